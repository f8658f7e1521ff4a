"""What the models that are one tree share."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pilot.assessed import AssessedModel
from pilot.evidence import Evidence
from pilot.explain.equations import leaf_table
from pilot.explain.outline import Outline
from pilot.kernels.layout import CON, Array
from pilot.tree import Tree, TreeSum


class SingleTreeModel(AssessedModel):
    """A model that is one tree, and so can be read."""

    tree_: Tree
    _evidence: Evidence | None = None  # Only a compact tree has it.

    def apply(self, X: Any) -> Array:
        """Find each row's leaf.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows with the same columns as in training.

        Returns
        -------
        ndarray of shape (n_samples,)
            The leaves' numbers, as in `leaf_equations` and the exports.
        """
        rows = self._encode_and_warn(X)
        return self.tree_.apply(rows.matrix)

    def leaf_equations(self) -> pd.DataFrame:
        """Each leaf's rule and its one linear equation, in the units of X and y.

        Returns
        -------
        DataFrame
            A row a leaf, indexed as by `apply`. The columns are ``rule``, ``size``, ``intercept``,
            a coefficient for each feature, ``equation`` as text, ``ranges`` (for each feature in
            the equation, the interval outside which it is clipped) and ``bounds`` (the interval
            to which the prediction is truncated). An offset has a column named like
            ``colour = red`` or ``age is missing``. If training had missing values, ``fills``
            gives what stands in for each number that can be missing. With the loss poisson or
            gamma, the coefficients and the bounds are those of the prediction's logarithm. An
            ordered level counts as its rank, from 0.
        """
        return leaf_table(self._outline())

    def get_n_leaves(self) -> int:
        """Count the leaves.

        Returns
        -------
        int
            The number of leaves, which is that of the rules.
        """
        check_is_fitted(self)
        return int((self.tree_.nodes["model"] == CON).sum())

    def get_n_terms(self) -> int:
        """Count the terms.

        Returns
        -------
        int
            The slopes and offsets of all the leaves' equations together, without intercepts.
        """
        return sum(len(leaf.equation.slopes) for leaf in self._outline().leaves())

    def get_size(self) -> int:
        """Count the numbers to read.

        Returns
        -------
        int
            The distinct slopes and offsets, each split's threshold and each leaf's constant.
        """
        leaves = self._outline().leaves()
        terms = {term for leaf in leaves for term in leaf.equation.slopes.items()}
        return len(terms) + 2 * len(leaves) - 1

    def _outline(self, feature_names: Sequence[str] | None = None) -> Outline:
        check_is_fitted(self)
        names = self._feature_names() if feature_names is None else list(map(str, feature_names))
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"feature_names has {len(names)} names for {self.n_features_in_} features."
            )
        return Outline(self.tree_, names, self._encoding, self._evidence, self._loss)

    def _sum(self) -> TreeSum:
        return TreeSum(0.0, 1.0, [self.tree_])

    def _set_sum(self, fitted: TreeSum) -> None:
        (self.tree_,) = fitted.trees
