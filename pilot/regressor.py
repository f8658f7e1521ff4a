"""The single tree."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pilot.base import PilotModel
from pilot.explain.equations import leaf_table
from pilot.explain.outline import Outline
from pilot.fitting.grower import grow_tree
from pilot.fitting.refit import PENALTY_SHARE, refit_ridge
from pilot.fitting.threads import thread_count, useful_threads
from pilot.inputs.parameters import ALL_MODELS
from pilot.kernels.layout import Array
from pilot.tree import Tree


class PilotRegressor(PilotModel):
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
        Threads for large tables; -1 is every core. The tree does not depend on it.
    random_state : int, RandomState or None, default=None
        Seeds the draws of `max_features`.

    Attributes
    ----------
    tree_ : Tree
        The fitted tree as arrays.
    feature_importances_ : ndarray of shape (n_features_in_,)
    categories_ : list
        For each feature, its levels, or None if it is numeric.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if the columns of X had string names.

    Examples
    --------
    >>> import numpy as np
    >>> from pilot import PilotRegressor
    >>> X = np.arange(101.0).reshape(-1, 1)
    >>> model = PilotRegressor().fit(X, np.abs(X[:, 0] - 40))
    >>> model.predict([[30.5], [75.0], [1e6]]).round(6).tolist()
    [9.5, 35.0, 60.0]
    """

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
    ) -> None:
        self._keep_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Grow the tree. A weight of 2 counts as the row twice."""
        data, settings = self._start_fit(X, y, sample_weight)
        if self.refit:
            freedom = tuple(PENALTY_SHARE * extra for extra in settings.extra_freedom)
            settings = replace(settings, extra_freedom=freedom)
        seed = self._seed() if settings.max_features < self.n_features_in_ else 0
        threads = useful_threads(data.X.size, thread_count(self.n_jobs))
        level_counts = data.encoding.level_counts
        tree = grow_tree(data.columns, level_counts, data.y, data.weight, settings, seed, threads)
        if self.refit:
            tree = refit_ridge(tree, data.X, data.y, data.weight, level_counts, self.clip_features)
        self.tree_, self._encoding = tree, data.encoding
        return self

    def apply(self, X: Any) -> Array:
        """The number of each row's leaf, as in `leaf_equations` and the exports."""
        X = self._encode(X)
        return self.tree_.apply(X)

    def leaf_equations(self) -> pd.DataFrame:
        """Each leaf's rule and its one linear equation, in the units of X and y.

        Returns
        -------
        DataFrame
            A row a leaf, indexed as by `apply`. The columns are ``rule``, ``size``, ``intercept``,
            a coefficient for each feature, ``equation`` as text, ``ranges`` (for each feature in
            the equation, the interval outside which it is clipped) and ``bounds`` (the interval
            to which the prediction is truncated). After a refit, a level's term has a column
            named like ``colour = red``.
        """
        return leaf_table(self._outline())

    def _outline(self, feature_names: Sequence[str] | None = None) -> Outline:
        check_is_fitted(self)
        names = self._feature_names() if feature_names is None else list(map(str, feature_names))
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"feature_names has {len(names)} names for {self.n_features_in_} features."
            )
        return Outline(self.tree_, names, self._encoding.levels)

    def _terms(self) -> tuple[float, float, list[Tree]]:
        return 0.0, 1.0, [self.tree_]

    def _set_terms(self, constant: float, multiple: float, trees: list[Tree]) -> None:
        (self.tree_,) = trees
