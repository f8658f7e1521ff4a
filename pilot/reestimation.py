"""A compact tree with the same rules, knots and groups, and numbers from other rows."""

from copy import deepcopy
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pilot.assessment.cross_validation import OutOfFold, cross_validate
from pilot.assessment.folds import AssessedRows, FoldScheme
from pilot.encoding import Encoding
from pilot.evidence import Revision
from pilot.fitting.compact.assembly import assemble
from pilot.fitting.compact.terms import rows_by_leaf
from pilot.fitting.presort import SortedColumns
from pilot.fitting.progress import progress_for
from pilot.fitting.threads import serial_blas
from pilot.fitting.training import Training
from pilot.inputs.grouping import Grouping
from pilot.inputs.selection import column_signs
from pilot.inputs.target import as_row_counts, check_exposure, target_label
from pilot.inputs.warnings import PilotWarning, warn
from pilot.kernels.layout import CON, Floats
from pilot.rating.edits import Edits, read_edits
from pilot.rating.lines import BOUNDS, LineKind, contrasts, offsets_of
from pilot.rating.rating import Rating
from pilot.rating.refit import FEWEST_ROWS, Refitted, refit
from pilot.rating.reshaping import Reshaped
from pilot.support.text import listing

if TYPE_CHECKING:
    from pilot.compact import PilotCompactRegressor

_KEPT_ATTRIBUTES = "n_features_in_", "feature_names_in_", "metadata_", "_loss"
_FREEDOM = 1.5  # What choosing a number adds, at most, to the one degree of freedom of its value.


def reestimate(
    model: "PilotCompactRegressor",
    X: Any,
    y: Any,
    table: pd.DataFrame | None = None,
    *,
    sample_weight: Any = None,
    groups: Any = None,
) -> "PilotCompactRegressor":
    """A new compact tree with the same rules, knots and groups, and numbers from these rows.

    The numbers are those of least loss, under the model's signs. One that these rows say too little
    of stays as it was, with a warning. The new model has fresh standard errors. It has intervals
    after `assess`, which estimates its numbers again in each fold.

    Parameters
    ----------
    model : PilotCompactRegressor
        A fitted compact tree. It is not changed.
    X : array-like or DataFrame of shape (n_samples, n_features)
        Rows with the same columns as in training.
    y : array-like of shape (n_samples,)
        The target, without missing values.
    table : DataFrame or None, default=None
        The model's `rating_table`. Lines may be deleted, and a ``value`` may be changed if its line
        is marked as ``fixed``. None is the table as it stands, so fixed lines stay fixed.
    sample_weight : array-like of shape (n_samples,) or None, default=None
        The rows' weights, read as the model's `weight_type` says.
    groups : array-like of shape (n_samples,), str or None, default=None
        Each row's group, or the name of that column of X. The standard errors allow for them.

    Returns
    -------
    PilotCompactRegressor
        The new model.

    Raises
    ------
    ValueError
        If the table has any other edit. The message names each wrong line.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from pilot import PilotCompactRegressor, reestimate
    >>> X = pd.DataFrame({"km": np.arange(100.0)})
    >>> model = PilotCompactRegressor(truncation=None).fit(X, 5 + 2 * X.km)
    >>> table = model.rating_table()
    >>> table.loc[table.kind == "base", ["value", "fixed"]] = 120.0, True
    >>> print(reestimate(model, X, 5 + 3 * X.km, table).rating_table().value[0].round(6))
    120.0
    """
    if not hasattr(model, "rating_table"):
        raise TypeError(f"reestimate takes a PilotCompactRegressor; got {type(model).__name__}.")
    rating = model._rating()
    edits = read_edits(rating, table)
    rows = model._encode(X)
    grouping = Grouping.of(X if isinstance(X, pd.DataFrame) else rows.table, groups, None)
    data, _ = model._assessed_rows(rows, y, sample_weight, grouping)
    model._loss.check(data.y, target_label(y))
    if model._loss.exposure is not None:
        check_exposure(data.exposure, data.names[model._loss.exposure], is_training=True)

    signs = _signs(model, rows.table)
    new, refitted = _revised(model, rating, edits, data, signs, _optimism(model, data))
    _tell_what_stays(rating, edits, new._rating(), refitted)
    _tell_what_is_new(new.outside_training(rows))
    if broken := [data.names[k] for k in np.flatnonzero(signs != refitted.signs)]:
        keys = data.names if hasattr(model, "feature_names_in_") else range(len(signs))
        new.slope_signs = {keys[k]: int(refitted.signs[k]) for k in refitted.signs.nonzero()[0]}
        warn(
            PilotWarning,
            f"The fixed values do not allow the signs of {listing(broken)}, so those are dropped.",
            "To keep a sign, fix values that go its way.",
        )
    return new


def cross_validate_numbers(
    model: "PilotCompactRegressor", data: AssessedRows, scheme: FoldScheme
) -> OutOfFold:
    """Each fold starts from the table as it was before these rows were seen."""
    rating = model._rating()
    assert rating.revision
    edits = Edits(dict(zip(rating.lines, rating.revision.start, strict=True)), rating.fixed)
    signs = _signs(model, data.encoded().table)
    folds = []

    def fit_and_predict(train: AssessedRows, test: AssessedRows) -> Floats:
        fold = _revised(model, rating, edits, train, signs, optimism=1.0)[0]
        folds.append(fold)
        return fold._predict(fold._encoding.impute(test.X))

    out_of_fold = cross_validate(fit_and_predict, data, scheme, progress_for(model.verbose))
    model._record_folds(list(folds), model._encoding.impute(data.X))
    return out_of_fold


def _signs(model: "PilotCompactRegressor", features: Any) -> Floats:
    return column_signs(features, model._feature_parameters()["slope_signs"], "slope_signs")


def _revised(
    model: "PilotCompactRegressor",
    rating: Rating,
    edits: Edits,
    data: AssessedRows,
    signs: Floats,
    optimism: float,
) -> tuple["PilotCompactRegressor", Refitted]:
    shape = Reshaped(rating, edits)
    training = _training(data, shape.encoding, model.weight_type)
    new = clone(model).set_params(firm_only=False)  # New rows may leave any statement unsure.
    vars(new).update(deepcopy({k: v for k, v in vars(model).items() if k in _KEPT_ATTRIBUTES}))
    new._encoding = shape.encoding
    new._total_weight = None if data.weight is None else float(data.weight.sum())
    # The rules and the knots still come from the earlier rows, so the ranges take in both.
    low, high = model._training_ranges()
    new.data_min_ = np.where(np.isfinite(low), np.fmin(low, training.lowest), np.nan)
    new.data_max_ = np.where(np.isfinite(high), np.fmax(high, training.highest), np.nan)
    targets = [*getattr(model, "target_range_", ()), *training.target_range]
    new.target_range_ = np.array([min(targets), max(targets)])

    with serial_blas(len(data.y)):
        refitted = refit(shape, training, signs)
        estimate = refitted.estimate
        bounds = _bounds(shape, estimate.rows.allowed_range(model.truncation or 1.0))
        tree, evidence, terms = assemble(estimate, bounds, bool(model.clip_features))
        leaves = list(rows_by_leaf(estimate.terms, estimate.rows.columns[:, :0]))
        is_set = dict(zip(estimate.terms[1:], refitted.is_set[1:], strict=True))
        revision = Revision(
            base_leaf=int(np.flatnonzero(tree.nodes["model"] == CON)[leaves.index(shape.base)]),
            ends=rating.ends,
            is_set=np.array([is_set.get(term, False) for term in terms]),
            struck=[*(rating.revision.struck if rating.revision else ()), *shape.struck(edits)],
            optimism=optimism,
        )
        tree = replace(tree, bounds=bounds)
        evidence = replace(evidence, revision=revision)
        new._keep(estimate, tree, evidence, np.random.default_rng(0))
    revision = _with_lines(revision, new._rating(), shape, refitted)
    new._evidence = replace(new._evidence, revision=revision)
    return new, refitted


def _training(data: AssessedRows, encoding: Encoding, weight_type: str) -> Training:
    """The rows in the model's own encoding, where a fit would learn a new one."""
    X = encoding.impute(data.X)
    weight = data.weight
    counts = True
    if weight is not None:
        weight, counts = as_row_counts(weight, weight_type)
    features = X[:, : len(encoding.fill)]
    training = Training(
        X=X,
        y=data.y,
        weight=weight,
        columns=SortedColumns(X.T[:, :0], X.T[:, :0]),
        encoding=encoding,
        kept=np.ones(len(X), bool),
        counts=counts,
        lowest=features.min(axis=0),
        highest=features.max(axis=0),
        target_range=(data.y.min(), data.y.max()),
        table=None,
        is_approximate=True,
        grouping=data.grouping,
    )
    return training.with_loss(data.loss, "The target")


def _bounds(shape: Reshaped, of_rows: tuple[float, float]) -> tuple[float, float]:
    """Each widens to take in the new rows, unless it is fixed. A deleted one is gone."""

    def bound(side: int, wider: Any, endless: float) -> float:
        value = shape.values.get(BOUNDS[side], endless)
        return float(value if BOUNDS[side] in shape.fixed else wider(value, of_rows[side]))

    low, high = bound(0, min, -np.inf), bound(1, max, np.inf)
    # A fixed bound may lie beyond the other, which then follows it.
    return (low, max(low, high)) if BOUNDS[0] in shape.fixed else (min(low, high), high)


def _with_lines(revision: Revision, new: Rating, shape: Reshaped, refitted: Refitted) -> Revision:
    lines = new.lines
    rows = refitted.estimate.rows
    # What a curve adds that has lost all its terms has gone into the constants.
    shown = {line.place for line in lines if line.kind not in (LineKind.STEP, LineKind.MISSING)}
    references = {place: value for place, value in shape.references.items() if place in shown}
    offsets = offsets_of(lines, references, shape.base)
    start = rows.unit * contrasts(lines, shape.form.terms, shape.base, shape.encoding)
    start = start @ refitted.start + offsets
    start[0] += rows.centre
    fixed = [line for line in lines if line in shape.fixed]
    return revision._replace(
        is_fixed=np.array([line in shape.fixed for line in lines]),
        offsets=offsets,
        start=np.array(
            [shape.values[k] if k in BOUNDS else v for k, v in zip(lines, start, strict=True)]
        ),
        set_by_hand=list(map(new.label, fixed)),
    )


def _optimism(model: "PilotCompactRegressor", data: AssessedRows) -> float:
    """If these rows chose the model's terms, folds of them understate its error.

    The model then fits them better than it did its own test rows, and by about as much. New rows
    can do so by chance, so the factor is at most what the model's size can explain.
    """
    chosen = _FREEDOM * model.get_size() / model.tree_.nodes["weight"][0]
    most = (1 + chosen) / max(1 - chosen, 0.5)
    if not hasattr(model, "assessment_"):
        return float(np.sqrt(most))
    losses = model._loss.of(data.y, model._predict(model._encoding.impute(data.X)))
    here = max(float(np.average(losses, weights=data.weight)), 1e-300)
    return float(np.sqrt(np.clip(model.assessment_.loss * model._optimism**2 / here, 1, most)))


def _tell_what_is_new(marks: pd.DataFrame) -> None:
    for reason, what in ("level", "levels"), ("gap", "missing values"):
        counts = marks[reason].sum()
        if names := [f"{name} ({n:,} rows)" for name, n in counts.items() if n >= FEWEST_ROWS]:
            warn(
                PilotWarning,
                f"The model has no number for the new {what} in {listing(names)}, so those count "
                "as the usual ones.",
                "To give them an effect of their own, fit again.",
            )


def _tell_what_stays(old: Rating, edits: Edits, new: Rating, refitted: Refitted) -> None:
    matrix = contrasts(new.lines, refitted.estimate.terms, new.base, new.encoding)
    lines = compress(new.lines[1:], map(any, matrix[1:, refitted.is_held]))
    held = list(map(new.label, lines))
    if held:
        warn(
            PilotWarning,
            f"These rows say too little of {listing(held)}, so the old effect stays there.",
            f"Add the earlier rows, if you have them: a term needs {FEWEST_ROWS} rows or events.",
        )
    priced = {line.feature for line in old.lines if line.kind != LineKind.MISSING}
    struck = priced - {line.feature for line in edits.values if line.kind != LineKind.MISSING}
    splitting = {new.encoding.owners[term.column] for term in new.terms if term.is_split}
    if names := [new.outline.names[feature] for feature in sorted(struck & splitting)]:
        warn(
            PilotWarning,
            f"The lines of {listing(names)} are gone, but the rules still depend on that.",
            "Delete those rules' lines too, or fit again without it.",
        )
