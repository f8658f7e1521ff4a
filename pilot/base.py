"""What the tree, the forest and boosting share: their input, importances and contributions."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from pilot.encoding import Encoding
from pilot.explain.wording import unused_name
from pilot.fitting.settings import Settings, growth_settings
from pilot.fitting.threads import thread_count
from pilot.fitting.training import Training, prepare
from pilot.inputs.columns import Level, as_table
from pilot.inputs.parameters import check_parameters
from pilot.kernels.layout import Floats
from pilot.tree import Tree


class PilotModel(RegressorMixin, BaseEstimator, ABC):
    """A model whose prediction is a constant plus a multiple of a sum of trees."""

    categorical_features: Any
    n_jobs: int | None
    random_state: Any
    n_features_in_: int
    _encoding: Encoding

    @abstractmethod
    def _terms(self) -> tuple[float, float, list[Tree]]:
        """The constant, the multiple and the trees."""

    @abstractmethod
    def _set_terms(self, constant: float, multiple: float, trees: list[Tree]) -> None: ...

    def predict(self, X: Any) -> Floats:
        """Predict a value for each row of X."""
        X = self._encode(X)
        constant, multiple, trees = self._terms()
        total = trees[0].predict(X)
        for tree in trees[1:]:
            total += tree.predict(X)
        return total if (constant, multiple) == (0, 1) else constant + multiple * total

    def contributions(self, X: Any) -> pd.DataFrame:
        """Split each prediction into a baseline and a share for each feature.

        Returns
        -------
        DataFrame
            The column ``baseline``, then a column a feature. Each row sums to its prediction.
        """
        encoded = self._encode(X)
        constant, multiple, trees = self._terms()
        shares = np.roll(multiple * sum(tree.contributions(encoded) for tree in trees), 1, axis=1)
        shares[:, 0] += constant
        names = self._feature_names()
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(shares, index, [unused_name("baseline", names), *names])

    @property
    def feature_importances_(self) -> Floats:
        """Each feature's share of the RSS that was removed; zeros if none was."""
        check_is_fitted(self)
        gains = np.sum([tree.feature_gains(self.n_features_in_) for tree in self._terms()[2]], 0)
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

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store the arguments of `__init__` unchanged, as scikit-learn asks."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _start_fit(self, X: Any, y: Any, sample_weight: Any) -> tuple[Training, Settings]:
        """Check everything. The model counts as fitted again once `_encoding` is set."""
        check_parameters(vars(self))
        table = as_table(X, self)
        threads = thread_count(self.n_jobs)
        training = prepare(table, y, sample_weight, self.categorical_features, threads)
        for name in "_encoding", "metadata_", "oob_score_", "oob_prediction_":
            self.__dict__.pop(name, None)
        self._match_columns(table, reset=True)
        return training, growth_settings(self, table.shape[1])

    def _encode(self, X: Any) -> Floats:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        table = as_table(X, self)
        self._match_columns(table, reset=False)
        return self._encoding.encode(table)

    def _match_columns(self, table: Any, reset: bool) -> None:
        if isinstance(table, np.ndarray) and not hasattr(self, "feature_names_in_"):
            # scikit-learn's check would take longer than predicting a row.
            if reset:
                self.n_features_in_ = table.shape[1]
            if self.n_features_in_ == table.shape[1]:
                return
        validate_data(self, table, reset=reset, skip_check_array=True)

    def _feature_names(self) -> list[str]:
        default = (f"x{index}" for index in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", default))

    def _seed(self) -> int:
        return int(check_random_state(self.random_state).randint(2**31))
