"""Rank methods on one file, as a study of one data set."""

import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from experiments.preparation.folds import check_splittable
from experiments.reading.source import naming_source
from experiments.study.config import Protocol, Study
from experiments.study.data.load import load_file
from experiments.study.dataset_entry import DatasetEntry
from experiments.study.methods import PAPER_METHODS, MethodEntry
from experiments.study.report.scores import Scores
from experiments.study.report.tables import ranking_table
from experiments.study.runner.folder import check_folder
from experiments.study.runner.state import locked
from experiments.study.runner.study import Execution, Run, execute_study
from experiments.support.documents import validate
from experiments.support.errors import InputError
from experiments.support.text_table import TextTable


def compare_methods(
    file: Path,
    description: dict[str, Any],
    methods: list[str],
    folds: int,
    seed: int,
    repeats: int,
    out: Path | None,
    jobs: int | None,
) -> tuple[TextTable, Run]:
    """`description` holds the keys of a config's data set entry."""
    # With its suffix, the file's name cannot be taken for one of the paper's data sets.
    title = file.name[-90:] if "." in file.name else f"{file.name[-90:]} (file)"
    entry = validate(DatasetEntry, description | {"name": title, "path": file}, "Options")
    chosen = [
        validate(MethodEntry, {"name": name}, "--methods")
        for name in methods or (*PAPER_METHODS, "pilot_refit", "pilot_curves", "pilot_compact")
    ]
    spec = entry.spec(Path())
    dataset = load_file(file, spec)
    with naming_source(file):
        check_splittable(dataset, folds)
    if spec.recipe.time and repeats > 1:
        raise InputError("Folds by --time are the same every time. Leave out --repeats.")
    with nullcontext(out) if out else tempfile.TemporaryDirectory() as folder:
        study = Study(
            title=file.name,
            datasets={entry.id: spec},
            methods=dict(method for entry in chosen for method in entry.expanded()),
            out=Path(folder),
            protocol=Protocol(folds=folds, seed=seed, gaps="keep"),
            repeats=repeats,
            search_path=(str(Path.cwd()),),
        ).checked("--methods")
        check_folder(study, [file])
        with locked(study.out):
            run = execute_study(
                study, study, {entry.id: dataset}, Execution(jobs, report=bool(out))
            )
    return ranking_table(Scores(run.results), entry.id), run
