"""The few statements of a compact tree that matter most, in the target's units."""

import numpy as np

from pilot.evidence import BINS, Curve
from pilot.explain import wording
from pilot.explain.rounding import amount, in_unit, percentage, rounded
from pilot.explain.rules.phrases import Phrases

_MOST = 3
_MOST_OF_IT = 0.7  # A curve is told by its ends if those show this share of its range.
_RARE = 0.05  # Values at either end, or levels, with less than this share of the rows are left out.


def highlights(phrases: Phrases) -> list[str]:
    """For the most important firm features, the range of their average effects on usual rows."""
    outline = phrases.outline
    assert outline.evidence
    firm = outline.tree.nodes["feature"][outline.evidence.is_firm]
    curves = [curve for curve in outline.evidence.curves if curve.feature in firm]
    contrasts = [_contrast(phrases, curve) for curve in curves]
    contrasts.sort(key=lambda contrast: -contrast[0])
    return [text for spread, text in contrasts[:_MOST] if spread > 0]


def _contrast(phrases: Phrases, curve: Curve) -> tuple[float, str]:
    """How much the effect varies among the rows, and a sentence on its lowest and highest value."""
    outline = phrases.outline
    feature = curve.feature
    is_known = ~np.isnan(curve.grid)
    grid = curve.grid[is_known]
    values = curve.values[is_known]
    is_level = feature in outline.encoding.levels
    if len(curve.shares) == len(grid):
        shares = curve.shares
        is_usual = shares >= _RARE * shares.max()
        spread = float(np.sqrt(np.cov(values, aweights=shares, ddof=0)))
    else:
        edges = np.linspace(grid[0], grid[-1], BINS + 1)
        in_bins = np.interp((edges[:-1] + edges[1:]) / 2, grid, values)
        spread = float(np.sqrt(np.cov(in_bins, aweights=curve.shares, ddof=0)))
        below = np.interp(grid, edges, np.append(0, np.cumsum(curve.shares))) / curve.shares.sum()
        first = np.searchsorted(below, _RARE, "right") - 1
        is_usual = (grid >= grid[first]) & (grid <= grid[np.searchsorted(below, 1 - _RARE)])
        # Once rounded, a value next to a threshold could lie on its other side.
        is_usual[1:] &= np.nextafter(grid[:-1], np.inf) < grid[1:]
    places = np.flatnonzero(is_usual)
    lowest = places[values[places].argmin()]
    highest = places[values[places].argmax()]
    ends = sorted(places[[0, -1]], key=values.__getitem__)
    if not is_level and np.ptp(values[ends]) > _MOST_OF_IT * np.ptp(values[places]):
        lowest, highest = ends

    def named(place: int) -> str:
        if is_level:
            return wording.level_name(outline, feature, int(grid[place]))
        unit = phrases.unit(feature)
        is_whole = unit or (np.ptp(grid) >= BINS and not (grid[[0, -1]] % 1).any())
        value = round(grid[place]) if is_whole else rounded(grid[place], np.ptp(grid) / 100, 2)
        return in_unit(value, unit)

    difference = values[highest] - values[lowest]
    size = percentage(difference, 0) if outline.loss.is_log else amount(rounded(difference, 0, 2))
    word = "for" if is_level else "at"
    name = phrases.name(feature)
    text = f"{size} higher {word} {name} {named(highest)} than {word} {named(lowest)}"
    return spread if difference else 0.0, text
