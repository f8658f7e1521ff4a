"""Describe a study in a manifest, and list its cells."""

import os
import platform
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from itertools import product
from pathlib import Path

import numpy as np

import pilot
from experiments.preparation.dataset import Dataset
from experiments.study.config import Study
from experiments.study.data.specs import DatasetSpec, suite
from experiments.study.methods import StudyMethod
from experiments.study.results import (
    CellPlace,
    DatasetRecord,
    Manifest,
    MethodRecord,
    Results,
    as_json,
)
from experiments.study.runner.cell import Cell, Fold
from experiments.study.runner.dataset_facts import row_facts, split_facts
from experiments.study.runner.fingerprint import code_fingerprint, library_versions
from experiments.support.files import digest


def describe_study(study: Study, datasets: Mapping[str, Dataset], old: Results | None) -> Manifest:
    """The run's data sets and methods, and those of the folder that it does not replace."""
    methods = {name: _describe_method(entry, study) for name, entry in study.methods.items()}
    repeats = max(study.repeats, old.manifest.repeats if old else 1)
    records = {}
    for name, spec in study.datasets.items():
        dataset = datasets.get(name)
        records[name] = describe_dataset(name, spec, dataset)
        if dataset:
            tests = rows_tested(dataset, study, repeats)
            facts = row_facts(dataset) | split_facts(dataset.y, tests)
            records[name] = records[name].model_copy(update=facts)
    titles = Counter(record.title for record in records.values())
    for record in records.values():
        if record.task and titles[record.title] > 1:
            record.title += f" ({record.task})"
    manifest = Manifest(
        title=study.title,
        **study.protocol.model_dump(),
        repeats=study.repeats,
        time_limit=study.time_limit,
        head_to_head=list(study.head_to_head),
        published=study.published,
        focus=study.focus,
        datasets=records,
        methods=methods,
        versions=_versions(methods),
        hardware=hardware(),
    )
    return _joined(manifest, old.manifest) if old else manifest


def encoding_warnings(study: Study, manifest: Manifest) -> list[str]:
    """Warn if a variant of PILOT would differ from it in the encoding too, by default."""
    from experiments.study.runner.workers.evaluation import is_one_of_ours

    if not any(manifest.datasets[name].categorical for name in study.datasets):
        return []
    paths = [
        entry.method.path
        for entry in study.methods.values()
        if entry.has_default_categories and entry.method.categories == "one_hot"
        if entry.method.is_users and is_one_of_ours(entry.estimator)
    ]
    return [
        f"{path} gets its categories one-hot encoded, but the model that it derives from gets "
        "them as they are. For a like comparison, give it `categories: native`. To keep this, "
        "write `categories: one_hot`."
        for path in dict.fromkeys(paths)
    ]


def plan(study: Study, manifest: Manifest, available: Collection[str]) -> dict[CellPlace, Cell]:
    """The cells of the data sets at hand, with a fold's methods side by side."""
    cells = {}
    for place in _places(study, manifest, available):
        fold = Fold.at(place, manifest)
        identity = manifest.identity(place)
        method = study.methods[place.method].method
        cells[place] = Cell(
            identity.key, fold, method, identity.code, study.time_limit, study.search_path
        )
    return cells


def unavailable_places(
    study: Study, manifest: Manifest, available: Collection[str]
) -> list[CellPlace]:
    missing = [name for name in study.datasets if name not in available]
    return list(_places(study, manifest, missing))


def _places(study: Study, manifest: Manifest, datasets: Iterable[str]) -> Iterator[CellPlace]:
    for dataset in datasets:
        repeats = range(manifest.datasets[dataset].repeats or study.repeats)
        folds = range(manifest.folds_of(dataset))
        sizes = 1.0, *study.train_sizes
        for repeat, fold, size, method in product(repeats, folds, sizes, study.methods):
            yield CellPlace(dataset, method, repeat, fold, size)


def _joined(new: Manifest, old: Manifest) -> Manifest:
    """The new manifest, with the old one's data sets and methods that it does not replace."""
    datasets = old.datasets | new.datasets
    # A data set that is unavailable now keeps its record, and so its rows.
    for name, record in new.datasets.items():
        before = old.datasets.get(name)
        is_same = before and before.definition == record.definition and old.protocol == new.protocol
        if before and is_same and not record.digest:
            datasets[name] = before
    return new.model_copy(update={"datasets": datasets, "methods": old.methods | new.methods})


def rows_tested(dataset: Dataset, study: Study, repeats: int) -> Iterator[list[np.ndarray]]:
    """For each repeat, the test rows of its folds."""
    from experiments.preparation.folds import splits

    seeds = range(study.protocol.seed, study.protocol.seed + repeats)
    for folds in dataset.splits or (splits(dataset, study.protocol.folds, seed) for seed in seeds):
        yield [test for _, test in folds]


def hardware() -> dict[str, str | int]:
    """Describe this machine.

    A virtual one may name no model, so the processor's family is added.
    """
    from llvmlite import binding

    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text("utf-8"))[0]
    family = re.sub(r"^znver(\d+)$", r"Zen \1", binding.get_host_cpu_name())
    return {
        "system": platform.system(),
        "processor": f"{processor} ({family})",
        "cores": os.cpu_count() or 1,
    }


def _describe_method(entry: StudyMethod, study: Study) -> MethodRecord:
    method = entry.method
    record = MethodRecord(
        title=entry.label,
        estimator=method.path,
        params={name: as_json(value) for name, value in method.params.items()},
        categories=method.categories,
        code=code_fingerprint(method.path, study.search_path),
        sweep=entry.sweep,
    )
    if method.tuning:
        grid = method.tuning.grid
        record.tune = {name: list(map(as_json, values)) for name, values in grid.items()}
        record.inner_folds = method.tuning.folds
    effective = entry.estimator.get_params(False)
    record.defaults = {
        name: "the repeat's seed" if name == "random_state" else _default_text(value)
        for name, value in effective.items()
        if name not in record.params | record.tune
    }
    return record


def _default_text(value: object) -> str:
    """As Python prints it, but without an address, which would change with each run."""
    return " ".join(re.sub(r" at 0x\w+", "", repr(value)).split())


def describe_dataset(name: str, spec: DatasetSpec, dataset: Dataset | None) -> DatasetRecord:
    record = DatasetRecord(
        **spec.model_dump(include={"title", "origin", "credit", "licence", "held_out", "part"}),
        near_copy_of=spec.near_copy_of,
        definition=spec.definition,
        recipe=spec.recipe.model_dump(mode="json", exclude_defaults=True),
        in_paper=spec == suite().get(name),
    )
    if synthetic := spec.sources[0].synthetic:
        record.recipe["synthetic"] = synthetic.model_dump()
    if dataset:
        record.sha256, record.openml = map(dataset.provenance.get, ("sha256", "openml"))
        record.digest = digest(record.sha256, record.definition, dataset.content_hash())
        record.rows, record.predictors = dataset.X.shape
        record.categorical = dataset.X.select_dtypes("category").shape[1]
    record.task = spec.task
    if record.has_own_folds:  # Without its data, it has one cell for each method, to say so.
        record.repeats = 1
        record.folds = 1
    if dataset and dataset.splits:
        record.repeats = len(dataset.splits)
        record.folds = len(dataset.splits[0])
    if dataset and spec.task:
        record.splits_sha256 = dataset.provenance["splits"]
        description = dataset.provenance["description"]
        record.digest = digest(record.digest, record.splits_sha256)
        record.credit = spec.credit or description.credit
        record.licence = spec.licence or description.licence
        if spec.title == f"openml-task-{spec.task}" and description.name:
            record.title = description.name[:100]
    return record


def _versions(methods: Mapping[str, MethodRecord]) -> dict[str, str]:
    versions = {"python": platform.python_version(), **library_versions()}
    versions["pilot-bench"] = pilot.__version__  # An editable install's metadata can be stale.
    parts = {part for method in methods.values() for part in method.estimator.split(".")[:-1]}
    for name in sorted(parts - {"pilot", "experiments", "sklearn"}):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
