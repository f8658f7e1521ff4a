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
from experiments.study.data.openml.roles import with_roles
from experiments.study.data.openml.splits import read_splits
from experiments.study.data.specs import DatasetSpec, registry
from experiments.support import notices
from experiments.support.errors import InputError
from experiments.support.files import sha256

_PARALLEL_DOWNLOADS = 8


def fetch_all(specs: Mapping[str, DatasetSpec], fetcher: Fetcher) -> dict[str, Fetched | None]:
    """Fetch the remote data sets in parallel. An unavailable one gets a warning, and None."""

    def fetch(report_progress: notices.Progress, name: str) -> Fetched | None:
        try:
            fetched = fetcher.fetch(name, specs[name], partial(report_progress, name))
            _warn_of_doubts(name, fetched)
            return fetched
        except UnavailableError as error:
            if not fetcher.downloader.cancelled.is_set():
                notices.warn(str(error))
            return None
        finally:
            report_progress(name, 0, 0)

    remote = [
        name
        for name, spec in specs.items()
        if spec.task or spec.sources[0].url or spec.sources[0].openml
    ]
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


def _warn_of_doubts(name: str, fetched: Fetched) -> None:
    if fetched.openml and fetched.openml.description.status == "deactivated":
        notices.warn(
            f"{name}: OpenML has deactivated data set {fetched.openml.description.identifier}, "
            "as faulty or replaced. Look there for a newer version."
        )
    # A copy of the first format is Parquet too, but has no name and was checked as ARFF.
    if fetched.openml and fetched.openml.description.name and fetched.content.startswith(b"PAR1"):
        notices.warn(
            f"{name} is OpenML's Parquet file, which has no checksum. Its ARFF could not be had."
        )


def load_all(specs: Mapping[str, DatasetSpec], fetcher: Fetcher) -> dict[str, Dataset]:
    """Fetch and read the data sets, leaving out the unavailable ones."""
    fetched = fetch_all(specs, fetcher)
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
                if is_custom and not spec.task:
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
    recipe, copy = spec.recipe, fetched.openml
    options = spec.read
    if copy and spec.file:  # The other options describe the original file, and not this copy.
        options = ReadOptions(missing=options.missing, stray_as_missing=options.stray_as_missing)
    table = open_table((copy and copy.grid) or fetched.content, options, recipe)
    raw_shape = len(next(iter(table.columns.values())).cells), len(table.columns)
    if copy and copy.task_target:
        if recipe.target not in (None, copy.task_target):
            table.notes.append(f"The task sets the target, so {recipe.target!r} is not it.")
        recipe = recipe.model_copy(update={"target": copy.task_target})
    dataset = prepare(table, with_roles(recipe, copy.description, table) if copy else recipe)
    if copy and copy.split_file:
        dataset = dataset.with_splits(read_splits(copy.split_file), raw_shape[0])
        dataset.provenance.update(splits=sha256(copy.split_file), about=copy.description)
    for expected, found in (spec.raw_shape, raw_shape), (spec.shape, dataset.X.shape):
        if expected and any(e not in (None, f) for e, f in zip(expected, found, strict=True)):
            raise InputError(f"its shape is {found}, but the registry expects {expected}.")
    if name:
        notices.inform(describe_reading(name, dataset, table))
    if copy:
        dataset.provenance["openml"] = copy.description.identifier
    elif spec.sha256:
        dataset.provenance["sha256"] = spec.sha256
    return dataset


def _generate(spec: DatasetSpec) -> Dataset:
    source = spec.sources[0]
    if source.synthetic:
        frame = synthetic.as_frame(source.synthetic)
    else:
        from sklearn import datasets

        frame = getattr(datasets, f"load_{source.sklearn}")(scaled=False, as_frame=True).frame
    return from_frame(frame, spec.recipe, [])
