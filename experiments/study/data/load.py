"""From specifications to data sets."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

from experiments.preparation.dataset import Dataset
from experiments.preparation.recipe import describe_reading, from_frame, open_table, prepare
from experiments.reading.options import ReadOptions
from experiments.reading.table import about, read_bytes
from experiments.study.data import synthetic
from experiments.study.data.fetch import Fetched, Fetcher, UnavailableError
from experiments.study.data.openml_roles import with_roles
from experiments.study.data.specs import DatasetSpec, registry
from experiments.support import notices
from experiments.support.errors import InputError
from experiments.support.files import sha256

_PARALLEL_DOWNLOADS = 8


def fetch_all(specs: Mapping[str, DatasetSpec], fetcher: Fetcher) -> dict[str, Fetched | None]:
    """Fetch the remote data sets in parallel. An unavailable one gets a warning, and None."""

    def fetch(report_progress: notices.Progress, name: str) -> Fetched | None:
        try:
            return fetcher.fetch(name, specs[name], partial(report_progress, name))
        except UnavailableError as error:
            if not fetcher.downloader.cancelled.is_set():
                notices.warn(str(error))
            return None
        finally:
            report_progress(name, 0, 0)

    remote = [name for name, spec in specs.items() if spec.sources[0].url or spec.sources[0].openml]
    if remote:
        fetcher.check_mirror()
    with (
        notices.progress(in_bytes=True) as report_progress,
        ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as pool,
    ):
        try:
            futures = {name: pool.submit(fetch, report_progress, name) for name in remote}
            while wait(
                futures.values(), timeout=0.2
            ).not_done:  # Windows sees Ctrl-C between waits.
                pass
            return {name: future.result() for name, future in futures.items()}
        except BaseException:
            fetcher.downloader.cancelled.set()
            pool.shutdown(cancel_futures=True)
            raise


def load_all(specs: Mapping[str, DatasetSpec], fetcher: Fetcher) -> dict[str, Dataset]:
    """Fetch and read the data sets, leaving out the unavailable ones."""
    return read_all(specs, fetch_all(specs, fetcher))


def read_all(
    specs: Mapping[str, DatasetSpec], fetched: Mapping[str, Fetched | None]
) -> dict[str, Dataset]:
    datasets = {}
    for name, spec in specs.items():
        source, is_custom = spec.sources[0], spec != registry().get(name)
        if source.path:
            datasets[name] = load_file(source.path, spec)
        elif name not in fetched:
            datasets[name] = _generate(spec)
        elif content := fetched[name]:
            try:
                with about(name):
                    datasets[name] = read_dataset(content, spec, name if is_custom else None)
            except InputError as error:
                if is_custom:
                    raise
                notices.warn(f"{error}\n  It is left out, as unavailable.")
            if content.openml and spec.file and name in datasets:
                notices.warn(f"{name} is OpenML's copy, whose values and row order are unverified.")
    return datasets


def load_file(path: Path, spec: DatasetSpec) -> Dataset:
    with about(path):
        content = read_bytes(path)
        found = sha256(content)
        if spec.sha256 not in (None, found):
            raise InputError(f"its SHA-256 is {found}, not the one that was given.")
        spec = spec.model_copy(update={"sha256": found})
        return read_dataset(Fetched(content), spec, path.name)


def read_dataset(fetched: Fetched, spec: DatasetSpec, name: str | None = None) -> Dataset:
    """With a `name`, report under it how the table was read."""
    recipe, roles = spec.recipe, fetched.openml
    options = ReadOptions(missing=spec.read.missing) if roles else spec.read
    table = open_table(fetched.content, options, recipe)
    raw_shape = len(next(iter(table.columns.values())).cells), len(table.columns)
    if roles:
        recipe = with_roles(recipe, roles, table)
    dataset = prepare(table, recipe)
    for expected, found in (spec.raw_shape, raw_shape), (spec.shape, dataset.X.shape):
        if expected and any(e not in (None, f) for e, f in zip(expected, found, strict=True)):
            raise InputError(f"its shape is {found}, but the registry expects {expected}.")
    if name:
        notices.inform(describe_reading(name, dataset, table))
    if roles or spec.sha256:
        dataset.provenance.update(
            {"openml": roles.identifier} if roles else {"sha256": spec.sha256}
        )
    return dataset


def _generate(spec: DatasetSpec) -> Dataset:
    source = spec.sources[0]
    if source.synthetic:
        frame = synthetic.as_frame(source.synthetic)
    else:
        from sklearn import datasets

        frame = getattr(datasets, f"load_{source.sklearn}")(scaled=False, as_frame=True).frame
    return from_frame(frame, spec.recipe, [])
