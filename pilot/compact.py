"""The most accurate tree that fits a budget of numbers to read."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pilot.assessment.cross_validation import OutOfFold, cross_validate
from pilot.assessment.folds import AssessedRows, FoldScheme
from pilot.base import PilotModel, all_or_nothing
from pilot.compact_plan import search_limits, teacher
from pilot.encoding import EncodedRows
from pilot.evidence import Curve, Evidence, Revision
from pilot.explain.effects import effect_table
from pilot.explain.what_if import Predict, WhatIf
from pilot.fitting.compact.assembly import Assembled, assemble
from pilot.fitting.compact.estimate import Estimate, TaughtEstimate
from pilot.fitting.compact.student import learn_compact_tree
from pilot.fitting.progress import progress_for
from pilot.fitting.threads import serial_blas
from pilot.inputs.grouping import Grouping
from pilot.inputs.parameters import check_choice
from pilot.inputs.source import Source
from pilot.kernels.layout import Floats
from pilot.loss import LOG_LOSSES
from pilot.rating.edits import read_edits
from pilot.rating.rating import Rating
from pilot.rating.table import changes, rating_table
from pilot.reestimation import cross_validate_numbers
from pilot.single_tree import SingleTreeModel
from pilot.tree import Tree

_CURVE_ROWS = 100_000  # An approximate fit uses at most so many rows for the effect curves.
_NOTABLE_OPTIMISM = 1.01


class PilotCompactRegressor(SingleTreeModel):
    """A small linear model tree, whose rules share their terms, each with a standard error.

    With ``bends=True`` it is a base value, a curve for each number, a table for each category, and
    a few rules for the exceptions. Without, every term is straight, and each rule has one linear
    equation. The tree learns from the data and from a boosted model of them. Its size is only a
    limit: a term that gains too little is left out, so a weak signal gives a small tree. Read it
    with `export_rules`, `effects` and `plot_effects`.

    Parameters
    ----------
    max_leaf_nodes : int or None, default=None
        The most rules.
    max_terms : int or None, default=None
        The most terms in a rule's whole equation. A slope is a term, and so is the offset of a
        level, of a set of levels or of a gap, and so is a bend or a step. The constant is not.
    max_size : int or "auto", default="auto"
        The most numbers to read: the terms, a threshold for each split and a constant for each
        rule. A term that several rules share counts once. A bend or a step counts as two, with its
        place. "auto" is 80, or more if that is needed for `max_leaf_nodes` rules of `max_terms`,
        or of 8, terms each.
    bends : bool, default=False
        Whether a number's effect on all rows may bend, and step where the rows show a jump.
    firm_only : bool, default=False
        Cross-validate within `fit`, drop the statements that are not firm, and estimate the others
        again. This takes about six times as long.
    max_depth : int or None, default=None
        The most splits on a path. A bend or a step is no split.
    min_samples_leaf : int, default=20
        The fewest rows in a rule, and on either side of a bend or a step.
    penalty : float, default=1.0
        Multiplies what a term, a bend, a step or a split must gain. So 4 doubles the t-value that
        it needs.
    split_features : None, or names, indices or a mask, default=None
        The columns that may split. None is all of them.
    slope_features : None, or names, indices or a mask, default=None
        The columns that may have slopes, bends and steps or, if they are categorical, offsets.
    slope_signs : None, dict or array of shape (n_features,), default=None
        1 for a column that may never lower the prediction as it rises, and -1 for the reverse:
        ``{"area": 1}``. This holds for any row, on each piece and step of a curve, and across
        splits. Without `clip_features`, such a column does not split.
    categorical_features : "from_dtype", None, or names, indices or a mask, default="from_dtype"
        The categorical columns. See `PilotRegressor`.
    level_penalty : float or "auto", default="auto"
        The cost of a split on many levels. "auto" is 0.8. See `PilotRegressor`.
    weight_type : {"auto", "counts", "relative"}, default="auto"
        How `fit` reads `sample_weight`. See `PilotRegressor`.
    n_jobs : int or None, default=None
        The number of threads. It changes no result. See `PilotRegressor`.
    random_state : int, RandomState or None, default=42
        It is fixed, so that one table gives one tree. Another seed gives another tree, usually
        about as accurate and with the same firm effects.
    verbose : bool or callable, default=False
        Whether to report the fit's progress. See `PilotRegressor`.
    clip_features : bool, default=True
        A line or a curve levels off somewhat beyond its rows. With False it goes on.
    truncation : float or None, default=1.0
        Predictions stay within this many half ranges of the middle of y, or of its logarithm.
    date_features : None, names, indices, a mask or a dict, default=None
        Text columns that hold dates. See `PilotRegressor`.
    missing_values : sequence of numbers and strings, default=()
        Codes that stand for a missing value in any column of X, such as ``[-999]``.
    matching : {"exact", "loose"}, default="exact"
        How a new DataFrame is matched to the training data. See `PilotRegressor`.
    loss : {"squared_error", "poisson", "gamma"}, default="squared_error"
        "poisson" suits counts, and "gamma" positive amounts. With those the terms add up to the
        prediction's logarithm, so predictions are positive and the rules give percentages.
    exposure : str, int or None, default=None
        For the loss "poisson": the column of X that the count is proportional to, such as the years
        insured.
    approximate : bool or "auto", default="auto"
        Search for the tree on samples, then fit its numbers on all rows. This is many times as
        fast on a large table. "auto" does so beyond 100,000 rows.

    Attributes
    ----------
    tree_ : Tree
        The fitted tree. Its array ``nodes`` has the fields that a saved model has.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of the reduction in the loss.
    n_features_in_ : int
        The number of features. A date counts once for each of its parts.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if X had any. See `PilotRegressor`.
    categories_ : list of length n_features
        The levels of each categorical feature. See `PilotRegressor`.
    date_parts_ : dict
        For each date column, the parts that are features.
    data_min_ : ndarray of shape (n_features,)
        Each feature's minimum in training; NaN if it is categorical.
    data_max_ : ndarray of shape (n_features,)
        Each feature's maximum in training; NaN if it is categorical.
    target_range_ : ndarray of shape (2,)
        The lowest and the highest target in training.
    assessment_ : Assessment
        The error on test rows. It is present after `assess`, until the next `fit`.
    metadata_ : dict
        What `save` was given as `metadata`. It is present after `load`, until the next `fit`.

    See Also
    --------
    export_rules : The tree in plain words.
    plot_effects : Each feature's effect as a picture.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from pilot import PilotCompactRegressor
    >>> X, y = make_friedman1(2000, noise=1, random_state=0)
    >>> model = PilotCompactRegressor(max_size=40).fit(X[:1500], y[:1500])
    >>> model.get_size() <= 40, model.score(X[1500:], y[1500:]) > 0.9
    (True, True)
    """

    _most_rows_for_folds = 50_000  # Folds are slow, but their models show which terms are stable.
    _takes_a_loss = True

    def __init__(
        self,
        max_leaf_nodes: int | None = None,
        max_terms: int | None = None,
        *,
        max_size: int | str = "auto",
        bends: bool = False,
        firm_only: bool = False,
        max_depth: int | None = None,
        min_samples_leaf: int = 20,
        penalty: float = 1.0,
        split_features: Any = None,
        slope_features: Any = None,
        slope_signs: Any = None,
        categorical_features: Any = "from_dtype",
        level_penalty: float | str = "auto",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = 42,
        verbose: Any = False,
        clip_features: bool = True,
        truncation: float | None = 1.0,
        date_features: Any = None,
        missing_values: Sequence[float | str] = (),
        matching: str = "exact",
        loss: str = "squared_error",
        exposure: str | int | None = None,
        approximate: bool | str = "auto",
    ) -> None:
        self.max_leaf_nodes = max_leaf_nodes
        self.max_terms = max_terms
        self.max_size = max_size
        self.bends = bends
        self.firm_only = firm_only
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.penalty = penalty
        self.split_features = split_features
        self.slope_features = slope_features
        self.slope_signs = slope_signs
        self.categorical_features = categorical_features
        self.level_penalty = level_penalty
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.clip_features = clip_features
        self.truncation = truncation
        self.date_features = date_features
        self.missing_values = missing_values
        self.matching = matching
        self.loss = loss
        self.exposure = exposure
        self.approximate = approximate

    @all_or_nothing
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, time: Any = None
    ) -> Self:
        """Fit a boosted model, judge it on validation rows, and search for the tree.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The training rows. A DataFrame may hold categories, text, dates and missing values.
        y : array-like of shape (n_samples,)
            The target, without missing values.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            The rows' weights, read as `weight_type` says. A weight of 0 leaves a row out.
        groups : array-like of shape (n_samples,), str or None, default=None
            Each row's group, or the name of that column of X. The validation rows are then whole
            groups.
        time : array-like of shape (n_samples,), str or None, default=None
            Each row's time, or the name of that column of X. The validation rows are then the
            latest.

        Returns
        -------
        self : object
            The fitted model.
        """
        check_choice("loss", self.loss, ("squared_error", *LOG_LOSSES))
        data = self._start_fit(X, y, sample_weight, groups, time)
        limits = search_limits(self, data)
        rng = np.random.default_rng(self._seed())
        with serial_blas(len(data.y)):
            estimate = learn_compact_tree(teacher(self, data, rng), limits)
            self._encoding = data.encoding
            if self.firm_only:
                rows = self._encode(X)
                grouping = Grouping.of(
                    rows.table if isinstance(X, EncodedRows) else X, groups, time
                )
                assessed, _ = self._assessed_rows(rows, y, sample_weight, grouping)
                self._keep_the_firm(estimate, assessed, rng)
            else:
                self._keep(estimate, *self._assemble(estimate)[:2], rng)
        return self

    def _assemble(self, estimate: Estimate) -> Assembled:
        bounds = estimate.rows.allowed_range(self.truncation)
        return assemble(estimate, bounds, bool(self.clip_features))

    def _keep(
        self, estimate: Estimate, tree: Tree, evidence: Evidence, rng: np.random.Generator
    ) -> None:
        """Make an estimate's tree the model, with the errors of its curves and its rating table."""
        self.tree_ = tree
        data = estimate.rows.data
        is_long = data.is_approximate and len(data.y) > _CURVE_ROWS
        rows = rng.choice(len(data.y), _CURVE_ROWS, replace=False) if is_long else slice(None)
        what_if = WhatIf(self.tree_, data.encoding, data.X[rows], estimate.rows.weight[rows])
        curves = what_if.curves(estimate.design, estimate.covariance)
        self._evidence = replace(evidence, curves=curves)
        self._evidence = self._rating().with_lines(self._evidence, estimate)

    def _keep_the_firm(
        self, estimate: TaughtEstimate, data: AssessedRows, rng: np.random.Generator
    ) -> None:
        """Drop unsure statements one at a time, since one of two alike may be firm on its own."""
        scheme = FoldScheme.choose(
            data.X, data.y, data.grouping, folds=None, max_rows=self._most_rows_for_folds, seed=42
        )
        with warnings.catch_warnings(action="ignore"):  # The fit on all rows has given them.
            models = [
                self._fit_fold(data.take(rows), firm_only=False) for rows, _ in scheme.splits()
            ]
        X = self._encoding.impute(data.X)
        folds = self._predictors(models)
        while True:
            assembled = self._assemble(estimate)
            counts = WhatIf(assembled.tree, self._encoding, X).agreeing_folds(folds)
            is_firm = replace(assembled.evidence, n_folds=len(folds), folds=counts).is_firm
            if is_firm.all():
                break
            estimate = estimate.without(assembled.weakest_statement(~is_firm))
        self._keep(estimate, assembled.tree, assembled.evidence, rng)
        self._record_folds(models, X)

    def leaf_equations(self) -> pd.DataFrame:
        """Each leaf's rule and its one linear equation. A model with bends has none.

        Returns
        -------
        DataFrame
            As that of `PilotRegressor.leaf_equations`.
        """
        if self.bends or self._outline().parts:
            raise ValueError(
                "With bends, a rule has no single straight equation. Use effects(), which has a "
                "row for each straight piece, or fit with bends=False."
            )
        return super().leaf_equations()

    def effects(self) -> pd.DataFrame:
        """The tree's terms, each with its standard error. Firm ones come first.

        A row's prediction is the sum of the terms whose `where` it meets: its rule's constant, each
        offset and step that applies, and each slope times the feature's distance from `anchor`.
        For a slope, the feature is first clipped to `low` and `high`. A curve has a slope for each
        straight piece that is not level, and its knots are where those ranges end.

        Returns
        -------
        DataFrame
            Indexed by node. ``where`` is the condition, ``feature`` is None for a constant, and
            ``term`` names the slope, the piece, the step or the levels. A step applies above
            ``low``. ``effect`` and ``std_error`` are in the units of X and y. ``rows`` is the
            training weight that meets the condition, and ``term_rows`` the part of it that has the
            levels, or lies on the piece or above the step. ``total`` adds the same term's effects
            further up. ``firm`` says that the term's whole curve, table or rule stands out from
            what the search could find in noise. After `assess`, it must also hold in 80% of the
            folds' models, and ``folds`` counts those. A model of an early release has no standard
            errors, and nothing firm. With the loss poisson or gamma, the terms sum to the
            prediction's logarithm, and ``factor`` is the exponential of ``effect``.
        """
        return effect_table(self._outline())

    def rating_table(self) -> pd.DataFrame:
        """The whole model as one table, to review it, or to edit it for `reestimate`.

        It has the base value, each curve by its knots, each category by its levels, the rules with
        their exceptions, and the bounds. Any prediction can be computed from it.

        Returns
        -------
        DataFrame
            A row for each number. ``value`` is an amount to add or, with the loss poisson or gamma,
            a factor. It has a ``std_error`` and ``rows``, and ``fixed`` tells whether a person set
            it. ``applies_to``, ``feature``, ``kind``, ``at`` and ``level`` say when it counts. The
            manual's page on the rating table describes all the columns.
        """
        return rating_table(self._rating())

    def _check_edits(self, table: pd.DataFrame) -> None:
        read_edits(self._rating(), table)

    def _changes_since(self, old: Self) -> pd.DataFrame:
        return changes(old._rating(), self._rating())

    def _rating(self) -> Rating:
        return Rating(self._outline(), np.array(self._training_ranges()))

    def record_folds(self, models: Sequence[PilotModel], X: Any) -> Self:
        """Note which statements hold in models that were fitted on parts of the training rows.

        `effects`, `export_rules` and `plot_effects` then show it, also after `save` and `load`.
        `assess` does this with its folds.

        Parameters
        ----------
        models : sequence of estimators
            Fitted models of this package, such as the ``"estimator"`` that
            `sklearn.model_selection.cross_validate` returns.
        X : array-like or DataFrame of shape (n_samples, n_features)
            The training rows. A DataFrame may hold categories, text, dates and missing values.

        Returns
        -------
        self : object
            The fitted model.
        """
        return self._record_folds(list(models), self._encode_and_warn(X).matrix)

    def _record_folds(self, models: list[PilotModel], X: Floats) -> Self:
        if not self._evidence:
            raise ValueError("This model is from an earlier release. Fit it again first.")
        if not models or not all(
            isinstance(model, PilotModel)
            and model.__sklearn_is_fitted__()
            and model._feature_names() == self._feature_names()
            and model._loss.is_log == self._loss.is_log
            for model in models
        ):
            raise ValueError(
                "models must be one or more PILOT models with this loss, fitted on X's columns."
            )

        what_if = WhatIf(self.tree_, self._encoding, X)
        self._evidence = what_if.with_folds(self._evidence, self._predictors(models))
        return self

    def _predictors(self, models: list[PilotModel]) -> list[Predict]:
        def predictor(model: PilotModel) -> Predict:
            return lambda rows: model._sum().predict(model._encoding.recode(rows, self._encoding))

        return list(map(predictor, models))

    def get_size(self) -> int:
        """Count the numbers to read.

        Returns
        -------
        int
            The terms, the place of each split, bend and step, and each rule's constant. It is at
            most `max_size`.
        """
        check_is_fitted(self)
        tree = self.tree_
        is_level = tree.is_piece & ~tree.nodes["slope"].any(axis=1)
        return int(np.sum(~is_level) + tree.ends_at_a_knot.sum() + tree.is_step.sum())

    def _among_features(self, source: Source) -> dict[str, Any]:
        return {
            "split_features": source.among_features(self.split_features, "split_features"),
            "slope_features": source.among_features(self.slope_features, "slope_features"),
            "slope_signs": source.signs_of_features(self.slope_signs, "slope_signs"),
        }

    def _feature_parameters(self) -> dict[str, Any]:
        return self._among_features(self._encoding.source)

    def _cross_validate(self, data: AssessedRows, scheme: FoldScheme) -> OutOfFold:
        if self._revision:
            return cross_validate_numbers(self, data, scheme)
        models: list[PilotModel] = []

        def fit_and_predict(train: AssessedRows, test: AssessedRows) -> Floats:
            models.append(self._fit_fold(train))
            return models[-1].predict(self._fold_input(test))

        out_of_fold = cross_validate(fit_and_predict, data, scheme, progress_for(self.verbose))
        if self._evidence and not self.firm_only:  # With that, `fit` has recorded its own folds.
            self._record_folds(models, self._encoding.impute(data.X))
        return out_of_fold

    @property
    def _revision(self) -> Revision | None:
        return self._evidence.revision if self._evidence else None

    @property
    def _optimism(self) -> float:
        return self._revision.optimism if self._revision else 1

    def _describe_folds(self, scheme: FoldScheme) -> str:
        if not self._revision:
            return scheme.describe()
        text = f"{scheme.describe()}. Only the numbers were estimated again in each fold"
        if self._optimism < _NOTABLE_OPTIMISM:
            return text
        return (
            f"{text}. If these rows chose the rules, new rows may err up to "
            f"{self._optimism - 1:.0%} more, and the intervals allow for that"
        )

    def _curves(self, X: Any) -> tuple[Curve, ...]:
        check_is_fitted(self)
        if X is not None:
            return WhatIf(self.tree_, self._encoding, self._encode_and_warn(X).matrix).curves()
        if not self._evidence:
            raise ValueError("This model is from an earlier release, and has no curves. Give X.")
        return self._evidence.curves
