"""A study's config: validated before any work, and immutable."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from experiments.preparation.recipe import MAX_FOLDS
from experiments.reading.source import naming_source
from experiments.study.data.collections import with_collections_expanded
from experiments.study.data.fetch import Fetcher, UnavailableError
from experiments.study.data.specs import (
    DatasetSpec,
    suite,
    with_suites_expanded,
)
from experiments.study.dataset_entry import DatasetEntry
from experiments.study.importing import searching
from experiments.study.methods import (
    PAPER_METHODS,
    MethodEntry,
    StudyMethod,
    check_method,
    grid_size,
)
from experiments.study.metrics import check_metric, metric_name
from experiments.study.published import PublishedEntry
from experiments.study.results import PublishedMethod
from experiments.support import notices
from experiments.support.documents import ConfigModel, load_yaml, validate
from experiments.support.errors import InputError, suggest
from experiments.support.files import bundled
from pilot.support.text import listing

MAX_REPEATS = 10_000
MAX_CELLS = 1_000_000


class Protocol(ConfigModel):
    """The settings that all cells of one table share."""

    folds: int = Field(5, ge=2, le=MAX_FOLDS)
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
    published: tuple[PublishedEntry, ...] = ()
    focus: str | None = None
    metric: Annotated[str, AfterValidator(metric_name)] = "mse"
    train_sizes: tuple[float, ...] = ()
    out: Path | None = None

    @field_validator("train_sizes", mode="wrap")
    @classmethod
    def _shares_below_one(cls, given: Any, handler: Any) -> tuple[float, ...]:
        """The whole fold is always fitted, so only the smaller shares are kept."""
        shares = handler([given] if isinstance(given, int | float) else given)
        if not all(0 < share <= 1 for share in shares):
            raise ValueError("give shares of the training rows, such as [0.1, 0.3, 1.0].")
        return tuple(sorted(set(shares) - {1}))

    @field_validator("datasets", "methods", mode="before")
    @classmethod
    def _as_list(cls, given: Any, info: Any) -> Any:
        entries = given.split(",") if isinstance(given, str) else given
        is_datasets = info.field_name == "datasets" and isinstance(entries, list | tuple)
        return with_collections_expanded(with_suites_expanded(entries)) if is_datasets else entries

    @field_validator("published", mode="before")
    @classmethod
    def _one_or_a_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, dict) else given

    @field_validator("datasets", "methods")
    @classmethod
    def _distinct(cls, entries: Any) -> Any:
        _check_distinct(entry.id for entry in entries)
        return entries

    @model_validator(mode="after")
    def _can_be_expanded(self) -> Self:
        if self.train_sizes or any(entry.sweep or entry.tune for entry in self.methods):
            settings = sum(grid_size(entry.sweep | entry.tune) for entry in self.methods)
            folds = len(self.datasets) * self.folds * self.repeats
            _check_cell_count(settings, folds, self.train_sizes, ValueError)
        _check_distinct(name for entry in self.methods for name, _ in entry.expanded())
        names = [entry.id for entry in self.datasets]
        for original in filter(None, (entry.near_copy_of for entry in self.datasets)):
            if original.lower() not in names:
                nearest = suggest(original.lower(), names)
                raise ValueError(f"near_copy_of names no data set: {original!r}. {nearest}")
        return self


def _check_distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{name!r} is listed twice. Remove one, or give it another name.")
        if name == "dataset":
            raise ValueError("'dataset' heads a column of the results. Give another name.")


def _check_cell_count(
    settings: int, folds: int, train_sizes: Sequence[float], error: type[Exception]
) -> None:
    count = settings * folds * (1 + len(train_sizes))
    if count > MAX_CELLS:
        raise error(
            f"its grids would make {count:,} cells, counting each setting to tune as one. "
            f"The limit is {MAX_CELLS:,}. Shorten sweep, tune or train_sizes, or use fewer "
            "repeats or data sets."
        )


@dataclass(frozen=True)
class Study:
    """A resolved config."""

    title: str
    datasets: dict[str, DatasetSpec]
    methods: dict[str, StudyMethod]
    out: Path
    protocol: Protocol
    path: Path = Path()  # Of its config.
    repeats: int = 1
    time_limit: float | None = 600
    head_to_head: tuple[tuple[str, str], ...] = ()
    published: dict[str, PublishedMethod] = field(default_factory=dict)
    published_files: tuple[Path, ...] = ()
    focus: str | None = None
    metric: str = "mse"
    train_sizes: tuple[float, ...] = ()  # The shares below 1 of a learning curve.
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
            datasets=pick(self.datasets, members, "data set") if members or not wanted else {},
            suites={
                name: tasks for name, tasks in self.suites.items() if name in (wanted or [name])
            },
            methods=pick_methods(self.methods, methods),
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

    def check_size(self, where: str, folds: int) -> None:
        """Refuse too large a grid, now that the folds of all data sets and repeats are known."""
        methods = self.methods.values()
        if self.train_sizes or any(entry.sweep or entry.method.tuning for entry in methods):
            tunings = [entry.method.tuning for entry in methods]
            settings = sum(grid_size(tuning.grid) if tuning else 1 for tuning in tunings)
            with naming_source(where):
                _check_cell_count(settings, folds, self.train_sizes, InputError)

    def checked(self, where: str) -> Self:
        """Refuse a wrong method or metric, also of the reference, and keep each estimator."""
        with naming_source(where):
            check_metric(self.metric, self.search_path)
        methods = {}
        with searching(self.search_path):
            for name, entry in self.methods.items():
                with naming_source(f"{where}: method {name}"):
                    estimator = check_method(entry.method, self.search_path)
                methods[name] = entry._replace(estimator=estimator)
        reference = self.reference and self.reference.checked(where)
        return replace(self, methods=methods, reference=reference)

    @property
    def data_files(self) -> list[Path]:
        own = (spec.sources[0].path for spec in self.datasets.values())
        return [*filter(None, own), *self.published_files]


def pick(entries: dict[str, Any], names: Iterable[str], noun: str) -> dict[str, Any]:
    """The named entries, in their own order; all of them if none is named."""
    wanted = dict.fromkeys(name.lower() for name in names)
    for name in wanted:
        if name not in entries:
            raise InputError(f"The study has no {noun} {name!r}. {suggest(name, entries)}")
    return {name: entry for name, entry in entries.items() if name in wanted or not wanted}


def pick_methods(methods: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """As `pick`, where the name of a sweep stands for all its settings."""
    members = [member for name in names for member in _settings_of(name, methods) or [name]]
    return pick(methods, members, "method")


def one_method(methods: dict[str, Any], name: str, where: str) -> str:
    """The name of the single method that a key or an option asks for."""
    if name.lower() in methods:
        return name.lower()
    if settings := _settings_of(name, methods):
        raise InputError(f"{where} names a sweep. Name one of its settings, as in {settings[0]}.")
    raise InputError(f"{where} names no method: {name!r}. {suggest(name, methods)}")


def _settings_of(sweep: str, methods: dict[str, Any]) -> list[str]:
    points = {name: entry.sweep for name, entry in methods.items() if entry.sweep}
    settings = [name for name, point in points.items() if point.name == sweep.lower()]
    # A results folder may also hold the method from before it became a sweep.
    return [sweep, *settings] if settings and sweep.lower() in methods else settings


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


def _published_methods(
    config: ConfigFile, methods: dict[str, Any], path: Path
) -> dict[str, PublishedMethod]:
    """Read the published errors, and settle which of our methods stand against each."""
    where = f"{path}: published"
    names = {entry.source_name: entry.id for entry in config.datasets}
    names |= {entry.id: entry.id for entry in config.datasets}
    has_suites = any(entry.openml_suite for entry in config.datasets)  # Not yet listed.
    found: dict[str, PublishedMethod] = {}
    for entry in config.published:
        listed = entry.load(path.parent, names)
        theirs = {dataset for _, method in listed for dataset in method.mse}
        if not has_suites and theirs.isdisjoint(names.values()):
            raise InputError(
                f"{where}: {entry.file} has errors for none of the study's data sets, but for "
                f"{listing(sorted(theirs)) or 'no other either'}. Use the same names in both."
            )
        for name, method in listed:
            if name in found:
                raise InputError(f"{where} has {name!r} twice. Under `methods`, list it once.")
            method.same_as = method.same_as and one_method(methods, method.same_as, where)
            usual = [] if method.same_as else [config.focus or next(iter(methods))]
            against = method.against or usual
            method.against = [one_method(methods, ours, where) for ours in dict.fromkeys(against)]
            found[name] = method
    return found


def load_study(path: Path, is_reference: bool = False, content: Any = None) -> Study:
    """Read a config, and the config that its `relative_to` names.

    With `content`, no file is read, and the path only names the study and its folder.
    """
    config = validate(ConfigFile, load_yaml(path) if content is None else content, str(path))
    methods = dict(method for entry in config.methods for method in entry.expanded())
    pairs = [
        [one_method(methods, name, f"{path}: head_to_head") for name in pair]
        for pair in config.head_to_head
    ]
    study = Study(
        title=config.title or path.stem,
        datasets={entry.id: entry.spec(path.parent) for entry in config.datasets},
        methods=methods,
        out=config.out or Path("results", path.stem),
        protocol=Protocol(**config.model_dump(include=set(Protocol.model_fields))),
        path=path,
        repeats=config.repeats,
        time_limit=config.time_limit,
        head_to_head=tuple((first, second) for first, second in pairs),
        published=_published_methods(config, methods, path),
        published_files=tuple(entry.path(path.parent) for entry in config.published),
        focus=config.focus and one_method(methods, config.focus, f"{path}: focus"),
        metric=config.metric,
        train_sizes=config.train_sizes,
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
