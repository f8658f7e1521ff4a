"""A compact tree in plain words: what matters most, each column's effect, then the rules."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pilot.explain import wording
from pilot.explain.effects import Statement, statements
from pilot.explain.outline import Interval, Jump, Levels, Piece, Region
from pilot.explain.rounding import amount, in_unit, names_in, percentage, rounded
from pilot.explain.rules.highlights import highlights
from pilot.explain.rules.phrases import Phrases, spaced, unbroken
from pilot.kernels.layout import LEFT
from pilot.support.text import counted, listing, printable

GUIDE = "│ "
UNSURE = "[unsure]"
_SET = "[set]"
Block = list[tuple[str, str]]  # Paragraphs, each with the label that it hangs from.


class RegionText(NamedTuple):
    """A region in words: the condition that leads to it, and its rule if it is a leaf."""

    region: Region
    condition: str
    rule: str


class CompactText:
    def __init__(self, phrases: Phrases, target: str | None) -> None:
        assert phrases.outline.evidence
        self._phrases = phrases
        self._outline = phrases.outline
        self._evidence = phrases.outline.evidence
        self._subject = printable(target) if target else "The target"
        self._statements = list(statements(self._outline))
        self._leaves = self._outline.leaves()
        self._features = self._outline.used_features
        base_leaf = self._outline.base_leaf
        self._base = next(s for s in self._statements if s.node == base_leaf)
        revision = self._evidence.revision
        self._is_set = revision.is_set if revision else np.zeros_like(self._evidence.is_clear)

    def blocks(self) -> list[Block]:
        rules: Block = [("", "Rules")]
        for region, condition, rule in self.entries():
            word, rest = (f"{condition} → {rule}" if rule else condition).split(" ", 1)
            rules.append((f"{GUIDE * max(region.depth, 1)}{word} ", rest))
        return [*self.opening(), *self.columns(), rules, [("", self.instructions())]]

    def opening(self) -> list[Block]:
        columns = counted(len(self._features), "column")
        rules = counted(len(self._leaves), "rule")
        block = [("", f"{self._subject} is predicted from {columns}, with {rules}.")]
        if lines := highlights(self._phrases):
            block[0] = "", f"{block[0][1]} On average, with all else the same, it is:"
            block += [("• ", line) for line in lines]
        return [block]

    def instructions(self) -> str:
        loss = self._outline.loss
        verb = "apply" if loss.is_log else "add"
        sentences = [
            f"To predict, start from the base value, and {verb} what holds for each column and "
            "for the one rule that the row meets."
        ]
        if loss.is_log:
            sentences.append("Percentages compound: + 10% twice is + 21%.")
        if self._outline.tree.nodes["slope"].any():
            reverse = "divides" if loss.is_log else "has the opposite sign"
            sentences.append(f"On the way down from where it is counted, a slope {reverse}.")
        if loss.exposure is not None:
            sentences.append(f"Multiply the result by {self._phrases.name(loss.exposure)}.")
        scale = ", relative to the prediction" if loss.is_log else ""
        sentences.append(f"A rule's mean and error (RMSE{scale}) are those of its training rows.")
        sentences += self._phrases.limits()
        if not (self._evidence.is_firm | self._is_set).all():
            n_folds = self._evidence.n_folds
            folds = f", or too few of {n_folds} folds' models have it" if n_folds else ""
            sentences.append(f"{UNSURE} marks what may be chance{folds}.")
        revision = self._evidence.revision
        if revision and revision.set_by_hand:
            sentences.append(f"Fixed by a person: {listing(revision.set_by_hand)}.")
        if self._is_set.any():
            sentences.append(f"{_SET} marks what rests on that.")
        if revision and revision.struck:
            sentences.append(f"Struck by a person: {listing(revision.struck)}.")
        return " ".join(sentences)

    def _mark(self, nodes: list[int]) -> str:
        if self._is_set[nodes].any():
            return f" {_SET}"
        return "" if self._evidence.is_firm[nodes].all() else f" {UNSURE}"

    def _below(self, region: Region) -> range:
        """The indices of a region's leaves."""
        first = sum(leaf.last < region.first for leaf in self._leaves)
        return range(first, first + self._outline.leaves_below(region))

    def _resolution(self, region: Region) -> float:
        """A number is rounded as finely as the most accurate leaf below it needs."""
        leaves = [self._leaves[index] for index in self._below(region)]
        with_rows = [leaf for leaf in leaves if self._outline.node(leaf.last)["weight"]]
        return min(map(self._phrases.resolution, with_rows or leaves))

    def _signed(self, effect: float, resolution: float) -> str:
        if self._outline.loss.is_log:
            size = percentage(effect, resolution)
        else:
            size = amount(abs(rounded(effect, resolution, 2)))
        return unbroken(f"{'-' if effect < 0 else '+'} {size}")

    def columns(self) -> Iterator[Block]:
        """The base value, then for each feature a heading and all that holds for it."""
        resolution = self._resolution(next(self._outline.regions()))
        base = self._base.effect if abs(self._base.effect) > resolution / 10 else 0
        yield [("", f"Base value: {self._phrases.value(base, resolution)}")]
        owners = self._outline.encoding.owners
        for feature in self._features:
            own = [s for s in self._statements if s.column >= 0 and owners[s.column] == feature]
            for_all = [statement for statement in own if not statement.region.parent]
            heading = self._phrases.name(feature)
            anchor = _common_anchor(for_all or own)
            if anchor is not None and not self._is_indicator(own[0]):
                heading += f", counted from {in_unit(anchor, self._phrases.unit(feature))}"
            heading += self._mark([statement.node for statement in for_all])
            lines = [*self._for_all_rows(for_all)]
            lines += [self._exception(s, anchor) for s in own if s.region.parent]
            lines += self._notes(feature, own)
            yield [("", heading), *map(_hanging, lines)]

    def _for_all_rows(self, own: list[Statement]) -> Iterator[str]:
        """A curve from left to right, or a table from its highest group to its lowest."""
        phrases = self._phrases
        if own and own[0].column in self._outline.encoding.levels:
            column = own[0].column
            groups = [(s.effect, s.part) for s in own if isinstance(s.part, tuple) and s.effect]
            others = set(range(self._outline.encoding.level_counts[column]))
            others = others.difference(*(codes for _, codes in groups))
            resolution = self._resolution(own[0].region)
            for effect, codes in sorted([*groups, (0.0, tuple(others))], reverse=True):
                names = phrases.level_names(column, codes, "" if not effect else "or")
                if effect:
                    yield f"{self._signed(effect, resolution)} for {names}"
                else:
                    yield f"no change for {names}{' or ' if names else ''}an unseen level"
            return
        pieces = [statement for statement in own if isinstance(statement.part, Piece)]
        for statement in sorted(own, key=_place):
            text = self._term(statement)
            if isinstance(part := statement.part, Piece):
                unit = phrases.unit(statement.column)
                start = "" if statement is pieces[0] else f" from {in_unit(part.low, unit)}"
                end = " on" if statement is pieces[-1] else f" to {in_unit(part.high, unit)}"
                text += " " + unbroken(f"{start or 'up'}{end}".strip())
            yield text

    def _is_indicator(self, statement: Statement) -> bool:
        return not statement.anchor and self._phrases.is_zero_or_one(statement.column)

    def _term(self, statement: Statement) -> str:
        """A term's signed size, and what it counts for."""
        phrases = self._phrases
        column = statement.column
        resolution = self._resolution(statement.region)
        step = 1.0
        if isinstance(statement.part, tuple):
            words = phrases.offset(column, statement.part)
        elif isinstance(statement.part, Jump):
            words = f"if it is {phrases.beyond(column, statement.part.threshold)}"
        elif self._is_indicator(statement):
            words = f"if it is {in_unit(1, phrases.unit(column))}"
        elif not statement.effect:
            return "no change"
        else:
            spread = phrases.spread(column, statement.region)
            step, each = phrases.step(column, spread)
            if isinstance(statement.part, Piece):
                # A long piece needs more digits, and a short one may need a shorter step.
                spread = self._extent(column, statement.part) or spread
                if spread < step:
                    step, each = phrases.step(column, spread, is_own=True)
            resolution *= step / spread
            words = f"per {each}"
        if statement.total != statement.effect:
            total = self._signed(statement.total * step, resolution)
            words += " " + unbroken(f"({total} in all)")
        return f"{self._signed(statement.effect * step, resolution)} {words}"

    def _extent(self, column: int, piece: Piece) -> float:
        """The length of a piece among the usual rows."""
        grid = next(curve.grid for curve in self._evidence.curves if curve.feature == column)
        return float(np.ptp(grid[~np.isnan(grid)].clip(piece.low, piece.high)))

    def _exception(self, statement: Statement, anchor: float | None) -> str:
        """A term that holds in some rules only."""
        region = statement.region
        first, *rest = (index + 1 for index in self._below(region))
        where = f"in rule {first}"
        if rest:
            where = f"in rules {first} {'to' if len(rest) > 1 else 'and'} {rest[-1]}"
        if len(conditions := wording.essential_conditions(self._outline, region.conditions)) == 1:
            where += f", where {self._phrases.condition(region, *conditions)}"
        text = f"{where}: {self._term(statement)}"
        if statement.is_slope and statement.anchor != anchor and not self._is_indicator(statement):
            unit = self._phrases.unit(statement.column)
            text += ", " + unbroken(f"counted from {in_unit(statement.anchor, unit)}")
        return text + self._mark([statement.node])

    def _notes(self, feature: int, own: list[Statement]) -> Iterator[str]:
        phrases = self._phrases
        encoding = self._outline.encoding
        if any(
            region.parent and self._outline.node(region.parent.last)["feature"] == feature
            for region in self._outline.regions()
        ):
            yield f"it {'also ' if own else ''}decides between rules"
        if feature in encoding.flags and any(s.column == feature for s in own):
            yield f"a missing value counts as {phrases.fill(feature)}"
        if feature in encoding.ordered:
            order = ", ".join(names_in(phrases.unit(feature)).values())
            unseen = "missing" if feature in encoding.flags else phrases.fill(feature)
            yield f"its steps are {order}; another counts as {unseen}"

    def entries(self) -> Iterator[RegionText]:
        """The tree of the rules, in preorder."""
        constants = {s.node: s.effect for s in self._statements if s.column < 0}
        for region in self._outline.regions():
            condition = "For all rows"
            if region.parent:
                column = int(self._outline.node(region.parent.last)["column"])
                condition = f"If {self._phrases.condition(self._last_step(region, column), column)}"
                condition += self._mark([region.parent.last])
            if region.last in constants:
                yield RegionText(region, condition, self._rule(region, constants[region.last]))
            elif region.parent:
                yield RegionText(region, condition, "")

    def _rule(self, leaf: Region, constant: float) -> str:
        phrases = self._phrases
        index = self._below(leaf)[0]
        summary = self._outline.tree.summary
        assert summary
        # An earlier release kept only the mean of the target.
        means = summary.averages if self._evidence.rule_means is None else self._evidence.rule_means
        resolution = phrases.resolution(leaf)
        mean = rounded(
            means[index], resolution * (means[index] if self._outline.loss.is_log else 1)
        )
        change = constant - self._base.effect
        parts = [
            f"Rule {index + 1}:",
            f"{self._signed(change, resolution) if change else 'no change'};",
            f"mean {amount(mean)},",
            f"error {phrases.rounded_error(leaf)},",
            f"{phrases.share(leaf)} of rows (leaf {leaf.last})",
        ]
        if not self._outline.node(leaf.last)["weight"]:
            parts[2:] = [f"no rows (leaf {leaf.last})"]
        return " ".join(map(unbroken, parts))

    def _last_step(self, region: Region, column: int) -> Region:
        """The region with only its own split's condition, less what is ruled out further up."""
        assert region.parent
        phrases = self._phrases
        encoding = self._outline.encoding
        allowed = region.conditions[column]
        above = region.parent.conditions.get(column)
        if isinstance(allowed, Levels) and isinstance(above, Levels) and allowed.unseen:
            others = above.codes - allowed.codes
            if len(allowed.codes) > min(len(others), phrases.max_levels or len(others)):
                codes = frozenset(range(encoding.level_counts[column])) - others
                return replace(region, conditions={column: allowed._replace(codes=codes)})
        if not isinstance(allowed, Interval) or column in encoding.flags or phrases.unit(column):
            return region
        bound = allowed._replace(**{"low": -np.inf} if region.side == LEFT else {"high": np.inf})
        return replace(region, conditions=region.conditions | {column: bound})


def _hanging(line: str) -> tuple[str, str]:
    """A line as a label, which is the guide and its first word or sign, and the rest."""
    width = spaced(line).index(" ")
    return f"{GUIDE}{line[:width]} ", line[width + 1 :]


def _place(statement: Statement) -> float:
    """Where a term begins along its curve. That of missing values comes last."""
    if isinstance(statement.part, Piece):
        return statement.part.low
    if isinstance(statement.part, Jump):
        return statement.part.threshold
    return np.inf if statement.part else -np.inf


def _common_anchor(own: list[Statement]) -> float | None:
    """The value at which a curve is 0, or from which the first of some slopes is counted."""
    slopes = [statement for statement in own if statement.is_slope]
    for statement in slopes:
        # The pieces to the left of that value have their anchors at their high ends.
        if not isinstance(statement.part, Piece) or statement.anchor < statement.part.high:
            return statement.anchor
    return slopes[-1].anchor if slopes else None
