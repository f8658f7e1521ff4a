"""The command `predict`."""

import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.analysis.novelty import novelty_notes
from experiments.analysis.record import HeldOutRecord
from experiments.cli import console
from experiments.cli.own_table import check_output, load_model
from experiments.data.reading_record import ReadingRecord
from experiments.reading.options import ReadOptions
from experiments.reading.table import Table, about, read_bytes
from experiments.results import to_csv
from experiments.support.documents import validate
from experiments.support.errors import InputError, counted, listing
from experiments.support.files import write_files


def predict(
    saved: Path,
    file: Path,
    read: dict[str, Any],
    explain: bool,
    level: float | None,
    out: Path | None,
) -> None:
    if level is not None and not 0 < level < 1:
        raise InputError(f"--interval is a share between 0 and 1, such as 0.9; got {level:g}.")
    if out:
        check_output(out, saved, file)
    model = load_model(saved)
    with about(saved):
        record = ReadingRecord.from_model(model)
        held_out = HeldOutRecord.from_model(model) if level else None
        if level and not held_out:
            raise InputError(
                "it has no record of its errors on unseen rows, which --interval needs. "
                "Fit it again with `pilot-bench fit`, without --no-validation."
            )
    options = validate(ReadOptions, read, "Options")
    changes: dict[str, Any] = {"missing": (*record.missing, *options.missing)}
    if not record.has_header and options.header_row is None:
        changes["header_row"] = 0
    with about(file):
        table = Table(
            read_bytes(file), options.model_copy(update=changes), record.columns, scoring=True
        )
        X = record.predictors(table, model)
    unused = [name for name in table.columns if name not in table.spellings]
    lines = [f"Read {file.name}: {counted(len(X), 'row')}, {len(record.columns)} columns used."]
    console.say(
        "\n  ".join([*lines, *[f"not used: {listing(unused)}"] * bool(unused), *table.notes])
    )

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*levels that training never saw")  # Noted above.
        predictions = model.predict(X)
        result = pd.DataFrame({"prediction": predictions})
        if level and held_out:
            with about(saved):
                result["lower"], result["upper"] = held_out.interval(level, model, X, predictions)
        if explain:
            shares = model.contributions(X).rename(columns={n: f"{n} (predictor)" for n in result})
            result = pd.concat([result, shares], axis=1)
        notes, is_new = novelty_notes(model, X, predictions)
    if is_new and level:
        notes.append("Beyond the training range, an interval may cover less than it says.")
    if notes:
        (console.warn if is_new else console.say)("\n  ".join(notes))
    if out:
        write_files({out: to_csv(result)})
        console.say(f"Wrote {out}.")
    else:
        sys.stdout.write(to_csv(result))
