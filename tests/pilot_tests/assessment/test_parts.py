"""Intervals hold in each part of the rows that one column names."""

import numpy as np
import pandas as pd
import pytest

import pilot
from pilot import PilotBoostingRegressor, PilotCompactRegressor, PilotRegressor

NOISY_PARTS = {
    "a level": lambda X: X.lab == 5,
    "a rare level of many": lambda X: X.site == 29,
    "the top of a number": lambda X: X.u > 0.9,
    "the middle of a number": lambda X: X.u.between(0.4, 0.6),
    "the gaps": lambda X: X.u.isna(),
}


def is_inside(model, X, y):
    lower, upper = model.predict_interval(X).T
    return pd.Series((lower <= y) & (y <= upper))


@pytest.mark.parametrize("part", NOISY_PARTS)
def test_a_noisy_part_of_a_column_that_the_model_does_not_use(part):
    rng = np.random.default_rng(0)
    rows = 36_000
    X = pd.DataFrame(rng.normal(size=(rows, 14))).add_prefix("x")
    signal = X.sum(axis=1)
    X["lab"] = pd.Categorical(rng.integers(0, 6, rows))
    X["site"] = pd.Categorical(rng.integers(0, 30, rows))
    X["u"] = np.where(rng.random(rows) < 0.05, np.nan, rng.random(rows))
    is_noisy = NOISY_PARTS[part](X).to_numpy()
    y = (signal + rng.normal(size=rows) * np.where(is_noisy, 5, 1)).to_numpy()
    model = PilotRegressor(level_penalty=0.8)
    model.assess(X[:6000], y[:6000])
    pilot.save(model, "m.json")
    held = is_inside(pilot.load("m.json"), X[6000:], y[6000:]).groupby(is_noisy[6000:]).mean()
    assert held.between(0.85, 0.94).all(), held


@pytest.mark.parametrize("kind", [PilotCompactRegressor, PilotBoostingRegressor])
@pytest.mark.parametrize(
    "rate, trained, new",
    [(0.3, [0.02] * 9 + [1] * 20 + [50], 50), (3, [0.1, 0.5, 1], 30), (0.1, [0.5, 1], 100)],
    ids=["a few fleets", "longer", "rare and longer"],
)
def test_intervals_for_counts_follow_the_exposure(kind, rate, trained, new):
    rng = np.random.default_rng(0)
    years = np.r_[rng.choice(trained, 3000), np.full(5000, new)]
    X = pd.DataFrame({"a": rng.normal(size=8000), "years": years})
    y = rng.poisson(rate * years * np.exp(0.7 * X.a))
    model = kind(loss="poisson", exposure="years", random_state=0)
    model.assess(X[:3000], y[:3000])
    assert is_inside(model, X[3000:], y[3000:]).mean() > 0.85
    assert np.diff(model.predict_interval(X[:1].assign(years=0.0))).item() < 0.5
