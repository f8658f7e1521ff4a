"""The commands `run` and `report`."""

from dataclasses import replace
from pathlib import Path

from experiments.cli import console
from experiments.cli.console import show
from experiments.config import find_config, load_study
from experiments.data.fetch import Fetcher
from experiments.data.load import load_all
from experiments.report.duels import duel_sheet
from experiments.report.paper import Overlap
from experiments.report.scores import Scores
from experiments.report.tables import ratio_sheet
from experiments.report.weka import weka_sheet
from experiments.results import read_results
from experiments.runner.journal import locked
from experiments.runner.study import Execution, Run, run_study
from experiments.support.errors import Failure, counted, listing


def run(
    config: str,
    datasets: list[str],
    methods: list[str],
    out: Path | None,
    repeats: int | None,
    strict: bool,
    fetcher: Fetcher,
    execution: Execution,
) -> None:
    path = find_config(config)
    whole = load_study(path)
    whole = replace(whole, out=out or whole.out, repeats=repeats or whole.repeats)
    part = whole.narrowed(datasets, methods)
    for study in filter(None, (part, part.reference)):
        study.check_methods(str(path))
    with locked(part.out):
        loaded = load_all(part.datasets, fetcher)
        missing = [name for name in part.datasets if name not in loaded]
        if not loaded:
            raise Failure(f"No data set could be had, so {part.out} is left as it was.")
        finished = run_study(whole, part, loaded, execution)
    _show_tables(Scores(finished.results))
    console.say(f"Wrote {part.out}; open report.html there.")
    fail_on_errors(finished)
    if missing and strict:
        raise Failure(f"--strict is set, and these data sets are unavailable: {listing(missing)}.")


def report(folder: Path) -> None:
    from experiments.report.publish import write_report

    results = read_results(folder)
    write_report(results, folder)
    _show_tables(Scores(results))
    console.say(f"Wrote {folder}; open report.html there.")


def _show_tables(scores: Scores) -> None:
    show(ratio_sheet(scores))
    for sheet in filter(None, [duel_sheet(scores), weka_sheet(scores, Overlap.of(scores))]):
        console.out.print()
        show(sheet)


def fail_on_errors(finished: Run) -> None:
    if len(errors := finished.errors):
        causes = errors.drop_duplicates(["method", "message"]).head(10).itertuples()
        lines = [f"\n  {cell.method} on {cell.dataset}: {cell.message}" for cell in causes]
        raise Failure(
            f"{counted(len(errors), 'cell')} failed; the next run tries again.{''.join(lines)}"
        )
