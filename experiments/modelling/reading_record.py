"""How a training file was read. It is saved with the model, so that new files are read alike."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, Self

import pandas as pd
from pydantic import BaseModel, ValidationError

from experiments.preparation.dataset import Dataset
from experiments.reading.columns.column import Column
from experiments.reading.columns.kinds import ColumnFormat
from experiments.reading.grid import RULES_VERSION, ReadContext
from experiments.reading.options import ReadOptions
from experiments.reading.table import Table
from experiments.support.errors import InputError
from pilot.support.dates import DatePart, date_features
from pilot.support.text import listing

Role = Literal["weight", "group", "time"]
_KEY = "pilot_bench_reading"
_LAYOUT = {"sheet", "member", "delimiter", "header_row"}


class ReadingRecord(BaseModel):
    version: int = RULES_VERSION  # Of the record, and of the rules by which files are read.
    target: str | None = None
    columns: dict[str, ColumnFormat]
    dates: dict[str, tuple[DatePart, ...]] = {}
    missing: tuple[str, ...] = ()
    has_header: bool = True
    subheadings: tuple[tuple[str, ...], ...] = ()
    typed_names: dict[str, str] = {}  # Of the columns whose names were tidied.
    chosen: ReadOptions = ReadOptions()  # The user's other options.
    # An earlier release recorded neither of these.
    target_format: ColumnFormat | None = None
    roles: dict[Role, str] = {}

    @classmethod
    def of(
        cls, dataset: Dataset, table: Table, options: ReadOptions, roles: dict[Role, str | None]
    ) -> Self:
        dates = dataset.provenance["dates"]
        lenient = [name for name in table.lenient_columns() if name in dataset.X]
        chosen = options.model_dump(include={*_LAYOUT, "encoding", "keep_rows"})
        return cls(
            target=dataset.target,
            columns={n: s for n, s in table.formats.items() if n in dataset.X},
            dates={name: parts for name, parts in dates.items() if name in dataset.X},
            missing=options.missing,
            has_header=options.header_row != 0,
            subheadings=table.subheadings,
            typed_names={n: text for n, text in table.typed_names().items() if n in dataset.X},
            chosen=ReadOptions(**chosen, stray_as_missing=tuple(lenient)),
            target_format=table.formats[dataset.target],
            roles={role: table.find(name) for role, name in roles.items() if name},
        )

    @staticmethod
    def is_in(model: Any) -> bool:
        return _KEY in model.metadata_

    @classmethod
    def from_model(cls, model: Any) -> Self:
        """The model's saved record. For one fitted in Python, a record made from its columns."""
        stored = getattr(model, "metadata_", {}).get(_KEY)
        if stored is None:
            if not hasattr(model, "feature_names_in_"):
                raise InputError(
                    "the model has no column names. Fit it on a DataFrame, or with `fit`."
                )
            return cls._of_features(model)
        if not isinstance(stored, dict) or stored.get("version") not in range(1, RULES_VERSION + 1):
            raise InputError(
                "its record of the columns is of another version. Upgrade pilot-bench."
            )
        with suppress(ValidationError):
            record = cls.model_validate(stored)
            dates = {
                name
                for name, column_format in record.columns.items()
                if column_format.kind == "date"
            }
            if dates == set(record.dates) and hasattr(model, "feature_names_in_"):
                return record
        raise InputError("its record of the columns is damaged. Fit it again.")

    @classmethod
    def _of_features(cls, model: Any) -> Self:
        dates = model.date_parts_
        derived = date_features(dates)
        orders = model.date_features if isinstance(model.date_features, dict) else {}
        columns = {
            name: ColumnFormat("category" if levels else "number")
            for name, levels in zip(model.feature_names_in_, model.categories_, strict=True)
            if name not in derived
        }
        return cls(
            # Version 1 saved no ranges.
            version=RULES_VERSION if hasattr(model, "data_min_") else 1,
            columns=columns | {name: ColumnFormat("date", orders.get(name)) for name in dates},
            dates=dates,
            missing=tuple(map(str, model.missing_values)),
        )

    def model_parameters(self) -> dict[str, Any]:
        """The parameters with which a model takes the table as it was read."""
        orders = {name: self.columns[name].convention for name in self.dates}
        return {
            "date_features": orders or None,
            "missing_values": self.missing,
            "matching": "loose",
        }

    def as_metadata(self) -> dict[str, Any]:
        chosen = self.chosen.model_dump(mode="json", exclude_defaults=True)
        return {_KEY: self.model_dump(mode="json", by_alias=True) | {"chosen": chosen}}

    def read(
        self,
        content: bytes,
        options: ReadOptions,
        model: Any,
        kept: Sequence[str] = (),
        scoring: bool = True,
    ) -> Table:
        """Read a new file. The training file's layout is used if it shows the model's columns.

        Without `scoring`, totals and remarks are skipped, as they were in training.
        """
        changes: dict[str, Any] = {
            "missing": (*self.missing, *options.missing),
            "stray_as_missing": (*self.chosen.stray_as_missing, *options.stray_as_missing),
            "keep_rows": self.chosen.keep_rows or options.keep_rows,
        }
        if not self.has_header and options.header_row is None:
            changes["header_row"] = 0
        trained = zip(model.feature_names_in_, model.categories_, strict=True)
        levels = {name.casefold(): set(known) for name, known in trained if known}
        context = ReadContext(
            expected=tuple(self.columns),
            scoring=scoring,
            subheadings=self.subheadings,
            rules_version=self.version,
            levels=levels,
            wanted=tuple(kept),
            code_page=self.chosen.encoding,
        )
        options = options.model_copy(update=changes)
        unset = {key for key in _LAYOUT if getattr(options, key) is None}
        if layout := self.chosen.model_dump(include=unset, exclude_none=True):
            with suppress(InputError):
                table = Table(content, options.model_copy(update=layout), context)
                if context.matches(table.columns) == len(self.columns):
                    return table
        table = Table(content, options, context)
        # A model that was fitted in Python does not say which version of the rules read its
        # training file.
        if self.version > 3 and any(self._was_read_otherwise(c) for c in table.columns.values()):
            return Table(content, options, replace(context, rules_version=3))
        return table

    def _was_read_otherwise(self, column: Column) -> bool:
        """Whether the model has a date as a plain number, or a duration as a time of day."""
        trained = self.columns[column.name].kind if column.name in self.columns else None
        return (column.declared.kind, trained) in (("date", "number"), ("duration", "date"))

    def predictors(self, table: Table, model: Any) -> pd.DataFrame:
        """The model's columns, from every row of the table. Anomalies go to the table's notes."""
        in_table = {name: table.find(name) for name in self.columns}
        # A unit that training did not have is refused.
        formats = {n: replace(s, unit=s.unit or "") for n, s in self.columns.items()}
        frame = table.convert(
            {in_table[name]: column_format for name, column_format in formats.items()}
        )
        frame = frame[list(in_table.values())].set_axis(list(in_table), axis=1)
        derived = date_features(model.date_parts_)
        if lacking := {*model.feature_names_in_, *model.date_parts_} - {*frame, *derived}:
            raise InputError(f"the model's record lacks {listing(lacking)}. Fit it again.")
        for name, column_format in self.columns.items():
            if (
                table.formats[in_table[name]].percent != column_format.percent
                and frame[name].notna().any()
            ):
                had, has = ("had", "has none") if column_format.percent else ("had no", "has them")
                table.notes.append(
                    f"Check {name}: it {had} percent signs in training, and {has} here."
                )
        if gaps := [f"{name} ({count:,})" for name, count in frame.isna().sum().items() if count]:
            table.notes.append(f"with gaps: {listing(gaps)}")
        return frame
