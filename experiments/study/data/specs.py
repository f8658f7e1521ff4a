"""Specifications of data sets, and the registry of the built-in ones."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from experiments.preparation.recipe import Recipe
from experiments.reading.options import ReadOptions
from experiments.study.data.synthetic import Synthetic
from experiments.support.documents import ConfigModel, load_yaml, validate
from experiments.support.files import bundled, digest

FOLD_COLUMN = "fold"  # It numbers the files of a data set that comes as one for each fold.
Checksum = Annotated[str, StringConstraints(pattern="^[0-9a-fA-F]{64}$", to_lower=True)]
SuiteId = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][\w.-]{0,63}$")]  # Or an alias.
Url = Annotated[str, StringConstraints(pattern="^https?://[^/]")]


class DataSource(ConfigModel):
    """One place from which a data set comes."""

    url: Url | None = None  # The file itself, or an archive that holds it.
    openml: int | None = Field(None, gt=0)
    openml_task: int | None = Field(None, gt=0)
    openml_suite: SuiteId | None = None  # It stands for its tasks, until `Fetcher` lists them.
    path: Path | None = None
    sklearn: Literal["diabetes"] | None = None
    synthetic: Synthetic | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in DataSource.model_fields) != 1:
            raise ValueError(f"give exactly one of {', '.join(DataSource.model_fields)}.")
        return self


class DatasetSpec(ConfigModel):
    """Where a data set comes from, how it is read, and how it becomes X and y."""

    title: str
    suite: Literal["all", "journal", "wide"] = "all"  # `all` is all of the paper's.
    held_out: bool = False  # No default was chosen on it.
    origin: str = ""
    credit: str = ""
    licence: str = ""
    near_copy_of: str | None = None  # The tests count the two data sets once.
    part: str = ""  # A kind of data set that the findings sum up apart.
    folder: str = ""  # In the cache and the mirror. The default is the data set's name.
    file: str = ""
    sha256: Checksum | None = None
    # With these, there is a file for each test fold. `file` and the URL have {fold} for its number.
    fold_checksums: tuple[Checksum, ...] = ()
    sources: tuple[DataSource, ...] = Field(min_length=1)
    read: ReadOptions = ReadOptions()
    recipe: Recipe
    raw_shape: tuple[int, int] | None = None  # Of the file's table.
    shape: tuple[int | None, int] | None = None  # Rows and predictors, after the recipe.

    @property
    def definition(self) -> str:
        """A digest of what the data should be, wherever it comes from."""
        made = [s.model_dump(include={"synthetic", "sklearn", "openml"}) for s in self.sources]
        steps = self.model_dump(include={"read", "recipe"}, exclude_defaults=True)
        return digest(self.sha256 or self.task or self.sources[0].openml_suite or made, steps)

    @property
    def task(self) -> int | None:
        return self.sources[0].openml_task

    def of_fold(self, fold: int) -> Self:
        """The specification of one test fold's file."""
        sources = [DataSource(url=str(source.url).format(fold=fold)) for source in self.sources]
        file = {"file": self.file.format(fold=fold), "sha256": self.fold_checksums[fold]}
        return self.model_copy(update={**file, "sources": sources, "fold_checksums": ()})


@cache
def registry() -> dict[str, DatasetSpec]:
    path = bundled("data_registry.yaml")
    entries: dict[str, Any] = load_yaml(path)
    return {
        name: validate(DatasetSpec, entry, f"{path}: {name}") for name, entry in entries.items()
    }


def suite(name: str = "all") -> dict[str, DatasetSpec]:
    return {member: spec for member, spec in registry().items() if spec.suite == name}


def with_suites_expanded(entries: Iterable[Any]) -> list[Any]:
    """Replace the name of a suite by those of its data sets."""
    return [
        member
        for entry in entries
        for member in (isinstance(entry, str) and suite(entry.strip().lower())) or [entry]
    ]


def is_built_in(name: str, spec: DatasetSpec) -> bool:
    """Whether it is ours to vouch for how the data set is read, and not the user's to check."""
    return spec == registry().get(name) or bool(spec.folder and spec.shape)
