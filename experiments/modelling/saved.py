"""What the commands on a saved model share: opening it, summing it up, and checking outputs."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import pilot
from experiments.support.errors import InputError
from experiments.support.files import check_writable
from experiments.support.notices import announce_compiling, warn
from experiments.support.text_table import TableRow, TextTable
from pilot.support.compiling import on_compile
from pilot.support.text import counted

_SHOWN_FEATURES = 10
_REMEDIES = {
    "ChanceSplitWarning": "Either --drop the column, or choose --model compact or refit, which "
    "allow for that.",
    "WeightsAsCountsWarning": "For survey or importance weights, give --param "
    "weight_type=relative to `fit`; for counts, --param weight_type=counts.",
}


@contextmanager
def relaying_warnings() -> Iterator[None]:
    """Pass a model's warnings on, with the command's remedies."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for warning in (record.message for record in caught):
        if isinstance(warning, pilot.PilotWarning):
            warning = f"{warning.cause} {_REMEDIES.get(type(warning).__name__, warning.remedy)}"
        warn(str(warning))


def load_model(path: Path) -> Any:
    on_compile(announce_compiling)
    try:
        return pilot.load(path).set_params(matching="loose")  # Its tables come from files.
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a model that `fit` saved.") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def check_output(out: Path, *inputs: Path) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace an input."""
    if out.is_dir() or not out.absolute().parent.is_dir():
        raise InputError(f"Cannot write {out}. Name a file in a folder that exists.")
    if out.exists() and not os.access(out, os.W_OK):
        raise InputError(f"Cannot write {out}, which is read-only. Name another file.")
    if out.is_file() or not out.exists():
        check_writable(Path(os.path.realpath(out)).parent)
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is an input of this command. Name another file to write.")


def check_outputs(outs: list[Path | None], *inputs: Path) -> None:
    """Likewise for those of several that are given. No two may be one file."""
    given = [out for out in outs if out]
    for out in given:
        check_output(out, *inputs)
    if len({os.path.realpath(out) for out in given}) < len(given):
        raise InputError("Two options would write the same file. Give each its own.")


def check_compact(model: Any, path: Path) -> None:
    if not isinstance(model, pilot.PilotCompactRegressor):
        raise InputError(
            f"{path} is no compact tree, and only that has a rating table. "
            "`fit --model curves` makes one."
        )


def is_one_tree(model: Any) -> bool:
    return hasattr(model, "tree_")


def trees_of(model: Any) -> list[Any]:
    return [model.tree_] if is_one_tree(model) else model.trees_


def importance_table(model: Any, title: str) -> TextTable:
    shares = model.feature_importances_
    names = getattr(model, "feature_names_in_", [f"x{index}" for index in range(len(shares))])
    used = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    rows: list[TableRow] = [[names[k], f"{shares[k]:.1%}"] for k in used[:_SHOWN_FEATURES]]
    note = f"It uses {len(used)} of {counted(len(shares), 'predictor')}."
    return TextTable(title, ["Predictor", "Importance"], rows, notes=[note])
