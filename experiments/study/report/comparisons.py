"""The pairs of methods that a config sets head to head, and the sizes of trees."""

import pandas as pd

from experiments.study.report import statistics
from experiments.study.report.scores import Scores, geometric_mean
from experiments.study.report.summary import zero_notes
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import number


def head_to_head_table(scores: Scores) -> TextTable | None:
    held_out = [name for name, record in scores.manifest.datasets.items() if record.held_out]
    rows: list[TableRow] = []
    paired = set()
    for first, second in scores.manifest.head_to_head:
        if not {first, second} <= set(scores.mse):
            continue
        paired |= {first, second}
        shared = scores.errors[[first, second]].dropna().index
        label = f"{scores.pooled_title(first)} / {scores.pooled_title(second)}"
        if len(shared):
            rows.append([label, *_comparison(scores, first, second, shared)])
        held_out_here = shared[shared.isin(held_out)]
        if 0 < len(held_out_here) < len(shared):
            rows.append(
                ["… on the held-out sets", *_comparison(scores, first, second, held_out_here)]
            )
    notes = [
        f"The first method's {scores.error_label} over the second's, across the data sets. Time is "
        "the geometric mean of the ratio of their fit times."
    ]
    if held_out:
        notes[0] += " No default of pilot's models was chosen on the held-out sets."
    notes += zero_notes(scores.errors.filter(paired))
    header = [f"{scores.error_label} ratio", "Geometric mean", "Median", "Worst", "Wins", "Time"]
    return TextTable("Head to head", header, rows, notes=notes) if rows else None


def _comparison(scores: Scores, first: str, second: str, datasets: pd.Index) -> list[str]:
    errors = scores.errors.loc[datasets]
    ratios = statistics.finite_ratios(errors[first], errors[second])
    wins, ties, _ = statistics.tally(statistics.log_ratios(errors[first], errors[second]))
    seconds = scores.over_folds("fit_seconds").loc[datasets].clip(lower=1e-6)
    return [
        number(geometric_mean(ratios), 3),
        number(ratios.median(), 3),
        number(ratios.max()),
        f"{wins} of {len(datasets)}" + (f", {ties} tied" if ties else ""),
        number(geometric_mean(seconds[first] / seconds[second])),
    ]


def sizes(scores: Scores) -> pd.DataFrame:
    """For each single tree, its size and error on the data sets that every method finished."""
    ratios = scores.complete_ratios
    leaves, terms, size = (
        scores.over_folds(k).reindex_like(ratios) for k in ("leaves", "terms", "size")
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


def size_table(scores: Scores) -> TextTable | None:
    table = sizes(scores)
    rows: list[TableRow] = [
        [
            scores.pooled_title(method),
            *(f"{table.at[method, column]:,.0f}" for column in ("leaves", "terms", "numbers")),
            number(table.ratio[method]),
        ]
        for method in table.sort_values("numbers").index
    ]
    note = (
        "A term is a slope or an offset in a leaf's equation, and a rule of Cubist's is a leaf. "
        "The size is the numbers to read: terms, with a shared one counted once, thresholds, and a "
        "constant for each leaf. These are medians over the data sets. The ratio is the geometric "
        f"mean of the {scores.error_label} over the best method's."
    )
    header = ["Tree", "Leaves", "Terms", "Size", f"{scores.error_label} ratio"]
    return TextTable("Size of the trees", header, rows, notes=[note]) if len(rows) > 1 else None
