"""Give a saved compact tree new numbers, from a file and from an edited rating table."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pilot
from experiments.modelling.fit import AssessOptions, change_of_error
from experiments.modelling.outcomes import read_outcomes
from experiments.modelling.rating_file import read_rating
from experiments.modelling.saved import check_compact, check_outputs, load_model, relaying_warnings
from experiments.reading.source import naming_source
from experiments.support import notices
from experiments.support.errors import as_input_error
from pilot.support.text import aligned, counted, significant

_WIDTH = 80


def reestimate_file(
    saved: Path,
    file: Path,
    rating: Path | None,
    roles: dict[str, str],
    read: dict[str, Any],
    validation: AssessOptions,
    seed: int,
    out: Path,
) -> list[str]:
    """Save the new model, and return what is to be printed."""
    validation.check()
    check_outputs([out], saved, file, *([rating] if rating else []))
    old = load_model(saved)
    check_compact(old, saved)
    table = read_rating(rating) if rating else None
    if rating:  # A wrong line should not wait for a large file.
        with naming_source(rating), as_input_error():
            old._check_edits(table)
    rows = read_outcomes(file, saved, old, roles, read)

    def estimated(table: pd.DataFrame | None) -> Any:
        new = pilot.reestimate(
            old, rows.X, rows.y, table, sample_weight=rows.weight, groups=rows.group
        )
        if validation.is_wanted:
            with notices.progress() as report_progress:
                new.set_params(verbose=report_progress).assess(
                    *rows[:2],
                    rows.group,
                    rows.time,
                    rows.weight,
                    folds=validation.folds,
                    random_state=seed,
                )
        return new.set_params(verbose=False)

    with naming_source(file), as_input_error():
        with relaying_warnings():
            new = estimated(table)
        summary = [_old_beside_new(old, new)]
        if validation.is_wanted:
            summary += ["", str(new.assessment_)]
        if validation.is_wanted and rating:
            with warnings.catch_warnings(action="ignore"):
                change = change_of_error(estimated(None), new)
            summary.append(textwrap.fill(f"The edits take {change}.", _WIDTH))
    pilot.save(new, out)
    return summary


def _old_beside_new(old: Any, new: Any) -> str:
    rows = [["", "Old", "New", "Error"]]
    for line in new._changes_since(old).itertuples():
        label = f"{line.label} (and {counted(line.more, 'level')})" if line.more else line.label
        note = "struck" if np.isnan(line.new) else "fixed" if line.fixed else ""
        before, after = (significant(v) if v else "0" for v in (line.old, line.new))
        rows.append([label, before, after, note or significant(line.std_error, 2)])
    title = f"Old and new {'amounts' if old.loss == 'squared_error' else 'factors'}"
    return "\n".join([title, "", *aligned(rows)])
