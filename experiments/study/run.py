"""Run a config: get its data, fit what is not stored, and write its results folder."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from experiments.study.config import find_config, load_study
from experiments.study.data.fetch import Fetcher
from experiments.study.data.load import load_all
from experiments.study.report.comparisons import head_to_head_table
from experiments.study.report.paper.overlap import PaperOverlap
from experiments.study.report.paper.weka import weka_table
from experiments.study.report.scores import Scores
from experiments.study.report.tables import ratio_table
from experiments.study.results import Results
from experiments.study.runner.folder import check_folder
from experiments.study.runner.state import locked
from experiments.study.runner.study import Execution, Run, run_study
from experiments.support.errors import Failure
from experiments.support.text_table import TextTable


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
    for study in filter(None, (part, part.reference)):
        study.check_methods(str(path))
    check_folder(part, [path, *whole.data_files])
    with locked(part.out):
        loaded = load_all(part.datasets, fetcher)
        if not loaded:
            raise Failure(f"No data set could be had, so {part.out} is left as it was.")
        finished = run_study(whole, part, loaded, execution)
    missing = [name for name in part.datasets if name not in loaded]
    return replace(finished, unavailable=part.unavailable_suites + missing)


def headline_tables(results: Results) -> list[TextTable | str]:
    """The tables that a run prints, with an empty line between them."""
    scores = Scores(results)
    others = filter(None, [head_to_head_table(scores), weka_table(scores, PaperOverlap.of(scores))])
    return [ratio_table(scores), *(part for table in others for part in ("", table))]
