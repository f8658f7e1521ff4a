"""Read a file with new outcomes, as a saved model's training file was read."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.modelling.reading_record import ReadingRecord
from experiments.modelling.tables import as_weights
from experiments.preparation.recipe import with_a_target
from experiments.reading.options import ReadOptions
from experiments.reading.source import naming_source, read_bytes
from experiments.reading.table import ColumnRequest, Table
from experiments.support import notices
from experiments.support.documents import validate
from experiments.support.errors import InputError
from pilot.support.text import counted

_REQUESTS: dict[str, ColumnRequest] = {"target": "amount", "weight": "amount", "group": "category"}


class NewRows(NamedTuple):
    """The rows that have an outcome."""

    X: pd.DataFrame
    y: pd.Series
    weight: np.ndarray | None
    group: pd.Series | None
    time: pd.Series | None
    by: pd.Series | None


def read_outcomes(
    file: Path, saved: Path, model: Any, given: dict[str, str], read: dict[str, Any]
) -> NewRows:
    """`given` has the columns that the user named for the roles. The model knows the others."""
    with naming_source(saved):
        record = ReadingRecord.from_model(model)
        assessment = getattr(model, "assessment_", None)
        target = given.get("target") or record.target or (assessment and assessment._record.target)
        if not target:
            raise InputError("it does not know the name of its target. Give --target.")
    options = validate(ReadOptions, read, "Options")
    remembered = {role: name for role, name in record.roles.items() if role not in given}
    if "group" in given:
        remembered.pop("time", None)
    with naming_source(file):
        wanted = [target, *remembered.values(), *given.values()]
        table = record.read(read_bytes(file), options, model, wanted, scoring=False)
        names = {role: table.find(name) for role, name in given.items()}
        names["target"] = table.find(target, "target column")
        if names["target"] in record.columns:
            raise InputError(f"{target!r} is one of the model's predictors. Name the outcome.")
        for role, name in remembered.items():
            try:
                names[role] = table.find(name)
            except InputError:
                notices.warn(f"{file.name} lacks {name}, the {role} in training, so none is used.")
        X = record.predictors(table, model)
        columns = {role: _column(table, X, record, role, name) for role, name in names.items()}
        kept = with_a_target(columns["target"].to_frame(), names["target"], table.notes).index
        columns = {role: column[kept] for role, column in columns.items()}
        weight = as_weights(columns["weight"]) if "weight" in columns else None
    heading = f"Read {file.name}: {counted(len(kept), 'row')}, target {names['target']}."
    notices.inform("\n  ".join([heading, *dict.fromkeys(table.notes)]))
    others = (columns.get(role) for role in ("group", "time", "by"))
    return NewRows(X.loc[kept], columns["target"], weight, *others)


def _column(
    table: Table, X: pd.DataFrame, record: ReadingRecord, role: str, name: str
) -> pd.Series:
    if name in X and role in ("time", "by"):
        return X[name]
    request = _REQUESTS.get(role)
    if role == "target" and (trained := record.target_format):
        request = replace(trained, unit=trained.unit or "")  # Another unit is refused.
    return table.convert({name: request})[name]
