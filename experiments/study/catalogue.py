"""List the built-in data sets, fetch data sets by name or by config, and check their sources."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from experiments.study.config import Protocol, Study, find_config, load_study
from experiments.study.data.fetch import Fetcher, UnavailableError
from experiments.study.data.load import fetch_all, read_dataset
from experiments.study.data.specs import (
    DatasetSpec,
    DataSource,
    registry,
    suite,
    with_suites_expanded,
)
from experiments.study.dataset_entry import DatasetEntry
from experiments.support import notices
from experiments.support.documents import validate
from experiments.support.errors import Failure, InputError, suggest
from experiments.support.text_table import TableRow, TextTable

_SUITES = {
    "all": "The paper's data sets (the suite `all`)",
    "journal": "The suite `journal`",
    "wide": "The suite `wide`",
}


def catalogue_tables(fetcher: Fetcher) -> Iterator[TextTable]:
    header = ["Name", "Rows", "Predictors", "Source", "Here"]
    for suite_name, title in _SUITES.items():
        rows: list[TableRow] = []
        for name, spec in suite(suite_name).items():
            n, p = spec.shape or (None, None)
            size = f"≤{spec.raw_shape[0]}" if n is None and spec.raw_shape else str(n)
            rows.append([name, size, str(p), spec.origin, fetcher.local_state(name, spec)])
        yield TextTable(title, header, rows, prose=(3, 4))


def fetch_named(names: list[str], fetcher: Fetcher) -> tuple[list[str], list[str]]:
    """Fetch what the names stand for. Return the data sets that are ready, and the others."""
    specs, missing = _specs_named(names, fetcher)
    missing += [name for name, content in fetch_all(specs, fetcher).items() if content is None]
    return [name for name in specs if name not in missing], missing


def check_sources(names: list[str], fetcher: Fetcher) -> int:
    """Return the number of sources that the named data sets have, or raise if one is dead."""
    if fetcher.offline:
        raise InputError("--each-source needs the network. Unset --offline or PILOT_BENCH_OFFLINE.")
    specs, suites = _specs_named(names, fetcher)
    dead, count = _dead_sources(specs)
    dead += [f"{name}: OpenML does not list its tasks" for name in suites]
    if dead:
        lines = "".join(f"\n  {line}" for line in dead)
        raise Failure(f"{len(dead)} of {count + len(suites)} sources failed:{lines}")
    return count


def _specs_named(names: list[str], fetcher: Fetcher) -> tuple[dict[str, DatasetSpec], list[str]]:
    """The data sets that the names stand for, and the OpenML suites that cannot be listed."""
    specs: dict[str, DatasetSpec] = {}
    missing = []
    for name in with_suites_expanded(names or ["all"]):
        if name.lower() in registry():
            specs[name.lower()] = registry()[name.lower()]
        else:
            study = _study_named(name).with_suites_listed(fetcher)
            specs |= study.datasets
            missing += study.unavailable_suites
    return specs, missing


def _study_named(name: str) -> Study:
    """A config, or a study of one OpenML task or suite, named as in a results folder."""
    if found := re.fullmatch(r"openml-(task|suite)-(.+)", name.lower()):
        entry = validate(DatasetEntry, {f"openml_{found[1]}": found[2]}, name)
        return Study(name, {entry.id: entry.spec(Path())}, {}, Path(), Protocol())
    try:
        path = find_config(name)
    except InputError:
        nearest = suggest(name.lower(), registry())
        raise InputError(f"There is no data set or config {name!r}. {nearest}") from None
    return load_study(path)


def _dead_sources(specs: Mapping[str, DatasetSpec]) -> tuple[list[str], int]:
    """A line for each source that does not give its data set, and how many were tried."""
    remote = [
        (name, source)
        for name, spec in specs.items()
        for source in spec.sources
        if source.url or source.openml or source.openml_task
    ]
    dead = []
    with notices.progress() as report_progress:
        for done, (name, source) in enumerate(remote):
            report_progress("Trying the sources", done, len(remote))
            if fault := _fault_of_source(name, specs[name], source):
                place = source.url or f"OpenML {source.openml or source.openml_task}"
                dead.append(f"{name}: {place}: {fault}")
    return dead, len(remote)


def _fault_of_source(name: str, spec: DatasetSpec, source: DataSource) -> str:
    """Why one source does not give its data set, or nothing if it does."""
    alone = spec.model_copy(update={"sources": (source,)})
    # With an empty cache and no mirror, nothing else can answer for the source.
    with tempfile.TemporaryDirectory() as cache:
        try:
            fetched = Fetcher(cache=Path(cache)).fetch(name, alone, lambda done, total: None)
            if fetched.openml:  # It has no checksum of ours, so its recipe and shape check it.
                read_dataset(fetched, alone)
        except UnavailableError as error:
            return error.last_fault
        except InputError as error:
            return str(error)
    return ""
