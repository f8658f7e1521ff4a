"""Read a file in Python, as the commands do."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.modelling.fit import load_table
from experiments.modelling.reading_record import ReadingRecord
from experiments.preparation.recipe import Recipe
from experiments.reading.options import ReadOptions
from experiments.reading.table import Table, about, read_bytes
from experiments.support import notices
from experiments.support.documents import validate
from experiments.support.errors import InputError

_ROLES = "target", "drop", "categorical", "numeric"


def read_table(path: str | os.PathLike[str], model: Any = None, **options: Any) -> pd.DataFrame:
    """Read a file as `pilot-bench` does: with its units, local number formats, dates and gaps.

    Notes on what was assumed go to the logger ``pilot-bench``, at the level INFO.

    Parameters
    ----------
    path : str or path
        CSV or other text, a workbook, Parquet or ARFF. It may be packed.
    model : a fitted PILOT model or None
        With a model, the result has the model's columns for every row, read as `predict` reads
        them. Without, it has all the columns.
    **options
        Without a model, ``target`` gives the rows and columns that `fit` would use, with the target
        last. It may come with ``drop``, ``categorical`` and ``numeric``, which are lists.
        The commands' options for reading: ``sheet``, ``member``, ``header_row``, ``delimiter``,
        ``encoding``, ``decimal``, ``date_order``, and ``missing``, which is a list.

    Returns
    -------
    DataFrame
        Its columns are floats, categories and dates.

    Raises
    ------
    ValueError
        If the file cannot be read. The message names the option that settles it, as a flag.
    """
    if isinstance(codes := options.get("missing"), list | tuple):
        options["missing"] = list(map(str, codes))
    roles = {key: options.pop(key) for key in _ROLES if key in options and model is None}
    try:
        reading = validate(ReadOptions, options, "Options")
        if roles:
            dataset = load_table(Path(path), validate(Recipe, roles, "Options"), reading)[0]
            return dataset.X.assign(**{dataset.target: dataset.y})
        record = None if model is None else ReadingRecord.from_model(model)
        with about(path):
            content = read_bytes(Path(path))
            if record:
                frame = record.predictors(table := record.read(content, reading, model), model)
            else:
                frame = (table := Table(content, reading)).convert(dict.fromkeys(table.columns))
    except InputError as error:
        raise ValueError(str(error)) from None
    for note in table.notes:
        notices.inform(note)
    return frame
