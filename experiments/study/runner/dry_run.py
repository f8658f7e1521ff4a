"""What a run would fit, why, and how long that may take."""

import math
from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean

import pandas as pd

from experiments.preparation.dataset import Dataset
from experiments.study.config import Study
from experiments.study.methods import grid_size
from experiments.study.results import CellPlace, MethodRecord
from experiments.study.runner.folder import earlier_results
from experiments.study.runner.reuse import CellRow
from experiments.study.runner.state import Journal
from experiments.study.runner.study import Stage, stages
from experiments.support.text_table import TableRow, TextTable
from pilot.support.text import counted, listing


def planned_work(study: Study, datasets: Mapping[str, Dataset], fresh: bool) -> list[TextTable]:
    """A table for the reference study, if there is one, and one for the study."""
    journal = Journal(study.out)
    old = earlier_results(study.out)
    return [_table(stage, journal, fresh) for stage in stages(study, datasets, old, journal, fresh)]


def _table(stage: Stage, journal: Journal, fresh: bool) -> TextTable:
    decision = stage.decision
    old_rows = stage.old.rows() if stage.old else {}
    pace = _Pace(stage, old_rows, journal)
    # Two methods with one definition share their cells.
    first_places: dict[str, CellPlace] = {}
    for place, cell in decision.to_fit.items():
        first_places.setdefault(cell.key, place)
    cells = pd.DataFrame(
        [
            (place.method, _reason(stage, place, old_rows, fresh), place.dataset, pace.of(place))
            for place in first_places.values()
        ],
        columns=["method", "reason", "dataset", "seconds"],
    )

    rows: list[TableRow] = []
    for (method, reason), group in cells.groupby(["method", "reason"], sort=False):
        names = group.dataset.unique()
        is_all = len(names) == len(stage.study.datasets) > 3
        datasets = f"all {len(names)}" if is_all else listing(names, 3)
        rows.append([method, reason, datasets, f"{len(group):,}", _duration(group.seconds)])
    notes = []
    if cells.seconds.count():
        unknown = cells.seconds.isna().sum()
        note = f"Earlier cells suggest {_duration(cells.seconds.dropna())} of fitting on one core"
        notes.append(
            f"{note}, and no time for {counted(unknown, 'cell')}." if unknown else f"{note}."
        )
    placed = decision.reused | decision.to_fit | decision.carried
    if leaving := sum(row["status"] == "ok" and p not in placed for p, row in old_rows.items()):
        notes.append(f"{counted(leaving, 'earlier cell')} would be set aside.")
    title = f"{stage.study.title}: {counted(len(cells), 'cell')} to fit, {decision.stored:,} stored"
    return TextTable(
        title, ["Method", "Why", "Data sets", "Cells", "Time"], rows, [], notes, (1, 2)
    )


def _reason(stage: Stage, place: CellPlace, old_rows: dict[CellPlace, CellRow], fresh: bool) -> str:
    row = old_rows.get(place)
    if not stage.old or not row or row["status"] == "unavailable":
        return "new"
    before = stage.old.manifest
    now = stage.manifest
    changes = {
        "data changed": before.datasets[place.dataset].digest != now.datasets[place.dataset].digest,
        "folds or preprocessing changed": before.protocol != now.protocol,
        "parameters changed": (
            before.methods[place.method].definition != now.methods[place.method].definition
        ),
        "code changed": row["code"] != now.methods[place.method].code,
    }
    if any(changes.values()):
        return ", ".join(change for change, applies in changes.items() if applies)
    if row["status"] != "ok":
        return "failed before" if row["status"] == "error" else "timed out before"
    if fresh:
        return "--fresh"
    seconds = row["fit_seconds"] + row["predict_seconds"]
    return "lower time limit" if seconds > (now.time_limit or math.inf) else "not stored here"


class _Pace:
    """Guesses a cell's time from finished cells on its data set.

    Those of the same method count first, and otherwise those of the same estimator.
    """

    def __init__(self, stage: Stage, old_rows: dict[CellPlace, CellRow], journal: Journal) -> None:
        self._methods = stage.manifest.methods
        self._limit = stage.manifest.time_limit or math.inf
        old_methods = stage.old.manifest.methods if stage.old else {}
        finished = [(place, old_methods[place.method], row) for place, row in old_rows.items()]
        for place, cell in stage.decision.reused.items():  # Also those of an interrupted run.
            finished.append((place, self._methods[place.method], vars(journal.outcomes[cell.key])))

        paces = defaultdict(list)
        for place, record, row in finished:
            if row["status"] == "ok":
                for key in self._keys(place, record):
                    paces[key].append(row["fit_seconds"] / _work(place, record))
        self._seconds_per_fit = {key: fmean(values) for key, values in paces.items()}

    def of(self, place: CellPlace) -> float:
        record = self._methods[place.method]
        for key in self._keys(place, record):
            if key in self._seconds_per_fit:
                return min(self._seconds_per_fit[key] * _work(place, record), self._limit)
        return math.nan

    @staticmethod
    def _keys(place: CellPlace, record: MethodRecord) -> list[tuple[str, ...]]:
        return [(place.dataset, record.estimator, place.method), (place.dataset, record.estimator)]


def _work(place: CellPlace, record: MethodRecord) -> float:
    """A cell's work, in fits on a whole training fold. k inner folds count as k - 1 fits."""
    tuning = grid_size(record.tune) * (record.inner_folds - 1) if record.inner_folds else 0
    return place.train_size * (1 + tuning)


def _duration(times: pd.Series) -> str:
    seconds = times.sum(skipna=False)
    if math.isnan(seconds):
        return "unknown"
    if seconds < 1:
        return "under 1 s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
