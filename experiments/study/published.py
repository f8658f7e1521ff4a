"""Errors that other people published, as a config names them and as their file holds them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field, model_validator

from experiments.reading.grid import ReadContext
from experiments.reading.options import ReadOptions, with_read_gathered
from experiments.reading.source import naming_source, read_bytes
from experiments.reading.table import ColumnRequest, Table
from experiments.study.results import PublishedMethod
from experiments.support.documents import ConfigModel, Names
from experiments.support.errors import InputError, numbered_rows, suggest
from experiments.support.files import bundled

_MEASURES = ["mse", "leaves", "seconds"]
_OTHER_NAMES = {"test_mse": "mse", "n_leaves": "leaves", "train_time_s": "seconds"}


class PublishedMethodEntry(ConfigModel):
    name: str = Field(min_length=1, max_length=100)
    title: str = Field("", max_length=100)
    best_of: Names = ()  # Methods of the file, of which each data set takes the lowest error.
    tuned: str = ""  # How its settings were chosen, if they were not fixed.
    same_as: str | None = None  # Our implementation of it.
    against: Names = ()

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @property
    def settings(self) -> list[str]:
        """The file's methods that this stands for."""
        return [name.lower() for name in self.best_of or [self.name]]


class PublishedEntry(ConfigModel):
    file: Path
    source: str = Field(min_length=1)
    note: str = ""
    seed: int | None = None  # With which their folds were shuffled, if it was as a study does.
    methods: tuple[PublishedMethodEntry, ...] = ()  # By default all of the file's.
    read: ReadOptions = ReadOptions()

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, given: Any) -> Any:
        return with_read_gathered(given)

    def path(self, folder: Path) -> Path:
        """Beside the config, or else among the bundled ones, so that those can be copied."""
        own = folder / self.file.expanduser()
        ours = bundled("configs") / self.file
        return ours if ours.is_file() and not own.exists() else own

    def load(self, folder: Path, datasets: Mapping[str, str]) -> list[tuple[str, PublishedMethod]]:
        """Its methods by name. `datasets` gives the study's name for each that a file may use."""
        with naming_source(self.path(folder)):
            wanted = {name for entry in self.methods for name in entry.settings}
            rows = _read_rows(read_bytes(self.path(folder)), self.read, wanted)
            rows["dataset"] = rows.dataset.map(lambda name: datasets.get(name, name))
            entries = self.methods or map(PublishedMethodEntry.model_validate, rows.method.unique())
            return [(entry.name.lower(), self._method(entry, rows)) for entry in entries]

    def _method(self, entry: PublishedMethodEntry, rows: pd.DataFrame) -> PublishedMethod:
        settings = entry.settings
        known = list(rows.method.str.lower().unique())
        for name in settings:
            if name not in known:
                raise InputError(f"it has no method {name!r}. {suggest(name, known)}")
        method = PublishedMethod(
            title=entry.title or entry.name,
            source=self.source,
            note=self.note,
            seed=self.seed,
            tuned=entry.tuned,
            same_as=entry.same_as,
            against=list(entry.against),
        )
        if len(settings) > 1:
            method.tuned = f"the best of {len(settings)} settings, chosen on the test folds"
        for dataset, tried in rows[rows.method.str.lower().isin(settings)].groupby("dataset"):
            complete = [folds for _, folds in tried.groupby("method") if folds.mse.notna().all()]
            if not complete:
                continue
            best = min(complete, key=lambda folds: folds.mse.mean()).sort_values("fold")
            method.mse[dataset] = best.mse.tolist()
            if best.leaves.notna().all():
                method.leaves[dataset] = best.leaves.mean()
            if best.seconds.notna().all():
                method.seconds[dataset] = best.seconds.mean()
        return method


def _read_rows(content: bytes, options: ReadOptions, wanted: set[str]) -> pd.DataFrame:
    """A row for each data set, method and fold. The file may have a column for each method."""
    table = Table(
        content, options.model_copy(update={"keep_rows": True}), ReadContext(("dataset",))
    )
    table.find("dataset")
    plain = {name: _OTHER_NAMES.get(name.lower(), name.lower()) for name in table.columns}
    is_long = "method" in plain.values()
    if is_long and "mse" not in plain.values():
        raise InputError("it has a column `method`, but no `mse`. Give the errors that name.")
    others = {name for name in plain if name != table.row_index()}
    if wanted and wanted <= {name.lower() for name in others}:
        # The columns that the config does not name may be remarks.
        others = {name for name in others if name.lower() in wanted}
    requests: dict[str, ColumnRequest] = {}
    names: dict[str, str] = {}
    for name, meaning in plain.items():
        is_key = meaning in ("dataset", "method", "fold")
        if is_key or (is_long and meaning in _MEASURES):
            if meaning in names.values():
                raise InputError(f"two columns give the {meaning}. Remove {name!r}.")
            names[name] = meaning
        if name in names or (name in others and not is_long):
            requests[name] = "category" if meaning in ("dataset", "method") else "amount"
    refusals: dict[str, str] = {}
    rows = table.convert(requests, refusals)
    for name, refusal in refusals.items():
        is_a_guess = name not in names and name.lower() not in wanted
        remedy = " If it is no method, list the file's methods under `methods`."
        raise InputError(refusal + remedy if is_a_guess else refusal)
    rows = rows.rename(columns=names).set_axis(table.row_numbers)
    if not is_long:
        keys = list(names.values())
        rows = rows.melt(keys, var_name="method", value_name="@", ignore_index=False)
        rows = rows.rename(columns={"@": "mse"})
    rows = rows.reindex(columns=["dataset", "method", "fold", *_MEASURES])
    if rows.mse.isna().all():
        raise InputError("it has no errors. Give `method` and `mse`, or a column for each method.")
    is_unnamed = rows[["dataset", "method"]].isna().any(axis=1)
    rows["dataset"] = rows.dataset.astype(str).str.lower()
    rows["method"] = rows.method.astype(str)
    faults = {
        "no data set or no method is named": is_unnamed,
        "a figure is negative": (rows[_MEASURES] < 0).any(axis=1),
        "an earlier row's data set, method and fold are repeated": rows.duplicated(
            ["dataset", "method", "fold"]
        ),
    }
    for fault, is_wrong in faults.items():
        if is_wrong.any():
            numbers = sorted(set(rows.index[is_wrong]))
            raise InputError(f"{fault} in {numbered_rows(numbers)}. Correct or remove it.")
    return rows
