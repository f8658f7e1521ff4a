"""A data set as a config names it, and the specification that follows from that."""

from pathlib import Path, PurePosixPath
from typing import Any, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, field_validator, model_validator

from experiments.preparation.recipe import Recipe, Roles
from experiments.reading.options import ReadOptions, with_read_gathered
from experiments.study.data.collections import COLLECTIONS, member_named, member_spec, title_of
from experiments.study.data.specs import (
    Checksum,
    DatasetSpec,
    DataSource,
    SuiteId,
    Url,
    registry,
    suite,
)
from experiments.study.data.synthetic import Synthetic
from experiments.support.errors import suggest

_SOURCES = ("path", "url", "openml", "openml_task", "openml_suite", *COLLECTIONS, "synthetic")


class DatasetEntry(Roles):
    """A data set in a config: a registry name alone, or a name with a source of its own."""

    name: str = Field("", max_length=100)
    path: Path | None = None
    url: Url | None = None
    sha256: Checksum | None = None
    openml: int | None = Field(None, gt=0)
    openml_task: int | None = Field(None, gt=0)
    openml_suite: SuiteId | None = None
    pmlb: str | None = None
    claritree: str | None = None
    synthetic: Synthetic | None = None
    fold: str | None = None
    near_copy_of: str | None = None
    read: ReadOptions = ReadOptions()
    credit: str = ""
    licence: str = ""

    @field_validator(*COLLECTIONS)
    @classmethod
    def _own_name(cls, given: str | None, info: Any) -> str | None:
        return given and member_named(info.field_name, given)

    @model_validator(mode="wrap")
    @classmethod
    def _one_source(cls, given: Any, handler: Any) -> Self:
        fields = {"name": given} if isinstance(given, str) else with_read_gathered(given)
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
        elif (entry.openml_task or entry.claritree) and (entry.group or entry.time or entry.fold):
            raise ValueError("a task has its own folds. Remove group, time and fold.")
        elif entry.fold and (entry.group or entry.time):
            raise ValueError("fold gives the folds. Remove group and time.")
        elif entry._member and (fixed := entry.model_fields_set & {"read", "sha256", "target"}):
            raise ValueError(f"a pinned data set has its own {min(fixed)}. Remove that key.")
        return entry

    @property
    def id(self) -> str:
        return self._title.lower()

    @property
    def source_name(self) -> str:
        """What others call it, if it is pinned; or else what the study does."""
        return self._member[1].lower() if self._member else self.id

    def spec(self, folder: Path) -> DatasetSpec:
        """Paths are relative to `folder`."""
        if not self._source_keys:
            return registry()[self.id]
        roles = self.model_dump(include={*Roles.model_fields, "fold"}, exclude_defaults=True)
        if self._member:
            return self._changed(member_spec(*self._member), roles)
        source = {key: getattr(self, key) for key in self._source_keys}
        if self.path:
            source["path"] = folder / self.path.expanduser()
        origin = "Synthetic" if self.synthetic else self._openml_name
        return DatasetSpec(
            title=self._title,
            origin=origin or self._file_name,
            credit=self.credit,
            licence=self.licence,
            near_copy_of=self.near_copy_of and self.near_copy_of.lower(),
            file=self._file_name if self.url else "",
            sha256=self.sha256,
            sources=(DataSource(**source),),
            read=self.read,
            recipe=Recipe(**roles | ({"target": "target"} if self.synthetic else {})),
        )

    def _changed(self, spec: DatasetSpec, roles: dict[str, Any]) -> DatasetSpec:
        """A pinned data set, with what this entry says of it. Other roles give another shape."""
        changes = self.model_dump(include={"credit", "licence"}, exclude_defaults=True)
        if self.near_copy_of:
            changes["near_copy_of"] = self.near_copy_of.lower()
        if roles:
            changes |= {"recipe": spec.recipe.model_copy(update=roles), "shape": None}
        return spec.model_copy(update=changes | {"title": self._title})

    @property
    def _member(self) -> tuple[str, str] | None:
        """The collection that it names, and the data set in that."""
        return next(((key, getattr(self, key)) for key in COLLECTIONS if getattr(self, key)), None)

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
        if self._member:
            return title_of(*self._member)
        if self.synthetic:
            return self.synthetic.function
        return self._openml_name.lower().replace(" ", "-") or self._file_name.partition(".")[0]

    @property
    def _openml_name(self) -> str:
        kinds = {"": self.openml, "task ": self.openml_task, "suite ": self.openml_suite}
        return "".join(f"OpenML {kind}{number}" for kind, number in kinds.items() if number)
