"""Compile the kernels once, before the tests. Otherwise every test process would compile them."""

import numpy as np
from sklearn.datasets import make_friedman1

import pilot
from experiments.baselines.m5 import M5

X, y = make_friedman1(200, noise=1, random_state=0)
for model in pilot.PilotCompactRegressor(), pilot.PilotBoostingRegressor(5), M5():
    model.fit(X, y).predict(X)

# Threads have kernels of their own, and only a large table gets threads.
pilot.PilotRegressor(n_jobs=2, max_depth=1).fit(np.tile(X, (250, 1)), np.tile(y, 250))
