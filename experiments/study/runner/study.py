"""Run a study from its config to its results folder."""

import pickle
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from joblib import cpu_count

from experiments.preparation.dataset import Dataset
from experiments.reading.table import about
from experiments.study.config import Study
from experiments.study.results import (
    CELL,
    Manifest,
    Results,
    as_cells,
    has_results,
    read_results,
    to_csv,
    write_results,
)
from experiments.study.runner.cell import Cell, Outcome
from experiments.study.runner.journal import Journal
from experiments.study.runner.merge import merge
from experiments.study.runner.plan import Place, describe_study, plan
from experiments.study.runner.workers.cluster import run_on_cluster
from experiments.study.runner.workers.local import run_locally
from experiments.support import notices
from experiments.support.errors import Failure
from experiments.support.files import digest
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
    errors: pd.DataFrame  # The cells that failed in this run.
    unavailable: Sequence[str] = ()

    def check(self, strict: bool = False) -> None:
        """Raise if a cell failed or, with `strict`, if a data set was unavailable."""
        if len(self.errors):
            causes = self.errors.drop_duplicates(["method", "message"]).head(10).itertuples()
            lines = "".join(f"\n  {c.method} on {c.dataset}: {c.message}" for c in causes)
            count = counted(len(self.errors), "cell")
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
        with about(name):
            check_splittable(dataset, part.protocol.folds)
    old = read_results(part.out) if has_results(part.out) else None
    journal = Journal(part.out)
    reference = _measure_reference(part, datasets, journal, execution)
    new = _measure(part, datasets, journal, execution, old)
    results, lost = merge(new, old, whole.datasets, whole.methods)
    if reference:  # The rows carried over keep the reference that they had.
        base = merge(reference, old and old.reference, (), ())[0]
        results = replace(results, reference=_unmarked(base))
    if old and lost:
        _set_aside(old, lost, part.out)
    write_results(results, part.out)
    if execution.report:
        from experiments.study.report.publish import write_report

        write_report(results, part.out)
    measured = pd.concat([run.cells for run in (new, reference) if run])
    return Run(part.out, results, measured[measured.status == "error"])


def _measure_reference(
    part: Study, datasets: Mapping[str, Dataset], journal: Journal, execution: Execution
) -> Results | None:
    """Measure the reference study. Its folder is only read; new cells are stored in this one."""
    if part.reference is None:
        return None
    study = replace(part.reference, datasets=part.datasets, repeats=part.repeats)
    finished = {k: o for k, o in Journal(study.out).outcomes.items() if o.status != "error"}
    journal.outcomes |= finished
    return _measure(study, datasets, journal, execution)


def _unmarked(results: Results) -> Results:
    return replace(results, cells=results.cells.assign(carried=False))


def _measure(
    study: Study,
    datasets: Mapping[str, Dataset],
    journal: Journal,
    execution: Execution,
    old: Results | None = None,
) -> Results:
    manifest = describe_study(study, datasets)
    places, reused = plan(study, manifest), 0
    for place in _reusable(study, manifest, old) if old and not execution.fresh else ():
        if (cell := places.get(place)) and cell.key not in journal.outcomes:
            del places[place]  # The merge carries its row over.
            reused += 1
    cells = {cell.key: cell for cell in places.values() if cell}
    stored = {} if execution.fresh else journal.outcomes
    pending = [
        c for k, c in cells.items() if k not in stored or not stored[k].holds_under(c.time_limit)
    ]
    notices.inform(
        f"{study.title}: {counted(len(pending), 'cell')} to fit, "
        f"{len(cells) - len(pending) + reused:,} stored."
    )
    if pending:
        _execute(pending, _payloads(pending, manifest, datasets), journal, execution)

    setups = {pair: manifest.setup(*pair) for pair in {place[:2] for place in places}}
    rows = [
        dict(zip(CELL, place, strict=True))
        | vars(journal.outcomes[cell.key] if cell else Outcome("unavailable"))
        | {"carried": False, "setup": setups[place[:2]]}
        for place, cell in places.items()
    ]
    return Results(manifest, as_cells(rows))


def _reusable(study: Study, manifest: Manifest, old: Results) -> list[Place]:
    """The folder's good cells of methods marked `reuse`, whatever code measured them."""
    marked = [name for name, entry in study.methods.items() if entry.reuse]
    cells = old.cells[old.cells.method.isin(marked) & (old.cells.status == "ok")]
    return [
        (row.dataset, row.method, row.repeat, row.fold)
        for row in cells.itertuples()
        if row.dataset in manifest.datasets and row.setup == manifest.setup(row.dataset, row.method)
    ]


def _payloads(
    cells: Sequence[Cell], manifest: Manifest, datasets: Mapping[str, Dataset]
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


def _set_aside(old: Results, lost: int, folder: Path) -> None:
    place = folder / "earlier" / digest(to_csv(old.cells))[:8]
    write_results(old, place)
    notices.warn(
        f"This run has no place for {counted(lost, 'earlier cell')}, from another setup or now "
        f"failing. The earlier results are kept in {place}."
    )
