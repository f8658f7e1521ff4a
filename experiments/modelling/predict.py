"""Score a file with a saved model."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.modelling.reading_record import ReadingRecord
from experiments.modelling.saved import check_output, load_model
from experiments.modelling.scored_table import ScoredTable, refuse_workbook
from experiments.reading.options import ReadOptions
from experiments.reading.source import naming_source, read_bytes
from experiments.support import notices
from experiments.support.documents import validate
from experiments.support.errors import InputError, as_input_error
from experiments.support.files import write_outputs
from pilot import PilotWarning
from pilot.support.text import counted, listing, significant


class Extras(NamedTuple):
    """What the result is to have beside the predictions."""

    keep: list[str]
    level: float | None
    explain: bool


def score_file(
    saved: Path, file: Path, read: dict[str, Any], extras: Extras, out: Path | None
) -> ScoredTable:
    """Predict for each row. With `out`, also write the result there."""
    if extras.level is not None and not 0 < extras.level < 1:
        raise InputError(
            f"--interval is a share between 0 and 1, such as 0.9; got {extras.level:g}."
        )
    if out:
        check_output(out, saved, file)
        refuse_workbook(out)
    model = load_model(saved)
    with naming_source(saved):
        record = ReadingRecord.from_model(model)
        if extras.level and not hasattr(model, "assessment_"):
            raise InputError(
                "it has no sound record of its errors on unseen rows, which --interval needs. "
                "Fit it again with `pilot-bench fit`, without --no-validation."
            )
    options = validate(ReadOptions, read, "Options")
    with naming_source(file):
        table = record.read(read_bytes(file), options, model, extras.keep)
        keeps_all = any(name.strip().lower() == "all" for name in extras.keep)
        kept = list(table.columns) if keeps_all else table.find_all(extras.keep)
        X = record.predictors(table, model)
    unused = [name for name in table.columns if name not in table.formats and name not in kept]
    lines = [f"Read {file.name}: {counted(len(X), 'row')}, {len(record.columns)} columns used."]
    if unused:
        lines.append(f"not used: {listing(unused)}")
    notices.inform("\n  ".join(lines + table.notes))

    with warnings.catch_warnings(), naming_source(saved), as_input_error():
        warnings.simplefilter("ignore", PilotWarning)  # The notes say it in the command's words.
        rows = model._encode(X)  # Each method below takes these, so X is encoded once.
        predictions = model.predict(rows)
        results = pd.DataFrame({"prediction": predictions})
        if extras.level:
            results[["lower", "upper"]] = model.predict_interval(rows, extras.level)
        shares = model.contributions(rows) if extras.explain else None
        marks = model.outside_training(rows, by_leaf=True)
        notes, is_new = _notes_on_unusual_rows(model, X, marks, predictions)
    if extras.explain and getattr(model, "loss", "") in ("poisson", "gamma"):
        notes.append("The contributions add up to the natural logarithm of the prediction.")
    if is_new and extras.level:
        notes.append("For such rows, an interval may hold less than it says.")
    if notes:
        tell = notices.warn if is_new else notices.inform
        tell("\n  ".join(notes))
    scored = ScoredTable.of({name: table.as_typed(name) for name in kept}, results, shares)
    if out:
        write_outputs({out: scored.for_file(out)})
    return scored


def _notes_on_unusual_rows(
    model: Any, X: pd.DataFrame, marks: pd.DataFrame, predictions: np.ndarray
) -> tuple[list[str], bool]:
    """Word the `marks` of `outside_training`. Also tell if any row is outside all of training."""
    is_new = bool(marks.drop(columns="leaf", level=0).any(axis=None))
    wordings = {
        "range": "Beyond the training range: {}. Such values are clipped, so the model levels off; "
        "`fit --extrapolate` lets its lines go on."
        if model.clip_features
        else "Extrapolated beyond the training range: {}.",
        "leaf": "Clipped to the range of their own leaf: {}.",
        "gap": "New gaps, where training had none: {}. A usual value stands in, so they err more.",
    }
    notes = [
        text.format(_count_by_column(marks[reason]))
        for reason, text in wordings.items()
        if marks[reason].any(axis=None)
    ]
    for name, is_unseen in marks["level"].loc[:, marks["level"].any()].items():
        rows = counted(int(is_unseen.sum()), "row")
        levels = X[name][is_unseen].unique()
        notes.append(f"{name} has levels unseen in training, in {rows}: {listing(levels, 4)}.")
    if hasattr(model, "target_range_"):
        least, most = model.target_range_
        slack = 1e-9 * max(most - least, abs(most), abs(least))
        outside = int(((predictions < least - slack) | (predictions > most + slack)).sum())
        if outside or marks["range"].any(axis=None):
            notes.append(
                f"Predictions outside the training targets, {significant(least)} to "
                f"{significant(most)}: {outside:,} of {len(X):,}."
            )
    return notes, is_new


def _count_by_column(marked: pd.DataFrame) -> str:
    counts = marked.sum().sort_values(ascending=False, kind="stable")
    columns = listing(f"{name} ({count:,})" for name, count in counts.items() if count)
    return f"{marked.any(axis=1).sum():,} of {len(marked):,} rows, in {columns}"
