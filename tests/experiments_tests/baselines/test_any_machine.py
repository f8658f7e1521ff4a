"""The study's numbers do not hang on the processor."""

import os
import platform

import numpy as np
import pandas as pd
import pytest
from real_data import MIRROR, real_dataset
from studies import launch, read_cells, write_config

from experiments.baselines.m5 import M5

ANOTHER_MACHINE = {
    "NUMBA_CPU_NAME": "generic",
    "OPENBLAS_CORETYPE": "Nehalem",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX2 FMA3 AVX512F AVX512_SKX AVX512_ICL AVX512_SPR",
}


def full_of_ties(rows=500):
    """Few values, equal and collinear columns, and sides on which the target is constant."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 6, (rows, 8)) / 10).add_prefix("x")
    X = X.assign(twin=3 * X.x0 + 0.1, both=X.x1 + X.x2, k=rng.choice(list("abc"), rows))
    y = (X.x0 * X.x1 * 9 + X.x2 + (X.k == "a") + rng.normal(0, 0.1, rows)).round(1)
    return X, y.to_numpy()


def test_m5_does_not_depend_on_the_order_of_its_sums():
    X, y = full_of_ties(900)
    orders = [np.random.default_rng(seed).permutation(700) for seed in range(4)]
    first, *others = (M5().fit(X.iloc[order], y[order]).predict(X[700:]) for order in orders)
    np.testing.assert_allclose(others, [first] * 3, atol=1e-7)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86's features")
@pytest.mark.slow
def test_all_six_methods_agree_with_other_kernels(cli, monkeypatch):
    X, y = full_of_ties()
    X.assign(y=y).to_csv("ties.csv", index=False)
    datasets = [{"name": "ties", "path": "ties.csv", "target": "y"}]

    if MIRROR.is_dir():
        datasets += [name for name in ("residential", "communities") if real_dataset(name)]
        monkeypatch.setenv("PILOT_BENCH_MIRROR", str(MIRROR))
    config = write_config(
        datasets=datasets, methods=["pilot", "ridge", "lasso", "fried", "cart", "m5"]
    )
    cli("run", config, "--out", "here")
    environment = os.environ | ANOTHER_MACHINE | {"NUMBA_CACHE_DIR": "numba"}
    run = launch("run", config, "--out", "there", "--jobs", 1, env=environment)
    told = run.communicate()[1]
    assert run.returncode == 0, told
    here = read_cells("here").mse
    there = read_cells("there").mse
    assert len(here) == here.count() == 12 * len(datasets)
    np.testing.assert_allclose(there, here, rtol=1e-6)
