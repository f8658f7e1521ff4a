"""The terms that an edited rating table asks for, and the values that its lines must keep."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from pilot.fitting.compact.printed_form import PrintedForm, Spans
from pilot.fitting.compact.terms import CONSTANT, Branch, Regressor, Shape
from pilot.kernels.layout import LEFT, RIGHT
from pilot.rating.edits import ROUNDING, Edits
from pilot.rating.lines import LineKind, Place, RatingLine, contrasts, other_line
from pilot.rating.rating import BrokenLine, Rating


class Reshaped:
    def __init__(self, rating: Rating, edits: Edits) -> None:
        self._rating = rating
        self.values = dict(edits.values)
        self.fixed = set(edits.fixed)
        # The value of the line from which each curve, each set of levels and the rules count.
        self.references: dict[Place, float] = {}
        self._spans: Spans = {}
        places: dict[tuple[LineKind, Place], list[RatingLine]] = {}
        for line in rating.lines:
            if line in self.values:
                places.setdefault((line.kind, line.place), []).append(line)

        # A person can price a missing value, though training had none.
        priced = [k.feature for k in self.fixed if k.kind == LineKind.MISSING and self.values[k]]
        gaps = tuple(sorted({*rating.encoding.gaps, *priced}))
        self.encoding = replace(rating.encoding, gaps=gaps)

        terms: list[Regressor] = []
        for (kind, (branch, feature)), lines in places.items():
            if kind == LineKind.KNOT:
                pieces = self._curve(lines)
                # An ordered level that training lacked can lie beyond the old span.
                ends = [*rating.curves[branch, feature].span, *chain(*(p.span for p in pieces))]
                self._spans[branch, feature] = min(ends), max(ends)
                terms += pieces
            elif kind == LineKind.STEP:
                terms += [Regressor(branch, Shape.STEP, feature, line.at) for line in lines]
            elif kind == LineKind.LEVEL:
                offset = self.values.get(other_line(branch, feature), 0.0)
                self.references[branch, feature] = offset
                terms += self._groups(lines, feature, feature, offset)
            elif kind == LineKind.MISSING and feature in gaps:
                old_flag = rating.encoding.flags.get(feature, -1)
                terms += self._groups(lines, old_flag, self.encoding.flags[feature], 0.0)
        splits = self._splits({term.branch for term in terms})
        self.base = self._settle_the_rules(splits)
        self.form = PrintedForm([CONSTANT, *splits, *terms], self._spans)

    def _curve(self, lines: list[RatingLine]) -> list[Regressor]:
        """It keeps its shape, unless the fixed values need a bend at each of its knots."""
        place = lines[0].place
        curve = self._rating.curves[place]
        reference = min(lines, key=lambda line: abs(line.at - curve.anchor))
        self.references[place] = self.values[reference]
        pieces = _pieces(curve, lines, reference.at, bends_anywhere=False)
        fixed = [line for line in lines if line in self.fixed]
        if not fixed:
            return pieces
        wanted = np.array([self.values[line] for line in fixed]) - self.references[place]
        matrix = contrasts(fixed, [CONSTANT, *pieces], (), self.encoding)
        missed = matrix @ np.linalg.lstsq(matrix, wanted)[0] - wanted
        size = 1.0 if self._rating.outline.loss.is_log else np.abs(wanted).max()
        if np.abs(missed).max() <= ROUNDING * size:
            return pieces
        return _pieces(curve, lines, reference.at, bends_anywhere=True)

    def _groups(
        self, lines: list[RatingLine], old_column: int, column: int, offset: float
    ) -> Iterator[Regressor]:
        """The free levels of a group stay together, and so do those with one fixed value."""
        branch = lines[0].branch
        old = self._rating.terms_of(branch, old_column, Shape.GROUP)
        groups: dict[tuple[object, ...], set[int]] = {}
        for line in lines:
            within = tuple(index for index, group in enumerate(old) if line.at in group.levels)
            value = self.values[line]
            if not within:
                if np.isclose(value, offset, rtol=1e-12, atol=0):
                    continue
                self.fixed.add(line)  # It keeps its value, also if that of other levels changes.
            key = within, value if line in self.fixed else None
            groups.setdefault(key, set()).add(int(line.at))
        for codes in groups.values():
            yield Regressor(branch, Shape.GROUP, column, levels=frozenset(codes))

    def _splits(self, with_terms: set[Branch]) -> list[Regressor]:
        """Those below which some line is left."""
        left = with_terms | {line.branch for line in self.values if line.kind == LineKind.RULE}
        above = {branch[:depth] for branch in left for depth in range(len(branch))}
        old = self._rating.encoding
        flags = {column: self.encoding.flags[feature] for feature, column in old.flags.items()}
        return [
            term._replace(column=flags.get(term.column, term.column))
            for term in self._rating.terms
            if term.is_split and term.branch in above
        ]

    def _settle_the_rules(self, splits: list[Regressor]) -> Branch:
        """Fix each rule whose line was deleted at no change, and return the base rule."""
        inner = {split.branch for split in splits}
        leaves = {(*branch, side) for branch in inner for side in (LEFT, RIGHT)} - inner
        for line in {RatingLine(LineKind.RULE, leaf) for leaf in leaves} - self.values.keys():
            self.values[line] = 0.0
            self.fixed.add(line)
        base = next((leaf for leaf in leaves if self._rating.base[: len(leaf)] == leaf), ())
        self.references[base, -1] = self.values.get(RatingLine(LineKind.RULE, base), 0.0)
        return base

    def struck(self, edits: Edits) -> list[str]:
        """In words, the lines that were deleted. A whole curve or set of levels is named once."""
        rating = self._rating
        left = {line.place for line in edits.values if line.kind != LineKind.MISSING}
        labels = []
        for line in rating.lines:
            if line in edits.values:
                continue
            if line.feature < 0 or line.place in left or line.kind == LineKind.MISSING:
                labels += [rating.label(line)] if rating.values[line] or line.feature < 0 else []
            else:
                labels.append(rating.label_of_place(line))
        return list(dict.fromkeys(labels))


def _pieces(
    curve: BrokenLine, lines: list[RatingLine], anchor: float, bends_anywhere: bool
) -> list[Regressor]:
    """The pieces between the knots that are left. Without its end knot, a curve levels off."""
    if len(lines) == len(curve.knots) and not bends_anywhere:
        return curve.pieces
    if len(lines) < 2:
        return []
    first, *inner, last = (line.at for line in lines)
    low, high = curve.limits
    edges = [
        low if first == curve.knots[0] else first,
        *(knot for knot in inner if bends_anywhere or knot in curve.bends),
        high if last == curve.knots[-1] else last,
    ]
    branch, feature = lines[0].place
    return [
        Regressor(branch, Shape.SLOPE, feature, float(np.clip(anchor, *span)), span=span)
        for span in pairwise(edges)
        if bends_anywhere or any(p.span[0] < span[1] and span[0] < p.span[1] for p in curve.pieces)
    ]
