"""The words for a tree's conditions, terms and errors."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pilot.encoding import MISSING
from pilot.explain import wording
from pilot.explain.outline import Interval, Levels, Outline, Region, SingleTree, outline_of
from pilot.explain.rounding import UNITS, Unit, amount, in_unit, names_in, rounded, written
from pilot.inputs.parameters import check_count
from pilot.kernels.layout import CON, LEFT
from pilot.support.text import printable

_GLUE = "\0"  # Stands for a space that must not be broken. No printable name holds this character.

_LETTERS_OF_LISTS = 8000  # All long lists of levels together get about so many, unless asked for.
_FINENESS = 10  # Rounding a number may move a prediction by the leaf's error divided by this.


def unbroken(text: str) -> str:
    """Keep some words on one line, if they fit on one."""
    return text.replace(" ", _GLUE)


def spaced(text: str) -> str:
    """Undo `unbroken`."""
    return text.replace(_GLUE, " ")


@dataclass(frozen=True)
class Phrases:
    """Words one tree's conditions, terms and errors, rounded for reading."""

    outline: Outline
    units: dict[str, str]
    max_levels: int | None
    # The number of each list of levels that was too long to stand in its line.
    _lists: dict[tuple[int, frozenset[int]], int] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        model: SingleTree,
        max_levels: int | None,
        units: Mapping[str, str] | None,
        feature_names: Sequence[str] | None,
    ) -> "Phrases":
        outline = outline_of(model, feature_names)
        check_count("max_levels", max_levels, 1)
        for name, unit in (units or {}).items():
            if name not in outline.names or unit not in UNITS:
                raise ValueError(
                    f"units must map feature names to one of {UNITS}; got {name!r}: {unit!r}."
                )
        dates = outline.encoding.source.units
        trained = getattr(model, "feature_names_in_", ())
        known = {
            shown: dates[name]
            for name, shown in zip(trained, outline.names, strict=False)
            if name in dates
        }
        return cls(outline, known | dict(units or {}), max_levels)

    def first_sentence(self, target: str | None) -> str:
        count = len(self.outline.leaves())
        rules = f"{count:,} rules, of which each row meets exactly one" if count > 1 else "one rule"
        return f"{printable(target) if target else 'The target'} is predicted by {rules}."

    def limits(self) -> list[str]:
        """Sentences on how the tree clips."""
        tree = self.outline.tree
        sentences = []
        low, high = tree.prediction_range
        what = "Predictions" if self.outline.loss.exposure is None else "The values"
        if np.isfinite(tree.bounds).all():
            ends = (self.value(end, (high - low) / 1000) for end in (low, high))
            sentences.append("{} stay between {} and {}.".format(what, *ends))
        elif np.isfinite(tree.bounds).any():
            word, end = ("least", low) if np.isfinite(low) else ("most", high)
            sentences.append(f"{what} are at {word} {self.value(end, 0)}.")
        sloped = tree.nodes[tree.nodes["slope"].any(axis=1)]
        if len(sloped) and np.isfinite(sloped["high"] - sloped["low"]).all():
            sentences.append("Far outside its training rows, a slope levels off.")
        return sentences

    def name(self, column: int) -> str:
        return printable(self.outline.name(column))

    def value(self, raw: float, resolution: float) -> str:
        """A sum of the tree's pieces, in the target's unit."""
        if not self.outline.loss.is_log:
            return amount(rounded(raw, resolution))
        value = float(self.outline.loss.inverse_link(np.array(raw)))
        return amount(rounded(value, value * resolution))

    def unit(self, column: int) -> Unit:
        if levels := self.outline.encoding.ordered.get(column):
            return tuple(wording.level_names(self.outline, column, range(len(levels))))
        return self.units.get(self.outline.name(column))

    @property
    def _target_deviation(self) -> float:
        root = self.outline.node(0)
        return math.sqrt(root["rss"] / root["weight"])

    def error(self, leaf: Region) -> float:
        """A leaf's RMSE in training."""
        nodes = self.outline.tree.nodes[leaf.first : leaf.last + 1]
        rss = nodes["rss"][-1]
        if rss == nodes["rss"][0]:  # In older refit trees, a leaf has the RSS before its terms.
            rss -= nodes["gain"].sum()
        return math.sqrt(max(rss, 0) / (nodes["weight"][-1] or 1))

    def rounded_error(self, leaf: Region) -> str:
        error = self.error(leaf)
        if self.outline.loss.is_log:
            return f"{amount(rounded(100 * error, 0, 2)) if error > 1e-9 else 0}%"
        return amount(rounded(error, 0, 2)) if error > 1e-9 * self._target_deviation else "0"

    def resolution(self, leaf: Region) -> float:
        """How far rounding a number may move a leaf's predictions."""
        return max(self.error(leaf) / _FINENESS, 1e-4 * self._target_deviation)

    def share(self, region: Region) -> str:
        return _percent(self.outline.node(region.last)["weight"] / self.outline.node(0)["weight"])

    def condition(self, region: Region, column: int) -> str:
        outline = self.outline
        allowed = region.conditions[column]
        name = self.name(column)
        if isinstance(allowed, Interval):
            gaps = ", or missing" if outline.has_gaps(region.conditions, column) else ""
            return f"{name} is {self._interval(column, allowed, region)}{gaps}"
        if outline.is_flag(column):
            return wording.gap_condition(name, MISSING in allowed.codes)
        return f"{name} is {self._levels(column, allowed)}"

    def _interval(self, column: int, interval: Interval, leaf: Region) -> str:
        unit = self.unit(column)
        names = names_in(unit).items()
        if inside := [name for value, name in names if interval.low < value <= interval.high]:
            return " or ".join(inside) if len(inside) < 3 else f"{inside[0]} to {inside[-1]}"
        node_range = self._range_at_split(column, leaf)
        if node_range == (0, 1) and 0 in interval:  # A feature that is 0 or 1.
            return "1" if interval.low == 0 else "0"
        low, high = (
            self._threshold(bound, node_range.high - node_range.low, unit) for bound in interval
        )
        above, below = ("after", "on or before") if unit == "date" else ("above", "at most")
        return " and ".join(f"{word} {end}" for word, end in ((above, low), (below, high)) if end)

    def beyond(self, column: int, threshold: float) -> str:
        """The values above a step's threshold."""
        unit = self.unit(column)
        if names := [name for value, name in names_in(unit).items() if value > threshold]:
            return " or ".join(names) if len(names) < 3 else f"{names[0]} to {names[-1]}"
        word = "after" if unit == "date" else "above"
        return f"{word} {self._threshold(threshold, math.inf, unit)}"

    def _range_at_split(self, column: int, leaf: Region) -> Interval:
        """A column's range at the last split on it."""
        region = leaf.parent
        while region and self.outline.node(region.last)["column"] != column:
            region = region.parent
        node = self.outline.node((region or leaf).last)
        return Interval(float(node["low"]), float(node["high"]))

    def _threshold(self, value: float, width: float, unit: Unit) -> str:
        if not math.isfinite(value):
            return ""
        if unit == "date":
            return in_unit(math.floor(value) if value % 0.5 == 0 else value, unit)
        is_short = rounded(value, 0, 7) == value or not math.isfinite(width)
        return written(value if is_short else rounded(value, width / 1e4, 5))

    def _levels(self, column: int, allowed: Levels) -> str:
        """Name the levels that pass, or those that do not if that is shorter."""
        if not allowed.unseen:
            return self._level_list(column, allowed.codes)
        others = set(range(self.outline.encoding.level_counts[column])) - allowed.codes
        if len(allowed.codes) <= len(others) and not self._is_long(allowed.codes):
            return self._joined(
                [*wording.level_names(self.outline, column, allowed.codes), "unseen"]
            )
        if self._is_long(others):
            return f"not {self._level_list(column, others)}"
        names = wording.level_names(self.outline, column, others)
        return f"none of {self._joined(names, 'and')}" if len(names) > 1 else f"not {names[0]}"

    def offset(self, column: int, codes: Sequence[int]) -> str:
        """The condition under which an offset applies: some levels, or a missing value."""
        subject = self.name(column)
        if self.outline.is_flag(column):
            return f"if {wording.gap_condition(subject, MISSING in codes)}"
        return f"if {subject} is {self._level_list(column, codes)}"

    def _is_long(self, codes: Iterable[int]) -> bool:
        return bool(self.max_levels and len(set(codes)) > self.max_levels + 1)

    def _level_list(self, column: int, codes: Iterable[int]) -> str:
        """Name some levels, or refer to a numbered list if there are many."""
        if not self._is_long(codes):
            return self.level_names(column, codes, "or")
        number = self._lists.setdefault((column, frozenset(codes)), len(self._lists) + 1)
        return unbroken(f"in list {number}")

    def level_names(self, column: int, codes: Iterable[int], joint: str) -> str:
        """Name some levels. With `max_levels`, a list that would fill a page is cut short."""
        names = wording.level_names(self.outline, column, codes)
        letters = np.cumsum([len(name) + 2 for name in names])
        shown = max(int(np.sum(letters <= self._letters_per_list)), self.max_levels or len(names))
        if shown + 1 < len(names):
            names[shown:] = [f"{len(names) - shown:,} more levels"]
        return self._joined(names, joint)

    @cached_property
    def _letters_per_list(self) -> float:
        """A compact tree is to fit on a few pages. Another tree's lists are never cut."""
        if not self.outline.evidence:
            return math.inf
        is_long = self.outline.tree.nodes["level_count"][:, LEFT] > (self.max_levels or 0)
        return _LETTERS_OF_LISTS / (is_long.sum() + 1)

    def lists(self) -> list[tuple[str, str]]:
        """The long lists of levels that have been referred to, each with its label."""
        return [
            (f"List {number}: ", self.level_names(column, codes, ""))
            for (column, codes), number in self._lists.items()
        ]

    def _joined(self, names: list[str], joint: str = "or") -> str:
        names = list(map(unbroken, names))
        if joint and len(names) > 1:
            names[-2:] = [f"{names[-2]} {unbroken(f'{joint} {names[-1]}')}"]
        return ", ".join(names)

    def step(self, column: int, spread: float, is_own: bool = False) -> tuple[float, str]:
        """The step of a feature for which its slope is shown, and the word for that step.

        It is the same in all rules, unless the slope is to have its own.
        """
        unit = self.unit(column)
        if not is_own:
            spread = self._usual_spreads.get(column) or spread
        widest = 300 if self.outline.loss.is_log else 10_000  # Tiny percentages are hard to add up.
        step = 1.0 if unit or 1 <= spread < widest else 10.0 ** math.floor(math.log10(spread / 3))
        words = {None: "unit", "date": "day", "weekday": "day", "month": "month"}
        each = "step" if isinstance(unit, tuple) else words[unit]
        return step, each if step == 1 else amount(step)

    def fill(self, column: int) -> str:
        """The value that replaces a missing number."""
        resolution = self._usual_spreads.get(column, 0) / 1000
        value = rounded(self.outline.encoding.fill[column], resolution, 4)
        return in_unit(value, self.unit(column))

    def is_zero_or_one(self, column: int) -> bool:
        """Whether a number had no other values in training, and no gaps."""
        curves = self.outline.evidence.curves if self.outline.evidence else ()
        return any(curve.feature == column and curve.grid.tolist() == [0, 1] for curve in curves)

    def spread(self, column: int, region: Region) -> float:
        """How far a number varies among the training rows of a region."""
        summary = self.outline.tree.summary
        models = self.outline.tree.nodes["model"]
        assert summary
        first = np.count_nonzero(models[: region.first] == CON)
        quantiles = summary.quantiles[first : first + self.outline.leaves_below(region), column]
        node = next(
            n for n in self.outline.tree.nodes[region.first : region.last] if n["column"] == column
        )
        extent = node["high"] - node["low"] if np.isfinite(node["low"]) else 1.0
        return float(np.ptp(quantiles) or min(extent, max(extent / 10, 1)))

    @cached_property
    def _usual_spreads(self) -> dict[int, float]:
        """How far each column varies within the median leaf."""
        summary = self.outline.tree.summary
        if not summary:
            return {}
        return dict(enumerate(np.median(np.ptp(summary.quantiles, axis=2), axis=0).tolist()))


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{written(rounded(100 * share, 0, 1))}%"
