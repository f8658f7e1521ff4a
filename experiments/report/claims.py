"""A verdict on each claim of the paper's section 4, by rules that are fixed here."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from scipy import stats

from experiments.report.paper import Overlap, published
from experiments.report.statistics import LEVEL, MIN_DATASETS, log_ratios
from experiments.report.tables import HIGHLIGHT
from experiments.support.errors import listing
from experiments.support.sheet import Entry, Row, Sheet, number

HOLDS, WEAK, FAILS, UNTESTED = "holds", "not established", "does not hold", "not tested"
_SHADES = {WEAK: 0.3, FAILS: 0.8}
_OVER_BEST, _OVER_USUAL = 5, 3  # What makes a fold an explosion.

RULES = [
    "The paper's figures are recomputed from its tables, on the data sets used here. Its text, "
    "with Superconductor, counts 16 wins over FRIED, 17 over CART and 15 over M5.",
    f"A claim of wins or of gain holds if a one-sided sign test gives p < {LEVEL}. A majority "
    "without that, or for Yeo-Johnson a lower mean and deviation without it, is "
    "not established.",
    f"A fold explodes if its MSE is over {_OVER_BEST} times the best method's on that fold and "
    f"over {_OVER_USUAL} times the method's own median fold. The cells show the size of an "
    "error, not its cause.",
]


class Claim(NamedTuple):
    text: str
    theirs: str
    ours: str
    verdict: str


def check_claims(overlap: Overlap) -> list[Claim]:
    if "pilot" not in overlap.mse or len(overlap.mse) < MIN_DATASETS:
        return []
    checks = [_wins, _linear_data, _lowest, _explosions]
    if overlap.scores.manifest.preprocessing != "none":  # The paper claims only these of Table 3.
        checks = [_lowest, _yeo_johnson]
    return [claim for check in checks for claim in check(overlap)]


def claim_sheet(claims: list[Claim]) -> Sheet:
    rows: list[Row] = [
        [c.text, Entry(c.verdict, True, _SHADES.get(c.verdict, 0)), c.theirs, c.ours]
        for c in claims
    ]
    header = ["Claim", "Verdict", "Paper", "Here"]
    return Sheet("The paper's claims", header, rows, notes=RULES, prose=(1, 2, 3))


def _contest(first: pd.Series, second: pd.Series) -> tuple[str, str]:
    """How often the first is lower, and the verdict on the claim that it usually is."""
    logs = log_ratios(first, second)
    wins, losses = int((logs < 0).sum()), int((logs > 0).sum())
    verdict = UNTESTED if len(logs) < MIN_DATASETS else FAILS
    if verdict == FAILS and wins > losses:
        p = stats.binomtest(wins, wins + losses, alternative="greater").pvalue
        verdict = HOLDS if p < LEVEL else WEAK
    return f"{wins} of {len(logs)}", verdict


def _duel(overlap: Overlap, text: str, rival: str, rows: pd.Series | bool = True) -> Claim:
    both = ["pilot", rival]
    shared = overlap.mse[both].notna().all(axis=1) & overlap.theirs[both].notna().all(axis=1) & rows
    theirs = _contest(overlap.theirs.pilot[shared], overlap.theirs[rival][shared])[0]
    return Claim(text, theirs, *_contest(overlap.mse.pilot[shared], overlap.mse[rival][shared]))


def _wins(overlap: Overlap) -> Iterator[Claim]:
    for rival in "fried", "cart", "m5":
        if rival in overlap.mse:
            text = f"PILOT beats {overlap.scores.method_title(rival)} on most data sets"
            yield _duel(overlap, text, rival)


def _linear_data(overlap: Overlap) -> Iterator[Claim]:
    if "cart" in overlap.mse:
        linear = published("none")[["ridge", "lasso"]].min(axis=1)[overlap.mse.index] <= HIGHLIGHT
        text = "PILOT beats CART where the paper's linear models do well"
        yield _duel(overlap, text, "cart", linear)


def _lowest(overlap: Overlap) -> Iterator[Claim]:
    if overlap.ratios is None:
        return
    shared = overlap.ratios.notna().all(axis=1)

    def standing(values: pd.Series) -> str:
        rival = values.drop("pilot").idxmin()
        title = overlap.scores.method_title(rival)
        return f"PILOT {number(values.pilot)}, {title} {number(values[rival])}"

    for statistic, noun in ("mean", "mean ratio"), ("std", "standard deviation of its ratios"):
        text = f"PILOT has the lowest {noun}"
        if shared.sum() < MIN_DATASETS:
            yield Claim(text, "", "too few complete rows", UNTESTED)
            continue
        ours, theirs = (table[shared].agg(statistic) for table in (overlap.ratios, overlap.theirs))
        yield Claim(
            text, standing(theirs), standing(ours), HOLDS if ours.idxmin() == "pilot" else FAILS
        )


def _yeo_johnson(overlap: Overlap) -> Iterator[Claim]:
    if overlap.ratios is None or overlap.untransformed is None:
        return
    raw = overlap.untransformed
    ours = pd.DataFrame(
        {"before": raw.pilot / raw.min(axis=1), "after": overlap.ratios.pilot}
    ).dropna()
    theirs = pd.DataFrame({"before": published("none").pilot, "after": overlap.theirs.pilot})

    def change(table: pd.DataFrame) -> str:
        mean, std = (" to ".join(map(number, table.agg(name))) for name in ("mean", "std"))
        return f"mean {mean}, std {std}, better on {_contest(table.after, table.before)[0]}"

    lower = (ours.after.agg(["mean", "std"]) < ours.before.agg(["mean", "std"])).all()
    verdict = _contest(ours.after, ours.before)[1]
    if verdict != UNTESTED:
        verdict = FAILS if not lower else HOLDS if verdict == HOLDS else WEAK
    yield Claim("Yeo-Johnson improves PILOT", change(theirs.loc[ours.index]), change(ours), verdict)


def _explosions(overlap: Overlap) -> Iterator[Claim]:
    scores = overlap.scores
    cells = scores.cells[scores.cells.dataset.isin(overlap.mse.index)]
    cells = cells[cells.method.isin(overlap.mse.columns)]
    best = cells.groupby(["dataset", "repeat", "fold"]).mse.transform("min")
    usual = cells.groupby(["dataset", "method"]).mse.transform("median")
    exploded = cells[(cells.mse > _OVER_BEST * best) & (cells.mse > _OVER_USUAL * usual)]

    def where(method: str) -> str:
        return listing(
            map(scores.dataset_title, exploded.dataset[exploded.method == method].unique())
        )

    def worst(ratios: pd.Series) -> str:
        return f"worst ratio {number(ratios.max())} ({scores.dataset_title(ratios.idxmax())})"

    if overlap.ratios is None:
        return
    for method in "fried", "m5", "pilot":
        if overlap.ratios[method].count() < MIN_DATASETS:
            continue
        found, expected = where(method), method != "pilot"
        text = f"{scores.method_title(method)} explodes on {'some' if expected else 'no'} data set"
        folds = f"folds explode on {found}" if found else "no fold explodes"
        ours = f"{worst(overlap.ratios[method])}; {folds}"
        verdict = HOLDS if bool(found) == expected else FAILS
        yield Claim(text + "s" * expected, worst(overlap.theirs[method]), ours, verdict)
