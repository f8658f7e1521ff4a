"""Files that declare their types: Stata, SPSS, SAS, JSON lines, Parquet and ODS."""

import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from experiments import read_table

FILES = Path(__file__).parents[2] / "fixtures" / "guesses"
BASE = pd.read_csv(FILES / "base.csv")
FORMS = ["dta", "sav", "xpt", "jsonl"]
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_model_of_the_csv(cli, form):
    said = []
    for file in FILES / "base.csv", FILES / f"base.{form}":
        cli("fit", file, "--target", "y", "--no-validation", "--out", "m.json")
        said.append((cli("show", "m.json").out, cli("predict", "m.json", file).out))
    assert said[0] == said[1]


@pytest.mark.parametrize("form", FORMS)
def test_packed_and_under_another_name(form):
    Path("t.txt").write_bytes(gzip.compress((FILES / f"base.{form}").read_bytes()))
    pd.testing.assert_frame_equal(read_table("t.txt"), BASE.astype(float))


@pytest.mark.parametrize("form", ["dta", "sav"])
def test_value_labels_are_levels_and_missing_codes_are_gaps(form):
    code = "a" if form == "dta" else -9
    income = np.array([code, *range(100, 123)], object if form == "dta" else float)
    frame = BASE.assign(region=np.resize([3, 1, 2], 24), income=income)
    labels = {"region": {1: "South", 2: "N/A", 3: "East"}, "income": {code: "Refused"}}
    missing = {"missing_user_values" if form == "dta" else "missing_ranges": {"income": [code]}}
    WRITERS[form](frame, "t", variable_value_labels=labels, **missing)
    read = read_table("t")
    assert read.region.tolist() == ["East", "South", "N/A"] * 8
    assert list(read.region.cat.categories) == ["South", "N/A", "East"]
    np.testing.assert_array_equal(read.income, [np.nan, *range(100, 123)])


def test_a_sheet_of_libreoffice():
    def row(kind, attribute, values):
        cell = f'<table:table-cell office:value-type="{kind}" office:{attribute}="{{}}"/>'
        return f"<table:table-row>{''.join(map(cell.format, values))}</table:table-row>"

    rows = [row("string", "string-value", BASE), *(row("float", "value", r) for r in BASE.values)]
    with zipfile.ZipFile("t.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="S">{"".join(rows)}</table:table>')
    pd.testing.assert_frame_equal(read_table("t.ods"), BASE.astype(float))


def test_a_scale_with_labelled_ends_stays_numbers(cli):
    pyreadstat.write_sav(BASE, "t.sav", variable_value_labels={"rooms": {1: "few", 5: "many"}})
    assert read_table("t.sav").rooms.tolist() == BASE.rooms.tolist()
    assert "labels for only some values" in " ".join(cli("inspect", "t.sav").out.split())


@pytest.mark.parametrize("form", list(WRITERS))
def test_dates_texts_and_totals_stay_as_they_are(form):
    frame = pd.concat([BASE, BASE.sum().to_frame().T], ignore_index=True).assign(
        sold=pd.date_range("2021-03-01 08:00", periods=25, freq="31h"),
        code=np.resize(["12", "7", "Total"], 25),
    )
    WRITERS[form](frame, "t")
    pd.testing.assert_frame_equal(read_table("t").astype(frame.dtypes), frame)


def test_stata_as_pandas_writes_it():
    frame = BASE.assign(town=pd.Categorical(np.resize(["Köln", None, "Aby"], 24)))
    for version in 114, 117, 118, 119:
        frame.to_stata("t.dta", write_index=False, version=version)
        assert read_table("t.dta").town.tolist() == frame.town.tolist()


def test_json_lines_with_gaps_dates_and_a_nested_column():
    rows = [{"y": k, "at": f"2021-03-{k + 1:02}", "ok": k > 5, "tags": [k]} for k in range(12)]
    rows[3]["late"] = 1.234
    rows[4]["late"] = None
    Path("t").write_text("".join(json.dumps(row) + "\r\n\r\n" for row in rows), "utf-8-sig")
    with pytest.raises(ValueError, match=r"'tags' holds lists.*--drop"):
        read_table("t")
    frame = read_table("t", drop=["tags"])
    assert frame["at"].dt.day.tolist() == list(range(1, 13))
    assert frame.ok.nunique() == 2
    assert frame.late.dropna().to_dict() == {3: 1.234}


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_is_refused(cli, form):
    content = (FILES / f"base.{form}").read_bytes()
    Path("t").write_bytes(content[: len(content) // 2 + 3])
    assert "damaged" in cli("inspect", "t", status=2).err


@pytest.mark.parametrize("form", FORMS)
def test_the_limit_on_cells_holds(cli, form, monkeypatch):
    monkeypatch.setattr("experiments.reading.options.MAX_CELLS", 50)
    assert "exceed the limit" in cli("inspect", FILES / f"base.{form}", status=2).err
