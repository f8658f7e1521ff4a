"""Rows that could have been in the data: each lies between a real row and its neighbours."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import rankdata

from pilot.encoding import Encoding
from pilot.kernels.layout import Array, Floats

_DISTANCE_COLUMNS = 8
_NEIGHBOURS = 25
_FEW_VALUES = 12  # A column with no more is never interpolated.
_SIDEWAYS = 0.3
_BATCH_CELLS = 1 << 20
_BATCH_ROWS = 4000


def synthetic_rows(
    X: Floats,
    y: Floats,
    weight: Floats,
    importance: Floats,
    encoding: Encoding,
    count: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """In batches."""
    index = KDTree(_places(X, y, importance, encoding.level_counts, rng))
    blender = _Blender(X, encoding)
    # Evenly spaced draws from the weights leave out no row by chance.
    spots = (np.arange(count) + rng.random()) / count * weight.sum()
    rows = np.cumsum(weight).searchsorted(spots).clip(max=len(X) - 1)
    size = int(np.clip(_BATCH_CELLS // X.shape[1], 1, _BATCH_ROWS))
    for batch in np.split(rows, range(size, count, size)):
        asked, of_row = np.unique(batch, return_inverse=True)
        nearest = index.query(index.data[asked], min(_NEIGHBOURS + 1, len(X)), eps=1)[1]
        others = nearest[of_row, rng.integers(1, nearest.shape[1], (3, len(batch)))]
        yield blender.between(batch, others, rng)


def _places(
    X: Floats, y: Floats, importance: Floats, level_counts: Array, rng: np.random.Generator
) -> Floats:
    """Rows are near if their ranks are, in the columns that matter."""
    columns = np.argsort(-importance, kind="stable")[:_DISTANCE_COLUMNS]
    values = X[:, columns]
    for place in np.flatnonzero(level_counts[columns] > 2):
        codes = values[:, place].astype(np.int64)  # Levels are near if their targets are.
        values[:, place] = np.bincount(codes, y)[codes] / np.bincount(codes)[codes]
    scales = np.sqrt(importance[columns] / (importance.sum() or 1))
    places = rankdata(values, axis=0) / len(X) * scales
    # Ties would make the search for neighbours slow and one-sided.
    return places + 1e-6 * rng.random(places.shape)


class _Blender:
    """Numbers move together, along differences of real rows.

    Noise for each column on its own would break the ties between collinear columns, such as those
    of a spectrum, and the teacher knows nothing of such rows.
    """

    def __init__(self, X: Floats, encoding: Encoding) -> None:
        ordered = np.sort(X, axis=0)
        self._X = X
        self._flags = encoding.flags
        self._ends = ordered[0], ordered[-1]
        # An end that several rows share is a true bound, such as 0.
        self._bounds = (
            np.where(ordered[0] == ordered[1], ordered[0], -np.inf),
            np.where(ordered[-1] == ordered[-2], ordered[-1], np.inf),
        )
        steps = (np.diff(ordered, axis=0) > 0).sum(axis=0)
        self._discrete = np.flatnonzero((encoding.level_counts > 0) | (steps < _FEW_VALUES))
        self._whole = np.flatnonzero((np.rint(X) == X).all(axis=0))

    def between(self, first: Array, others: Array, rng: np.random.Generator) -> Floats:
        a = self._X[first]
        b, c, d = self._X[others]
        along = rng.uniform(-0.25, 1, (len(a), 1))
        sideways = rng.normal(0, _SIDEWAYS, (len(a), 1))
        rows = (a + along * (b - a) + sideways * (c - d)).clip(*self._bounds)
        # The teacher is flat beyond the data, so a row that strays there goes back between two.
        astray = ((rows < self._ends[0]) | (rows > self._ends[1])).any(axis=1)
        rows[astray] = a[astray] + np.abs(along[astray]) * (b[astray] - a[astray])
        rows[:, self._whole] = np.rint(rows[:, self._whole])
        discrete = self._discrete
        from_b = along + rng.normal(0, 0.25, (len(a), len(discrete))) > 0.5
        rows[:, discrete] = np.where(from_b, b[:, discrete], a[:, discrete])
        for column, flag in self._flags.items():  # A gap's fill is no value to blend.
            has_gap = a[:, flag] + b[:, flag] + c[:, flag] + d[:, flag] > 0
            taken = np.where(rows[:, flag] == a[:, flag], a[:, column], b[:, column])
            rows[has_gap, column] = taken[has_gap]
        return rows
