"""Merge a run's cells with those of its folder, so that a partial run loses no results."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from experiments.study.results import CELL, Manifest, Results


def merge(
    new: Results, old: Results | None, dataset_order: Iterable[str], method_order: Iterable[str]
) -> tuple[Results, int]:
    """The joined results, and how many good rows of `old` are neither kept nor measured again."""
    manifest, cells, lost = new.manifest, new.cells, 0
    if old is not None:
        manifest = _joint_manifest(new.manifest, old.manifest)
        earlier = old.cells
        pairs = list(zip(earlier.dataset, earlier.method, strict=True))
        setups = {pair: manifest.setup(*pair) for pair in set(pairs)}
        fits = earlier.setup == [setups[pair] for pair in pairs]
        carried = earlier.assign(carried=earlier.status != "unavailable")[fits]
        measured = cells.status != "unavailable"
        cells = pd.concat([cells[measured], carried, cells[~measured]]).drop_duplicates(CELL)
        good = [frame[frame.status == "ok"].set_index(CELL).index for frame in (earlier, cells)]
        lost = len(good[0].difference(good[1]))

    datasets = _ordered(manifest.datasets, dataset_order, cells.dataset)
    methods = _ordered(manifest.methods, method_order, cells.method)
    is_task = cells.dataset.isin([name for name in datasets if datasets[name].task])
    repeats = int(max(cells["repeat"][~is_task], default=0)) + 1
    manifest = manifest.model_copy(
        update={"datasets": datasets, "methods": methods, "repeats": repeats}
    )
    ranks = {"dataset": list(datasets), "method": list(methods)}
    cells = cells.sort_values(
        CELL, key=lambda c: c.map(ranks[c.name].index) if c.name in ranks else c
    )
    return Results(manifest, cells.reset_index(drop=True), new.reference), lost


def _joint_manifest(new: Manifest, old: Manifest) -> Manifest:
    datasets = old.datasets | new.datasets
    for name, record in new.datasets.items():
        before = old.datasets.get(name)
        same = before and before.definition == record.definition and old.protocol == new.protocol
        if before and same and not record.digest:
            datasets[name] = before
    return new.model_copy(update={"datasets": datasets, "methods": old.methods | new.methods})


def _ordered(records: dict[str, Any], first: Iterable[str], present: pd.Series) -> dict[str, Any]:
    names = set(present)
    return {name: records[name] for name in [*first, *records] if name in names}
