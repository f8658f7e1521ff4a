"""Seeded problems with a known answer."""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from experiments.support.documents import ConfigModel


class Synthetic(ConfigModel):
    """A generated data set: its function, its size and its noise."""

    function: Literal["friedman1", "linear", "steps"]
    rows: int = Field(500, ge=10, le=10_000_000)
    columns: int = Field(10, ge=5, le=10_000)
    noise: float = Field(1.0, ge=0, le=1e6)
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.rows * self.columns > 200_000_000:
            raise ValueError("rows times columns is above the limit of 200,000,000.")
        return self


def friedman1(X: np.ndarray) -> np.ndarray:
    """The first of Friedman's (1991) test functions."""
    a, b, c, d, e = X.T[:5]
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def linear(X: np.ndarray) -> np.ndarray:
    return X[:, :5] @ [10.0, -8.0, 6.0, -4.0, 2.0]


def steps(X: np.ndarray) -> np.ndarray:
    """Additive, with a jump, a wave, a bend and a line."""
    a, b, c, d = X.T[:4]
    return 4 * (a > 0.4) + 3 * np.sin(2 * np.pi * b) + 8 * np.abs(c - 0.3) + 5 * d


FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    function.__name__: function for function in (friedman1, linear, steps)
}


def draw(problem: Synthetic) -> tuple[np.ndarray, np.ndarray]:
    """Uniform predictors on the unit cube, and a target with normal noise."""
    rng = np.random.default_rng(problem.seed)
    X = rng.random((problem.rows, problem.columns))
    return X, FUNCTIONS[problem.function](X) + rng.normal(0, problem.noise, problem.rows)


def as_frame(problem: Synthetic) -> pd.DataFrame:
    X, y = draw(problem)
    return pd.DataFrame(X).add_prefix("x").assign(target=y)
