"""Score a file with a saved model."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from experiments.modelling.novelty import novelty_notes
from experiments.modelling.reading_record import ReadingRecord
from experiments.modelling.saved import check_output, load_model
from experiments.modelling.scored_table import ScoredTable, refuse_workbook
from experiments.reading.options import ReadOptions
from experiments.reading.table import about, read_bytes
from experiments.support import notices
from experiments.support.documents import validate
from experiments.support.errors import InputError, as_input_error
from experiments.support.files import write_outputs
from pilot import PilotWarning
from pilot.support.text import counted, listing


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
    with about(saved):
        record = ReadingRecord.from_model(model)
        if extras.level and not hasattr(model, "assessment_"):
            raise InputError(
                "it has no sound record of its errors on unseen rows, which --interval needs. "
                "Fit it again with `pilot-bench fit`, without --no-validation."
            )
    options = validate(ReadOptions, read, "Options")
    with about(file):
        table = record.read(read_bytes(file), options, model, extras.keep)
        keeps_all = any(name.strip().lower() == "all" for name in extras.keep)
        kept = list(table.columns) if keeps_all else table.find_all(extras.keep)
        X = record.predictors(table, model)
    unused = [name for name in table.columns if name not in table.spellings and name not in kept]
    lines = [f"Read {file.name}: {counted(len(X), 'row')}, {len(record.columns)} columns used."]
    if unused:
        lines.append(f"not used: {listing(unused)}")
    notices.inform("\n  ".join(lines + table.notes))

    with warnings.catch_warnings(), about(saved), as_input_error():
        warnings.simplefilter("ignore", PilotWarning)  # The notes say it in the command's words.
        predictions = model.predict(X)
        results = pd.DataFrame({"prediction": predictions})
        if extras.level:
            results[["lower", "upper"]] = model.predict_interval(X, extras.level)
        shares = model.contributions(X) if extras.explain else None
        notes, is_new = novelty_notes(model, X, predictions)
    if extras.explain and getattr(model, "loss", "") in ("poisson", "gamma"):
        notes.append("The contributions add up to the natural logarithm of the prediction.")
    if is_new and extras.level:
        notes.append("For such rows, an interval may hold less than it says.")
    if notes:
        (notices.warn if is_new else notices.inform)("\n  ".join(notes))
    scored = ScoredTable.of({name: table.as_typed(name) for name in kept}, results, shares)
    if out:
        write_outputs({out: scored.for_file(out)})
    return scored
