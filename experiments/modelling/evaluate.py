"""Check a saved model on a file with new outcomes."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from experiments.modelling.outcomes import read_outcomes
from experiments.modelling.saved import check_outputs, load_model, relaying_warnings
from experiments.modelling.scored_table import refuse_workbook
from experiments.reading.source import naming_source
from experiments.support.errors import InputError, as_input_error
from experiments.support.escaping import csv_text, spreadsheet_text
from experiments.support.files import write_outputs


class EvaluateOptions(NamedTuple):
    by: str | None
    period: str | None
    page: Path | None
    out: Path | None


def evaluate_file(
    saved: Path, file: Path, roles: dict[str, str], read: dict[str, Any], options: EvaluateOptions
) -> Any:
    """Write the files that the options ask for, and return the evaluation."""
    by, period, page, out = options
    if period and not by:
        raise InputError("--period divides a date. Name its column with --by.")
    check_outputs([page, out], saved, file)
    if out:
        refuse_workbook(out, "JSON or CSV")
    model = load_model(saved)
    rows = read_outcomes(file, saved, model, roles | ({"by": by} if by else {}), read)
    groups = rows.group if rows.group is not None and rows.group.nunique() > 1 else None
    with naming_source(file), as_input_error(), relaying_warnings():
        result = model.evaluate(
            rows.X, rows.y, rows.weight, by=rows.by, period=period, groups=groups
        )
    files: dict[Path, str | bytes] = {page: result.to_html()} if page else {}
    if out and out.suffix.lower() == ".csv":
        parts = pd.concat([result.total, result.by_prediction, result.by])
        parts[["by", "part"]] = parts[["by", "part"]].map(spreadsheet_text)
        files[out] = csv_text(parts)
    elif out:
        files[out] = json.dumps(result.to_dict(), indent=1) + "\n"
    write_outputs(files)
    return result
