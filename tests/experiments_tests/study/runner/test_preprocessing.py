import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments.preparation.dataset import Dataset
from experiments.preparation.folds import MAX_ONE_HOT, split
from experiments.study.runner.cell import Fold
from experiments.study.runner.prepared_fold import PreparedFold
from experiments.study.runner.yeo_johnson import YeoJohnson

rng = np.random.default_rng(0)


def test_yeo_johnson_is_scipys():
    skewed = rng.lognormal(size=200)
    X = np.column_stack(
        [skewed, -skewed, skewed - 2, rng.normal(size=200), 1e6 * skewed, skewed / 500]
    )
    transform = YeoJohnson().fit(X)
    expected = [stats.yeojohnson(column) for column in X.T]
    np.testing.assert_allclose(
        transform.lambdas_, [pair[1] for pair in expected], rtol=1e-4, atol=1e-5
    )
    np.testing.assert_allclose(
        transform.transform(X).T, [stats.zscore(pair[0]) for pair in expected], atol=1e-3
    )


def test_a_column_that_would_collapse_keeps_its_values_and_the_run_says_so():
    x = np.r_[rng.normal(37, 0.01, 90), [38] * 10][:, None]
    assert len(np.unique(YeoJohnson().fit(x).transform(x))) == 91
    dataset = Dataset(pd.DataFrame({"fever": x[:, 0]}), x[:, 0], "y")
    assert "fever" in PreparedFold(dataset, Fold("", 5, 0, 0, "yeo_johnson")).note


@pytest.mark.parametrize("years", [np.arange(1950.0, 2010), 2010 - np.geomspace(1, 60, 60)])
def test_values_far_outside_stay_finite(years):
    far = YeoJohnson().fit(years[:, None]).transform(np.array([[20210], [1e12], [-1e12], [1e300]]))
    assert np.isfinite(far.astype(np.float32)).all()


def test_constant_and_binary_columns_are_left_alone():
    X = np.column_stack([np.full(50, 3.0), np.eye(50)[0]])
    assert (YeoJohnson().fit(X).transform(X + 1) == X + 1).all()


@pytest.mark.parametrize("preprocessing", ["none", "yeo_johnson"])
def test_nothing_is_learned_from_the_test_fold(preprocessing):
    X = pd.DataFrame(
        {"x": rng.lognormal(size=50), "g": pd.Categorical(list("ab") * 25, list("abc"))}
    )
    X.loc[::7, "x"] = np.nan
    fold, changed = Fold("", 5, 0, 2, preprocessing), X.copy()
    train, test = split(Dataset(X, np.zeros(50), "y"), 5, 0, 2)
    changed.loc[test, ["x", "g"]] = 1e6, "c"
    one, other = (
        PreparedFold(Dataset(table, np.zeros(50), "y"), fold).one_hot()[0] for table in (X, changed)
    )
    assert one.shape == (40, 3) and (one == other).all()
    if preprocessing == "none":
        np.testing.assert_allclose(one[:, 0], X.x[train].fillna(X.x[train].mean()))


def test_many_levels_give_few_columns():
    X = pd.DataFrame({"g": pd.Categorical(np.arange(40_000) // 2)})
    train, test = PreparedFold(
        Dataset(X, np.zeros(len(X)), "y"), Fold("", 5, 0, 0, "none")
    ).one_hot()
    assert train.shape[1] == test.shape[1] == MAX_ONE_HOT


def test_folds_respect_groups_and_time():
    codes, X = rng.integers(0, 20, 200), pd.DataFrame({"x": np.zeros(200)})
    for index in range(5):
        train, test = split(Dataset(X, np.zeros(200), "y", groups=codes), 5, 0, index)
        assert not set(codes[train]) & set(codes[test]) and len(train) + len(test) == 200
        train, test = split(Dataset(X, np.zeros(200), "y", times=codes), 5, 0, index)
        assert codes[train].max() < codes[test].min()
