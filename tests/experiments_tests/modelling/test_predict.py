"""`predict` is safe to join, and a model reads new files by the rules that it was fitted under."""

import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pilot
from pilot.encoding import Encoding

FIXTURES = Path(__file__).parents[2] / "fixtures"
TABLES = FIXTURES / "tables"
RELEASED = [
    (folder / f"{model}.json", table, values)
    for folder in sorted(FIXTURES.glob("reading-v*"))
    for model, said in json.loads((folder / "said.json").read_text("utf-8")).items()
    for table, values in said.items()
]


@pytest.fixture
def fit(cli):
    return lambda name: cli("fit", TABLES / name, "--target", "price", "--out", "m.json")


def scored(printed):
    return pd.read_csv(io.StringIO(printed.out), dtype=str, keep_default_na=False)


def test_no_row_is_guessed_away(cli, fit):
    fit("base.csv")
    printed = cli("predict", "m.json", TABLES / "new_rows.csv", "--keep", "ID")
    result = scored(printed)
    assert list(result.id) == ["N1", "N2", "", "N3", "N4", "N5", "Total"]
    assert "Check row 2 ('N1')" in printed.err
    rows = pd.read_csv(TABLES / "new_rows.csv", na_values="tbd").drop(columns="id")
    np.testing.assert_allclose(result.prediction.astype(float), pilot.load("m.json").predict(rows))


@pytest.mark.parametrize(
    "name, rows",
    [
        ("subtotals.csv", 28),
        ("total_then_source.csv", 26),
        ("sqlcmd.txt", 25),
        ("ditto.csv", 24),
        ("two_row_header.csv", 24),
        ("qualtrics.csv", 24),
        ("merged_header.xlsx", 24),
    ],
)
def test_only_the_header_of_training_is_no_row(cli, fit, name, rows):
    fit(name)
    assert len(scored(cli("predict", "m.json", TABLES / name))) == rows


def test_a_stray_word_in_a_row_of_numbers_is_still_an_error(cli, fit):
    fit("base.csv")
    Path("new.csv").write_text("town,area,rooms\nAby,tbd,2\nBex,80,2\n", "utf-8")
    assert "--missing 'tbd'" in cli("predict", "m.json", "new.csv", status=2).err


@pytest.mark.parametrize(
    "train, new, values",
    [
        ("one_text_train.csv", "one_text_new.csv", [101, 201, 101]),
        ("one_number_train.csv", "one_number_new.csv", [1250, 350, 725]),
        ("wait_ns.parquet", "wait_s.parquet", [5, 15, 25]),
        ("wait_ns.parquet", "wait\n0:00:00\n1:00:00\n7200\n", [5, 15, 25]),
    ],
)
def test_the_models_columns_settle_the_file(cli, fit, train, new, values):
    fit(train)
    Path("new.csv").write_text(new, "utf-8")
    result = scored(cli("predict", "m.json", "new.csv" if "\n" in new else TABLES / new))
    assert result.prediction[:3].astype(float).tolist() == pytest.approx(values, abs=0.5)


def test_a_row_index_is_not_asked_for_and_another_unit_is_refused(cli, fit):
    fit("pandas_index.csv")
    assert len(scored(cli("predict", "m.json", TABLES / "base.csv"))) == 24
    fit("units_in_cells.csv")
    Path("new.csv").write_text("area,mileage\n40,15 km\n40,15\n40,9 mi\n", "utf-8")
    assert (
        "'9 mi', which is not a number in km" in cli("predict", "m.json", "new.csv", status=2).err
    )


def test_kept_columns_are_as_typed_and_never_formulas(cli, fit):
    fit("base.csv")
    typed = ["007", "1.50", " N/A ", "-5", "a,\nb", "'t Zand", "=1+1", "-A1", "@x", "東京"]
    frame = pd.DataFrame(
        {"=id": typed, "prediction": "old", "town": "ABY", "area": "1e2", "rooms": "02"}
    )
    frame.to_csv("new.csv", index=False)
    result = scored(cli("predict", "m.json", "new.csv", "--keep", "all", "--explain"))
    assert list(result)[:7] == [
        "'=id",
        "prediction (input)",
        "town",
        "area",
        "rooms",
        "prediction",
        "baseline",
    ]
    assert list(result["'=id"]) == [*typed[:6], "'=1+1", "'-A1", "'@x", "東京"]
    assert list(result.iloc[0, 1:5]) == ["old", "ABY", "1e2", "02"]
    assert "area (contribution)" in result
    cli("predict", "m.json", "new.csv", "--keep", "=id,area", "--out", "p.parquet")
    stored = pd.read_parquet("p.parquet")
    assert list(stored["=id"]) == typed
    assert stored.prediction[0] == float(result.prediction[0])
    assert (
        "Did you mean 'area'" in cli("predict", "m.json", "new.csv", "--keep", "aera", status=2).err
    )


def test_kept_columns_of_a_workbook_and_of_parquet(cli, fit):
    fit("base.csv")
    book = openpyxl.Workbook()
    for row in ["id", "town", "area", "rooms"], ["00501", "Aby", 41.125, 2]:
        book.active.append(row)
    book.save("new.xlsx")
    assert "\n00501,Aby,41.125,2," in cli("predict", "m.json", "new.xlsx", "--keep", "all").out
    for name in "date_index.parquet", "list_column.parquet":
        cli("predict", "m.json", TABLES / name, "--keep", "all", "--out", "p.parquet")
        given = pd.read_parquet(TABLES / name).reset_index()
        stored = pd.read_parquet("p.parquet").drop(columns="prediction")
        pd.testing.assert_frame_equal(stored, given[list(stored)])


@pytest.mark.parametrize("name", ["p.xlsx", "p.XLS", "p.ods"])
def test_csv_is_never_written_under_a_workbooks_name(cli, fit, name):
    fit("base.csv")
    assert "p.csv" in cli("predict", "m.json", TABLES / "base.csv", "--out", name, status=2).err
    assert not Path(name).exists()


@pytest.mark.parametrize(
    "model, table, values", RELEASED, ids=[f"{m.parent.name}-{m.stem}-{t}" for m, t, _ in RELEASED]
)
def test_a_released_model_reads_and_predicts_as_it_did(cli, model, table, values):
    result = scored(cli("predict", model, TABLES / table))
    np.testing.assert_allclose(result.prediction.astype(float), values, rtol=1e-12)


def test_a_released_record_of_held_out_errors_gives_the_same_intervals(cli):
    folder = FIXTURES / "reading-v2"
    said = pd.read_csv(folder / "intervals.csv")
    printed = cli("predict", folder / "houses.json", folder / "intervals.csv", "--interval", 0.9)
    result = scored(printed).astype(float)
    np.testing.assert_allclose(result, said[list(result)], rtol=1e-12)


def test_predict_encodes_the_file_once_whatever_it_adds(cli, houses, monkeypatch):
    X, y = houses
    X.assign(price=y).to_csv("houses.csv", index=False)
    cli("fit", "houses.csv", "--target", "price", "--out", "model.json")
    calls = []
    encode = Encoding.encode
    monkeypatch.setattr(Encoding, "encode", lambda *given: calls.append(1) or encode(*given))
    printed = cli("predict", "model.json", "houses.csv", "--interval", 0.9, "--explain")
    assert printed.out.startswith("prediction,lower,upper,baseline,")
    assert len(calls) == 1
