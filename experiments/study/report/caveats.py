"""Notes on what limits a run's figures: carried rows, copies, and repeated rows or splits."""

from collections.abc import Collection

import pandas as pd

from experiments.study.metrics import why_unscored
from experiments.study.report.scores import CARRIED, Scores, copies
from experiments.study.results import Manifest
from pilot.support.text import counted, listing

_FEW_TEST_ROWS = 20


def data_warnings(manifest: Manifest, own: Collection[str]) -> list[str]:
    """What a user should hear of their own data sets before a run."""
    return _copy_notes(manifest) + _repeated_row_notes(manifest, own)


def caveats(scores: Scores) -> list[str]:
    measured = list(scores.mse.dropna(how="all").index)
    return [
        *carried_notes(scores),
        *unscored_notes(scores),
        *_small_fold_notes(scores),
        *_copy_notes(scores.manifest),
        *_repeated_row_notes(scores.manifest, measured),
        *_repeated_split_notes(scores),
    ]


def unscored_notes(scores: Scores) -> list[str]:
    """Name the methods whose cells lack the metric, and say how to get it."""
    titles = [
        part.method_title(method)
        for part in filter(None, (scores, scores.reference))
        for method in part.unscored.columns[part.unscored.any()]
    ]
    note = (
        f"Some cells of {listing(dict.fromkeys(titles))} have no {scores.metric_label}. "
        f"{why_unscored(scores.manifest.metric)}"
    )
    return [note] if titles else []


def nothing_scored(scores: Scores) -> str:
    """If no entry has a figure in the metric, a message that says how to get one."""
    if not scores.unscored.any(axis=None) or scores.errors.notna().any(axis=None):
        return ""
    return f"The cells have no {scores.metric_label}. {why_unscored(scores.manifest.metric)}"


def carried_notes(scores: Scores) -> list[str]:
    """Explain the mark on the rows that come from an earlier run."""
    parts = _carried_methods(scores)
    if scores.reference:
        parts += [f"in the reference, {part}" for part in _carried_methods(scores.reference)]
    return [f"{CARRIED} Carried over from an earlier run: {'; '.join(parts)}."] if parts else []


def _carried_methods(scores: Scores) -> list[str]:
    carried = scores.cells[scores.cells.carried]
    codes = {name: record.code for name, record in scores.manifest.methods.items()}
    by_wording: dict[str, list[str]] = {}
    for method in scores.carried.columns[scores.carried.any()]:
        rows = carried[carried.method == method]
        wording = f"on {counted(rows.dataset.nunique(), 'data set')}"
        if (rows.code == "").any():
            wording += ", by an earlier release"
        elif (rows.code != codes[method]).any():
            wording += ", by another version of the code"
        by_wording.setdefault(wording, []).append(scores.manifest.methods[method].title)
    return [f"{listing(titles, 20)} {wording}" for wording, titles in by_wording.items()]


def _small_fold_notes(scores: Scores) -> list[str]:
    manifest = scores.manifest
    titles = [
        record.title
        for name, record in manifest.datasets.items()
        if record.rows and record.rows / manifest.folds_of(name) < _FEW_TEST_ROWS
    ]
    note = (
        f"The test folds have fewer than {_FEW_TEST_ROWS} rows in: {listing(titles, 20)}. "
        "R² within such a fold is too low, and can be far below 0. Use fewer folds, or rmse."
    )
    return [note] if titles and manifest.metric == "r2" else []


def _copy_notes(manifest: Manifest) -> list[str]:
    records = manifest.datasets
    same: dict[str, list[str]] = {}
    near = []
    for name, original in copies(manifest).items():
        copy = records[name]
        first = records[original]
        if copy.digest == first.digest or (copy.content and copy.content == first.content):
            same.setdefault(first.title, []).append(copy.title)
        else:
            near.append(f"{copy.title} of {first.title}")
    notes = [f"The same data as {title}: {listing(titles, 20)}." for title, titles in same.items()]
    if near:
        notes.append(f"Near copies: {listing(near, 20)}.")
    return [f"{note} The tables list each copy, and the tests count them once." for note in notes]


def _repeated_row_notes(manifest: Manifest, datasets: Collection[str]) -> list[str]:
    records = [manifest.datasets[name] for name in datasets]
    counts = [f"{r.title} ({r.repeated_rows:,} of {r.rows:,})" for r in records if r.repeated_rows]
    note = (
        f"Repeated rows, with the predictors and the target of an earlier row: "
        f"{listing(counts, 20)}. Where they are copies, a method can be tested on rows that it "
        "was fitted on, which flatters flexible methods. Remove them, or make the copies of a row "
        "one group."
    )
    return [note] if counts else []


def _repeated_split_notes(scores: Scores) -> list[str]:
    counts = pd.DataFrame({"repeats": scores.repeats, "splits": scores.split_counts})
    shared = counts[counts.splits < counts.repeats]
    notes = []
    if names := [scores.dataset_title(name) for name in shared.index[shared.splits == 1]]:
        notes.append(f"All repeats have the same split, and so no ±, in: {listing(names, 20)}.")
    for name, (repeats, splits) in shared[shared.splits > 1].iterrows():
        notes.append(
            f"Some repeats of {scores.dataset_title(name)} have the same split: its {repeats} "
            f"repeats have {splits} different ones."
        )
    return notes
