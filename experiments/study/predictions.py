"""The test predictions of a results folder's cells, and the rows that they are for."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.study.results import STATE, Identity, Manifest
from experiments.support.files import digest

FORMAT_VERSION = 1
_DOUBLE = np.dtype("<f8")


class PredictionStore:
    """Files of little-endian doubles.

    A cell's file is named by its key, and holds its predictions. A fold's file, which all its cells
    share, holds the numbers of its test rows and then their targets.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / STATE / f"predictions-v{FORMAT_VERSION}"

    def lengths(self) -> dict[str, float]:
        """How many numbers each file holds."""
        entries = os.scandir(self.path) if self.path.is_dir() else ()
        return {entry.name: entry.stat().st_size / _DOUBLE.itemsize for entry in entries}

    def fold_names(self) -> list[str]:
        return [path.name for path in self.path.glob("fold-*")]

    def write(self, name: str, values: np.ndarray) -> None:
        # There is no sync, which would take longer than many a fit. Readers check what they get.
        self.path.mkdir(exist_ok=True)
        (self.path / name).write_bytes(values.astype(_DOUBLE).tobytes())

    def read(self, name: str) -> np.ndarray:
        """A file's numbers; none if it is missing or torn."""
        try:
            return np.frombuffer((self.path / name).read_bytes(), _DOUBLE).copy()
        except (OSError, ValueError):
            return np.empty(0)

    def of_cell(self, manifest: Manifest, cell: Mapping[str, Any]) -> pd.DataFrame | None:
        """For a row of folds.csv, its test rows; None unless they give that row's MSE."""
        predictions = self.read(Identity.of(cell).key)
        fold = self.read(fold_name(manifest, cell["dataset"], cell["repeat"], cell["fold"]))
        if not len(predictions) or len(fold) != 2 * len(predictions):
            return None
        rows, actual = np.split(fold, 2)
        with np.errstate(all="ignore"):
            if not np.isclose(np.mean((predictions - actual) ** 2), cell["mse"], 1e-9, 0):
                return None
        place = {"row": rows.astype(int), "repeat": cell["repeat"], "fold": cell["fold"]}
        return pd.DataFrame(place | {"actual": actual, "prediction": predictions})


def fold_name(manifest: Manifest, dataset: str, repeat: int, fold: int) -> str:
    data = manifest.datasets[dataset].digest
    return "fold-" + digest(data, manifest.folds_of(dataset), manifest.seed, repeat, fold)
