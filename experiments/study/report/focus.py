"""One method against each of the others."""

import math
from typing import NamedTuple

import pandas as pd

from experiments.study.report import statistics
from experiments.study.report.scores import TIE, Scores
from experiments.study.report.statistics import LEVEL, MIN_DATASETS, Pair
from experiments.study.report.summary import p_clause, p_value, too_few_notes, zero_notes
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, listing, number

_MOST_LINES = 8
_NAMED_LOSSES = 2


class Rival(NamedTuple):
    """The method in focus against one other."""

    pair: Pair
    ratios: pd.Series  # On each data set, its error over the other's.
    ratio: float
    interval: tuple[float, float]

    @property
    def interval_text(self) -> str:
        low, high = self.interval
        return "–" if math.isnan(low) else f"{number(low, 3)} to {number(high, 3)}"


def find_rivals(scores: Scores) -> list[Rival]:
    """The strongest come first, and a sweep's settings last. Copies of a data set count once."""
    focus = scores.manifest.focus
    errors = scores.distinct_errors
    if not focus or focus not in errors:
        return []
    rivals = []
    for pair in statistics.pairs(errors, names=[(focus, name) for name in errors if name != focus]):
        ours = errors[pair.first]
        theirs = errors[pair.second]
        ratios = statistics.finite_ratios(ours, theirs)
        ratio = statistics.typical_ratio(ours, theirs)
        rivals.append(Rival(pair, ratios, ratio, statistics.ratio_interval(ratios)))
    rivals.sort(key=lambda rival: math.inf if math.isnan(rival.ratio) else -rival.ratio)
    return sorted(rivals, key=lambda rival: rival.pair.second not in scores.unswept)


def worst_losses(scores: Scores, rival: Rival) -> str:
    losses = rival.ratios[rival.ratios > 1 + TIE].nlargest(_NAMED_LOSSES)
    return ", ".join(f"{scores.dataset_title(name)} ({number(v)})" for name, v in losses.items())


def focus_lines(scores: Scores, rivals: list[Rival]) -> list[str]:
    """A line for each rival. If there are many, a sweep's settings share one."""
    if len(rivals) <= _MOST_LINES:
        return [_line(scores, rival) for rival in rivals]
    lines = [_line(scores, rival) for rival in rivals if rival.pair.second in scores.unswept]
    settings = [rival.pair for rival in rivals if rival.pair.second not in scores.unswept]
    if not settings:
        return lines

    def named(pairs: list[Pair]) -> str:
        return listing(scores.pooled_title(pair.second) for pair in pairs) or "none"

    ahead = named([pair for pair in settings if pair.leader == pair.first])
    behind = named([pair for pair in settings if pair.leader == pair.second])
    verdict = f"It is significantly ahead of: {ahead}. It is significantly behind: {behind}."
    if not any(pair.is_decidable for pair in settings):
        verdict = "They share too few data sets for a verdict."
    opening = f"The first table sets {scores.pooled_title(settings[0].first)} against"
    return [*lines, f"{opening} {counted(len(settings), 'setting')} of sweeps. {verdict}"]


def _line(scores: Scores, rival: Rival) -> str:
    pair = rival.pair
    ours = scores.pooled_title(pair.first)
    opening = f"{ours} against {scores.pooled_title(pair.second)}"
    if not pair.wins + pair.ties + pair.losses:
        return f"{opening}: there is no data set that both finished."
    losses = f"{pair.losses} loss{'' if pair.losses == 1 else 'es'}"
    line = f"{opening}: {counted(pair.wins, 'win')}, {counted(pair.ties, 'tie')} and {losses}."
    if len(rival.ratios):
        line += (
            f" The geometric mean ratio of their {scores.error_label} is {number(rival.ratio, 3)}"
        )
        line += f" (95% interval {rival.interval_text})." if len(rival.ratios) > 1 else "."

    if math.isnan(pair.p):
        return f"{line} With fewer than {MIN_DATASETS} data sets, the difference is not tested."
    if pair.leader:
        side = "ahead" if pair.leader == pair.first else "behind"
        return f"{line} {ours} is significantly {side} ({p_clause(pair.p)})."
    if not pair.is_decidable:
        return f"{line} They share too few data sets for a verdict ({p_clause(pair.p)})."
    return f"{line} The difference is not significant ({p_clause(pair.p)})."


def focus_table(scores: Scores, rivals: list[Rival]) -> TextTable | None:
    if not rivals:
        return None
    pairs = [rival.pair for rival in rivals]
    rows: list[TableRow] = [
        [
            scores.pooled_title(pair.second),
            *map(str, (pair.wins, pair.ties, pair.losses)),
            number(rival.ratio, 3),
            rival.interval_text,
            p_value(pair.p) + (" *" if pair.leader else ""),
        ]
        for pair, rival in zip(pairs, rivals, strict=True)
    ]
    ours = scores.pooled_title(pairs[0].first)
    tested = sum(not math.isnan(pair.p) for pair in pairs)
    note = (
        f"The wins are those of {ours}. The ratio is the geometric mean of its "
        f"{scores.error_label} over the other's, so below 1 it is better. The interval is "
        "Student's, on the data sets' log ratios. "
    )
    if tested:
        note += (
            "p is from Wilcoxon's two-sided signed-rank test, with Holm's correction over "
            f"{counted(tested, 'pair')}, and * marks those below {LEVEL}. The two can disagree: "
            "the interval has no such correction, and one extreme ratio widens it."
        )
    else:
        note += f"No test is made on fewer than {MIN_DATASETS} different data sets."
    notes = [note, *zero_notes(scores.errors), *too_few_notes(pairs)]
    header = ["Against", "Wins", "Ties", "Losses", "Ratio", "95% interval", "p"]
    return TextTable(f"{ours} against each other method", header, rows, notes=notes)
