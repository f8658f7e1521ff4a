"""The command, Python and SQL give one prediction, for tables as people write and load them."""

import io
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from databases import run_on_csv

import pilot
from experiments import read_table

ROWS = 240
FIXTURES = Path(__file__).parents[2] / "fixtures"


def levels(*groups):
    """A category. The texts of a group are spellings of one level; training has only the first."""

    def draw(rng, is_new):
        codes = rng.integers(len(groups), size=ROWS)
        return [rng.choice(groups[k]) if is_new else groups[k][0] for k in codes], codes % 2 + codes

    return draw


def numbers(*gaps, form="{:.2f}"):
    def draw(rng, is_new):
        x = rng.uniform(-3, 3, ROWS).round(2)
        is_gap = (rng.random(ROWS) < 0.15) & bool(gaps)
        cells = [
            rng.choice(gaps) if gap else form.format(v) for v, gap in zip(x, is_gap, strict=True)
        ]
        return cells, np.where(is_gap, 5, np.abs(x))

    return draw


def dates(form, *gaps):
    def draw(rng, is_new):
        times = pd.Timestamp("1969-03-01") + pd.to_timedelta(rng.integers(0, 6e7, ROWS), "s")
        cells = [
            rng.choice(gaps) if gaps and rng.random() < 0.1 else t for t in times.strftime(form)
        ]
        effect = (times.day_of_week > 4) * 2 + times.month / 3 + (times.year - 1969) * 2
        return cells, np.asarray(effect + times.hour / 5 * ("%H" in form))

    return draw


KINDS = {
    "number": numbers(),
    "exponent": numbers("", form="{:.3e}"),
    "from_r": numbers("NA"),
    "words_for_gaps": numbers("?", "", "n/a", "-", "NaN", "NULL"),
    "coded": numbers("-999", "-999.0", "-999.00"),
    "coded_word": numbers("unknown"),
    "yes_no": levels(["yes"], ["no"]),
    "t_f": levels(["t"], ["f"], [""]),
    "truth": levels(["TRUE", "True", "true"], ["FALSE", "false"]),
    "zero_one": levels(["0"], ["1"]),
    "towns": levels(["Ghent", " GHENT"], ["Liège", "LIÈGE", "liège "], ["New York", "new  york"]),
    "with_gaps": levels(["gas"], ["oil", "Oil"], ["", "?", "NA", "-999", "unknown"]),
    "named_none": levels(["gas"], ["None"], ["oil", "coal"]),
    "by_case": levels(["a"], ["A"], ["b", "B"]),
    "label_padded": levels(["007"], ["012"], ["300"]),
    "label_whole": levels(["7", "7.0", "07"], ["12"], ["300"], [""]),
    "label_decimal": levels(["1.50", "1.5"], ["0.10"], ["2.25"]),
    "label_days": levels(["2024-01-05"], ["2024-02-05"], ["2023-12-31"]),
    "label_clock": levels(["08:00"], ["12:30"], ["17:45"]),
    "day": dates("%Y-%m-%d"),
    "day_gaps": dates("%Y-%m-%d", "", "NA"),
    "day_first": dates("%d/%m/%Y"),
    "month": dates("%Y-%m"),
    "moment": dates("%Y-%m-%d %H:%M:%S", ""),
    "basic": dates("%Y%m%dT%H%M%S"),
    "zoned": dates("%Y-%m-%dT%H:%M:%S+02:00"),
    "utc": dates("%Y-%m-%dT%H:%M:%SZ"),
    "clock": dates("%H:%M"),
}


def write(path, names, rng, is_new):
    drawn = {name: KINDS[name](rng, is_new) for name in names}
    table = pd.DataFrame({name: cells for name, (cells, _) in drawn.items()})
    y = sum(effect for _, effect in drawn.values()) + rng.normal(0, 0.1, ROWS)
    table.assign(id=[f"r{k}" for k in range(ROWS)], y=y).to_csv(path, index=False)


@pytest.mark.filterwarnings("ignore::pilot.PilotWarning")
@pytest.mark.parametrize("seed", range(14))
def test_any_mix_of_columns(cli, servers, seed):
    rng = np.random.default_rng(seed)
    names = list(dict.fromkeys([*list(KINDS)[2 * seed : 2 * seed + 2], rng.choice(list(KINDS))]))
    write("old.csv", names, rng, False)
    write("new.csv", names, rng, True)
    labels = [f"--categorical={name}" for name in names if name.startswith("label")]
    options = ["--missing=-999", "--missing=unknown", "--no-validation", "--model", "refit"]
    cli("fit", "old.csv", "--target", "y", "--out", "m.json", *options, *labels)
    model = pilot.load("m.json")
    queries = {name: cli("show", "m.json", "--sql", "--dialect", name).out for name in servers}
    used = model.feature_names_in_[model.feature_importances_ > 0]
    assert {name.partition(" ")[0] for name in used} == set(names)
    assert queries["duckdb"] == pilot.export_sql(model, dialect="duckdb") + ";\n"

    for path in "old.csv", "new.csv":
        expected = pd.read_csv(io.StringIO(cli("predict", "m.json", path).out)).prediction
        parsed = [name for name in model.date_parts_ if name not in ("clock", "day_first")]
        for frame in (
            pd.read_csv(path),
            pd.read_csv(path, parse_dates=parsed),
            pd.read_csv(path, dtype=str, keep_default_na=False),
            read_table(path, model),
        ):
            np.testing.assert_allclose(model.predict(frame), expected, rtol=1e-12)
        for (dialect, server), is_typed in product(servers.items(), [False, True]):
            found = run_on_csv(dialect, server, path, queries[dialect], is_typed).prediction
            np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize(
    "cells, options",
    [
        (["1,250", "2,500", "3,750"], []),
        (["5 kg", "6 kg", "9 kg"], []),
        (["5%", "6%", "9%"], []),
        (["13 March 2020", "14 April 2021", "15 May 2022"], []),
        (["1", "01", "2"], ["--categorical", "x"]),
    ],
)
def test_what_a_query_cannot_read_is_an_error_that_names_the_column(cli, database, cells, options):
    pd.DataFrame({"x": cells * 20, "y": [1, 5, 20] * 20}).to_csv("t.csv", index=False)
    cli("fit", "t.csv", "--target", "y", "--out", "m.json", "--no-validation", *options)
    query = cli("show", "m.json", "--sql", "--dialect", database.dialect).out
    with pytest.raises(Exception, match="Column x must"):
        database(pd.DataFrame({"x": [1, 1, 2] if options else cells}), query)


def test_read_table_takes_units_and_local_numbers(cli):
    rows = [
        f"{k},5 m²;{k % 28 + 1:02}.03.2024;{1000 * k:,}".replace(",000", ".000")
        for k in range(1, 60)
    ]
    Path("t.csv").write_text("\n".join(["area;sold;y", *rows]), "utf-8")
    cli("fit", "t.csv", "--target", "y", "--out", "m.json")
    model = pilot.load("m.json")
    table = read_table("t.csv")
    assert list(table.iloc[0]) == [1.5, pd.Timestamp("2024-03-02"), 1000]
    np.testing.assert_allclose(model.predict(read_table("t.csv", model)), table.y)
    with pytest.raises(ValueError, match=r"'area' of X must hold numbers.*read_table"):
        model.predict(pd.read_csv("t.csv", sep=";"))
    with pytest.raises(ValueError, match=r"absent\.csv: No such file"):
        read_table("absent.csv")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["compact", "boosting"])
def test_python_gives_the_commands_error_intervals_and_page(cli, houses, kind):
    X, y = houses
    sold = pd.date_range("2020", periods=len(y))
    X.assign(sold=sold, site=X.index % 12, price=y + sold.month).to_csv("t.csv", index=False)
    options = "--target", "price", "--group", "site", "--model", kind, "--folds", 2
    printed = cli("fit", "t.csv", *options, "--out", "m.json").out
    scored = pd.read_csv(io.StringIO(cli("predict", "m.json", "t.csv", "--interval", 0.8).out))
    cli("show", "m.json", "--page", "m.html")

    X = read_table("t.csv")
    y = X.pop("price")
    site = X.pop("site").astype(int)
    model = getattr(pilot, f"Pilot{kind.title()}Regressor")(random_state=42).fit(X, y, groups=site)
    assert str(model.assess(X, y, groups=site, folds=2)) in printed
    np.testing.assert_allclose(model.predict_interval(X, 0.8), scored[["lower", "upper"]], 1e-12)
    assert pilot.export_page(model) == Path("m.html").read_text("utf-8")

    pilot.save(model, "python.pilot")
    again = cli("predict", "python.pilot", "t.csv", "--interval", 0.8).out
    np.testing.assert_allclose(pd.read_csv(io.StringIO(again)), scored, 1e-12)


def test_a_numeric_code_is_a_gap_however_it_is_spelled(cli):
    x = np.arange(60.0)
    cells = np.where(x % 6 == 0, "-999.0", np.where(x % 6 == 1, "-999", x.astype(str)))
    pd.DataFrame({"x": cells, "y": np.where(x % 6 < 2, 500, x)}).to_csv("t.csv", index=False)
    told = cli("fit", "t.csv", "--target", "y", "--missing", -999, "--out", "m.json").err
    assert "with gaps: x (20)" in told
    assert pilot.load("m.json").data_min_[0] == 2


def test_predict_tells_of_new_gaps(cli, houses):
    X, y = houses
    X.assign(y=y).to_csv("t.csv", index=False)
    X.assign(age=X.age.mask(X.index < 3)).to_csv("new.csv", index=False)
    cli("fit", "t.csv", "--target", "y", "--out", "m.json")
    assert "New gaps" not in cli("predict", "m.json", "t.csv").err
    told = cli("predict", "m.json", "new.csv", "--interval", 0.9).err
    assert "New gaps, where training had none: 3 of 400 rows, in age (3)" in told


def test_a_model_of_an_earlier_release_takes_the_files_dates_and_its_own_features(cli, database):
    folder = FIXTURES / "dates-v2"
    model = pilot.load(folder / "model.json")
    rows = pd.read_csv(folder / "rows.csv")
    said = pd.read_csv(folder / "said.csv")
    derived = pd.read_csv(folder / "derived.csv")
    pilot.save(model, "again.json")
    for opened in model, pilot.load("again.json"):
        for table in rows, derived:
            np.testing.assert_allclose(opened.predict(table), said.prediction, 1e-12)
            np.testing.assert_allclose(opened.predict_interval(table), said.iloc[:, 1:], 1e-12)
        found = database(derived, pilot.export_sql(opened, dialect=database.dialect))
        np.testing.assert_allclose(found.prediction, said.prediction, 1e-10)
    query = cli("show", folder / "model.json", "--sql", "--dialect", database.dialect).out
    found = database.on_csv(folder / "rows.csv", query, is_typed=True)
    np.testing.assert_allclose(found.prediction, said.prediction, 1e-10)
    assert model.fit(derived, said.prediction).score(derived, said.prediction) > 0.9
