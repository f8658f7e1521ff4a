"""A file as people really save it gives the same table as a clean one."""

import gzip
import io
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xlwt

from experiments.reading import options
from experiments.reading.options import ReadOptions
from experiments.reading.table import Table
from experiments.support.errors import InputError

CLEAN = pd.DataFrame(
    {
        "région": pd.Categorical(["NA", "Île, sud", "NA", None]),
        "area": [1234.5, np.nan, -0.25, 1.234],
        "sold": np.array(["2021-03-14", "2020-01-02", "NaT", "2019-12-31"], "datetime64[ms]"),
        "price": [1250000.0, 980.0, 3000.0, 12.0],
    }
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
SEMICOLONS = CLEAN.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
ARFF = """% Houses
@RELATION h
@attribute région {NA,'Île, sud'}
@attribute area numeric
@attribute sold date "yyyy-MM-dd"
@attribute price real
@data
NA,1234.5,2021-03-14,1250000
'Île, sud',?,2020-01-02,980
NA,-0.25,?,3000
?,1.234,2019-12-31,12
"""


def read(content, **given):
    table = Table(content.encode() if isinstance(content, str) else content, ReadOptions(**given))
    return table.convert(dict.fromkeys(table.columns)), table.notes


def column(*cells, **given):
    text = "k;v\n" + "".join(f"a;{cell}\n" for cell in cells)
    return read(text, **given)[0].v.tolist()


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def xls(buffer):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Houses")
    dated = xlwt.easyxf(num_format_str="D/M/YYYY")
    for row, values in enumerate([list(CLEAN), *CLEAN.to_numpy()]):
        for place, value in enumerate(values):
            if not pd.isna(value):
                sheet.write(row, place, value, *[dated] * isinstance(value, datetime))
    book.save(buffer)


def two_sheets(buffer):
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"other": range(9), "thing": 1}).to_excel(
            book, sheet_name="First", index=False
        )
        CLEAN.to_excel(book, sheet_name="Houses", index=False, startrow=2, startcol=1)


XLSX = written(lambda buffer: CLEAN.to_excel(buffer, index=False))
FORMS = {
    "clean": CSV,
    **{
        name: CSV.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "decomposed accents": CSV.replace("é", "e\u0301").replace("Î", "I\u0302"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "tabs": CLEAN.to_csv(index=False, sep="\t"),
    "pipes": CLEAN.to_csv(index=False, sep="|"),
    "whitespace": CLEAN.to_csv(index=False, sep=" ", na_rep="?").replace(" 1", "    1"),
    "all quoted": CLEAN.to_csv(index=False, quoting=1),
    "semicolons and decimal commas": SEMICOLONS,
    "Excel's hint": "sep=;\n" + SEMICOLONS,
    "title": "Houses sold, by region\nExported today\n\n" + CSV,
    "padded title": "Houses,,,\n,,,\n" + CSV,
    "units": CSV.replace("price\n", "price\n,m2,,EUR\n"),
    "full-width digits": CSV.replace("980", "\uff19\uff18\uff10"),
    "empty rows": CSV.replace("\nNA", "\n\n,,,\nNA") + "\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CSV.splitlines()),
    "spaces": CLEAN.to_csv(index=False, sep=";").replace(";", " ;\xa0 "),
    "total and remark": CSV + "Total,1235.484,,1253992\n\nSource: the land registry\n",
    "repeated header": CSV.replace("\nNA,-", "\nrégion,area,sold,price\nNA,-"),
    "currency": CSV.replace("1250000.0", '"$1,250,000.00"').replace("980.0", "$980"),
    "European currency": SEMICOLONS.replace("1250000,0", "1.250.000 €").replace(
        "3000,0", "3 000,00 €"
    ),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped({"h.csv": CSV, "__MACOSX/._h.csv": "x", "README.txt": "x"}),
    "xlsx": XLSX,
    "zipped xlsx": zipped({"h.xlsx": XLSX}),
    "xls": written(xls),
    "Parquet": written(CLEAN.to_parquet),
    "ARFF": ARFF,
    "gzipped ARFF": gzip.compress(ARFF.replace("\n", "\r\n").encode()),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_table(content):
    pd.testing.assert_frame_equal(read(content)[0], CLEAN)


def test_text_that_starts_as_a_zip_does_is_text():
    assert read("PK,y\n1,2\n")[0].to_dict("list") == {"PK": [1], "y": [2]}


def test_sheets():
    assert "--sheet chooses Houses" in read(written(two_sheets))[1][0]
    for sheet in "houses", "2":
        pd.testing.assert_frame_equal(read(written(two_sheets), sheet=sheet)[0], CLEAN)


def test_a_code_page_is_guessed_aloud_and_can_be_set():
    text = "город,цена\n" + "Москва столица,1\n" * 9 + "Новосибирск большой,2\n" * 9
    frame, notes = read(text.encode("cp1251"))
    assert list(frame) == ["город", "цена"]
    assert "cp1251" in notes[0]
    assert list(read("łódź,y\na,1\n".encode("cp1250"), encoding="cp1250")[0]) == ["łódź", "y"]


@pytest.mark.parametrize(
    "cells, values",
    [
        (["1,234.5", "1'000", "12,34,567"], [1234.5, 1000, 1234567]),
        (["1.234,5", "1\u202f000", "2.000"], [1234.5, 1000, 2000]),
        (["(5)", "5-", "−5", "+5", "-$5", "$-5", "($5)"], [-5, -5, -5, 5, -5, -5, -5]),
        (["12%", "0,7 %", "0"], [0.12, 0.007, 0]),
        (["1,5E+3", "2e-1", ",5"], [1500, 0.2, 0.5]),
        (["EUR 3", "4 EUR"], [3, 4]),
    ],
)
def test_numbers(cells, values):
    assert column(*cells) == values


@pytest.mark.parametrize(
    "word", ["NA", "n/a", "NaN", "null", "None", "?", "-", ".", "#N/A", "#DIV/0!", " "]
)
def test_missing_numbers(word):
    assert column(1, word, 2) == pytest.approx([1, np.nan, 2], nan_ok=True)


def test_words_that_are_levels_and_codes_that_are_missing():
    assert column("NA", "EU", "None", "TRUE") == ["NA", "EU", "None", "true"]
    assert column(1, -999, "lost", missing=["-999", "Lost"]) == pytest.approx(
        [1, np.nan, np.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    "text",
    ["2021-03-14", "2021/3/14", "14/03/2021", "3/14/21", "14.03.21", "14-03-2021", "14 Mar 2021",
     "14-Mar-21", "March 14th, 2021", "Sunday, March 14, 2021", "2021-03-14T01:00:00+01:00",
     "2021-03-14 00:00:00.000Z", "3/14/2021 12:00 AM"],
)  # fmt: skip
def test_dates(text):
    assert column(text) == [pd.Timestamp("2021-03-14")]


def test_options_and_other_columns_settle_what_is_ambiguous():
    assert column("1.234", decimal=",") == [1234]
    assert column("1,234", decimal=",") == [1.234]
    assert column("01/02/2020", date_order="mdy") == [pd.Timestamp("2020-01-02")]
    frame, notes = read("a;b\n1.234;0,5\n")
    assert frame.a[0] == 1234
    assert "1.234 has thousands" in notes[0]
    assert list(read("1,2\n3,4\n", header_row=0)[0]) == ["column1", "column2"]
    assert list(read("a,a,\n1,2,3\n")[0]) == ["a", "a.2", "column3"]


@pytest.mark.parametrize(
    "content, message",
    [
        ("k;v\na;1\nb;oops\nc;3\n", "'v' has 'oops'.*row 3.*--missing.*--categorical"),
        ("k;v\na;2020-01-13\nb;soon\nc;2020-01-14\n", "'v' has 'soon'.*date"),
        ("k;v\na;1.234\nb;5.678\n", "'v'.*--decimal"),
        ("k;v\na;1.5\nb;2,5\n", "'v' mixes decimal"),
        ("k;v\na;5%\nb;0.1\n", "'0.1', which is not a number in %"),
        ("k;v\na;$5\nb;€5\n", "'€5', which is not a number in"),
        ("k;v\na;01/02/2020\n", "'v'.*--date-order"),
        ("k;v\na;1\nb;inf\n", "not a finite number, in row 3"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", "row 3 has 3 fields"),
        ('a,b\n1,x\n2,"y\nand so on\n4,z\n', "row 3.*quote left open"),
        ("1,2\n3,4\n", "--header-row 0"),
        ("a,b\n", "no rows"),
        ("a,b\n1,x\x00y\n2,z\n", "line 2 has a NUL"),
        (("a,b\n" + "1,é\n" * 9).encode() + b"2,\xe9\n", "stray byte in line 11"),
        (" \n", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "binary"),
        ("<!DOCTYPE html><html>", "web page"),
        (gzip.compress(CSV.encode())[:-20], "damaged"),
        (b"PAR1 cut short", "damaged"),
        (XLSX[:900], "damaged"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "--member"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else value[:24],
)
def test_what_cannot_be_read_is_refused_with_the_remedy(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_limits(pack, monkeypatch):
    monkeypatch.setattr(options, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(pack(b"a,b\n" + b"1,2\n" * 5000))
    monkeypatch.setattr(options, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="exceed the limit"):
        read(pack(b"a,b\n" + b"1,2\n" * 60))


def test_an_arff_row_may_end_in_a_comma():
    content = b"@relation r\n@attribute a numeric\n@attribute b numeric\n@data\n1,2,\n3,4, \n"
    table = Table(content, ReadOptions())
    assert table.convert({"a": None, "b": None}).to_numpy().tolist() == [[1, 2], [3, 4]]
