"""What any run found: its summary, its tests, and a few sentences."""

import math

import pandas as pd

from experiments.study.report import statistics
from experiments.study.report.scores import Scores, are_lowest, by_part, geometric_mean
from experiments.study.report.statistics import LEVEL, MIN_DATASETS, Pair
from experiments.study.report.tables import lowest_marked
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, listing, number


def p_value(p: float) -> str:
    return "–" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def summary_table(scores: Scores) -> TextTable:
    ratios = scores.complete_ratios
    ranks = statistics.ranks(scores.errors[scores.unswept])
    rows = [
        lowest_marked("Mean ratio", ratios.mean()),
        lowest_marked("Median ratio", ratios.median()),
        lowest_marked("Geometric mean", geometric_mean(ratios)),
        lowest_marked("Worst ratio", ratios.max()),
        lowest_marked("Mean rank", ranks.mean()),
    ]
    notes = [
        f"Over the {counted(len(ratios), 'data set')} with a ratio for every method. One exploding "
        "entry dominates the mean; the median and the geometric mean resist it."
    ]
    if len(ranks) != len(ratios):
        notes.append(f"The ranks are over the {len(ranks)} that every method finished.")
    if result := statistics.friedman(scores.distinct_errors[scores.unswept]):
        notes.append(
            f"Friedman's test of equal ranks: χ² = {result[0]:.1f}, {p_clause(result[1])}."
        )
    else:
        notes.append(
            f"Friedman's test is not made. It needs 3 methods that do not all tie, and "
            f"{MIN_DATASETS} different data sets that every method finished."
        )
    notes += _pooling_notes(scores)
    header = ["", *map(scores.pooled_title, scores.unswept)]
    return TextTable("Summary", header, rows if len(ratios) else [], notes=notes)


def pair_table(scores: Scores, pairs: list[Pair]) -> TextTable:
    errors = scores.errors
    title = scores.pooled_title
    rows: list[TableRow] = [
        [
            f"{title(pair.first)} against {title(pair.second)}",
            *map(str, (pair.wins, pair.ties, pair.losses)),
            number(statistics.typical_ratio(errors[pair.first], errors[pair.second])),
            p_value(pair.p) + (" *" if pair.leader else ""),
            title(pair.leader) if pair.leader else "",
        ]
        for pair in pairs
    ]
    notes = [
        "Each pair counts the data sets that both finished. The ratio is the geometric mean of the "
        f"first's {scores.error_label} over the second's. p is from Wilcoxon's two-sided "
        f"signed-rank test on the log ratios, with Holm's correction. * marks those below {LEVEL}, "
        "and the last column names the method that is then ahead. A larger p does not show that "
        "two methods are equal.",
        *zero_notes(errors),
        *too_few_notes(pairs),
        *_pooling_notes(scores),
    ]
    if any(math.isnan(pair.p) for pair in pairs):
        notes.append(f"– No test: the pair shares fewer than {MIN_DATASETS} different data sets.")
    header = ["Pair", "Wins", "Ties", "Losses", "Ratio", "p", "Ahead"]
    return TextTable(
        "Pair by pair", header, rows, notes=notes if rows else ["There is one method."]
    )


def _pooling_notes(scores: Scores) -> list[str]:
    parts = by_part(scores.errors, scores.manifest)
    kinds = listing(f"{part} ({len(rows)})" for part, rows in parts.items())
    note = f"This table pools kinds of data on which the methods may rank otherwise: {kinds}."
    return [note] if len(parts) > 1 else []


def zero_notes(errors: pd.DataFrame) -> list[str]:
    note = "An error of 0 counts in the wins, but gives no ratio."
    return [note] if (errors == 0).any(axis=None) else []


def too_few_notes(pairs: list[Pair]) -> list[str]:
    """Say so if a pair was tested that no outcome could have made significant."""
    tested = [pair for pair in pairs if not math.isnan(pair.p)]
    hopeless = sum(not pair.is_decidable for pair in tested)
    note = (
        f"There are too few data sets for so many methods. In {hopeless} of the {len(tested)} "
        "pairs tested, even winning on every data set could not be significant. That takes at "
        f"least {statistics.datasets_needed(len(tested))} data sets, or fewer methods."
    )
    return [note] if hopeless else []


def headlines(scores: Scores, pairs: list[Pair]) -> list[str]:
    ratios = scores.complete_ratios
    if len(scores.errors.columns) == 1:
        return ["There is one method, so there is nothing to compare."]
    if len(scores.unswept) < 2:
        return []
    if ratios.empty:
        return ["No data set has a ratio for every method, so the methods are not ranked."]
    means = geometric_mean(ratios).sort_values(kind="stable")
    lines = _ranking_lines(scores, means)
    # The focus has tests of its own, whose smaller correction can give another verdict.
    if scores.manifest.focus not in scores.errors:
        lines += _test_lines(scores, pairs, list(means.index))
    return lines


def _ranking_lines(scores: Scores, means: pd.Series) -> list[str]:
    title = scores.pooled_title
    is_lowest = are_lowest(means)
    best = means.index[0]
    leaders = listing(map(title, means.index[is_lowest]), 20)
    verb = "has" if is_lowest.sum() == 1 else "tie for"
    line = (
        f"Over {counted(len(scores.complete_ratios), 'data set')}, {leaders} {verb} the lowest "
        f"geometric mean ratio, {number(means[best])}."
    )
    others = means[~is_lowest]
    if len(others):
        line += f" {title(others.index[0])} is next, with {number(others.iloc[0])}."
    if len(means) < len(scores.errors.columns):
        line += " The settings of a sweep are not ranked."
    lines = [line]

    rank_table = statistics.ranks(scores.errors[scores.unswept])
    ranks = rank_table.mean()
    if ranks.min() < ranks[best]:
        firsts = ranks.index[are_lowest(ranks)]
        lines.append(
            f"By mean rank over {counted(len(rank_table), 'data set')}, "
            f"{listing(map(title, firsts), 20)} {'is' if len(firsts) == 1 else 'are'} first, with "
            f"{number(ranks.min())} against {number(ranks[best])} for {title(best)}."
        )
    return lines


def _test_lines(scores: Scores, pairs: list[Pair], order: list[str]) -> list[str]:
    """How the first method in `order` fares against each of the others."""
    best, *rivals = order
    tests = {rival: statistics.find(pairs, best, rival) for rival in rivals}
    if all(math.isnan(pair.p) for pair in tests.values()):
        return [f"With fewer than {MIN_DATASETS} different data sets, no difference is tested."]

    def outcome(pair: Pair) -> str:
        if pair.leader:
            return "is significantly " + ("ahead of" if pair.leader == best else "behind")
        if pair.is_decidable:
            return "is not significantly ahead of"
        return "shares too few data sets for a verdict with"

    by_outcome: dict[str, list[str]] = {}
    for rival, pair in tests.items():
        by_outcome.setdefault(outcome(pair), []).append(scores.pooled_title(rival))
    lines = [
        f"{scores.pooled_title(best)} {wording}: {listing(by_outcome[wording], 20)}."
        for wording in sorted(by_outcome, key=lambda text: not text.startswith("is significantly"))
    ]
    return lines + too_few_notes(pairs)


def p_clause(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
