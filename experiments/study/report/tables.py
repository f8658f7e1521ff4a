"""The tables that describe a run: ratios, ranking, data sets and failures."""

import math

import pandas as pd

from experiments.study.methods import BUILT_IN
from experiments.study.report.caveats import caveats
from experiments.study.report.scores import CARRIED, MISSING_MARKS, Scores, are_lowest
from experiments.study.results import DatasetRecord, Manifest, size_clause
from experiments.support.text_table import Entry, TableRow, TextTable
from pilot.support.text import counted, listing, number, significant

HIGHLIGHT = 1.05
_DARKEST = 4.0  # The ratio at which shading is full.
_GAP_NOTES = {
    MISSING_MARKS["timeout"]: "** Over the time limit.",
    MISSING_MARKS["error"]: "error: a fold failed; folds.csv has the reason.",
    MISSING_MARKS["absent"]: "– Not run, or not on every fold.",
}
_NOT_THE_ORIGINAL = {
    "fried": "FRIED is a reconstruction from the PILOT paper's description of it.",
    "m5": "M5 is our implementation of the rules of Weka's M5P.",
}


def ratio_entry(ratio: float, suffix: str = "") -> Entry:
    if math.isnan(ratio):
        return Entry("n/a")
    shade = min(math.log(max(ratio, 1)) / math.log(_DARKEST), 1)
    return Entry(number(ratio) + suffix, round(ratio, 2) <= HIGHLIGHT, shade)


def ratio_table(scores: Scores) -> TextTable:
    ratios = scores.ratios
    methods = scores.shown
    rows: list[TableRow] = []
    for name, missing_marks in scores.missing_marks.iterrows():
        label = scores.dataset_title(name)
        carried = scores.carried.loc[name]
        if (missing_marks == MISSING_MARKS["unavailable"]).any() and scores.mse.loc[
            name
        ].isna().all():
            rows.append([label, MISSING_MARKS["unavailable"]])
            continue
        whole_row = carried[
            missing_marks != MISSING_MARKS["absent"]
        ].all() or _has_carried_reference(scores, name)
        row: TableRow = [f"{label} {CARRIED}" if whole_row else label]
        for method in methods:
            spread = scores.ratio_spread.at[name, method]
            suffix = "" if math.isnan(spread) else f"±{number(spread)}"
            suffix += CARRIED if carried[method] and not whole_row else ""
            row.append(missing_marks[method] or ratio_entry(ratios.at[name, method], suffix))
        rows.append(row)

    usable = scores.comparable_ratios[methods]
    footer = [lowest_marked("Mean", usable.mean()), lowest_marked("Std", usable.std())]
    if usable.count().nunique() > 1:
        footer.append(["Rows", *map(str, usable.count())])
    header = ["Data set", *map(scores.method_title, methods)]
    title = f"{scores.manifest.title}: {scores.error_label} relative to the best"
    notes = [*_ratio_notes(scores), " ".join(reimplementation_notes(scores))]
    if not methods:
        rows = footer = []
    return TextTable(title, header, rows, footer, list(filter(None, notes)))


def _has_carried_reference(scores: Scores, dataset: str) -> bool:
    return bool(scores.reference and scores.reference.carried.any(axis=1).get(dataset))


def absolute_table(scores: Scores) -> TextTable:
    rows: list[TableRow] = []
    for name, errors in scores.errors.dropna(how="all").iterrows():
        row: TableRow = [scores.dataset_title(name)]
        for method, is_lowest in are_lowest(errors)[scores.shown].items():
            text = scores.missing_marks.at[name, method] or significant(
                scores.values.at[name, method]
            )
            mark = CARRIED if scores.carried.at[name, method] else ""
            row.append(Entry(text + mark, is_lowest))
        rows.append(row)
    notes = {
        "mse": "The mean over the folds, in the square of each target's unit. The lowest is "
        "highlighted.",
        "r2": "The mean of the folds' R², each about its own mean target. The best is highlighted.",
    }
    note = notes.get(scores.manifest.metric, "The mean over the folds. The best is highlighted.")
    header = ["Data set", *map(scores.method_title, scores.shown)]
    return TextTable(f"Absolute {scores.metric_label}", header, rows, notes=[note])


def reimplementation_notes(scores: Scores) -> list[str]:
    """A note for each baseline that is our implementation, and not its authors'."""
    paths = {record.estimator for record in scores.manifest.methods.values()}
    return [note for name, note in _NOT_THE_ORIGINAL.items() if BUILT_IN[name].path in paths]


def lowest_marked(label: str, values: pd.Series) -> TableRow:
    return [label, *map(Entry, map(number, values), are_lowest(values))]


def _ratio_notes(scores: Scores) -> list[str]:
    manifest = scores.manifest
    covered = scores.errors.notna().any(axis=1).sum()
    repeats = scores.repeats[scores.ratio_spread.notna().any(axis=1)]
    tasks = [record for record in manifest.datasets.values() if record.has_own_folds]
    kind = "cross-validated" if tasks else f"{manifest.folds}-fold"
    notes = [
        f"Each entry is the {kind} {scores.error_label} over the row's "
        f"lowest{_in_reference(scores)}. Entries up to {HIGHLIGHT} are highlighted. The table "
        f"covers {covered} of {counted(len(scores.mse), 'data set')}."
    ]
    if hidden := len(manifest.methods) - len(scores.shown):
        notes.append(
            f"The lowest may be one of {hidden:,} settings of sweeps, which stand in ratios.csv."
        )
    notes += _task_notes(manifest)
    if len(repeats):
        count = " to ".join(map(str, sorted({repeats.min(), repeats.max()})))
        notes.append(f"± is the standard deviation of the ratio over {count} repeats.")
    notes += [
        note for mark, note in _GAP_NOTES.items() if (scores.missing_marks == mark).any(axis=None)
    ]
    if (scores.ratios.isna() & scores.errors.notna()).any(axis=None):
        notes.append(
            f"n/a: the lowest {scores.error_label} is 0 or unknown, so Mean and Std leave the row "
            "out."
        )
    notes += caveats(scores)
    for record in manifest.datasets.values():
        if group := record.recipe.get("group"):
            notes.append(f"The folds of {record.title} keep each {group} whole.")
        if time := record.recipe.get("time"):
            notes.append(f"The test rows of {record.title} are later in {time} than those fitted.")
    if copies := [d.title for d in manifest.datasets.values() if d.in_paper and d.openml]:
        notes.append(f"From OpenML's copy, not the original file: {listing(copies)}.")
    remarked = scores.cells[(scores.cells.status == "ok") & (scores.cells.message != "")]
    if len(remarked):
        names = listing(map(scores.dataset_title, remarked.dataset.unique()), 20)
        notes.append(
            f"Columns whose values Yeo-Johnson would merge were only standardised in: {names}."
        )
    return notes


def _in_reference(scores: Scores) -> str:
    return f" in {scores.reference.manifest.title}" if scores.reference else ""


def task_splits(record: DatasetRecord) -> str:
    split = f"{record.folds} folds" if record.folds != 1 else "a hold-out"
    return split if record.repeats == 1 else f"{record.repeats} repeats of {split}"


def _task_notes(manifest: Manifest) -> list[str]:
    by_splits: dict[str, list[str]] = {}
    for record in manifest.datasets.values():
        if record.has_own_folds and record.digest:
            by_splits.setdefault(task_splits(record), []).append(record.title)
    kinds = [f"{splits} for {listing(titles, 4)}" for splits, titles in by_splits.items()]
    if not all(record.has_own_folds for record in manifest.datasets.values()):
        kinds.append(f"the other data sets have {manifest.folds} folds")
    intro = "OpenML's tasks have their own targets and official splits, not the config's"
    if any(record.recipe.get("fold") for record in manifest.datasets.values()):
        intro = "These data sets have their own folds, not the config's"
    return [f"{intro}: {'; '.join(kinds)}."] if by_splits else []


def ranking_table(scores: Scores, dataset: str) -> TextTable:
    """The methods on one data set, best first."""
    mse = scores.mse.loc[dataset]
    seconds = scores.over_folds("fit_seconds").loc[dataset]
    explained = 1 - mse / _target_variance(scores, dataset)
    cells = scores.cells[scores.cells.dataset == dataset]
    sizes = [scores.over_folds(name).loc[dataset] for name in ("leaves", "size")]
    spread = (cells.mse**0.5).groupby(cells.method).std()
    rows: list[TableRow] = []
    for method in scores.errors.loc[dataset, scores.shown].sort_values(kind="stable").index:
        figures: TableRow = [scores.missing_marks.at[dataset, method]]
        if not figures[0]:
            figures = [
                significant(mse[method] ** 0.5),
                significant(spread[method], 2),
                number(explained[method], 3),
                ratio_entry(scores.ratios.at[dataset, method]),
                number(seconds[method], 3),
                *(number(size[method], 0) for size in sizes),
            ]
        mark = f" {CARRIED}" if scores.carried.at[dataset, method] else ""
        rows.append([scores.method_title(method) + mark, *figures])
    is_task = scores.manifest.datasets[dataset].has_own_folds
    how = "The task's splits" if is_task else f"{scores.manifest.folds}-fold cross-validation"
    ratio = f"{scores.error_label} ratio"
    header = ["Method", "RMSE", "± folds", "R²", ratio, "Fit (s)", "Leaves", "Size"]
    notes = [
        f"{how}. ± is the standard deviation of the folds' RMSE. R² is over all test rows. "
        f"The ratio is the {scores.error_label} over the lowest{_in_reference(scores)}. A single "
        "tree's size is its numbers to read.",
        *_ratio_notes(scores)[1:],
    ]
    return TextTable(
        f"{scores.dataset_title(dataset)}: methods, best first", header, rows, [], notes
    )


def _target_variance(scores: Scores, dataset: str) -> float:
    record = scores.manifest.datasets[dataset]
    if record.target_variance is not None:
        return record.target_variance
    # An older folder has only each fold's variance about its own mean, which takes Bessel's
    # correction.
    variance = scores.cells.test_variance[scores.cells.dataset == dataset].mean()
    fold_rows = (record.rows or 0) / scores.manifest.folds_of(dataset)
    return variance * fold_rows / (fold_rows - 1) if fold_rows > 1 else variance


def dataset_table(scores: Scores) -> TextTable:
    rows: list[TableRow] = []
    for record in scores.manifest.datasets.values():
        sizes = record.rows, record.predictors, record.categorical
        texts = list(map(str, sizes)) if record.digest else [MISSING_MARKS["unavailable"], "", ""]
        copy = f", through OpenML {record.openml}" if record.in_paper and record.openml else ""
        title = f"{record.title} (held out)" if record.held_out else record.title
        rows.append([title, *texts, record.origin + copy, record.credit, record.licence])
    header = ["Data set", "n", "p", "Categorical", "Source", "Credit", "Licence"]
    note = "n and p are the rows and predictors used, before any one-hot encoding."
    return TextTable("Data sets", header, rows, notes=[note], prose=(4, 5, 6))


def failure_table(scores: Scores) -> TextTable:
    """Cells that gave no MSE, or gave one with a remark."""
    cells = scores.results.cells
    cells = cells[(cells.status != "ok") | (cells.message != "")]
    rows: list[TableRow] = []
    groups = cells.groupby(["dataset", "train_size", "status", "message"], sort=False)
    for (dataset, size, status, message), group in groups:
        methods = list(map(scores.method_title, group.method.unique()))
        named = "all" if len(methods) == len(scores.manifest.methods) > 1 else listing(methods)
        reason = message or "No source gave the file."
        where = scores.dataset_title(dataset) + size_clause(size)
        rows.append([where, named, status, str(len(group)), reason])
    header = ["Data set", "Methods", "Status", "Cells", "Reason"]
    notes = [] if rows else ["Every cell finished."]
    return TextTable("Failures and remarks", header, rows, notes=notes, prose=(1, 2, 4))
