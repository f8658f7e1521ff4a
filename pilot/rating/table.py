"""The rating table as a DataFrame. docs/rating-table.md describes its columns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pilot.encoding import MISSING
from pilot.explain import wording
from pilot.explain.rounding import in_unit
from pilot.rating.lines import BASE, BOUNDS, LineKind, RatingLine
from pilot.rating.rating import Rating

FORMAT = "pilot rating table"
VERSION = 1


def rating_table(rating: Rating) -> pd.DataFrame:
    lines = rating.lines
    loss = rating.outline.loss
    values = loss.inverse_link(np.array(list(rating.values.values())))
    errors, rows = rating.errors_and_rows()
    fixed = rating.fixed
    is_fixed = np.array([line in fixed for line in lines])
    # A number that these rows did not decide has no error.
    is_estimated = (errors > 1e-9 * np.nanmax(errors, initial=0)) & ~is_fixed
    table = pd.DataFrame([_description(rating, line) for line in lines])
    table.insert(0, "line", np.arange(1, len(lines) + 1))
    numbers = {
        "value": values,
        "std_error": np.where(is_estimated, errors * (values if loss.is_log else 1), np.nan),
        "rows": np.where([line in BOUNDS for line in lines], np.nan, rows),
        "unsure": [line.place in rating.unsure for line in lines] & is_estimated,
        "fixed": is_fixed,
    }
    for name, column in numbers.items():
        table.insert(table.columns.get_loc("goes_on_to"), name, column)
    return table.assign(scale="factor" if loss.is_log else "amount", format=f"{FORMAT} {VERSION}")


def _by_line(rating: Rating) -> dict[RatingLine, Any]:
    return dict(zip(rating.lines, rating_table(rating).itertuples(), strict=True))


def changes(old: Rating, new: Rating) -> pd.DataFrame:
    """Each number's label, its old value and its new one. Levels with the same ones share a row."""
    before = _by_line(old)
    after = _by_line(new)
    neutral = float(new.outline.loss.is_log)
    rows: dict[object, dict[str, Any]] = {}
    for line in before | after:
        was = before[line].value if line in before else None
        row = {"old": was, "new": None, "std_error": np.nan, "fixed": False, "more": -1}
        if now := after.get(line):
            row |= {"new": now.value, "std_error": now.std_error, "fixed": now.fixed}
        # A line that adds nothing, before and after, is only there to complete the table.
        if {was, row["new"]} <= {None, neutral} and not row["fixed"]:
            continue
        key = (line.place, was, row["new"], row["fixed"]) if line.kind == LineKind.LEVEL else line
        label = (new if now else old).label(line)
        rows.setdefault(key, row | {"label": label})["more"] += 1
    return pd.DataFrame(rows.values()).astype({"old": float, "new": float})


def _description(rating: Rating, line: RatingLine) -> dict[str, Any]:
    at = np.nan
    level = ""
    if line.kind == LineKind.LEVEL:
        value = rating.encoding.levels[line.feature][int(line.at)]
        level = "(missing)" if value is None else str(value)
    elif line.feature >= 0 and line.kind != LineKind.OTHER:
        at = rating.encoding.fill[line.feature] if line.kind == LineKind.MISSING else line.at
        unit = rating.unit(line.feature)
        level = in_unit(at, unit) if unit else ""
    is_known = line.kind == LineKind.MISSING and line.at != MISSING
    return {
        "applies_to": rating.applies_to(line.branch),
        "feature": rating.outline.names[line.feature] if line.feature >= 0 else "",
        "kind": "not missing" if is_known else line.kind.value,
        "at": at,
        "level": level,
        "goes_on_to": _limit(rating, line),
        "condition": _condition(rating, line),
    }


def _limit(rating: Rating, line: RatingLine) -> float:
    if line.kind != LineKind.KNOT or line.feature in rating.encoding.ordered:
        return np.nan
    curve = rating.curves[line.place]
    return dict(zip((curve.knots[0], curve.knots[-1]), curve.limits, strict=True)).get(
        line.at, np.nan
    )


def _condition(rating: Rating, line: RatingLine) -> str:
    outline = rating.outline
    if line == BASE and outline.loss.exposure is not None:
        return f"per unit of {outline.names[outline.loss.exposure]}"
    if line.kind != LineKind.RULE:
        return ""
    # An ordered feature's condition lists levels, so it must say where a missing one goes.
    encoding = outline.encoding
    gaps = *encoding.gaps, *(encoding.ordered.keys() - set(encoding.gaps))
    with_gaps = replace(outline, encoding=replace(encoding, gaps=gaps))
    return wording.rule(with_gaps, rating.regions[line.branch])
