"""How large a row's error tends to be: a product of one factor for each of a few inputs."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, FiniteFloat, model_validator

_KNOTS, _LEVELS = 7, 12
_SHRINKAGE = 12.0  # In rows.
_LARGEST_ERRORS, _SMALLEST_ERROR = 0.98, 0.02  # A quantile, and a share of the mean.


class Factor(BaseModel):
    """A factor's logarithm: a broken line through `knots`, or a value for each of `levels`."""

    column: str | None  # None is the prediction.
    knots: list[FiniteFloat] = []
    levels: list[str] = []
    effects: list[FiniteFloat] = []  # The last is that of a gap.

    @classmethod
    def for_column(cls, column: str | None, values: pd.Series) -> Self:
        if values.dtype.kind != "f":
            return cls(column=column, levels=list(values.value_counts().index[:_LEVELS]))
        knots = values.quantile(np.linspace(0.02, 0.98, _KNOTS)).dropna()
        return cls(column=column, knots=np.unique(knots).tolist())

    def basis(self, values: pd.Series) -> np.ndarray:
        gaps = values.isna().to_numpy()
        columns = [values.isin([level]).to_numpy() for level in self.levels]
        for hat in np.eye(len(self.knots)):
            columns.append(np.where(gaps, 0, np.interp(values.to_numpy(float), self.knots, hat)))
        return np.column_stack([*columns, gaps]).astype(float)


class Spread(BaseModel):
    factors: list[Factor]

    @model_validator(mode="after")
    def _is_fitted(self) -> Self:
        if any(len(f.effects) != len(f.knots) + len(f.levels) + 1 for f in self.factors):
            raise ValueError("a factor has the wrong number of effects")
        return self

    def logarithm(self, X: pd.DataFrame, predictions: np.ndarray) -> np.ndarray:
        parts = (f.basis(_values(f.column, X, predictions)) @ f.effects for f in self.factors)
        return sum(parts, np.zeros(len(predictions)))


class SpreadFitter:
    """A gamma regression of the errors' sizes."""

    def __init__(
        self, X: pd.DataFrame, columns: Sequence[str], predictions: np.ndarray, errors: np.ndarray
    ) -> None:
        inputs = {name: _values(name, X, predictions) for name in (None, *columns)}
        self._factors = [Factor.for_column(*item) for item in inputs.items()]
        self._bases = [factor.basis(inputs[factor.column]) for factor in self._factors]
        self.design = np.hstack(self._bases)
        # An interval is about the usual errors. Neither the few huge ones nor zeros may decide.
        sizes = np.minimum(errors, np.quantile(errors, _LARGEST_ERRORS))
        self._sizes = sizes / (sizes.mean() or 1.0) + _SMALLEST_ERROR

    def effects(self, rows: np.ndarray) -> np.ndarray:
        from sklearn.linear_model import GammaRegressor

        regression = GammaRegressor(alpha=_SHRINKAGE / len(rows), solver="newton-cholesky")
        with warnings.catch_warnings(action="ignore"):  # A rough fit only costs width.
            return regression.fit(self.design[rows], self._sizes[rows]).coef_

    def spread(self, effects: np.ndarray) -> Spread:
        parts = np.split(effects, np.cumsum([basis.shape[1] for basis in self._bases])[:-1])
        pairs = zip(self._factors, parts, strict=True)
        return Spread(factors=[f.model_copy(update={"effects": e.tolist()}) for f, e in pairs])


def _values(column: str | None, X: pd.DataFrame, predictions: np.ndarray) -> pd.Series:
    return pd.Series(predictions) if column is None else X[column]
