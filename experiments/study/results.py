"""A results folder's record: folds.csv and manifest.json. Everything else is made from it."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import pandas as pd
import yaml
from pydantic import BaseModel, Field, ValidationError

from experiments.study.methods import Categories, Method, SweepPoint, Tuning
from experiments.support import escaping
from experiments.support.documents import spelled
from experiments.support.errors import InputError, describe
from experiments.support.files import digest, write_files

FORMAT_VERSION = 6
STATE = ".state"  # The folder, within a results folder, that git ignores.
LEARNING_FOLDS = "learning_folds.csv"
CELL = ["dataset", "method", "repeat", "fold", "train_size"]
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
    "mae": float,
    "tuned": str,
    "train_size": float,
    "train_rows": "Int64",
    "test_rows": "Int64",
    "score": float,
    "perfect_score": float,
}
# How many of those columns each version of the format has.
_COLUMN_COUNTS = {1: 12, 2: 14, 3: 15, 4: 16, 5: 23, 6: 23}
STATUSES = ("ok", "timeout", "error", "unavailable")  # The more a cell tells, the earlier.
SAME_MSE = 1e-6  # The share by which one cell's MSE may differ between two processors.
_TEXT = [name for name, kind in COLUMNS.items() if kind is str]
_PARSERS: dict[Any, Any] = {
    "Int64": lambda text: int(text) if text else None,
    str: escaping.from_csv_cell,
    int: int,
    float: lambda text: float(text or "nan"),
    bool: lambda text: text.lower() == "true",
}


Figure = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class CellPlace(NamedTuple):
    """Where a cell stands in a results folder."""

    dataset: str
    method: str
    repeat: int
    fold: int
    train_size: float = 1.0  # The share of the fold's training rows on which it is fitted.

    @property
    def entry(self) -> tuple[str, str, float]:
        """What the cells have in common that are averaged into one figure."""
        return self.dataset, self.method, self.train_size


def size_clause(train_size: float) -> str:
    """What to add to a cell's name in a message, if it belongs to a learning curve."""
    return f" at train size {train_size:g}" if train_size < 1 else ""


class Identity(NamedTuple):
    """All that determines a result. Names and titles are no part of it."""

    setup: str  # A digest of the data, the protocol, and the method with its parameters.
    repeat: int
    fold: int
    code: str

    @property
    def key(self) -> str:
        return digest(*self)

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Identity":
        """That of a row of folds.csv."""
        return cls(*(row[name] for name in cls._fields))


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
    near_copy_of: str | None = None
    part: str = ""  # A kind of data set that the findings sum up apart.
    task: int | None = None  # OpenML's.
    # Those of a task or of a fold column, which override the study's.
    folds: int | None = Field(None, ge=1)
    repeats: int | None = Field(None, ge=1)
    splits_sha256: str | None = None

    @property
    def has_own_folds(self) -> bool:
        return bool(self.task or self.recipe.get("fold"))


class MethodRecord(BaseModel):
    title: str
    estimator: str
    params: dict[str, Any]  # Each as `as_json` gives it.
    categories: Categories
    code: str = ""  # Its fingerprint in the last run that asked for the method.
    tune: dict[str, list[Any]] = {}
    inner_folds: int | None = None
    sweep: SweepPoint | None = None
    defaults: dict[str, str] | None = None  # The parameters that the config did not set, as text.

    @property
    def definition(self) -> dict[str, Any]:
        """All that determines its results, apart from the code."""
        tuning = {"tune", "inner_folds"} if self.tune else set()
        return self.model_dump(mode="json", include={"estimator", "params", "categories", *tuning})

    @property
    def method(self) -> Method:
        params = {name: from_json(value) for name, value in self.params.items()}
        grid = {name: list(map(from_json, values)) for name, values in self.tune.items()}
        tuning = Tuning(grid, self.inner_folds) if self.inner_folds else None
        return Method(self.estimator, params, self.categories, tuning)


class PublishedMethod(BaseModel):
    """A method whose errors other people measured."""

    title: str
    source: str
    note: str = ""
    seed: int | None = None
    tuned: str = ""
    same_as: str | None = None
    against: list[str] = []
    # By data set. The MSE is that of each fold, or their mean alone.
    mse: dict[str, Annotated[list[Figure], Field(min_length=1)]] = {}
    leaves: dict[str, Figure] = {}
    seconds: dict[str, Figure] = {}


def as_json(value: Any) -> Any:
    """A parameter as the manifest holds it. Different values stay different.

    What JSON cannot hold, such as .inf, a date or a number as a key, becomes {"yaml": its text}.
    """
    with suppress(TypeError, ValueError):
        if json.loads(json.dumps(value, allow_nan=False)) == value and not _is_yaml(value):
            return value
    return {"yaml": spelled(value)}


def from_json(value: Any) -> Any:
    return yaml.safe_load(value["yaml"]) if _is_yaml(value) else value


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
    published: dict[str, PublishedMethod] = {}
    focus: str | None = None
    metric: Annotated[str, Field(pattern=r"^(mse|rmse|mae|r2|\w+(\.\w+)+)$")] = "mse"
    train_sizes: list[float] = []  # The shares below 1 that have cells.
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
        protocol = [self.folds_of(place.dataset), *self.protocol[1:]]
        if place.train_size < 1:
            protocol.append(place.train_size)
        setup = "s" + digest(protocol, self.datasets[place.dataset].digest, method.definition)
        return Identity(setup, place.repeat, place.fold, method.code)


@dataclass(frozen=True, eq=False)
class Results:
    """A study's manifest, its cells, and those of its reference study.

    `cells` also holds those of a learning curve, which have a `train_size` below 1.
    """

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
        repeats = [place.repeat + 1 for place in rows if not datasets[place.dataset].has_own_folds]
        update = {
            "datasets": datasets,
            "methods": methods,
            "repeats": max(repeats, default=1),
            "train_sizes": sorted({place.train_size for place in rows} - {1}),
        }

        cells = as_cells([row | place._asdict() for place, row in rows.items()])
        ranks = cells.assign(
            dataset=pd.Categorical(cells.dataset, list(datasets)),
            method=pd.Categorical(cells.method, list(methods)),
        )
        cells = cells.loc[ranks.sort_values(CELL).index].reset_index(drop=True)
        return cls(manifest.model_copy(update=update), cells)

    @property
    def whole_fold_cells(self) -> pd.DataFrame:
        return self.cells[self.cells.train_size == 1]

    def rows(self) -> dict[CellPlace, dict[str, Any]]:
        records = self.cells.to_dict("records")
        return {CellPlace(*(row[name] for name in CELL)): row for row in records}


def _in_order(records: dict[str, Any], first: Iterable[str], kept: set[str]) -> dict[str, Any]:
    return {name: records[name] for name in [*first, *records] if name in kept}


def as_cells(rows: list[dict[str, Any]]) -> pd.DataFrame:
    blank = dict.fromkeys(_TEXT, "") | {"train_size": 1.0}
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
    files = {folder / "folds.csv": to_csv(results.whole_fold_cells)}
    if manifest.train_sizes:
        files[folder / LEARNING_FOLDS] = to_csv(results.cells[results.cells.train_size < 1])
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
        cells = _read_cells(folder / "folds.csv", manifest)
        if manifest.train_sizes:
            smaller = _read_cells(folder / LEARNING_FOLDS, manifest, manifest.train_sizes)
            cells = pd.concat([cells, smaller], ignore_index=True)
        return Results(manifest, cells, reference)
    except (OSError, ValueError, KeyError, TypeError, RecursionError, ValidationError) as error:
        raise InputError(
            f"The results in {folder} are damaged ({describe(error)[:200]}). "
            "Restore manifest.json and the CSV files, or remove all the files that a run wrote "
            "there and run again. If no run wrote this manifest.json, choose another folder."
        ) from None


def _read_cells(path: Path, manifest: Manifest, sizes: Iterable[float] = (1,)) -> pd.DataFrame:
    if not path.read_bytes().endswith(b"\n"):
        raise ValueError(f"{path.name} is cut short")
    cells = pd.read_csv(path, dtype=str, keep_default_na=False)
    later = list(COLUMNS)[_COLUMN_COUNTS[manifest.format_version] :]
    cells = cells.assign(**{name: "1" if name == "train_size" else "" for name in later})
    cells = cells[list(COLUMNS)]
    for name, kind in COLUMNS.items():
        cells[name] = cells[name].map(_PARSERS[kind]).astype(kind)
    folds = {name: manifest.folds_of(name) for name in manifest.datasets}
    sound = (
        cells.dataset.isin(manifest.datasets)
        & cells.method.isin(manifest.methods)
        & cells.status.isin(STATUSES)
        & cells.fold.between(0, cells.dataset.map(folds) - 1)
        & cells.train_size.isin(sizes)
        & cells.tuned.map(_is_setting)
        & ~cells.duplicated(CELL)
        & ((cells.status != "ok") | cells.mse.between(0, float("inf"), inclusive="left"))
    )
    if cells.empty or not sound.all():
        line = 2 if cells.empty else sound.argmin() + 2
        raise ValueError(f"line {line} of {path.name} is not a cell of this study")
    return cells


def _is_setting(text: str) -> bool:
    return not text or isinstance(json.loads(text), dict)
