"""The verdict on each claim that a run can check, and whether it would take little to change it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from experiments.study.methods import BUILT_IN
from experiments.study.report.paper import claims
from experiments.study.report.paper.claims import HOLDS, Rule, Tables
from experiments.study.report.paper.overlap import Overlap, papers_datasets, published
from experiments.study.report.scores import Scores
from experiments.study.results import Results
from experiments.support.sheet import Row, Sheet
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

    @property
    def label(self) -> str:
        return f"{self.verdict}, fragile" if self.fragile else self.verdict


def check_claims(scores: Scores) -> list[Verdict]:
    is_raw = scores.manifest.preprocessing == "none"
    table_claims = claims.raw_claims() if is_raw else claims.yeo_johnson_claims()
    repeats = _repeats(scores)
    splits = [_one_split(scores, k) for k in range(repeats)] if repeats > 1 else []
    verdicts = _judge(dict(table_claims), _paper_tables, scores, splits)
    return verdicts + _judge(dict(claims.ablation_claims()), _variants, scores, splits)


def claim_sheet(verdicts: list[Verdict], scores: Scores) -> Sheet:
    rows: list[Row] = [[found.claim, found.label, *found[2:]] for found in verdicts]
    count = _repeats(scores)
    notes = [
        "The paper's figures are recomputed from its tables, on the data sets used here. A verdict "
        "is fragile if leaving out one data set changes it"
        + (
            f", or if one of the {count} splits alone gives another."
            if count > 1
            else ". This run has one split; --repeats also tells whether another would."
        ),
        *claims.RULES,
    ]
    header = ["Claim", "Verdict", "Paper", "Here", "It changes"]
    return Sheet("The paper's claims", header, rows, notes=notes, prose=(1, 2, 3, 4))


def headlines(verdicts: list[Verdict]) -> list[str]:
    """A line for each claim, except those that hold firmly."""
    return [
        f"{found.label.capitalize()}: {found.claim} ({found.ours})."
        for found in sorted(
            verdicts, key=lambda found: (found.verdict == HOLDS, bool(found.fragile))
        )
        if found.verdict != HOLDS or found.fragile
    ]


def _repeats(scores: Scores) -> int:
    return int(max(scores.repeats[papers_datasets(scores)], default=1))


def _as_published(ours: Tables) -> Tables:
    """The paper's tables, with the same entries as ours."""
    if ours.before is None:
        return Tables(_like("none", ours.now), None, ours.is_complete)
    return Tables(_like("yeo_johnson", ours.now), _like("none", ours.before), ours.is_complete)


def _like(preprocessing: str, ours: pd.DataFrame) -> pd.DataFrame:
    return published(preprocessing).reindex_like(ours).where(ours.notna())


def _judge(
    rules: dict[str, Rule],
    tabulate: Callable[[Scores], Tables | None],
    scores: Scores,
    splits: list[Scores],
) -> list[Verdict]:
    if not (tables := tabulate(scores)):
        return []
    by_split, verdicts = list(filter(None, map(tabulate, splits))), []
    tables = tables._replace(splits=tuple(split.now for split in by_split))
    without = {name: _without(tables, name) for name in tables.now.index}
    for claim, rule in rules.items():
        if not (found := rule(tables)):
            continue

        def differs(other: Tables, rule: Rule = rule, verdict: str = found.verdict) -> bool:
            return (rule(other) or [verdict])[0] != verdict

        names = [
            scores.dataset_title(name) for name, reduced in without.items() if differs(reduced)
        ]
        count = sum(map(differs, by_split))
        some = listing(names) if len(names) < 4 else f"any of {counted(len(names), 'data set')}"
        causes = [f"without {some}"] if names else []
        if count:
            causes.append(f"in {count} of {len(by_split)} splits")
        theirs = rule(_as_published(tables))
        paper = theirs.evidence if theirs else "no figures"
        verdicts.append(Verdict(claim, found.verdict, paper, found.evidence, "; ".join(causes)))
    return verdicts


def _without(tables: Tables, dataset: str) -> Tables:
    before = None if tables.before is None else tables.before.drop(dataset)
    return tables._replace(now=tables.now.drop(dataset), before=before)


def _paper_tables(scores: Scores) -> Tables | None:
    if not (overlap := Overlap.of(scores)) or "pilot" not in overlap.mse:
        return None
    is_raw, before = scores.manifest.preprocessing == "none", overlap.untransformed
    lowest = (overlap.mse if before is None else before).min(axis=1)
    if not is_raw:
        before = pd.DataFrame(index=lowest.index) if before is None else before.div(lowest, axis=0)
    return Tables(overlap.mse.div(lowest, axis=0), before, overlap.ratios is not None)


def _variants(scores: Scores) -> Tables | None:
    if (scores.manifest.preprocessing, scores.manifest.gaps) != ("none", "fill"):
        return None
    columns = {
        role: scores.mse[name]
        for role, wanted in _VARIANTS.items()
        for name, record in scores.manifest.methods.items()
        if (record.estimator, record.params) == wanted and record.categories == "native"
    }
    return Tables(pd.DataFrame(columns).reindex(papers_datasets(scores)), is_complete=False)


def _one_split(scores: Scores, repeat: int) -> Scores:
    def alone(results: Results) -> Results:
        cells = results.cells[results.cells["repeat"] == repeat].assign(repeat=0)
        return replace(
            results, cells=cells, reference=results.reference and alone(results.reference)
        )

    return Scores(alone(scores.results))
