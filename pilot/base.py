"""What the models share: their input, importances and contributions."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from pilot.encoding import Encoding, has_gaps
from pilot.explain.wording import unused_name
from pilot.fitting.settings import chosen_loss
from pilot.fitting.training import Training, prepare
from pilot.inputs.columns import Columns, as_table
from pilot.inputs.levels import warn_of_new_gaps, warn_of_unseen
from pilot.inputs.parameters import check_parameters
from pilot.inputs.relations import Relations
from pilot.inputs.selection import check_labels
from pilot.inputs.source import Source
from pilot.inputs.spelling import UNSEEN, Level
from pilot.inputs.target import check_exposure, target_label
from pilot.inputs.weights import check_weights
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss
from pilot.support.docstrings import documented
from pilot.tree import TreeSum, keep_within

# With more rows than both of these, unseen levels or new gaps are probably a mistake.
_MANY_ROWS, _MANY_SHARE = 4, 0.25


Method = TypeVar("Method", bound=Callable[..., Any])


def all_or_nothing(method: Method) -> Method:
    """Leave the model as it was if the method raises, or is interrupted."""

    @wraps(method)
    def call(model: Any, *arguments: Any, **options: Any) -> Any:
        before = dict(vars(model))
        try:
            return method(model, *arguments, **options)
        except BaseException:
            model.__dict__ = before
            raise

    return cast(Method, call)


class PilotModel(RegressorMixin, BaseEstimator, ABC):
    """A model whose prediction is a constant plus a multiple of a sum of trees."""

    categorical_features: Any
    date_features: Any
    missing_values: Any
    matching: str
    verbose: Any
    weight_type: str
    n_jobs: int | None
    random_state: Any
    n_features_in_: int
    _encoding: Encoding
    _loss = Loss()
    _total_weight: float | None = None  # By this, `assess` knows the weights that `fit` was given.
    _uses_order = True  # Of an ordered Categorical.

    @abstractmethod
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any: ...

    @abstractmethod
    def _sum(self) -> TreeSum: ...

    @abstractmethod
    def _set_sum(self, fitted: TreeSum) -> None: ...

    @documented
    def predict(self, X: Any) -> Floats:
        """Predict a value for each row.

        Parameters
        ----------
        $X.new

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions, in the unit of the target.
        """
        X = self._encode(X)
        return self._finished(self._sum().predict(X), X)

    @documented
    def contributions(self, X: Any) -> pd.DataFrame:
        """Split each prediction into a baseline and a share for each feature.

        Parameters
        ----------
        $X.new

        Returns
        -------
        DataFrame
            The column ``baseline``, then a column a feature. Each row sums to its prediction or,
            with the loss poisson or gamma, to the natural logarithm of its prediction.
        """
        encoded = self._encode(X)
        fitted, p = self._sum(), self.n_features_in_
        shares = np.zeros((len(encoded), p + 1))
        for tree in fitted.trees:
            shares += tree.contributions(encoded, p)
        shares *= fitted.multiple
        shares[:, -1] += fitted.constant
        keep_within(shares, fitted.floor, np.inf)
        if (exposure := self._loss.exposure) is not None:
            with np.errstate(divide="ignore"):
                shares[:, exposure] = np.log(encoded[:, exposure])
        shares = np.roll(shares, 1, axis=1)
        names = self._feature_names()
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(shares, index, [unused_name("baseline", names), *names])

    @property
    def feature_importances_(self) -> Floats:
        """Each feature's share of the loss that was removed; zeros if none was."""
        check_is_fitted(self)
        gains = np.sum(
            [tree.gains("feature", self.n_features_in_) for tree in self._sum().trees], 0
        )
        return gains / (gains.sum() or 1.0)

    @property
    def categories_(self) -> list[tuple[Level, ...] | None]:
        """Each feature's levels in training, with None for missing; None for a numeric feature."""
        check_is_fitted(self)
        return [self._encoding.all_levels.get(index) for index in range(self.n_features_in_)]

    @property
    def date_parts_(self) -> dict[str, tuple[str, ...]]:
        """For each date column, its parts. Each part is a feature, named like ``sold (month)``."""
        check_is_fitted(self)
        return {name: date.parts for name, date in self._encoding.source.dates.items()}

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

    def _finished(self, raw: Floats, X: Floats) -> Floats:
        """From the sum of the trees to the prediction."""
        values = self._loss.inverse_link(raw)
        return values if self._loss.exposure is None else values * X[:, self._loss.exposure]

    def _start_fit(self, X: Any, y: Any, sample_weight: Any) -> Training:
        """Validate and encode the input. The model is unfitted until `_encoding` is set again."""
        return self._prepare(*self._learn_source(X), y, sample_weight)

    def _with_loss(self, data: Training, table: Any, y: Any, relations: Relations) -> Training:
        """For a model that has the parameters `loss` and `exposure`."""
        self._loss = chosen_loss(vars(self), table, data.encoding)
        if (exposure := self._loss.exposure) is not None:
            values = np.where(data.encoding.had_gaps(exposure), np.nan, data.X[:, exposure])
            check_exposure(values, self._feature_names()[exposure], is_training=True)
        data = data.with_loss(self._loss, target_label(y))
        return replace(data, relations=relations.take(data.kept))

    def _check_exposure(self, X: Floats) -> Floats:
        if (exposure := self._loss.exposure) is not None:
            check_exposure(X[:, exposure], self._feature_names()[exposure], is_training=False)
        return X

    def _learn_source(self, X: Any) -> tuple[Source, Columns]:
        check_parameters(vars(self))
        choices = self.missing_values, self.date_features, self.categorical_features
        return Source.learn(as_table(X, self), *choices)

    def _prepare(self, source: Source, columns: Columns, y: Any, sample_weight: Any) -> Training:
        categorical = source.among_features(self.categorical_features, "categorical_features")
        choices = categorical, self.weight_type, self.n_jobs, self._uses_order
        approximate = getattr(self, "approximate", False)
        training = prepare(source, columns, y, sample_weight, *choices, approximate)
        for name in "_encoding", "metadata_", "assessment_", "oob_score_", "oob_prediction_":
            self.__dict__.pop(name, None)
        self._match_columns(columns.table, reset=True)
        weight = check_weights(sample_weight, len(training.kept))
        self._total_weight = None if weight is None else float(weight.sum())
        self.data_min_, self.data_max_ = training.lowest, training.highest
        self.target_range_ = np.array(training.target_range)
        return training

    def _encode(self, X: Any) -> Floats:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        encoding = self._encoding
        columns = Columns(self._features(encoding, as_table(X, self)))
        X = self._check_exposure(encoding.as_matrix(columns, self.matching == "loose"))
        many = max(_MANY_ROWS, _MANY_SHARE * len(X))
        for index, levels in encoding.all_levels.items():
            if (unseen := X[:, index] == UNSEEN).sum() > many and self._is_used()[index]:
                warn_of_unseen(columns, index, unseen, levels)
        if not has_gaps(X, columns.table):
            return encoding.close_gaps(X) if encoding.gaps or encoding.ordered else X
        for index, count in enumerate(np.isnan(X).sum(axis=0).tolist()):
            if count > many and not encoding.had_gaps(index) and self._is_used()[index]:
                warn_of_new_gaps(self._feature_names()[index], count, len(X))
        return encoding.close_gaps(X)

    def _features(self, encoding: Encoding, table: Any) -> Any:
        """A new table's features, in the order of training."""
        names = getattr(self, "feature_names_in_", None)
        if self.matching == "loose" and names is not None and isinstance(table, pd.DataFrame):
            return encoding.source.find_features(table, names, encoding.all_levels)
        self._match_columns(table := encoding.source.features(table), reset=False)
        if encoding.labels:
            check_labels(table, encoding.labels)
        return table

    def _is_used(self) -> Array:
        features = np.concatenate([tree.nodes["feature"] for tree in self._sum().trees])
        features = np.append(features, -1 if self._loss.exposure is None else self._loss.exposure)
        return np.isin(np.arange(self.n_features_in_), features)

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
