"""What any run found: its summary, its tests, and a few sentences."""

import math

from experiments.study.report import statistics
from experiments.study.report.scores import Scores, geometric_mean
from experiments.study.report.statistics import LEVEL, MIN_DATASETS, Pair
from experiments.study.report.tables import lowest_marked
from experiments.support.sheet import Row, Sheet
from pilot.support.text import counted, listing, number


def p_value(p: float) -> str:
    return "–" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def summary_sheet(scores: Scores) -> Sheet:
    ratios = scores.complete_ratios
    rows = [
        lowest_marked("Mean ratio", ratios.mean()),
        lowest_marked("Median ratio", ratios.median()),
        lowest_marked("Geometric mean", geometric_mean(ratios)),
        lowest_marked("Worst ratio", ratios.max()),
        lowest_marked("Mean rank", statistics.ranks(scores.mse).mean()),
    ]
    notes = [
        f"Over the {counted(len(ratios), 'data set')} with a ratio for every method. One exploding "
        "entry dominates the mean; the median and the geometric mean resist it."
    ]
    if result := statistics.friedman(scores.mse):
        notes.append(
            f"Friedman's test of equal ranks: χ² = {result[0]:.1f}, p {_equals(result[1])}."
        )
    else:
        notes.append(
            f"Friedman's test is not made. It needs 3 methods that do not all tie, and "
            f"{MIN_DATASETS} data sets that every method finished."
        )
    header = ["", *map(scores.method_title, scores.mse)]
    return Sheet("Summary", header, rows if len(ratios) else [], notes=notes)


def pair_sheet(scores: Scores, pairs: list[Pair]) -> Sheet:
    rows: list[Row] = [
        [
            f"{scores.method_title(pair.first)} against {scores.method_title(pair.second)}",
            *map(str, (pair.wins, pair.ties, pair.losses)),
            number(_typical_ratio(scores, pair)),
            p_value(pair.p) + (" *" if pair.p < LEVEL else ""),
        ]
        for pair in pairs
    ]
    notes = [
        "Each pair counts the data sets that both finished. The ratio is the geometric mean of the "
        "first's MSE over the second's. p is from Wilcoxon's two-sided signed-rank test on the log "
        f"ratios, with Holm's correction; * marks those below {LEVEL}."
    ]
    if any(math.isnan(pair.p) for pair in pairs):
        notes.append(f"– No test: the pair shares fewer than {MIN_DATASETS} data sets.")
    header = ["Pair", "Wins", "Ties", "Losses", "Ratio", "p"]
    return Sheet("Pair by pair", header, rows, notes=notes if rows else ["There is one method."])


def headlines(scores: Scores, pairs: list[Pair]) -> list[str]:
    ratios = scores.complete_ratios
    if ratios.empty:
        return ["No data set has a ratio for every method, so the methods are not ranked."]
    if ratios.shape[1] == 1:
        return ["There is one method, so there is nothing to compare."]
    means, title = geometric_mean(ratios).sort_values(kind="stable"), scores.method_title
    best, second = means.index[:2]
    lines = [
        f"Over {counted(len(ratios), 'data set')}, {title(best)} has the lowest geometric mean "
        f"ratio, {number(means[best])}. {title(second)} is next, with {number(means[second])}."
    ]
    ranks = statistics.ranks(scores.mse).mean()
    if ranks.min() < ranks[best]:
        lines.append(
            f"By mean rank, {title(ranks.idxmin())} is first, with {number(ranks.min())} against "
            f"{number(ranks[best])} for {title(best)}."
        )
    rivals = {
        p.second if p.first == best else p.first: p for p in pairs if best in (p.first, p.second)
    }
    if all(math.isnan(pair.p) for pair in rivals.values()):
        return [*lines, f"With fewer than {MIN_DATASETS} data sets, no difference is tested."]
    for wording, holds in ("is", True), ("is not", False):
        if names := [title(name) for name in means.index[1:] if (rivals[name].p < LEVEL) == holds]:
            lines.append(f"{title(best)} {wording} significantly ahead of: {listing(names, 20)}.")
    return lines


def _typical_ratio(scores: Scores, pair: Pair) -> float:
    logs = statistics.log_ratios(scores.mse[pair.first], scores.mse[pair.second])
    return math.exp(min(logs.mean(), 700)) if len(logs) else math.nan


def _equals(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {p:.3f}"
