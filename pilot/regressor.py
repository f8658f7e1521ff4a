"""The single tree."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from pilot.fitting.many_levels import split_by_chance
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import growth_settings
from pilot.fitting.threads import useful_threads
from pilot.fitting.tree.grower import grow_tree
from pilot.fitting.tree.refit import refit_ridge, settings_before_refit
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
        The most splits on a path. lin nodes do not count.
    min_samples_split : int, default=10
        A node with fewer rows is a leaf.
    min_samples_leaf : int, default=5
        The fewest rows on either side of a split.
    node_models : sequence of str, default=("lin", "pcon", "blin", "plin")
        The models that compete with the constant: a line, two constants, a broken line and two
        lines.
    degrees_of_freedom : dict or None, default=None
        Overrides for the BIC's con 1, lin 2, pcon 5, blin 5 and plin 7.
    penalty : float, default=1.0
        Turns degrees of freedom v into 1 + penalty * (v - 1). Lower values grow larger trees.
    truncation : float or None, default=3.0
        The running prediction stays within this many half ranges of the middle of y.
    clip_features : bool, default=True
        Clip a feature to the range that each node saw in training.
    categorical_features : "from_dtype", None, or names, indices or a mask, default="from_dtype"
        By default, the category, string and boolean columns.
    max_features : int, float, "sqrt", "log2" or None, default=None
        Features drawn in each node. The rest are tried only if those offer nothing.
    refit : "ridge" or None, default=None
        Grow with half the penalty, keep the splits, and fit the equations anew by ridge
        regressions on all features. This is more accurate, and has more leaves and terms.
    n_jobs : int or None, default=None
        Threads for large tables; -1 is every core, and None is 1 unless `joblib.parallel_config`
        sets another number. The tree does not depend on it.
    random_state : int, RandomState or None, default=None
        Seeds the draws of `max_features`.
    level_penalty : float or "auto", default="auto"
        Take this many residual variances off a categorical split's gain for each level beyond two,
        since many levels find gains in noise. "auto" is 0.8, except in the paper's tree (no
        `refit`). There it is 0, and a split that looks like chance gets a warning.
    weight_type : "auto", "counts" or "relative", default="auto"
        A count of 2 is the row twice. Relative weights are scaled to sum to the effective sample
        size. "auto" takes whole numbers for counts.
    verbose : bool or callable, default=False
        Print the fit's progress, or call a function with a stage, the part done, and the whole.
    criterion : "bic" or "aic", default="bic"
        What a degree of freedom costs in a node of n rows: log n, or 2. The paper rejects the AIC.
    date_features : None, names, indices, a mask or a dict, default=None
        Text columns that hold dates; columns of a date type always do. A dict gives the order for
        texts that leave it open: ``{"sold": "dmy"}``. A date becomes the features ``sold (days)``,
        ``sold (month)``, ``sold (weekday)`` and, if it has times, ``sold (hour)``, all in UTC.
    missing_values : sequence of numbers and strings, default=()
        Codes that stand for a gap in any column of X, such as ``[-999]``.
    matching : "exact" or "loose", default="exact"
        "loose" takes a new DataFrame as a file has it. Its columns may come in any order and among
        others, spaces and letter case do not count in names and levels, and a word such as ``?``
        among numbers is a gap.

    Attributes
    ----------
    tree_ : Tree
        The fitted tree as arrays.
    feature_importances_ : ndarray of shape (n_features_in_,)
    categories_ : list
        For each feature, its levels, or None if it is numeric.
    data_min_, data_max_ : ndarray of shape (n_features_in_,)
        Each number's range in training; NaN for a categorical feature.
    target_range_ : ndarray of shape (2,)
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if the columns of X had string names. A date's features come last, in its place.
    date_parts_ : dict
        For each date column, the parts that are features.
    assessment_ : Assessment
        Present after `assess`.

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
    _uses_order = False  # The paper knows no ordered levels.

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
        self._keep_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Grow the tree. `weight_type` sets how the weights are read."""
        data, report_progress = self._start_fit(X, y, sample_weight), progress_for(self.verbose)
        settings = growth_settings(self, data.X.shape[1])
        is_papers = self.level_penalty == "auto" and not self.refit
        level_cost, uses_aic = 0.0 if is_papers else settings.level_cost, self.criterion == "aic"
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
        self.tree_, self._encoding = tree, data.encoding
        if is_papers and data.encoding.levels:
            self._warn_of_chance_splits()
        return self

    def _warn_of_chance_splits(self) -> None:
        for feature in split_by_chance(self.tree_):
            name, count = self._feature_names()[feature], len(self._encoding.levels[feature])
            warn(
                ChanceSplitWarning,
                f"The tree splits on {name!r}, whose {count:,} levels could gain about as much by "
                "chance, so it may overfit.",
                "Set level_penalty=0.8 to allow for that, or drop the column; level_penalty=0 "
                "keeps the paper's tree without this warning.",
                feature=name,
                n_levels=count,
            )
