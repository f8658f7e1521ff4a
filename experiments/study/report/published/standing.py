"""Where our methods stand among the published ones: by rank, and pair by pair."""

import math
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from experiments.study.report import statistics
from experiments.study.report.figures import Chart, shortened
from experiments.study.report.published.beside import MARK, Beside
from experiments.study.report.scores import are_lowest, part_heading
from experiments.study.report.statistics import LEVEL, Pair
from experiments.study.report.summary import p_value, too_few_notes, zero_notes
from experiments.support.text_table import Entry, TableRow, TextTable
from pilot.support.style import ACCENT, INK, house_style
from pilot.support.text import counted, number, significant

_LEADERS = 4  # So many methods are named in a line on the ranks.
_COSTS = {"Leaves": ("leaves", "leaves"), "Seconds to fit": ("fit_seconds", "seconds")}


class Match(NamedTuple):
    """One of our methods against a published one, on one kind of data set."""

    part: str
    pair: Pair
    ratios: pd.Series  # Our MSE over theirs.
    costs: dict[str, list[str]]  # Of those that were published, our median and theirs.

    @property
    def wins(self) -> str:
        pair = self.pair
        tied = f", {pair.ties} tied" if pair.ties else ""
        return f"{pair.wins} of {pair.wins + pair.ties + pair.losses}{tied}"


def find_matches(beside: Beside) -> list[Match]:
    names = [
        (ours, key)
        for key, method in beside.published.items()
        for ours in method.against
        if ours in beside.mse
    ]
    costs = {name: beside.with_ours(*fields) for name, fields in _COSTS.items()}
    matches = []
    for part, mse in beside.parts.items():
        for pair in statistics.pairs(mse, names=names):
            if not pair.wins + pair.ties + pair.losses:
                continue
            ratios = statistics.finite_ratios(mse[pair.first], mse[pair.second])
            medians = {}
            for name, table in costs.items():
                both = table.loc[mse.index, [pair.first, pair.second]].dropna()
                if len(both):
                    medians[name] = [significant(value, 2).rstrip(".") for value in both.median()]
            matches.append(Match(part, pair, ratios, medians))
    return matches


def rank_lines(beside: Beside) -> list[str]:
    lines = []
    for part, ranks in beside.ranks.items():
        leaders = ranks.mean().nsmallest(_LEADERS)
        named = ", ".join(f"{beside.title(key)} {number(rank, 1)}" for key, rank in leaders.items())
        lines.append(
            f"{part_heading(part)}Of {ranks.shape[1]} methods on "
            f"{counted(len(ranks), 'different data set')}, the best mean ranks are {named}."
        )
    return lines


def match_lines(beside: Beside, matches: list[Match]) -> list[str]:
    """A line for each pair, with all its parts."""
    clauses: dict[tuple[str, str], list[str]] = {}
    for match in matches:
        pair = match.pair
        verdict = "no significant difference"
        if pair.leader:
            verdict = "significantly " + ("ahead" if pair.leader == pair.first else "behind")
        elif not pair.is_decidable:
            verdict = "too few data sets for a verdict"
        median = number(match.ratios.median())
        where = part_heading(match.part)
        clause = f"{where}Wins {match.wins}, with a median MSE ratio of {median}; {verdict}."
        for name, (own, theirs) in match.costs.items():
            clause += f" {name}: {own} against {theirs}."
        clauses.setdefault((pair.first, pair.second), []).append(clause)
    lines = []
    for (ours, key), found in clauses.items():
        tuning = ""
        if tuned := beside.published[key].tuned:
            is_tuned = beside.scores.manifest.methods[ours].tune
            tuning = f" ({tuned}{'' if is_tuned else '; ours is not tuned'})"
        lines.append(f"{beside.title(ours)} against {beside.title(key)}{tuning}. {' '.join(found)}")
    return lines + _cost_notes(matches)


def _cost_notes(matches: list[Match]) -> list[str]:
    note = (
        "Leaves and seconds are medians over the data sets, ours and then theirs. Published "
        "times come from other machines, so only large differences mean anything."
    )
    return [note] if any(match.costs for match in matches) else []


def rank_table(beside: Beside) -> TextTable | None:
    if not beside.ranks:
        return None
    header = ["Method"]
    rows: list[TableRow] = [[beside.title(key)] for key in beside.order]
    for part, ranks in beside.ranks.items():
        header += [f"Mean rank: {part} ({len(ranks)})", "Wins"]
        means = ranks.mean()
        wins = ranks.eq(ranks.min(axis=1), axis=0).sum()
        for row, key in zip(rows, beside.order, strict=True):
            row += [Entry(number(means[key], 1), are_lowest(means)[key]), str(wins[key])]
    note = (
        "The ranks are by MSE, on the data sets that every method has. Copies count once. A win is "
        "the lowest MSE of all, alone or tied."
    )
    return TextTable("Ranks among published methods", header, rows, notes=[note, beside.key_note])


@house_style()
def rank_chart(beside: Beside) -> Chart | None:
    order = beside.order
    if not order:
        return None
    size = 2.2 + 2.6 * len(beside.ranks), 0.9 + 0.24 * len(order)
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(1, len(beside.ranks), sharey=True, squeeze=False)[0]
    for axes, (part, ranks) in zip(panels, beside.ranks.items(), strict=True):
        axes.set(xlim=(0.5, len(order) + 0.5), ylim=(len(order) - 0.5, -0.5))
        axes.set(title=f"{shortened(part)} ({len(ranks)})", xlabel="Rank (1 is best)")
        axes.set_xticks(range(1, len(order) + 1, math.ceil(len(order) / 7)))
        axes.set_yticks(range(len(order)), [shortened(beside.title(key)) for key in order])
        axes.grid(axis="y", color="#eeeeee")
        for row, key in enumerate(order):
            colour, face = (INK, "white") if key in beside.published else (ACCENT, ACCENT)
            axes.plot(ranks[key].quantile([0.25, 0.75]), [row, row], color=colour, linewidth=1.2)
            axes.plot(ranks[key].mean(), row, "o", color=colour, markerfacecolor=face)
    caption = (
        "A dot is a method's mean rank, and its line spans the middle half of its ranks. Blue is "
        f"measured here. Hollow, with {MARK}, is published."
    )
    return Chart.of("Ranks, measured and published", figure, caption)


def match_table(beside: Beside, matches: list[Match]) -> TextTable | None:
    if not matches:
        return None
    costs = [name for name in _COSTS if any(name in match.costs for match in matches)]
    has_parts = len(beside.parts) > 1
    rows: list[TableRow] = []
    for match in matches:
        pair = match.pair
        mse = beside.parts[match.part]
        row: TableRow = [f"{beside.title(pair.first)} / {beside.title(pair.second)}"]
        row += [match.part] * has_parts
        row += [
            match.wins,
            number(match.ratios.median()),
            number(statistics.typical_ratio(mse[pair.first], mse[pair.second])),
            p_value(pair.p) + (" *" if pair.leader else ""),
        ]
        row += [" / ".join(match.costs.get(name, ["–"])) for name in costs]
        rows.append(row)
    notes = [
        "The ratio is our MSE over the published one. Copies count once. p is from Wilcoxon's "
        f"test, with Holm's correction over the pairs on one kind of data. * is p below {LEVEL}.",
        *zero_notes(beside.mse),
        *too_few_notes([match.pair for match in matches if match.part == matches[0].part]),
        *_cost_notes(matches),
        beside.key_note,
    ]
    header = ["Pair", *["Data"] * has_parts, "Wins", "Median ratio", "Geometric mean", "p", *costs]
    prose = (1,) if has_parts else ()
    return TextTable("Against published methods", header, rows, notes=notes, prose=prose)


def published_table(beside: Beside) -> TextTable:
    errors = beside.mse[[*beside.published]].dropna(how="all")
    rows: list[TableRow] = [
        [beside.scores.dataset_title(name), *map(significant, values)]
        for name, values in errors.iterrows()
    ]
    header = ["Data set", *map(beside.title, errors)]
    return TextTable("Published MSE", header, rows, notes=beside.source_lines())
