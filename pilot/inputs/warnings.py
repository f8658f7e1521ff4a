"""The library's warnings. Each has fields, so that a program need not parse its text."""

import inspect
import warnings
from typing import Any


class PilotWarning(UserWarning):
    """The base of all our warnings.

    Attributes
    ----------
    cause, remedy : str
        The two parts of the message.
    """

    def __init__(self, cause: str = "", remedy: str = "", **fields: Any) -> None:
        super().__init__(f"{cause} {remedy}".strip())
        vars(self).update(fields, cause=cause, remedy=remedy)

    cause: str
    remedy: str


class ChanceSplitWarning(PilotWarning):
    """The paper's tree splits on `feature`, whose `n_levels` levels gain as much by chance."""

    feature: str
    n_levels: int


class UnseenLevelsWarning(PilotWarning):
    """In `n_unseen` of `n_rows` rows, `feature` has a level like `example` that training lacked."""

    feature: Any
    n_unseen: int
    n_rows: int
    example: Any


class NewGapsWarning(PilotWarning):
    """In `n_missing` of `n_rows` rows, `feature` is missing, which it never was in training."""

    feature: Any
    n_missing: int
    n_rows: int


class NumbersAsLevelsWarning(PilotWarning):
    """`feature` holds mostly numbers as text, and is taken as a category of `n_levels` levels."""

    feature: Any
    n_levels: int


class ColumnLabelWarning(PilotWarning):
    """A column is labelled `found` where training had `expected`, and is matched by position."""

    found: str
    expected: str


class WeightsAsCountsWarning(PilotWarning):
    """The weights look like survey weights, but make `n_rows` rows count as `total`."""

    n_rows: int
    total: float


class OutOfBagWarning(PilotWarning):
    """`n_rows` rows are in every tree's sample, and have no out-of-bag prediction."""

    n_rows: int


def warn(kind: type[PilotWarning], cause: str, remedy: str, **fields: Any) -> None:
    """Warn at the user's line: the first caller outside pilot and scikit-learn."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("pilot", "sklearn"):
        frame, level = frame.f_back, level + 1
    warnings.warn(kind(cause, remedy, **fields), stacklevel=level)
