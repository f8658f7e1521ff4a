"""The pairs of methods that a config sets head to head, and the sizes of trees."""

import pandas as pd

from experiments.study.report.scores import Scores, geometric_mean
from experiments.support.sheet import Row, Sheet
from pilot.support.text import number


def duel_sheet(scores: Scores) -> Sheet | None:
    held_out = [name for name, record in scores.manifest.datasets.items() if record.held_out]
    seconds, rows = scores.over_folds("fit_seconds"), list[Row]()
    for first, second in scores.manifest.head_to_head:
        if not {first, second} <= set(scores.mse):
            continue
        both = (scores.mse[[first, second]] > 0).all(axis=1)
        ratios = (scores.mse[first] / scores.mse[second])[both]
        pair = f"{scores.method_title(first)} / {scores.method_title(second)}"
        apart = ratios[ratios.index.isin(held_out)]
        for label, subset in (pair, ratios), ("… on the held-out sets", apart):
            if len(subset) and (subset is ratios or len(subset) < len(ratios)):
                time = geometric_mean((seconds[first] / seconds[second])[subset.index].clip(1e-6))
                errors = (
                    number(geometric_mean(subset), 3),
                    number(subset.median(), 3),
                    number(subset.max()),
                )
                rows.append(
                    [label, *errors, f"{(subset < 1).sum()} of {len(subset)}", number(time)]
                )
    notes = [
        "The first method's MSE over the second's, across the data sets. Time is the geometric "
        "mean of the ratio of their fit times."
    ]
    if held_out:
        notes[0] += " No default was chosen on the held-out sets."
    header = ["MSE ratio", "Geometric mean", "Median", "Worst", "Wins", "Time"]
    return Sheet("Head to head", header, rows, notes=notes) if rows else None


def sizes(scores: Scores) -> pd.DataFrame:
    """For each single tree, its size and error on the data sets that every method finished."""
    ratios = scores.complete_ratios
    leaves, terms, size = (
        scores.over_folds(k).loc[ratios.index] for k in ("leaves", "terms", "size")
    )
    size = size.fillna(terms + 2 * leaves - 1)  # Earlier releases did not record it.
    table = pd.DataFrame(
        {
            "leaves": leaves.median(),
            "terms": terms.median(),
            "numbers": size.median(),
            "ratio": geometric_mean(ratios),
        }
    )
    return table[(leaves + terms).notna().all() & (table.ratio > 0)].dropna()


def size_sheet(scores: Scores) -> Sheet | None:
    table = sizes(scores)
    rows: list[Row] = [
        [
            scores.method_title(method),
            *(f"{table.at[method, column]:,.0f}" for column in ("leaves", "terms", "numbers")),
            number(table.ratio[method]),
        ]
        for method in table.sort_values("numbers").index
    ]
    note = (
        "A term is a slope or an offset in a leaf's equation, and a rule of Cubist's is a leaf. "
        "The "
        "size is the numbers to read: terms, with a shared one counted once, thresholds, and a "
        "constant for each leaf. These are medians over the data sets. The ratio is the geometric "
        "mean of the MSE over the best method's."
    )
    header = ["Tree", "Leaves", "Terms", "Size", "MSE ratio"]
    return Sheet("Size of the trees", header, rows, notes=[note]) if len(rows) > 1 else None
