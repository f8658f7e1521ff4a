"""Put a report together: its findings, tables and figures, and the files that show them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from experiments.study.report import (
    comparisons,
    figures,
    focus,
    learning,
    question_figures,
    setup,
    statistics,
    summary,
    sweeps,
    tables,
    tuned,
)
from experiments.study.report.caveats import carried_notes, caveats
from experiments.study.report.csv_files import csv_makers
from experiments.study.report.figures import Chart
from experiments.study.report.paper import further, verdicts
from experiments.study.report.paper.overlap import PaperOverlap, papers_datasets
from experiments.study.report.paper.weka import weka_table
from experiments.study.report.published import agreement, standing
from experiments.study.report.published.beside import Beside
from experiments.study.report.scores import Scores
from experiments.study.results import Results, to_csv
from experiments.support.escaping import markdown
from experiments.support.files import write_files
from experiments.support.latex import to_latex_document
from experiments.support.text_table import TextTable, to_markdown
from pilot.support.style import render_page

Parts = dict[str, TextTable | Chart]  # By the name that each has as a file.


class Report:
    """The parts of a report, in groups. Each group has only those that apply to the run."""

    def __init__(self, results: Results) -> None:
        self.scores = Scores(results)
        self._pairs = statistics.unswept_pairs(self.scores)
        self._overlap = PaperOverlap.of(self.scores)
        self._claims = verdicts.check_claims(self.scores)
        self._further = further.judge_further(self.scores)
        self._beside = Beside.of(self.scores)
        self._matches = standing.find_matches(self._beside) if self._beside else []
        self._agreements = agreement.find_agreements(self._beside) if self._beside else []
        self._rivals = focus.find_rivals(self.scores)
        self._sweeps = sweeps.find_sweeps(self.scores)

    @cached_property
    def opening(self) -> Parts:
        """The picture that sums up a run beside published errors."""
        chart = standing.rank_chart(self._beside) if self._beside else None
        return self._present(published_ranks_figure=chart)

    @cached_property
    def findings(self) -> dict[str, list[str]]:
        """The lines under each heading. Without published errors, they are few and need none."""
        scores = self.scores
        beside = self._beside
        if beside and beside.ranks:
            ranking = standing.rank_lines(beside)
        else:
            ranking = summary.headlines(scores, self._pairs)
        first = [*focus.focus_lines(scores, self._rivals), *ranking]
        on_further_data = further.further_lines(self._further)
        others = [
            *sweeps.sweep_lines(self._sweeps),
            *tuned.edge_lines(scores),
            *learning.curve_lines(scores),
            *verdicts.headlines(self._claims),
        ]
        if not beside:
            return {"": [*first, *on_further_data, *others, *self._notes()]}
        groups = {
            "": [*first, *others],
            "Do we get the published errors?": agreement.agreement_lines(beside, self._agreements),
            "Do the paper's claims hold on further data?": on_further_data,
            "How do we stand against the published methods?": standing.match_lines(
                beside, self._matches
            ),
            "Sources and limits": [*beside.source_lines(), *self._notes()],
        }
        return {heading: lines for heading, lines in groups.items() if lines}

    def _notes(self) -> list[str]:
        scores = self.scores
        lines = []
        if scores.manifest.metric != "mse":
            lines.append(f"The ratios, ranks and tests are of the {scores.error_label}.")
            if papers_datasets(scores):
                lines[-1] += " The paper's claims are judged on MSE alone: see report --metric mse."
            if scores.manifest.published:
                lines[-1] += " The published errors are MSEs: see report --metric mse."
        lines += caveats(scores)
        return lines + list(filter(None, [" ".join(tables.reimplementation_notes(scores))]))

    @cached_property
    def lead(self) -> Parts:
        scores = self.scores
        parts = self._present(
            focus=focus.focus_table(scores, self._rivals),
            focus_figure=question_figures.focus_chart(scores, self._rivals),
        )
        if beside := self._beside:
            parts |= self._present(
                published_ranks=standing.rank_table(beside),
                agreement=agreement.agreement_table(beside, self._agreements),
                against_published=standing.match_table(beside, self._matches),
            )
        parts |= self._present(further_claims=further.further_table(self._further))
        if len(scores.errors) == 1:
            parts["ranking"] = tables.ranking_table(scores, scores.errors.index[0])
        else:
            claims = verdicts.claim_table(self._claims, scores)
            parts |= self._present(weka=weka_table(scores, self._overlap), claims=claims)
        return parts | self._present(head_to_head=comparisons.head_to_head_table(scores))

    @cached_property
    def ratios(self) -> TextTable:
        return tables.ratio_table(self.scores)

    @cached_property
    def absolute(self) -> Parts:
        if not self.scores.shown:
            return {}
        return self._present(absolute=tables.absolute_table(self.scores))

    @cached_property
    def questions(self) -> Parts:
        """What the config asks with `sweep`, `tune` and `train_sizes`."""
        scores = self.scores
        parts: dict[str, TextTable | Chart | None] = {}
        for number, sweep in enumerate(self._sweeps, 1):
            parts[f"sweep_{number}"] = sweeps.sweep_table(sweep)
            parts[f"sweep_{number}_figure"] = question_figures.sweep_chart(sweep)
        return self._present(
            **parts,
            tuning=tuned.choice_table(scores),
            tuning_by_dataset=tuned.choice_by_dataset_table(scores),
            learning_curves=learning.curve_table(scores),
            learning_curves_figure=question_figures.learning_chart(scores),
            learning_curves_by_dataset=question_figures.learning_by_dataset_chart(scores),
        )

    @cached_property
    def closeness(self) -> Parts:
        if not self._overlap:
            return {}
        return self._present(
            closeness=self._overlap.closeness_table(),
            closeness_figure=figures.against_the_paper(self._overlap),
        )

    @cached_property
    def beside_paper(self) -> Parts:
        """The long tables of published figures, the paper's or others'."""
        found = self._overlap.tables() if self._overlap else []
        found += [standing.published_table(self._beside)] if self._beside else []
        return self._present(**{table.title.lower().replace(" ", "_"): table for table in found})

    @cached_property
    def tests(self) -> Parts:
        scores = self.scores
        if len(scores.errors) < 2 or len(scores.unswept) < 2:
            return {}
        return self._present(
            summary=summary.summary_table(scores),
            pairs=summary.pair_table(scores, self._pairs),
            ranks=figures.critical_difference(scores, self._pairs),
        )

    @cached_property
    def costs(self) -> Parts:
        return self._present(
            time_figure=figures.accuracy_against_time(self.scores),
            size_figure=figures.accuracy_against_size(self.scores),
            sizes=comparisons.size_table(self.scores),
        )

    @cached_property
    def appendix(self) -> dict[str, TextTable]:
        return {
            "failures": tables.failure_table(self.scores),
            "datasets": tables.dataset_table(self.scores),
            "methods": setup.method_table(self.scores),
            "protocol": setup.protocol_table(self.scores),
        }

    def files(self) -> dict[str, bytes]:
        """The tables and the page of a results folder, by file name."""
        title = self.scores.manifest.title
        groups = self.lead, self.questions, self.tests, self.costs, self.absolute, self.closeness
        sections = [f"# {markdown(title)}: findings\n"]
        for heading, lines in self.findings.items():
            if heading:
                sections.append(f"## {heading}\n")
            sections.append("".join(f"- {markdown(line)}\n" for line in lines))
        for table in _tables_in([*groups, self.beside_paper]):
            sections.append(to_markdown(table, level=2))
        page = render_page(Path(__file__).with_name("report.html.jinja"), title=title, report=self)
        texts = {name: to_csv(make()) for name, make in csv_makers(self.scores).items()}
        texts |= {
            "ratios.md": to_markdown(self.ratios),
            "ratios.tex": to_latex_document(self.ratios),
            "datasets.md": to_markdown(self.appendix["datasets"]),
            "findings.md": "\n".join(sections),
            "report.html": page + "\n",
        }
        return {name: text.encode() for name, text in texts.items()}

    def _present(self, **candidates: TextTable | Chart | None) -> Parts:
        """Drop the parts that do not apply, and explain the mark for carried rows in the tables."""
        key = carried_notes(self.scores)
        return {
            name: replace(part, notes=[*part.notes, *key]) if isinstance(part, TextTable) else part
            for name, part in candidates.items()
            if part
        }


def _tables_in(groups: Iterable[Parts]) -> list[TextTable]:
    return [part for group in groups for part in group.values() if isinstance(part, TextTable)]


def write_report(results: Results, folder: Path) -> None:
    write_files({folder / name: content for name, content in Report(results).files().items()})
