"""Describe a study in a manifest, and list its cells."""

import os
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from itertools import product
from pathlib import Path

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
    return Manifest(
        title=study.title,
        **study.protocol.model_dump(),
        repeats=study.repeats,
        time_limit=study.time_limit,
        head_to_head=list(study.head_to_head),
        datasets={n: _record(n, spec, datasets.get(n)) for n, spec in study.datasets.items()},
        methods=methods,
        versions=_versions(methods),
        hardware=hardware(),
    )


def plan(study: Study, manifest: Manifest) -> dict[Place, Cell | None]:
    """Every cell, with a fold's methods side by side. Without its data, a cell is None."""
    protocol, cells = study.protocol, dict[Place, Cell | None]()
    methods = {name: entry.method for name, entry in study.methods.items()}
    for dataset in study.datasets:
        data = manifest.datasets[dataset].digest
        setups = {name: manifest.setup(dataset, name) for name in methods}
        for repeat, index, name in product(range(study.repeats), range(protocol.folds), methods):
            cells[dataset, name, repeat, index] = None
            if data:
                seed, code = protocol.seed + repeat, code_fingerprint(methods[name].path)
                fold = Fold(
                    data, protocol.folds, seed, index, protocol.preprocessing, protocol.gaps
                )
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
    return record


def _versions(methods: Mapping[str, MethodRecord]) -> dict[str, str]:
    versions = {"python": platform.python_version(), **library_versions()}
    parts = {part for method in methods.values() for part in method.estimator.split(".")[:-1]}
    for name in "pilot-bench", *sorted(parts - {"pilot", "experiments", "sklearn"}):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
