"""The command `compare`."""

import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from experiments.cli import console
from experiments.cli.console import show
from experiments.cli.own_table import entry_for
from experiments.cli.run import fail_on_errors
from experiments.config import Protocol, Study
from experiments.data.load import load_file
from experiments.methods import PAPER_METHODS, MethodEntry
from experiments.reading.table import about
from experiments.report.scores import Scores
from experiments.report.tables import ranking_sheet
from experiments.runner.folds import check_splittable
from experiments.runner.lock import locked
from experiments.runner.study import Execution, run_study
from experiments.support.documents import validate
from experiments.support.errors import InputError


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
    entry = entry_for(file, description)
    chosen = [
        validate(MethodEntry, {"name": name}, "--methods")
        for name in methods or (*PAPER_METHODS, "pilot_refit", "pilot_compact")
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
            protocol=Protocol(folds=folds, seed=seed, gaps="keep"),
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
