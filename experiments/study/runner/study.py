"""Run a study from its config to its results folder."""

import pickle
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from joblib import cpu_count

from experiments.preparation.dataset import Dataset
from experiments.reading.table import naming_source
from experiments.study.config import Study
from experiments.study.data.specs import registry
from experiments.study.report.caveats import data_warnings
from experiments.study.results import CellPlace, Manifest, Results
from experiments.study.runner import folder
from experiments.study.runner.cell import Cell, Outcome
from experiments.study.runner.plan import describe_study, plan, unavailable_places
from experiments.study.runner.reuse import CellRow, decide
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
        """Raise if a cell of this run failed or, with `strict`, if a data set was unavailable."""
        cells = pd.concat([part.cells for part in (self.results, self.results.reference) if part])
        errors = cells[(cells.status == "error") & ~cells.carried]
        if len(errors):
            causes = errors.drop_duplicates(["method", "message"]).head(10).itertuples()
            lines = "".join(f"\n  {c.method} on {c.dataset}: {c.message}" for c in causes)
            count = counted(len(errors), "cell")
            raise Failure(f"{count} failed; the next run tries again.{lines}")
        if strict and self.unavailable:
            names = listing(self.unavailable)
            raise Failure(f"--strict is set, and these data sets are unavailable: {names}.")


def run_study(
    whole: Study, part: Study, datasets: Mapping[str, Dataset], execution: Execution
) -> Run:
    """Run `part` of the config `whole`. The caller holds the lock of its folder."""
    from experiments.preparation.folds import check_splittable

    for name, dataset in datasets.items():
        with naming_source(name):
            check_splittable(dataset, part.protocol.folds)
    old = folder.earlier_results(part.out)
    journal = Journal(part.out)
    manifest = describe_study(part, datasets, old)
    own = [name for name in datasets if part.datasets[name] != registry().get(name)]
    for warning in data_warnings(manifest, own):
        notices.warn(warning)

    reference = _measure_reference(part, datasets, journal, execution, old and old.reference)
    rows = _measure(part, manifest, datasets, journal, execution, old)
    results = Results.of(manifest, rows, whole.datasets, whole.methods)
    results = replace(results, reference=reference)

    if old and (lost := _lost_cells(old, results)):
        place = folder.set_aside(old, part.out)
        notices.warn(
            f"This run has no place for {counted(lost, 'earlier cell')}, which had other data, "
            f"settings or code, or now fail. The earlier results are kept in {place}."
        )
    folder.store(results, old, part.out)
    if execution.report:
        from experiments.study.report.publish import write_report

        write_report(results, part.out)
    return Run(part.out, results)


def _measure_reference(
    part: Study,
    datasets: Mapping[str, Dataset],
    journal: Journal,
    execution: Execution,
    old: Results | None,
) -> Results | None:
    """Measure the reference study. Its folder is only read; new cells are stored in this one."""
    if part.reference is None:
        return None
    study = replace(part.reference, datasets=part.datasets, repeats=part.repeats)
    finished = Journal(study.out).outcomes
    journal.outcomes |= {key: found for key, found in finished.items() if found.status != "error"}
    manifest = describe_study(study, datasets, old)
    # A method that has left the reference config must not set its lowest MSE.
    manifest.methods = {name: manifest.methods[name] for name in study.methods}
    return Results.of(manifest, _measure(study, manifest, datasets, journal, execution, old))


def _measure(
    study: Study,
    manifest: Manifest,
    datasets: Mapping[str, Dataset],
    journal: Journal,
    execution: Execution,
    old: Results | None,
) -> dict[CellPlace, CellRow]:
    """Fit what is not stored, and return every row of the table."""
    cells = plan(study, manifest, datasets)
    decision = decide(study, manifest, cells, journal.outcomes, old, execution.fresh)
    pending = list({cell.key: cell for cell in decision.to_fit.values()}.values())
    notices.inform(
        f"{study.title}: {counted(len(pending), 'cell')} to fit, "
        f"{len(cells) - len(decision.to_fit):,} stored."
    )
    if pending:
        _execute(pending, _payloads(pending, manifest, datasets), journal, execution)

    def new_row(place: CellPlace, outcome: Outcome) -> CellRow:
        return manifest.identity(place)._asdict() | vars(outcome) | {"carried": False}

    missing = unavailable_places(study, manifest, datasets)
    rows = {place: new_row(place, Outcome("unavailable")) for place in missing}
    for place, row in decision.carried.items():
        rows[place] = row | {"carried": row["status"] != "unavailable"}
    for place, cell in (decision.reused | decision.to_fit).items():
        rows[place] = new_row(place, journal.outcomes[cell.key])
    return rows


def _lost_cells(old: Results, new: Results) -> int:
    """How many good rows of `old` are neither kept nor measured again."""

    def good(results: Results) -> set[CellPlace]:
        return {place for place, row in results.rows().items() if row["status"] == "ok"}

    lost = len(good(old) - good(new))
    if old.reference and new.reference:
        lost += _lost_cells(old.reference, new.reference)
    return lost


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
        except KeyboardInterrupt:
            notices.inform("Interrupted. The finished cells are stored.")
            raise
