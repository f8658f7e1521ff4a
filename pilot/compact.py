"""The most accurate tree that fits a budget of numbers to read."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pilot.assessment.folds import Scheme
from pilot.assessment.out_of_fold import OutOfFold, cross_validate
from pilot.assessment.rows import Rows
from pilot.base import PilotModel, all_or_nothing
from pilot.boosting import PilotBoostingRegressor
from pilot.evidence import Curve
from pilot.explain.effects import effect_table
from pilot.explain.what_if import Predict, WhatIf
from pilot.fitting.boosting.batches import SMALL_BATCH, with_levels
from pilot.fitting.boosting.booster import Booster
from pilot.fitting.boosting.passes import Plan
from pilot.fitting.compact.problem import Limits
from pilot.fitting.compact.student import learn_compact_tree
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import growth_settings
from pilot.fitting.threads import serial_blas, thread_count
from pilot.inputs.columns import as_table, column_label
from pilot.inputs.parameters import check_choice
from pilot.inputs.relations import Relations
from pilot.inputs.selection import column_mask, column_signs
from pilot.inputs.source import Source
from pilot.kernels.layout import Floats
from pilot.loss import LOG_LOSSES
from pilot.single_tree import SingleTreeModel
from pilot.support.docstrings import documented

DEFAULT_SIZE, _USUAL_TERMS = 80, 8
_TEACHERS_ROWS, _CURVE_ROWS = 200_000, 100_000  # At most, if the search is approximate.


@documented
class PilotCompactRegressor(SingleTreeModel):
    """A small linear model tree that says each thing once, and says how sure it is.

    A term may stand at any branch, and holds for all the rows below it. The tree learns from the
    data and from a boosted model of them. Its budget is a ceiling: a term that the rows do not bear
    out is left out, so little signal gives a small tree. Read it with `export_rules`, `effects`
    and `plot_effects`.

    Parameters
    ----------
    max_leaf_nodes : int or None, default=None
        The most rules.
    max_terms : int or None, default=None
        The most terms in a rule's whole equation. A slope is a term, and so is the offset of a
        level, of a set of levels or of a gap. The constant is not.
    max_size : int or "auto", default="auto"
        The most numbers to read: the terms, a threshold for each split and a constant for each
        rule. A term that several rules share counts once. "auto" is 80, or more if that is needed
        for `max_leaf_nodes` rules of `max_terms`, or of 8, terms each.
    max_depth : int or None, default=None
        The most splits on a path.
    min_samples_leaf : int, default=20
        The fewest rows in a rule.
    penalty : float, default=1.0
        Multiplies what a term or a split must gain. A term needs a t-value of twice its root.
    split_features : None, or names, indices or a mask, default=None
        The columns that may split. None is all of them.
    slope_features : None, or names, indices or a mask, default=None
        The columns that may have slopes or, if they are categorical, offsets.
    slope_signs : None, dict or array of shape (n_features,), default=None
        1 for a column that may never lower the prediction as it rises, and -1 for the reverse:
        ``{"area": 1}``. This holds for any row, also across splits. Without `clip_features`, such
        a column does not split.
    $categorical_features $level_penalty $weight_type $n_jobs
    random_state : int, RandomState or None, default=42
        It is fixed, so that one table gives one tree. Another seed gives another tree, usually
        about as accurate and with the same firm effects.
    $verbose
    clip_features : bool, default=True
        A line levels off somewhat beyond its rows. With False it goes on.
    truncation : float or None, default=1.0
        Predictions stay within this many half ranges of the middle of y, or of its logarithm.
    $date_features $missing_values $matching
    loss : {"squared_error", "poisson", "gamma"}, default="squared_error"
        "poisson" suits counts, and "gamma" positive amounts. With those the terms add up to the
        prediction's logarithm, so predictions are positive and the rules give percentages.
    $exposure
    approximate : bool or "auto", default="auto"
        Search for the tree on samples, then fit its numbers on all rows. This is many times as
        fast on a large table. "auto" does so beyond 100,000 rows.

    Attributes
    ----------
    $tree_ $fitted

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

    _most_rows_for_folds = 50_000  # It is slow too, but the folds' models judge its statements.

    def __init__(
        self,
        max_leaf_nodes: int | None = None,
        max_terms: int | None = None,
        *,
        max_size: int | str = "auto",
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
        self._keep_parameters(locals())

    def _size_budget(self) -> int:
        if not isinstance(self.max_size, str):
            return self.max_size
        terms = _USUAL_TERMS if self.max_terms is None else self.max_terms
        return max(DEFAULT_SIZE, (self.max_leaf_nodes or 0) * (terms + 2))

    @documented
    @all_or_nothing
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, time: Any = None
    ) -> Self:
        """Fit a boosted model, judge it on validation rows, and search for the tree.

        Parameters
        ----------
        $X $y $sample_weight $groups $time

        Returns
        -------
        $self
        """
        check_choice("loss", self.loss, ("squared_error", *LOG_LOSSES))
        relations = Relations.of(as_table(X, self), groups, time)
        source, columns = self._learn_source(X)
        table = columns.table
        chosen = self._among_features(source)
        may_split = column_mask(table, chosen["split_features"], "split_features")
        may_slope = column_mask(table, chosen["slope_features"], "slope_features")
        signs = column_signs(table, chosen["slope_signs"], "slope_signs")
        data = self._prepare(source, columns, y, sample_weight)
        data = self._with_loss(data, table, y, relations)
        for index in filter(signs.item, data.encoding.levels):
            raise ValueError(
                f"{column_label(table, index)} is categorical, and has no slope. "
                "Take it out of slope_signs, or make it an ordered Categorical."
            )

        boosting = PilotBoostingRegressor(level_penalty=self.level_penalty)
        settings, owners = growth_settings(boosting, data.X.shape[1]), data.encoding.owners
        # Twice boosting's steps teach as well, in half the time.
        plan = Plan(
            most_trees=boosting.n_estimators // 2,
            rate=2 * boosting.learning_rate,
            subsample=boosting.subsample,
            validation_fraction=boosting.validation_fraction,
            patience=boosting.n_iter_no_change // 2,
            start_trees=2,
            threads=thread_count(self.n_jobs),
            batch_rows=SMALL_BATCH if data.is_approximate else 0,
            most_rows=with_levels(_TEACHERS_ROWS, data) if data.is_approximate else np.inf,
        )
        size, signs = self._size_budget(), np.append(signs, np.zeros(len(data.encoding.gaps)))
        limits = Limits(
            size=size,
            leaves=min(self.max_leaf_nodes or size, (size + 1) // 2, len(data.y)),
            terms=size if self.max_terms is None else min(self.max_terms, size),
            depth=len(data.y) if self.max_depth is None else self.max_depth,
            min_leaf=self.min_samples_leaf * (1 - 1e-9),
            penalty=float(self.penalty),
            level_cost=settings.level_cost,
            may_split=may_split[owners] & (self.clip_features | (signs == 0)),
            may_slope=may_slope[owners],
            signs=signs,
        )
        # What the teacher knew from a forbidden column would be noise to the tree, and unmeasured.
        data = data.without(~(limits.may_split | limits.may_slope))
        rng, report_progress = np.random.default_rng(self._seed()), progress_for(self.verbose)
        with serial_blas(len(data.y)):
            tree, evidence = learn_compact_tree(
                Booster(data, settings, plan, rng, report_progress), limits
            )
        if not self.clip_features:
            tree.nodes["low"], tree.nodes["high"] = -np.inf, np.inf
        low, high = tree.bounds
        beyond = np.inf if self.truncation is None else (self.truncation - 1) * (high - low) / 2
        self.tree_ = replace(tree, bounds=(low - beyond, high + beyond))
        if data.loss.is_log:  # Shrinking a logarithm lowers the mean.
            raw = self.tree_.predict(data.X)
            self.tree_ = self.tree_.shifted(data.loss.balancing_shift(data.y, raw, data.weight))
        is_long = data.is_approximate and len(data.y) > _CURVE_ROWS
        rows = rng.choice(len(data.y), _CURVE_ROWS, replace=False) if is_long else slice(None)
        weight = None if data.weight is None else data.weight[rows]
        curves = WhatIf(self.tree_, data.encoding, data.X[rows], weight).curves()
        self._evidence, self._encoding = replace(evidence, curves=curves), data.encoding
        return self

    def effects(self) -> pd.DataFrame:
        """The tree's statements, each with its standard error. Firm ones come first.

        A row's prediction is the sum of the statements whose `where` it meets: its rule's constant,
        each offset that applies, and each slope times the feature's distance from `anchor`.

        Returns
        -------
        DataFrame
            Indexed by node. ``where`` is the condition, ``feature`` is None for a constant, and
            ``term`` names the slope or the levels. ``effect`` and ``std_error`` are in the units of
            X and y, and ``rows`` is the training weight that meets the condition. ``total`` adds
            the same term's effects further up. ``firm`` says that the statement stands out from
            what the search could find in noise. After `assess`, it must also hold in 80% of
            the folds' models, and ``folds`` counts those. A model of an earlier release has no
            standard errors, and nothing firm. With the loss poisson or gamma, the statements sum to
            the prediction's logarithm, and ``factor`` is the exponential of ``effect``.
        """
        return effect_table(self._outline())

    @documented
    def record_folds(self, models: Sequence[PilotModel], X: Any) -> Self:
        """Note which statements hold in models that were fitted on parts of the training rows.

        `effects`, `export_rules` and `plot_effects` then show it, also after `save` and `load`.
        `assess` does this with its folds.

        Parameters
        ----------
        models : sequence of estimators
            Fitted models of this package, such as the ``"estimator"`` that
            `sklearn.model_selection.cross_validate` returns.
        $X

        Returns
        -------
        $self
        """
        return self._record_folds(list(models), self._encode(X))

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

        def predictor(model: PilotModel) -> Predict:
            return lambda rows: model._sum().predict(model._encoding.recode(rows, self._encoding))

        what_if = WhatIf(self.tree_, self._encoding, X)
        self._evidence = what_if.with_folds(self._evidence, list(map(predictor, models)))
        return self

    def get_size(self) -> int:
        """Count the numbers to read.

        Returns
        -------
        int
            The terms, each split's threshold and each rule's constant. It is at most `max_size`.
        """
        check_is_fitted(self)
        return len(self.tree_.nodes)

    def _among_features(self, source: Source) -> dict[str, Any]:
        return {
            "split_features": source.among_features(self.split_features, "split_features"),
            "slope_features": source.among_features(self.slope_features, "slope_features"),
            "slope_signs": source.signs_of_features(self.slope_signs, "slope_signs"),
        }

    def _feature_parameters(self) -> dict[str, Any]:
        return self._among_features(self._encoding.source)

    def _cross_validate(self, data: Rows, scheme: Scheme) -> OutOfFold:
        models: list[PilotModel] = []

        def fit_and_keep(rows: Rows) -> PilotModel:
            models.append(self._fit_alike(rows))
            return models[-1]

        found = cross_validate(fit_and_keep, data, scheme, progress_for(self.verbose))
        if self._evidence:
            self._record_folds(models, self._encoding.close_all_gaps(data.X))
        return found

    def _curves(self, X: Any) -> tuple[Curve, ...]:
        check_is_fitted(self)
        if X is not None:
            return WhatIf(self.tree_, self._encoding, self._encode(X)).curves()
        if not self._evidence:
            raise ValueError("This model is from an earlier release, and has no curves. Give X.")
        return self._evidence.curves
