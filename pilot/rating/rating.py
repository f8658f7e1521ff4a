"""A fitted compact tree as terms again, and as the lines of its rating table."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from pilot.encoding import MISSING
from pilot.evidence import Evidence
from pilot.explain import wording
from pilot.explain.effects import Statement, statements
from pilot.explain.outline import Jump, Outline, Region
from pilot.explain.rounding import Unit, in_unit, rounded
from pilot.fitting.compact.estimate import Estimate
from pilot.fitting.compact.terms import CONSTANT, ROOT, UNBOUNDED, Branch, Regressor, Shape
from pilot.kernels.layout import CON, LEFT, LIN, PCON, RIGHT, Floats
from pilot.rating.lines import (
    BASE,
    BOUNDS,
    LineKind,
    Place,
    RatingLine,
    contrasts,
    missing_line,
    other_line,
    rows_of_lines,
)
from pilot.support.text import printable

_ENDLESS = 1e300


class BrokenLine(NamedTuple):
    """One feature's slopes on one branch."""

    pieces: list[Regressor]  # Without those that are level.
    span: tuple[float, float]  # With them.
    bends: set[float]
    anchor: float
    knots: list[float]  # In the table: the bends, the anchor and the ends of the training rows.

    @property
    def limits(self) -> tuple[float, float]:
        """How far it goes on beyond its first and its last knot."""
        ends = [end for piece in self.pieces for end in piece.span]
        return min(self.knots[0], *ends, np.inf), max(self.knots[-1], *ends, -np.inf)


class Rating:
    """The terms' columns are those of the encoded table. All values are on the raw scale."""

    def __init__(self, outline: Outline, ranges: Floats) -> None:
        """`ranges` has each feature's minimum, then each one's maximum."""
        if not np.isin(outline.tree.nodes["model"], (CON, LIN, PCON)).all():
            raise ValueError("This model is from an earlier release. Fit it again first.")
        self.outline = outline
        self.encoding = outline.encoding
        self.revision = outline.evidence.revision if outline.evidence else None
        self.ends = self.revision.ends if self.revision else np.nan_to_num(ranges)
        self._branches: dict[int, Branch] = {}  # By a region's last node.
        self.regions: dict[Branch, Region] = {}
        for region in outline.regions():
            branch = self._branches[region.last] = self._branch_of(region)
            self.regions[branch] = region
        self.leaves = [top for top, region in self.regions.items() if outline.is_leaf(region)]
        self.base = self._branches[outline.base_leaf]
        self._statements = list(statements(outline))
        self._coefficients = dict(self._constants())
        self._nodes: dict[Regressor, int] = {}
        self._slopes: dict[Place, list[Regressor]] = {}
        for statement in self._statements:
            if statement.column >= 0:
                self._add(statement)
        self.terms = list(self._coefficients)

    def _branch_of(self, region: Region) -> Branch:
        """An unseen level goes left, wherever an earlier release sent it."""
        if not region.parent:
            return ROOT
        split = self.outline.node(region.parent.last)
        side = region.side ^ int(split["level_count"].any() and split["unseen_side"])
        return *self._branches[region.parent.last], side

    def _constants(self) -> Iterator[tuple[Regressor, float]]:
        constants = {self._branches[s.node]: s.effect for s in self._statements if s.column < 0}

        def leftmost(branch: Branch) -> float:
            return constants[branch] if branch in constants else leftmost((*branch, LEFT))

        yield CONSTANT, leftmost(ROOT)
        for branch, region in self.regions.items():
            if branch not in constants:
                node = self.outline.node(region.last)
                codes = self.outline.tree.side_levels(region.last)[1 - node["unseen_side"]]
                shape = Shape.GROUP if len(codes) else Shape.STEP
                place = int(node["column"]), float(node["threshold"]), frozenset(codes.tolist())
                split = Regressor(branch, shape, *place, is_split=True)
                yield split, leftmost((*branch, RIGHT)) - leftmost(branch)

    def _add(self, statement: Statement) -> None:
        node = self.outline.node(statement.node)
        term = Regressor(self._branches[statement.region.last], Shape.SLOPE, statement.column)
        if isinstance(statement.part, tuple):
            term = term._replace(shape=Shape.GROUP, levels=frozenset(statement.part))
        elif isinstance(statement.part, Jump):
            term = term._replace(shape=Shape.STEP, knot=statement.part.threshold)
        else:
            span = float(node["low"]), float(node["high"])
            term = term._replace(knot=statement.anchor, span=span)
            self._slopes.setdefault((term.branch, term.column), []).append(term)
            if statement.part and not (statement.effect or node["gain"]):
                return  # A piece that is level by design has no coefficient.
        self._coefficients[term] = self._coefficients.get(term, 0.0) + statement.effect
        self._nodes[term] = statement.node

    @cached_property
    def curves(self) -> dict[Place, BrokenLine]:
        curves = {}
        for (branch, feature), slopes in self._slopes.items():
            pieces = [slope for slope in slopes if slope in self._coefficients]
            low, *bends, high = sorted({end for slope in slopes for end in slope.span})
            # The pieces to the left of the anchor are counted from their high ends.
            anchor = next(
                (p.knot for p in pieces if p.knot < p.span[1]), (pieces or slopes)[-1].knot
            )
            ends = self.ends[:, feature].clip(low, high)
            ends = ends.clip(*self.regions[branch].conditions.get(feature, UNBOUNDED))
            # An early release kept no ranges, and its lines may have no ends.
            ends = np.where(np.abs(ends) < _ENDLESS, ends, [anchor - 1, anchor + 1]).tolist()
            if ranks := range(len(self.encoding.ordered.get(feature, ()))):
                ends += map(float, ranks)
            knots = sorted({*bends, anchor, *ends})
            curves[branch, feature] = BrokenLine(pieces, (low, high), set(bends), anchor, knots)
        return curves

    @cached_property
    def lines(self) -> list[RatingLine]:
        """The base value, each feature's lines, the rules with their exceptions, and the bounds."""
        used = sorted(self.outline.used_features)  # So that new numbers leave the order as it is.
        lines = [BASE]
        for branch in self.regions:
            if branch and branch in self.leaves:
                lines.append(RatingLine(LineKind.RULE, branch))
            for feature in used:
                lines += self._lines_of(branch, feature)
        bounds = zip(BOUNDS, self.outline.tree.prediction_range, strict=True)
        return lines + [line for line, bound in bounds if np.isfinite(bound)]

    def terms_of(self, branch: Branch, column: int, shape: Shape) -> list[Regressor]:
        return [t for t in self.terms if t[:3] == (branch, shape, column) and not t.is_split]

    def _lines_of(self, branch: Branch, feature: int) -> Iterator[RatingLine]:
        if feature in self.encoding.levels:
            groups = self.terms_of(branch, feature, Shape.GROUP)
            codes = {code for group in groups for code in group.levels}
            if groups:
                listed = sorted(codes) if branch else range(self.encoding.level_counts[feature])
                yield from (RatingLine(LineKind.LEVEL, branch, feature, code) for code in listed)
                yield other_line(branch, feature)
            return
        if curve := self.curves.get((branch, feature)):
            yield from (RatingLine(LineKind.KNOT, branch, feature, knot) for knot in curve.knots)
        for step in self.terms_of(branch, feature, Shape.STEP):
            yield RatingLine(LineKind.STEP, branch, feature, step.knot)
        gaps = self.terms_of(branch, self.encoding.flags.get(feature, -1), Shape.GROUP)
        # The root has this line in any case, since it tells what stands in for a missing number.
        codes = {code for gap in gaps for code in gap.levels} | (set() if branch else {MISSING})
        yield from (missing_line(branch, feature)._replace(at=code) for code in sorted(codes))

    @cached_property
    def _contrasts(self) -> Floats:
        return contrasts(self.lines, self.terms, self.base, self.encoding)

    @cached_property
    def values(self) -> dict[RatingLine, float]:
        values = self._contrasts @ list(self._coefficients.values())
        if self.revision:
            values += self.revision.offsets
        bounds = dict(zip(BOUNDS, self.outline.tree.prediction_range, strict=True))
        return {k: bounds.get(k, v) for k, v in zip(self.lines, values.tolist(), strict=True)}

    @property
    def fixed(self) -> set[RatingLine]:
        return set(compress(self.lines, self.revision.is_fixed if self.revision else ()))

    @cached_property
    def unsure(self) -> set[Place]:
        """The curves, sets of levels and rules that may be chance."""
        owners = [*self.encoding.owners.tolist(), -1]
        return {
            (self._branches[statement.region.last], owners[statement.column])
            for statement in self._statements
            if not statement.is_firm and (statement.column >= 0 or statement.region.parent)
        }

    def errors_and_rows(self) -> tuple[Floats, Floats]:
        """For each line. Of an earlier release, only the errors of single terms are known."""
        evidence = self.outline.evidence
        errors, rows = np.full((2, len(self.lines)), np.nan)
        if not evidence:
            return errors, rows
        if evidence.line_errors is not None and evidence.line_rows is not None:
            return evidence.line_errors, evidence.line_rows
        known = [evidence.std_errors[self._nodes[t]] if t in self._nodes else 0 for t in self.terms]
        is_single = np.count_nonzero(self._contrasts, axis=1) == 1
        return np.where(is_single, np.abs(self._contrasts) @ known, np.nan), rows

    def with_lines(self, evidence: Evidence, estimate: Estimate) -> Evidence:
        """Add each line's standard error and rows, from the estimate that this tree was made of."""
        source = np.append(estimate.rows.source, -1).tolist()
        terms = [term._replace(column=source[term.column]) for term in estimate.terms]
        matrix = estimate.rows.unit * contrasts(self.lines, terms, self.base, self.encoding)
        variances = np.sum(matrix @ estimate.covariance * matrix, axis=1)
        return replace(
            evidence,
            line_errors=np.sqrt(np.abs(variances)),
            line_rows=rows_of_lines(self.lines, estimate.terms, estimate.rows),
        )

    def applies_to(self, branch: Branch) -> str:
        first, *rest = (k for k, leaf in enumerate(self.leaves, 1) if leaf[: len(branch)] == branch)
        if not branch:
            return "all rows"
        joint = "to" if len(rest) > 1 else "and"
        return f"rules {first} {joint} {rest[-1]}" if rest else f"rule {first}"

    def unit(self, feature: int) -> Unit:
        if levels := self.encoding.ordered.get(feature):
            return tuple(map(str, levels))
        return self.encoding.source.units.get(self.outline.names[feature])

    def label_of_place(self, line: RatingLine, what: str = "") -> str:
        where = f" in {self.applies_to(line.branch)}" if line.branch else ""
        return printable(f"{self.outline.names[line.feature]} {what}".rstrip() + where)

    def label(self, line: RatingLine) -> str:
        """A line in a few words."""
        if line.kind == LineKind.RULE:
            return self.applies_to(line.branch)
        if line.feature < 0:
            return "the base value" if line == BASE else f"the {line.kind} prediction"
        if line.kind == LineKind.LEVEL:
            what = f"= {wording.level_name(self.outline, line.feature, int(line.at))}"
        elif line.kind == LineKind.OTHER:
            what = "= any other"
        elif line.kind == LineKind.MISSING:
            what = "missing" if line.at == MISSING else "not missing"
        else:
            word = "at" if line.kind == LineKind.KNOT else "above"
            what = f"{word} {in_unit(rounded(line.at, 1, 6), self.unit(line.feature))}"
        return self.label_of_place(line, what)
