"""The one rule that decides what a run reuses, carries over, fits or sets aside.

For each place in the table, the first of these that applies:

1. Reuse. The run asks for the cell, and the journal has an outcome of the same identity.
2. Carry over. The folder has a row that may stay, and either the run does not ask for the cell or
   its method is marked `reuse`. The row is marked, since this run has not checked it.
3. Fit. The run asks for the cell.
4. Set aside. The folder's row leaves the table.

`--fresh` fits every cell that the run asks for.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from experiments.study.config import Study
from experiments.study.results import CellPlace, Manifest, Results
from experiments.study.runner.cell import Cell, Outcome

CellRow = dict[str, Any]  # Of folds.csv.


class Decision(NamedTuple):
    reused: dict[CellPlace, Cell]
    carried: dict[CellPlace, CellRow]
    to_fit: dict[CellPlace, Cell]
    asked: int  # The number of cells that the run asks for.

    @property
    def stored(self) -> int:
        return self.asked - len(self.to_fit)


def decide(
    study: Study,
    manifest: Manifest,
    cells: Mapping[CellPlace, Cell],
    journal: Mapping[str, Outcome],
    old: Results | None,
    fresh: bool,
) -> Decision:
    """`manifest` describes the table that will result, with the methods of earlier runs."""
    staying = _rows_that_may_stay(study, manifest, cells, old, fresh) if old else {}
    unasked = {place: row for place, row in staying.items() if place not in cells}
    decision = Decision(reused={}, carried=unasked, to_fit={}, asked=len(cells))
    for place, cell in cells.items():
        outcome = journal.get(cell.key)
        has_good_row = place in staying and staying[place]["status"] == "ok"
        if not fresh and outcome and outcome.holds_under(cell.time_limit):
            decision.reused[place] = cell
        elif not fresh and has_good_row and study.methods[place.method].reuse:
            decision.carried[place] = staying[place]
        else:
            decision.to_fit[place] = cell
    return decision


def _rows_that_may_stay(
    study: Study, manifest: Manifest, cells: Mapping[CellPlace, Cell], old: Results, fresh: bool
) -> dict[CellPlace, CellRow]:
    """The folder's rows that have the table's setup, and code that may stand beside this run's."""
    measured_entries = {place.entry for place in cells}

    def allows_other_code(place: CellPlace) -> bool:
        entry = study.methods.get(place.method)
        if entry is None:  # This run adds nothing to the column.
            return True
        if place.entry in measured_entries:  # The row would share their mean.
            return entry.reuse and not fresh
        return entry.reuse or not entry.method.is_users

    staying = {}
    for place, row in old.rows().items():
        if place.method not in manifest.methods:
            continue
        identity = manifest.identity(place)
        has_setup = row["setup"] == identity.setup
        if has_setup and (row["code"] == identity.code or allows_other_code(place)):
            staying[place] = row
    return staying
