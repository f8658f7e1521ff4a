import re

import numpy as np
import pandas as pd
import pytest
from reader import NUMBER, by_the_words, holds, value
from rich.cells import cell_len

from pilot import PilotCompactRegressor, PilotForestRegressor, PilotRegressor, export_rules

every_tree = pytest.mark.parametrize(
    "model",
    [PilotRegressor(), PilotRegressor(refit="ridge"), PilotCompactRegressor(random_state=0)],
    ids=str,
)


def blocks(model):
    text = export_rules(model, width=1000, max_levels=None)
    return {int(re.search(r"leaf (\d+)", block)[1]): block for block in text.split("\n\n")[1:]}


def follow(block, X):
    """Work out a rule's result as its words say."""
    start, *typical = re.findall(r"(?m)^  then (.*)", block)[0].replace(" at ", ", ").split(", ")
    typical = dict(pair.split() for pair in typical)
    total = np.full(len(X), value(start))
    for sign, change, words in re.findall(rf"(?m)^ +([-+]) {NUMBER} (.*)", block):
        if found := re.fullmatch(
            rf"for each (\S+) of (\w+)(?: \(missing counts as {NUMBER}\))?", words
        ):
            column = X[found[2]].fillna(value(found[3] or "nan"))
            times = (column - value(typical[found[2]])) / value(found[1].replace("unit", "1"))
        else:
            name, levels = re.fullmatch(r"if (\w+) is (.*)", words).groups()
            levels = re.split(", | or ", levels.replace("(missing)", "missing"))
            times = X[name].astype(object).fillna("missing").map(str).isin(levels)
        total += value(sign + change) * times
    return total


@pytest.mark.parametrize("model", [PilotRegressor(), PilotRegressor(refit="ridge")], ids=str)
def test_the_words_give_the_predictions_and_the_facts_are_the_rows(houses, model):
    X, y = houses
    leaves = model.fit(X, y).apply(X)
    predictions = model.predict(X)
    assert set(blocks(model)) == set(leaves)
    for leaf, block in blocks(model).items():
        here = leaves == leaf
        error = np.sqrt(np.mean((predictions - y)[leaves == leaf] ** 2))
        facts = re.search(rf"{NUMBER}% of the rows, average {NUMBER}, error {NUMBER}", block)
        share, average, told_error = map(value, facts.groups())
        assert share == pytest.approx(100 * here.mean(), abs=0.51)
        assert average == pytest.approx(y[here].mean(), 0.006)
        assert told_error == pytest.approx(error, 0.1)
        followed = follow(block, X[here]).clip(*model.tree_.bounds)
        assert np.sqrt(np.mean((followed - predictions[here]) ** 2)) < max(0.3 * error, 0.5)
        if typical := re.search(rf"then .* age {NUMBER}", block):
            assert value(typical[1]) == X.age[here].quantile(0.5, "higher")


def test_a_known_tree_word_for_word():
    X = pd.DataFrame(
        {"area": np.tile(np.arange(1000, 2301, 13), 4), "sea": np.repeat([0, 0, 0, 1], 101)}
    )
    X["age"] = np.arange(404) * 37 % 101
    y = np.where(X.sea, 900_000, 50_000 + 98 * X.area - 40 * X.age)
    text = export_rules(PilotCompactRegressor(random_state=0).fit(X, y), target="price", width=80)
    assert text.startswith("price is predicted from 3 columns, with 2 rules")
    assert text.split("\n\n")[1:-1] == [
        "Base value: 195,000",
        "sea\n│ it decides between rules",
        "area, counted from 1500\n│ in rule 1, where sea is 0: + 98 per unit",
        "age, counted from 50\n│ in rule 1, where sea is 0: - 40 per unit",
        "Rules\n"
        "│ If sea is 0 → Rule 1: no change; mean 209,700, error 0, 75% of rows (leaf 3)\n"
        "│ If sea is 1 → Rule 2: + 705,000; mean 900,000, error 0, 25% of rows (leaf 4)",
    ]


def test_a_known_curve_and_table_word_for_word():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.integers(20, 50, 900), "kind": rng.choice(list("aabcd"), 900)})
    y = 3 * X.age.clip(upper=30) + 50 * (X.age > 40) + X.kind.map({"a": 0, "b": 9, "c": 9, "d": -5})
    text = export_rules(PilotCompactRegressor(bends=True).fit(X, y), target="fee", width=100)
    assert text.split("\n\n")[:4] == [
        "fee is predicted from 2 columns, with 1 rule. On average, with all else the same, it is:\n"
        "• 80 higher at age 49 than at 20\n"
        "• 14 higher for kind b than for d",
        "Base value: 99",
        "age, counted from 30\n"
        "│ + 3 per unit up to 30\n"
        "│ no change from 30 on\n"
        "│ + 50 if it is above 40",
        "kind\n│ no change for b, c or an unseen level\n│ - 9 for a\n│ - 14 for d",
    ]


def test_a_rules_mean_is_that_of_its_rows_predictions(houses):
    X, y = houses
    model = PilotCompactRegressor().fit(X, y)
    told = re.findall(rf"mean {NUMBER},.*leaf (\d+)", export_rules(model, width=1000))
    means = pd.Series(model.predict(X)).groupby(model.apply(X)).mean()
    assert len(means) > 1
    assert {int(leaf): value(mean) for mean, leaf in told} == pytest.approx(dict(means), 0.005)


def test_thousands_of_levels_fill_pages_only_on_request():
    rng = np.random.default_rng(0)
    shop = rng.integers(0, 1000, 3000)
    X = pd.DataFrame({"shop": [f"Corner shop number {k:04}" for k in shop]})
    y = rng.normal(0, 3, 1000)[shop] + rng.normal(size=3000)
    model = PilotCompactRegressor(max_size=12).fit(X, y)
    assert export_rules(model, width=100).count("\n") < 200
    whole = export_rules(model, width=100, max_levels=None)
    assert all(name in whole for name in X.shop)


@pytest.fixture
def shops():
    """Many levels that split, within one another, and have offsets; then rows with new ones."""
    rng = np.random.default_rng(0)
    shop = rng.integers(0, 60, 4000)
    kind = rng.integers(0, 5, 4000)
    X = pd.DataFrame({"x": rng.uniform(0, 9, 4000), "z": rng.uniform(0, 9, 4000)})
    y = (shop % 3 - 1) * X.x + (kind < 2) * X.z + 4 * (shop % 5 == 0) + rng.normal(size=4000)
    X = X.assign(shop=[f"s{k}" for k in shop], kind=[f"k{k}" for k in kind])
    new = X.assign(shop=X.shop.mask(X.index % 3 == 0, "new"), kind=X.kind.mask(X.x > 7, "other"))
    return X, y, new


@pytest.mark.filterwarnings("ignore::pilot.PilotWarning")
@pytest.mark.parametrize("budget", [{}, {"max_leaf_nodes": 6, "max_terms": 3}, {"bends": True}])
@pytest.mark.parametrize("table", ["houses", "shops"])
def test_a_compact_trees_words_settle_every_row(request, table, budget):
    X, y, *new = request.getfixturevalue(table)
    model = PilotCompactRegressor(**budget).fit(X, y)
    rows = new[0] if new else X
    leaves, values = by_the_words(export_rules(model, width=1000), rows, X)
    np.testing.assert_array_equal(leaves, model.apply(rows))
    misses = values.clip(y.min(), y.max()) - model.predict(rows)
    assert np.abs(misses).max() < 0.3 * np.std(model.predict(X) - y)


@pytest.mark.filterwarnings("ignore::pilot.PilotWarning")
def test_a_plain_trees_words_settle_every_row(shops):
    X, y, new = shops
    model = PilotRegressor(refit="ridge", max_depth=3).fit(X, y)
    text = export_rules(model, width=1000)
    lists = {name.lower(): levels for name, levels in re.findall(r"(List \d+): (.*)", text)}
    rules = re.findall(r"leaf (\d+)\)\n((?:  (?:if|and) .*\n)+)", text)
    assert lists
    assert len(rules) == model.get_n_leaves()
    for leaf, lines in rules:
        words = re.sub(r"(\w+) is (above \S+) and ", r"\1 is \2\n\1 is ", lines)
        conditions = re.findall(r"(?m)\w+ is .*", words)
        inside = np.all([holds(condition, new, lists, X) for condition in conditions], axis=0)
        np.testing.assert_array_equal(inside, model.apply(new) == int(leaf))


@every_tree
@pytest.mark.parametrize("width", [30, 57])
def test_it_fits_the_terminal_and_names_stay_text(model, width, monkeypatch):
    rng = np.random.default_rng(0)
    shop = rng.integers(0, 40, 900)
    name = "面積" * 12 + "\x1b[2J\n\0"
    X = pd.DataFrame({name: rng.random(900), "shop": [f"shop no. {k}" for k in shop]})
    model.fit(X, 9 * (shop % 2) * X[name] + rng.normal(size=900))
    monkeypatch.setenv("COLUMNS", str(width))
    text = export_rules(model)
    assert max(map(cell_len, text.split("\n"))) <= width
    assert not re.search("[\0\x1b]|blin|pcon|so far", text)
    assert "List 1" in text
    assert "List 1" not in export_rules(model, max_levels=None)


@every_tree
def test_dates_are_dates(model):
    days = pd.date_range("2021-01-01", periods=700)
    X = pd.DataFrame({"day": (days - pd.Timestamp(0)).days, "weekday": days.day_of_week})
    y = np.where(days > "2022-03-14", 500, X.day - X.day[0]) * np.where(X.weekday < 5, 1, -1)
    text = export_rules(model.fit(X, y), units={"day": "date", "weekday": "weekday"})
    for words in (
        "day is after 2022-03-1",
        "weekday is Monday to Friday",
        "Saturday or Sunday",
        "per day" if isinstance(model, PilotCompactRegressor) else "day of day",
    ):
        assert words in text
    assert not re.search(r"\b1[89],?\d{3}\b", text)


def test_wrong_calls_say_what_to_do(houses):
    with pytest.raises(TypeError, match="contributions"):
        export_rules(PilotForestRegressor())
    for name, wrong in ("width", 3), ("max_levels", 0), ("units", {"age": "years"}):
        with pytest.raises(ValueError, match=name):
            export_rules(PilotRegressor().fit(*houses), **{name: wrong})
