"""A saved model's source, loss and assessment. Before version 4, two of these were metadata."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict

from pilot.assessment.report import RIVALS, Assessment, Record
from pilot.assessment.spread import PREDICTION
from pilot.encoding import Encoding
from pilot.inputs.source import Source
from pilot.loss import LOSSES, Loss
from pilot.support.dates import DOTTED_TIME, ORDERS

_DAY = 86_400_000  # In milliseconds.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError)


class _Additions(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")
    source: Source | None = None
    loss: Loss | None = None
    assessment: Record | None = None


def attach(model: Any, document: dict[str, Any]) -> None:
    found, encoding = _Additions.model_validate(document), model._encoding
    if source := found.source:
        numbers = {
            name for k, name in enumerate(model._feature_names()) if k not in encoding.levels
        }
        is_sound = all(
            date.parts and date.order in (None, DOTTED_TIME, *ORDERS)
            for date in source.dates.values()
        )
        if not (is_sound and source.derived.keys() <= numbers):
            raise ValueError("its dates are not those of its features")
        model._encoding = replace(encoding, source=source)
    if loss := found.loss:
        exposures = set(range(len(encoding.fill))) - encoding.all_levels.keys()
        if loss.name not in LOSSES or loss.exposure not in {None, *exposures}:
            raise ValueError("its loss is unknown, or its exposure is no number")
        model._loss = loss
    if found.assessment:
        if not _is_sound(found.assessment, encoding):
            raise ValueError("its assessment is not that of its features")
        model.assessment_ = Assessment(found.assessment)


def _is_sound(record: Record, encoding: Encoding) -> bool:
    calibration, width = record.calibration, len(encoding.fill)
    return (
        set(record.rmse) == set(RIVALS) == set(record.losses or RIVALS)
        and record.loss.name in LOSSES
        and calibration.rows > 0
        and min(calibration.scores, default=-1) >= 0
        and all(0 <= feature < width and size >= 0 for feature, size in calibration.shifts)
        and all(
            PREDICTION <= factor.feature < width
            and len(factor.effects) == len(factor.knots) + len(factor.levels) + 1
            and not (factor.knots and factor.feature in encoding.levels)
            for factor in (*calibration.spread, *calibration.skew)
        )
    )


def migrate_records(model: Any) -> None:
    """Take over the command's records. Metadata can be anything, so others are passed over."""
    with suppress(*_MALFORMED):
        _migrate_reading(model, model.metadata_["pilot_bench_reading"])
    with suppress(*_MALFORMED):
        _migrate_held_out(model, model.metadata_["pilot_bench_held_out"])


def keep_trained_values(model: Any) -> None:
    """In a migrated model, forget each code for gaps that training may have kept as a value.

    Those releases matched a code by its text, so `0` made no gap of `0,0`. The command's own
    record still has every code.
    """
    encoding = model._encoding
    if not encoding.source.is_migrated:
        return
    low, high = model._training_ranges()
    levels = pd.DataFrame({"level": [*chain(*encoding.all_levels.values())]}, dtype=object).dropna()

    def was_kept(code: str) -> bool:
        alone = Source((code,))
        values = [*alone.numeric_codes, *(moment / _DAY for moment in alone.date_codes)]
        is_a_level = pd.DataFrame(alone.features(levels)).isna().any(axis=None)
        return is_a_level or any(((low <= value) & (value <= high)).any() for value in values)

    missing = tuple(code for code in encoding.source.missing if not was_kept(code))
    model._encoding = replace(encoding, source=replace(encoding.source, missing=missing))


def _migrate_reading(model: Any, record: dict[str, Any]) -> None:
    if record["version"] in (1, 2):
        orders = {name: record["columns"][name].get("convention") for name in record["dates"]}
        source = {
            "missing": record["missing"],
            "dates": {name: (parts, orders[name]) for name, parts in record["dates"].items()},
            "columns": list(model.feature_names_in_),
            "is_migrated": True,
        }
        attach(model, {"source": source})
        model.matching, model.date_features = "loose", orders or None
        model.missing_values = model._encoding.source.missing


def _migrate_held_out(model: Any, record: dict[str, Any]) -> None:
    def migrated(factor: dict[str, Any]) -> dict[str, Any]:
        """A factor named its column and its levels."""
        name = factor["column"]
        feature = PREDICTION if name is None else model._feature_names().index(name)
        # A level of a dropped row is none of the model's, and gets a code that no row has.
        known = {level: code for code, level in enumerate(model._encoding.levels.get(feature, ()))}
        codes = [known.get(level, len(known)) for level in factor["levels"]]
        return {key: factor[key] for key in ("knots", "effects")} | {
            "feature": feature,
            "levels": codes,
        }

    if record["version"] == 1:
        spread = list(map(migrated, record["calibration"]["spread"]["factors"]))
        kept = {key: record[key] for key in ("scheme", "rows", "deviation", "rmse", "points")}
        kept["target"] = model.metadata_["pilot_bench_reading"].get("target")
        attach(
            model,
            {"assessment": kept | {"calibration": record["calibration"] | {"spread": spread}}},
        )
