"""What the models share: their input, importances and contributions."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from pilot.encoding import Encoding
from pilot.evidence import Evidence
from pilot.explain.equations import leaf_table
from pilot.explain.outline import Outline
from pilot.explain.wording import unused_name
from pilot.fitting.threads import thread_count
from pilot.fitting.training import Training, prepare
from pilot.inputs.columns import Columns, as_table
from pilot.inputs.levels import UNSEEN, Level, warn_of_unseen
from pilot.inputs.parameters import check_parameters
from pilot.inputs.selection import check_labels
from pilot.kernels.layout import CON, Array, Floats
from pilot.tree import Tree, TreeSum, keep_within

# With more rows than both of these, unseen levels are probably a mistake.
_MANY_UNSEEN_ROWS, _MANY_UNSEEN_SHARE = 4, 0.25


class PilotModel(RegressorMixin, BaseEstimator, ABC):
    """A model whose prediction is a constant plus a multiple of a sum of trees."""

    categorical_features: Any
    weight_type: str
    n_jobs: int | None
    random_state: Any
    n_features_in_: int
    _encoding: Encoding

    @abstractmethod
    def _sum(self) -> TreeSum: ...

    @abstractmethod
    def _set_sum(self, fitted: TreeSum) -> None: ...

    def predict(self, X: Any) -> Floats:
        """Predict a value for each row of X."""
        X = self._encode(X)
        return self._sum().predict(X)

    def contributions(self, X: Any) -> pd.DataFrame:
        """Split each prediction into a baseline and a share for each feature.

        Returns
        -------
        DataFrame
            The column ``baseline``, then a column a feature. Each row sums to its prediction.
        """
        encoded = self._encode(X)
        fitted, p = self._sum(), self.n_features_in_
        shares = np.zeros((len(encoded), p + 1))
        for tree in fitted.trees:
            shares += tree.contributions(encoded, p)
        shares *= fitted.multiple
        shares[:, -1] += fitted.constant
        keep_within(shares, fitted.floor, np.inf)
        shares = np.roll(shares, 1, axis=1)
        names = self._feature_names()
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(shares, index, [unused_name("baseline", names), *names])

    @property
    def feature_importances_(self) -> Floats:
        """Each feature's share of the RSS that was removed; zeros if none was."""
        check_is_fitted(self)
        gains = np.sum(
            [tree.gains("feature", self.n_features_in_) for tree in self._sum().trees], 0
        )
        return gains / (gains.sum() or 1.0)

    @property
    def categories_(self) -> list[tuple[Level, ...] | None]:
        """Each feature's levels in training, with None for missing; None for a numeric feature."""
        check_is_fitted(self)
        return [self._encoding.levels.get(index) for index in range(self.n_features_in_)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_encoding")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release's pickle lacks the parameters that came later.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {
            parameter.name: parameter.default
            for parameter in parameters
            if parameter.default is not parameter.empty
        }
        super().__setstate__(defaults | state)

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store the arguments of `__init__` unchanged, as scikit-learn asks."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _start_fit(self, X: Any, y: Any, sample_weight: Any) -> Training:
        """Validate and encode the input. The model is unfitted until `_encoding` is set again."""
        check_parameters(vars(self))
        table = as_table(X, self)
        choices = self.categorical_features, self.weight_type, thread_count(self.n_jobs)
        training = prepare(table, y, sample_weight, *choices)
        for name in "_encoding", "metadata_", "oob_score_", "oob_prediction_":
            self.__dict__.pop(name, None)
        self._match_columns(table, reset=True)
        self.data_min_, self.data_max_ = training.lowest, training.highest
        self.target_range_ = np.array(training.target_range)
        return training

    def _encode(self, X: Any) -> Floats:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        table = as_table(X, self)
        encoded = self._encode_by(self._encoding, table)
        for index, levels in self._encoding.levels.items():
            unseen = encoded[:, index] == UNSEEN
            is_many = unseen.sum() > max(_MANY_UNSEEN_ROWS, _MANY_UNSEEN_SHARE * len(unseen))
            if is_many and any(index in tree.nodes["feature"] for tree in self._sum().trees):
                warn_of_unseen(Columns(table), index, unseen, levels)
        return encoded

    def _encode_by(self, encoding: Encoding, table: Any) -> Floats:
        self._match_columns(table, reset=False)
        if encoding.labels:
            check_labels(table, encoding.labels)
        return encoding.encode(table)

    def _match_columns(self, table: Any, reset: bool) -> None:
        """Set or check the feature names. The usual cases skip scikit-learn's slow check."""
        if isinstance(table, np.ndarray):
            if reset and not hasattr(self, "feature_names_in_"):
                self.n_features_in_ = table.shape[1]
            if not hasattr(self, "feature_names_in_") and self.n_features_in_ == table.shape[1]:
                return
        elif set(map(type, names := np.array(table.columns, object).tolist())) == {str}:
            if reset and len(set(names)) == len(names):
                self.feature_names_in_, self.n_features_in_ = np.array(names, object), len(names)
                return
            if not reset and names == list(getattr(self, "feature_names_in_", ())):
                return
        validate_data(self, table, reset=reset, skip_check_array=True)

    def _feature_names(self) -> list[str]:
        default = (f"x{index}" for index in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", default))

    def _seed(self) -> int:
        return int(check_random_state(self.random_state).randint(2**31))


class SingleTreeModel(PilotModel):
    """A model that is one tree, and so can be read."""

    tree_: Tree
    _evidence: Evidence | None = None  # Only a compact tree has it.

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
            to which the prediction is truncated). The offset of a level or a gap has a column
            named like ``colour = red`` or ``age is missing``. If training had gaps, ``fills``
            gives what stands in for each number that can be missing.
        """
        return leaf_table(self._outline())

    def get_n_leaves(self) -> int:
        """The number of leaves."""
        check_is_fitted(self)
        return int((self.tree_.nodes["model"] == CON).sum())

    def get_n_terms(self) -> int:
        """The slopes and offsets of all the leaves' equations together, without intercepts."""
        return sum(len(leaf.equation.slopes) for leaf in self._outline().leaves())

    def get_size(self) -> int:
        """The numbers to read: the distinct slopes and offsets, thresholds and constants."""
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
        return Outline(self.tree_, names, self._encoding, self._evidence)

    def _sum(self) -> TreeSum:
        return TreeSum(0.0, 1.0, [self.tree_])

    def _set_sum(self, fitted: TreeSum) -> None:
        (self.tree_,) = fitted.trees
