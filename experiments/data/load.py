"""From specifications to data sets."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

from experiments.data import synthetic
from experiments.data.dataset import Dataset
from experiments.data.fetch import Fetched, Fetcher, UnavailableError
from experiments.data.openml_roles import with_roles
from experiments.data.recipe import from_frame, prepare
from experiments.data.specs import DatasetSpec, registry
from experiments.reading.grid import Purpose
from experiments.reading.options import ReadOptions
from experiments.reading.table import Table, about, read_bytes
from experiments.support import notices
from experiments.support.errors import InputError, counted, listing
from experiments.support.files import sha256

_PARALLEL_DOWNLOADS = 8


def fetch_all(specs: Mapping[str, DatasetSpec], fetcher: Fetcher) -> dict[str, Fetched | None]:
    """Fetch what has to be fetched. What cannot be had is None, and is told at once."""

    def fetch(tell: notices.Progress, name: str) -> Fetched | None:
        try:
            return fetcher.fetch(name, specs[name], partial(tell, name))
        except UnavailableError as error:
            if not fetcher.downloader.cancelled.is_set():
                notices.warn(str(error))
            return None
        finally:
            tell(name, 0, 0)

    remote = [name for name, spec in specs.items() if spec.sources[0].url or spec.sources[0].openml]
    if remote:
        fetcher.check_mirror()
    with notices.progress(in_bytes=True) as tell, ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as pool:
        try:
            futures = {name: pool.submit(fetch, tell, name) for name in remote}
            while wait(futures.values(), timeout=0.2).not_done:  # Windows hears Ctrl-C in between.
                pass
            return {name: future.result() for name, future in futures.items()}
        except BaseException:
            fetcher.downloader.cancelled.set()
            pool.shutdown(cancel_futures=True)
            raise


def load_all(specs: Mapping[str, DatasetSpec], fetcher: Fetcher) -> dict[str, Dataset]:
    """The data sets that can be had."""
    return read_all(specs, fetch_all(specs, fetcher))


def read_all(
    specs: Mapping[str, DatasetSpec], fetched: Mapping[str, Fetched | None]
) -> dict[str, Dataset]:
    datasets = {}
    for name, spec in specs.items():
        source, own = spec.sources[0], spec != registry().get(name)
        say = partial(_say, name) if own else None
        if source.path:
            datasets[name] = load_file(source.path, spec)[0]
        elif name not in fetched:
            datasets[name] = _generate(spec)
        elif content := fetched[name]:
            try:
                with about(name):
                    datasets[name] = read_dataset(content, spec, say)[0]
            except InputError as error:
                if own:
                    raise
                notices.warn(f"{error}\n  It is left out, as unavailable.")
            if content.openml and spec.file and name in datasets:
                notices.warn(f"{name} is OpenML's copy, whose values and row order are unverified.")
    return datasets


def load_file(path: Path, spec: DatasetSpec, checksum: bool = True) -> tuple[Dataset, Table]:
    with about(path):
        content = read_bytes(path)
        found = sha256(content) if checksum else None
        if spec.sha256 not in (None, found):
            raise InputError(f"its SHA-256 is {found}, not the one that was given.")
        spec = spec.model_copy(update={"sha256": found})
        return read_dataset(Fetched(content), spec, partial(_say, path.name))


def read_dataset(
    fetched: Fetched, spec: DatasetSpec, say: Callable[[Dataset, Table], None] | None = None
) -> tuple[Dataset, Table]:
    recipe, roles = spec.recipe, fetched.openml
    options = ReadOptions(missing=spec.read.missing) if roles else spec.read
    table = Table(fetched.content, options, Purpose((recipe.target,) if recipe.target else ()))
    raw_shape = len(next(iter(table.columns.values())).cells), len(table.columns)
    if roles:
        recipe = with_roles(recipe, roles, table)
    if not recipe.target:
        raise InputError("it has no default target. Give the key `target`.")
    dataset = prepare(table, recipe, recipe.target)
    for expected, found in (spec.raw_shape, raw_shape), (spec.shape, dataset.X.shape):
        if expected and any(e not in (None, f) for e, f in zip(expected, found, strict=True)):
            raise InputError(f"its shape is {found}, but the registry expects {expected}.")
    if say:
        say(dataset, table)
    if roles or spec.sha256:
        dataset.provenance.update(
            {"openml": roles.identifier} if roles else {"sha256": spec.sha256}
        )
    return dataset, table


def _generate(spec: DatasetSpec) -> Dataset:
    source = spec.sources[0]
    if source.synthetic:
        frame = synthetic.as_frame(source.synthetic)
    else:
        from sklearn import datasets

        frame = getattr(datasets, f"load_{source.sklearn}")(scaled=False, as_frame=True).frame
    return from_frame(frame, spec.recipe, [])


def _say(name: str, dataset: Dataset, table: Table) -> None:
    X, dates = dataset.X, dataset.provenance["dates"]
    levels = {column: X[column].nunique() for column in X.select_dtypes("category")}
    numbers = [n for n, s in table.spellings.items() if s.kind in ("number", "duration") and n in X]
    kinds = {
        "numbers": numbers,
        "categories": [f"{column} ({counted(count, 'level')})" for column, count in levels.items()],
        "dates": [f"{column} (as {', '.join(parts)})" for column, parts in dates.items()],
        "with gaps": [f"{column} ({gaps:,})" for column, gaps in X.isna().sum().items() if gaps],
    }
    lines = [f"{kind}: {listing(names, 12)}" for kind, names in kinds.items() if names]
    size = f"{counted(len(X), 'row')}, {counted(X.shape[1], 'predictor')}"
    notices.say(
        "\n  ".join([f"Read {name}: {size}, target {dataset.target}.", *lines, *table.notes])
    )
