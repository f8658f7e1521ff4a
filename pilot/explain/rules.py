"""A tree for people who have not read the paper: a block of plain words for each leaf."""

import math
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pilot.encoding import MISSING
from pilot.explain import wording
from pilot.explain.outline import Interval, Levels, Outline, Region, SingleTree, outline_of
from pilot.explain.rounding import UNITS, amount, in_unit, rounded, written
from pilot.explain.wrapping import unbroken, wrap
from pilot.inputs.parameters import check_count

_WIDEST, _NARROWEST = 100, 30
_FINENESS = 10  # Rounding a number moves the result by about this part of the leaf's error.


def export_rules(
    model: SingleTree,
    *,
    target: str | None = None,
    width: int | None = None,
    max_levels: int | None = 6,
    units: Mapping[str, str] | None = None,
    feature_names: Sequence[str] | None = None,
) -> str:
    """The tree in plain words: each leaf's conditions, and its equation around a typical row.

    The numbers are rounded for reading. `leaf_equations` has the exact ones.

    Parameters
    ----------
    model : a fitted PilotCompactRegressor or PilotRegressor
    target : str or None
        The name of what is predicted.
    width : int or None
        The longest line. By default the terminal's width, up to 100.
    max_levels : int or None
        The most levels to name in one list. None names them all.
    units : dict or None
        For features that stand for times: "date" (days since 1970), "weekday" (Monday is 0) or
        "month" (January is 1).
    feature_names : sequence of str or None
        By default the columns of the training data, or x0, x1, and so on.
    """
    writer = RuleWriter.of(model, max_levels, units, feature_names)
    check_count("width", width, _NARROWEST)
    width = width or max(min(shutil.get_terminal_size().columns, _WIDEST), _NARROWEST)
    leaves = writer.outline.leaves()
    lines = wrap("", writer.introduction(leaves, target), width)
    for index, leaf in enumerate(leaves):
        lines.append("")
        for label, text in writer.block(index, leaf):
            lines += wrap(label, text, width)
    return "\n".join(lines)


class _Line(NamedTuple):
    """A term, as it is told."""

    effect: float  # How far it moves the prediction among the leaf's rows.
    change: float
    text: str
    typical: str = ""


@dataclass(frozen=True)
class RuleWriter:
    outline: Outline
    units: dict[str, str]
    max_levels: int | None

    @classmethod
    def of(
        cls,
        model: SingleTree,
        max_levels: int | None,
        units: Mapping[str, str] | None,
        feature_names: Sequence[str] | None,
    ) -> "RuleWriter":
        outline = outline_of(model, feature_names)
        check_count("max_levels", max_levels, 1)
        for name, unit in (units or {}).items():
            if name not in outline.names or unit not in UNITS:
                raise ValueError(
                    f"units must map feature names to one of {UNITS}; got {name!r}: {unit!r}."
                )
        return cls(outline, dict(units or {}), max_levels)

    def introduction(self, leaves: list[Region], target: str | None) -> str:
        tree, count = self.outline.tree, len(leaves)
        rules = f"{count:,} rules, of which each row meets exactly one" if count > 1 else "one rule"
        sentences = [
            f"{wording.plain(target) if target else 'The target'} is predicted by {rules}.",
            "A rule starts from a typical row, and adds what differs from it.",
            "Its error is the root mean square on its training rows; new rows will err more.",
        ]
        low, high = tree.prediction_range
        if np.isfinite(tree.bounds).all():
            ends = (amount(rounded(end, (high - low) / 1000)) for end in (low, high))
            sentences.append("Predictions stay between {} and {}.".format(*ends))
        if any(
            np.isfinite(span).all() for leaf in leaves for span in leaf.equation.ranges.values()
        ):
            sentences.append("Far outside a rule's training rows, a slope levels off.")
        return " ".join(sentences)

    def block(self, index: int, leaf: Region) -> Iterable[tuple[str, str]]:
        """Paragraphs, each with the label that it hangs from."""
        summary, error = self.outline.tree.summary, self._error(leaf)
        start, lines = self._around_typical_row(index, leaf, error / _FINENESS)
        facts = [f"{self.share(leaf)} of the rows"]
        if summary:
            facts.append(f"average {amount(rounded(summary.averages[index], error))}")
        facts.append(f"error {amount(rounded(error, 0, 2)) if error > 1e-9 * self._spread else 0}")
        yield f"Rule {index + 1}: ", f"{', '.join(facts)} (leaf {leaf.last})"
        conditions = wording.essential_conditions(self.outline, leaf.conditions)
        for place, column in enumerate(conditions):
            yield "  and  " if place else "  if   ", self.condition(leaf, column)
        row = ", ".join(line.typical for line in lines if line.typical)
        yield (
            "  then " if conditions else "       ",
            f"{amount(start)} at {row}" if row else amount(start),
        )
        for line in lines:
            yield (
                f"       {'-' if line.change < 0 else '+'} ",
                f"{amount(abs(line.change))} {line.text}",
            )

    @property
    def _spread(self) -> float:
        root = self.outline.node(0)
        return math.sqrt(root["rss"] / root["weight"])

    def _error(self, leaf: Region) -> float:
        """In the first release, a refit's leaf kept the RSS from before its terms' gains."""
        nodes = self.outline.tree.nodes[leaf.first : leaf.last + 1]
        rss = nodes["rss"][-1] - nodes["gain"].sum() * (nodes["rss"][0] == nodes["rss"][-1])
        return math.sqrt(max(rss, 0) / nodes["weight"][-1])

    def share(self, region: Region) -> str:
        return _percent(self.outline.node(region.last)["weight"] / self.outline.node(0)["weight"])

    def condition(self, region: Region, column: int) -> str:
        outline, allowed = self.outline, region.conditions[column]
        name = wording.plain(outline.name(column))
        if isinstance(allowed, Interval):
            gaps = ", or missing" if outline.has_gaps(region.conditions, column) else ""
            return f"{name} is {self._interval(column, allowed, region)}{gaps}"
        if outline.is_flag(column):
            return wording.gap_condition(name, MISSING in allowed.codes)
        return f"{name} is {self._levels(column, allowed)}"

    def _interval(self, column: int, interval: Interval, leaf: Region) -> str:
        unit = self.units.get(self.outline.name(column))
        if unit in ("weekday", "month"):
            values = range(7) if unit == "weekday" else range(1, 13)
            inside = [
                in_unit(value, unit) for value in values if interval.low < value <= interval.high
            ]
            if inside:
                return " or ".join(inside) if len(inside) < 3 else f"{inside[0]} to {inside[-1]}"
        seen = self._seen(column, leaf)
        if seen == (0, 1) and 0 in interval:  # Only whole numbers are cut at their lowest.
            return "1" if interval.low == 0 else "0"
        low, high = (self._threshold(bound, seen.high - seen.low, unit) for bound in interval)
        above, below = ("after", "on or before") if unit == "date" else ("above", "at most")
        return " and ".join(f"{word} {end}" for word, end in ((above, low), (below, high)) if end)

    def _seen(self, column: int, leaf: Region) -> Interval:
        """A column's range at the last split on it."""
        region = leaf.parent
        while region and self.outline.node(region.last)["column"] != column:
            region = region.parent
        node = self.outline.node((region or leaf).last)
        return Interval(float(node["low"]), float(node["high"]))

    def _threshold(self, value: float, width: float, unit: str | None) -> str:
        if not math.isfinite(value):
            return ""
        if unit == "date":
            return in_unit(math.floor(value) if value % 0.5 == 0 else value, unit)
        is_short = rounded(value, 0, 7) == value or not math.isfinite(width)
        return written(value if is_short else rounded(value, width / 1e4, 5))

    def _levels(self, column: int, allowed: Levels) -> str:
        """By the levels that pass, or else by those that do not, if that is shorter."""
        others = set(range(self.outline.encoding.level_counts[column])) - allowed.codes
        if others and len(allowed.codes) > max(len(others), 2):
            return ("none of " if len(others) > 1 else "not ") + self._list(column, others, "and")
        return self._list(column, allowed.codes)

    def _list(self, column: int, codes: Iterable[int], joint: str = "or") -> str:
        names = wording.level_names(self.outline, column, codes)
        if self.max_levels and len(names) > self.max_levels + 1:
            names[self.max_levels :] = [f"{len(names) - self.max_levels} others"]
        if len(names) > 1:
            names[-2:] = [f"{unbroken(names[-2])} {unbroken(f'{joint} {names[-1]}')}"]
        return ", ".join([*map(unbroken, names[:-1]), names[-1]])

    def _around_typical_row(
        self, index: int, leaf: Region, fine: float
    ) -> tuple[float, list[_Line]]:
        """The prediction for a typical row, and the terms, the largest effect first."""
        outline, fine = self.outline, max(fine, 1e-4 * self._spread)
        start, lines, fills = leaf.equation.intercept, [], outline.fills(leaf)
        for (column, codes), slope in leaf.equation.slopes.items():
            name = wording.plain(outline.name(column))
            if codes is None:
                value, line = self._slope(index, leaf, column, slope, fine)
                start += slope * value
                if column in fills:
                    fill = in_unit(
                        rounded(fills[column], fine / abs(slope or 1)), self.units.get(name)
                    )
                    line = line._replace(text=f"{line.text} (missing counts as {fill})")
            elif outline.is_flag(column):
                line = _Line(
                    abs(slope),
                    rounded(slope, fine, 2),
                    f"if {wording.gap_condition(name, MISSING in codes)}",
                )
            else:
                line = _Line(
                    abs(slope), rounded(slope, fine, 2), f"if {name} is {self._list(column, codes)}"
                )
            lines.append(line)
        return rounded(start, fine), sorted(lines, key=lambda line: -line.effect)

    def _slope(
        self, index: int, leaf: Region, column: int, slope: float, fine: float
    ) -> tuple[float, _Line]:
        """A number's typical value in the leaf, and its term."""
        typical, spread = self._typical(index, leaf, column)
        name, unit = (
            wording.plain(self.outline.name(column)),
            self.units.get(self.outline.name(column)),
        )
        if typical % 1 and unit:
            typical = round(typical)
        elif typical % 1 or abs(typical) >= 10_000:
            typical = rounded(typical, spread / 10)
        step = 1.0 if unit else self._step(column, spread)
        each = {"date": "day", "weekday": "day", "month": "month"}.get(unit or "", "unit")
        text = f"for each {each if step == 1 else amount(step)} of {name}"
        change = rounded(slope * step, fine * step / spread, 2)
        return typical, _Line(
            abs(slope) * spread, change, text, unbroken(f"{name} {in_unit(typical, unit)}")
        )

    def _step(self, column: int, spread: float) -> float:
        """The amount of a number that its slope is told for: the same in all rules, to compare."""
        spread = self._usual_spreads.get(column) or spread
        return 1.0 if 1 <= spread < 10_000 else 10.0 ** math.floor(math.log10(spread / 3))

    @cached_property
    def _usual_spreads(self) -> dict[int, float]:
        """How far each column varies within the median leaf."""
        if not (summary := self.outline.tree.summary):
            return {}
        return dict(enumerate(np.median(np.ptp(summary.quantiles, axis=2), axis=0).tolist()))

    def _typical(self, index: int, leaf: Region, column: int) -> tuple[float, float]:
        """A number's median in the leaf, and how far it usually varies there.

        An older model has no summary of its leaves, and gives the nearest to the overall median.
        """
        span = leaf.equation.ranges[column]
        if isinstance(condition := leaf.conditions.get(column), Interval):
            span = span.within(condition)
        extent = span.high - span.low if 0 < span.high - span.low < math.inf else 1.0
        if not (summary := self.outline.tree.summary):
            return float(np.clip(self.outline.encoding.fill[column], *span)), extent
        low, middle, high = summary.quantiles[index, column].tolist()
        return middle, high - low or min(extent, max(extent / 10, 1))


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{written(rounded(100 * share, 0, 1))}%"
