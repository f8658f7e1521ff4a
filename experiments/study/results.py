"""A results folder's record: folds.csv and manifest.json. Everything else is made from it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, Field, ValidationError

from experiments.support import escaping
from experiments.support.errors import InputError, describe
from experiments.support.files import digest, write_files

FORMAT_VERSION = 3
CELL = ["dataset", "method", "repeat", "fold"]
COLUMNS: dict[str, Any] = {
    "dataset": str,
    "method": str,
    "repeat": int,
    "fold": int,
    "status": str,
    "mse": float,
    "fit_seconds": float,
    "predict_seconds": float,
    "test_variance": float,
    "carried": bool,
    "message": str,
    "setup": str,
    "leaves": "Int64",
    "terms": "Int64",
    "size": "Int64",
}
_SINCE_VERSION = {"leaves": 2, "terms": 2, "size": 3}
STATUSES = ("ok", "timeout", "error", "unavailable")
_TEXT = [name for name, kind in COLUMNS.items() if kind is str]
_PARSERS: dict[Any, Any] = {
    "Int64": lambda text: int(text) if text else None,
    str: escaping.from_csv_cell,
    int: int,
    float: lambda text: float(text or "nan"),
    bool: lambda text: text.lower() == "true",
}


class DatasetRecord(BaseModel):
    title: str
    origin: str = ""
    credit: str = ""
    licence: str = ""
    definition: str  # A digest of the expected file and the recipe.
    recipe: dict[str, Any] = {}
    in_paper: bool = False
    held_out: bool = False
    digest: str | None = None  # Of the data really used; None if there were none.
    sha256: str | None = None
    openml: int | None = None
    rows: int | None = None
    predictors: int | None = None
    categorical: int | None = None
    # An OpenML task's, which override the study's.
    task: int | None = None
    folds: int | None = Field(None, ge=1)
    repeats: int | None = Field(None, ge=1)
    splits_sha256: str | None = None


class MethodRecord(BaseModel):
    title: str
    estimator: str
    params: dict[str, Any]
    categories: str


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    title: str
    folds: int = Field(ge=2)
    seed: int
    preprocessing: str
    gaps: str = "fill"
    repeats: int
    time_limit: float | None
    datasets: dict[str, DatasetRecord]
    methods: dict[str, MethodRecord]
    head_to_head: list[tuple[str, str]] = []
    versions: dict[str, str] = {}
    hardware: dict[str, str | int] = {}
    reference: "Manifest | None" = None

    @property
    def protocol(self) -> tuple[Any, ...]:
        """The settings that all cells of one table share."""
        shared = self.folds, self.seed, self.preprocessing
        return shared if self.gaps == "fill" else (*shared, self.gaps)  # Version 1 had no `gaps`.

    def folds_of(self, dataset: str) -> int:
        return self.datasets[dataset].folds or self.folds

    def setup(self, dataset: str, method: str) -> str:
        """A digest of what a cell measures. Only cells with this digest belong in the table."""
        definition = self.methods[method].model_dump(mode="json", exclude={"title"})
        protocol = self.folds_of(dataset), *self.protocol[1:]
        return "s" + digest(protocol, self.datasets[dataset].digest, definition)


@dataclass(frozen=True, eq=False)
class Results:
    manifest: Manifest
    cells: pd.DataFrame
    reference: "Results | None" = None


def as_cells(rows: list[dict[str, Any]]) -> pd.DataFrame:
    blank = dict.fromkeys(_TEXT, "")
    return pd.DataFrame([blank | row for row in rows], columns=list(COLUMNS)).astype(COLUMNS)


def to_csv(frame: pd.DataFrame) -> str:
    """CSV at full precision, in which no text can run as a formula."""
    texts = frame.select_dtypes(exclude=["number", "bool"])
    safe = frame.assign(**{name: texts[name].map(escaping.csv_cell) for name in texts})
    return safe.rename(columns=escaping.csv_cell).to_csv(index=False, lineterminator="\n")


def write_results(results: Results, folder: Path) -> None:
    reference = results.reference
    current = {"format_version": FORMAT_VERSION}
    base = reference and reference.manifest.model_copy(update=current)
    manifest = results.manifest.model_copy(update=current | {"reference": base})
    files = {folder / "folds.csv": to_csv(results.cells)}
    if reference:
        files[folder / "reference.csv"] = to_csv(reference.cells)
    write_files(files | {folder / "manifest.json": manifest.model_dump_json(indent=1) + "\n"})
    if not reference:
        (folder / "reference.csv").unlink(missing_ok=True)


def has_results(folder: Path) -> bool:
    return (folder / "manifest.json").exists()


def read_results(folder: Path) -> Results:
    if not has_results(folder):
        raise InputError(f"{folder} has no manifest.json. Name a folder that `run` wrote.")
    try:
        stored = json.loads((folder / "manifest.json").read_bytes())
        if stored["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{folder} has format version {stored['format_version']}, and this release reads "
                f"versions up to {FORMAT_VERSION}. Upgrade pilot-bench."
            )
        manifest = Manifest.model_validate(stored)
        base = manifest.reference
        reference = Results(base, _read_cells(folder / "reference.csv", base)) if base else None
        return Results(manifest, _read_cells(folder / "folds.csv", manifest), reference)
    except (OSError, ValueError, KeyError, TypeError, RecursionError, ValidationError) as error:
        raise InputError(
            f"The results in {folder} are damaged ({describe(error)[:200]}). "
            "Restore manifest.json and folds.csv, or remove them and run again."
        ) from None


def _read_cells(path: Path, manifest: Manifest) -> pd.DataFrame:
    if not path.read_bytes().endswith(b"\n"):
        raise ValueError(f"{path.name} is cut short")
    cells = pd.read_csv(path, dtype=str, keep_default_na=False)
    later = [name for name, since in _SINCE_VERSION.items() if since > manifest.format_version]
    cells = cells.assign(**dict.fromkeys(later, ""))[list(COLUMNS)]
    for name, kind in COLUMNS.items():
        cells[name] = cells[name].map(_PARSERS[kind]).astype(kind)
    folds = {name: manifest.folds_of(name) for name in manifest.datasets}
    sound = (
        cells.dataset.isin(manifest.datasets)
        & cells.method.isin(manifest.methods)
        & cells.status.isin(STATUSES)
        & cells.fold.between(0, cells.dataset.map(folds) - 1)
        & ~cells.duplicated(CELL)
        & ((cells.status != "ok") | cells.mse.between(0, float("inf"), inclusive="left"))
    )
    if cells.empty or not sound.all():
        line = 2 if cells.empty else sound.argmin() + 2
        raise ValueError(f"line {line} of {path.name} is not a cell of this study")
    return cells
