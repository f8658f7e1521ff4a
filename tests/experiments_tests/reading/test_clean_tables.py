"""A clean table of any mix of columns, written by pandas, comes back with every row and value."""

import numpy as np
import pandas as pd
import pytest

from experiments import read_table

LEVELS = [
    ["Total knee", "Total hip", "Biopsy", "Sum of parts"],
    ["Total", "Shell", "Mean", "Max", "SD"],
    ["20-29", "30-39", "40-49", "50-"],
    ["1", "2", "2-", "2+", "3"],
    ["(1)", "(2)", "3", "4"],
    ["5k", "10k", "half", "marathon"],
    ["1:5", "6:10", "11:15", "16:20"],
    ["NA", "EU", "None", "NAN", "-"],
    ["A1", "B2", "3D", "4K"],
    ["Note: wet", "Source: X", 'the "old" one', "a, b; c", "Köln"],
    ["01067", "00501", "90210"],
    ["S", "M", "L"],
    ["yes", "no"],
]


def numbers(rng, n):
    return [
        rng.normal(size=n) * 10.0 ** rng.integers(-8, 12),
        rng.uniform(0, 999, n).round(3),
        rng.poisson(rng.choice([0.3, 1, 4]), n),
        rng.integers(-5, 10**6, n),
        rng.lognormal(3, 2, n).round(),
        rng.integers(1990, 2025, n),
        np.cumsum(rng.poisson(2, n)),
        rng.integers(1, 4, n).cumsum() * 100,
    ][rng.integers(8)]


def column(rng, n):
    kind = rng.choice(["number", "label", "date", "duration"], p=[0.5, 0.35, 0.1, 0.05])
    if kind == "number":
        values = pd.Series(numbers(rng, n))
    elif kind == "label":
        levels = LEVELS[rng.integers(len(LEVELS))]
        values = pd.Series(rng.permutation(np.resize(levels, n)), dtype=object)
    else:
        values = pd.Series(
            pd.to_timedelta(rng.integers(0, 3000, n), str(rng.choice(["D", "h", "min"])))
        )
        values = values + pd.Timestamp("2011-03-04") if kind == "date" else values
    gaps = [rng.random(n) < 0.15, np.arange(n) < n - 20][rng.integers(2)]
    return values.mask(gaps) if rng.random() < 0.3 else values


def clean_table(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([20, 24, 40, 90, 400])
    names = rng.permutation(["a", "size", "total", "n", "mean", "2020", "my name", "x,y"])
    frame = pd.DataFrame({name: column(rng, n) for name in names[: rng.integers(1, 8)]})
    frame.insert(rng.integers(frame.shape[1] + 1), "y", numbers(rng, n))
    return frame.rename(columns=str)


@pytest.mark.parametrize("seed", range(150))
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_it_comes_back_whole(seed, form):
    frame = clean_table(seed)
    getattr(frame, f"to_{form}")("t", index=False)
    read = read_table("t", target="y")
    assert sorted(read) == sorted(frame)
    for name, written in frame.items():
        if written.dtype.kind == "m":
            written = written.dt.total_seconds()
        assert read[name].isna().tolist() == written.isna().tolist(), name
        assert read[name].dropna().tolist() == written.dropna().tolist(), name
