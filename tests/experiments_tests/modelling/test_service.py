"""The commands that keep a model in service: show --rating, reestimate and evaluate."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pilot
from experiments import read_table

# A spreadsheet would turn each of the first six into something else.
CODES = ["=1+1", "007", "1-2", "TRUE", "Mar 1", "1e5", "Liège", "'quoted", "12"]
FIT = "fit early.csv --target cost --model curves --categorical code --out m.json"


def write(name, count, seed, factor=1.0):
    """In German notation, with a unit, a weight and a row of totals."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "code": rng.choice(CODES, count),
            "km": rng.uniform(0, 50, count).round(1),
            "size": rng.choice(["small", "medium", "large"], count),
            "day": pd.Timestamp(2020 + seed, 1, 1)
            + pd.to_timedelta(rng.integers(0, 90, count), "D"),
            "share": rng.uniform(0.5, 1.5, count).round(2),
        }
    )
    cost = 200 + 3 * frame.km + 40 * frame.code.isin(CODES[:4]) + rng.normal(0, 5, count)
    cost += frame["size"].map({"small": 0, "medium": 20, "large": 40})
    frame["cost"] = (factor * cost).round(2)
    text = frame.assign(cost=[f"{value:.2f} €".replace(".", ",") for value in frame.cost])
    text.to_csv(name, index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    return frame


@pytest.fixture
def fitted(cli):
    write("early.csv", 500, 0)
    order = "--order", "size=small, Medium,large,huge", "--rising", "size"
    cli(*FIT.split(), *order, "--drop", "day", "--weight", "share", "--folds", 2)
    cli("show", "m.json", "--rating", "r.csv")
    return pilot.load("m.json")


def edit(change):
    table = pd.read_csv("r.csv", dtype=str, keep_default_na=False)
    change(table).to_csv("r.csv", index=False)


def test_from_a_review_to_an_update(cli, fitted):
    table = fitted.rating_table()
    assert table.query("feature == 'size' and kind == 'knot'").level.tolist()[-4:] == [
        "small",
        "medium",
        "large",
        "huge",
    ]
    cells = set(pd.read_csv("r.csv", dtype=str).level)
    assert cells >= {"'=1+1", "'007", "'1-2", "'true", "'Mar 1", "'1e5", "Liège", "''quoted", "12"}

    late = write("late.csv", 300, 1, factor=1.1)
    options = "--by", "day", "--out", "e.json", "--page", "e.html"
    printed = cli("evaluate", "m.json", "late.csv", *options).out
    assert printed.startswith("The model no longer holds: actual is ")
    found = json.loads(Path("e.json").read_text("utf-8"))
    errors = late.cost - fitted.predict(read_table("late.csv", fitted))
    assert found["rmse"] == pytest.approx(np.sqrt(np.average(errors**2, weights=late.share)))
    assert sum(part["rows"] for part in found["by"]) == 300
    assert found["verdict"] in Path("e.html").read_text("utf-8")

    late.assign(size=late["size"].mask(late.km < 9, late["size"].str.upper())).to_csv("upper.csv")
    cli("evaluate", "m.json", "upper.csv", "--by", "size", "--out", "e.csv")
    assert pd.read_csv("e.csv").query("by == 'size'").part.tolist() == ["small", "medium", "large"]

    def strike_and_fix(table):
        table.loc[table.level == "Liège", ["value", "fixed"]] = "12.5", "yes"
        return table[table.feature != "size"]

    edit(strike_and_fix)
    before = Path("m.json").read_bytes()
    printed = cli("reestimate", "m.json", "late.csv", "--rating", "r.csv", "--out", "n.json").out
    assert Path("m.json").read_bytes() == before
    assert "struck" in printed
    assert "The edits take the RMSE on unseen rows from 5." in printed
    new = pilot.load("n.json")
    (fixed,) = new.rating_table().query("fixed").itertuples()
    assert (fixed.level, fixed.value) == ("Liège", pytest.approx(12.5))
    assert "size" not in set(new.rating_table().feature)

    write("later.csv", 300, 2, factor=1.1)
    cli("reestimate", "m.json", "late.csv", "--out", "n.json")
    printed = cli("evaluate", "n.json", "later.csv", "--by", "code", "--out", "e.csv").out
    assert printed.startswith("The model still holds")
    assert "'=1+1" in pd.read_csv("e.csv").part.tolist()
    assert "lower" in cli("predict", "n.json", "later.csv", "--interval", 0.9).out
    assert "SELECT" in cli("show", "n.json", "--sql").out


def test_a_table_that_was_saved_again(cli, fitted):
    cli("reestimate", "m.json", "early.csv", "--no-validation", "--out", "plain.json")
    table = pd.read_csv("r.csv", dtype={"level": str})
    table["fixed"] = "FALSCH"
    options = {"sep": ";", "decimal": ",", "float_format": "%.9g", "lineterminator": "\r\n"}
    table.to_csv("german.csv", index=False, encoding="cp1252", **options)
    names = ["german.csv"]
    if office := shutil.which("soffice"):
        profile = f"-env:UserInstallation={Path('office').resolve().as_uri()}"
        for kind in "xlsx", "csv:Text - txt - csv (StarCalc):44,34,76":
            command = office, profile, "--infilter=CSV:44,34,76", "--convert-to", kind
            subprocess.run(
                [*command, "--outdir", "again", "r.csv"], check=True, capture_output=True
            )
        names += ["again/r.xlsx", "again/r.csv"]
    for name in names:
        cli(
            "reestimate",
            "m.json",
            "early.csv",
            "--rating",
            name,
            "--no-validation",
            "--out",
            "n.json",
        )
        assert Path("n.json").read_bytes() == Path("plain.json").read_bytes()


def test_wrong_calls_name_their_cause_and_write_nothing(cli, fitted):
    cli("fit", "early.csv", "--target", "cost", "--no-validation", "--out", "tree.json")
    frame = pd.read_csv("early.csv", sep=";", dtype=str)
    frame.drop(columns="cost").to_csv("blind.csv", sep=";", index=False)
    frame.assign(cost=frame.cost.str.replace("€", "kg")).to_csv("kg.csv", sep=";", index=False)

    def thousands(table):
        table.loc[0, ["value", "fixed"]] = "1,250", "True"
        return table

    edit(thousands)
    update = "reestimate m.json early.csv --out"
    for command, message in {
        f"{update} n.json --rating r.csv": "Line 1 (the base value): its value is '1,250'",
        f"{update} n.json --rating early.csv": "needs exactly one column",
        f"{update} m.json": "is an input",
        "reestimate tree.json early.csv --out n.json": "no compact tree",
        "show tree.json --rating n.csv": "no compact tree",
        "show m.json --rating n.xlsx": "not a workbook",
        "evaluate m.json blind.csv --out n.json": "no target column 'cost'",
        "evaluate m.json kg.csv --out n.json": "kg",
        "evaluate m.json early.csv --by kms": "Did you mean 'km'?",
        "evaluate m.json early.csv --by km --period year": "holds none",
        "evaluate m.json early.csv --out n.json --page n.json": "the same file",
        f"{FIT} --order size=small,large": "lacks 'medium'",
        f"{FIT} --order size=small,medium,small,large": "a level twice",
        f"{FIT} --order size": "two or more levels",
        f"{FIT} --rising size": "give --order",
    }.items():
        assert message in cli(*command.split(), status=2).err
    assert not list(Path().glob("n.*"))


def test_an_order_gives_what_an_ordered_category_gives(cli):
    frame = write("early.csv", 300, 0)[["km", "size", "cost"]]
    frame.to_csv("plain.csv", index=False)
    levels = ["small", "medium", "large"]
    options = "--target", "cost", "--order", f"size={','.join(levels)}"
    assert "3 ordered levels" in cli("inspect", "plain.csv", *options).out
    cli("fit", "plain.csv", *options, "--model", "curves", "--no-validation", "--out", "m.json")
    X = frame.drop(columns="cost").astype({"size": pd.CategoricalDtype(levels, ordered=True)})
    expected = pilot.PilotCompactRegressor(bends=True).fit(X, frame.cost).rating_table()
    pd.testing.assert_frame_equal(pilot.load("m.json").rating_table(), expected)
    assert read_table("plain.csv", order={"size": levels})["size"].equals(X["size"])


def test_a_row_of_totals_is_no_outcome(cli):
    frame = write("early.csv", 100, 0)[["size", "km", "cost"]]
    pilot.save(pilot.PilotRegressor().fit(frame[["size", "km"]], frame.cost), "python.json")
    frame.loc[100] = "Total", frame.km.sum(), frame.cost.sum()
    frame.to_csv("plain.csv", index=False)
    assert "Give --target" in cli("evaluate", "python.json", "plain.csv", status=2).err
    assert "100 rows" in cli("evaluate", "python.json", "plain.csv", "--target", "cost").out
