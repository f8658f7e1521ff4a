"""Run a study from its config to its results folder."""

import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import cpu_count

from experiments.preparation.dataset import Dataset
from experiments.reading.source import naming_source
from experiments.study.config import Study
from experiments.study.data.specs import is_built_in
from experiments.study.metrics import with_metric
from experiments.study.predictions import PredictionStore, fold_name
from experiments.study.report.caveats import data_warnings, nothing_scored
from experiments.study.report.scores import Scores
from experiments.study.results import CellPlace, Manifest, Results, size_clause
from experiments.study.runner import folder
from experiments.study.runner.cell import Cell, Outcome
from experiments.study.runner.origins import add_origins
from experiments.study.runner.plan import (
    describe_study,
    encoding_warnings,
    plan,
    rows_tested,
    unavailable_places,
)
from experiments.study.runner.reuse import CellRow, Decision, decide
from experiments.study.runner.state import Journal
from experiments.study.runner.workers.cluster import run_on_cluster
from experiments.study.runner.workers.local import run_locally
from experiments.support import notices
from experiments.support.errors import Failure
from pilot.support.text import counted, listing


@dataclass(frozen=True)
class Execution:
    """How to run the cells. None of it changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    fresh: bool = False
    report: bool = True


@dataclass(frozen=True)
class Run:
    folder: Path
    results: Results  # The folder's, with rows carried over.
    unavailable: Sequence[str] = ()

    def check(self, strict: bool = False) -> None:
        """Raise if a cell or the metric failed or, with `strict`, if a data set was unavailable."""
        cells = pd.concat([part.cells for part in (self.results, self.results.reference) if part])
        errors = cells[(cells.status == "error") & ~cells.carried]
        if len(errors):
            causes = errors.drop_duplicates(["method", "message"]).head(10).itertuples()
            lines = "".join(
                f"\n  {c.method} on {c.dataset}{size_clause(c.train_size)}: {c.message}"
                for c in causes
            )
            count = counted(len(errors), "cell")
            raise Failure(f"{count} failed; the next run tries again.{lines}")
        if lacking := nothing_scored(Scores(self.results)):
            raise Failure(lacking)
        if strict and self.unavailable:
            names = listing(self.unavailable)
            raise Failure(f"--strict is set, and these data sets are unavailable: {names}.")


class Stage(NamedTuple):
    """What a run will do for its study, or for the reference study."""

    study: Study
    manifest: Manifest
    old: Results | None
    decision: Decision


def execute_study(
    whole: Study, part: Study, datasets: Mapping[str, Dataset], execution: Execution
) -> Run:
    """Run `part` of the config `whole`. The caller holds the lock of its folder."""
    old = folder.earlier_results(part.out)
    results = _measure_stages(whole, part, datasets, old, execution)
    results = with_metric(results, part.metric, part.out, part.search_path)
    add_origins(part.out, part.search_path, {name: part.datasets[name] for name in datasets})
    folder.store(results, old, part.out)
    if execution.report:
        from experiments.study.report.publish import write_report

        write_report(results, part.out)
    return Run(part.out, results)


def _measure_stages(
    whole: Study,
    part: Study,
    datasets: Mapping[str, Dataset],
    old: Results | None,
    execution: Execution,
) -> Results:
    journal = Journal(part.out)
    measured = []
    for stage in stages(part, datasets, old, journal, execution.fresh):
        rows = _measure(stage, datasets, journal, execution)
        order = whole if stage.study is part else stage.study
        measured.append(Results.of(stage.manifest, rows, order.datasets, order.methods))
    return replace(measured[-1], reference=measured[0] if part.reference else None)


def stages(
    part: Study, datasets: Mapping[str, Dataset], old: Results | None, journal: Journal, fresh: bool
) -> Iterator[Stage]:
    """The reference's stage, if there is one, and then the study's. This writes nothing.

    Each is decided only when it is asked for, so the study reuses what the reference has fitted.
    """

    def decided(study: Study, manifest: Manifest, old: Results | None) -> Stage:
        cells = plan(study, manifest, datasets)
        return Stage(
            study, manifest, old, decide(study, manifest, cells, journal.outcomes, old, fresh)
        )

    _check_folds(part, datasets)
    manifest = describe_study(part, datasets, old)
    own = [name for name in datasets if not is_built_in(name, part.datasets[name])]
    for warning in data_warnings(manifest, own) + encoding_warnings(part, manifest):
        notices.warn(warning)

    if part.reference:
        study = replace(
            part.reference, datasets=part.datasets, repeats=part.repeats, train_sizes=()
        )
        journal.borrow(Journal(study.out))
        old_reference = old and old.reference
        base = describe_study(study, datasets, old_reference)
        # A method that has left the reference config must not set its lowest MSE.
        base.methods = {name: base.methods[name] for name in study.methods}
        yield decided(study, base, old_reference)
    yield decided(part, manifest, old)


def _check_folds(study: Study, datasets: Mapping[str, Dataset]) -> None:
    """Refuse, before any fit, folds that cannot be made or tuned on, or that are too many."""
    from experiments.preparation.folds import check_splittable, inner_splits, split

    folds = study.protocol.folds
    counts = [
        sum(map(len, d.splits)) if d.splits else folds * study.repeats for d in datasets.values()
    ]
    study.check_size(study.title, sum(counts))
    is_tuned = any(entry.method.tuning for entry in study.methods.values())
    for name, dataset in datasets.items():
        with naming_source(name):
            check_splittable(dataset, folds)
            if is_tuned and not dataset.splits:
                first_training_rows, _ = split(dataset, folds, study.protocol.seed, index=0)
                inner_splits(dataset.take(first_training_rows), folds=2, seed=0)


def _measure(
    stage: Stage, datasets: Mapping[str, Dataset], journal: Journal, execution: Execution
) -> dict[CellPlace, CellRow]:
    """Fit what is not stored, and return every row of the table."""
    study, manifest, _, decision = stage
    pending = list({cell.key: cell for cell in decision.to_fit.values()}.values())
    notices.inform(
        f"{study.title}: {counted(len(pending), 'cell')} to fit, {decision.stored:,} stored."
    )
    journal.keep(cell.key for cell in decision.reused.values())
    if pending:
        _execute(pending, _payloads(pending, manifest, datasets), journal, execution)
    _store_test_rows(stage, datasets, journal.predictions)

    def new_row(place: CellPlace, outcome: Outcome) -> CellRow:
        return manifest.identity(place)._asdict() | vars(outcome) | {"carried": False}

    missing = unavailable_places(study, manifest, datasets)
    rows = {place: new_row(place, Outcome("unavailable")) for place in missing}
    for place, row in decision.carried.items():
        rows[place] = row | {"carried": row["status"] != "unavailable"}
    for place, cell in (decision.reused | decision.to_fit).items():
        rows[place] = new_row(place, journal.outcomes[cell.key])
    return rows


def _store_test_rows(stage: Stage, datasets: Mapping[str, Dataset], store: PredictionStore) -> None:
    study = stage.study
    for name, dataset in datasets.items():
        # A user knows a row by its place in their table, and a built-in one by its place in X.
        is_ours = is_built_in(name, study.datasets[name])
        numbers = np.arange(len(dataset.y)) if is_ours else np.array(dataset.provenance["rows"])
        for repeat, tests in enumerate(rows_tested(dataset, study, study.repeats)):
            for fold, rows in enumerate(tests):
                values = np.concatenate([numbers[rows], dataset.y[rows]])
                store.write(fold_name(stage.manifest, name, repeat, fold), values)


def _payloads(
    cells: Iterable[Cell], manifest: Manifest, datasets: Mapping[str, Dataset]
) -> dict[str, bytes]:
    by_digest = {manifest.datasets[name].digest: dataset for name, dataset in datasets.items()}
    return {data: pickle.dumps(by_digest[data]) for data in {cell.fold.data for cell in cells}}


def _execute(
    cells: list[Cell], data: dict[str, bytes], journal: Journal, execution: Execution
) -> None:
    # Large data sets go first, so that no core waits for one long cell at the end.
    cells = sorted(cells, key=lambda cell: -len(data[cell.fold.data]))
    if execution.scheduler:
        outcomes = run_on_cluster(cells, data, execution.scheduler)
    else:
        outcomes = run_locally(cells, data, execution.jobs or cpu_count())
    with notices.progress() as report_progress, closing(outcomes):
        report_progress("Fitting", 0, len(cells))
        try:
            for done, (cell, outcome) in enumerate(outcomes, 1):
                journal.add(cell.key, outcome)
                report_progress("Fitting", done, len(cells))
                if done == 1:  # The report's libraries load while the workers fit, or compile.
                    import_module("experiments.study.report.publish")
        except KeyboardInterrupt:
            notices.inform("Interrupted. The finished cells are stored.")
            raise
