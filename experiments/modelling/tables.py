"""Read a user's file for training, and in Python as the commands do."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.modelling.reading_record import ReadingRecord
from experiments.preparation.dataset import Dataset
from experiments.preparation.recipe import (
    Recipe,
    describe_reading,
    open_table,
    prepare,
    resolved,
    with_orders,
)
from experiments.reading.options import ReadOptions
from experiments.reading.source import naming_source, read_bytes
from experiments.reading.table import Table
from experiments.support import notices
from experiments.support.documents import validate
from experiments.support.errors import InputError, as_python_errors
from pilot.support.text import counted

_ROLES = "target", "drop", "categorical", "numeric", "type", "order", "keep_columns"


def read_table(path: str | os.PathLike[str], model: Any = None, **options: Any) -> pd.DataFrame:
    """Read a file as `pilot-bench` does: with its units, local number formats, dates and gaps.

    Notes on what was assumed go to the logger ``pilot-bench``, at the level INFO.

    Parameters
    ----------
    path : str or path-like
        CSV or other text, a workbook, Parquet, ARFF, JSON lines, Stata, SPSS or SAS. It may be
        packed.
    model : estimator or None, default=None
        With a fitted model, the result has the model's columns for every row, read as `predict`
        reads them. Without, it has all the columns.
    **options : dict
        Without a model, ``target`` gives the rows and columns that `fit` would use, with the target
        last. ``drop``, ``categorical``, ``numeric`` and ``keep_columns`` are lists of columns.
        ``type`` is a dict such as ``{"wait": "duration"}``, and ``order`` one such as
        ``{"risk": ["low", "high"]}``.
        The commands' options for reading: ``sheet``, ``member``, ``header_row``, ``last_row``,
        ``keep_rows``, ``delimiter``, ``encoding``, ``decimal`` and ``date_order``; and ``missing``
        and ``stray_as_missing``, which are lists.

    Returns
    -------
    DataFrame
        Its columns are floats, categories and dates.

    Raises
    ------
    ValueError
        If the file cannot be read. The message names the option that settles it, as a flag.
    """
    codes = options.get("missing")
    if isinstance(codes, list | tuple):
        options["missing"] = list(map(str, codes))
    roles = {key: options.pop(key) for key in _ROLES if key in options and model is None}
    with as_python_errors():
        reading = validate(ReadOptions, options, "Options")
        recipe = validate(Recipe, roles, "Options")
        if recipe.target:
            dataset = load_table(Path(path), recipe, reading)[0]
            return pd.concat([dataset.X, pd.Series(dataset.y, name=dataset.target)], axis=1)
        record = None if model is None else ReadingRecord.from_model(model)
        with naming_source(path):
            content = read_bytes(Path(path))
            if record:
                table = record.read(content, reading, model)
                frame = record.predictors(table, model)
            else:
                table = open_table(content, reading, recipe)
                recipe = resolved(recipe, table)
                names = (name for name in table.columns if name not in recipe.drop)
                frame = table.convert({name: recipe.type.get(name) for name in names})
                frame = with_orders(frame, recipe)
    for note in table.notes:
        notices.inform(note)
    return frame


def load_table(
    file: Path,
    recipe: Recipe,
    options: ReadOptions,
    weight: str | None = None,
    exposure: str | None = None,
) -> tuple[Dataset, Table]:
    with naming_source(file):
        table = open_table(read_bytes(file), options, recipe)
        dataset = prepare(
            table, recipe, keep_dates=True, amounts=list(filter(None, (weight, exposure)))
        )
        if weight:
            dataset = _with_weights(dataset, table.find(weight))
        notices.inform(describe_reading(file.name, dataset, table))
        dataset.check_size()
    return dataset, table


def _with_weights(dataset: Dataset, name: str) -> Dataset:
    if name not in dataset.X or dataset.X.shape[1] == 1:
        raise InputError(f"--weight names {name!r}. Name a column that has no other role.")
    return replace(dataset, X=dataset.X.drop(columns=name), weights=as_weights(dataset.X[name]))


def as_weights(column: pd.Series) -> np.ndarray:
    weights = column.to_numpy()
    if wrong := int(np.sum(~(weights >= 0))):
        raise InputError(
            f"the weight {column.name!r} is missing or negative in {counted(wrong, 'row')}. "
            "A weight of 0 leaves a row out."
        )
    return weights
