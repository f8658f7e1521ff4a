"""Compare methods across data sets (Demšar, 2006). Each data set is one observation."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from experiments.study.report.scores import TIE

LEVEL = 0.05
MIN_DATASETS = 6  # With fewer, even a clean sweep has a two-sided p above the level.


@dataclass(frozen=True)
class Pair:
    first: str
    second: str
    wins: int
    ties: int
    losses: int
    p: float  # After Holm's correction; NaN where there are too few data sets.


def log_ratios(first: pd.Series, second: pd.Series) -> pd.Series:
    """On the data sets that both have. Unlike a difference, it does not depend on the units."""
    tiny = np.finfo(float).tiny
    logs = (np.log(first.clip(lower=tiny)) - np.log(second.clip(lower=tiny))).dropna()
    return logs.where(logs.abs() > TIE, 0.0)


def ranks(mse: pd.DataFrame) -> pd.DataFrame:
    """Ranks on the data sets that every method finished."""
    complete = mse.dropna()
    relative = np.log(complete.clip(lower=np.finfo(float).tiny))
    return relative.sub(relative.min(axis=1), axis=0).round(9).rank(axis=1)


def friedman(mse: pd.DataFrame) -> tuple[float, float] | None:
    """The statistic and its p-value, or None where the test does not apply."""
    table = ranks(mse)
    if len(table) < MIN_DATASETS or table.shape[1] < 3 or (table.nunique(axis=1) == 1).all():
        return None
    result = stats.friedmanchisquare(*table.to_numpy().T)
    return float(result.statistic), float(result.pvalue)


def holm(p: np.ndarray) -> np.ndarray:
    """Adjust p-values for their number. NaNs are no tests, and stay NaN."""
    order, adjusted = np.argsort(p)[: np.isfinite(p).sum()], np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


def pairs(mse: pd.DataFrame) -> list[Pair]:
    """Wins, ties and losses, and Wilcoxon's signed-rank test, for every two methods."""
    names = list(combinations(mse.columns, 2))
    logs = [log_ratios(mse[first], mse[second]).to_numpy() for first, second in names]
    adjusted = holm(np.array([_wilcoxon(differences) for differences in logs], float))
    return [
        Pair(*pair, int((gaps < 0).sum()), int((gaps == 0).sum()), int((gaps > 0).sum()), float(p))
        for pair, gaps, p in zip(names, logs, adjusted, strict=True)
    ]


def _wilcoxon(differences: np.ndarray) -> float:
    if len(differences) < MIN_DATASETS:
        return np.nan
    return stats.wilcoxon(differences[differences != 0]).pvalue if differences.any() else 1.0


def cliques(order: list[str], compared: list[Pair]) -> list[tuple[int, int]]:
    """The longest runs of neighbours in `order` among which no pair differs significantly."""
    differ = {frozenset((pair.first, pair.second)) for pair in compared if pair.p < LEVEL}
    runs: list[tuple[int, int]] = []
    for first in range(len(order)):
        last = first
        while last + 1 < len(order) and not any(
            frozenset((name, order[last + 1])) in differ for name in order[first : last + 1]
        ):
            last += 1
        if last > first and (not runs or last > runs[-1][1]):
            runs.append((first, last))
    return runs
