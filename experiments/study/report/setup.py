"""The tables that say how a run was made."""

from collections.abc import Iterator

from experiments.study.report.learning import percent
from experiments.study.report.scores import Scores
from experiments.study.report.sweeps import find_sweeps
from experiments.study.report.tables import task_splits
from experiments.study.results import MethodRecord, as_written
from experiments.support.documents import spelled
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import listing

_GAPS = {
    "fill": "filled with the training fold's mean",
    "keep": "given to each method that takes them; the training fold's mean for the others",
}


def protocol_table(scores: Scores) -> TextTable:
    manifest = scores.manifest
    repeats = scores.repeats[[not record.has_own_folds for record in manifest.datasets.values()]]
    limit = f"{manifest.time_limit:g} s for each fold" if manifest.time_limit else "none"
    rows: list[TableRow] = [
        ["Folds", f"{manifest.folds}, seed {manifest.seed} plus the repeat's number"],
        ["Repeats", str(max(repeats, default=1))],
        ["Preprocessing", manifest.preprocessing.replace("yeo_johnson", "Yeo-Johnson")],
        ["Missing numbers", _GAPS[manifest.gaps]],
        ["Time limit", limit],
    ]
    if all(record.has_own_folds for record in manifest.datasets.values()):
        rows[:2] = [["Folds and repeats", "those of each task"]]
    if manifest.train_sizes:
        shares = ", ".join(map(percent, manifest.train_sizes))
        rows.append(["Learning curves", f"nested random shares of each training fold: {shares}"])
    for record in manifest.datasets.values():
        if record.task and record.digest:
            splits = f"{task_splits(record)}, from a file with SHA-256 {record.splits_sha256}"
            rows.append([record.title, f"OpenML task {record.task}: {splits}"])
        if record.recipe.get("fold") and record.digest:
            rows.append([record.title, f"its own split: {task_splits(record)}"])
        for key, wording in ("group", "folds keep each {} whole"), ("time", "folds follow {}"):
            if column := record.recipe.get(key):
                rows.append([record.title, wording.format(column)])
    for label, facts in ("Software", manifest.versions), ("Launched on", manifest.hardware):
        rows.append([label, listing((f"{name} {value}" for name, value in facts.items()), 30)])
    return TextTable("How the run was made", ["Setting", "Value"], rows, prose=(1,))


def method_table(scores: Scores) -> TextTable:
    """Each method's effective parameters. A sweep takes one row."""
    records = scores.manifest.methods
    rows: list[TableRow] = [
        [records[name].title, "; ".join(_clauses(records[name], {}))] for name in scores.unswept
    ]
    for sweep in find_sweeps(scores):
        settings = sweep.settings.values()
        swept = {
            name: [spelled(setting[name]) for setting in settings] for name in sweep.parameters
        }
        first = records[next(iter(sweep.settings))]
        rows.append([sweep.title, "; ".join(_clauses(first, swept))])
    notes = []
    if any(record.defaults is None for record in records.values()):
        notes.append(
            "Results from before format 5 do not record a method's defaults. To list them, run "
            "the config again."
        )
    return TextTable("Methods", ["Method", "Estimator and parameters"], rows, [], notes, (1,))


def _clauses(record: MethodRecord, swept: dict[str, list[str]]) -> Iterator[str]:
    given = [f"{k}={as_written(v)}" for k, v in record.params.items() if k not in swept]
    yield f"{record.estimator}({', '.join(given)})"
    for name, texts in swept.items():
        yield f"{name} swept over {', '.join(dict.fromkeys(texts))}"
    for name, values in record.tune.items():
        tried = ", ".join(map(as_written, values))
        yield f"{name} tuned over {tried} in {record.inner_folds} inner folds"
    yield f"categories {record.categories.replace('_', '-')}"
    if record.defaults:
        yield "by default " + ", ".join(f"{k}={text}" for k, text in record.defaults.items())
