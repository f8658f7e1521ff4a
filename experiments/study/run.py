"""Run a config: get its data, fit what is not stored, and write its results folder."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from experiments.preparation.dataset import Dataset
from experiments.study.config import Study
from experiments.study.data.fetch import Fetcher
from experiments.study.data.load import load_all
from experiments.study.runner.dry_run import planned_work
from experiments.study.runner.folder import check_folder
from experiments.study.runner.state import locked
from experiments.study.runner.study import Execution, Run, execute_study
from experiments.support.errors import Failure
from experiments.support.process import release_memory
from experiments.support.text_table import TextTable


class Overrides(NamedTuple):
    """What the command line changes in a config. Empty lists mean all."""

    datasets: list[str]
    methods: list[str]
    out: Path | None
    repeats: int | None


def run_config(study: Study, overrides: Overrides, fetcher: Fetcher, execution: Execution) -> Run:
    whole, part = _checked(study, overrides, fetcher)
    with locked(part.out):
        loaded = _load(part, fetcher)
        finished = execute_study(whole, part, loaded, execution)
    missing = [name for name in part.datasets if name not in loaded]
    return replace(finished, unavailable=part.unavailable_suites + missing)


def work_to_do(
    study: Study, overrides: Overrides, fetcher: Fetcher, fresh: bool
) -> list[TextTable]:
    """What a run would fit. It reads the data, to see whether they changed, but writes nothing."""
    sys.dont_write_bytecode = True
    fetcher = replace(fetcher, stores=False)
    _, part = _checked(study, overrides, fetcher)
    return planned_work(part, _load(part, fetcher), fresh)


def _checked(study: Study, overrides: Overrides, fetcher: Fetcher) -> tuple[Study, Study]:
    """The whole study, and the part of it to run."""
    whole = study.with_suites_listed(fetcher)
    whole = replace(
        whole, out=overrides.out or whole.out, repeats=overrides.repeats or whole.repeats
    )
    part = whole.narrowed(overrides.datasets, overrides.methods).checked(str(study.path))
    check_folder(part, [study.path, *whole.data_files])
    return whole, part


def _load(study: Study, fetcher: Fetcher) -> dict[str, Dataset]:
    loaded = load_all(study.datasets, fetcher)
    if not loaded:
        raise Failure(f"No data set could be had, so {study.out} is left as it was.")
    release_memory()
    return loaded
