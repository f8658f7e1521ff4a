"""Run a config: get its data, fit what is not stored, and write its results folder."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from experiments.study.config import Study, find_config, load_study
from experiments.study.data.fetch import Fetcher
from experiments.study.data.load import fetch_all, read_all
from experiments.study.report.duels import duel_sheet
from experiments.study.report.paper.overlap import Overlap
from experiments.study.report.paper.weka import weka_sheet
from experiments.study.report.scores import Scores
from experiments.study.report.tables import ratio_sheet
from experiments.study.results import Results, read_results
from experiments.study.runner.lock import locked
from experiments.study.runner.repeat import Request, has_run
from experiments.study.runner.study import Execution, Run, run_study
from experiments.support import notices
from experiments.support.errors import Failure
from experiments.support.sheet import Sheet


class Overrides(NamedTuple):
    """What the command line changes in a config. Empty lists mean all."""

    datasets: list[str]
    methods: list[str]
    out: Path | None
    repeats: int | None


def run_config(config: str, overrides: Overrides, fetcher: Fetcher, execution: Execution) -> Run:
    path = find_config(config)
    whole = load_study(path).with_suites_listed(fetcher)
    whole = replace(
        whole, out=overrides.out or whole.out, repeats=overrides.repeats or whole.repeats
    )
    part = whole.narrowed(overrides.datasets, overrides.methods)
    if not has_run(part.out):  # Otherwise the data are at hand, and the methods may not be needed.
        _check_methods(part, path)
    with locked(part.out):
        fetched = fetch_all(part.datasets, fetcher)
        request = Request(whole, part, fetched)
        missing = [name for name, content in fetched.items() if not content]
        if not execution.fresh and request.is_done():
            results = read_results(part.out)
            stored = (len(part.datasets) - len(missing)) * len(part.methods)
            stored *= part.repeats * part.protocol.folds
            notices.inform(f"{part.title}: 0 cells to fit, {stored:,} stored.")
            return Run(part.out, results, results.cells[:0], part.unavailable_suites + missing)
        _check_methods(part, path)
        loaded = read_all(part.datasets, fetched)
        unread = [name for name in part.datasets if name not in (*loaded, *missing)]
        if not loaded:
            raise Failure(f"No data set could be had, so {part.out} is left as it was.")
        finished = run_study(whole, part, loaded, execution)
        if not unread and finished.errors.empty:
            request.note_done()
    return replace(finished, unavailable=part.unavailable_suites + missing + unread)


def _check_methods(part: Study, config: Path) -> None:
    for study in filter(None, (part, part.reference)):
        study.check_methods(str(config))


def headline_sheets(results: Results) -> list[Sheet | str]:
    """The tables that a run prints, with an empty line between them."""
    scores = Scores(results)
    others = filter(None, [duel_sheet(scores), weka_sheet(scores, Overlap.of(scores))])
    return [ratio_sheet(scores), *(part for sheet in others for part in ("", sheet))]
