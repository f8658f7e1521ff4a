"""One implementation in a process of its own, which measures each data file named on its input.

It imports nothing of the project, because it also runs in the authors' environment.
"""

import ctypes
import json
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

# The settings of the authors' tree, and the number of values below which a column is a category.
# Its defaults are the settings of their published run.
_AUTHORS: dict[str, tuple[dict[str, int], int]] = {
    "C++": ({"max_depth": 12, "min_sample_fit": 9, "min_sample_alpha": 10, "rel_tolerance": 0}, 0),
    "Their package": ({}, 5),
    "… without the stop": ({"rel_tolerance": 0}, 5),
    "… without categories": ({}, 0),
}


def fit(name: str, X: np.ndarray, y: np.ndarray) -> Any:
    if name == "PILOT":
        from pilot import PilotRegressor

        return PilotRegressor().fit(X, y)
    if name in _AUTHORS:
        from pilot import PILOT

        settings, few_values = _AUTHORS[name]
        is_category = [few_values and len(np.unique(column)) < few_values for column in X.T]
        model = PILOT(**settings)
        model.train(X, y, np.array(is_category, int))
        return model
    if name == "CART":
        from sklearn.tree import DecisionTreeRegressor

        limits = {"max_depth": 12, "min_samples_split": 10, "min_samples_leaf": 5}
        return DecisionTreeRegressor(**limits, random_state=0).fit(X, y)
    if name == "Cubist":
        from cubist import Cubist

        return Cubist(random_state=0).fit(X, y)
    if name == "LightGBM":
        from lightgbm import LGBMRegressor, reset_parameter

        # Its first tree always has constant leaves, so that one gets no weight.
        model = LGBMRegressor(n_estimators=2, linear_tree=True, n_jobs=1, verbose=-1)
        return model.fit(X, y, callbacks=[reset_parameter(learning_rate=[1e-12, 1])])
    np.argsort(np.ascontiguousarray(X.T), axis=1)
    return None


def resident(field: str) -> int:
    return 1024 * int(
        re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text("utf-8"))[0]
    )


def peak_memory(name: str, X: np.ndarray, y: np.ndarray) -> float:
    """How far a fit raises the resident set, in bytes. Linux with glibc only."""
    try:
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5", "utf-8")
    except OSError:
        return float("nan")
    before = resident("VmRSS")
    fit(name, X, y)
    return resident("VmHWM") - before


def serve(name: str) -> None:
    warnings.simplefilter("ignore")
    toy = np.random.default_rng(0).random((200, 3))
    fit(name, toy, toy[:, 0] ** 2)
    for line in sys.stdin:
        path, wanted = json.loads(line)
        X, y, test, truth = np.load(path).values()
        if wanted == "memory":
            print(json.dumps({"memory": peak_memory(name, X, y)}), flush=True)
            continue
        times: list[float] = []
        while sum(times) < 0.1:
            start = time.perf_counter()
            model = fit(name, X, y)
            times.append(time.perf_counter() - start)
        mse = float("nan") if model is None else np.mean((model.predict(test) - truth) ** 2)
        print(json.dumps({"seconds": min(times), "mse": mse}), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
