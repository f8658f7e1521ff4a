"""The library's warnings. Each has fields, so that a program need not parse its text."""

import inspect
import warnings
from typing import Any

from pilot.support.docstrings import documented


@documented
class PilotWarning(UserWarning):
    """The base of all our warnings.

    Parameters
    ----------
    $message

    Attributes
    ----------
    $cause $remedy
    """

    def __init__(self, cause: str = "", remedy: str = "", **fields: Any) -> None:
        super().__init__(f"{cause} {remedy}".strip())
        vars(self).update(fields, cause=cause, remedy=remedy)

    cause: str
    remedy: str


@documented
class ChanceSplitWarning(PilotWarning):
    """The paper's tree splits on a column whose many levels would gain as much by chance.

    Parameters
    ----------
    $message

    Attributes
    ----------
    $feature $n_levels
    """

    feature: str
    n_levels: int


@documented
class UnseenLevelsWarning(PilotWarning):
    """Many rows to predict have a level that training lacked.

    Parameters
    ----------
    $message

    Attributes
    ----------
    $feature
    n_unseen : int
        The number of rows with such a level.
    $n_rows
    example : object
        One of those levels.
    """

    feature: Any
    n_unseen: int
    n_rows: int
    example: Any


@documented
class NewGapsWarning(PilotWarning):
    """Many rows to predict lack a number that training always had. For intervals, any row does.

    Parameters
    ----------
    $message

    Attributes
    ----------
    $feature
    n_missing : int
        The number of rows that lack it.
    $n_rows
    """

    feature: Any
    n_missing: int
    n_rows: int


@documented
class NumbersAsLevelsWarning(PilotWarning):
    """A text column holds mostly numbers, and is taken as a category.

    Parameters
    ----------
    $message

    Attributes
    ----------
    $feature $n_levels
    """

    feature: Any
    n_levels: int


@documented
class ColumnLabelWarning(PilotWarning):
    """A column's label is no string and differs from training's, so it is matched by position.

    Parameters
    ----------
    $message

    Attributes
    ----------
    found : str
        The label in the new table.
    expected : str
        The label in training.
    """

    found: str
    expected: str


@documented
class WeightsAsCountsWarning(PilotWarning):
    """Whole weights are taken for counts, but look like survey weights.

    Parameters
    ----------
    $message

    Attributes
    ----------
    $n_rows
    total : float
        The number of rows that they count as.
    """

    n_rows: int
    total: float


@documented
class OutOfBagWarning(PilotWarning):
    """Some rows are in the sample of every tree of a forest, and have no out-of-bag prediction.

    Parameters
    ----------
    $message

    Attributes
    ----------
    n_rows : int
        The number of such rows.
    """

    n_rows: int


def warn(kind: type[PilotWarning], cause: str, remedy: str, **fields: Any) -> None:
    """Warn at the user's line: the first caller outside pilot and scikit-learn."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("pilot", "sklearn"):
        frame, level = frame.f_back, level + 1
    warnings.warn(kind(cause, remedy, **fields), stacklevel=level)
