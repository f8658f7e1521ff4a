"""Compare methods across data sets (Demšar, 2006). Each data set is one observation."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from experiments.study.report.scores import TIE, Scores, geometric_mean

LEVEL = 0.05
MIN_DATASETS = 6  # With fewer, even a clean sweep has a two-sided p above the level.


@dataclass(frozen=True)
class Pair:
    """Two methods compared across the data sets. The wins are those of the first."""

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    p: float  # After Holm's correction; NaN where there are too few data sets.
    favoured: str | None = None  # The method with the larger sum of ranks.
    least_p: float = 0.0  # What p would be if one method won on every data set.

    @property
    def leader(self) -> str | None:
        """The method that is significantly ahead, if one is."""
        return self.favoured if self.p < LEVEL else None

    @property
    def is_decidable(self) -> bool:
        """Whether any outcome on so many data sets would be significant."""
        return self.least_p < LEVEL


def log_ratios(first: pd.Series, second: pd.Series) -> pd.Series:
    """On the data sets that both have. Unlike a difference, it does not depend on the units."""
    tiny = np.finfo(float).tiny
    logs = (np.log(np.maximum(first, tiny)) - np.log(np.maximum(second, tiny))).dropna()
    return logs.where(logs.abs() > TIE, 0.0)


def tally(logs: pd.Series) -> tuple[int, int, int]:
    """The wins, ties and losses in some log ratios."""
    return int((logs < 0).sum()), int((logs == 0).sum()), int((logs > 0).sum())


def finite_ratios(first: pd.Series, second: pd.Series) -> pd.Series:
    """On the data sets where both are above 0."""
    return (first / second)[(first > 0) & (second > 0)]


def typical_ratio(first: pd.Series, second: pd.Series) -> float:
    return float(geometric_mean(finite_ratios(first, second)))


def ratio_interval(ratios: pd.Series) -> tuple[float, float]:
    """The 95% interval of their geometric mean, by Student's t on the logarithms."""
    from scipy import stats

    if len(ratios) < 2:
        return np.nan, np.nan
    logs = np.log(ratios)
    margin = stats.t.ppf(1 - LEVEL / 2, len(logs) - 1) * logs.sem()
    with np.errstate(over="ignore"):
        return np.exp(logs.mean() - margin), np.exp(logs.mean() + margin)


def ranks(mse: pd.DataFrame) -> pd.DataFrame:
    """Ranks on the data sets that every method finished."""
    complete = mse.dropna()
    relative = np.log(complete.clip(lower=np.finfo(float).tiny))
    return relative.sub(relative.min(axis=1), axis=0).round(9).rank(axis=1)


def friedman(mse: pd.DataFrame) -> tuple[float, float] | None:
    """The statistic and its p-value, or None where the test does not apply."""
    from scipy import stats

    table = ranks(mse)
    if len(table) < MIN_DATASETS or table.shape[1] < 3 or (table.nunique(axis=1) == 1).all():
        return None
    result = stats.friedmanchisquare(*table.to_numpy().T)
    return float(result.statistic), float(result.pvalue)


def holm(p: np.ndarray) -> np.ndarray:
    """Adjust p-values for their number. NaNs are no tests, and stay NaN."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


def pairs(
    mse: pd.DataFrame,
    distinct: pd.DataFrame | None = None,
    names: list[tuple[str, str]] | None = None,
) -> list[Pair]:
    """Wins, ties and losses, and Wilcoxon's signed-rank test, for every two methods.

    `distinct` has the rows that the test may count, and `names` the pairs, if those are not all.
    """
    distinct = mse if distinct is None else distinct
    names = list(combinations(mse.columns, 2)) if names is None else names
    logs = [log_ratios(distinct[first], distinct[second]) for first, second in names]
    unadjusted = np.array([_wilcoxon(differences.to_numpy()) for differences in logs], float)
    adjusted = holm(unadjusted)
    compared = []
    for index, (first, second) in enumerate(names):
        differences = logs[index][logs[index] != 0]
        rank_sum = (np.sign(differences) * differences.abs().rank()).sum()
        after_a_sweep = unadjusted.copy()
        after_a_sweep[index] = _p_of_a_sweep(len(logs[index]))
        pair = Pair(
            first,
            second,
            *tally(log_ratios(mse[first], mse[second])),
            p=adjusted[index],
            favoured=first if rank_sum < 0 else second,
            least_p=np.fmin(holm(after_a_sweep)[index], adjusted[index]),
        )
        compared.append(pair)
    return compared


def unswept_pairs(scores: Scores) -> list[Pair]:
    return pairs(scores.errors[scores.unswept], scores.distinct_errors)


def find(compared: list[Pair], one: str, other: str) -> Pair:
    return next(pair for pair in compared if {pair.first, pair.second} == {one, other})


def datasets_needed(pair_count: int) -> int:
    """The fewest data sets on which one of so many pairs can differ significantly."""
    count = MIN_DATASETS
    while pair_count * _p_of_a_sweep(count) >= LEVEL:
        count += 1
    return count


@cache
def _p_of_a_sweep(count: int) -> float:
    """The p-value if one method wins on all of so many data sets."""
    return _wilcoxon(np.arange(1.0, count + 1))


def _wilcoxon(differences: np.ndarray) -> float:
    from scipy import stats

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
