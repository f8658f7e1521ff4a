"""Tables as people have them. Most of tests/fixtures/tables is base.csv with one change."""

import gzip
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from experiments.preparation.recipe import Recipe, open_table, prepare
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError

TABLES = Path(__file__).parents[2] / "fixtures" / "tables"
BASE = pd.read_csv(TABLES / "base.csv")
CSV = BASE.to_csv(index=False, lineterminator="\n")


def load(source, target="price", **recipe):
    """A file's name in TABLES, its text, or a frame."""
    if isinstance(source, pd.DataFrame):
        source = source.to_csv(index=False)
    path = TABLES / source if "\n" not in str(source) else Path("t.csv")
    if "\n" in str(source):
        path.write_text(source, encoding="utf-8")
    table = open_table(path.read_bytes(), ReadOptions(), recipe := Recipe(target=target, **recipe))
    dataset = prepare(table, recipe)
    return dataset.X.assign(**{target: dataset.y}), " ".join(table.notes)


def records(frame):
    return sorted(map(tuple, frame.astype(object).to_numpy().tolist()))


@pytest.mark.parametrize(
    "name, note",
    [
        *(
            (f"total_{kind}.csv", "as a total")
            for kind in (
                "unlabelled",
                "worded",
                "insgesamt",
                "first",
                "then_average",
                "then_source",
            )
        ),
        ("sum_row.xlsx", "row 26, as a total"),
        ("subtotals.csv", "rows 10, 19, 28, 29"),
        ("summary_block.csv", "rows 27, 28"),
        ("merged_groups.xlsx", "Merged"),
        ("merged_header.xlsx", "Row 2 is the header"),
        ("side_notes.xlsx", "4 cells beside"),
        ("cover_sheet.xlsx", "sheet 'Data'"),
        ("hidden_sheet.xlsx", "sheet 'data'"),
        ("pandas_index.csv", "row index"),
        ("r_write_table.txt", "row index"),
        ("base.csv.bz2", ""),
        ("base.csv.xz", ""),
        ("".join(f"# note {k}\n" for k in range(70)) + CSV, "70 rows above"),
    ],
    ids=lambda value: value[:24],
)
def test_what_surrounds_the_table_is_left_out_aloud(name, note):
    frame, notes = load(name)
    assert list(frame) == list(BASE)
    assert records(frame) == records(BASE)
    assert note in notes


@pytest.mark.parametrize(
    "name, target, predictors, note",
    [
        ("ditto.csv", "price", "town area rooms", "rows 6, 13"),
        ("stray_quotes.tsv", "price", "title area", "row 6"),
        ("two_row_header.csv", "price", "town size_2020 size_2021", "row 2"),
        ("title_and_spaces.csv", "price", "name area rooms", "Row 3"),
        ("world_bank_like.csv", "2020", "Country_Name Indicator_Name 2016 2017 2018 2019", "Row 5"),
        ("eurostat_like.tsv", "2019", "2021 2020", "marks are dropped"),
        ("semicolon_in_header.csv", "price", "name area_(m;_net)", ""),
        ("years_header.csv", "2020", "Country Code 2018 2019", ""),
        ("years_header_group.csv", "2020", "Town 2018 2019", "Row 2"),
        ("genesis.csv", "price", "column1 column2 männlich", "rows 28, 29, 30, 31"),
        ("qualtrics.csv", "price", "Duration Q1", "rows 2, 3"),
        ("units_one_numeric.csv", "price", "town kind", "'EUR'"),
        ("footer_word_num.csv", "price", "year area", "'Notes:'"),
        ("sqlcmd.txt", "price", "town area", "row 28"),
        ("numpy_savetxt.txt", "price", "area rooms", ""),
        ("spaces.arff", "price", "area", ""),
        ("tickets.csv", "price", "area", "'PC 1704' beside numbers"),
        ("versions.csv", "price", "area", "versions"),
        ("thousands_dot_tab.tsv", "price", "area km", "5.240 has decimals"),
    ],
)
def test_every_row_is_read_under_its_names(name, target, predictors, note):
    frame, notes = load(name, target)
    assert [heading.replace(" ", "_") for heading in frame] == [*predictors.split(), target]
    assert len(frame) == 24
    assert note in notes


def near(value):
    if isinstance(value, list):
        return list(map(near, value))
    return value if isinstance(value, str) else pytest.approx(value, rel=1e-12, nan_ok=True)


def days(text):
    return (pd.Timestamp(text) - pd.Timestamp(0)) / pd.Timedelta(days=1)


@pytest.mark.parametrize(
    "name, column, last, note",
    [
        ("zip_codes.csv", "zip", "01067", "--numeric"),
        ("text_codes.xlsx", "zip", "01067", "--numeric"),
        ("codes_e.csv", "plate", "1E2", "code"),
        ("seasons.csv", "season", "2002-03", "seasons"),
        ("seasons2.csv", "season", "2007/08", "seasons"),
        ("below_limit_most.csv", "lead", "2.9", "'<0.5' beside numbers"),
        ("pandas_groupby.xlsx", "town", "Cor", "Merged"),
        ("units_in_cells.csv", "mileage", 10, "unit is 'km'"),
        ("units_in_cells_unique.csv", "mileage", 8100, "unit is 'km'"),
        ("accounting_zero.csv", "fee", 0, ""),
        ("dots_missing.csv", "births", np.nan, ""),
        ("stars_missing.csv", "rate", 7.2, ""),
        ("colon_missing.csv", "rate", 7.2, ""),
        ("duration.xlsx", "worked", 36 * 3600, "seconds"),
        ("duration_hhmmss.csv", "worked", 48.5 * 3600, "seconds"),
        ("duration_mmss.csv", "lap", 18 * 60 + 48, "minutes and seconds"),
        ("duration_to_24.csv", "lap", 13.8 * 3600, "seconds"),
        ("wait_ns.parquet", "wait", 23 * 3600, "seconds"),
        ("wait_s.parquet", "wait", 23 * 3600, "seconds"),
        ("time_dots.csv", "start (hour)", 0, ""),
        ("birth_yy.csv", "born (days)", days("1979-03-28"), "2056, in the future"),
        ("dates_german.csv", "sold (days)", days("2021-01-24"), ""),
        ("dates_mon_yy.csv", "sold (days)", days("2021-01-01"), ""),
        ("dates_quarter.csv", "sold (days)", days("2021-01-01"), ""),
        ("dates_sas.csv", "sold (days)", days("2021-03-24"), ""),
        ("forms_zone.csv", "Timestamp (days)", days("2021-03-24 08:15:22"), ""),
        ("forms_zone_name.csv", "Timestamp (days)", days("2021-03-24 14:15:22"), ""),
        ("toa5.dat", "TIMESTAMP (days)", days("2021-03-24 10:00"), "rows 3, 4"),
        ("date_index.parquet", "index (days)", days("2021-03-24"), "called 'index'"),
        ("german_export.csv", "Fläche", 171.11, "Row 3"),
    ],
)
def test_a_column_is_read_as_what_it_is(name, column, last, note):
    frame, notes = load(name)
    assert frame[column].iloc[-1] == near(last)
    assert note in notes


def with_column(*cells, name="v", **recipe):
    frame, notes = load(BASE.assign(**{name: np.resize(np.array(cells, object), 24)}), **recipe)
    found = next(column for column in frame if column.startswith(name))
    return frame[found].tolist()[: len(cells)], notes


@pytest.mark.parametrize(
    "cells, values",
    [
        (["23.4 kmpl", "0", "null kmpl", "1,200.5 kmpl"], [23.4, 0, np.nan, 1200.5]),
        (["1 year", "2 Years", "10 years"], [1, 2, 10]),
        (["12 m²", "7,5 m²"], [12, 7.5]),
        (["-3°C", "4°C"], [-3, 4]),
        (["1200 sq ft", "90 sq ft"], [1200, 90]),
        (["12.5", "13*", "14 e", "15[2]", "16", "17", "18"], [12.5, 13, 14, 15, 16, 17, 18]),
        (["1h 30m", "45m", "PT2H", "1 days 00:00:01"], [5400, 2700, 7200, 86_401]),
        (["59:10", "1:02:03"], [3550, 3723]),
        (["1:23.5", "0:59.25"], [83.5, 59.25]),
        (["9:30", "18:00"], [9.5, 18]),
        (["0", "1", "2", "3+"], ["0", "1", "2", "3+"]),
        (["1/2", "3/2"], ["1/2", "3/2"]),
        (["1st", "2nd", "3rd"], ["1st", "2nd", "3rd"]),
        (["0.5", "00.25"], [0.5, 0.25]),
        (["1.1.21", "1.2.21", "1.3.21"], [days(f"2021-0{k}") for k in (1, 2, 3)]),
        (["Q3 2020", "2020M02", "03/2021"], [days("2020-07"), days("2020-02"), days("2021-03")]),
        (["3 de mayo de 2020", "1er août 2020", "2020年5月4日"],
         [days("2020-05-03"), days("2020-08-01"), days("2020-05-04")]),
        (["13/03/2004 18.00.00", "01MAR2021:06:00:00"],
         [days("2004-03-13 18:00"), days("2021-03-01 06:00")]),
    ],
)  # fmt: skip
def test_spellings(cells, values):
    assert with_column(*cells)[0] == near(values)


def test_mixed_units_are_refused():
    with pytest.raises(InputError, match="'9 km/kg', which is not a number in kmpl"):
        with_column(*[f"{k} kmpl" for k in range(12)], "9 km/kg")


@pytest.mark.parametrize("word", ["oops", "1O", "<5", "12 apples"])
@pytest.mark.parametrize("row", [0, 11, 23])
@pytest.mark.parametrize("column", ["area", "price"])
def test_one_stray_word_is_an_error_wherever_it_stands(word, row, column):
    frame = BASE.astype(object)
    frame.loc[row, column] = word
    with pytest.raises(InputError, match=f"'{word}'.*row {row + 2}.*--missing") as refusal:
        load(frame)
    assert "--type" not in str(refusal.value)


def test_options_overrule_the_guesses():
    assert with_column("007", "010", numeric=["V"])[0] == [7, 10]
    assert "column1" in load("pandas_index.csv", numeric=["column1"])[0]
    assert load(BASE.assign(price=BASE.price.map("{:06}".format)))[0].price[0] == 128
    assert list(load("list_column.parquet", drop=["tags"])[0]) == list(BASE)
    with pytest.raises(InputError, match=r"'tags' holds lists.*--drop"):
        load("list_column.parquet")


def test_a_target_that_fits_a_clock_is_a_duration():
    assert with_column("3:04:00", "0:59:30", name="price")[0] == [11_040, 3570]


def sums(frame, **labels):
    return frame.select_dtypes("number").sum().to_frame().T.assign(**labels)


def grouped(label, below=True):
    parts = [
        [town, sums(town, town=label(name))][:: 1 if below else -1]
        for name, town in BASE.groupby("town")
    ]
    return [block for part in parts for block in part]


@pytest.mark.parametrize(
    "parts",
    [
        [BASE, sums(BASE, town="Усього")],
        [BASE, sums(BASE, town="Aby")],
        [BASE, sums(BASE, town="All").assign(area=83, rooms=2.96)],
        [BASE, BASE.select_dtypes("number").mean().round(2).to_frame().T.assign(town="Ø")],
        [
            BASE,
            BASE.describe().loc[["count", "std", "max"]].round(1).rename_axis("town").reset_index(),
        ],
        [BASE, (2 * sums(BASE)).assign(town="Total")],
        grouped(lambda name: name),
        grouped(lambda name: f"Σ {name}", below=False),
        [*grouped(lambda name: ""), sums(BASE, town="")],
        [sums(BASE, town="Total"), *grouped(lambda name: f"{name} Total")],
        [BASE[:1], sums(BASE[:1], town="Sum"), BASE[1:], sums(BASE[1:], town="Sum")],
    ],
)
def test_totals_are_known_by_their_arithmetic(parts):
    frame, notes = load(pd.concat(parts)[list(BASE)])
    assert records(frame) == records(BASE)
    assert "as a total" in notes


def test_totals_of_rounded_or_european_numbers_and_with_a_label_among_numbers():
    exact = pd.DataFrame({"year": range(1990, 2020), "price": np.geomspace(900.3, 9000.7, 30)})
    frame = pd.concat([exact, sums(exact, year="Alle")]).round(1)
    assert len(load(frame.to_csv(index=False, sep=";", decimal=","))[0]) == 30


COUNT = np.arange(1, 25)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"x": 100 * COUNT, "z": np.pi * COUNT, "price": 1234.5 * COUNT}),
        pd.DataFrame({"x": COUNT - 1, "price": np.e * (COUNT - 1), "k": list("abc" + 21 * "d")}),
        pd.DataFrame({"x": COUNT, "price": 2.0**COUNT}),
        pd.DataFrame({"x": COUNT % 3, "price": [0] * 19 + [1, 1, 0, 1, 3]}),
        pd.concat([BASE, BASE[:1].assign(town="Total")]),
        pd.concat([BASE, BASE[:1].assign(town="SD")]),
        pd.concat([BASE, BASE[:1].assign(town="Max", area=2500, price=9000)]),
        pd.concat([BASE, BASE[:1].assign(town=None, area=None)]),
        pd.concat([BASE[:1].assign(area=2000, rooms=1999, price=2021), BASE]),
        BASE.assign(town=["Total"] * 8 + ["Shell"] * 16),
    ],
)
def test_a_real_row_is_never_taken_for_a_total_or_a_heading(frame):
    assert load(frame)[0].price.tolist() == pytest.approx(frame.price.tolist())


def test_a_last_row_with_only_a_target_is_data_though_that_column_starts_empty():
    frame = pd.concat([BASE.assign(price=None)] * 2 + [BASE, BASE[:1][["price"]]])
    assert len(load(frame)[0]) == 25


def test_quoted_line_breaks_stay_and_a_quote_that_never_closes_does_not_swallow():
    texts = ["one, two\nthree, four, five", "a\n\nb", "x,y,z,w\nx,y,z,w"]
    assert with_column(*texts)[0] == ["one, two three, four, five", "a b", "x,y,z,w x,y,z,w"]
    frame, notes = load(CSV.replace("\nBex,77", '\n"Bex,77'))
    assert len(frame) == 24
    assert "row 3" in notes


@pytest.mark.parametrize(
    "name, message",
    [
        ("title_and_spaces.csv", r"Did you mean 'price'.*delimiter ','.*row 3 as the header"),
        ("cover_sheet.xlsx", r"sheet 'Data' \(--sheet chooses About\)"),
        ("a;b\n1;2\n3;4;5\n6;7\n", r"3 fields.*delimiter ';' \(--delimiter\)"),
    ],
)
def test_an_error_about_the_layout_tells_what_was_assumed(name, message):
    with pytest.raises(InputError, match=message):
        load(name, "prize")


def test_sparse_arff():
    header = "@relation s\n@attribute k {a,b}\n@attribute x real\n@attribute price real\n@data\n"
    frame = load(header + "{2 1}\n{0 b, 1 1.234}\n{0 ?, 1 ?, 2 3}\n")[0].astype(object)
    assert frame.fillna("").to_numpy().tolist() == [["a", 0, 1], ["b", 1.234, 0], ["", "", 3]]


def too_large(name):
    if name == "rows.csv.gz":
        return gzip.compress(b"area,price\n") + gzip.compress(b"1,2\n" * 2**22) * 60
    if name == "columns.csv":
        return (",".join(["price", *(f"c{k}" for k in range(199_999))]) + "\n").encode() * 3
    if name == "sparse.arff":
        names = "".join(f"@attribute c{k} real\n" for k in range(30_000))
        return f"@relation s\n{names}@data\n".encode() + b"{5 1}\n" * 20_000
    book = openpyxl.Workbook()
    for k in range(1, 100):
        book.active.cell(10_000 * k, 100 * k, k)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="The cap is on Linux's address space.")
@pytest.mark.parametrize(
    "name, status, told",
    [
        ("base.csv", 0, "24 rows"),
        ("far_mid.xlsx", 0, "far from the table: cell CV1000000"),
        ("scattered.xlsx", 2, "99 cells scattered as far as NPT990000"),
        ("rows.csv.gz", 2, "unpacks to more than"),
        ("columns.csv", 2, "3 rows by 200,000 columns"),
        ("sparse.arff", 2, "20,000 rows by 30,000 columns"),
    ],
)
def test_within_two_gigabytes(name, status, told):
    path = TABLES / name
    if status:
        (path := Path(name)).write_bytes(too_large(name))
    command = [sys.executable, "-m", "experiments", "fit", path, "--target", "price", "--out", "m"]
    capped = ["sh", "-c", 'ulimit -v 2000000 && exec "$@"', "sh", *command]
    done = subprocess.run(capped, capture_output=True, encoding="utf-8", timeout=200)
    assert (done.returncode, told in done.stderr) == (status, True), done.stderr


@pytest.mark.parametrize("name, cell", [("far_z", "Z1048576"), ("far_corner", "XFD1048576")])
def test_a_far_cell_is_named_and_left_out(name, cell):
    frame, notes = load(f"{name}.xlsx")
    assert len(frame) == 20
    assert cell in notes


@pytest.mark.parametrize("gap", ["", "NaN", "?"])
def test_a_long_column_with_gaps_keeps_every_value(gap):
    """Long columns take Arrow's way, in which some releases garble a slice of text."""
    size = np.random.default_rng(0).integers(1, 10**5, 12_000) / 8
    size[[3, 7000]] = np.nan
    text = pd.DataFrame({"size": size, "price": np.arange(len(size)) % 7})
    np.testing.assert_array_equal(load(text.to_csv(index=False, na_rep=gap))[0]["size"], size)


@pytest.mark.parametrize("form", ["%Y%m%dT%H%M%S", "%Y%m%dT%H%MZ", "%Y%m%dT%H:%M:%S.0+0000"])
def test_iso_dates_without_marks(form):
    moments = pd.Timestamp("2014-10-13") + pd.to_timedelta(np.arange(len(BASE)) * 1531, "min")
    days = (moments - pd.Timestamp(0)) / pd.Timedelta(days=1)
    X = load(BASE.assign(moment=moments.strftime(form)))[0]
    assert X["moment (days)"].tolist() == pytest.approx(days.tolist(), abs=1e-9)
