"""Where this machine keeps a results folder's own data and code, so that a cell can be refitted.

The manifest does not say, since it is meant to be shared.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic import BaseModel

from experiments.study.data.specs import DatasetSpec, registry
from experiments.study.results import STATE
from experiments.support.files import write_files

FORMAT_VERSION = 1


class Origins(BaseModel):
    search_path: list[str] = []
    datasets: dict[str, DatasetSpec] = {}  # Those that are not built in.


def read_origins(folder: Path) -> Origins:
    """They are empty in a new clone. The next run writes them again."""
    try:
        return Origins.model_validate_json(_path(folder).read_bytes())
    except (OSError, ValueError):
        return Origins()


def add_origins(
    folder: Path, search_path: Iterable[str], datasets: Mapping[str, DatasetSpec]
) -> None:
    known = read_origins(folder)
    specs = known.datasets | dict(datasets)
    origins = Origins(
        search_path=list(dict.fromkeys([*search_path, *known.search_path])),
        datasets={
            name: _with_absolute_path(spec)
            for name, spec in specs.items()
            if spec != registry().get(name)
        },
    )
    write_files({_path(folder): origins.model_dump_json(exclude_defaults=True)})


def _with_absolute_path(spec: DatasetSpec) -> DatasetSpec:
    source = spec.sources[0]
    if not source.path:
        return spec
    absolute = source.model_copy(update={"path": source.path.absolute()})
    return spec.model_copy(update={"sources": (absolute,)})


def _path(folder: Path) -> Path:
    return folder / STATE / f"origins-v{FORMAT_VERSION}.json"
