"""The most accurate tree that fits a budget of leaves and terms."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from pilot.base import SingleTreeModel
from pilot.boosting import PilotBoostingRegressor
from pilot.fitting.boosting.booster import Booster, Plan
from pilot.fitting.compact.problem import Limits
from pilot.fitting.compact.student import learn_compact_tree
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import growth_settings
from pilot.fitting.threads import thread_count
from pilot.inputs.columns import as_table, column_label
from pilot.inputs.parameters import check_parameters
from pilot.inputs.selection import column_mask, column_signs


class PilotCompactRegressor(SingleTreeModel):
    """A small linear model tree, to be read: at most `max_leaf_nodes` equations of `max_terms`.

    It learns from the data and from a boosted model of them, and judges each split by the whole
    equations that its sides could have. The budget is a ceiling: little signal gives a small tree.
    Print it with `export_rules`.

    Parameters
    ----------
    max_leaf_nodes : int, default=16
    max_terms : int, default=8
        In each leaf's equation. A slope is a term, and so is the offset of a level, of a set of
        levels or of a gap. The intercept is not.
    max_depth : int or None, default=None
        The most splits on a path.
    min_samples_leaf : int, default=5
    penalty : float, default=1.0
        Multiplies what a term or a split must gain. Higher values leave more of the budget unused.
    split_features : None, or names, indices or a mask, default=None
        The columns that may split. None is all of them.
    slope_features : None, or names, indices or a mask, default=None
        The columns that may have slopes or, if they are categorical, offsets.
    slope_signs : None, dict or array of shape (n_features,), default=None
        1 for a column whose slope may not be negative, and -1 for the reverse: ``{"area": 1}``.
        A sign holds within each leaf. Where a split leads to another leaf, the prediction can
        still step the other way, unless `split_features` leaves the column out.
    n_jobs : int or None, default=None
        Threads for the boosted model, on large tables. The tree does not depend on it.
    random_state : int, RandomState or None, default=None
        Another seed gives another tree, usually about as accurate.
    clip_features : bool, default=True
        A leaf's lines level off somewhat beyond its rows. With False they go on.
    truncation : float or None, default=1.0
        Predictions stay within this many half ranges of the middle of y.

    The other parameters are those of `PilotRegressor`.

    Attributes
    ----------
    tree_ : Tree
    feature_importances_ : ndarray of shape (n_features_in_,)

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from pilot import PilotCompactRegressor
    >>> X, y = make_friedman1(2000, noise=1, random_state=0)
    >>> model = PilotCompactRegressor(8, 5, random_state=0).fit(X[:1500], y[:1500])
    >>> model.get_n_leaves(), model.score(X[1500:], y[1500:]) > 0.9
    (8, True)
    """

    def __init__(
        self,
        max_leaf_nodes: int = 16,
        max_terms: int = 8,
        *,
        max_depth: int | None = None,
        min_samples_leaf: int = 5,
        penalty: float = 1.0,
        split_features: Any = None,
        slope_features: Any = None,
        slope_signs: Any = None,
        categorical_features: Any = "from_dtype",
        level_penalty: float | str = "auto",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: Any = False,
        clip_features: bool = True,
        truncation: float | None = 1.0,
    ) -> None:
        self._keep_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Search for the tree. `weight_type` tells how the weights are read."""
        check_parameters(vars(self))
        table = as_table(X, self)
        may_split = column_mask(table, self.split_features, "split_features")
        may_slope = column_mask(table, self.slope_features, "slope_features")
        signs = column_signs(table, self.slope_signs, "slope_signs")
        data = self._start_fit(table, y, sample_weight)
        for index in filter(signs.item, data.encoding.levels):
            raise ValueError(
                f"{column_label(table, index)} is categorical, and has no slope. "
                "Take it out of slope_signs."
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
        )
        limits = Limits(
            leaves=min(self.max_leaf_nodes, len(data.y)),
            terms=min(self.max_terms, int(np.maximum(data.encoding.level_counts, 1).sum())),
            depth=len(data.y) if self.max_depth is None else self.max_depth,
            min_leaf=self.min_samples_leaf * (1 - 1e-9),
            penalty=float(self.penalty),
            level_cost=settings.level_cost,
            may_split=may_split[owners],
            may_slope=may_slope[owners],
            signs=np.append(signs, np.zeros(len(data.encoding.gaps))),
        )
        # What the teacher knew from a forbidden column would be noise to the tree, and unmeasured.
        data = data.without(~(limits.may_split | limits.may_slope))
        rng, report_progress = np.random.default_rng(self._seed()), progress_for(self.verbose)
        tree = learn_compact_tree(Booster(data, settings, plan, rng, report_progress), limits)
        if not self.clip_features:
            tree.nodes["low"], tree.nodes["high"] = -np.inf, np.inf
        low, high = tree.bounds
        beyond = np.inf if self.truncation is None else (self.truncation - 1) * (high - low) / 2
        self.tree_ = replace(tree, bounds=(low - beyond, high + beyond))
        self._encoding = data.encoding
        return self
