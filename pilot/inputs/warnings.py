"""The library's warnings. Each has attributes, so that a program need not parse its text."""

import inspect
import warnings
from typing import Any


class PilotWarning(UserWarning):
    """The base of all our warnings.

    Parameters
    ----------
    cause : str, default=""
        The message's first part, which says what is wrong.
    remedy : str, default=""
        Its second part, which says what to do.
    **fields : dict
        The values of the other attributes.

    Attributes
    ----------
    cause : str
        The message's first part, which says what is wrong.
    remedy : str
        Its second part, which says what to do.
    """

    def __init__(self, cause: str = "", remedy: str = "", **fields: Any) -> None:
        super().__init__(f"{cause} {remedy}".strip())
        vars(self).update(fields, cause=cause, remedy=remedy)

    cause: str
    remedy: str


class ChanceSplitWarning(PilotWarning):
    """The tree splits on a column with so many levels that noise would gain about as much.

    Parameters
    ----------
    cause : str, default=""
        The message's first part, which says what is wrong.
    remedy : str, default=""
        Its second part, which says what to do.
    **fields : dict
        The values of the other attributes.

    Attributes
    ----------
    feature : str or int
        The column's name or number.
    n_levels : int
        The number of the column's levels.
    """

    feature: str
    n_levels: int


class UnseenLevelsWarning(PilotWarning):
    """Many rows to predict have a level that training lacked.

    Parameters
    ----------
    cause : str, default=""
        The message's first part, which says what is wrong.
    remedy : str, default=""
        Its second part, which says what to do.
    **fields : dict
        The values of the other attributes.

    Attributes
    ----------
    feature : str or int
        The column's name or number.
    n_unseen : int
        The number of rows with such a level.
    n_rows : int
        The number of rows that were given.
    example : object
        One of those levels.
    """

    feature: Any
    n_unseen: int
    n_rows: int
    example: Any


class NewGapsWarning(PilotWarning):
    """Many rows to predict lack a number that training always had. For intervals, any row does.

    Parameters
    ----------
    cause : str, default=""
        The message's first part, which says what is wrong.
    remedy : str, default=""
        Its second part, which says what to do.
    **fields : dict
        The values of the other attributes.

    Attributes
    ----------
    feature : str or int
        The column's name or number.
    n_missing : int
        The number of rows that lack it.
    n_rows : int
        The number of rows that were given.
    """

    feature: Any
    n_missing: int
    n_rows: int


class NumbersAsLevelsWarning(PilotWarning):
    """A text column holds mostly numbers, and is taken as a category.

    Parameters
    ----------
    cause : str, default=""
        The message's first part, which says what is wrong.
    remedy : str, default=""
        Its second part, which says what to do.
    **fields : dict
        The values of the other attributes.

    Attributes
    ----------
    feature : str or int
        The column's name or number.
    n_levels : int
        The number of the column's levels.
    """

    feature: Any
    n_levels: int


class ColumnLabelWarning(PilotWarning):
    """A column's label is no string and differs from training's, so it is matched by position.

    Parameters
    ----------
    cause : str, default=""
        The message's first part, which says what is wrong.
    remedy : str, default=""
        Its second part, which says what to do.
    **fields : dict
        The values of the other attributes.

    Attributes
    ----------
    found : str
        The label in the new table.
    expected : str
        The label in training.
    """

    found: str
    expected: str


class WeightsAsCountsWarning(PilotWarning):
    """Whole weights are taken for counts, but look like survey weights.

    Parameters
    ----------
    cause : str, default=""
        The message's first part, which says what is wrong.
    remedy : str, default=""
        Its second part, which says what to do.
    **fields : dict
        The values of the other attributes.

    Attributes
    ----------
    n_rows : int
        The number of rows that were given.
    total : float
        The number of rows that they count as.
    """

    n_rows: int
    total: float


class OutOfBagWarning(PilotWarning):
    """Some rows are in the sample of every tree of a forest, and have no out-of-bag prediction.

    Parameters
    ----------
    cause : str, default=""
        The message's first part, which says what is wrong.
    remedy : str, default=""
        Its second part, which says what to do.
    **fields : dict
        The values of the other attributes.

    Attributes
    ----------
    n_rows : int
        The number of such rows.
    """

    n_rows: int


def warn(kind: type[PilotWarning], cause: str, remedy: str, **fields: Any) -> None:
    """Warn at the user's line: the first caller outside pilot and scikit-learn."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("pilot", "sklearn"):
        frame = frame.f_back
        level = level + 1
    warnings.warn(kind(cause, remedy, **fields), stacklevel=level)
