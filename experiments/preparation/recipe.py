"""A recipe says how a table's columns become predictors and a target.

It learns nothing from the values, so it can be applied before the rows are split into folds.
"""

import csv
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from experiments.preparation.dataset import Dataset, Folds
from experiments.preparation.screening import check_some_left, screen
from experiments.reading.columns.kinds import Type
from experiments.reading.grid import Grid, ReadContext, as_typed
from experiments.reading.options import ReadOptions
from experiments.reading.table import ColumnRequest, Table
from experiments.support.documents import ConfigModel, Names
from experiments.support.errors import InputError
from pilot.support.dates import DatePart, date_features, expand_dates, usual_parts
from pilot.support.text import counted, listing

MAX_FOLDS = 1000
_NEVER_TESTED = ("-1", "train", "training")  # The first is as in scikit-learn's PredefinedSplit.


class Roles(ConfigModel):
    """What a user can say of the columns, in a command, in a config or in Python."""

    target: str | None = None  # OpenML has a default.
    drop: Names = ()
    categorical: Names = ()
    numeric: Names = ()
    type: dict[str, Type] = Field({})
    order: dict[str, Names] = Field({})  # A column's levels, from the lowest to the highest.
    keep_columns: Names = ()
    group: str | None = None
    time: str | None = None

    @field_validator("type", mode="before")
    @classmethod
    def _from_assignments(cls, given: Any) -> Any:
        """A command gives COLUMN=TYPE, where COLUMN may be several."""
        if isinstance(given, str | list | tuple):
            entries = [given] if isinstance(given, str) else given
            pairs = [str(entry).rpartition("=") for entry in entries]
            if not all(name for name, _, _ in pairs):
                raise ValueError("write COLUMN=TYPE, as in wait=duration.")
            given = {name: kind for name, _, kind in pairs}
        if not isinstance(given, dict):
            return given
        return {name: str(kind).strip().lower() for name, kind in given.items()}

    @field_validator("order", mode="before")
    @classmethod
    def _from_lists_of_levels(cls, given: Any) -> Any:
        """A command gives COLUMN=A,B,C. A level with a comma stands in double quotes."""
        if isinstance(given, str | list | tuple):
            entries = [given] if isinstance(given, str) else given
            pairs = [str(entry).partition("=") for entry in entries]
            given = {name: levels for name, _, levels in pairs}
            if len(given) < len(pairs):
                raise ValueError("a column has two orders. Keep one.")
        if not isinstance(given, dict):
            return given
        orders = {}
        for name, levels in given.items():
            if isinstance(levels, str):
                levels = next(csv.reader([" ".join(levels.split())], skipinitialspace=True), [])
            if not name or not isinstance(levels, list | tuple) or len(levels) < 2:
                raise ValueError(
                    "give a column and two or more levels, as in risk=low,medium,high."
                )
            orders[name] = [str(level).strip() for level in levels]
        return orders


class Recipe(Roles):
    """From a file's columns to predictors and a target. The steps run in the order of the keys."""

    fold: str | None = None  # The column that names each row's test fold.
    drop_incomplete: bool = False
    drop_repeated: bool = False
    extract: dict[str, tuple[str, str]] = Field({})  # From a text column, by a pattern's group.
    codes: dict[str, tuple[str, ...]] = Field({})
    dates: dict[str, tuple[DatePart, ...]] = Field({})
    ratios: dict[str, tuple[str, str]] = Field({})
    divide: dict[str, float] = Field({})
    subtract: dict[str, float] = Field({})
    cap: dict[str, float] = Field({})
    keep: Names = ()
    categorical_below: int = 0  # A column of numbers with fewer distinct ones is a category.


def open_table(content: bytes | Grid, options: ReadOptions, recipe: Recipe) -> Table:
    """Read a training file. The target's name helps to find the header."""
    named = *recipe.keep_columns, *recipe.categorical, *recipe.numeric, *recipe.type, *recipe.drop
    named += tuple(recipe.order)
    wanted = []
    for entry in filter(None, (*named, recipe.group, recipe.time, recipe.fold)):
        wanted += [entry, *entry.split(",")]
    expected = (recipe.target,) if recipe.target else ()
    return Table(content, options, ReadContext(expected, wanted=tuple(wanted)))


def resolved(recipe: Recipe, table: Table) -> Recipe:
    """The recipe with the table's own column names, and with all given types under `type`."""
    target = recipe.target and table.find(recipe.target, "target column")
    names: dict[str, Any] = {
        key: table.find_all(getattr(recipe, key)) for key in ("drop", "keep_columns")
    }
    for role in "group", "time", "fold":
        names[role] = getattr(recipe, role) and table.find(getattr(recipe, role))
    names["order"] = {table.find(name): levels for name, levels in recipe.order.items()}
    labels = *recipe.categorical, *names["order"]
    given: list[tuple[str, Type]] = [(name, "category") for name in labels]
    given += [(name, "number") for name in recipe.numeric]
    types: dict[str, Type] = {}
    for entry, kind in (*given, *recipe.type.items()):
        for name in table.find_all([entry]):
            if types.setdefault(name, kind) != kind:
                raise InputError(f"{name!r} cannot be both {types[name]} and {kind}. Choose one.")
    others = *names["drop"], names["group"], names["time"], names["fold"]
    if target and (target in others or types.get(target) in ("category", "date")):
        raise InputError(f"{target!r} is the target, so no other option can name it.")
    if recipe.group and recipe.time:
        raise InputError("folds follow either groups or time. Give one of them.")
    if both := set(names["drop"]) & set(names["keep_columns"]):
        raise InputError(f"{min(both)!r} cannot be both dropped and kept. Choose one.")
    names["keep_columns"] += tuple(types)
    return recipe.model_copy(update=names | {"target": target, "type": types})


def column_requests(
    table: Table, recipe: Recipe, amounts: Collection[str] = ()
) -> dict[str, ColumnRequest]:
    """How to read each column that a resolved recipe uses. `amounts` must hold numbers."""
    asked: dict[Any, ColumnRequest] = dict.fromkeys(
        [*recipe.keep_columns, *recipe.keep, recipe.time]
    )
    asked |= dict.fromkeys([*recipe.codes, recipe.group, *_extraction_sources(recipe)], "category")
    asked[recipe.fold] = "category"
    for name in filter(None, (recipe.time, recipe.fold)):
        if table.columns[name].plain is not None:
            asked[name] = "number"
    asked |= dict.fromkeys([recipe.target, *amounts], "amount")
    asked |= recipe.type
    shape_folds = recipe.group, recipe.time, recipe.fold
    used = [name for name in table.columns if name not in recipe.drop or name in shape_folds]
    index = table.row_index()
    if index in used and index not in asked and len(used) > 2:
        used.remove(index)
        table.notes.append(f"Left out as the row index: {index}. --keep-columns keeps it.")
    if recipe.target and table.columns[recipe.target].declared.kind == "category":
        table.notes.append(
            f"Check the target: the file declares {recipe.target} as classes, and they are taken "
            "for numbers. Regression suits them only if their order and distances count."
        )
    return {name: asked.get(name) for name in used}


def prepare(
    table: Table, recipe: Recipe, keep_dates: bool = False, amounts: Collection[str] = ()
) -> Dataset:
    """Make predictors and a target, and add what the user should know to the table's notes.

    Dates become numbers, unless they are kept for a model that does this itself.
    """
    if not recipe.target:
        raise InputError("it has no default target. Give the key `target`.")
    recipe = resolved(recipe, table)
    frame = table.convert(column_requests(table, recipe, list(map(table.find, amounts))))
    return from_frame(
        with_a_target(frame, recipe.target, table.notes), recipe, table.notes, keep_dates
    )


def with_a_target(frame: pd.DataFrame, target: Any, notes: list[str]) -> pd.DataFrame:
    """The rows that have a target, without the levels that only the other rows have."""
    is_missing = frame[target].isna()
    if is_missing.all():
        raise InputError(f"the target {target!r} has no values.")
    if is_missing.any():
        notes.append(
            f"Dropped {counted(int(is_missing.sum()), 'row')} with no value for the target."
        )
        frame = frame[~is_missing].copy()
        for name in frame.select_dtypes("category"):
            frame[name] = frame[name].cat.remove_unused_categories()
    return frame


def with_orders(frame: pd.DataFrame, recipe: Recipe) -> pd.DataFrame:
    """Make ordered categories of the columns that a resolved recipe gives an order."""
    for name in recipe.order.keys() & set(frame):
        column = frame[name].cat.remove_unused_categories()
        present = list(column.cat.categories)
        # The file's own spelling stands, so that new files match it.
        spellings = {_plain_level(level): level for level in present}
        levels = [
            level if level in present else spellings.get(_plain_level(level), level)
            for level in recipe.order[name]
        ]
        if len(set(levels)) < len(levels) or "" in levels:
            raise InputError(
                f"the order of {name!r} has a level twice, or an empty one. Remove it."
            )
        if lacking := [level for level in present if level not in levels]:
            raise InputError(
                f"the order of {name!r} lacks {listing(map(repr, lacking))}. List every level, or "
                "declare it with --missing."
            )
        frame = frame.assign(**{name: column.cat.set_categories(levels, ordered=True)})
    return frame


def _plain_level(level: str) -> str:
    return " ".join(level.casefold().removesuffix(".0").split())


def from_frame(
    frame: pd.DataFrame, recipe: Recipe, notes: list[str], keep_dates: bool = False
) -> Dataset:
    """Apply a recipe's steps to converted columns."""
    if recipe.drop_incomplete:
        frame = frame.dropna()
    if recipe.drop_repeated:
        frame = frame.drop_duplicates()
    rows = frame.index
    frame = with_orders(frame, recipe).reset_index(drop=True)
    groups = _fold_codes(frame, recipe.group)
    times = _fold_codes(frame, recipe.time)
    if recipe.time and isinstance(frame[recipe.time].dtype, pd.CategoricalDtype):
        raise InputError(f"the time column {recipe.time!r} must hold dates or numbers.")
    splits = [_given_folds(frame, recipe.fold, notes)] if recipe.fold else None
    frame = frame.drop(columns=[*recipe.drop, recipe.group, recipe.fold], errors="ignore")

    for name, (source, pattern) in recipe.extract.items():
        part = frame[source].astype(str).str.extract(pattern, expand=False).str.strip()
        frame[name] = part.astype(float if part.str.isdecimal().all() else "category")
    frame = frame.drop(columns=_extraction_sources(recipe))
    for name, levels in recipe.codes.items():
        frame[name] = frame[name].astype(object).map({v: float(k) for k, v in enumerate(levels)})
    dates = {name: usual_parts(frame[name]) for name in frame.select_dtypes("datetime")}
    dates |= recipe.dates
    if clashes := date_features(dates) & set(frame):
        raise InputError(f"column {min(clashes)!r} has the name of a date's feature. Rename it.")
    frame = frame if keep_dates else expand_dates(frame, dates)
    for name, (dividend, by) in recipe.ratios.items():
        frame[name] = frame[dividend] / frame[by]
    for name, divisor in recipe.divide.items():
        frame[name] = frame[name] / divisor
    for name, amount in recipe.subtract.items():
        frame[name] = frame[name] - amount
    for name, most in recipe.cap.items():
        frame[name] = frame[name].clip(upper=most)

    y = frame.pop(recipe.target).to_numpy(float, copy=True)
    frame = frame[list(recipe.keep)] if recipe.keep else frame
    for name in frame.select_dtypes("number") if recipe.categorical_below else ():
        if frame[name].nunique() < recipe.categorical_below and name not in recipe.type:
            frame[name] = frame[name].astype("category").cat.rename_categories(as_typed)
    X = screen(frame, recipe.keep_columns, notes)
    check_some_left(X, frame)
    return Dataset(X, y, str(recipe.target), groups, times, {"dates": dates, "rows": rows}, splits)


def _extraction_sources(recipe: Recipe) -> list[str]:
    return sorted({source for source, _ in recipe.extract.values()})


def _fold_codes(frame: pd.DataFrame, name: str | None) -> np.ndarray | None:
    if name is None:
        return None
    codes = pd.factorize(frame[name], sort=True)[0]
    if gaps := int((codes < 0).sum()):
        raise InputError(f"{name!r} shapes the folds, but is empty in {counted(gaps, 'row')}.")
    return codes


def _given_folds(frame: pd.DataFrame, name: str, notes: list[str]) -> Folds:
    """A fold for each value of a column, in their order. It trains on all the other rows."""
    codes: Any = _fold_codes(frame, name)
    labels = frame[name].astype(object).map(as_typed)
    is_tested = ~labels.str.lower().isin(_NEVER_TESTED).to_numpy()
    tested = np.unique(codes[is_tested])
    if not len(tested) or not codes.any():
        raise InputError(f"the fold column {name!r} leaves no rows to train on, or none to test.")
    if len(tested) > MAX_FOLDS:
        raise InputError(
            f"the fold column {name!r} has {len(tested):,} values, and the limit is {MAX_FOLDS:,}. "
            "To keep each value's rows in one fold, name it as `group`."
        )
    trained = "" if is_tested.all() else f" Rows with {labels[~is_tested].iloc[0]} only train."
    notes.append(f"{name} gives {counted(len(tested), 'test fold')}.{trained}")
    return [(np.flatnonzero(codes != code), np.flatnonzero(codes == code)) for code in tested]


def describe_reading(name: str, dataset: Dataset, table: Table) -> str:
    """How the columns were read, and what was left out."""
    X = dataset.X
    dates = dataset.provenance["dates"]
    levels = {
        name: counted(column.nunique(), "ordered level" if column.cat.ordered else "level")
        for name, column in X.select_dtypes("category").items()
    }
    numbers = [n for n, s in table.formats.items() if s.kind in ("number", "duration") and n in X]
    kinds = {
        "numbers": numbers,
        "categories": [f"{column} ({count})" for column, count in levels.items()],
        "dates": [f"{column} (as {', '.join(parts)})" for column, parts in dates.items()],
        "with gaps": [f"{column} ({gaps:,})" for column, gaps in X.isna().sum().items() if gaps],
    }
    lines = [f"{kind}: {listing(names, 12)}" for kind, names in kinds.items() if names]
    width = X.shape[1] + sum(len(parts) - 1 for column, parts in dates.items() if column in X)
    size = f"{counted(len(X), 'row')}, {counted(width, 'predictor')}"
    return "\n  ".join([f"Read {name}: {size}, target {dataset.target}.", *lines, *table.notes])
