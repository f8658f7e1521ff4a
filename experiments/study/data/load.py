"""From specifications to data sets."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

from experiments.preparation.dataset import Dataset
from experiments.preparation.recipe import Recipe, describe_reading, from_frame, open_table, prepare
from experiments.reading.grid import tidy
from experiments.reading.options import ReadOptions
from experiments.reading.source import naming_source, read_bytes
from experiments.reading.table import Table
from experiments.study.data import synthetic
from experiments.study.data.fetch import Fetched, Fetcher, UnavailableError
from experiments.study.data.openml.api import Description
from experiments.study.data.openml.splits import read_splits
from experiments.study.data.specs import DatasetSpec, is_built_in
from experiments.support import notices
from experiments.support.errors import InputError
from experiments.support.files import sha256
from pilot.support.text import listing

_PARALLEL_DOWNLOADS = 8


def fetch_all(specs: Mapping[str, DatasetSpec], fetcher: Fetcher) -> dict[str, Fetched | None]:
    """Fetch the remote data sets in parallel. An unavailable one gets a warning, and None."""

    def fetch(report_progress: notices.TaskProgress, name: str) -> Fetched | None:
        try:
            fetched = fetcher.fetch(name, specs[name], partial(report_progress, name))
            _warn_of_openml_copy(name, fetched)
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
            # Short waits, because Windows sees Ctrl-C only between two of them.
            while wait(futures.values(), timeout=0.2).not_done:
                pass
            return {name: future.result() for name, future in futures.items()}
        except BaseException:
            fetcher.downloader.cancelled.set()
            pool.shutdown(cancel_futures=True)
            raise


def _warn_of_openml_copy(name: str, fetched: Fetched) -> None:
    if fetched.openml and fetched.openml.description.status == "deactivated":
        notices.warn(
            f"{name}: OpenML has deactivated data set {fetched.openml.description.identifier}, "
            "as faulty or replaced. Look there for a newer version."
        )
    # A copy in cache format 1 is Parquet too, but came from a checked ARFF file. It has no name.
    if fetched.openml and fetched.openml.description.name and fetched.content.startswith(b"PAR1"):
        notices.warn(
            f"{name} is OpenML's Parquet file, which has no checksum. Its ARFF could not be had."
        )


def load_all(specs: Mapping[str, DatasetSpec], fetcher: Fetcher) -> dict[str, Dataset]:
    """Fetch and read the data sets, leaving out the unavailable ones."""
    fetched = fetch_all(specs, fetcher)
    datasets = {}
    for name, spec in specs.items():
        source = spec.sources[0]
        is_custom = not is_built_in(name, spec)
        if source.path:
            datasets[name] = load_file(source.path, spec)
        elif name not in fetched:
            datasets[name] = _generate(spec)
        elif content := fetched[name]:
            try:
                with naming_source(name):
                    datasets[name] = read_dataset(content, spec, name if is_custom else None)
            except InputError as error:
                if is_custom and not spec.task:
                    raise
                notices.warn(f"{error}\n  It is left out, as unavailable.")
            if content.openml and spec.file and name in datasets:
                notices.warn(f"{name} is OpenML's copy, whose values and row order are unverified.")
    return datasets


def load_file(path: Path, spec: DatasetSpec) -> Dataset:
    with naming_source(path):
        content = read_bytes(path)
        found = sha256(content)
        if spec.sha256 not in (None, found):
            raise InputError(f"its SHA-256 is {found}, not the one that was given.")
        spec = spec.model_copy(update={"sha256": found})
        return read_dataset(Fetched(content), spec, path.name)


def read_dataset(fetched: Fetched, spec: DatasetSpec, name: str | None = None) -> Dataset:
    """Read a fetched file and apply its recipe. With a `name`, tell the user how it was read."""
    recipe = spec.recipe
    copy = fetched.openml
    options = spec.read
    if copy and spec.file:  # The other options describe the original file, and not this copy.
        options = ReadOptions(missing=options.missing, stray_as_missing=options.stray_as_missing)
    table = open_table((copy and copy.grid) or fetched.content, options, recipe)
    raw_shape = len(next(iter(table.columns.values())).cells), len(table.columns)
    if copy and copy.task_target:
        if recipe.target not in (None, copy.task_target):
            table.notes.append(f"The task sets the target, so {recipe.target!r} is not it.")
        recipe = recipe.model_copy(update={"target": copy.task_target})
    dataset = prepare(
        table, _with_openml_roles(recipe, copy.description, table) if copy else recipe
    )
    if copy and copy.split_file:
        dataset = dataset.with_splits(read_splits(copy.split_file), raw_shape[0])
        dataset.provenance.update(splits=sha256(copy.split_file), description=copy.description)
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


def _with_openml_roles(recipe: Recipe, roles: Description, table: Table) -> Recipe:
    """Leave out the other targets and the ignored columns, unless the recipe asks for them."""
    targets = _columns_named(table, roles.targets)
    ignored = _columns_named(table, roles.ignored)
    if not recipe.target and len(targets) > 1:
        raise InputError(f"it has several targets: {listing(targets)}. Give one as `target`.")
    target = (
        table.find(recipe.target, "target column") if recipe.target else next(iter(targets), None)
    )
    named = *recipe.keep_columns, *recipe.numeric, *recipe.categorical, *recipe.type, *recipe.drop
    wanted = {target, *table.find_all([*named, *recipe.order])}
    reasons = {"other targets": targets if target in targets else [], "ignored by OpenML": ignored}
    drop = recipe.drop
    for reason, names in reasons.items():
        if unwanted := [name for name in names if name not in wanted]:
            drop += tuple(unwanted)
            table.notes.append(
                f"Left out as {reason}: {listing(unwanted)}. `keep_columns` keeps one."
            )
    # OpenML names its row ids, so a column that only looks like one stays.
    index = table.row_index()
    kept = recipe.keep_columns + ((index,) if index and index not in drop else ())
    return recipe.model_copy(update={"target": target, "drop": drop, "keep_columns": kept})


def _columns_named(table: Table, entries: Iterable[str]) -> list[str]:
    """The columns that OpenML's entries name. Those may have commas, quotes and unknown names."""
    known = {name.casefold(): name for name in table.columns} | {n: n for n in table.columns}
    parts = [[entry] if tidy(entry) in known else entry.split(",") for entry in entries]
    names = (tidy(name).strip("\"'") for part in parts for name in part)
    found = (known.get(name) or known.get(name.casefold()) for name in names)
    return list(dict.fromkeys(filter(None, found)))
