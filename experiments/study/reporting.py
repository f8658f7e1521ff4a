"""Report a results folder again: as it was run, or by another metric, focus or selection."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from experiments.study.config import one_method, pick, pick_methods
from experiments.study.data.specs import suite
from experiments.study.metrics import metric_name, with_metric
from experiments.study.report import ledger
from experiments.study.report.caveats import nothing_scored
from experiments.study.report.comparisons import head_to_head_table
from experiments.study.report.focus import find_rivals, focus_table
from experiments.study.report.learning import curve_table
from experiments.study.report.paper.further import further_table, judge_further
from experiments.study.report.paper.overlap import PaperOverlap
from experiments.study.report.paper.weka import weka_table
from experiments.study.report.published.beside import Beside
from experiments.study.report.scores import Scores
from experiments.study.report.sweeps import find_sweeps, sweep_table
from experiments.study.report.tables import ratio_table
from experiments.study.report.tuned import choice_table
from experiments.study.results import Results, has_results, read_results
from experiments.study.runner.folder import files_of
from experiments.study.runner.origins import read_origins
from experiments.support import notices
from experiments.support.errors import InputError, as_input_error
from experiments.support.text_table import TextTable


class View(NamedTuple):
    """What to report. Empty lists mean all, and None means as in the config."""

    datasets: list[str]
    methods: list[str]
    metric: str | None = None
    focus: str | None = None


def report_folder(folder: Path, view: View, out: Path | None, paper: Path | None) -> Results:
    """Write the report to `out`, the pieces of a manuscript to `paper`, or else to the folder."""
    from experiments.study.report.manuscript import manuscript_files
    from experiments.study.report.publish import Report

    stored = read_results(folder)
    results = seen_through(stored, view, folder)
    is_in_place = out.resolve() == folder.resolve() if out else not paper
    for place in paper, None if is_in_place else out:
        if place and has_results(place):
            raise InputError(
                f"{place} is a results folder. Name another, such as {place / 'paper'}."
            )

    report = Report(results)
    if paper:
        ledger.write(paper, manuscript_files(report))
    if is_in_place:
        ledger.write(folder, report.files(), known=files_of(stored))
        if any(view):
            notices.inform("The cells are unchanged. `report` with no option restores the tables.")
    elif out:
        ledger.write(out, report.files())
    return results


def seen_through(results: Results, view: View, folder: Path) -> Results:
    manifest = results.manifest
    named = [member for name in view.datasets for member in _meant_by(name, results)]
    datasets = pick(manifest.datasets, named, "data set")
    methods = pick_methods(manifest.methods, view.methods)
    focus = manifest.focus
    if view.focus:
        focus = one_method(manifest.methods, view.focus, "--focus")
        methods = pick(manifest.methods, [focus, *methods], "method")

    rows = {
        place: row
        for place, row in results.rows().items()
        if place.dataset in datasets and place.method in methods
    }
    if not rows:
        raise InputError(f"{folder} has no cell of those methods on those data sets. Name others.")
    chosen = Results.of(manifest.model_copy(update={"focus": focus}), rows)
    chosen = replace(chosen, reference=results.reference)
    if not view.metric:
        return chosen

    with as_input_error():
        metric = metric_name(view.metric)
    search_path = [str(Path.cwd()), *read_origins(folder).search_path]
    chosen = with_metric(chosen, metric, folder, search_path)
    if lacking := nothing_scored(Scores(chosen)):
        raise InputError(f"{folder}: {lacking}")
    return chosen


def _meant_by(name: str, results: Results) -> list[str]:
    """The data sets that a name stands for: itself, or those of a built-in suite."""
    datasets = results.manifest.datasets
    members = [member for member in suite(name.lower()) if member in datasets]
    return [name] if name.lower() in datasets or not members else members


def headline_tables(results: Results) -> list[TextTable | str]:
    """The tables that a command prints, with an empty line between them."""
    scores = Scores(results)
    others = [
        further_table(judge_further(scores)),
        *_published_tables(scores),
        focus_table(scores, find_rivals(scores)),
        head_to_head_table(scores),
        *map(sweep_table, find_sweeps(scores)),
        choice_table(scores),
        curve_table(scores),
        weka_table(scores, PaperOverlap.of(scores)),
    ]
    return [ratio_table(scores), *(part for table in others if table for part in ("", table))]


def _published_tables(scores: Scores) -> list[TextTable | None]:
    beside = Beside.of(scores)
    if not beside:
        return []
    # It imports matplotlib, which other studies need not wait for.
    from experiments.study.report.published import standing

    matches = standing.find_matches(beside)
    return [standing.match_table(beside, matches), standing.rank_table(beside)]
