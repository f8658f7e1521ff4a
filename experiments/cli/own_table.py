"""What the commands that work on a user's file share."""

from pathlib import Path
from typing import Any

import numpy as np

from experiments.config import DatasetEntry
from experiments.data.reading_record import ReadingRecord
from experiments.data.recipe import date_feature
from experiments.support.documents import validate
from experiments.support.errors import InputError, counted
from experiments.support.notices import announce_compiling
from experiments.support.sheet import Row, Sheet

_SHOWN_FEATURES = 10
_DATE_UNITS = {"days": "date", "month": "month", "weekday": "weekday"}


def check_output(out: Path, *inputs: Path) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace an input."""
    if out.is_dir() or not out.absolute().parent.is_dir():
        raise InputError(f"Cannot write {out}. Name a file in a folder that exists.")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is an input of this command. Name another file to write.")


def importance_sheet(model: Any, title: str) -> Sheet:
    shares = model.feature_importances_
    names = getattr(model, "feature_names_in_", [f"x{index}" for index in range(len(shares))])
    used = [index for index in np.argsort(-shares, kind="stable") if shares[index] > 0]
    rows: list[Row] = [[names[index], f"{shares[index]:.1%}"] for index in used[:_SHOWN_FEATURES]]
    note = f"It uses {len(used)} of {counted(len(shares), 'predictor')}."
    return Sheet(title, ["Predictor", "Importance"], rows, notes=[note])


def rule_wording(
    model: Any, record: ReadingRecord | None, all_levels: bool = False
) -> dict[str, Any]:
    """Arguments of `export_rules`: what the model's record knows of the target and of dates."""
    options: dict[str, Any] = {"max_levels": None} if all_levels else {}
    if record and record.target:
        options["target"] = record.target
        options["units"] = {
            date_feature(name, part): _DATE_UNITS[part]
            for name, parts in record.dates.items()
            for part in parts
            if part in _DATE_UNITS and date_feature(name, part) in model.feature_names_in_
        }
    return options


def load_model(path: Path) -> Any:
    import pilot
    from experiments.support.compiling import on_compile

    on_compile(announce_compiling)
    try:
        return pilot.load(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a model that `fit` saved.") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def entry_for(file: Path, description: dict[str, Any]) -> DatasetEntry:
    """The file's name, with its suffix, can never be taken for one of the paper's data sets."""
    name = file.name[-90:] if "." in file.name else f"{file.name[-90:]} (file)"
    given = {key: value for key, value in description.items() if value}
    return validate(DatasetEntry, given | {"name": name, "path": file}, "Options")
