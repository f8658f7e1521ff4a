"""New coefficients for the terms of a rating table, under the values that a person fixed."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from pilot.fitting.compact.estimate import Estimate
from pilot.fitting.compact.rows import TrainingRows
from pilot.fitting.compact.signs import with_signs
from pilot.fitting.compact.terms import Regressor, Shape, rows_by_branch
from pilot.fitting.presort import by_column
from pilot.fitting.training import Training
from pilot.kernels.layout import Array, Floats
from pilot.rating.lines import BASE, BOUNDS, contrasts, offsets_of
from pilot.rating.reshaping import Reshaped

FEWEST_ROWS = 5  # Or events, for a count. A term that rests on fewer keeps its coefficient.
# So does a slope whose rows scatter less than this: a sum of squares, in lengths of its piece.
_LEAST_SCATTER = 0.05
_UNDETERMINED = 1e-10  # The mean square of a combination of terms, each of which reaches about 1.
_NEGLIGIBLE = 1e-9
_KEEPS_A_SIGN = 1e-4  # In deviations of the target.
_RAREST = 1e-3  # The lowest rate to expect, as a share of the mean, where nothing else bounds it.


class Refitted(NamedTuple):
    estimate: Estimate
    start: Floats  # The coefficients of the table as it was given.
    is_set: Array  # For each term, whether a fixed line bears on it.
    is_held: Array  # Whether it keeps its coefficient, since these rows say too little of it.
    signs: Floats  # Those of the given signs that the fixed values allow.


def refit(shape: Reshaped, data: Training, signs: Floats) -> Refitted:
    """`signs` has an entry for each feature."""
    terms = shape.form.terms
    rows = _training_rows(shape, data)
    lines = [line for line in shape.values if line not in BOUNDS]
    wanted = np.array([shape.values[line] for line in lines])
    wanted -= offsets_of(lines, shape.references, shape.base)
    wanted[lines.index(BASE)] -= rows.centre
    wanted /= rows.unit
    matrix = contrasts(lines, terms, shape.base, shape.encoding)
    # The ranks below are decided for terms that each reach 1, whatever their columns' units.
    reach = np.abs(matrix).max(axis=0)
    reach[reach == 0] = 1
    matrix /= reach
    is_fixed = np.array([line in shape.fixed for line in lines])
    constraints = matrix[is_fixed]
    start = np.linalg.lstsq(matrix, wanted)[0]
    start += np.linalg.lstsq(constraints, wanted[is_fixed] - constraints @ start)[0]
    start = _without_dust(start) / reach

    is_set = constraints.any(axis=0)
    near = start.copy()
    if not is_set[0]:  # Newton's method needs a start at about the right level.
        near[0] += rows.loss.best_shift(data.y, rows.raw(terms, start), rows.weight) / rows.unit
    raw = rows.raw(terms, near)
    gram = rows.regression(terms, raw).gram[:-1, :-1] / np.outer(reach, reach)
    is_held = _rest_on_little(terms, rows, raw, reach) & _free(constraints, []).any(axis=0)
    is_held = _with_the_undetermined(is_held, constraints, gram / gram[0, 0])
    unsigned, regression = rows.fit(terms, near, _free(constraints, is_held) / reach)

    # The person's numbers come before the signs: first those of their features, then all.
    is_edited = np.isin(np.arange(len(signs)), [line.feature for line in shape.fixed])
    for kept in signs, signs * ~is_edited, 0 * signs:
        by_term = np.append(kept, np.zeros(len(data.encoding.gaps)))[rows.source]
        with np.errstate(all="ignore"):
            signed = with_signs(terms, unsigned, regression.whitening, rows, by_term)
        if np.isfinite(signed).all():
            broken = with_signs(terms, signed, np.diag(1 / reach), rows, by_term) - signed
            moved = constraints @ (reach * (signed - unsigned))
            if np.abs([*reach * broken, *moved]).max() < _KEEPS_A_SIGN:
                break
    signed = _without_dust(signed * reach) / reach
    estimate = Estimate(rows, shape.form, signed, unsigned, regression, is_set | is_held)
    return Refitted(estimate, start, is_set, is_held, kept)


def _training_rows(shape: Reshaped, data: Training) -> TrainingRows:
    loss = data.loss
    weight = np.ones(len(data.y)) if data.weight is None else data.weight
    low = data.y.min()
    if loss.is_log and not low:
        # The table's lowest rate stays, unless these rows' rates are far lower.
        rarest = _RAREST * np.average(data.y, weights=weight)
        low = np.clip(np.exp(shape.values.get(BOUNDS[0], -np.inf)), rarest, 100 * rarest)
    source = np.arange(data.X.shape[1])
    return TrainingRows(
        data=data,
        source=source,
        columns=by_column(data.X, source),
        weight=weight,
        centre=shape.values[BASE],
        unit=1.0 if loss.is_log else float(data.y.std() or 1),
        bounds=(float(loss.link(low)), float(loss.link(data.y.max()))),
    )


def _without_dust(values: Floats) -> Floats:
    """What should be 0 is left by rounding as a tiny number, which would be printed."""
    return np.where(np.abs(values) < 1e-13 * max(np.abs(values).max(), 1), 0, values)


def _free(constraints: Floats, is_held: Array | list[bool]) -> Floats:
    """Rows that span the changes which keep the constraints and the held coefficients."""
    held = np.eye(constraints.shape[1])[np.flatnonzero(is_held)]
    # The row of zeros is for releases of SciPy that take no empty matrix.
    basis = null_space(np.vstack([constraints, held, np.zeros(held.shape[1])]), _NEGLIGIBLE).T
    return _without_dust(basis) if len(basis) else basis


def _rest_on_little(
    terms: list[Regressor], rows: TrainingRows, raw: Floats, reach: Floats
) -> Array:
    """A mask. A split, a step and a group of levels need enough rows on both of their sides."""
    copies = rows.data.copies()
    tallies = np.array([copies])
    if rows.loss.name == "poisson":
        # No events where many were expected is a finding too.
        rates = np.array([rows.data.y, rows.loss.inverse_link(raw)])
        tallies = rates * rows.weight * rows.data.mean_exposure
    reached = rows_by_branch(terms, rows.columns, np.arange(len(raw)))

    def rests_on_little(term: Regressor, length: float) -> bool:
        part = reached[term.branch]
        x = rows.columns[term.column][part]
        if term.shape == Shape.SLOPE:
            if not len(x) or np.var(term.of(x) / length) * copies[part].sum() < _LEAST_SCATTER:
                return True
            sides = [x == x.clip(*term.span)]
        else:
            sides = [term.of(x) == side for side in (0, 1)]
        return any(
            min(copies[part] @ side, (tallies[:, part] @ side).max()) < FEWEST_ROWS * (1 - 1e-9)
            for side in sides
        )

    return np.array([False, *map(rests_on_little, terms[1:], reach[1:])])


def _with_the_undetermined(is_held: Array, constraints: Floats, gram: Floats) -> Array:
    """Where the rows cannot tell some terms apart, hold the last, so that the constant moves."""
    is_held = is_held.copy()
    while len(free := _free(constraints, is_held)):
        squares, directions = np.linalg.eigh(free @ gram @ free.T)
        if squares[0] > _UNDETERMINED:
            break
        parts = np.abs(directions[:, 0] @ free)
        is_held[np.flatnonzero(parts > 1e-3 * parts.max())[-1]] = True
    return is_held
