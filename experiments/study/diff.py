"""What changed between two results folders: in the setup, and in the errors."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.study.report import statistics
from experiments.study.report.caveats import carried_notes, unscored_notes
from experiments.study.report.scores import Scores
from experiments.study.reporting import View, seen_through
from experiments.study.results import Manifest, MethodRecord, Results, as_written, read_results
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, listing, number, significant

_MOST_ENTRIES = 20
_SETTINGS = "folds", "seed", "repeats", "preprocessing", "gaps", "time_limit", "train_sizes"


def diff_folders(first: Path, second: Path, metric: str) -> list[TextTable | str]:
    view = View(datasets=[], methods=[], metric=metric)
    before = seen_through(read_results(first), view, first)
    after = seen_through(read_results(second), view, second)
    changes: list[TableRow] = [[*change] for change in _setup_changes(before, after)]
    setup = TextTable("The setup", ["What", "A", "B"], changes, prose=(1, 2))
    return [
        f"A is {first}, and B is {second}.\n",
        setup if changes else "The setup is the same.\n",
        *_error_changes(*_on_shared_repeats(before, after)),
    ]


def _setup_changes(before: Results, after: Results) -> Iterator[tuple[str, str, str]]:
    """Each difference: what it is, its value in the first folder, and its value in the second."""
    old = before.manifest
    new = after.manifest
    yield from _differences(_settings(old), _settings(new))
    yield from _only_in_one("data sets", old.datasets, new.datasets)
    for name in filter(new.datasets.__contains__, old.datasets):
        yield from _differences(_dataset(old, name), _dataset(new, name), f"{name}: ")

    yield from _only_in_one("methods", old.methods, new.methods)
    recoded: dict[tuple[str, str], list[str]] = {}
    for name in filter(new.methods.__contains__, old.methods):
        parameters = _parameters(old.methods[name], new.methods[name])
        other = _parameters(new.methods[name], old.methods[name])
        yield from _differences(parameters, other, f"{name}: ")
        recoded.setdefault((_codes(before, name), _codes(after, name)), []).append(name)
    for (old_code, new_code), names in recoded.items():
        if old_code != new_code:
            yield f"{listing(names, 3)}: code", old_code, new_code
    yield from _differences(old.versions | old.hardware, new.versions | new.hardware)


def _differences(
    old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, str, str]]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            yield prefix + key, str(old.get(key, "–")), str(new.get(key, "–"))


def _only_in_one(
    noun: str, old: Mapping[str, Any], new: Mapping[str, Any]
) -> Iterator[tuple[str, str, str]]:
    removed = listing(name for name in old if name not in new)
    added = listing(name for name in new if name not in old)
    if removed or added:
        yield f"{noun} in only one", removed or "–", added or "–"


def _settings(manifest: Manifest) -> dict[str, Any]:
    reference = manifest.reference.title if manifest.reference else "–"
    return {key: getattr(manifest, key) for key in _SETTINGS} | {"relative_to": reference}


def _dataset(manifest: Manifest, name: str) -> dict[str, Any]:
    record = manifest.datasets[name]
    facts = record.model_dump(include={"rows", "predictors"}, exclude_none=True)
    return {"data": record.digest[:8] if record.digest else "unavailable"} | facts | record.recipe


def _parameters(record: MethodRecord, other: MethodRecord) -> dict[str, Any]:
    """Its parameters as text. Its defaults count only where the other folder has some too."""
    defaults = record.defaults if other.defaults is not None else None
    texts = {name: f"{text} (default)" for name, text in (defaults or {}).items()}
    texts |= {name: as_written(value) for name, value in record.params.items()}
    for name, values in record.tune.items():
        texts[name] = f"tuned over {', '.join(map(as_written, values))}"
    fields = record.model_dump(
        include={"estimator", "categories", "inner_folds"}, exclude_none=True
    )
    return {f"parameter {name}": text for name, text in texts.items()} | fields


def _codes(results: Results, method: str) -> str:
    codes = results.cells.code[results.cells.method == method].unique()
    return ", ".join(sorted(code[:8] or "unknown" for code in codes))


def _on_shared_repeats(before: Results, after: Results) -> tuple[Scores, Scores]:
    """Further repeats would change each mean, though no cell has changed."""
    shared = pd.concat([Scores(before).repeats, Scores(after).repeats], axis=1).min(axis=1)

    def shortened(results: Results) -> Scores:
        cells = results.cells[results.cells["repeat"] < results.cells.dataset.map(shared)]
        return Scores(replace(results, cells=cells, reference=None))

    return shortened(before), shortened(after)


def _error_changes(before: Scores, after: Scores) -> list[TextTable | str]:
    old, new = before.errors.align(after.errors, join="inner")
    if old.isna().all(axis=None) and new.isna().all(axis=None):
        return ["They share no finished method on any data set, so there are no errors to compare."]
    changed = []
    rows: list[TableRow] = []
    for method in old:
        logs = statistics.log_ratios(new[method], old[method])
        ratio = statistics.typical_ratio(new[method], old[method])
        rows.append([method, *map(str, statistics.tally(logs)), number(ratio, 3)])
        # An entry that only one folder could finish is the largest change of all.
        logs = logs.reindex(old.index).mask(old[method].isna() != new[method].isna(), np.inf)
        changed += [(-abs(log), name, method) for name, log in logs.dropna().items() if log]
    label = after.error_label
    notes = [
        f"{side}: {note}"
        for side, scores in (("A", before), ("B", after))
        for note in carried_notes(scores) + unscored_notes(scores)
    ]
    if not changed:
        count = counted(int(old.count().sum()), "pair")
        return [f"The {label} is the same in all {count} of a method and a data set.", *notes]

    notes.insert(
        0,
        f"The number of data sets on which B's {label} is lower than A's, the same or higher, and "
        "the geometric mean of B's over A's. Only the repeats that both folders have count.",
    )
    summary = TextTable(
        "The errors", ["Method", "Lower", "Same", "Higher", "B / A"], rows, [], notes
    )
    return [summary, "", _largest_changes(before, after, sorted(changed))]


def _largest_changes(
    before: Scores, after: Scores, changed: list[tuple[float, str, str]]
) -> TextTable:
    rows: list[TableRow] = []
    for _, dataset, method in changed[:_MOST_ENTRIES]:
        entry = dataset, method
        figures = [
            s.missing_marks.at[entry] or significant(s.values.at[entry]) for s in (before, after)
        ]
        with np.errstate(all="ignore"):
            ratio = after.errors.at[entry] / before.errors.at[entry]
        rows.append(
            [dataset, method, *(f.replace("**", "timeout") for f in figures), number(ratio, 3)]
        )
    title = f"The largest changes in {after.metric_label}: {len(rows)} of {len(changed):,}"
    return TextTable(title, ["Data set", "Method", "A", "B", "B / A"], rows, prose=(1,))
