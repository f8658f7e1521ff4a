"""M5's growth, node models, pruning and smoothing, compiled."""

from functools import partial
from pathlib import Path

import numpy as np

from pilot.kernels.machinery.cache import compile_cached, source_digest

NODE = np.dtype(
    [(name, "i8") for name in ("start", "stop", "parent", "left", "column")] + [("threshold", "f8")]
)  # The right child follows the left, and `left` is 0 at a leaf.

# A node with less than this share of the target's standard deviation is not split.
_SMALL_SPREAD = 0.05
_EXACT = 1e-5  # A model whose error is below this share of it needs no subtree.
_RIDGE = 1e-8
_COLLINEAR = 1.5  # A larger standardised coefficient marks a column as collinear.
# Relative tolerances, which keep rounding error from deciding. A tie goes to the first candidate.
_NO_VARIANCE = 1e-12  # The fifth root would turn a constant side's 1e-17 into 4e-4.
_SAME_SCORE = 1e-9
_SAME_COEFFICIENT = 1e-4  # Equal columns get coefficients that differ in their last digits.


_compiled = partial(compile_cached, digest=source_digest([Path(__file__)]), error_model="numpy")


@_compiled
def _mean_and_squares(y: np.ndarray, rows: np.ndarray) -> tuple[float, float]:
    mean = squares = 0.0
    for row in rows:
        mean += y[row]
    mean /= len(rows)
    for row in rows:
        squares += (y[row] - mean) ** 2
    return mean, squares


@_compiled
def _best_cut(
    X: np.ndarray, column: int, y: np.ndarray, rows: np.ndarray, mean: float, squares: float
) -> tuple[float, int]:
    """The largest drop in the fifth root of the variance on one column, and its cut."""
    n = len(rows)
    least = max(1, n // 5) + 1
    best = -np.inf
    best_cut = 0
    left_sum = 0.0
    left_squares = 0.0
    for cut in range(1, n - least + 1):
        deviation = y[rows[cut - 1]] - mean
        left_sum += deviation
        left_squares += deviation**2
        if cut >= least and X[rows[cut], column] - X[rows[cut - 1], column] >= 1e-10:
            left = left_squares - left_sum**2 / cut
            right = squares - left_squares - left_sum**2 / (n - cut)
            left = left / cut if left > _NO_VARIANCE * squares else 0.0
            right = right / (n - cut) if right > _NO_VARIANCE * squares else 0.0
            score = -(cut * left**0.2 + (n - cut) * right**0.2) / n
            if score > best + _SAME_SCORE * abs(score):
                best = score
                best_cut = cut
    return (squares / n) ** 0.2 + best, best_cut


@_compiled
def _partition(rows: np.ndarray, goes_left: np.ndarray, spare: np.ndarray) -> None:
    left = right = 0
    for row in rows:
        rows[left] = spare[right] = row
        left += goes_left[row]
        right += 1 - goes_left[row]
    for moved in range(right):
        rows[left + moved] = spare[moved]


@_compiled
def grow(X: np.ndarray, y: np.ndarray, order: np.ndarray, min_split: int) -> np.ndarray:
    """Grow the unpruned tree, breadth first.

    `order` has each column's sorted rows, and then a list of all rows. A node owns start:stop of
    each.
    """
    n, p = X.shape
    tree = np.zeros(2 * n, NODE)
    goes_left = np.zeros(n, np.int64)
    spare = np.zeros(n, np.int64)
    smallest_variance = _SMALL_SPREAD**2 * _mean_and_squares(y, order[p])[1] / n
    tree[0].stop = n
    count = 1
    for index in range(len(tree)):
        if index == count:
            break
        node = tree[index]
        node_order = order[:, node.start : node.stop]
        size = node.stop - node.start
        mean, squares = _mean_and_squares(y, order[p, node.start : node.stop])
        if size < min_split or squares / size < smallest_variance or squares == 0:
            continue
        best = -np.inf
        cut = 0
        for column in range(p):
            rows = order[column, node.start : node.stop]
            score, column_cut = _best_cut(X, column, y, rows, mean, squares)
            if score > best + 1e-6:
                best = score
                cut = column_cut
                node.column = column
        if not cut:
            continue
        below = X[node_order[node.column, cut - 1], node.column]
        above = X[node_order[node.column, cut], node.column]
        node.threshold = (below + above) / 2
        node.left = count
        for position in range(size):
            goes_left[node_order[node.column, position]] = position < cut
        for column in range(p + 1):
            _partition(order[column, node.start : node.stop], goes_left, spare)
        left = tree[count]
        right = tree[count + 1]
        left.start = node.start
        left.stop = node.start + cut
        left.parent = index
        right.start = node.start + cut
        right.stop = node.stop
        right.parent = index
        count += 2
    return tree[:count]


@_compiled
def _solve(gram: np.ndarray, kept: np.ndarray, slopes: np.ndarray) -> float:
    """Regress the last variable on the kept ones, by Cholesky. Return the squared error."""
    k = len(kept)
    target = len(gram) - 1
    factor = np.zeros((k + 1, k))
    for i in range(k + 1):
        for j in range(min(i + 1, k)):
            rest = gram[kept[i] if i < k else target, kept[j]]
            for m in range(j):
                rest -= factor[i, m] * factor[j, m]
            factor[i, j] = np.sqrt(max(rest, 0.0) + _RIDGE) if i == j else rest / factor[j, j]
    error = gram[target, target]
    for j in range(k - 1, -1, -1):
        rest = factor[k, j]
        for m in range(j + 1, k):
            rest -= factor[m, j] * slopes[m]
        slopes[j] = rest / factor[j, j]
        error -= factor[k, j] ** 2 + _RIDGE * slopes[j] ** 2
    return max(error, 1e-12 * gram[target, target])


@_compiled
def _without(kept: np.ndarray, slopes: np.ndarray, sign: float) -> tuple[np.ndarray, float]:
    """Drop the largest coefficient (sign 1) or the smallest (sign -1). Also return its size."""
    drop = 0
    for j in range(len(kept)):
        size = abs(slopes[drop])
        if sign * (abs(slopes[j]) - size) > _SAME_COEFFICIENT * size + _SAME_SCORE:
            drop = j
    rest = np.empty(len(kept) - 1, np.int64)
    for j in range(len(rest)):
        rest[j] = kept[j + (j >= drop)]
    return rest, abs(slopes[drop])


@_compiled
def _select(gram: np.ndarray, n: int, slopes: np.ndarray) -> np.ndarray:
    """Drop collinear columns, then weak ones while Akaike's criterion falls."""
    kept = np.arange(len(gram) - 1)
    full_error = _solve(gram, kept, slopes)
    while len(kept):
        rest, largest = _without(kept, slopes, 1.0)
        if largest <= _COLLINEAR:
            break
        kept = rest
        full_error = _solve(gram, kept, slopes)
    spare_rows = n - len(kept) - 1
    if spare_rows <= 0:  # Nothing is left to judge the model by.
        return kept[:0]
    best = spare_rows + 2.0 * (len(kept) + 1)
    while len(kept):
        rest = _without(kept, slopes, -1.0)[0]
        score = _solve(gram, rest, slopes) / full_error * spare_rows + 2 * (len(rest) + 1)
        if score >= best:
            break
        kept = rest
        best = score
    _solve(gram, kept, slopes)
    return kept


@_compiled
def _fit_model(
    X: np.ndarray, y: np.ndarray, rows: np.ndarray, candidates: np.ndarray, model: np.ndarray
) -> int:
    """Write the slopes, then the intercept, into `model`. Return the number of parameters."""
    n = len(rows)
    p = X.shape[1]
    k = 0
    wanted = np.count_nonzero(candidates) + 1
    columns = np.empty(wanted, np.int64)
    centres = np.empty(wanted)
    scales = np.empty(wanted)
    standard = np.empty((wanted, n))
    for column in range(p + 1):
        if column == p or candidates[column]:
            values = y if column == p else X[:, column]
            mean, squares = _mean_and_squares(values, rows)
            varies = False
            columns[k] = column
            centres[k] = mean
            scales[k] = np.sqrt(squares / (n - 1))
            for position in range(n):
                varies |= values[rows[position]] != values[rows[0]]
                standard[k, position] = (values[rows[position]] - mean) / scales[k]
            k += varies or column == p
    model[p] = centres[k - 1]
    slopes = np.zeros(k)
    if k == 1:
        return 1
    kept = _select(standard[:k] @ standard[:k].T, n, slopes)
    for j, place in enumerate(kept):
        model[columns[place]] = slopes[j] * scales[k - 1] / scales[place]
        model[p] -= model[columns[place]] * centres[place]
    return len(kept) + 1


@_compiled
def _evaluate(model: np.ndarray, x: np.ndarray) -> float:
    value = model[-1]
    for column in range(len(x)):
        value += model[column] * x[column]
    return value


@_compiled
def _adjusted_error(squares: float, n: int, parameters: int) -> float:
    """The RMSE, inflated by Weka's factor for the number of parameters."""
    inflation = (n + 2 * parameters) / (n - parameters) if n > parameters else 10.0
    return np.sqrt(squares / n) * inflation


@_compiled
def fit_and_prune(X: np.ndarray, y: np.ndarray, order: np.ndarray, tree: np.ndarray) -> np.ndarray:
    """Fit each node on the columns split on at or below it, and prune, children first."""
    count = len(tree)
    p = X.shape[1]
    models = np.zeros((count, p + 1))
    candidates = np.zeros((count, p), np.bool_)
    squares = np.zeros(count)
    parameters = np.zeros(count, np.int64)
    exact = _EXACT * np.sqrt(_mean_and_squares(y, order)[1] / len(y))
    for index in range(count - 1, -1, -1):
        node = tree[index]
        rows = order[node.start : node.stop]
        left = node.left
        if left:
            for column in range(p):
                candidates[index, column] = candidates[left, column] | candidates[left + 1, column]
            candidates[index, node.column] = True
        parameters[index] = _fit_model(X, y, rows, candidates[index], models[index])
        for row in rows:
            squares[index] += (y[row] - _evaluate(models[index], X[row])) ** 2
        if left:
            leaf_error = _adjusted_error(squares[index], len(rows), parameters[index])
            below = squares[left] + squares[left + 1]
            size = parameters[left] + parameters[left + 1] + 1
            if leaf_error <= _adjusted_error(below, len(rows), size) or leaf_error < exact:
                node.left = 0
            else:
                squares[index] = below
                parameters[index] = size
    return models


@_compiled
def predict(X: np.ndarray, tree: np.ndarray, models: np.ndarray, smoothing: float) -> np.ndarray:
    """Go down to the leaf, then blend in each ancestor's model on the way back up."""
    predictions = np.empty(len(X))
    for row in range(len(X)):
        index = 0
        while tree[index].left:
            index = tree[index].left + (X[row, tree[index].column] > tree[index].threshold)
        value = _evaluate(models[index], X[row])
        while index:
            size = tree[index].stop - tree[index].start
            index = tree[index].parent
            above = _evaluate(models[index], X[row])
            value = (size * value + smoothing * above) / (size + smoothing)
        predictions[row] = value
    return predictions
