"""The commands `run` and `report`."""

from dataclasses import replace
from pathlib import Path

from experiments.cli import console
from experiments.cli.console import show
from experiments.config import Study, find_config, load_study
from experiments.data.fetch import Fetcher
from experiments.data.load import fetch_all, read_all
from experiments.report.duels import duel_sheet
from experiments.report.paper import Overlap
from experiments.report.scores import Scores
from experiments.report.tables import ratio_sheet
from experiments.report.weka import weka_sheet
from experiments.results import read_results
from experiments.runner.lock import locked
from experiments.runner.repeat import Request, has_run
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
    if not has_run(part.out):  # Otherwise the data are at hand, and the methods may not be needed.
        _check_methods(part, path)
    with locked(part.out):
        fetched = fetch_all(part.datasets, fetcher)
        request = Request(whole, part, fetched)
        missing = [name for name, own in fetched.items() if not own]
        if not execution.fresh and request.is_done():
            results = read_results(part.out)
            stored = (len(part.datasets) - len(missing)) * len(part.methods)
            stored *= part.repeats * part.protocol.folds
            console.say(f"{part.title}: 0 cells to fit, {stored:,} stored.")
            finished = Run(results, results.cells[:0])
        else:
            _check_methods(part, path)
            loaded = read_all(part.datasets, fetched)
            unread = [name for name in part.datasets if name not in (*loaded, *missing)]
            if not loaded:
                raise Failure(f"No data set could be had, so {part.out} is left as it was.")
            finished, missing = run_study(whole, part, loaded, execution), missing + unread
            if not unread and finished.errors.empty:
                request.note_done()
    _show_tables(Scores(finished.results))
    console.say(f"Wrote {part.out}; open report.html there.")
    fail_on_errors(finished)
    if missing and strict:
        raise Failure(f"--strict is set, and these data sets are unavailable: {listing(missing)}.")


def _check_methods(part: Study, config: Path) -> None:
    for study in filter(None, (part, part.reference)):
        study.check_methods(str(config))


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
