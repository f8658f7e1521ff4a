"""The command `fit`."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from experiments.cli import console
from experiments.cli.compact_options import CompactOptions
from experiments.cli.console import show
from experiments.cli.own_table import (
    check_output,
    entry_for,
    importance_sheet,
    is_one_tree,
    rules_text,
)
from experiments.data.dataset import Dataset
from experiments.data.load import load_file
from experiments.data.reading_record import ReadingRecord
from experiments.data.specs import DatasetSpec
from experiments.methods import MethodEntry
from experiments.reading.table import about
from experiments.support import notices
from experiments.support.errors import InputError, counted
from experiments.support.notices import announce_compiling
from experiments.support.sheet import number, significant

MODELS = {
    "tree": "pilot",
    "compact": "pilot_compact",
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
    compact: CompactOptions,
    seed: int,
    out: Path,
    jobs: int | None,
) -> None:
    compact.refuse_for(kind)
    check_output(out, file)
    spec = entry_for(file, description).spec(Path())
    given = {name: value for name, value in params.items() if value is not None}
    method = MethodEntry(name=MODELS[kind], params=given | {"n_jobs": jobs or -1}).method
    # Importing scikit-learn and numba takes as long as reading a large file, so they overlap.
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(_read, file, spec, compact)
        import pilot
        from experiments.support.compiling import on_compile

        model = method.build(seed)
    dataset, record, shaping = reading.result()
    on_compile(announce_compiling)
    started = time.perf_counter()
    try:
        _fit_in_view(model.set_params(**shaping), dataset)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
    seconds = time.perf_counter() - started
    pilot.save(model, out, metadata=record.as_metadata())
    _tell_what_was_learned(model, dataset, record)
    console.say(f"Saved {out}, fitted in {seconds:.2g} s.")


def _read(
    file: Path, spec: DatasetSpec, compact: CompactOptions
) -> tuple[Dataset, ReadingRecord, dict[str, Any]]:
    dataset, table = load_file(file, spec, checksum=False)
    with about(file):
        dataset.check_size()
        shaping = compact.parameters(dataset, table)
    return dataset, ReadingRecord.of(dataset, table, spec.read), shaping


def _fit_in_view(model: Any, dataset: Dataset) -> None:
    """With a bar, and with the model's warnings as the command's own."""
    with warnings.catch_warnings(record=True) as caught, notices.progress() as tell:
        warnings.simplefilter("always", UserWarning)
        model.set_params(verbose=tell).fit(dataset.X, dataset.y)
    for warning in caught:
        cause, python_remedy, _ = str(warning.message).partition("Set level_penalty")
        remedy = "--drop the column, or choose --model compact or refit, which allow for that."
        console.warn(cause + f"Either {remedy}" * bool(python_remedy))


def _tell_what_was_learned(model: Any, dataset: Dataset, record: ReadingRecord) -> None:
    import pilot

    mse, variance = np.mean((model.predict(dataset.X) - dataset.y) ** 2), dataset.y.var()
    if isinstance(model, pilot.PilotCompactRegressor):
        console.out.print(rules_text(model, record), "", sep="\n", soft_wrap=True)
    elif is_one_tree(model):
        leaves = model.get_n_leaves()
        size = f"A tree with {leaves:,} {'leaf' if leaves == 1 else 'leaves'}"
        show(importance_sheet(model, f"{size} for {dataset.target}"))
        text = pilot.export_text(model, max_depth=_SHOWN_DEPTH, max_terms=_SHOWN_TERMS)
        console.out.print("", text, "", sep="\n", soft_wrap=True)
        console.out.print(
            "`show --rules` tells it in plain words. `--model compact` is made to be read."
        )
    else:
        size = f"An ensemble of {counted(len(model.trees_), 'tree')}"
        show(importance_sheet(model, f"{size} for {dataset.target}"))
    explained = number(1 - mse / variance if variance else np.nan, 3)
    console.out.print(
        f"On its own training rows: RMSE {significant(mse**0.5)}, R² {explained}. "
        "`compare` tells how well it does on new rows."
    )
