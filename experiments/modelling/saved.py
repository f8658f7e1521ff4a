"""What the commands on a saved model share: opening it, summing it up, and checking outputs."""

import os
from pathlib import Path
from typing import Any

import numpy as np

import pilot
from experiments.support.errors import InputError
from experiments.support.files import check_writable
from experiments.support.notices import announce_compiling, on_compile
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted

_SHOWN_FEATURES = 10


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
