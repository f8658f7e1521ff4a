"""The single tree."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from pilot.base import all_or_nothing
from pilot.fitting.many_levels import split_by_chance
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import growth_settings
from pilot.fitting.threads import useful_threads
from pilot.fitting.tree.grower import grow_tree
from pilot.fitting.tree.refit import refit_ridge, settings_before_refit
from pilot.inputs.parameters import ALL_MODELS
from pilot.inputs.warnings import ChanceSplitWarning, warn
from pilot.single_tree import SingleTreeModel
from pilot.support.docstrings import documented


@documented
class PilotRegressor(SingleTreeModel):
    """A PILOT linear model tree. The defaults are the paper's algorithm.

    Each node fits one of five models on one feature, chosen by the BIC, and hands its residuals
    on. DataFrames go in as they are, with categories, strings, booleans and missing values.

    Parameters
    ----------
    $max_depth $min_samples_split $min_samples_leaf $node_models $degrees_of_freedom $penalty
    $truncation $clip_features $categorical_features $max_features
    refit : "ridge" or None, default=None
        Grow with half the penalty, keep the splits, and fit the equations anew by ridge
        regressions on all features. This is more accurate, and has more leaves and terms.
    $n_jobs
    random_state : int, RandomState or None, default=None
        Seeds the draws of `max_features`.
    level_penalty : float or "auto", default="auto"
        Take this many residual variances off a categorical split's gain for each level beyond two,
        since many levels find gains in noise. "auto" is 0.8, except in the paper's tree (no
        `refit`). There it is 0, and a split that looks like chance gets a warning.
    $weight_type $verbose
    criterion : {"bic", "aic"}, default="bic"
        What a degree of freedom costs in a node of n rows: log n, or 2. The paper rejects the AIC.
    $date_features $missing_values $matching

    Attributes
    ----------
    $tree_ $fitted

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

    @documented
    @all_or_nothing
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Grow the tree.

        Parameters
        ----------
        $X $y $sample_weight

        Returns
        -------
        $self
        """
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
