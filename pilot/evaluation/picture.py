"""Actual against expected for some parts of the rows, and their difference beside chance."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pilot.explain.rounding import amount, rounded
from pilot.support.style import ACCENT, INK, render
from pilot.support.text import printable, shortened

_BEYOND = "#c0392b"
_LONGEST_LABEL = 22
_MOST_LABELS = 45


def actual_against_expected(figures: pd.DataFrame, quantity: str) -> bytes:
    figure = Figure(figsize=(9, 5), layout="constrained")
    means, differences = figure.subplots(2, sharex=True)
    places = np.arange(len(figures))
    means.plot(places, figures.expected, "_", color=INK, markersize=14, label="Expected")
    means.plot(places, figures.actual, "o", color=ACCENT, markersize=5, label="Actual")
    means.set_ylabel(textwrap.fill(printable(quantity), 22))

    difference = figures.actual - figures.expected
    # A part of a few rows has a wide range, which would flatten the others.
    reach = 1.15 * max(difference.abs().max(), np.nan_to_num(figures.chance.median()) * 2) or 1
    chance = figures.chance.fillna(reach)
    differences.bar(places, 2 * chance, 0.7, -chance, color="#00000018", label="Range of chance")
    differences.axhline(0, color=INK, linewidth=0.6)
    is_beyond = difference.abs() > figures.chance
    differences.scatter(places, difference, 25, np.where(is_beyond, _BEYOND, ACCENT), zorder=3)
    differences.set(ylabel="Actual − expected", ylim=(-reach, reach))

    step = len(places) // _MOST_LABELS + 1
    labels = [shortened(printable(part), _LONGEST_LABEL) for part in figures.part[::step]]
    slant = {"rotation": 35, "ha": "right"} if len(labels) * max(map(len, labels)) > 80 else {}
    differences.set_xticks(places[::step], labels, size=9, **slant)
    differences.set_xlabel(printable(figures.by[0]))
    for axes in means, differences:
        axes.yaxis.set_major_formatter(lambda value, _: amount(rounded(value, 0, 6)))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return render(figure)
