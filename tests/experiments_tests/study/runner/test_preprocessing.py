import exact_yeo_johnson as exact
import numpy as np
import pandas as pd
import pytest
from real_data import real_dataset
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


def hard_columns():
    draws = np.random.default_rng(1)
    skewed = draws.lognormal(0, 0.4, 60)
    return {
        "density": 0.985 + skewed / 120,
        "longitude": -124 + 3 * skewed,
        "years": 2010 - 5 * skewed,
        "timestamps": 1.7e9 + 30 * skewed,
        "last digits": 1e15 + np.round(99 * skewed),
        "fever": np.r_[draws.normal(37, 0.01, 54), [37.2] * 6],
        "a code for missing": np.r_[1000 - skewed[1:], -999],
        "both signs": skewed - 1,
        "tiny": 1e-30 * skewed,
        "huge": 1e200 * skewed,
        "many decades": 10 ** draws.uniform(0, 40, 60),
    }


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", hard_columns())
def test_yeo_johnson_agrees_with_exact_arithmetic(name, sign):
    column = sign * hard_columns()[name]
    transform = YeoJohnson().fit(column[:, None])
    (lambda_,) = transform.lambdas_
    assert not len(transform.collapsed_)

    step = 1e-3 * abs(lambda_ - 1)
    below, at, above = (exact.log_likelihood(column, lambda_ + k * step) for k in (-1, 0, 1))
    assert below < at > above

    new = [column.min() - np.ptp(column) / 50, column.max() + np.ptp(column) / 50]
    expected = exact.standardised(column, lambda_, new).clip(-1e30, 1e30)
    found = transform.transform(np.r_[column, new][:, None])[:, 0]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


def test_new_values_beyond_zero_agree_with_exact_arithmetic():
    column = rng.lognormal(size=60)
    transform = YeoJohnson().fit(column[:, None])
    expected = exact.standardised(column, transform.lambdas_[0], [0, -0.5, -3])[-3:]
    np.testing.assert_allclose(transform.transform(np.array([[0], [-0.5], [-3]]))[:, 0], expected)


def test_a_column_whose_true_transformation_merges_values_is_only_standardised():
    rain = np.r_[np.zeros(490), 0.1, 0.2, 0.5, 1, 2, 4, 8, 16, 20, 35]
    transform = YeoJohnson().fit(rain[:, None])
    assert len(set(exact.standardised(rain, transform.lambdas_[0]))) < len(set(rain))
    np.testing.assert_allclose(transform.transform(rain[:, None])[:, 0], stats.zscore(rain))

    dataset = Dataset(pd.DataFrame({"rain": rain, "day": np.arange(500.0)}), rain, "y")
    note = PreparedFold(dataset, Fold("", 5, 0, 0, "yeo_johnson")).note
    assert "rain" in note
    assert "day" not in note


def test_ten_outliers_beside_a_narrow_column_merge_no_values():
    x = np.r_[rng.normal(37, 0.01, 90), [38] * 10][:, None]
    transform = YeoJohnson().fit(x)
    assert not len(transform.collapsed_)
    assert len(np.unique(transform.transform(x))) == 91


@pytest.mark.parametrize(
    "name, collapsed",
    {
        "wine": [],
        "california": [],
        "temperature": [],
        "riboflavin": [],
        "bike": ["Rainfall(mm)", "Snowfall (cm)"],
    }.items(),
)
def test_which_real_columns_collapse(name, collapsed):
    X = real_dataset(name).X.select_dtypes("number")
    assert list(X.columns[YeoJohnson().fit(X.to_numpy()).collapsed_]) == collapsed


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
    fold = Fold("", 5, 0, 2, preprocessing)
    changed = X.copy()
    train, test = split(Dataset(X, np.zeros(50), "y"), 5, 0, 2)
    changed.loc[test, ["x", "g"]] = 1e6, "c"
    one, other = (
        PreparedFold(Dataset(table, np.zeros(50), "y"), fold).one_hot()[0] for table in (X, changed)
    )
    assert one.shape == (40, 3)
    assert (one == other).all()
    if preprocessing == "none":
        np.testing.assert_allclose(one[:, 0], X.x[train].fillna(X.x[train].mean()))


def test_many_levels_give_few_columns():
    X = pd.DataFrame({"g": pd.Categorical(np.arange(40_000) // 2)})
    train, test = PreparedFold(
        Dataset(X, np.zeros(len(X)), "y"), Fold("", 5, 0, 0, "none")
    ).one_hot()
    assert train.shape[1] == test.shape[1] == MAX_ONE_HOT


def test_folds_respect_groups_and_time():
    codes = rng.integers(0, 20, 200)
    X = pd.DataFrame({"x": np.zeros(200)})
    for index in range(5):
        train, test = split(Dataset(X, np.zeros(200), "y", groups=codes), 5, 0, index)
        assert not set(codes[train]) & set(codes[test])
        assert len(train) + len(test) == 200
        train, test = split(Dataset(X, np.zeros(200), "y", times=codes), 5, 0, index)
        assert codes[train].max() < codes[test].min()
