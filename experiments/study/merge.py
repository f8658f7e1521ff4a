"""Join results folders, as from several machines, into one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.study.metrics import BUILT_IN_METRICS
from experiments.study.results import (
    SAME_MSE,
    STATUSES,
    CellPlace,
    Identity,
    Manifest,
    Results,
    read_results,
)
from experiments.study.runner import folder
from experiments.study.runner.origins import add_origins, read_origins
from experiments.study.runner.reuse import CellRow
from experiments.study.runner.state import Journal, locked
from experiments.support import notices
from experiments.support.errors import InputError
from pilot.support.text import counted, listing

_MOST_CONFLICTS = 10


def merge_folders(sources: Sequence[Path], out: Path) -> Results:
    """The sources are only read. `out` may be one of them."""
    from experiments.study.report.publish import write_report

    if len(sources) < 2:
        raise InputError("Name at least two results folders to merge.")
    if folder.earlier_results(out) and not any(out.resolve() == s.resolve() for s in sources):
        raise InputError(f"{out} has results already. Merge it as well, or choose another --out.")
    results = _merged(sources)
    with locked(out):
        _copy_state(results, sources, out)
        folder.store(results, folder.earlier_results(out), out)
        write_report(results, out)
    return results


def _merged(sources: Sequence[Path]) -> Results:
    merged = read_results(sources[0])
    for count, source in enumerate(sources[1:], 1):
        other = read_results(source)
        if conflicts := list(_conflicts(merged, other)):
            lines = "".join(f"\n  {line}" for line in conflicts[:_MOST_CONFLICTS])
            if more := conflicts[_MOST_CONFLICTS:]:
                lines += f"\n  and {len(more)} more"
            raise InputError(
                f"{source} cannot be merged with {listing(map(str, sources[:count]))}:{lines}\n"
                "Run one of them again with the other's setup, or give what differs another name. "
                "`pilot-bench diff` shows the details."
            )
        merged = _joined(merged, other)
    return merged


def _conflicts(first: Results, second: Results) -> Iterator[str]:
    """The cells that cannot stand in one table, by name."""
    one = first.manifest
    other = second.manifest
    for key in "folds", "seed", "preprocessing", "gaps":
        if getattr(one, key) != getattr(other, key):
            yield f"all cells: {key} is {getattr(other, key)}, and not {getattr(one, key)}"
    for name in filter(other.datasets.__contains__, one.datasets):
        if len({one.datasets[name].digest, other.datasets[name].digest} - {None}) > 1:
            yield f"the cells on {name}: the data differ"
    for name in filter(other.methods.__contains__, one.methods):
        if one.methods[name].definition != other.methods[name].definition:
            yield f"the cells of {name}: the estimator or its parameters differ"
        elif datasets := _with_other_code(first, second, name):
            yield f"the cells of {name} on {listing(datasets)}: the code or a library differs"

    if first.reference and second.reference:
        for conflict in _conflicts(first.reference, second.reference):
            yield f"in the reference, {conflict}"
    elif first.reference or second.reference:
        yield "all cells: only one of the studies has relative_to"


def _with_other_code(first: Results, second: Results, method: str) -> list[str]:
    """The data sets on which two versions of a method would meet.

    As in a run, they never share an entry, and a column holds one version of a user's method.
    """
    ours = _codes_by_dataset(first, method)
    theirs = _codes_by_dataset(second, method)
    if first.manifest.methods[method].method.is_users and len(ours) and len(theirs):
        return list(theirs.index) if set(ours) != set(theirs) else []
    return [name for name in theirs.index if name in ours.index and ours[name] != theirs[name]]


def _codes_by_dataset(results: Results, method: str) -> pd.Series:
    cells = results.cells
    tried = cells[(cells.method == method) & (cells.status != "unavailable")]
    return tried.groupby("dataset", sort=False).code.agg(frozenset)


def _joined(first: Results, second: Results) -> Results:
    manifest = _joined_manifest(first.manifest, second.manifest)
    rows = first.rows()
    unequal = []
    for place, row in second.rows().items():
        if place in rows and abs(row["mse"] - rows[place]["mse"]) > SAME_MSE * row["mse"]:
            unequal.append(place)
        rows[place] = min(rows.get(place, row), row, key=_preference)
    if unequal:
        entries = dict.fromkeys(f"{place.method} on {place.dataset}" for place in unequal)
        notices.warn(
            f"The folders differ in the MSE of {counted(len(unequal), 'cell')} with one setup: "
            f"{listing(entries)}. The first folder's are kept. The method may have an unseeded "
            "generator, or depend on the processor."
        )
    rows = {place: _marked(row, place, manifest) for place, row in rows.items()}
    reference = first.reference and second.reference and _joined(first.reference, second.reference)
    return replace(Results.of(manifest, rows), reference=reference)


def _preference(row: CellRow) -> tuple[int, bool]:
    return STATUSES.index(row["status"]), row["carried"]


def _marked(row: CellRow, place: CellPlace, manifest: Manifest) -> CellRow:
    """The row, marked as carried over if its code is not that of its column."""
    has_other_code = row["code"] != manifest.methods[place.method].code
    return row | {"carried": row["status"] != "unavailable" and (row["carried"] or has_other_code)}


def _joined_manifest(one: Manifest, other: Manifest) -> Manifest:
    datasets = dict(one.datasets)
    for name, record in other.datasets.items():
        known = datasets.get(name)
        # The record with more repeats knows which of them share a split.
        if not known or not known.digest or (record.digest and other.repeats > one.repeats):
            datasets[name] = record
    limits = one.time_limit, other.time_limit
    update = {
        "datasets": datasets,
        "methods": one.methods | other.methods | one.methods,
        "time_limit": max(limits, key=lambda limit: limit or math.inf),
        "head_to_head": list(dict.fromkeys(one.head_to_head + other.head_to_head)),
        "published": one.published | other.published | one.published,
        "focus": one.focus or other.focus,
        # Only the folder that asked for a function has its scores.
        "metric": one.metric if one.metric in (other.metric, *BUILT_IN_METRICS) else "mse",
        "versions": _both(one.versions, other.versions),
        "hardware": _both(one.hardware, other.hardware),
    }
    return one.model_copy(update=update)


def _both(one: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    differing = [key for key in one if one[key] != other.get(key, one[key])]
    return one | other | {key: f"{one[key]} and {other[key]}" for key in differing}


def _copy_state(results: Results, sources: Sequence[Path], out: Path) -> None:
    """Copy the finished cells with their predictions, so that a run goes on in `out`."""
    journal = Journal(out)
    for source in reversed(sources):  # The first folder's cells win, as they do in the table.
        lender = Journal(source)
        journal.borrow(lender)
        origins = read_origins(source)
        add_origins(out, origins.search_path, origins.datasets)
        for name in lender.predictions.fold_names():
            journal.predictions.write(name, lender.predictions.read(name))
    parts = filter(None, (results, results.reference))
    journal.keep(Identity.of(row).key for part in parts for row in part.rows().values())
