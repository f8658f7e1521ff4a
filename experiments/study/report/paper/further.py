"""The paper's claims, judged on data sets that it did not use."""

from typing import NamedTuple

import pandas as pd

from experiments.study.data.specs import suite
from experiments.study.methods import BUILT_IN, PAPER_METHODS
from experiments.study.report.paper import claims
from experiments.study.report.paper.claims import HOLDS, Finding, RatioTables
from experiments.study.report.paper.overlap import papers_methods, published
from experiments.study.report.paper.verdicts import changes_without
from experiments.study.report.scores import Scores, by_part, part_heading, ratios_to
from experiments.study.report.statistics import MIN_DATASETS, log_ratios, tally
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, listing


class Judged(NamedTuple):
    ratios: pd.DataFrame
    findings: dict[str, Finding]  # By claim.
    fragile: dict[str, str]  # By claim, what would change the verdict, or nothing.

    def verdict(self, claim: str) -> str:
        if claim not in self.findings:
            return "–"
        found = self.findings[claim]
        if cause := self.fragile[claim]:
            return f"{found.verdict}, fragile: {found.evidence}; it changes {cause}"
        return f"{found.verdict}: {found.evidence}"


def judge_further(scores: Scores) -> dict[str, Judged]:
    """By kind of data set. It takes all six methods, as the paper ran them."""
    manifest = scores.manifest
    methods = papers_methods(scores)
    is_as_in_the_paper = (manifest.metric, manifest.preprocessing) == ("mse", "none")
    if len(methods) < len(PAPER_METHODS) or not is_as_in_the_paper or manifest.gaps != "fill":
        return {}
    further = [
        name
        for name, record in manifest.datasets.items()
        if not record.in_paper and record.near_copy_of not in suite()
    ]
    judged = {}
    for part, mse in by_part(scores.mse.loc[further, methods], manifest).items():
        ratios = ratios_to(mse, mse.min(axis=1)).dropna().rename(index=scores.dataset_title)
        if len(ratios) >= MIN_DATASETS:
            judged[part] = _judge(ratios)
    return judged


def _judge(ratios: pd.DataFrame) -> Judged:
    tables = RatioTables(ratios)
    without = tables.without_each()
    judged = Judged(ratios, {}, {})
    for claim, rule in claims.general_claims(ratios):
        if found := rule(tables):
            judged.findings[claim] = found
            judged.fragile[claim] = changes_without(rule, found, without)
    return judged


def further_lines(judged: dict[str, Judged]) -> list[str]:
    lines = []
    for part, (ratios, findings, fragile) in judged.items():
        wins = [
            f"{BUILT_IN[rival].title} on {tally(log_ratios(ratios.pilot, ratios[rival]))[0]}"
            for rival in ratios.columns.drop("pilot")
        ]
        holding = sum(found.verdict == HOLDS for found in findings.values())
        line = (
            f"{part_heading(part)}Of {counted(len(ratios), 'further data set')}, PILOT beats "
            f"{listing(wins)}. Of {len(findings)} claims of the paper, {holding} hold."
        )
        if count := sum(map(bool, fragile.values())):
            line += f" Leaving out one data set can change {counted(count, 'verdict')}."
        lines.append(line)
    return lines


def further_table(judged: dict[str, Judged]) -> TextTable | None:
    if not judged:
        return None
    rows: list[TableRow] = []
    theirs = published("none").rename(index=str.capitalize)
    for claim, rule in claims.general_claims(theirs):
        if found := rule(RatioTables(theirs)):
            rows.append([claim, found.evidence, *(one.verdict(claim) for one in judged.values())])
    header = ["Claim", "Paper", *(f"{part} ({len(one.ratios)})" for part, one in judged.items())]
    notes = [
        "On the data sets that are neither the paper's nor near copies of those, and that its six "
        "methods all finished. Copies count once. – means too few data sets of that kind.",
        *claims.FURTHER_RULES,
    ]
    prose = tuple(range(1, len(header)))
    return TextTable("The paper's claims on further data", header, rows, notes=notes, prose=prose)
