"""The verdict on each claim that a run can check, and whether it would take little to change it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from experiments.study.methods import BUILT_IN
from experiments.study.report import statistics
from experiments.study.report.caveats import carried_notes
from experiments.study.report.paper import claims
from experiments.study.report.paper.claims import (
    HOLDS,
    NO_VERDICT,
    Finding,
    RatioTables,
    Rule,
    SignTest,
)
from experiments.study.report.paper.overlap import PaperOverlap, papers_datasets, published
from experiments.study.report.scores import CARRIED, Scores
from experiments.study.report.statistics import LEVEL
from experiments.study.report.summary import p_clause
from experiments.study.results import Results
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, listing

_VARIANTS = {
    "pilot": (BUILT_IN["pilot"].path, {}),
    "aic": (BUILT_IN["pilot"].path, {"criterion": "aic"}),
    "pruned": (BUILT_IN["pilot_pruned"].path, {}),
}


class Verdict(NamedTuple):
    claim: str
    verdict: str
    theirs: str
    ours: str
    fragile: str  # What would change it; empty if nothing that was tried does.
    disagreement: str = ""  # Set if the test of all pairs gives another result.

    @property
    def label(self) -> str:
        return f"{self.verdict}, fragile" if self.fragile else self.verdict


def check_claims(scores: Scores) -> list[Verdict]:
    if scores.manifest.metric != "mse":
        return []
    is_raw = scores.manifest.preprocessing == "none"
    table_claims = claims.raw_claims() if is_raw else claims.yeo_johnson_claims()
    repeats = _repeats(scores)
    splits = [_one_split(scores, k) for k in range(repeats)] if repeats > 1 else []
    verdicts = _verdicts(dict(table_claims), _paper_tables, scores, splits, {})
    ablation = dict(claims.ablation_claims())
    return verdicts + _verdicts(ablation, _variants, scores, splits, _variant_names(scores))


def claim_table(verdicts: list[Verdict], scores: Scores) -> TextTable | None:
    if not verdicts:
        return None
    rows: list[TableRow] = [
        [found.claim, found.label, found.theirs, found.ours, found.fragile] for found in verdicts
    ]
    count = _repeats(scores)
    notes = [
        "The paper's figures are recomputed from its tables, on the data sets used here. A verdict "
        "is fragile if the test in Pair by pair disagrees, or if leaving out one data set "
        "changes it"
        + (
            f", or if one of the {count} splits alone gives another."
            if count > 1
            else ". This run has one split; --repeats also tells whether another would."
        ),
        *(found.disagreement for found in verdicts if found.disagreement),
        *claims.RULES,
    ]
    header = ["Claim", "Verdict", "Paper", "Here", "It changes"]
    return TextTable("The paper's claims", header, rows, notes=notes, prose=(1, 2, 3, 4))


def headlines(verdicts: list[Verdict]) -> list[str]:
    """A line for each claim, except those that hold firmly."""
    judged = [found for found in verdicts if found.verdict != NO_VERDICT]
    judged.sort(key=lambda found: (found.verdict == HOLDS, bool(found.fragile)))
    lines = [
        f"{found.label.capitalize()}: {found.claim} ({found.ours}). {found.disagreement}".strip()
        for found in judged
        if found.verdict != HOLDS or found.fragile
    ]
    if count := len(verdicts) - len(judged):
        lines.append(
            f"No verdict on {counted(count, 'claim')} that the paper's own figures do not "
            "establish on these data sets."
        )
    return lines


def _repeats(scores: Scores) -> int:
    return int(max(scores.repeats[papers_datasets(scores)], default=1))


def _as_published(ours: RatioTables) -> RatioTables:
    """The paper's tables, with the same entries as ours."""
    if ours.untransformed is None:
        return RatioTables(_like("none", ours.ratios), None, ours.is_complete)
    return RatioTables(
        _like("yeo_johnson", ours.ratios), _like("none", ours.untransformed), ours.is_complete
    )


def _like(preprocessing: str, ours: pd.DataFrame) -> pd.DataFrame:
    return published(preprocessing).reindex_like(ours).where(ours.notna())


def _verdicts(
    rules: dict[str, Rule],
    tabulate: Callable[[Scores], RatioTables | None],
    scores: Scores,
    splits: list[Scores],
    names: dict[str, str],
) -> list[Verdict]:
    """Apply each rule to our tables and to the paper's, and try whether its verdict is fragile.

    `tabulate` makes a rule's tables from the scores of a run, or of one of its `splits`. `names`
    gives the run's name for each method that the rules call otherwise.
    """
    tables = tabulate(scores)
    if not tables:
        return []
    by_split = list(filter(None, map(tabulate, splits)))
    verdicts = []
    tables = tables._replace(splits=tuple(split.ratios for split in by_split))
    without = tables.without_each(scores.dataset_title)
    pairs = statistics.unswept_pairs(scores)
    mark = CARRIED if carried_notes(scores) else ""
    for claim, rule in rules.items():
        found = rule(tables)
        if not found:
            continue
        found = found._replace(evidence=found.evidence + mark)
        theirs = rule(_as_published(tables))
        paper = theirs.evidence if theirs else "no figures"
        if theirs and theirs.verdict != HOLDS:
            verdicts.append(Verdict(claim, NO_VERDICT, paper, found.evidence, ""))
            continue
        causes = [changes_without(rule, found, without)]
        if count := sum(_differs(rule(split), found) for split in by_split):
            causes.append(f"in {count} of {len(by_split)} splits")
        disagreement = _disagreement(found.test, names, pairs, scores) if found.test else ""
        if disagreement:
            causes.append("by the test of all pairs")
        fragile = "; ".join(filter(None, causes))
        verdicts.append(Verdict(claim, found.verdict, paper, found.evidence, fragile, disagreement))
    return verdicts


def _disagreement(
    test: SignTest, names: dict[str, str], pairs: list[statistics.Pair], scores: Scores
) -> str:
    """Explain why a claim's test and the pair's test disagree, or return nothing."""
    method = names.get(test.method, test.method)
    rival = names.get(test.rival, test.rival)
    pair = statistics.find(pairs, method, rival)
    wins_most = 2 * test.wins > test.datasets
    is_established = wins_most and test.p < LEVEL
    if is_established == (pair.leader == method) and not (wins_most and pair.leader == rival):
        return ""
    ahead = scores.pooled_title(pair.leader) if pair.leader else "neither"
    return (
        f"The two tests disagree on {scores.pooled_title(method)} against "
        f"{scores.pooled_title(rival)}. The claim's sign test counts only the wins "
        f"({p_clause(test.p)}). The test in Pair by pair also weighs their sizes, corrects for "
        f"{counted(len(pairs), 'pair')} and counts every data set of the run; it puts {ahead} "
        f"significantly ahead ({p_clause(pair.p)})."
    )


def changes_without(rule: Rule, found: Finding, without: dict[str, RatioTables]) -> str:
    """A phrase for the data sets that a verdict rests on singly, if there are any."""
    decisive = [title for title, rest in without.items() if _differs(rule(rest), found)]
    if len(decisive) > 3:
        return f"without any of {counted(len(decisive), 'data set')}"
    return f"without {listing(decisive)}" if decisive else ""


def _differs(other: Finding | None, found: Finding) -> bool:
    return other is not None and other.verdict != found.verdict


def _paper_tables(scores: Scores) -> RatioTables | None:
    overlap = PaperOverlap.of(scores)
    if not overlap or "pilot" not in overlap.mse:
        return None
    is_raw = scores.manifest.preprocessing == "none"
    untransformed = overlap.untransformed
    lowest = (overlap.mse if untransformed is None else untransformed).min(axis=1)
    if not is_raw:
        untransformed = (
            pd.DataFrame(index=lowest.index)
            if untransformed is None
            else untransformed.div(lowest, axis=0)
        )
    return RatioTables(overlap.mse.div(lowest, axis=0), untransformed, overlap.ratios is not None)


def _variants(scores: Scores) -> RatioTables | None:
    """The tables for the ablation's claims: the MSE of PILOT, with the AIC, and pruned."""
    if (scores.manifest.preprocessing, scores.manifest.gaps) != ("none", "fill"):
        return None
    columns = {role: scores.mse[name] for role, name in _variant_names(scores).items()}
    return RatioTables(pd.DataFrame(columns).reindex(papers_datasets(scores)), is_complete=False)


def _variant_names(scores: Scores) -> dict[str, str]:
    return {
        role: name
        for role, wanted in _VARIANTS.items()
        for name, record in scores.manifest.methods.items()
        if (record.estimator, record.params) == wanted and record.categories == "native"
        if not record.tune and not record.sweep
    }


def _one_split(scores: Scores, repeat: int) -> Scores:
    """The scores of one repeat alone."""

    def alone(results: Results) -> Results:
        cells = results.cells[results.cells["repeat"] == repeat].assign(repeat=0)
        return replace(
            results, cells=cells, reference=results.reference and alone(results.reference)
        )

    return Scores(alone(scores.results))
