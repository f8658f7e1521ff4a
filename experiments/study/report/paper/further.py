"""The paper's claims, judged on data sets that it did not use."""

from typing import NamedTuple

import pandas as pd

from experiments.study.data.specs import suite
from experiments.study.methods import PAPER_METHODS
from experiments.study.report.paper import claims
from experiments.study.report.paper.claims import HOLDS, Finding, RatioTables
from experiments.study.report.paper.overlap import papers_methods, published
from experiments.study.report.scores import Scores, by_part, part_heading, ratios_to
from experiments.study.report.statistics import MIN_DATASETS
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted


class Judged(NamedTuple):
    datasets: int
    findings: dict[str, Finding]  # By claim.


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
            judged[part] = Judged(len(ratios), _findings(ratios))
    return judged


def _findings(ratios: pd.DataFrame) -> dict[str, Finding]:
    found = {claim: rule(RatioTables(ratios)) for claim, rule in claims.general_claims(ratios)}
    return {claim: finding for claim, finding in found.items() if finding}


def further_lines(judged: dict[str, Judged]) -> list[str]:
    lines = []
    for part, (count, findings) in judged.items():
        others = {claim: found for claim, found in findings.items() if found.verdict != HOLDS}
        line = (
            f"{part_heading(part)}On {counted(count, 'further data set')}, "
            f"{len(findings) - len(others)} of {len(findings)} claims of the paper hold."
        )
        for claim, found in others.items():
            line += f" {found.verdict.capitalize()}: {claim} ({found.evidence})."
        lines.append(line)
    return lines


def further_table(judged: dict[str, Judged]) -> TextTable | None:
    if not judged:
        return None
    rows: list[TableRow] = []
    for claim, theirs in _findings(published("none").rename(index=str.capitalize)).items():
        ours = [findings.get(claim) for _, findings in judged.values()]
        verdicts = [f"{found.verdict}: {found.evidence}" if found else "–" for found in ours]
        rows.append([claim, theirs.evidence, *verdicts])
    header = ["Claim", "Paper", *(f"{part} ({count})" for part, (count, _) in judged.items())]
    notes = [
        "On the data sets that are neither the paper's nor near copies of those, and that its six "
        "methods all finished. Copies count once. – means too few data sets of that kind.",
        *claims.FURTHER_RULES,
    ]
    prose = tuple(range(1, len(header)))
    return TextTable("The paper's claims on further data", header, rows, notes=notes, prose=prose)
