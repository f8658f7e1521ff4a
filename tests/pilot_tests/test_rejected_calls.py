"""A call that is refused or interrupted leaves the model as it was."""

import pickle

import numpy as np
import pytest

from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
    PilotWarning,
)

rng = np.random.default_rng(0)
X = rng.normal(size=(120, 3))
Y = rng.poisson(np.exp(1 + 0.5 * X[:, 0]))
MODELS = {
    "tree": lambda: PilotRegressor(),
    "forest": lambda: PilotForestRegressor(3, random_state=0),
    "boosting": lambda: PilotBoostingRegressor(9, loss="poisson", random_state=0),
    "compact": lambda: PilotCompactRegressor(loss="poisson", random_state=0),
}


def interrupt(*progress):
    raise KeyboardInterrupt


@pytest.mark.parametrize("name", ["boosting", "compact"])
def test_a_refused_second_fit_keeps_the_model_and_its_assessment(name):
    model = MODELS[name]().fit(X, Y)
    model.assess(X, Y, folds=2)
    before = model.predict_interval(X)
    with pytest.raises(ValueError, match="negative"):
        model.fit(X[:, :2], np.r_[-1, Y[1:]])
    np.testing.assert_array_equal(model.predict_interval(X), before)


@pytest.mark.parametrize("name", MODELS)
def test_an_interrupted_second_fit_keeps_the_model(name):
    model = MODELS[name]().fit(X, Y)
    before = pickle.dumps(model)
    with pytest.raises(KeyboardInterrupt):
        model.set_params(verbose=interrupt).fit(X[:, :2], Y + 1)
    assert pickle.dumps(model.set_params(verbose=False)) == before


@pytest.mark.parametrize("weight", [rng.lognormal(size=120), rng.integers(1, 7, 120)])
def test_weights_in_the_place_of_groups_get_a_warning(weight):
    model = PilotRegressor(weight_type="relative").fit(X, Y, weight)
    with pytest.warns(PilotWarning, match="sample_weight="):
        model.assess(X, Y, weight)


@pytest.mark.filterwarnings("error")
def test_numbered_groups_get_none():
    model = PilotRegressor().fit(X, Y, rng.lognormal(size=120))
    assert "group kept whole" in model.assess(X, Y, np.arange(120.0) // 4).method
