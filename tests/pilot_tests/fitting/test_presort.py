import numba
import numpy as np
import pytest

from pilot.fitting.presort import presort
from pilot.kernels import sorting

DISTRIBUTE = numba.njit(error_model="numpy")(sorting._distribute.py_func)
LARGEST = np.finfo(float).max
SMALLEST = np.finfo(float).smallest_subnormal
COLUMNS = {
    "uniform": lambda rng, n: rng.random(n),
    "ties": lambda rng, n: rng.integers(-3, 4, n) / 10,
    "constant": lambda rng, n: np.full(n, 7.0),
    "falling": lambda rng, n: -np.arange(n, dtype=float),
    "an outlier": lambda rng, n: np.append(rng.random(n - 1), 1e300),
    "outliers within outliers": lambda rng, n: np.append(rng.random(n), 1e8 ** np.arange(30))[-n:],
    "every size": lambda rng, n: rng.choice([-1, 1], n) * 2.0 ** rng.uniform(-1070, 1020, n),
    "last bits": lambda rng, n: 1 + rng.integers(0, 50, n) * 2.0**-52,
    "extremes": lambda rng, n: rng.choice([-LARGEST, -SMALLEST, 0, SMALLEST, LARGEST], n),
    "subnormal": lambda rng, n: rng.integers(0, 99, n) * SMALLEST,
}


@pytest.mark.parametrize("rows", [1, 2, 17, 1000, 40_000, sorting._PREFETCH_ABOVE + 1])
@pytest.mark.parametrize("order, threads", [("C", 1), ("F", 3)])
def test_it_is_numpys_stable_sort(rows, order, threads):
    rng = np.random.default_rng(rows)
    X = np.array(np.transpose([draw(rng, rows) for draw in COLUMNS.values()]), order=order)
    values, places = presort(X, threads)
    assert (places == np.argsort(X.T, kind="stable")).all()
    assert (values == np.sort(X.T)).all()


@pytest.mark.parametrize("draw", COLUMNS.values(), ids=COLUMNS)
def test_no_input_takes_more_than_linear_work(draw, monkeypatch):
    """The kernel's outer loop runs in Python here, so that its work can be counted."""
    n = 3000
    passes = []

    def counted(values, *rest):
        passes.append(len(values))
        return DISTRIBUTE(values, *rest)

    monkeypatch.setattr(sorting, "_distribute", counted)
    monkeypatch.setattr(sorting, "_insertion_sort", lambda values, rows: None)
    values = draw(np.random.default_rng(0), n)[None]
    sorting.sort_columns.py_func(values, np.empty((1, n), np.uint32), sorting.sort_buffers(n))
    moves = np.abs(np.argsort(values[0], kind="stable") - np.arange(n))
    assert sum(passes) <= 8 * n
    assert moves.max() < 16
