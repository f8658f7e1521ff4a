"""Recipes, and how one applies to a table. Nothing is learned from the values, so nothing leaks."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from experiments.preparation.dataset import Dataset
from experiments.preparation.screening import screen
from experiments.reading.columns.durations import parse_duration
from experiments.reading.columns.numbers import looks_numeric
from experiments.reading.grid import Grid, Purpose
from experiments.reading.options import ReadOptions
from experiments.reading.table import Spelling, Table
from experiments.support.documents import Model
from experiments.support.errors import InputError
from pilot.support.date_parts import DatePart, date_features, expand_dates, usual_parts
from pilot.support.text import counted, listing

Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Recipe(Model):
    """From a file's columns to predictors and a target. The steps run in the order of the keys."""

    target: str | None = None  # OpenML has a default.
    drop: Names = ()
    categorical: Names = ()
    numeric: Names = ()
    group: str | None = None
    time: str | None = None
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


def open_table(content: bytes | Grid, options: ReadOptions, recipe: Recipe) -> Table:
    """Read a training file. The target's name helps to find the header."""
    return Table(content, options, Purpose((recipe.target,) if recipe.target else ()))


def prepare(table: Table, recipe: Recipe, keep_dates: bool = False) -> Dataset:
    """Make predictors and a target, and add what the user should know to the table's notes.

    Dates become numbers, unless they are kept for a model that does this itself.
    """
    if not recipe.target:
        raise InputError("it has no default target. Give the key `target`.")
    target = table.find(recipe.target, "target column")
    recipe = recipe.model_copy(
        update={
            "target": target,
            "drop": find_all(table, recipe.drop),
            "categorical": find_all(table, recipe.categorical),
            "numeric": find_all(table, recipe.numeric),
            "group": recipe.group and table.find(recipe.group),
            "time": recipe.time and table.find(recipe.time),
        }
    )
    if target in (*recipe.drop, *recipe.categorical, recipe.group, recipe.time):
        raise InputError(f"{target!r} is the target, so no other option can name it.")
    if recipe.group and recipe.time:
        raise InputError("folds follow either groups or time. Give one of them.")

    for name in set(recipe.numeric) & set(recipe.categorical):
        raise InputError(f"{name!r} cannot be both numeric and categorical. Choose one.")
    labels = {*recipe.categorical, *recipe.codes, recipe.group, *_texts_to_cut(recipe)}
    used = [n for n in table.columns if n not in recipe.drop or n in (recipe.group, recipe.time)]
    is_wanted = {target, recipe.time, *labels, *recipe.numeric, *recipe.keep}.__contains__
    if (index := table.row_index()) in used and not is_wanted(index) and len(used) > 2:
        used.remove(index)
        table.notes.append(f"Left out as the row index: {index}. --numeric keeps it.")
    wanted = {name: Spelling("category") if name in labels else None for name in used}
    wanted |= {name: Spelling("number") for name in recipe.numeric if name in used}
    if recipe.time and table.columns[recipe.time].plain is not None:
        wanted[recipe.time] = Spelling("number")
    frame = table.convert(wanted | {target: _target_spelling(table, target)})
    if lost := int(frame[target].isna().sum()):
        table.notes.append(f"Dropped {counted(lost, 'row')} with no value for the target.")
        frame = frame[frame[target].notna()]
    if frame.empty:
        raise InputError(f"the target {target!r} has no values.")
    return from_frame(frame, recipe, table.notes, keep_dates)


def _target_spelling(table: Table, target: str) -> Spelling:
    kind, column = table.kind(target).kind, table.columns[target]
    if kind in ("number", "duration"):
        return Spelling(kind)
    if kind == "date" and all(parse_duration(word) is not None for word in column.sample):
        return Spelling("duration")
    if kind == "category" and 2 * sum(map(looks_numeric, column.sample)) >= len(column.sample):
        if table.is_declared_category(target):
            table.notes.append(
                f"Check the target: the file declares {target} as classes, and they are taken "
                "for numbers. Regression suits them only if their order and distances count."
            )
        return Spelling("number")  # Converting names the cell that is none.
    raise InputError(
        f"the target {target!r} holds {'dates' if kind == 'date' else 'text'}, such as "
        f"{column.example()[:40]!r}. Regression needs a column of numbers."
    )


def from_frame(
    frame: pd.DataFrame, recipe: Recipe, notes: list[str], keep_dates: bool = False
) -> Dataset:
    if recipe.drop_incomplete:
        frame = frame.dropna()
    if recipe.drop_repeated:
        frame = frame.drop_duplicates()
    rows, frame = frame.index, frame.reset_index(drop=True)
    groups, times = (_fold_codes(frame, name) for name in (recipe.group, recipe.time))
    if recipe.time and isinstance(frame[recipe.time].dtype, pd.CategoricalDtype):
        raise InputError(f"the time column {recipe.time!r} must hold dates or numbers.")
    frame = frame.drop(columns=[*recipe.drop, recipe.group], errors="ignore")

    for name, (source, pattern) in recipe.extract.items():
        part = frame[source].astype(str).str.extract(pattern, expand=False).str.strip()
        frame[name] = part.astype(float if part.str.isdecimal().all() else "category")
    frame = frame.drop(columns=_texts_to_cut(recipe))
    for name, levels in recipe.codes.items():
        frame[name] = frame[name].astype(object).map({v: float(k) for k, v in enumerate(levels)})
    dates = {name: usual_parts(frame[name]) for name in frame.select_dtypes("datetime")}
    dates |= recipe.dates
    for name in date_features(dates) & set(frame):
        raise InputError(f"column {name!r} has the name of a date's feature. Rename it.")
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
    X = screen(frame, recipe.categorical, recipe.numeric, notes)
    return Dataset(X, y, str(recipe.target), groups, times, {"dates": dates, "rows": rows})


def _texts_to_cut(recipe: Recipe) -> list[str]:
    return sorted({source for source, _ in recipe.extract.values()})


def find_all(table: Table, names: Sequence[str]) -> tuple[str, ...]:
    """Each entry is a column's name, or else names with commas between them."""
    known = {name.casefold() for name in table.columns}
    split = [[name] if name.strip().casefold() in known else name.split(",") for name in names]
    return tuple(table.find(name) for parts in split for name in parts if name.strip())


def _fold_codes(frame: pd.DataFrame, name: str | None) -> np.ndarray | None:
    if name is None:
        return None
    codes = pd.factorize(frame[name], sort=True)[0]
    if gaps := int((codes < 0).sum()):
        raise InputError(f"{name!r} shapes the folds, but is empty in {counted(gaps, 'row')}.")
    return codes


def describe_reading(name: str, dataset: Dataset, table: Table) -> str:
    """How the columns were read, and what was left out."""
    X, dates = dataset.X, dataset.provenance["dates"]
    levels = {column: X[column].nunique() for column in X.select_dtypes("category")}
    numbers = [n for n, s in table.spellings.items() if s.kind in ("number", "duration") and n in X]
    kinds = {
        "numbers": numbers,
        "categories": [f"{column} ({counted(count, 'level')})" for column, count in levels.items()],
        "dates": [f"{column} (as {', '.join(parts)})" for column, parts in dates.items()],
        "with gaps": [f"{column} ({gaps:,})" for column, gaps in X.isna().sum().items() if gaps],
    }
    lines = [f"{kind}: {listing(names, 12)}" for kind, names in kinds.items() if names]
    width = X.shape[1] + sum(len(parts) - 1 for column, parts in dates.items() if column in X)
    size = f"{counted(len(X), 'row')}, {counted(width, 'predictor')}"
    return "\n  ".join([f"Read {name}: {size}, target {dataset.target}.", *lines, *table.notes])
