"""Load a saved model's source, loss and assessment, and migrate those of older versions.

Before format version 4, the `fit` command kept the source and the assessment in the metadata.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict

from pilot.assessment.report import COMPARED, Assessment, Record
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
    """Check the parts of a document that version 4 added, and put them on the model."""
    additions = _Additions.model_validate(document)
    encoding = model._encoding
    if source := additions.source:
        numbers = {
            name for k, name in enumerate(model._feature_names()) if k not in encoding.levels
        }
        dates_are_valid = all(
            date.parts and date.order in (None, DOTTED_TIME, *ORDERS)
            for date in source.dates.values()
        )
        if not (dates_are_valid and source.derived.keys() <= numbers):
            raise ValueError("its dates are not those of its features")
        model._encoding = replace(encoding, source=source)
    if loss := additions.loss:
        exposures = set(range(len(encoding.fill))) - encoding.all_levels.keys()
        if loss.name not in LOSSES or loss.exposure not in {None, *exposures}:
            raise ValueError("its loss is unknown, or its exposure is no number")
        model._loss = loss
    if additions.assessment:
        if not _is_valid(additions.assessment, encoding):
            raise ValueError("its assessment is not that of its features")
        model.assessment_ = Assessment(additions.assessment)


def _is_valid(record: Record, encoding: Encoding) -> bool:
    calibration = record.calibration
    width = len(encoding.fill)
    divisions = [record.profile.total, *record.profile.divisions] if record.profile else []
    return (
        all(
            PREDICTION <= d.feature < width
            and {len(d.edges) + 2} == set(map(len, (d.rows, d.least, d.most, d.variances)))
            and min(*d.rows, *d.variances) >= 0
            for d in divisions
        )
        and set(record.rmse) == set(COMPARED) == set(record.losses or COMPARED)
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
    """Take the source and the assessment from an older model's metadata.

    Users can store anything there, so a record that does not fit is ignored.
    """
    with suppress(*_MALFORMED):
        _migrate_reading(model, model.metadata_["pilot_bench_reading"])
    with suppress(*_MALFORMED):
        _migrate_held_out(model, model.metadata_["pilot_bench_held_out"])


def keep_trained_values(model: Any) -> None:
    """In a migrated model, forget each missing-value code that training may have used as a value.

    Older releases matched a code by its text, so the code `0` did not match a cell `0,0`. The
    command's reading record still has every code.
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
        model.matching = "loose"
        model.date_features = orders or None
        model.missing_values = model._encoding.source.missing


def _migrate_held_out(model: Any, record: dict[str, Any]) -> None:
    def migrated(factor: dict[str, Any]) -> dict[str, Any]:
        """In version 1, a factor gave its column and its levels by name."""
        name = factor["column"]
        feature = PREDICTION if name is None else model._feature_names().index(name)
        # A level of a dropped row is none of the model's, and gets a code that no row has.
        known = {level: code for code, level in enumerate(model._encoding.levels.get(feature, ()))}
        codes = [known.get(level, len(known)) for level in factor["levels"]]
        return {
            "feature": feature,
            "knots": factor["knots"],
            "levels": codes,
            "effects": factor["effects"],
        }

    if record["version"] == 1:
        spread = list(map(migrated, record["calibration"]["spread"]["factors"]))
        kept = {key: record[key] for key in ("scheme", "rows", "deviation", "rmse", "points")}
        kept["target"] = model.metadata_["pilot_bench_reading"].get("target")
        kept["calibration"] = record["calibration"] | {"spread": spread}
        attach(model, {"assessment": kept})
