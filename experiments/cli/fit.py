"""The command `fit`."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from experiments.cli import console
from experiments.cli.console import show
from experiments.cli.own_table import check_output, entry_for, importance_sheet
from experiments.data.dataset import Dataset
from experiments.data.load import load_file
from experiments.data.reading_record import ReadingRecord
from experiments.data.specs import DatasetSpec
from experiments.methods import MethodEntry
from experiments.reading.table import about
from experiments.support.errors import InputError, counted
from experiments.support.notices import announce_compiling
from experiments.support.sheet import number, significant

MODELS = {
    "tree": "pilot",
    "refit": "pilot_refit",
    "forest": "pilot_forest",
    "boosting": "pilot_boosting",
}
_SHOWN_DEPTH, _SHOWN_TERMS = 2, 4


def fit(
    file: Path,
    description: dict[str, Any],
    kind: str,
    params: dict[str, Any],
    seed: int,
    out: Path,
    jobs: int | None,
) -> None:
    check_output(out, file)
    spec = entry_for(file, description).spec(Path())
    given = {name: value for name, value in params.items() if value is not None}
    method = MethodEntry(name=MODELS[kind], params=given | {"n_jobs": jobs or -1}).method
    # Importing scikit-learn and numba takes as long as reading a large file, so they overlap.
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(_read, file, spec)
        import pilot
        from experiments.support.compiling import on_compile

        model = method.build(seed)
    dataset, record = reading.result()
    on_compile(announce_compiling)
    started = time.perf_counter()
    try:
        model.fit(dataset.X, dataset.y)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
    seconds = time.perf_counter() - started
    pilot.save(model, out, metadata=record.as_metadata())
    _tell_what_was_learned(model, dataset)
    console.say(f"Saved {out}, fitted in {seconds:.2g} s.")


def _read(file: Path, spec: DatasetSpec) -> tuple[Dataset, ReadingRecord]:
    dataset, table = load_file(file, spec, checksum=False)
    with about(file):
        dataset.check_size()
    return dataset, ReadingRecord.of(dataset, table, spec.read)


def _tell_what_was_learned(model: Any, dataset: Dataset) -> None:
    import pilot

    mse, variance = np.mean((model.predict(dataset.X) - dataset.y) ** 2), dataset.y.var()
    if isinstance(model, pilot.PilotRegressor):
        leaves = int((model.tree_.nodes["child"][:, 0] < 0).sum())
        size = f"A tree with {leaves:,} {'leaf' if leaves == 1 else 'leaves'}"
    else:
        size = f"An ensemble of {counted(len(model.trees_), 'tree')}"
    show(importance_sheet(model, f"{size} for {dataset.target}"))
    if isinstance(model, pilot.PilotRegressor):
        text = pilot.export_text(model, max_depth=_SHOWN_DEPTH, max_terms=_SHOWN_TERMS)
        console.out.print("", text, "", sep="\n", soft_wrap=True)
    explained = number(1 - mse / variance if variance else np.nan, 3)
    console.out.print(
        f"On its own training rows: RMSE {significant(mse**0.5)}, R² {explained}. "
        "`compare` tells how well it does on new rows."
    )
