import numpy as np
import pytest
from brute_force import BruteForcePilot
from real_data import real_dataset
from sklearn.datasets import load_diabetes, make_friedman1

from pilot import PilotRegressor
from pilot.kernels.tree import numeric

pytestmark = pytest.mark.filterwarnings("ignore:.*never saw")


def assert_same_tree(X, y, weight=None, **parameters):
    ours = PilotRegressor(**parameters).fit(X, y, weight)
    oracle = BruteForcePilot(**parameters).fit(X, y, weight)
    nodes = ours.tree_.nodes
    names = ours.tree_.model_names.tolist()
    assert list(zip(names, nodes["feature"].tolist(), strict=True)) == oracle.preorder
    rng = np.random.default_rng(0)
    mixed = rng.permuted(X, axis=0)[:150]
    new = np.vstack([X[:150], mixed, mixed + rng.normal(size=mixed.shape) * X.std(axis=0)])
    np.testing.assert_allclose(ours.predict(new), oracle.predict(new), atol=1e-9 * np.ptp(y))
    expected = oracle.gains / (oracle.gains.sum() or 1)
    np.testing.assert_allclose(ours.feature_importances_, expected, atol=1e-9)
    return set(names)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(12, 130))
    X = np.column_stack(
        [
            rng.normal(size=n),
            rng.integers(0, rng.integers(2, 12), n),
            rng.exponential(size=n).round(1),
            rng.integers(0, rng.integers(2, 9), n),
            rng.uniform(size=n),
        ]
    )
    terms = [X[:, 0], abs(X[:, 0]), X[:, 1] % 3, X[:, 2] * (X[:, 2] > 1), np.sin(9 * X[:, 3])]
    y = (rng.normal(size=5) * rng.integers(0, 3, 5)) @ terms + rng.normal(size=n) * 0.3
    return rng, X, y


@pytest.mark.parametrize("seed", range(24))
def test_mixed_columns_with_ties(seed):
    _, X, y = random_problem(seed)
    assert_same_tree(X, y.round() if seed % 2 else y, categorical_features=[3])


@pytest.mark.parametrize("seed", range(100, 118))
def test_weights(seed):
    rng, X, y = random_problem(seed)
    n = len(y)
    weight = [rng.integers(0, 4, n), rng.exponential(2, n), rng.uniform(0, 0.1, n)][seed % 3]
    assert_same_tree(X, y, weight, categorical_features=[3])


@pytest.mark.parametrize("seed", range(200, 236))
def test_parameters(seed):
    rng, X, y = random_problem(seed)
    assert_same_tree(
        X,
        y,
        categorical_features=[1, 3][: seed % 3],
        max_depth=int(rng.integers(1, 7)),
        min_samples_split=int(rng.integers(6, 20)),
        min_samples_leaf=int(rng.integers(1, 8)),
        node_models=[model for model in ("lin", "pcon", "blin", "plin") if rng.random() < 0.7],
        degrees_of_freedom={"plin": 4, "lin": 3} if seed % 4 == 0 else None,
        penalty=rng.choice([0.3, 0.5, 1, 2]),
        truncation=[None, 0.6, 1, 3][rng.integers(4)],
        clip_features=bool(rng.integers(2)),
    )


@pytest.mark.slow
def test_a_node_long_enough_for_longer_blocks():
    X, y = make_friedman1(numeric._MIDDLE_NODE + 120, 5, noise=0.5, random_state=0)
    y += 8 * (X[:, 4] > 0.5) * (X[:, 3] > 0.3) + 30 * X[:, 2] * (X[:, 2] > 0.7)
    assert assert_same_tree(X, y, penalty=0.5, max_depth=4) >= {"lin", "blin", "plin"}


@pytest.mark.parametrize("rows", [numeric._LONG_NODE + 1000, numeric._HUGE_NODE + 1000])
def test_the_two_longest_block_lengths(rows):
    rng = np.random.default_rng(1)
    X = rng.integers(0, 25, (rows, 2)).astype(float)
    y = np.sin(X[:, 0] / 4) + 0.02 * X[:, 1] + rng.normal(size=rows)
    bent = np.abs(X[:, 0] - 9) / 5 + rng.normal(size=rows)
    assert "blin" in assert_same_tree(X, bent, max_depth=1)
    assert "plin" in assert_same_tree(X, y, max_depth=1 if rows > numeric._HUGE_NODE else 2)


@pytest.mark.parametrize("far", [1e6, -1e12, 1e30])
def test_a_value_far_from_the_rest(far):
    X, y = make_friedman1(120, 5, noise=0.5, random_state=2)
    X[7, 3] = X[9, 0] = far
    ours = PilotRegressor().fit(X, y)
    oracle = BruteForcePilot().fit(X, y)
    np.testing.assert_allclose(ours.predict(X), oracle.predict(X), atol=1e-7)


def test_diabetes():
    assert_same_tree(*load_diabetes(return_X_y=True, scaled=False), categorical_features=[1])


@pytest.mark.parametrize("name", ["ozone", "bodyfat", "boston", "energy", "airfoil"])
def test_real_data(name):
    dataset = real_dataset(name)
    labels = dataset.X.select_dtypes("category")
    X = dataset.X.assign(**{n: column.cat.codes for n, column in labels.items()}).to_numpy(float)
    categorical = [dataset.X.columns.get_loc(n) for n in labels]
    assert_same_tree(X, dataset.y, categorical_features=categorical, max_depth=5)


@pytest.mark.parametrize("seed", range(4))
def test_the_aic(seed):
    _, X, y = random_problem(seed)
    assert_same_tree(X, y, criterion="aic", categorical_features=[3])
