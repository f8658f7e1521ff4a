"""A results folder's record: folds.csv and manifest.json. Everything else is made from it."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml
from pydantic import BaseModel, Field, ValidationError

from experiments.support import escaping
from experiments.support.errors import InputError, describe
from experiments.support.files import digest, write_files

FORMAT_VERSION = 4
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
    "code": str,
}
_SINCE_VERSION = {"leaves": 2, "terms": 2, "size": 3, "code": 4}
STATUSES = ("ok", "timeout", "error", "unavailable")
_TEXT = [name for name, kind in COLUMNS.items() if kind is str]
_PARSERS: dict[Any, Any] = {
    "Int64": lambda text: int(text) if text else None,
    str: escaping.from_csv_cell,
    int: int,
    float: lambda text: float(text or "nan"),
    bool: lambda text: text.lower() == "true",
}


class CellPlace(NamedTuple):
    """Where a cell stands in a results folder."""

    dataset: str
    method: str
    repeat: int
    fold: int


class Identity(NamedTuple):
    """All that determines a result. Names and titles are no part of it."""

    setup: str  # A digest of the data, the protocol, and the method with its parameters.
    repeat: int
    fold: int
    code: str

    @property
    def key(self) -> str:
        return digest(*self)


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
    content: str | None = None  # A digest of the values, whatever their names and order.
    repeated_rows: int = 0  # Those that equal an earlier row, and can fall in another fold.
    target_variance: float | None = None  # Over all test rows.
    repeated_splits: list[int] = []  # The repeats that split the rows as an earlier one did.
    # An OpenML task's, which override the study's.
    task: int | None = None
    folds: int | None = Field(None, ge=1)
    repeats: int | None = Field(None, ge=1)
    splits_sha256: str | None = None


class MethodRecord(BaseModel):
    title: str
    estimator: str
    params: dict[str, Any]  # Each as `as_json` gives it.
    categories: str
    code: str = ""  # Its fingerprint in the last run that asked for the method.


def as_json(value: Any) -> Any:
    """A parameter as the manifest holds it. Different values stay different.

    What JSON cannot hold, such as .inf, a date or a number as a key, becomes {"yaml": its text}.
    """
    with suppress(TypeError, ValueError):
        if json.loads(json.dumps(value, allow_nan=False)) == value and not _is_yaml(value):
            return value
    text = yaml.safe_dump(value, default_flow_style=True, width=math.inf, allow_unicode=True)
    return {"yaml": text.removesuffix("...\n").strip()}


def as_written(value: Any) -> str:
    """A parameter of the manifest, as a config would spell it."""
    return str(value["yaml"]) if _is_yaml(value) else json.dumps(value)


def _is_yaml(value: Any) -> bool:
    return isinstance(value, dict) and list(value) == ["yaml"]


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

    def identity(self, place: CellPlace) -> Identity:
        """What a cell at this place measures, in the run that this manifest describes."""
        method = self.methods[place.method]
        definition = method.model_dump(mode="json", include={"estimator", "params", "categories"})
        protocol = self.folds_of(place.dataset), *self.protocol[1:]
        setup = "s" + digest(protocol, self.datasets[place.dataset].digest, definition)
        return Identity(setup, place.repeat, place.fold, method.code)


@dataclass(frozen=True, eq=False)
class Results:
    """A study's manifest, its cells as in folds.csv, and those of its reference study."""

    manifest: Manifest
    cells: pd.DataFrame
    reference: "Results | None" = None

    @classmethod
    def of(
        cls,
        manifest: Manifest,
        rows: Mapping[CellPlace, dict[str, Any]],
        first_datasets: Iterable[str] = (),
        first_methods: Iterable[str] = (),
    ) -> "Results":
        """Put the rows in order, and keep the records of just the names that have rows."""
        datasets = _in_order(manifest.datasets, first_datasets, {place.dataset for place in rows})
        methods = _in_order(manifest.methods, first_methods, {place.method for place in rows})
        repeats = [place.repeat + 1 for place in rows if not datasets[place.dataset].task]
        update = {"datasets": datasets, "methods": methods, "repeats": max(repeats, default=1)}

        cells = as_cells([row | place._asdict() for place, row in rows.items()])
        ranks = cells.assign(
            dataset=pd.Categorical(cells.dataset, list(datasets)),
            method=pd.Categorical(cells.method, list(methods)),
        )
        cells = cells.loc[ranks.sort_values(CELL).index].reset_index(drop=True)
        return cls(manifest.model_copy(update=update), cells)

    def rows(self) -> dict[CellPlace, dict[str, Any]]:
        records = self.cells.to_dict("records")
        return {CellPlace(*(row[name] for name in CELL)): row for row in records}


def _in_order(records: dict[str, Any], first: Iterable[str], kept: set[str]) -> dict[str, Any]:
    return {name: records[name] for name in [*first, *records] if name in kept}


def as_cells(rows: list[dict[str, Any]]) -> pd.DataFrame:
    blank = dict.fromkeys(_TEXT, "")
    return pd.DataFrame([blank | row for row in rows], columns=list(COLUMNS)).astype(COLUMNS)


def to_csv(frame: pd.DataFrame) -> str:
    """CSV at full precision, in which no text can run as a formula."""
    texts = frame.select_dtypes(exclude=["number", "bool"])
    safe = frame.assign(**{name: texts[name].map(escaping.csv_cell) for name in texts})
    return escaping.csv_text(safe)


def write_results(results: Results, folder: Path) -> None:
    reference = results.reference
    current = {"format_version": FORMAT_VERSION}
    base = reference and reference.manifest.model_copy(update=current)
    manifest = results.manifest.model_copy(update=current | {"reference": base})
    files = {folder / "folds.csv": to_csv(results.cells)}
    if reference:
        files[folder / "reference.csv"] = to_csv(reference.cells)
    write_files(files | {folder / "manifest.json": manifest.model_dump_json(indent=1) + "\n"})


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
            "Restore manifest.json and folds.csv, or remove all the files that a run wrote there "
            "and run again. If no run wrote this manifest.json, choose another folder."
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
