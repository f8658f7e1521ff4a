"""Fit a recipe to what OpenML says of a table's columns."""

from collections.abc import Iterable

from experiments.preparation.recipe import Recipe
from experiments.reading.grid import tidy
from experiments.reading.table import Table
from experiments.study.data.openml.api import Description
from experiments.support.errors import InputError
from pilot.support.text import listing


def with_roles(recipe: Recipe, roles: Description, table: Table) -> Recipe:
    """Leave out the other targets and the ignored columns, unless the recipe asks for them."""
    targets, ignored = _columns(table, roles.targets), _columns(table, roles.ignored)
    if not recipe.target and len(targets) > 1:
        raise InputError(f"it has several targets: {listing(targets)}. Give one as `target`.")
    target = (
        table.find(recipe.target, "target column") if recipe.target else next(iter(targets), None)
    )
    named = *recipe.keep_columns, *recipe.numeric, *recipe.categorical, *recipe.type, *recipe.drop
    wanted = {target, *table.find_all(named)}
    reasons = {"other targets": targets if target in targets else [], "ignored by OpenML": ignored}
    drop = recipe.drop
    for reason, names in reasons.items():
        if unwanted := [name for name in names if name not in wanted]:
            drop += tuple(unwanted)
            table.notes.append(
                f"Left out as {reason}: {listing(unwanted)}. `keep_columns` keeps one."
            )
    # OpenML names its row ids, so a column that only looks like one stays.
    index = table.row_index()
    kept = recipe.keep_columns + ((index,) if index and index not in drop else ())
    return recipe.model_copy(update={"target": target, "drop": drop, "keep_columns": kept})


def _columns(table: Table, entries: Iterable[str]) -> list[str]:
    """Uploaders part names by commas, quote them, and name columns that are not there."""
    known = {name.casefold(): name for name in table.columns} | {n: n for n in table.columns}
    parts = [[entry] if tidy(entry) in known else entry.split(",") for entry in entries]
    names = (tidy(name).strip("\"'") for part in parts for name in part)
    found = (known.get(name) or known.get(name.casefold()) for name in names)
    return list(dict.fromkeys(filter(None, found)))
