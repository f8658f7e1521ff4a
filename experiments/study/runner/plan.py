"""Describe a study in a manifest, and list its cells."""

import os
import platform
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from itertools import product
from pathlib import Path

import pilot
from experiments.preparation.dataset import Dataset
from experiments.study.config import Study
from experiments.study.data.specs import DatasetSpec, suite
from experiments.study.results import DatasetRecord, Manifest, MethodRecord
from experiments.study.runner.cell import Cell, Fold
from experiments.study.runner.fingerprint import code_fingerprint, library_versions
from experiments.support.files import digest

Place = tuple[str, str, int, int]  # Data set, method, repeat, fold.


def describe_study(study: Study, datasets: Mapping[str, Dataset]) -> Manifest:
    methods = {
        name: MethodRecord(
            title=entry.label,
            estimator=entry.method.path,
            params=entry.method.params,
            categories=entry.method.categories,
        )
        for name, entry in study.methods.items()
    }
    records = {n: _record(n, spec, datasets.get(n)) for n, spec in study.datasets.items()}
    titles = Counter(record.title for record in records.values())
    for record in records.values():
        if record.task and titles[record.title] > 1:
            record.title += f" ({record.task})"
    return Manifest(
        title=study.title,
        **study.protocol.model_dump(),
        repeats=study.repeats,
        time_limit=study.time_limit,
        head_to_head=list(study.head_to_head),
        datasets=records,
        methods=methods,
        versions=_versions(methods),
        hardware=hardware(),
    )


def plan(study: Study, manifest: Manifest) -> dict[Place, Cell | None]:
    """Every cell, with a fold's methods side by side. Without its data, a cell is None."""
    protocol, cells = study.protocol, dict[Place, Cell | None]()
    methods = {name: entry.method for name, entry in study.methods.items()}
    for dataset in study.datasets:
        data, folds = manifest.datasets[dataset].digest, manifest.folds_of(dataset)
        repeats = manifest.datasets[dataset].repeats or study.repeats
        setups = {name: manifest.setup(dataset, name) for name in methods}
        for repeat, index, name in product(range(repeats), range(folds), methods):
            cells[dataset, name, repeat, index] = None
            if data:
                seed, code = protocol.seed + repeat, code_fingerprint(methods[name].path)
                fold = Fold(data, folds, seed, index, protocol.preprocessing, protocol.gaps, repeat)
                key = digest(setups[name], repeat, index, code)
                cell = Cell(key, fold, methods[name], code, study.time_limit, study.search_path)
                cells[dataset, name, repeat, index] = cell
    return cells


def hardware() -> dict[str, str | int]:
    """A virtual machine may call its processor just "AMD EPYC", so its family is named too."""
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


def _record(name: str, spec: DatasetSpec, dataset: Dataset | None) -> DatasetRecord:
    record = DatasetRecord(
        **spec.model_dump(include={"title", "origin", "credit", "licence", "held_out"}),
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
    if spec.task:  # Without its data, a task has one cell for each method, to say so.
        record.task, record.repeats, record.folds = spec.task, 1, 1
    if dataset and dataset.splits:
        record.repeats, record.folds = len(dataset.splits), len(dataset.splits[0])
        record.splits_sha256, about = dataset.provenance["splits"], dataset.provenance["about"]
        record.digest = digest(record.digest, record.splits_sha256)
        record.credit, record.licence = spec.credit or about.credit, spec.licence or about.licence
        if spec.title == f"openml-task-{spec.task}" and about.name:
            record.title = about.name[:100]
    return record


def _versions(methods: Mapping[str, MethodRecord]) -> dict[str, str]:
    versions = {"python": platform.python_version(), **library_versions()}
    versions["pilot-bench"] = pilot.__version__  # An editable install's metadata can be stale.
    parts = {part for method in methods.values() for part in method.estimator.split(".")[:-1]}
    for name in sorted(parts - {"pilot", "experiments", "sklearn"}):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
