"""A study's config: validated before any work, and immutable."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, field_validator, model_validator

from experiments.preparation.recipe import Recipe, Roles
from experiments.reading.options import ReadOptions
from experiments.study.data.fetch import Fetcher, UnavailableError
from experiments.study.data.specs import (
    Checksum,
    DatasetSpec,
    DataSource,
    SuiteId,
    Url,
    registry,
    suite,
    with_suites_expanded,
)
from experiments.study.data.synthetic import Synthetic
from experiments.study.importing import searching
from experiments.study.methods import PAPER_METHODS, MethodEntry, check_method
from experiments.support import notices
from experiments.support.documents import ConfigModel, as_key, load_yaml, validate
from experiments.support.errors import InputError, suggest
from experiments.support.files import bundled

MAX_REPEATS = 10_000
_SOURCES = ("path", "url", "openml", "openml_task", "openml_suite", "synthetic")


def _with_read_gathered(entry: Any) -> Any:
    """Move an entry's reading options under `read`. They may also stand beside its other keys."""
    if not isinstance(entry, dict) or not isinstance(read := entry.get("read", {}), dict):
        return entry
    loose = {
        k: v for k, v in entry.items() if as_key(k) in ReadOptions.model_fields and k not in read
    }
    rest = {key: value for key, value in entry.items() if key not in loose}
    return rest | {"read": read | loose} if loose else entry


class DatasetEntry(Roles):
    """A data set in a config: a registry name alone, or a name with a source of its own."""

    name: str = Field("", max_length=100)
    path: Path | None = None
    url: Url | None = None
    sha256: Checksum | None = None
    openml: int | None = Field(None, gt=0)
    openml_task: int | None = Field(None, gt=0)
    openml_suite: SuiteId | None = None
    synthetic: Synthetic | None = None
    read: ReadOptions = ReadOptions()
    credit: str = ""
    licence: str = ""

    @model_validator(mode="wrap")
    @classmethod
    def _one_source(cls, given: Any, handler: Any) -> Self:
        fields = {"name": given} if isinstance(given, str) else _with_read_gathered(given)
        entry = handler(fields)
        sources = entry._source_keys
        if not sources and entry.model_fields_set <= {"name"}:
            if entry.id not in registry():
                raise ValueError(
                    f"unknown data set {entry.name!r}. {suggest(entry.id, registry())}"
                )
        elif len(sources) != 1:
            raise ValueError(f"give exactly one of {', '.join(_SOURCES)}.")
        # The first test avoids loading the registry.
        elif "." not in entry.id and entry.id in suite():
            raise ValueError(f"{entry.id!r} is one of the paper's data sets. Give another name.")
        elif entry.url and not entry.sha256:
            raise ValueError("a url needs the file's sha256.")
        elif (entry.url or entry.path) and not entry.target:
            raise ValueError("give the target column.")
        elif entry.synthetic and entry.model_fields_set - {"name", "synthetic"}:
            raise ValueError("a synthetic data set takes only a name.")
        elif entry.openml_suite and entry.model_fields_set - {"name", "openml_suite"}:
            raise ValueError("a suite takes only a name. To change a task, list it as well.")
        elif entry.openml_task and (entry.group or entry.time):
            raise ValueError("a task has its own folds. Remove group and time.")
        return entry

    @property
    def id(self) -> str:
        return self._title.lower()

    def spec(self, folder: Path) -> DatasetSpec:
        """Paths are relative to `folder`."""
        if not self._source_keys:
            return registry()[self.id]
        source = {key: getattr(self, key) for key in self._source_keys}
        if self.path:
            source["path"] = folder / self.path.expanduser()
        roles = {key: getattr(self, key) for key in Roles.model_fields}
        origin = "Synthetic" if self.synthetic else self._openml_name
        return DatasetSpec(
            title=self._title,
            origin=origin or self._file_name,
            credit=self.credit,
            licence=self.licence,
            file=self._file_name if self.url else "",
            sha256=self.sha256,
            sources=(DataSource(**source),),
            read=self.read,
            recipe=Recipe(**roles | ({"target": "target"} if self.synthetic else {})),
        )

    @property
    def _source_keys(self) -> list[str]:
        return [key for key in _SOURCES if getattr(self, key)]

    @property
    def _file_name(self) -> str:
        path = self.path or PurePosixPath(unquote(urlsplit(self.url or "").path).replace("\\", "/"))
        return path.name.lstrip(".") or "data"

    @property
    def _title(self) -> str:
        if self.name or not self._source_keys:
            return self.name
        if self.synthetic:
            return self.synthetic.function
        return self._openml_name.lower().replace(" ", "-") or self._file_name.partition(".")[0]

    @property
    def _openml_name(self) -> str:
        kinds = {"": self.openml, "task ": self.openml_task, "suite ": self.openml_suite}
        return "".join(f"OpenML {kind}{number}" for kind, number in kinds.items() if number)


class Protocol(ConfigModel):
    """The settings that all cells of one table share."""

    folds: int = Field(5, ge=2, le=1000)
    seed: int = Field(42, ge=0, lt=2**31)
    preprocessing: Literal["none", "yeo_johnson"] = "none"
    gaps: Literal["fill", "keep"] = "fill"

    @field_validator("preprocessing", "gaps", mode="before")
    @classmethod
    def _any_spelling(cls, name: Any) -> str:
        return str(name).strip().lower().replace("-", "_")


class ConfigFile(Protocol):
    datasets: tuple[DatasetEntry, ...] = Field(min_length=1)
    methods: tuple[MethodEntry, ...] = Field(PAPER_METHODS, min_length=1, validate_default=True)  # type: ignore[assignment]
    title: str = Field("", max_length=200)
    repeats: int = Field(1, ge=1, le=MAX_REPEATS)
    time_limit: float | None = Field(600, gt=0, le=1e6)
    relative_to: str | None = None
    head_to_head: tuple[tuple[str, str], ...] = ()
    out: Path | None = None

    @field_validator("datasets", "methods", mode="before")
    @classmethod
    def _as_list(cls, given: Any, info: Any) -> Any:
        entries = given.split(",") if isinstance(given, str) else given
        is_datasets = info.field_name == "datasets" and isinstance(entries, list | tuple)
        return with_suites_expanded(entries) if is_datasets else entries

    @field_validator("datasets", "methods")
    @classmethod
    def _distinct(cls, entries: Any) -> Any:
        for name, count in Counter(entry.id for entry in entries).items():
            if count > 1:
                raise ValueError(f"{name!r} is listed twice. Remove one, or give it another name.")
            if name == "dataset":
                raise ValueError("'dataset' heads a column of the results. Give another name.")
        return entries

    @model_validator(mode="after")
    def _pairs_name_its_methods(self) -> Self:
        known = [entry.id for entry in self.methods]
        for name in (name for pair in self.head_to_head for name in pair):
            if name.lower() not in known:
                raise ValueError(f"head_to_head names no method: {name!r}. {suggest(name, known)}")
        return self


@dataclass(frozen=True)
class Study:
    """A resolved config."""

    title: str
    datasets: dict[str, DatasetSpec]
    methods: dict[str, MethodEntry]
    out: Path
    protocol: Protocol
    repeats: int = 1
    time_limit: float | None = 600
    head_to_head: tuple[tuple[str, str], ...] = ()
    reference: "Study | None" = None  # Ratios divide by its lowest MSE.
    search_path: tuple[str, ...] = ()  # Where a user's own estimators may be.
    # The tasks of each OpenML suite that the config names; none if it is unavailable.
    suites: dict[str, list[str]] = field(default_factory=dict)

    def with_suites_listed(self, fetcher: Fetcher) -> Self:
        """Replace each OpenML suite by its tasks. A task that is listed twice runs once."""
        names: dict[int | None, str] = {
            spec.task: name for name, spec in self.datasets.items() if spec.task
        }
        datasets = {}
        suites: dict[str, list[str]] = {}
        for name, spec in self.datasets.items():
            suite_id = spec.sources[0].openml_suite
            if not suite_id:
                datasets[name] = spec
                continue
            try:
                tasks = fetcher.suite_tasks(suite_id)
            except UnavailableError as error:
                notices.warn(str(error))
                tasks = []
            for entry in (DatasetEntry(openml_task=task) for task in tasks if task not in names):
                names[entry.openml_task] = entry.id
                datasets[entry.id] = entry.spec(Path())
            suites[name] = [names[task] for task in tasks]
        return replace(self, datasets=datasets, suites=suites)

    def narrowed(self, datasets: Sequence[str], methods: Sequence[str]) -> Self:
        """Only the named data sets and methods; all of them where none is named."""
        wanted = [name.lower() for name in datasets]
        members = [member for name in wanted for member in self._meant_by(name)]
        return replace(
            self,
            datasets=_pick(self.datasets, members, "data set") if members or not wanted else {},
            suites={
                name: tasks for name, tasks in self.suites.items() if name in (wanted or [name])
            },
            methods=_pick(self.methods, methods, "method"),
        )

    @property
    def unavailable_suites(self) -> list[str]:
        return [name for name, tasks in self.suites.items() if not tasks]

    def _meant_by(self, name: str) -> list[str]:
        """The data sets that a name on the command line stands for: itself, or a suite's."""
        if name in self.suites:
            return self.suites[name]
        members = [
            member for member, spec in suite(name).items() if self.datasets.get(member) == spec
        ]
        return [name] if name in self.datasets or not members else members

    def check_methods(self, where: str) -> None:
        with searching(self.search_path):
            for name, entry in self.methods.items():
                try:
                    check_method(entry.method, self.search_path)
                except InputError as error:
                    raise InputError(f"{where}: method {name}: {error}") from None

    @property
    def data_files(self) -> list[Path]:
        return [path for spec in self.datasets.values() if (path := spec.sources[0].path)]


def _pick(entries: dict[str, Any], names: Iterable[str], noun: str) -> dict[str, Any]:
    wanted = [name.lower() for name in names]
    for name in wanted:
        if name not in entries:
            raise InputError(f"The config has no {noun} {name!r}. {suggest(name, entries)}")
    return {name: entry for name, entry in entries.items() if name in wanted or not wanted}


def find_config(name: str, folder: Path = Path()) -> Path:
    """A path, or else the name of a bundled config."""
    path = folder / name
    if path.exists() and not path.is_dir():
        return path
    known = {path.stem: path for path in sorted(bundled("configs").glob("*.yaml"))}
    wanted = name.lower().replace("-", "_").removeprefix("configs/").removesuffix(".yaml")
    if wanted not in known:
        raise InputError(f"{name} is not a file or a bundled config. {suggest(wanted, known)}")
    return known[wanted]


def load_study(path: Path, is_reference: bool = False) -> Study:
    """Read a config, and the config that its `relative_to` names."""
    config = validate(ConfigFile, load_yaml(path), str(path))
    study = Study(
        title=config.title or path.stem,
        datasets={entry.id: entry.spec(path.parent) for entry in config.datasets},
        methods={entry.id: entry for entry in config.methods},
        out=config.out or Path("results", path.stem),
        protocol=Protocol(**config.model_dump(include=set(Protocol.model_fields))),
        repeats=config.repeats,
        time_limit=config.time_limit,
        head_to_head=tuple((a.lower(), b.lower()) for a, b in config.head_to_head),
        search_path=(str(path.parent.resolve()), str(Path.cwd())),
    )
    if config.relative_to is None:
        return study
    if is_reference:
        raise InputError(f"{path} serves as a reference, so it cannot have relative_to itself.")
    reference = load_study(find_config(config.relative_to, path.parent), is_reference=True)
    for key in "folds", "seed":
        if getattr(reference.protocol, key) != getattr(study.protocol, key):
            raise InputError(f"{path}: {key} must be the same as in {config.relative_to}.")
    for name, spec in study.datasets.items():
        if name not in reference.datasets or reference.datasets[name].definition != spec.definition:
            raise InputError(f"{path}: {config.relative_to} must list the same data set {name!r}.")
    if reference.out.resolve() == study.out.resolve():
        raise InputError(f"{path}: out must differ from that of {config.relative_to}.")
    return replace(study, reference=reference)
