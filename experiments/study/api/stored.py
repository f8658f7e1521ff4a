"""Read a results folder from Python: its cells, predictions and models."""

import json
import math
import os
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.preparation.dataset import Dataset
from experiments.study.api.datasets import load_one
from experiments.study.config import (
    one_method,
    pick,
)
from experiments.study.data.collections import pinned_spec
from experiments.study.data.specs import registry
from experiments.study.dataset_entry import DatasetEntry
from experiments.study.importing import extend_path
from experiments.study.methods import check_method
from experiments.study.predictions import PredictionStore
from experiments.study.results import SAME_MSE, CellPlace, from_json, read_results
from experiments.study.runner.cell import Fold
from experiments.study.runner.origins import read_origins
from experiments.study.runner.plan import describe_dataset
from experiments.study.runner.prepared_fold import PreparedFold
from experiments.study.runner.workers.evaluation import inputs_for, new_estimator
from experiments.support.errors import InputError, as_python_errors
from pilot.support.text import counted


def load_results(folder: str | os.PathLike[str]) -> "StudyResults":
    """Open a results folder of this release or an earlier one.

    Parameters
    ----------
    folder : str or path-like
        A folder that `run` or `merge` wrote.

    Returns
    -------
    StudyResults
        Its cells, predictions and models.

    Raises
    ------
    ValueError
        If it is not a results folder, or is damaged.
    """
    return StudyResults(folder)


class StudyResults:
    """The cells, predictions and models of a results folder. `load_results` returns one.

    Parameters
    ----------
    folder : str or path-like
        A folder that `run` or `merge` wrote.

    Attributes
    ----------
    folder : Path
        That folder.
    cells : DataFrame
        A row for each method on each fold of each data set, with the columns of ``folds.csv``.
    learning_cells : DataFrame
        The same for the smaller shares of `train_sizes`. It has no rows without those.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        with as_python_errors():
            self._results = read_results(Path(folder))
        cells = self._results.cells
        self.cells = self._results.whole_fold_cells.reset_index(drop=True)
        self.learning_cells = cells[cells.train_size < 1].reset_index(drop=True)

    def __repr__(self) -> str:
        manifest = self._results.manifest
        methods = counted(len(manifest.methods), "method")
        datasets = counted(len(manifest.datasets), "data set")
        return f"<StudyResults of {manifest.title!r}: {methods} on {datasets}>"

    def predictions(self, dataset: str, method: str, *, train_size: float = 1.0) -> pd.DataFrame:
        """Get a method's predictions for the test rows of every fold.

        Parameters
        ----------
        dataset : str
            A data set's name in `cells`.
        method : str
            A method's name in `cells`.
        train_size : float, default=1.0
            One of the config's `train_sizes`.

        Returns
        -------
        DataFrame
            The columns ``row``, ``repeat``, ``fold``, ``actual`` and ``prediction``. ``row`` counts
            from 0, in the X of `load_dataset` or among the data rows of your own file. Folds
            that failed are left out, with a warning.

        Raises
        ------
        ValueError
            If the folder has no such cells, or lacks their predictions.
        """
        cells = self._cells_of(dataset, method, train_size)
        finished = [cell for cell in cells if cell["status"] == "ok"]
        if not finished:
            raise ValueError(_why_unfinished(cells[0]))
        store = PredictionStore(self.folder)
        parts = [store.of_cell(self._results.manifest, cell) for cell in finished]
        if any(part is None for part in parts):
            raise ValueError(
                f"{self.folder} lacks the predictions of {method} on {dataset}. Git ignores them, "
                "and results from before format 5 have none. Run the config again; add --fresh if "
                "that fits nothing."
            )
        if len(finished) < len(cells):
            warnings.warn(f"Only {len(finished)} of {len(cells)} folds finished.", stacklevel=2)
        return pd.concat(parts, ignore_index=True)

    def model(
        self, dataset: str, method: str, fold: int, *, repeat: int = 0, train_size: float = 1.0
    ) -> Any:
        """Fit one cell again, in this process, and return its estimator.

        A tuned method is fitted with the setting that it chose. If the test MSE is not the stored
        one, as after a change to the code, a warning says so. This imports the estimator that the
        folder names, so use it only on folders that you trust.

        Parameters
        ----------
        dataset : str
            A data set's name in `cells`.
        method : str
            A method's name in `cells`.
        fold : int
            The fold, counted from 0.
        repeat : int, default=0
            The repeat, counted from 0.
        train_size : float, default=1.0
            One of the config's `train_sizes`.

        Returns
        -------
        estimator
            It was fitted on the rows as the study prepared them: with missing numbers filled,
            after any Yeo-Johnson transformation, and one-hot encoded if the method takes that.

        Raises
        ------
        ValueError
            If the folder has no such cell, or its data or its estimator cannot be found again.
        """
        cells = self._cells_of(dataset, method, train_size)
        by_fold = {(cell["repeat"], cell["fold"]): cell for cell in cells}
        if (repeat, fold) not in by_fold:
            last_repeat, last_fold = max(by_fold)
            raise ValueError(
                f"There is no fold {fold!r} in repeat {repeat!r}. The folds are 0 to {last_fold}, "
                f"and the repeats 0 to {last_repeat}."
            )
        cell = by_fold[repeat, fold]
        if cell["status"] != "ok":
            raise ValueError(_why_unfinished(cell))
        with as_python_errors(), _keeping_the_generators():
            estimator, mse = self._refit(cell)
        if not math.isclose(mse, cell["mse"], rel_tol=SAME_MSE, abs_tol=1e-20):
            warnings.warn(
                f"This model's test MSE is {mse:.6g}, but the stored one is {cell['mse']:.6g}. "
                "Its code or a library has changed since, or it has an unseeded generator.",
                stacklevel=2,
            )
        return estimator

    def _cells_of(self, dataset: str, method: str, train_size: float) -> list[dict[str, Any]]:
        manifest = self._results.manifest
        with as_python_errors():
            (dataset,) = pick(manifest.datasets, [dataset], "data set")
            method = one_method(manifest.methods, method, "method")
        cells = self._results.cells
        cells = cells[(cells.dataset == dataset) & (cells.method == method)]
        cells = cells[cells.train_size == train_size]
        if cells.empty:
            raise ValueError(f"{method} was not run on {dataset} with train_size={train_size!r}.")
        return list(cells.to_dict("records"))

    def _refit(self, cell: dict[str, Any]) -> tuple[Any, float]:
        """The cell's fitted estimator, and its test MSE."""
        manifest = self._results.manifest
        place = CellPlace(*(cell[name] for name in CellPlace._fields))
        setting = {k: from_json(v) for k, v in json.loads(cell["tuned"] or "{}").items()}
        method = manifest.methods[place.method].method.with_setting(setting)
        search_path = [*read_origins(self.folder).search_path, str(Path.cwd())]
        extend_path(search_path)
        check_method(method, search_path)

        fold = PreparedFold(self._dataset(place.dataset), Fold.at(place, manifest))
        estimator = new_estimator(method, fold.fold.seed)
        train, test, related = inputs_for(estimator, method, fold)
        y_train, y_test = fold.targets()
        estimator.fit(train, y_train, **related)
        return estimator, float(np.mean((np.ravel(estimator.predict(test)) - y_test) ** 2))

    def _dataset(self, name: str) -> Dataset:
        record = self._results.manifest.datasets[name]
        spec = read_origins(self.folder).datasets.get(name) or registry().get(name)
        spec = spec or pinned_spec(name)
        if synthetic := record.recipe.get("synthetic"):
            spec = DatasetEntry(name=name, synthetic=synthetic).spec(Path())
        if not spec:
            raise InputError(f"Only its config says where {name} is. Run that once in this folder.")
        dataset = load_one(name, spec)
        if describe_dataset(name, spec, dataset).digest != record.digest:
            raise InputError(
                f"The data of {name} have changed since the run. Run the config again."
            )
        return dataset


def _why_unfinished(cell: dict[str, Any]) -> str:
    reason = f": {cell['message']}" if cell["message"] else ""
    return f"{cell['method']} on {cell['dataset']} has the status {cell['status']}{reason}."


@contextmanager
def _keeping_the_generators() -> Iterator[None]:
    """A cell seeds the global generators, which here are the caller's."""
    numpy_state = np.random.get_state()
    python_state = random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
