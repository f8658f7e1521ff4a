"""`PilotRegressor`: one PILOT tree, by default exactly as the paper's section 2 defines it."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from pilot.base import all_or_nothing
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import LEVEL_PENALTY, growth_settings
from pilot.fitting.threads import useful_threads
from pilot.fitting.tree.grower import grow_tree
from pilot.fitting.tree.refit import MANY_LEVELS, refit_ridge, settings_before_refit
from pilot.inputs.parameters import ALL_MODELS
from pilot.inputs.warnings import ChanceSplitWarning, warn
from pilot.single_tree import SingleTreeModel


class PilotRegressor(SingleTreeModel):
    """A PILOT linear model tree. The defaults are the paper's algorithm.

    Each node fits one of five models on one feature, chosen by the BIC, and hands its residuals
    on. DataFrames go in as they are, with categories, strings, booleans and missing values.

    Parameters
    ----------
    max_depth : int or None, default=12
        The maximum number of splits on a path. lin nodes do not count. None sets no limit.
    min_samples_split : int, default=10
        A node with fewer rows becomes a leaf.
    min_samples_leaf : int, default=5
        The minimum number of rows on either side of a split.
    node_models : sequence of str, default=("lin", "pcon", "blin", "plin")
        The models that compete with the constant in each node: "lin" is a line, "pcon" two
        constants, "blin" a broken line and "plin" two lines.
    degrees_of_freedom : dict or None, default=None
        Replaces some of the node models' degrees of freedom in the BIC. The paper has con 1, lin 2,
        pcon 5, blin 5 and plin 7.
    penalty : float, default=1.0
        Scales the BIC's penalty: v degrees of freedom count as 1 + penalty * (v - 1). Lower values
        grow larger trees.
    truncation : float or None, default=3.0
        The paper's first truncation. A tree's running prediction stays within this many half ranges
        of the middle of its target. None turns it off.
    clip_features : bool, default=True
        The paper's second truncation: whether each node clips its feature to the range that it saw
        in training.
    categorical_features : "from_dtype", None, or names, indices or a mask, default="from_dtype"
        The categorical columns. "from_dtype" takes those of categories, strings and booleans.
    max_features : int, float, "sqrt", "log2" or None, default=None
        The number or the share of the features that each node draws at random. The others are tried
        only if none of those beats a constant. None takes all.
    refit : "ridge" or None, default=None
        Grow with half the penalty, keep the splits, and fit the equations anew by ridge
        regressions on all features. This is more accurate, and has more leaves and terms.
    n_jobs : int or None, default=None
        The number of threads. It changes no result. -1 uses every core, and None means 1 unless
        `joblib.parallel_config` sets another number. A single tree uses threads only on a large
        table.
    random_state : int, RandomState or None, default=None
        Seeds the draws of `max_features`.
    level_penalty : float or "auto", default="auto"
        Take this many residual variances off a categorical split's gain for each level beyond two,
        since many levels find gains in noise. "auto" is 0.8, except in the paper's tree (no
        `refit`). There it is 0, and a split that looks like chance gets a warning.
    weight_type : {"auto", "counts", "relative"}, default="auto"
        How `fit` reads `sample_weight`. A count of 2 is the same as the row twice. Relative weights
        are scaled to sum to the effective sample size. "auto" takes whole numbers as counts.
    verbose : bool or callable, default=False
        True prints the fit's progress. A function is called with the name of a stage, the work
        done, and its total.
    criterion : {"bic", "aic"}, default="bic"
        What a degree of freedom costs in a node of n rows: log n, or 2. The paper rejects the AIC.
    date_features : None, names, indices, a mask or a dict, default=None
        Text columns that hold dates. Columns of a date type are always dates. A dict gives the
        order of day, month and year where the text leaves it open: ``{"sold": "dmy"}``. A date
        becomes the features ``sold (days)``, ``sold (month)``, ``sold (weekday)`` and, if it has
        times, ``sold (hour)``, all in UTC.
    missing_values : sequence of numbers and strings, default=()
        Codes that stand for a missing value in any column of X, such as ``[-999]``.
    matching : {"exact", "loose"}, default="exact"
        How a new DataFrame is matched to the training data. With "loose", its columns may come in
        any order and among others, spaces and letter case are ignored in names and levels, and a
        word such as ``?`` among numbers is a missing value.

    Attributes
    ----------
    tree_ : Tree
        The fitted tree. Its array ``nodes`` has the fields that a saved model has.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of the reduction in the loss.
    n_features_in_ : int
        The number of features. A date counts once for each of its parts.
    feature_names_in_ : ndarray of shape (n_features,)
        Present if the columns of X had string names. A date's features come last, in its place.
    categories_ : list of length n_features
        For a categorical feature its levels, where None is the level of missing values. For a
        numeric feature, None.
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
    PilotCompactRegressor : A tree that is made to be read.
    PilotBoostingRegressor : The most accurate model.

    Examples
    --------
    >>> import numpy as np
    >>> from pilot import PilotRegressor
    >>> X = np.arange(101.0).reshape(-1, 1)
    >>> model = PilotRegressor().fit(X, np.abs(X[:, 0] - 40))
    >>> model.predict([[30.5], [75.0], [1e6]]).round(6).tolist()
    [9.5, 35.0, 60.0]
    """

    _most_rows_for_folds = 20_000
    _uses_order = False  # The paper treats all categories as unordered.

    def __init__(
        self,
        *,
        max_depth: int | None = 12,
        min_samples_split: int = 10,
        min_samples_leaf: int = 5,
        node_models: Sequence[str] = ALL_MODELS,
        degrees_of_freedom: Mapping[str, float] | None = None,
        penalty: float = 1.0,
        truncation: float | None = 3.0,
        clip_features: bool = True,
        categorical_features: Any = "from_dtype",
        max_features: int | float | str | None = None,
        refit: str | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        level_penalty: float | str = "auto",
        weight_type: str = "auto",
        verbose: Any = False,
        criterion: str = "bic",
        date_features: Any = None,
        missing_values: Sequence[float | str] = (),
        matching: str = "exact",
    ) -> None:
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
        self.refit = refit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.level_penalty = level_penalty
        self.weight_type = weight_type
        self.verbose = verbose
        self.criterion = criterion
        self.date_features = date_features
        self.missing_values = missing_values
        self.matching = matching

    @all_or_nothing
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Grow the tree.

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
        data = self._start_fit(X, y, sample_weight)
        report_progress = progress_for(self.verbose)
        settings = growth_settings(self, data.X.shape[1])
        # The paper has no penalty for many levels.
        follows_paper = self.level_penalty == "auto" and not self.refit
        level_cost = 0.0 if follows_paper else settings.level_cost
        uses_aic = self.criterion == "aic"
        settings = settings._replace(level_cost=level_cost, summarises=True, uses_aic=uses_aic)
        if self.refit:
            settings = settings_before_refit(settings)
        seed = self._seed() if settings.max_features < data.X.shape[1] else 0
        threads = useful_threads(data.X.size, self.n_jobs)
        tree = grow_tree(
            data.columns,
            data.encoding,
            data.y,
            data.target_range,
            data.weight,
            settings,
            seed,
            threads,
            report_progress,
        )
        if self.refit:
            tree = refit_ridge(tree, data, data.weight, settings, report_progress)
        self.tree_ = tree
        self._encoding = data.encoding
        if follows_paper and data.encoding.levels:
            self._warn_of_chance_splits()
        return self

    def _warn_of_chance_splits(self) -> None:
        """Warn of each split on many levels where noise would give over half of the gain."""
        nodes = self.tree_.nodes
        n_levels = nodes["level_count"].sum(axis=1)
        chance_gain = LEVEL_PENALTY * (n_levels - 2) * nodes["rss"] / nodes["weight"]
        is_doubtful = (n_levels > MANY_LEVELS) & (2 * chance_gain > nodes["gain"])
        for feature in np.unique(nodes["feature"][is_doubtful]).tolist():
            name = self._feature_names()[feature]
            count = len(self._encoding.levels[feature])
            warn(
                ChanceSplitWarning,
                f"The tree splits on {name!r}, whose {count:,} levels could gain about as much by "
                "chance, so it may overfit.",
                "Set level_penalty=0.8 to allow for that, or drop the column; level_penalty=0 "
                "keeps the paper's tree without this warning.",
                feature=name,
                n_levels=count,
            )
