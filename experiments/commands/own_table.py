"""The commands `compare` and `fit`, which learn from a user's file."""

import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

import pilot
from experiments import console
from experiments.commands.study import fail_on_errors
from experiments.compiling import on_compile
from experiments.config import DatasetEntry, Protocol, Study
from experiments.data.dataset import Dataset
from experiments.data.load import load_file
from experiments.data.reading_record import ReadingRecord
from experiments.documents import validate
from experiments.errors import InputError, counted
from experiments.methods import PAPER_METHODS, MethodEntry
from experiments.reading.table import about
from experiments.report.scores import Scores
from experiments.report.sheet import Row, Sheet, number, show, significant
from experiments.report.tables import ranking_sheet
from experiments.runner.folds import check_splittable
from experiments.runner.journal import locked
from experiments.runner.study import Execution, run_study

MODELS = {
    "tree": "pilot",
    "refit": "pilot_refit",
    "forest": "pilot_forest",
    "boosting": "pilot_boosting",
}
_SHOWN_DEPTH, _SHOWN_TERMS, _SHOWN_FEATURES = 2, 4, 10


def compare(
    file: Path,
    description: dict[str, Any],
    methods: list[str],
    folds: int,
    seed: int,
    repeats: int,
    out: Path | None,
    jobs: int | None,
) -> None:
    entry = _entry(file, description)
    names = [name for option in methods for name in option.split(",") if name.strip()]
    chosen = [
        validate(MethodEntry, {"name": name}, "--methods")
        for name in names or (*PAPER_METHODS, "pilot_refit")
    ]
    spec = entry.spec(Path())
    dataset = load_file(file, spec)[0]
    with about(file):
        check_splittable(dataset, folds)
    if spec.recipe.time and repeats > 1:
        raise InputError("Folds by --time are the same every time. Leave out --repeats.")
    with nullcontext(out) if out else tempfile.TemporaryDirectory() as folder:
        study = Study(
            title=file.name,
            datasets={entry.id: spec},
            methods={method.id: method for method in chosen},
            out=Path(folder),
            protocol=Protocol(folds=folds, seed=seed),
            repeats=repeats,
            search_path=(str(Path.cwd()),),
        )
        study.check_methods("--methods")
        with locked(study.out):
            finished = run_study(
                study, study, {entry.id: dataset}, Execution(jobs, report=bool(out))
            )
    show(ranking_sheet(Scores(finished.results), entry.id))
    if out:
        console.say(f"Wrote {out}; open report.html there.")
    fail_on_errors(finished)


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
    spec = _entry(file, description).spec(Path())
    dataset, table = load_file(file, spec)
    record = ReadingRecord.of(dataset, table, spec.read)
    del table
    with about(file):
        check_splittable(dataset, folds=2)
    given = {name: value for name, value in params.items() if value is not None}
    model = MethodEntry(name=MODELS[kind], params=given | {"n_jobs": jobs or -1}).method.build(seed)
    on_compile(console.announce_compiling)
    started = time.perf_counter()
    try:
        model.fit(dataset.X, dataset.y)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
    seconds = time.perf_counter() - started
    pilot.save(model, out, metadata=record.as_metadata())
    _tell_what_was_learned(model, dataset)
    console.say(f"Saved {out}, fitted in {seconds:.2g} s.")


def check_output(out: Path, *inputs: Path) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace an input."""
    if out.is_dir() or not out.absolute().parent.is_dir():
        raise InputError(f"Cannot write {out}. Name a file in a folder that exists.")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is an input of this command. Name another file to write.")


def importance_sheet(model: Any, title: str) -> Sheet:
    shares = model.feature_importances_
    names = getattr(model, "feature_names_in_", [f"x{index}" for index in range(len(shares))])
    used = [index for index in np.argsort(-shares, kind="stable") if shares[index] > 0]
    rows: list[Row] = [[names[index], f"{shares[index]:.1%}"] for index in used[:_SHOWN_FEATURES]]
    note = f"It uses {len(used)} of {counted(len(shares), 'predictor')}."
    return Sheet(title, ["Predictor", "Importance"], rows, notes=[note])


def _entry(file: Path, description: dict[str, Any]) -> DatasetEntry:
    """The file's name, with its suffix, can never be taken for one of the paper's data sets."""
    name = file.name[-90:] if "." in file.name else f"{file.name[-90:]} (file)"
    given = {key: value for key, value in description.items() if value}
    return validate(DatasetEntry, given | {"name": name, "path": file}, "Options")


def _tell_what_was_learned(model: Any, dataset: Dataset) -> None:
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
