"""The command `fit`."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from experiments.analysis.trees import is_one_tree, trees_of
from experiments.cli import console
from experiments.cli.compact_options import CompactOptions
from experiments.cli.console import show
from experiments.cli.model_options import check_named, choose_method, combined, named_parameters
from experiments.cli.own_table import (
    check_output,
    entry_for,
    importance_sheet,
    rule_wording,
)
from experiments.data.dataset import Dataset
from experiments.data.load import load_file
from experiments.data.reading_record import ReadingRecord
from experiments.data.specs import DatasetSpec
from experiments.reading.table import Table, about
from experiments.support import notices
from experiments.support.errors import InputError, counted
from experiments.support.notices import announce_compiling
from experiments.support.sheet import significant

if TYPE_CHECKING:
    from experiments.analysis.record import HeldOutRecord

_SHOWN_DEPTH, _SHOWN_TERMS = 2, 4
_JSON_BYTES_A_NODE, _LARGE_JSON = 250, 10_000_000


class Request(NamedTuple):
    """The options of `fit` that are not about its table."""

    kind: str
    flags: dict[str, Any]
    assignments: list[str]
    extrapolate: bool
    compact: CompactOptions
    validate: bool
    folds: int | None
    seed: int
    jobs: int | None


def fit(file: Path, description: dict[str, Any], request: Request, out: Path) -> None:
    kind, named = request.kind, named_parameters(request.assignments)
    request.compact.refuse_for(kind)
    if request.folds and not request.validate:
        raise InputError("--folds shapes the validation. Leave out it or --no-validation.")
    check_output(out, file)
    spec = entry_for(file, description).spec(Path())
    method = choose_method(kind, request.flags, named, request.extrapolate, request.jobs)
    # Importing scikit-learn and numba takes as long as reading a large file, so they overlap.
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(_read, file, spec, request.compact)
        import pilot
        from experiments.analysis.held_out import Scheme, hold_out
        from experiments.analysis.record import HeldOutRecord
        from experiments.support.compiling import on_compile

        if named:
            check_named(method, kind)
        model = method.build(request.seed)
    dataset, table, shaping = reading.result()
    record = ReadingRecord.of(dataset, table, spec.read)
    model.set_params(**combined(shaping, named))
    is_slow, scheme, held_out = kind not in ("tree", "refit"), None, None
    on_compile(announce_compiling)
    with about(file):
        if request.validate:
            scheme = Scheme.choose(dataset, request.folds, is_slow, request.seed)
        seconds = _fit_in_view(model, dataset)
        if scheme:
            with notices.progress() as tell:
                held = hold_out(model, dataset, scheme, tell)
            group, ordered = (
                name and table.find(name) for name in (spec.recipe.group, spec.recipe.time)
            )
            held_out = HeldOutRecord.of(
                model, dataset, held, scheme.describe(group, ordered), ordered
            )
    _suggest_the_binary_form(model, out)
    metadata = record.as_metadata() | (held_out.as_metadata() if held_out else {})
    pilot.save(model, out, metadata=metadata)
    _tell_what_was_learned(model, dataset, record)
    _tell_the_error(model, dataset, held_out)
    console.say(f"Saved {out}, fitted in {seconds:.2g} s.")


def _read(
    file: Path, spec: DatasetSpec, compact: CompactOptions
) -> tuple[Dataset, Table, dict[str, Any]]:
    dataset, table = load_file(file, spec, checksum=False)
    with about(file):
        dataset.check_size()
        shaping = compact.parameters(dataset, table)
    return dataset, table, shaping


def _fit_in_view(model: Any, dataset: Dataset) -> float:
    """With a bar, and with the model's warnings as the command's own. Return the seconds."""
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught, notices.progress() as tell:
        warnings.simplefilter("always", UserWarning)
        try:
            model.set_params(verbose=tell).fit(dataset.X, dataset.y).set_params(verbose=False)
        except ValueError as error:
            raise InputError(str(error)) from None
    for warning in caught:
        cause, python_remedy, _ = str(warning.message).partition("Set level_penalty")
        remedy = "--drop the column, or choose --model compact or refit, which allow for that."
        console.warn(cause + f"Either {remedy}" * bool(python_remedy))
    return time.perf_counter() - started


def _suggest_the_binary_form(model: Any, out: Path) -> None:
    size = _JSON_BYTES_A_NODE * sum(len(tree.nodes) for tree in trees_of(model))
    if size > _LARGE_JSON and out.suffix.lower() != ".pilot":
        console.say(
            f"As JSON this model takes {size / 1e6:,.0f} MB or so, and is slow to open. "
            f"--out {out.with_suffix('.pilot')} gives a smaller form that opens at once."
        )


def _tell_what_was_learned(model: Any, dataset: Dataset, record: ReadingRecord) -> None:
    import pilot

    if isinstance(model, pilot.PilotCompactRegressor):
        console.out.print(pilot.export_rules(model, **rule_wording(model, record)), soft_wrap=True)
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


def _tell_the_error(model: Any, dataset: Dataset, held_out: "HeldOutRecord | None") -> None:
    from experiments.analysis.record import r_squared

    console.out.print()
    if held_out:
        show(held_out.sheet())
    rmse = float(np.sqrt(np.mean((model.predict(dataset.X) - dataset.y) ** 2)))
    console.out.print(
        f"On its own training rows: RMSE {significant(rmse)}, "
        f"R² {r_squared(rmse, dataset.y.std())}." + " New rows will err more." * (not held_out)
    )
    if held_out and dataset.times is None and (dates := dataset.provenance["dates"]):
        console.say(
            f"If it is to predict later rows, --time {next(iter(dates))!r} tells its error there."
        )
