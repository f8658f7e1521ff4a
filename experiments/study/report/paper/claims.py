"""The paper's claims, each with a rule to check it. The paper's tables pass every rule."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.study.methods import BUILT_IN
from experiments.study.report.paper.overlap import published
from experiments.study.report.statistics import LEVEL, MIN_DATASETS, log_ratios, tally
from experiments.study.report.tables import HIGHLIGHT
from pilot.support.text import listing, number

HOLDS = "holds"
WEAK = "not established"
FAILS = "does not hold"
NO_VERDICT = "no verdict"
_OTHER_TREES = ["fried", "cart", "m5"]
_LINEAR = ["ridge", "lasso"]
# The thresholds that `RULES` explains.
_EXTREME = 3
_COMPARABLE = 1.15
_OFTEN = 1 / 3
_FEWEST_OF_A_KIND = 4

_MOST = (
    "Beating a method on most data sets takes wins on more than half, and a one-sided sign test "
    f"with p < {LEVEL}; without the second it is not established. Within a kind of data set, a "
    "majority is enough."
)
_KINDS = (
    f"A data set is linear if Ridge or Lasso is within {HIGHLIGHT - 1:.0%} of the best, and suits "
    "CART if CART beats both."
)
_SIZES = (
    f"An error is extreme if a split's MSE is over {_EXTREME} times that of CART, which cannot "
    f"extrapolate. Comparable is within {_COMPARABLE - 1:.0%} of the better linear method, in the "
    "geometric mean."
)
RULES = [
    f"{_MOST} A claim that the paper's own figures do not establish on these data sets gets no "
    "verdict.",
    f"The kinds are those of the paper's Table 2. {_KINDS}",
    f"{_SIZES} Often is on at least a third of the data sets.",
]
FURTHER_RULES = [_MOST, f"The kinds follow from the errors measured here. {_KINDS}", _SIZES]


class RatioTables(NamedTuple):
    """The tables that a claim is judged on: each MSE over its row's lowest untransformed one."""

    ratios: pd.DataFrame
    untransformed: pd.DataFrame | None = None  # Without Yeo-Johnson.
    is_complete: bool = True  # Whether the lowest is that of all six methods.
    splits: tuple[pd.DataFrame, ...] = ()  # `ratios` of each repeat alone, if there are several.

    def without_each(self, title: Callable[[str], str] = str) -> dict[str, "RatioTables"]:
        """By the title of each data set, the tables of the others."""
        tables = {}
        for name in self.ratios.index:
            others = None if self.untransformed is None else self.untransformed.drop(name)
            tables[title(name)] = self._replace(ratios=self.ratios.drop(name), untransformed=others)
        return tables


class SignTest(NamedTuple):
    """Whether `method` beats `rival` more often than chance would have it."""

    method: str
    rival: str
    wins: int
    datasets: int
    p: float


class Finding(NamedTuple):
    verdict: str
    evidence: str
    test: SignTest | None = None


Rule = Callable[[RatioTables], Finding | None]  # None if the tables lack what it needs.


def raw_claims() -> Iterator[tuple[str, Rule]]:
    yield from _claims_of_accuracy(published("none"))
    yield "On Riboflavin, PILOT beats the other trees", _is_best_on_riboflavin
    yield from _claims_of_extremes()


def general_claims(ratios: pd.DataFrame) -> Iterator[tuple[str, Rule]]:
    """Those that can be judged on any data sets. `ratios` tells of which kind each is."""
    yield from _claims_of_accuracy(ratios)
    for rival in _LINEAR:
        yield f"PILOT has a lower mean ratio than {_title(rival)}", partial(_has_lower_mean, rival)
    linear = _linear_sets(ratios).drop("Riboflavin", errors="ignore")  # The paper excepts it.
    yield (
        "On linear data, PILOT is comparable with Ridge and Lasso",
        partial(_is_comparable, linear),
    )
    yield from _claims_of_extremes()


def _claims_of_accuracy(table: pd.DataFrame) -> Iterator[tuple[str, Rule]]:
    for rival in _OTHER_TREES:
        yield f"PILOT beats {_title(rival)} on most data sets", partial(_beats, "pilot", rival)
    yield "PILOT has the lowest mean ratio", partial(_is_lowest, "mean")
    yield "PILOT's ratios have the lowest standard deviation", partial(_is_lowest, "std")
    linear = _linear_sets(table)
    others = table.index.difference(linear)
    suit_cart = table.index[table.cart < table[_LINEAR].min(axis=1)]
    for text, datasets, rivals in [
        ("On linear data, PILOT beats the other trees", linear, _OTHER_TREES),
        ("On linear data, PILOT beats CART", linear, ["cart"]),
        ("On the other data, PILOT is usually the best tree", others, _OTHER_TREES),
        ("On data that suit CART, PILOT beats FRIED and M5", suit_cart, ["fried", "m5"]),
    ]:
        yield text, partial(_is_usually_best, datasets, rivals)


def _claims_of_extremes() -> Iterator[tuple[str, Rule]]:
    for method in "fried", "m5":
        yield f"{_title(method)} sometimes has extreme errors", partial(_has_extremes, method, True)
    yield "PILOT has no extreme errors", partial(_has_extremes, "pilot", False)


def yeo_johnson_claims() -> Iterator[tuple[str, Rule]]:
    yield "Yeo-Johnson often improves PILOT", _often_improves
    yield "Yeo-Johnson lowers PILOT's mean ratio and its deviation", _lowers_both
    yield "After Yeo-Johnson, PILOT has the lowest mean ratio", partial(_is_lowest, "mean")
    yield "On Riboflavin, Yeo-Johnson brings PILOT closer to Ridge and Lasso", _narrows_the_gap
    is_comparable = partial(_is_comparable, _linear_sets(published("none")).drop("riboflavin"))
    yield "On the other linear data, PILOT is then comparable with those", is_comparable


def ablation_claims() -> Iterator[tuple[str, Rule]]:
    yield "Pruning does not improve PILOT", _pruning_adds_nothing
    yield "The BIC does better than the AIC", partial(_beats, "pilot", "aic")


def _title(method: str) -> str:
    return BUILT_IN[method].title


def _linear_sets(table: pd.DataFrame) -> pd.Index:
    return table.index[table[_LINEAR].min(axis=1) <= HIGHLIGHT]


def _complete_rows(
    table: pd.DataFrame | None, methods: list[str], among: object = None
) -> pd.DataFrame:
    """The rows that have all of some methods, optionally only `among` some data sets."""
    rows = (pd.DataFrame() if table is None else table).reindex(columns=methods).dropna()
    return rows if among is None else rows[rows.index.isin(among)]


def _finding(holds: object, evidence: str) -> Finding:
    return Finding(HOLDS if holds else FAILS, evidence)


def _beats(method: str, rival: str, tables: RatioTables) -> Finding | None:
    from scipy import stats

    rows = _complete_rows(tables.ratios, [method, rival])
    if len(rows) < MIN_DATASETS:
        return None
    wins, ties, losses = tally(log_ratios(rows[method], rows[rival]))
    p = float(stats.binom.sf(wins - 1, wins + losses, 0.5))
    verdict = FAILS
    if 2 * wins > len(rows):
        verdict = HOLDS if p < LEVEL else WEAK
    count = f"{wins} of {len(rows)}"
    evidence = f"{count}, with {ties} tied" if ties else count
    return Finding(verdict, evidence, SignTest(method, rival, wins, len(rows), p))


def _pruning_adds_nothing(tables: RatioTables) -> Finding | None:
    found = _beats("pruned", "pilot", tables)
    if not found or not found.test:
        return None
    # Pruning often changes nothing, so it can help without winning on most data sets.
    verdict = HOLDS
    if found.test.p < 0.5:
        verdict = FAILS if found.test.p < LEVEL else WEAK
    return Finding(verdict, f"pruning wins {found.evidence}", found.test)


def _is_lowest(statistic: str, tables: RatioTables) -> Finding | None:
    rows = tables.ratios.dropna()
    if not tables.is_complete or len(rows) < MIN_DATASETS:
        return None
    values = rows.agg(statistic)
    rival = values.drop("pilot").idxmin()
    evidence = f"PILOT {number(values.pilot)}, {_title(rival)} {number(values[rival])}"
    return _finding(values.pilot < values[rival], evidence)


def _has_lower_mean(rival: str, tables: RatioTables) -> Finding:
    rows = tables.ratios
    ours = rows.pilot.mean()
    theirs = rows[rival].mean()
    wins = f"PILOT wins {(rows.pilot < rows[rival]).sum()} of {len(rows)}"
    return _finding(ours < theirs, f"{number(ours)} against {number(theirs)}; {wins}")


def _is_usually_best(datasets: pd.Index, rivals: list[str], tables: RatioTables) -> Finding | None:
    rows = _complete_rows(tables.ratios, ["pilot", *rivals], datasets)
    if len(rows) < _FEWEST_OF_A_KIND:
        return None
    wins = int((rows.pilot < rows[rivals].min(axis=1)).sum())
    return _finding(2 * wins > len(rows), f"{wins} of {len(rows)}")


def _is_best_on_riboflavin(tables: RatioTables) -> Finding | None:
    rows = _complete_rows(tables.ratios, ["pilot", *_OTHER_TREES], ["riboflavin"])
    if rows.empty:
        return None
    row = rows.iloc[0]
    rival = row[_OTHER_TREES].idxmin()
    return _finding(
        row.pilot < row[rival], f"{number(row.pilot / row[rival])} of {_title(rival)}'s MSE"
    )


def _has_extremes(method: str, is_expected: bool, tables: RatioTables) -> Finding | None:
    rows = _complete_rows(tables.ratios, [method, "cart"])
    if len(rows) < MIN_DATASETS:
        return None
    each = [table[method] / table.cart for table in (rows, *tables.splits)]
    ratios = pd.concat(each, axis=1).max(axis=1)[rows.index]
    names = listing(name[0].upper() + name[1:] for name in ratios.index[ratios > _EXTREME])
    evidence = f"{names or 'none'}; at worst {number(ratios.max())} times CART"
    return _finding(bool(names) == is_expected, evidence)


def _with_and_without(tables: RatioTables) -> pd.DataFrame:
    """PILOT's ratios with Yeo-Johnson, as `ratios`, and without, as `untransformed`."""
    columns = {
        "untransformed": _complete_rows(tables.untransformed, ["pilot"]).pilot,
        "ratios": _complete_rows(tables.ratios, ["pilot"]).pilot,
    }
    return pd.DataFrame(columns).dropna()


def _often_improves(tables: RatioTables) -> Finding | None:
    rows = _with_and_without(tables)
    if len(rows) < MIN_DATASETS:
        return None
    wins = int((log_ratios(rows.ratios, rows.untransformed) < 0).sum())
    return _finding(wins >= _OFTEN * len(rows), f"{wins} of {len(rows)}")


def _lowers_both(tables: RatioTables) -> Finding | None:
    rows = _with_and_without(tables)
    if not tables.is_complete or len(rows) < MIN_DATASETS:
        return None
    values = rows.agg(["mean", "std"])
    evidence = [
        f"{name} {number(row.untransformed)} to {number(row.ratios)}"
        for name, row in values.iterrows()
    ]
    return _finding((values.ratios < values.untransformed).all(), ", ".join(evidence))


def _ratio_to_linear(table: pd.DataFrame | None, datasets: object) -> pd.Series:
    rows = _complete_rows(table, ["pilot", *_LINEAR], datasets)
    return rows.pilot / rows[_LINEAR].min(axis=1)


def _narrows_the_gap(tables: RatioTables) -> Finding | None:
    before = _ratio_to_linear(tables.untransformed, ["riboflavin"])
    after = _ratio_to_linear(tables.ratios, ["riboflavin"])
    if before.empty or after.empty:
        return None
    evidence = f"from {number(before.item())} to {number(after.item())} times their lower MSE"
    return _finding(after.item() < before.item(), evidence)


def _is_comparable(datasets: pd.Index, tables: RatioTables) -> Finding | None:
    ratios_to_linear = _ratio_to_linear(tables.ratios, datasets)
    if len(ratios_to_linear) < _FEWEST_OF_A_KIND:
        return None
    gap = float(np.exp(np.log(ratios_to_linear).mean()))
    return _finding(gap <= _COMPARABLE, f"{number(gap)} times their lower MSE")
