import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from real_data import mirror_file
from sklearn.model_selection import KFold, cross_validate
from studies import read_cells

import pilot

COMPACT = "fit houses.csv --target price --model compact --out n.json"


@pytest.fixture
def table(houses):
    X, y = houses
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(y)) // 4, "D")
    frame = X.assign(id=np.arange(len(y)), sold=dates, price=y + 40 * (dates.day_of_week > 4))
    frame.to_csv("houses.csv", index=False, date_format="%d/%m/%Y")
    return frame


def predictions(printed):
    return pd.read_csv(io.StringIO(printed.out))


@pytest.mark.slow
def test_compare_ranks_the_methods_and_says_what_it_read(cli, table):
    table.loc[:2, "price"] = np.nan
    table.to_csv("houses.csv", index=False)
    printed = cli("compare", "houses.csv", "--target", "PRICE", "--out", "out")
    for told in (
        "397 rows",
        "town (4 levels)",
        "sold (as days",
        "Dropped 3 rows",
        "look like ids: id",
    ):
        assert told in printed.err
    rows = [line.split() for line in printed.out.splitlines()[4:13]]
    assert {row[0] for row in rows} == {
        "PILOT",
        "Ridge",
        "Lasso",
        "FRIED",
        "CART",
        "M5",
        "Refit",
        "Compact",
        "Curves",
    }
    expected = np.sort(read_cells().groupby("method").mse.mean() ** 0.5)
    assert [float(row[1]) for row in rows] == pytest.approx(expected, rel=1e-3)
    assert float(rows[0][3]) > 0.9
    assert "best first" in Path("out/report.html").read_text("utf-8")


def test_whole_numbers_that_are_named_like_codes_get_a_note(cli, houses):
    X, y = houses
    codes = ["zipcode", "Postal Code", "store_id", "ShopID", "areaCode"]
    others = ["paid", "zip_population", "lines of code", "rooms", "settled_code"]
    X = X.assign(**dict.fromkeys(codes + others, 9000 + X.age), sex_code=X.age % 2, price=y)
    X.loc[3, "zipcode"] = None
    X.to_csv("houses.csv", index=False)
    options = "--target", "price", "--numeric", "settled_code", "--no-validation", "--out", "m.json"
    told = cli("fit", "houses.csv", *options).err
    assert f"named like codes, but read as numbers: {', '.join(codes)}." in told


@pytest.mark.parametrize("option, column", [("--group", "town"), ("--time", "sold")])
def test_compare_with_groups_or_time(cli, table, option, column):
    options = ["--target", "price", option, column, "--folds", 3, "--methods", "pilot", "--jobs", 1]
    printed = cli("compare", "houses.csv", *options)
    assert "PILOT" in printed.out
    assert ("town (4" in printed.err) == (column == "sold")
    told = {"town": "keep each town whole", "sold": "are later in sold"}
    assert told[column] in " ".join(printed.out.split())
    assert [path.name for path in Path().iterdir()] == ["houses.csv"]


@pytest.mark.parametrize("kind", ["tree", "curves", "refit", "forest", "boosting"])
def test_fit_predict_and_show(cli, table, kind):
    options = "--drop", "ID", "--model", kind, "--folds", 2
    fitted = cli("fit", "houses.csv", "--target", "price", "--out", "m.json", *options)
    assert "area" in fitted.out
    assert "R²" in fitted.out
    scored = predictions(cli("predict", "m.json", "houses.csv", "--explain"))
    assert np.corrcoef(scored.prediction, table.price)[0, 1] > 0.95
    np.testing.assert_allclose(scored.iloc[:, 1:].sum(axis=1), scored.prediction)

    # Other column order and letter case, no target, and dates that alone would be ambiguous.
    few = table.iloc[[44, 0, 23]].drop(columns="price").iloc[:, ::-1].rename(columns=str.upper)
    few.to_csv("few.csv", index=False, sep=";", decimal=",", date_format="%d/%m/%Y")
    cli("predict", "m.json", "few.csv", "--out", "p.csv")
    assert pd.read_csv("p.csv").prediction.tolist() == pytest.approx(
        scored.prediction[[44, 0, 23]].tolist()
    )

    is_tree = kind in ("tree", "curves", "refit")
    shown = cli("show", "m.json").out
    assert ("y = " in cli("show", "m.json", "--tree").out) == is_tree
    assert ("Rule 1: " in shown) == (shown in fitted.out) == (kind == "curves")
    rules = cli("show", "m.json", "--rules", status=0 if is_tree else 2).out
    assert rules.startswith("price is predicted ") == is_tree
    assert not is_tree or re.search(r"(?s)sold .weekday..*[A-Z][a-z]+day", rules)
    cli("show", "m.json", "--plot", "t.png", status=0 if is_tree else 2)
    assert Path("t.png").exists() == is_tree


def test_the_command_fits_what_python_fits_and_scores_its_models(cli, houses):
    X, y = houses
    X = X.assign(town=X.town.cat.codes.astype("category")).rename(columns={"age": "=1+1"})
    X.assign(price=y).to_csv("h.csv", index=False)
    model = pilot.PilotRegressor().fit(X, y)
    pilot.save(model, "python.json")
    cli("fit", "h.csv", "--target", "price", "--categorical", "town", "--out", "command.json")
    for name in "python.json", "command.json":
        scored = predictions(cli("predict", name, "h.csv", "--explain"))
        np.testing.assert_allclose(scored.prediction, model.predict(X))
        assert "'=1+1" in scored


@pytest.mark.slow
def test_the_options_of_a_compact_tree_reach_it(cli, table):
    shape = "--leaves 3 --terms 2 --split-on TOWN,sold --slopes-on area --slopes-on age,sold"
    cli(*f"{COMPACT} {shape} --rising Area,sold --falling age".split())
    model = pilot.load("n.json")
    dates = ["sold (days)", "sold (month)", "sold (weekday)"]
    assert (model.max_leaf_nodes, model.max_terms) == (3, 2)
    assert 1 < model.get_n_leaves() <= 3
    assert (model.split_features, model.slope_features) == (
        ["town", *dates],
        ["area", "age", *dates],
    )
    assert model.slope_signs == {"area": 1, "sold (days)": 1, "age": -1}
    cli(*COMPACT.split(), "--split-on", "sold (weekday),age", "--leaves", 2)
    assert pilot.load("n.json").split_features == ["sold (weekday)", "age"]


def test_compare_scores_what_fit_fits_also_with_gaps(cli, houses):
    X = houses[0]
    y = houses[1] + 300 * houses[0].area.isna()
    X.assign(price=y).to_csv("h.csv", index=False)
    cli(
        "compare",
        "h.csv",
        "--target",
        "price",
        "--methods",
        "pilot,ridge",
        "--jobs",
        1,
        "--out",
        "out",
    )
    folds = KFold(5, shuffle=True, random_state=42)
    scored = cross_validate(
        pilot.PilotRegressor(),
        X,
        y,
        cv=folds,
        scoring="neg_mean_squared_error",
        return_estimator=True,
    )
    cells = read_cells()
    ours = cells[cells.method == "pilot"]
    np.testing.assert_allclose(ours.mse, -scored["test_score"])
    sizes = [[model.get_n_leaves(), model.get_n_terms()] for model in scored["estimator"]]
    assert ours[["leaves", "terms"]].astype(int).to_numpy().tolist() == sizes
    assert (cells.status == "ok").all()
    assert (cells.leaves[cells.method == "ridge"] == "").all()


def test_fit_tells_of_a_chance_split_in_its_own_words(cli):
    rng = np.random.default_rng(0)
    shops = pd.DataFrame(
        {"shop": [f"s{k}" for k in rng.integers(0, 200, 900)], "y": rng.normal(size=900)}
    )
    shops.to_csv("shops.csv", index=False)
    told = " ".join(cli("fit", "shops.csv", "--target", "y", "--out", "m.json").err.split())
    assert re.search("Warning: The tree splits on 'shop'.*--drop the column", told)


def test_predict_tells_of_surprises_and_keeps_every_row(cli):
    Path("a.csv").write_text("share,y\n" + "".join(f"{k}%,{k}\n" for k in range(30)), "utf-8")
    cli("fit", "a.csv", "--target", "y", "--out", "m.json")
    Path("b.csv").write_text("share\n0.05\n\n0.2\n", "utf-8")
    printed = cli("predict", "m.json", "b.csv")
    assert predictions(printed).prediction.tolist() == pytest.approx([5, 14.5, 20])
    assert "percent signs in training" in printed.err
    assert "New gaps" in printed.err


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("compare houses.csv --target prise", "Did you mean 'price'"),
        ("compare houses.csv --target town", "holds text"),
        ("compare houses.csv --target price --drop arae", "Did you mean 'area'"),
        ("compare houses.csv --target price --drop price", "is the target"),
        ("compare houses.csv --target price --group garden", "2 groups"),
        ("compare houses.csv --target price --time town", "dates or numbers"),
        ("compare houses.csv --target price --methods pilto", "Did you mean 'pilot'"),
        ("compare houses.csv --target price --sheet a", "not a workbook"),
        ("compare houses.csv --target price --decimal x", "decimal"),
        ("compare few.csv --target price", "3 usable rows"),
        ("compare none.csv --target price", "No such file"),
        ("fit houses.csv --target price --out houses.csv", "is an input"),
        ("fit houses.csv --target price --out no/m.json", "folder that exists"),
        ("fit houses.csv --target price --out n.json --leaves 3", "Add --model compact"),
        (f"{COMPACT} --split-on arae", "Did you mean 'area'"),
        (f"{COMPACT} --slopes-on price", "not a predictor"),
        (f"{COMPACT} --rising town", "is a category"),
        (f"{COMPACT} --rising area --falling age,area", "both --rising and --falling"),
        ("show m.json --rules --plot t.png", "Leave out --plot"),
        ("predict houses.csv houses.csv", "not a JSON model"),
        ("predict m.json few.csv", "no column 'town'"),
        ("show none.json", "No such file"),
        ("show m.json --plot t.doc", "png"),
    ],
)
def test_wrong_calls(cli, table, houses, arguments, message):
    table[["area", "age", "price"]][1:4].to_csv("few.csv", index=False)
    pilot.save(pilot.PilotRegressor().fit(*houses), "m.json")
    assert message in cli(*arguments.split(), status=2).err


@pytest.mark.parametrize(
    "file, target, rows",
    [
        ("admission/Admission_Predict.csv", "chance of admit", 400),
        ("bike/SeoulBikeData.csv", "Rented Bike Count", 8760),
        ("bike/hour.csv", "cnt", 17379),
        ("bodyfat/bodyfat.csv", "BodyFat", 252),
        ("boston/BostonHousing.csv", "MEDV", 506),
        ("concrete/Concrete_Data.xls", "Concrete compressive strength(MPa, megapascals)", 1030),
        ("diabetes/diabetes.tab.txt", "Y", 442),
        ("electricity/Data_for_UCI_named.csv", "stab", 10000),
        ("energy/ENB2012_data.xlsx", "Y2", 768),
        ("ozone/ozone.txt", "maxO3", 112),
        ("residential/Residential-Building-Data-Set.xlsx", "V-10", 372),
        ("skills/SkillCraft1_Dataset.csv", "LeagueIndex", 3395),
        ("temperature/Bias_correction_ucl.csv", "Next_Tmax", 7725),
        ("walmart/Walmart.csv", "Weekly_Sales", 6435),
        ("wine/winequality-white.csv", "quality", 4898),
    ],
)
def test_real_files_work_as_they_are(cli, file, target, rows):
    assert (
        f"{rows:,} rows" in cli("fit", mirror_file(file), "--target", target, "--out", "m.json").err
    )
    assert len(predictions(cli("predict", "m.json", mirror_file(file)))) >= rows
