"""What the estimators share: reading their input, predicting, and attributing to features."""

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

from pilot.encoding import EncodedRows, Encoding
from pilot.explain.wording import unused_name
from pilot.fitting.settings import chosen_loss
from pilot.fitting.training import Training, prepare
from pilot.inputs.columns import Columns, as_table, column_name
from pilot.inputs.grouping import Grouping
from pilot.inputs.parameters import check_parameters
from pilot.inputs.selection import check_labels
from pilot.inputs.source import Source
from pilot.inputs.spelling import UNSEEN, Level
from pilot.inputs.target import check_exposure, check_weights, target_label
from pilot.inputs.warnings import NewGapsWarning, UnseenLevelsWarning, warn
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss
from pilot.tree import TreeSum, clip_contributions

# If more rows than both of these have unseen levels or new missing values, `predict` warns.
_MANY_ROWS = 4
_MANY_SHARE = 0.25


Decorated = TypeVar("Decorated", bound=Callable[..., Any])


def all_or_nothing(method: Decorated) -> Decorated:
    """Leave the model as it was if the method raises, or is interrupted."""

    @wraps(method)
    def call(model: Any, *arguments: Any, **options: Any) -> Any:
        before = dict(vars(model))
        try:
            return method(model, *arguments, **options)
        except BaseException:
            model.__dict__ = before
            raise

    return cast(Decorated, call)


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
    _takes_a_loss = False  # Whether it has the parameters `loss` and `exposure`.
    _total_weight: float | None = None  # Lets `assess` recognise the weights that `fit` was given.
    _uses_order = True  # Whether an ordered Categorical is treated as ranks.

    @abstractmethod
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any: ...

    @abstractmethod
    def _sum(self) -> TreeSum: ...

    @abstractmethod
    def _set_sum(self, fitted: TreeSum) -> None: ...

    def predict(self, X: Any) -> Floats:
        """Predict a value for each row.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows with the same columns as in training.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions, in the unit of the target.
        """
        return self._predict(self._encode_and_warn(X).matrix)

    def contributions(self, X: Any) -> pd.DataFrame:
        """Split each prediction into a baseline and a share for each feature.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows with the same columns as in training.

        Returns
        -------
        DataFrame
            The column ``baseline``, then a column a feature. Each row sums to its prediction or,
            with the loss poisson or gamma, to the natural logarithm of its prediction.
        """
        rows = self._encode_and_warn(X)
        encoded = rows.matrix
        fitted = self._sum()
        p = self.n_features_in_
        shares = np.zeros((len(encoded), p + 1))
        for tree in fitted.trees:
            shares += tree.contributions(encoded, p)
        shares *= fitted.multiple
        shares[:, -1] += fitted.constant
        clip_contributions(shares, fitted.floor, np.inf)
        exposure = self._loss.exposure
        if exposure is not None:
            with np.errstate(divide="ignore"):
                shares[:, exposure] = np.log(encoded[:, exposure])
        shares = np.roll(shares, 1, axis=1)
        names = self._feature_names()
        return pd.DataFrame(shares, rows.index, [unused_name("baseline", names), *names])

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

    def _predict(self, X: Floats) -> Floats:
        """Predict for the trees' matrix."""
        return self._from_raw(self._sum().predict(X), X)

    def _from_raw(self, raw: Floats, X: Floats) -> Floats:
        """From the sum of the trees to the prediction: the inverse link, then the exposure."""
        values = self._loss.inverse_link(raw)
        return values if self._loss.exposure is None else values * X[:, self._loss.exposure]

    def _start_fit(
        self, X: Any, y: Any, sample_weight: Any, groups: Any = None, time: Any = None
    ) -> Training:
        """Validate and encode the input. The model is unfitted until `_encoding` is set again."""
        check_parameters(vars(self))
        features: Columns | EncodedRows
        if isinstance(X, EncodedRows):
            grouping = Grouping.of(X.table, groups, time)
            source = Source()
            features = X
        else:
            table = as_table(X, self)
            grouping = Grouping.of(table, groups, time)
            source, features = Source.learn(
                table, self.missing_values, self.date_features, self.categorical_features
            )
        data = prepare(
            features,
            y,
            sample_weight,
            source=source,
            categorical=source.among_features(self.categorical_features, "categorical_features"),
            uses_order=self._uses_order,
            weight_type=self.weight_type,
            approximate=getattr(self, "approximate", False),
            n_jobs=self.n_jobs,
        )

        for name in "_encoding", "metadata_", "assessment_", "oob_score_", "oob_prediction_":
            self.__dict__.pop(name, None)
        self._match_columns(features.table, reset=True)
        weight = check_weights(sample_weight, len(data.kept))
        self._total_weight = None if weight is None else float(weight.sum())
        self.data_min_ = data.lowest
        self.data_max_ = data.highest
        self.target_range_ = np.array(data.target_range)
        if not self._takes_a_loss:
            return data

        self._loss = chosen_loss(self, data.table, data.encoding)
        exposure = self._loss.exposure
        if exposure is not None:
            # Missing values have been imputed by now, and must still be refused.
            values = np.where(data.encoding.had_gaps(exposure), np.nan, data.X[:, exposure])
            check_exposure(values, self._feature_names()[exposure], is_training=True)
        data = data.with_loss(self._loss, target_label(y))
        return replace(data, grouping=grouping.take(data.kept))

    def _encode(self, X: Any) -> EncodedRows:
        """The one entry for new rows. Each method that takes X also takes the result of this."""
        if not self.__sklearn_is_fitted__():  # This is much faster than `check_is_fitted`.
            check_is_fitted(self)
        rows = self._encode_with(self._encoding, X)
        exposure = self._loss.exposure
        if exposure is not None:
            check_exposure(
                rows.values[:, exposure], self._feature_names()[exposure], is_training=False
            )
        return rows

    def _encode_with(self, encoding: Encoding, X: Any) -> EncodedRows:
        """Find the training features in X, in their order, and encode them."""
        if isinstance(X, EncodedRows):
            return X.in_encoding(encoding)
        table = as_table(X, self)
        is_loose = self.matching == "loose"
        names = getattr(self, "feature_names_in_", None)
        if is_loose and names is not None and isinstance(table, pd.DataFrame):
            table = encoding.source.find_features(table, names, encoding.all_levels)
        else:
            table = encoding.source.features(table)
            self._match_columns(table, reset=False)
            if encoding.labels:
                check_labels(table, encoding.labels)
        return EncodedRows(encoding, encoding.encode(Columns(table), is_loose), table)

    def _encode_and_warn(self, X: Any) -> EncodedRows:
        """Encode new rows, and warn if many have values that training never had."""
        rows = self._encode(X)
        encoding = self._encoding
        many = max(_MANY_ROWS, _MANY_SHARE * len(rows.values))
        for feature in encoding.all_levels:
            # In a categorical feature that was never missing, a missing value is an unseen level.
            codes = rows.matrix if feature in encoding.levels else rows.values
            is_unseen = codes[:, feature] == UNSEEN
            if is_unseen.sum() > many and self._is_used()[feature]:
                self._warn_of_unseen_levels(rows, feature, is_unseen)
        if not rows.is_complete:
            for feature, count in enumerate(np.isnan(rows.values).sum(axis=0).tolist()):
                is_new = feature not in encoding.levels and not encoding.had_gaps(feature)
                if count > many and is_new and self._is_used()[feature]:
                    self._warn_of_new_gaps(feature, count, len(rows.values))
        return rows

    def _warn_of_unseen_levels(self, rows: EncodedRows, feature: int, is_unseen: Array) -> None:
        columns = Columns(rows.table)
        example = np.asarray(columns.arrays[feature], object)[is_unseen.argmax()]
        count = int(is_unseen.sum())
        warn(
            UnseenLevelsWarning,
            f"{columns.label(feature)} has levels that training never saw in {count:,} of "
            f"{len(is_unseen):,} rows, such as {example!r}; training had levels such as "
            f"{self._encoding.all_levels[feature][0]!r}. Those rows count as the usual ones.",
            "Check the spelling and the type of the levels.",
            feature=column_name(rows.table, feature),
            n_unseen=count,
            n_rows=len(is_unseen),
            example=example,
        )

    def _warn_of_new_gaps(self, feature: int, count: int, n_rows: int) -> None:
        name = self._feature_names()[feature]
        warn(
            NewGapsWarning,
            f"Column {name!r} of X is missing in {count:,} of {n_rows:,} rows, and never was in "
            "training. A usual value stands in, so those predictions err more.",
            "Fill the gaps, or train on rows that have some.",
            feature=name,
            n_missing=count,
            n_rows=n_rows,
        )

    def _is_used(self) -> Array:
        """For each feature, whether a prediction can depend on it."""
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
        else:
            names = np.array(table.columns, object).tolist()
            are_strings = set(map(type, names)) == {str}
            if are_strings and reset and len(set(names)) == len(names):
                self.feature_names_in_ = np.array(names, object)
                self.n_features_in_ = len(names)
                return
            if are_strings and not reset and names == list(getattr(self, "feature_names_in_", ())):
                return
        validate_data(self, table, reset=reset, skip_check_array=True)

    def _feature_names(self) -> list[str]:
        default = (f"x{index}" for index in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", default))

    def _seed(self) -> int:
        return int(check_random_state(self.random_state).randint(2**31))
