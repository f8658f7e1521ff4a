"""Try each source of each data set on its own, to find those that have died."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from experiments.study.data.fetch import Fetcher, UnavailableError
from experiments.study.data.load import read_dataset
from experiments.study.data.specs import DatasetSpec, Source
from experiments.support import notices
from experiments.support.errors import InputError


def dead_sources(specs: Mapping[str, DatasetSpec]) -> tuple[list[str], int]:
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
            if fault := _fault(name, specs[name], source):
                place = source.url or f"OpenML {source.openml or source.openml_task}"
                dead.append(f"{name}: {place}: {fault}")
    return dead, len(remote)


def _fault(name: str, spec: DatasetSpec, source: Source) -> str:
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
