"""The kernel of `refit="ridge"`: a ridge regression for each region of a tree, from the root down.

A region is the set of rows between two splits. Each is fitted on the residuals of those above it.
"""

import numpy as np

from pilot.kernels.layout import Array, Floats, Regions
from pilot.kernels.machinery.jit import allocating_kernel, allocating_routine

# Penalties for standardised columns, in half decades. The last is as good as infinite.
_PENALTIES = np.append(np.logspace(-3, 6, 19), 1e30)
# Only a root with ample rows can support such small penalties, as collinear data need.
_ROOT_PENALTIES = np.append([1e-9, 1e-6], _PENALTIES)
_TEMPERATURE = 8.0  # Flattens the penalties' weights: leave-one-out errors are noisy.
# In pure noise, the search for a split gains about this many variances times log(rows * columns).
_SEARCH_COST = 3.0
_CHUNK = 512


@allocating_routine
def _standardise(
    X: Floats, weight: Floats, scales: Floats, regions: Regions, region: int
) -> tuple[Floats, Array, Floats]:
    """Standardise the columns that vary, and multiply each row by the root of its weight.

    Return that matrix, the columns' indices, and the factors by which they were scaled. The
    region's ranges and means are recorded on the way.
    """
    n, p = X.shape
    low = regions.low[region]
    high = regions.high[region]
    centre = regions.centre[region]
    mass = 0.0
    squares = np.zeros(p)
    for column in range(p):
        low[column] = high[column] = X[0, column]
    for row in range(n):
        mass += weight[row]
        for column in range(p):
            x = X[row, column]
            low[column] = min(low[column], x)
            high[column] = max(high[column], x)
            centre[column] += weight[row] * (x - X[0, column])
    columns = np.empty(p, np.int64)
    units = np.empty(p)
    count = 0
    for column in range(p):
        centre[column] = X[0, column] + centre[column] / mass
    for row in range(n):
        for column in range(p):
            squares[column] += weight[row] * (X[row, column] - centre[column]) ** 2
    for column in range(p):
        if low[column] < high[column] and squares[column] > 1e-280 * mass:
            spread = scales[column] or np.sqrt(squares[column] / mass)
            columns[count] = column
            units[count] = 1.0 / spread
            count += 1
    Z = np.empty((n, count))
    for row in range(n):
        root = np.sqrt(weight[row])
        for k in range(count):
            Z[row, k] = root * (X[row, columns[k]] - centre[columns[k]]) * units[k]
    return Z, columns[:count], units[:count]


@allocating_routine
def _blend_penalties(
    scores: Floats, spectrum: Floats, r: Floats, weight: Floats, counts: bool, penalties: Floats
) -> Floats:
    """The mean of 1 / (eigenvalue + penalty), with penalties weighted by leave-one-out error.

    `scores` are the rows' principal components. A row's leave-one-out residual is its residual over
    1 - leverage, where the leverage is 1 / n + Σ score² / (eigenvalue + penalty).
    """
    n, k = scores.shape
    count = len(penalties)
    mass = weight.sum()
    projections = r @ scores
    inverse = np.empty((k, count))
    slopes = np.empty((k, count))
    errors = np.zeros(count)
    for j in range(k):
        for m in range(count):
            inverse[j, m] = 1.0 / (max(spectrum[j], 0.0) + penalties[m])
            slopes[j, m] = inverse[j, m] * projections[j]
    for first in range(0, n, _CHUNK):
        part = scores[first : first + _CHUNK]
        fitted = part @ slopes
        leverages = (part * part) @ inverse
        for row in range(len(part)):
            w = weight[first + row]
            residual = r[first + row]
            copies = max(w, 1.0) if counts else 1.0  # Of several copies, one is left out.
            for m in range(count):
                free = max(1.0 - (w / mass + leverages[row, m]) / copies, 1e-12)
                errors[m] += ((residual - fitted[row, m]) / free) ** 2
    least = errors.min() + 1e-300
    total = 0.0
    blend = np.zeros(k)
    for m in range(count):
        share = ((errors[m] + 1e-300) / least) ** (-mass / (2 * _TEMPERATURE))
        total += share
        for j in range(k):
            blend[j] += share * inverse[j, m]
    for j in range(k):
        blend[j] /= total
    return blend


@allocating_routine
def _ridge(Z: Floats, r: Floats, weight: Floats, counts: bool, penalties: Floats) -> Floats:
    """The ridge slopes, from the eigenvectors of the smaller of Z'Z and ZZ'."""
    wide = Z.shape[1] > Z.shape[0]
    spectrum, vectors = np.linalg.eigh(Z @ Z.T if wide else Z.T @ Z)
    vectors = np.ascontiguousarray(vectors)
    if wide:
        scores = np.empty_like(vectors)
        for j in range(len(spectrum)):
            for row in range(len(Z)):
                scores[row, j] = vectors[row, j] * np.sqrt(max(spectrum[j], 0.0))
    else:
        scores = Z @ vectors
    blend = _blend_penalties(scores, spectrum, r, weight, counts, penalties)
    projections = r @ (vectors if wide else scores)
    for j in range(len(blend)):
        # Directions without spread hold only rounding error, which a tiny penalty would blow up.
        blend[j] *= projections[j] * (spectrum[j] > 1e-13 * spectrum[-1])
    solution = vectors @ blend
    return solution @ Z if wide else solution


@allocating_kernel
def fit_regions(
    X: Floats,
    residual: Floats,
    weight: Floats,
    counts: bool,
    scales: Floats,
    features: int,
    regions: Regions,
    first: int,
    last: int,
) -> None:
    """Fit the regions first:last. A column whose scale is 0 is standardised within each.

    The split that made a region was chosen on the same rows, so part of the region's gain G is
    chance. Its fit is shrunk by G / (G + cost * variance), where the cost grows with the search.
    """
    masses = regions.mass
    for region in range(first, last):
        start = regions.start[region]
        stop = regions.stop[region]
        remaining = residual[start:stop]
        w = weight[start:stop]
        masses[region] = mass = w.sum()
        mean = w @ remaining / mass
        r = np.empty(len(remaining))
        for row in range(len(remaining)):
            r[row] = np.sqrt(w[row]) * (remaining[row] - mean)
        Z, columns, units = _standardise(X[start:stop], w, scales, regions, region)
        slopes = np.zeros(len(columns))
        fitted = np.zeros(len(remaining))
        rss = r @ r
        if len(columns):
            is_ample_root = region == 0 and mass > 2 * len(columns)
            penalties = _ROOT_PENALTIES if is_ample_root else _PENALTIES
            slopes = _ridge(Z, r, w, counts, penalties.copy())
            fitted = Z @ slopes
        explained = 2 * (r @ fitted) - fitted @ fitted
        shrinkage = 1.0
        gain = explained + mass * mean**2
        if region:
            cost = _SEARCH_COST * np.log(max(masses[regions.parent[region]] * features, 2.0))
            shrinkage = gain / (gain + cost * max(rss - explained, 0.0) / mass + 1e-300)
        for row in range(len(remaining)):
            remaining[row] -= shrinkage * (mean + fitted[row] / np.sqrt(w[row]))

        regions.shift[region] = shrinkage * mean
        regions.rss[region] = rss
        regions.shift_gain[region] = shrinkage * (2 - shrinkage) * mass * mean**2
        if len(columns):
            # Each column's part in the gain is its slope times its covariance with the residuals.
            parts = r @ Z
            total = 1e-300
            for k in range(len(columns)):
                parts[k] = max(parts[k] * slopes[k], 0.0)
                total += parts[k]
            regions.cancellation[region] = np.sqrt(
                mass * (slopes @ slopes) / (fitted @ fitted + 1e-300)
            )
            removed = max(2 * shrinkage * (r @ fitted) - shrinkage**2 * (fitted @ fitted), 0.0)
            for k in range(len(columns)):
                regions.slope[region, columns[k]] = shrinkage * slopes[k] * units[k]
                regions.gain[region, columns[k]] = removed * (parts[k] / total)
