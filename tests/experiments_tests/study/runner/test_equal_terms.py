"""Every method is seeded, warmed up and given its rows in the same way."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import read_cells, write_config

RANDOM = """
import random
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.ensemble import VotingRegressor
from sklearn.tree import ExtraTreeRegressor

class Draws(BaseEstimator):
    def __init__(self, random_state=None): self.random_state = random_state
    def __sklearn_tags__(self): return ExtraTreeRegressor().__sklearn_tags__()
    def fit(self, X, y): self.value_ = self.draw(X, y); return self
    def predict(self, X): return np.full(len(X), self.value_)
    def draw(self, X, y): return np.random.default_rng(self.random_state).normal()

class Python(Draws):
    def draw(self, X, y): return random.random()

class Inner(Draws):
    def draw(self, X, y): return ExtraTreeRegressor(max_depth=1).fit(X, y).predict(X)[0]

class Nested(VotingRegressor):
    def __init__(self, estimators=(("a", Draws()), ("b", Draws()))):
        super().__init__(list(estimators))
    def predict(self, X):
        assert self.estimators_[0].value_ != self.estimators_[1].value_
        return super().predict(X)
"""
SLOW_AT_FIRST = """
import os, time
from sklearn.dummy import DummyRegressor

class Lazy(DummyRegressor):
    has_loaded = False
    def fit(self, X, y):
        time.sleep(0 if Lazy.has_loaded else 1)
        Lazy.has_loaded = True
        return super().fit(X, y)

class Hangs(DummyRegressor):
    def fit(self, X, y):
        time.sleep(100 * (len(y) < 30))
        return super().fit(X, y)

class Crashes(DummyRegressor):
    def fit(self, X, y):
        return os._exit(1) if len(y) < 30 else super().fit(X, y)
"""


def test_the_seed_decides_all_that_a_method_draws(cli):
    Path("mine.py").write_text(RANDOM, "utf-8")
    methods = ["mine.Python", "mine.Inner", "mine.Nested"]
    cli("run", write_config(methods=methods, seed=1, repeats=2), "--out", "both")
    cli("run", write_config(methods=methods[::-1], seed=2), "--out", "second")
    both, second = (
        read_cells(out).set_index(["repeat", "method", "fold"]).mse.sort_index()
        for out in ("both", "second")
    )
    assert both[1].equals(second[0])
    assert (both[0] != both[1]).all()


@pytest.mark.slow
@pytest.mark.workers
def test_no_cell_pays_for_a_first_use_or_for_a_failed_warm_up(cli):
    """A cell that paid for Lazy's first second would be over the limit."""
    Path("mine.py").write_text(SLOW_AT_FIRST, "utf-8")
    config = write_config(methods=["mine.Lazy", "mine.Hangs", "mine.Crashes"], time_limit=0.9)
    cli("run", config, "--jobs", 1)
    assert read_cells().status.tolist() == ["ok"] * 6


def test_a_subclass_of_our_model_gets_the_groups_too(cli):
    source = "from pilot import PilotBoostingRegressor as Base\nclass Mine(Base): pass\n"
    Path("mine.py").write_text(source, "utf-8")
    rng = np.random.default_rng(0)
    site = np.arange(300) // 10
    table = {"site": site, "x": rng.normal(size=30)[site], "y": rng.normal(size=30)[site]}
    pd.DataFrame(table).to_csv("t.csv", index=False)
    params = {"n_estimators": 20}
    methods = [
        {"name": "pilot_boosting", "params": params},
        {"name": "mine.Mine", "params": params, "categories": "native"},
    ]
    datasets = [{"path": "t.csv", "target": "y", "group": "site"}]
    cli("run", write_config(datasets=datasets, methods=methods))
    errors = read_cells().groupby("method").mse.agg(list)
    assert errors["mine"] == errors["pilot_boosting"]
