"""No guess destroys data, and each has a switch. The tables are made up; most vary base.csv."""

import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import read_table

FILES = Path(__file__).parents[2] / "fixtures" / "guesses"
BASE = pd.read_csv(FILES / "base.csv")
FACTORS = {"": 1, "K": 1e3, "M": 1e6, "m": 1e6, "bn": 1e9}
FACTORS |= {"sec": 1, "min": 60, "h": 3600, "d": 86_400}


def read(name, **options):
    return read_table(FILES / name, target="y", **options)


def cells(name):
    return pd.read_csv(FILES / name, dtype=str, keep_default_na=False)


def predictions(printed):
    return pd.read_csv(io.StringIO(printed.out)).prediction.tolist()


@pytest.mark.parametrize(
    "name, column",
    [
        ("scale_k_plain.csv", "views"),
        ("scale_m_plain.csv", "views"),
        ("scale_target.csv", "y"),
        ("scale_bn_plain.csv", "revenue"),
        ("units_m_bn.csv", "revenue"),
        ("scale_k_m.csv", "volume"),
        ("scale_k_m_refused.csv", "views"),
        ("units_min_sec.csv", "wait"),
        ("units_h_d.csv", "wait"),
    ],
)
def test_a_letter_is_never_just_dropped(cli, name, column):
    parts = cells(name)[column].str.extract(r"([\d.]+) ?(\w*)")
    assert read(name)[column].tolist() == pytest.approx(
        parts[0].astype(float) * parts[1].map(FACTORS)
    )
    assert re.search(rf"{column} is (read as numbers|a duration)", cli("inspect", FILES / name).out)


@pytest.mark.parametrize(
    "name", ["band_minus.csv", "grade_minus.csv", "race_levels.csv", "levels_colon.csv"]
)
def test_labels_that_look_like_values_stay_labels(name):
    assert read(name).iloc[:, 0].tolist() == cells(name).iloc[:, 0].tolist()


@pytest.mark.parametrize(
    "name, options",
    [
        ("late_blank.csv", {}),
        ("late_text.csv", {"missing": ["not measured"]}),
        ("range_cells.csv", {"stray_as_missing": ["area"]}),
        ("stata_missing.csv", {"stray_as_missing": ["all"]}),
        ("missing_999.csv", {"missing": [-999]}),
    ],
)
def test_numbers_with_gaps(name, options):
    expected = pd.to_numeric(cells(name).iloc[:, 0], errors="coerce").replace(-999, np.nan)
    np.testing.assert_array_equal(read(name, **options).iloc[:, 0], expected)
    assert expected.isna().any()


@pytest.mark.parametrize(
    "name, rows, columns",
    [
        ("total_knee.csv", 14, "procedure minutes y"),
        ("total_knee.parquet", 14, "procedure minutes y"),
        ("sum_by_chance.csv", 24, "job hours y"),
        ("index_predictor.csv", 24, "index rooms y"),
        ("two_tables.xlsx", 24, "area rooms y"),
        ("two_tables_beside.xlsx", 24, "area rooms y"),
        ("trailing_word.txt", 24, "year month heat y"),
        ("gauge.rdb", 24, None),
        ("survey_two_headers.csv", 24, None),
    ],
)
def test_every_row_and_predictor_is_kept(name, rows, columns):
    frame = read(name)
    assert len(frame) == rows
    assert not columns or list(frame) == columns.split()


@pytest.mark.parametrize("name", ["iso_weeks.csv", "iso_weeks_space.csv"])
def test_a_week_is_its_monday(name):
    assert read(name).week.tolist() == list(pd.date_range("2021-01-04", periods=24, freq="7D"))


@pytest.mark.parametrize(
    "name, told",
    [
        ("units_kg_lb.csv", "column 'load' has '.* (kg|lb)'"),
        ("late_text.csv", "column 'depth' has 'not measured'.*--missing"),
        ("stata_missing.csv", r"'\.a'.*'\.b'"),
        ("range_cells.csv", "column 'area'.*--stray-as-missing"),
        ("two_blocks.csv", "two tables"),
        ("only_label.csv", "as ids.*town"),
    ],
)
def test_a_refusal_names_switches_that_settle_it(cli, name, told):
    command = "fit", FILES / name, "--target", "y", "--no-validation", "--out", "m.json"
    refusal = " ".join(cli(*command, status=2).err.split())
    assert re.search(told, refusal)
    switches = re.findall(r"--(?!missing|header-row|keep-rows)[a-z-]+ (?:'[^']*'|\d+)", refusal)
    assert switches
    for switch in switches:
        cli(*command, *shlex.split(switch))


def write(name="t.csv", **columns):
    BASE.assign(**columns).to_csv(name, index=False)
    return name


def test_two_readings_are_refused_and_each_has_its_switch():
    file = write(area=BASE.area.map("{}K".format))
    with pytest.raises(ValueError, match="could be a unit, or stand for 1,000"):
        read_table(file)
    assert read_table(file, numeric=["area"]).area.tolist() == BASE.area.tolist()
    assert read_table(file, type={"area": "scaled"}).area.tolist() == (1000 * BASE.area).tolist()


def test_an_infinite_value_can_be_made_a_gap():
    file = write(area=BASE.area.mask(BASE.index == 23, np.inf))
    with pytest.raises(ValueError, match="not a finite number, in row 25"):
        read_table(file)
    assert read_table(file, missing=["inf"]).area.isna().tolist() == [False] * 23 + [True]


def test_keep_rows_keeps_a_total_and_last_row_ends_the_table():
    pd.concat([BASE, BASE.sum().to_frame().T]).to_csv("t.csv", index=False)
    lengths = [len(read_table("t.csv", **o)) for o in ({}, {"keep_rows": True}, {"last_row": 21})]
    assert lengths == [24, 25, 20]


def test_a_target_may_have_any_name():
    BASE.rename(columns={"y": "self"}).to_csv("t.csv", index=False)
    assert read_table("t.csv", target="self")["self"].tolist() == BASE.y.tolist()


def test_the_header_row_of_training_holds_where_it_fits(cli):
    cli("fit", FILES / "header_row.csv", "--target", "y", "--header-row", 5, "--out", "m.json")
    titled, plain = (
        predictions(cli("predict", "m.json", FILES / name))
        for name in ("header_row.csv", "base.csv")
    )
    assert titled == plain
    assert len(plain) == 24


@pytest.mark.parametrize(
    "switch, trained, new, same_as",
    [
        ("--type area=scaled", "{}K", ["0.056M", "23000"], ["56K", "23K"]),
        ("--type area=duration", "{}:00", ["56:00", "23 min"], ["3360", "1380"]),
        ("--stray-as-missing area", "{}", ["47 - 67", "23"], ["", "23"]),
        ("--stray-as-missing all", "{}", ["tbd", "23"], ["", "23"]),
        ("--missing -999", "{}", ["-999.0", "23"], ["", "23"]),
        ("--decimal ,", "{},000", ["56,000", "23,000"], ["56", "23"]),
    ],
)
def test_what_was_chosen_at_fit_holds_at_predict(cli, switch, trained, new, same_as):
    file = write(area=BASE.area.map(trained.format))
    cli("fit", file, "--target", "y", *switch.split(), "--out", "m.json")
    said = []
    for area in new, same_as:
        pd.DataFrame({"area": area, "rooms": 4}).to_csv("new.csv", index=False)
        said.append(predictions(cli("predict", "m.json", "new.csv")))
    assert said[0] == said[1]
    assert said[0][0] != said[0][1]


def test_a_config_takes_the_same_keys(cli):
    frame = BASE.assign(area=BASE.area.map("{}K".format), id=[f"n{k}" for k in range(24)])
    frame.assign(rooms=BASE.rooms.astype(object).mask(BASE.index == 3, "2 or 3")).to_csv("t.csv")
    Path("c.yaml").write_text(
        "methods: [cart]\ndatasets:\n- {path: t.csv, target: y, type: {area: scaled}, "
        "keep_columns: id, keep_rows: true, stray_as_missing: [rooms], last_row: 21}\n",
        "utf-8",
    )
    told = " ".join(cli("run", "c.yaml", "--out", "r").err.split())
    assert "20 rows, 3 predictors" in told
    assert "1 stray cell became" in told


def test_inspect_shows_every_refusal_and_what_is_left_out(cli):
    frame = BASE.assign(views=cells("scale_k_plain.csv").views, load=cells("units_kg_lb.csv").load)
    frame = frame.assign(
        name=[f"[b]n{k}" for k in range(24)], wait=cells("late_text.csv").depth[30:54].array
    )
    pd.concat([frame, BASE.sum().to_frame().T.assign(name="All")]).to_csv("t.csv", index=False)
    shown = cli("inspect", "t.csv", "--target", "y").out
    for line in (
        r"views +number +1\.7K +1700 +0 +predictor",
        r"name +24 levels +\[b\]n0 .* left out: id",
        r"load .* refused",
        r"wait .* refused",
        r"26 .* All +a total",
    ):
        assert re.search(line, shown), shown
    assert sorted(path.name for path in Path().iterdir()) == ["t.csv"]
