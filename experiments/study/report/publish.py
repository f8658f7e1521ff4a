"""Write every table, and the page, of a results folder."""

from dataclasses import replace
from pathlib import Path

from experiments.study.report import comparisons, figures, statistics, summary, tables
from experiments.study.report.caveats import carried_notes, caveats
from experiments.study.report.paper import verdicts
from experiments.study.report.paper.overlap import PaperOverlap
from experiments.study.report.paper.weka import weka_table
from experiments.study.report.scores import Scores, csv_tables
from experiments.study.results import Results, as_written, read_results, to_csv
from experiments.support.escaping import markdown
from experiments.support.files import write_files
from experiments.support.text_table import TableRow, TextTable, to_latex, to_markdown
from pilot.support.style import render_page
from pilot.support.text import listing

_GAPS = {
    "fill": "filled with the training fold's mean",
    "keep": "given to each method that takes them; the training fold's mean for the others",
}


def rewrite_report(folder: Path) -> Results:
    results = read_results(folder)
    write_report(results, folder)
    return results


def write_report(results: Results, folder: Path) -> None:
    scores = Scores(results)
    pairs = statistics.pairs(scores.mse, scores.distinct_mse)
    overlap = PaperOverlap.of(scores)
    claims = verdicts.check_claims(scores)
    findings = summary.headlines(scores, pairs) + verdicts.headlines(claims) + caveats(scores)
    findings += filter(None, [" ".join(tables.reimplementation_notes(scores))])

    def present(*candidates: TextTable | None) -> list[TextTable]:
        """Drop the tables that do not apply, and explain the mark for carried rows in the rest."""
        key = carried_notes(scores)
        return [replace(table, notes=[*table.notes, *key]) for table in candidates if table]

    ratios = tables.ratio_table(scores)
    datasets = tables.dataset_table(scores)
    lead = present(weka_table(scores, overlap), verdicts.claim_table(claims, scores))
    if len(scores.mse) == 1:
        lead = [tables.ranking_table(scores, scores.mse.index[0])]
    lead += present(comparisons.head_to_head_table(scores))
    sizes = present(comparisons.size_table(scores))
    (mse,) = present(tables.mse_table(scores))
    beside_paper = present(*overlap.tables()) if overlap else []
    closeness = present(overlap.closeness_table()) if overlap else []
    tests = present(summary.summary_table(scores), summary.pair_table(scores, pairs))

    page = render_page(
        Path(__file__).with_name("report.html.jinja"),
        title=scores.manifest.title,
        findings=findings,
        lead=lead,
        ratios=ratios,
        mse=mse,
        closeness=closeness,
        panels=figures.against_the_paper(overlap) if overlap else {},
        beside_paper=beside_paper,
        tests=tests if len(scores.mse) > 1 else [],
        rank_figure=figures.critical_difference(scores, pairs),
        can_differ=any(pair.is_decidable for pair in pairs),
        time_figure=figures.accuracy_against_time(scores),
        size_figure=figures.accuracy_against_size(scores),
        closing=[*sizes, tables.failure_table(scores), datasets, _method_table(scores)],
    )
    sections = [
        f"# {markdown(scores.manifest.title)}: findings\n",
        "".join(f"- {markdown(line)}\n" for line in findings),
        *(
            to_markdown(table, level=2)
            for table in (*lead, *tests, *sizes, mse, *closeness, *beside_paper)
        ),
    ]
    contents = {
        name: to_csv(table.rename_axis("dataset").reset_index())
        for name, table in csv_tables(scores).items()
    }
    contents |= {
        "ratios.md": to_markdown(ratios),
        "ratios.tex": to_latex(ratios),
        "datasets.md": to_markdown(datasets),
        "findings.md": "\n".join(sections),
        "report.html": page + "\n",
    }
    write_files({folder / name: content for name, content in contents.items()})


def _method_table(scores: Scores) -> TextTable:
    manifest = scores.manifest
    repeats = scores.repeats[[not record.task for record in manifest.datasets.values()]]
    limit = f"{manifest.time_limit:g} s for each fold" if manifest.time_limit else "none"
    rows: list[TableRow] = [
        ["Folds", f"{manifest.folds}, seed {manifest.seed} plus the repeat's number"],
        ["Repeats", str(max(repeats, default=1))],
        ["Preprocessing", manifest.preprocessing.replace("yeo_johnson", "Yeo-Johnson")],
        ["Missing numbers", _GAPS[manifest.gaps]],
        ["Time limit", limit],
    ]
    if all(record.task for record in manifest.datasets.values()):
        rows[:2] = [["Folds and repeats", "those of each task"]]
    for record in manifest.datasets.values():
        if record.task and record.digest:
            splits = (
                f"{tables.task_splits(record)}, from a file with SHA-256 {record.splits_sha256}"
            )
            rows.append([record.title, f"OpenML task {record.task}: {splits}"])
        for key, wording in ("group", "folds keep each {} whole"), ("time", "folds follow {}"):
            if column := record.recipe.get(key):
                rows.append([record.title, wording.format(column)])
    for method in manifest.methods.values():
        arguments = ", ".join(
            f"{name}={as_written(value)}" for name, value in method.params.items()
        )
        categories = method.categories.replace("_", "-")
        rows.append([method.title, f"{method.estimator}({arguments}); categories {categories}"])
    for label, facts in ("Software", manifest.versions), ("Launched on", manifest.hardware):
        rows.append([label, listing((f"{name} {value}" for name, value in facts.items()), 30)])
    return TextTable("How the run was made", ["Setting", "Value"], rows, prose=(1,))
