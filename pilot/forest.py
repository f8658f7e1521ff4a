"""A random forest of PILOT trees, after RaFFLE (Raymaekers et al., 2025)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from pilot.assessed import AssessedModel
from pilot.base import all_or_nothing
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import growth_settings
from pilot.fitting.threads import thread_count, thread_map
from pilot.fitting.training import Training
from pilot.fitting.tree.sampling import DistinctRows, grow_on_part
from pilot.inputs.parameters import ALL_MODELS
from pilot.inputs.warnings import OutOfBagWarning, warn
from pilot.kernels.layout import Array
from pilot.tree import Tree, TreeSum


class PilotForestRegressor(AssessedModel):
    """The mean of PILOT trees on bootstrap samples, with features drawn in each node.

    The defaults grow larger trees than those of the paper's single tree.

    Parameters
    ----------
    n_estimators : int, default=100
        The number of trees.
    max_depth : int or None, default=20
        The maximum number of splits on a path. lin nodes do not count. None sets no limit.
    min_samples_split : int, default=6
        A node with fewer rows becomes a leaf.
    min_samples_leaf : int, default=3
        The minimum number of rows on either side of a split.
    node_models : sequence of str, default=("lin", "pcon", "blin", "plin")
        The models that compete with the constant in each node. See `PilotRegressor`.
    degrees_of_freedom : dict or None, default=None
        Replaces some of the node models' degrees of freedom. See `PilotRegressor`.
    penalty : float, default=0.5
        Lower values grow larger trees. See `PilotRegressor`.
    truncation : float or None, default=1.0
        Limits each tree's running prediction. See `PilotRegressor`.
    clip_features : bool, default=True
        Whether each node clips its feature to its training range. See `PilotRegressor`.
    categorical_features : "from_dtype", None, or names, indices or a mask, default="from_dtype"
        The categorical columns. See `PilotRegressor`.
    max_features : int, float, "sqrt", "log2" or None, default=0.7
        The number or the share of the features that each node draws. See `PilotRegressor`.
    bootstrap : bool, default=True
        Draw as many rows as the weights sum to, with replacement. Otherwise use every row.
    oob_score : bool, default=False
        Whether to score each row by the trees that did not see it.
    n_jobs : int or None, default=None
        The number of threads, each growing whole trees. -1 is every core. The forest does not
        depend on it.
    random_state : int, RandomState or None, default=None
        Seeds the samples, and the draws of `max_features`.
    level_penalty : float or "auto", default="auto"
        The cost of a split on many levels. "auto" is 0.8. See `PilotRegressor`.
    weight_type : {"auto", "counts", "relative"}, default="auto"
        How `fit` reads `sample_weight`. See `PilotRegressor`.
    verbose : bool or callable, default=False
        Whether to report the fit's progress. See `PilotRegressor`.
    date_features : None, names, indices, a mask or a dict, default=None
        Text columns that hold dates. See `PilotRegressor`.
    missing_values : sequence of numbers and strings, default=()
        Codes that stand for a missing value in any column of X, such as ``[-999]``.
    matching : {"exact", "loose"}, default="exact"
        How a new DataFrame is matched to the training data. See `PilotRegressor`.

    Attributes
    ----------
    trees_ : list of Tree
        The fitted trees.
    oob_score_ : float
        The out-of-bag R². It is present with `oob_score`.
    oob_prediction_ : ndarray of shape (n_samples,)
        With `oob_score`, each row's prediction by the trees that did not see it. It is NaN for a
        row that every tree saw, or whose weight is 0.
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
    PilotBoostingRegressor : An ensemble that is usually more accurate.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from pilot import PilotForestRegressor
    >>> X, y = make_friedman1(500, random_state=0)
    >>> PilotForestRegressor(oob_score=True, random_state=0).fit(X, y).oob_score_ > 0.9
    True
    """

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        max_depth: int | None = 20,
        min_samples_split: int = 6,
        min_samples_leaf: int = 3,
        node_models: Sequence[str] = ALL_MODELS,
        degrees_of_freedom: Mapping[str, float] | None = None,
        penalty: float = 0.5,
        truncation: float | None = 1.0,
        clip_features: bool = True,
        categorical_features: Any = "from_dtype",
        max_features: int | float | str | None = 0.7,
        bootstrap: bool = True,
        oob_score: bool = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        level_penalty: float | str = "auto",
        weight_type: str = "auto",
        verbose: Any = False,
        date_features: Any = None,
        missing_values: Sequence[float | str] = (),
        matching: str = "exact",
    ) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.node_models = node_models
        self.degrees_of_freedom = degrees_of_freedom
        self.penalty = penalty
        self.truncation = truncation
        self.clip_features = clip_features
        self.categorical_features = categorical_features
        self.max_features = max_features
        self.bootstrap = bootstrap
        self.oob_score = oob_score
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.level_penalty = level_penalty
        self.weight_type = weight_type
        self.verbose = verbose
        self.date_features = date_features
        self.missing_values = missing_values
        self.matching = matching

    @all_or_nothing
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Grow the forest.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The training rows. A DataFrame may hold categories, text, dates and missing values.
        y : array-like of shape (n_samples,)
            The target, without missing values.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            The rows' weights, read as `weight_type` says. A weight of 0 leaves a row out.

        Returns
        -------
        self : object
            The fitted model.
        """
        if self.oob_score is True and not self.bootstrap:
            raise ValueError("oob_score must be False without bootstrap: no row is out of bag.")
        data = self._start_fit(X, y, sample_weight)
        report_progress = progress_for(self.verbose)
        settings = growth_settings(self, data.X.shape[1])
        if self.bootstrap:  # Drawing with replacement doubles the variance of a level's mean.
            settings = settings._replace(level_cost=2 * settings.level_cost)
        distinct = DistinctRows.of(data)
        total = distinct.weight.sum()

        def counts(seed: int) -> Array:
            """How often each distinct row is in one tree's sample."""
            if not self.bootstrap:
                return distinct.weight
            return np.random.default_rng(seed).multinomial(round(total), distinct.weight / total)

        def grow(seed: int) -> Tree:
            return grow_on_part(data, data.y, distinct.row_weights(counts(seed)), settings, seed)

        rng = np.random.default_rng(self._seed())
        seeds = [int(rng.integers(2**63)) for _ in range(self.n_estimators)]
        report_progress("Trees", 0, len(seeds))
        threads = thread_count(self.n_jobs)
        self.trees_ = thread_map(
            grow, seeds, threads, lambda done: report_progress("Trees", done, len(seeds))
        )
        if self.oob_score:
            self._score_out_of_bag(data, (counts(seed)[distinct.of_row] == 0 for seed in seeds))
        self._encoding = data.encoding
        return self

    def _score_out_of_bag(self, data: Training, unseen_rows: Iterable[Array]) -> None:
        sums = np.zeros(len(data.y))
        n_trees = np.zeros(len(data.y))
        for tree, unseen in zip(self.trees_, unseen_rows, strict=True):
            sums[unseen] += tree.predict(data.X[unseen])
            n_trees += unseen
        is_scored = n_trees > 0
        if not is_scored.all():
            count = int(np.sum(~is_scored))
            warn(
                OutOfBagWarning,
                f"{count} rows are in every tree's sample, and have no out-of-bag score.",
                "Raise n_estimators, or lower large weights.",
                n_rows=count,
            )
        predictions = sums / np.where(is_scored, n_trees, np.nan)
        self.oob_prediction_ = np.full(len(data.kept), np.nan)
        self.oob_prediction_[data.kept] = predictions
        self.oob_score_ = np.nan
        if is_scored.sum() > 1:
            weight = None if data.weight is None else data.weight[is_scored]
            from sklearn.metrics import r2_score

            self.oob_score_ = float(
                r2_score(data.y[is_scored], predictions[is_scored], sample_weight=weight)
            )

    def _sum(self) -> TreeSum:
        return TreeSum(0.0, 1 / len(self.trees_), self.trees_)

    def _set_sum(self, fitted: TreeSum) -> None:
        self.trees_ = fitted.trees
