"""From a fitted model to a decision: its error, intervals, notes on new rows, page and query."""

import io
import json
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold, cross_val_predict

import pilot
from experiments.modelling import fit
from pilot.assessment import baselines

FIT = "fit", "t.csv", "--target", "y", "--out", "m.json"
FIXTURES = Path(__file__).parents[2] / "fixtures"


def write(name="t.csv", **columns):
    (frame := pd.DataFrame(columns)).to_csv(name, index=False)
    return frame


def scored(printed):
    return pd.read_csv(io.StringIO(printed.out))


def errors(printed):
    rows = re.findall(r"(This model|Ridge regression|The mean) +(\S+) +(\S+)", printed.out)
    return {name.split()[1]: (float(rmse), float(r2)) for name, rmse, r2 in rows}


def fanning(name, rows, seed):
    """The noise grows tenfold with x, and doubles in one town."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 10, rows)
    town = rng.choice(["a", "b"], rows)
    y = 3 * x - 20 + rng.normal(0, x * np.where(town == "a", 0.2, 0.4))
    return write(name, x=x, town=town, z=rng.random(rows), y=y)


@pytest.fixture
def trend():
    days = pd.date_range("2022", periods=600)
    y = np.arange(600) / 2 + np.random.default_rng(0).normal(0, 3, 600)
    write(date=days[:450], y=y[:450])
    return write("new.csv", date=days[450:], y=y[450:])


def test_fit_tells_the_cross_validated_error(cli, houses):
    X, y = houses
    write(**X, y=y)
    told = errors(cli(*FIT, "--seed", 7))
    folds = KFold(5, shuffle=True, random_state=7)
    mse = np.mean((cross_val_predict(pilot.PilotRegressor(), X, y, cv=folds) - y) ** 2)
    assert told["model"] == pytest.approx((mse**0.5, 1 - mse / y.var(ddof=0)), rel=1e-3)
    assert told["model"][1] > told["regression"][1] > 0.8
    assert -0.05 < told["mean"][1] <= 0
    assert not errors(cli(*FIT, "--no-validation"))


def test_the_ridge_is_that_of_compare_and_says_if_it_saw_fewer_rows(cli, houses, monkeypatch):
    write(**houses[0], y=houses[1])
    compared = cli("compare", "t.csv", "--target", "y", "--methods", "ridge", "--jobs", 1).out
    printed = cli(*FIT)
    rmse = errors(printed)["regression"][0]
    assert rmse == float(re.findall(r"Ridge +(\S+)", compared)[0])
    assert " saw " not in printed.out
    monkeypatch.setattr(baselines, "_MOST_CELLS", 1)
    monkeypatch.setattr(baselines, "_FEWEST_ROWS", 70)
    printed = cli(*FIT)
    assert "saw 70 of" in " ".join(printed.out.split())
    assert rmse < errors(printed)["regression"][0] < 1.2 * rmse


def test_groups_and_time_expose_a_flattering_error(cli):
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(20), 30)
    y = rng.normal(size=20)[site] + rng.normal(0, 0.01, 600)
    write(site=site, day=site, size=rng.random(20)[site], y=y)
    assert errors(cli(*FIT))["model"][1] > 0.9
    for option, column in ("--group", "SITE"), ("--time", "day"):
        printed = cli(*FIT, option, column)
        assert errors(printed)["model"][1] < 0.2
        assert column.lower() in printed.out


@pytest.mark.parametrize(
    "options, told",
    [
        ((), "Over 400 rows, by 5-fold"),
        (("--model", "forest"), "Over 80 rows, by one test part"),
        (("--model", "compact", "--time", "z"), "Over 80 rows, by one test part, always"),
        (("--model", "boosting", "--folds", 2), "Over 400 rows, by 2-fold"),
        (("--group", "town"), "by 2-fold cross-validation, with each town"),
    ],
)
def test_one_part_will_do_for_many_rows(cli, monkeypatch, options, told):
    for kind in pilot.PilotForestRegressor, pilot.PilotCompactRegressor:
        monkeypatch.setattr(kind, "_most_rows_for_folds", 100)
    fanning("t.csv", 400, 0)
    assert told in cli(*FIT, *options).out
    assert len(scored(cli("predict", "m.json", "t.csv", "--interval", 0.8))) == 400


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_cover_and_follow_the_noise(cli, level):
    fanning("t.csv", 3000, 0)
    new = fanning("new.csv", 6000, 1)
    cli(*FIT)
    result = scored(cli("predict", "m.json", "new.csv", "--interval", level))
    assert list(result) == ["prediction", "lower", "upper"]
    inside = new.y.between(result.lower, result.upper)
    width = result.upper - result.lower
    assert inside.mean() == pytest.approx(level, abs=0.025)
    assert width[new.x > 8].mean() > 2 * width[new.x < 3].mean()
    assert width[new.town == "b"].mean() > 1.3 * width[new.town == "a"].mean()
    assert level < 0.9 or width.mean() < 2 * (new.y - result.prediction).abs().quantile(level)


def test_an_interval_of_few_rows_is_an_order_statistic(cli):
    y = np.random.default_rng(0).normal(size=19)
    frame = write(x=np.arange(19) % 2, y=y)
    cli(*FIT, "--param", "max_depth=0")
    folds = KFold(5, shuffle=True, random_state=42)
    sizes = np.abs(
        cross_val_predict(pilot.PilotRegressor(max_depth=0), frame[["x"]], y, cv=folds) - y
    )
    result = scored(cli("predict", "m.json", "t.csv", "--interval", 0.9))
    np.testing.assert_allclose(result.upper - result.prediction, np.sort(sizes)[17])
    assert "at most 0.95" in cli("predict", "m.json", "t.csv", "--interval", 0.99, status=2).err


def test_an_interval_stays_above_zero_if_the_targets_do(cli):
    rng = np.random.default_rng(0)
    write(x=rng.random(300), y=rng.exponential(size=300))
    cli(*FIT)
    assert (scored(cli("predict", "m.json", "t.csv", "--interval", 0.95)).lower == 0).all()


def test_intervals_need_a_sound_record(cli):
    fanning("t.csv", 200, 0)
    predict = "predict", "m.json", "t.csv", "--interval"
    cli(*FIT, "--no-validation")
    assert "Fit it again" in cli(*predict, 0.9, status=2).err
    cli(*FIT)
    for level in 90, 0, 1, "nan":
        assert "such as 0.9" in cli(*predict, level, status=2).err
    sound = Path("m.json").read_text("utf-8")
    for old, new in [
        ('"scores":[', '"scores":[-1,'),
        ('"effects":[', '"effects":[1,'),
        ('{"feature":-1', '{"feature":3'),
        ('{"feature":-1', '{"feature":1'),
        ('"dates":{}', '"dates":{"x":[["days"],null]}'),
    ]:
        Path("m.json").write_text(sound.replace(old, new), "utf-8")
        assert "damaged" in cli(*predict, 0.9, status=2).err


def test_a_damaged_record_of_an_earlier_release_costs_only_the_intervals(cli):
    sound = FIXTURES / "reading-v2/houses.json"
    rows = FIXTURES / "reading-v2/intervals.csv"
    for old, new in ('"scores":[', '"scores":[-1,'), ('out":{"version":1', 'out":{"version":2'):
        Path("m.json").write_text(sound.read_text("utf-8").replace(old, new), "utf-8")
        assert "Fit it again" in cli("predict", "m.json", rows, "--interval", 0.9, status=2).err
        cli("predict", "m.json", rows)


@pytest.mark.parametrize("kind", ["tree", "compact", "refit", "forest", "boosting"])
def test_a_trend_is_clipped_aloud_or_goes_on(cli, trend, kind):
    assert "--time 'date'" in cli(*FIT, "--model", kind, "--folds", 2).err
    told = cli("predict", "m.json", "new.csv").err
    assert "range: 150 of 150 rows, in date (days) (150). Such values are clipped" in told
    assert "clipped" not in cli("predict", "m.json", "t.csv").err.lower()
    cli(*FIT, "--model", kind, "--extrapolate", "--no-validation")
    printed = cli("predict", "m.json", "new.csv")
    result = scored(printed).prediction
    highest = pd.read_csv("t.csv").y.max()
    assert np.abs(result - trend.y).mean() < 20
    assert "Extrapolated beyond" in printed.err
    assert f"{highest:.1f}: {(result > highest).sum()} of 150." in printed.err


def test_clipping_within_a_leaf_is_counted_too(cli):
    rng = np.random.default_rng(0)
    kind = np.repeat(["low", "high"], 200)
    x = rng.random(400) + np.repeat([0, 0.5], 200)
    frame = write(kind=kind, x=x, y=np.where(kind == "low", x, 100 - 2 * x))
    model = pilot.PilotRegressor().fit(frame[["kind", "x"]], frame.y)
    pilot.save(model, "m.json")
    new = write("new.csv", kind=["low", "high", "low"], x=[0.3, 0.3, 1.3])
    free = model.set_params(clip_features=False).fit(frame[["kind", "x"]], frame.y)
    printed = cli("predict", "m.json", "new.csv")
    changed = (~np.isclose(scored(printed).prediction, free.predict(new))).sum()
    assert changed == 2
    assert "their own leaf: 2 of 3 rows, in x (2)" in printed.err


def test_a_model_of_the_first_release_tells_of_clipping_too(cli):
    pd.read_json(FIXTURES / "model-v1/rows.json").assign(area=1e4).to_csv("new.csv", index=False)
    for name in "tree", "forest":
        assert "in area (" in cli("predict", FIXTURES / f"model-v1/{name}.json", "new.csv").err


def test_param_reaches_the_estimator(cli):
    fanning("t.csv", 60, 0)
    given = "min-samples-leaf=9", "max_depth=None", "node_models=[lin, pcon]", "penalty=1e-1"
    cli(*FIT, *(word for assignment in given for word in ("--param", assignment)))
    model = pilot.load("m.json")
    assert (model.min_samples_leaf, model.max_depth, model.penalty) == (9, None, 0.1)
    assert model.node_models == ("lin", "pcon")


@pytest.mark.parametrize(
    "options, message",
    [
        (["--param", "depth"], "NAME=VALUE"),
        (["--param", "maxdepth=3"], "Did you mean 'max_depth'"),
        (["--param", "max_depth=deep"], "max_depth must be"),
        (["--param", "max_depth=[1"], "cannot read"),
        (["--param", "max_depth=2", "--max-depth", 3], "both 3 and 2"),
        (["--param", "truncation=2", "--extrapolate"], "Keep one"),
        (["--param", "categorical_features=[x]"], "--categorical"),
        (["--folds", 3, "--no-validation"], "Leave out"),
        (["--folds", 3, "--group", "town"], "2 groups"),
    ],
)
def test_wrong_options_of_fit(cli, options, message):
    fanning("t.csv", 60, 0)
    assert message in cli(*FIT, *options, status=2).err
    assert not Path("m.json").exists()


def test_fit_suggests_the_binary_form(cli, monkeypatch):
    monkeypatch.setattr(fit, "_LARGE_JSON", 100_000)
    fanning("t.csv", 300, 0)
    assert ".pilot" not in cli(*FIT).err
    assert "--out m.pilot" in cli(*FIT, "--model", "forest").err
    assert "--out m.pilot" not in cli(*FIT[:-1], "m.pilot", "--model", "forest").err
    both = [cli("predict", f"m.{end}", "t.csv", "--interval", 0.9).out for end in ("json", "pilot")]
    assert both[0] == both[1]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text = ""
        self.open = []
        self.tags = set()
        self.attributes = []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        self.open += [tag] * (tag not in ("meta", "img"))

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += data


NAMES = ["<script>alert(1)</script>", "面积", "שטח דירה", "$x^2$ & {{y}}"]


@pytest.mark.parametrize("kind", ["compact", "tree", "boosting"])
def test_the_page_is_whole_offline_and_keeps_text_as_text(cli, houses, kind):
    X, y = houses
    write(**X.iloc[:, [0, 1, 2, 4]].set_axis(NAMES, axis=1), y=y)
    rmse = errors(cli(*FIT, "--model", kind))["model"][0]
    cli("show", "m.json", "--page", "m.html")
    page = Page("m.html")
    model = pilot.load("m.json")
    assert not page.open
    assert not page.tags & {"script", "link", "iframe"}
    assert "img" in page.tags
    assert all(name in page.text for name in NAMES)
    assert f"{rmse:.4g}" in page.text
    links = [value for name, value in page.attributes if name in ("href", "src")]
    ids = [f"#{value}" for name, value in page.attributes if name == "id"]
    assert [link for link in links if not link.startswith("data:")] == ids
    if kind != "boosting":
        assert len(ids) == model.get_n_leaves()
        assert all(equation in page.text for equation in model.leaf_equations().equation)


def test_fit_and_the_page_tell_the_curves_and_what_is_unsure(cli, houses):
    write(**houses[0], y=houses[1])
    printed = cli(*FIT, "--model", "curves", "--size", 12, "--folds", 3).out
    cli("show", "m.json", "--page", "m.html")
    page = Page("m.html")
    model = pilot.load("m.json")
    assert model.get_size() <= model.max_size == 12
    assert model.effects().folds.max() == 3
    for text in printed, page.text:
        assert re.search(r"- [\d.]+ per unit up to [34]\d", text)
        assert re.search(r"higher at area", text)
        assert ("[unsure]" in text) == (not model.effects().firm.all())
    assert ("alt", "Effects") in page.attributes


def test_firm_only_tells_what_it_costs(cli):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(120, 5)), columns=list("abcde"))
    write(**X, y=2 * X.a + 0.25 * X.b + rng.normal(size=120))
    options = *FIT, "--model", "curves", "--folds", 2
    whole = cli(*options)
    firm = cli(*options, "--firm-only")
    assert "[unsure]" in whole.out
    assert "[unsure]" not in firm.out
    told = re.search(r"RMSE on unseen rows from (\S+) to (\S+) ", " ".join(firm.out.split()))
    assert list(map(float, told.groups())) == [errors(run)["model"][0] for run in (whole, firm)]


@pytest.mark.slow
def test_sizes_gives_the_error_that_fit_gives_at_each_size(cli, houses):
    write(**houses[0], y=houses[1])
    table = ["sizes", FIT[1], "--target", "y", "--folds", 2]
    printed = cli(*table, "--sizes", "12,3", "--plot", "s.svg").out
    found = re.findall(r"(?m)^(\d+) +\d+ +\d+ +([\d.]+)", printed)
    assert [size for size, _ in found] == ["3", "12"]
    assert "--size 12 is the smallest" in printed
    for size, rmse in found:
        fitted = cli(*FIT, "--model", "compact", "--size", size, "--folds", 2)
        assert errors(fitted)["model"][0] == pytest.approx(float(rmse), 1e-3)
    assert "Numbers to read" in Path("s.svg").read_text("utf-8")
    assert "whole numbers" in cli(*table, "--sizes", "0,x", status=2).err
    assert "png" in cli(*table, "--plot", "s.txt", status=2).err


def test_a_page_without_a_record_says_so(cli, houses):
    pilot.save(pilot.PilotRegressor(node_models=[]).fit(np.eye(20), np.arange(20)), "m.json")
    cli("show", "m.json", "--page", "m.html")
    assert "not measured" in Page("m.html").text
    assert "one value" in Page("m.html").text


def test_an_svg_plot_holds_text(cli, houses):
    write(**houses[0].iloc[:, [0, 1, 2, 4]].set_axis(NAMES, axis=1), y=houses[1])
    cli(*FIT, "--no-validation")
    assert "font lacks" not in cli("show", "m.json", "--plot", "t.svg", "--max-depth", 9).err
    text = "".join(ElementTree.parse("t.svg").getroot().itertext()).replace("\u200e", "")
    assert all(name.split()[0] in text for name in NAMES)


@pytest.mark.parametrize("kind", ["tree", "refit"])
def test_the_query_equals_predict_on_a_table_like_the_file(cli, database, houses, kind):
    X, y = houses
    rng = np.random.default_rng(0)
    sold = pd.Series(pd.Timestamp("1969-06-01") + pd.to_timedelta(rng.integers(0, 4e7, 400), "s"))
    y = y + 60 * (sold.dt.day_of_week > 4) + 9 * sold.dt.hour + 15 * sold.dt.month + sold.rank()
    X = X.assign(sold=sold.mask(X.age < 3), age=X.age.mask(X.age > 85, -999))
    X = X.assign(town=X.town.astype(object).mask(X.index % 9 == 0, "?"))
    write(**X, y=y)
    cli(*FIT, "--model", kind, "--missing", -999, "--no-validation")
    query = cli("show", "m.json", "--sql", "--dialect", database.dialect, "--table", "sales").out
    assert all(f"sold_{part}" in query for part in ("days", "weekday", "hour"))
    expected = scored(cli("predict", "m.json", "t.csv")).prediction
    np.testing.assert_allclose(database(X, query, "sales").prediction, expected, rtol=1e-11)


@pytest.mark.parametrize(
    "options, message",
    [
        (["--sql"], "ensemble"),
        (["--dialect", "duckdb"], "Add --sql"),
        (["--page", "p.html", "--tree"], "Leave out"),
        (["--page", "m.json"], "is an input"),
    ],
)
def test_wrong_options_of_show(cli, houses, options, message):
    pilot.save(pilot.PilotForestRegressor(2).fit(*houses), "m.json")
    assert message in cli("show", "m.json", *options, status=2).err
    assert json.loads(Path("m.json").read_text("utf-8"))["trees"]


def test_only_a_tree_that_is_too_long_to_read_points_to_the_compact_tree(cli):
    a, b = np.random.default_rng(0).random((2, 2000))
    write(a=a, b=b, y=3 * a + b)
    assert "--model curves" not in cli(*FIT, "--no-validation").out
    write(a=a, b=b, y=np.sin(9 * a * b))
    printed = cli(*FIT, "--no-validation").out
    size = pilot.load("m.json").get_size()
    assert f"Its {size} numbers are many to read. `--model curves` fits on a page." in printed
