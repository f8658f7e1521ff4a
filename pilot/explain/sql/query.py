"""A tree as one SELECT.

A tree is a sum within nested CASEs, except that its running sum is truncated after every node.
Writing each leaf's whole path would make the query grow faster than the tree. So the tree is cut
into parts in which no truncation can take effect, and the query takes each row through one part in
each step. Every node is written once, and a tree that cannot be truncated is usually one part.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pilot.explain.outline import SingleTree, outline_of
from pilot.explain.sql.cells import GAP_WORDS
from pilot.explain.sql.inputs import Inputs
from pilot.explain.sql.syntax import (
    DIALECTS,
    FIXED_BREAK,
    Dialect,
    bracketed,
    case,
    quoted,
    select,
    with_tables,
)
from pilot.kernels.layout import CON, LEFT, LIN, RIGHT, Struct
from pilot.loss import LARGEST_RAW
from pilot.tree import Tree

# The limits of one part. SQLite's parser holds 100 open constructs, and it and DuckDB 1,000 levels
# of terms.
_MOST_SPLITS = 7
_MOST_TERMS = 60
_DONE = "0"  # The next part of a row that has reached its leaf. No later part starts at node 0.
_ROW = "pilot_row"
_WITHOUT_JIT = (
    "-- Run SET jit = off first. Compiling this query can take far longer than running it.\n"
)


def export_sql(
    model: SingleTree,
    table: str | Sequence[str] = "data",
    dialect: str = "sqlite",
    *,
    expressions: Mapping[str, str] | None = None,
    feature_names: Sequence[str] | None = None,
    derive_dates: bool | None = None,
) -> str:
    """A SELECT that gives the column ``prediction``, followed by the table's own columns.

    It treats clipping, gaps, dates and levels as `predict` does, whatever types the table's columns
    have. A cell that it cannot read ends it with an error that names the column.

    Parameters
    ----------
    model : PilotCompactRegressor or PilotRegressor
        A fitted tree.
    table : str, or a sequence of str, default="data"
        The name of a table or view, or a qualified name such as ``("sales", "houses")``.
    dialect : {"sqlite", "duckdb", "postgresql"}, default="sqlite"
        The database that is to run the query.
    expressions : dict or None, default=None
        SQL for features that are not columns of the table: ``{"area": "pilot_row.width * 2"}``.
        It goes into the query as it is. The table is called ``pilot_row``.
    feature_names : sequence of str or None, default=None
        The table's names for the features. None takes those of training, or x0, x1, and so on.
    derive_dates : bool or None, default=None
        Whether the table has the dates themselves, or else their features, such as ``sold (days)``.
        By default it has the dates, unless the model was saved in a format before version 4.

    Returns
    -------
    str
        The query.

    Examples
    --------
    >>> import sqlite3
    >>> from pilot import PilotRegressor, export_sql
    >>> model = PilotRegressor().fit([[x] for x in range(20)], range(0, 60, 3))
    >>> database = sqlite3.connect(":memory:")
    >>> _ = database.execute("CREATE TABLE data AS SELECT 2.5 AS x0")
    >>> [round(row[0], 6) for row in database.execute(export_sql(model))]
    [7.5]
    >>> database.close()
    """
    outline = outline_of(model, feature_names)
    names = [table] if isinstance(table, str) else list(table)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"table must be a name, or a sequence of names; got {table!r}.")
    dialect_name = str(dialect).lower()
    spelling = DIALECTS.get("postgresql" if dialect_name == "postgres" else dialect_name)
    if spelling is None:
        raise ValueError(f"dialect must be one of {tuple(DIALECTS)}; got {dialect!r}.")
    origin = outline.encoding.source
    is_duckdb = spelling.name == "duckdb"
    if unknown := set(expressions or ()) - {*outline.names, *origin.dates}:
        raise ValueError(f"expressions names {unknown.pop()!r}, which is not a feature.")
    inputs = Inputs(
        outline,
        spelling,
        # DuckDB would take a column of the alias's name for the row.
        "pilot_table_row" if is_duckdb and not expressions else _ROW,
        expressions or {},
        is_loose=getattr(model, "matching", "") == "loose",
        derives_dates=not origin.is_migrated if derive_dates is None else derive_dates,
    )
    steps = _Writer(outline.tree, spelling, inputs).steps()
    source = f"{'.'.join(map(quoted, names))} AS {inputs.row}"
    assemble = _in_columns if is_duckdb else _in_a_subquery
    query = assemble(inputs, steps, source)
    head = _WITHOUT_JIT if spelling.name == "postgresql" else ""
    return head + query.replace(FIXED_BREAK, "\n")


class _SqlStep(NamedTuple):
    """The SQL of the two values that a row carries from one step to the next."""

    total: str  # The running sum; in the last step, the prediction.
    part: str  # The node at which the row goes on.


def _in_a_subquery(inputs: Inputs, steps: list[_SqlStep], source: str) -> str:
    """The query with its steps in a subquery, which keeps their columns out of the result."""
    # An OFFSET keeps a step from being copied into each place that uses its columns.
    barrier = "LIMIT -1 OFFSET 0" if inputs.dialect.name == "sqlite" else "OFFSET 0"
    tables = []
    earlier = ""
    for number, step in enumerate(steps[:-1], 1):
        query = select([f"{step.total} AS total", f"{step.part} AS part"], earlier)
        tables.append(f"step{number} AS {bracketed(query, barrier)}")
        earlier = f"step{number}"
    value = bracketed(with_tables(tables, select([steps[-1].total], earlier))) if tables else ""
    value = value or steps[-1].total
    if input_steps := inputs.steps():
        read = select([inputs.gap_words()])
        for columns in _select_lists(input_steps, value, inputs.dialect):
            read = select(columns, f"{bracketed(read, barrier)} AS inputs")
        value = bracketed(select([value], f"{bracketed(read, barrier)} AS inputs"))
    return select([f"{value} AS prediction", f"{inputs.row}.*"], source)


def _select_lists(
    input_steps: list[dict[str, str]], value: str, dialect: Dialect
) -> list[list[str]]:
    """Each step passes on the columns before it: all, or if those are too many, the needed ones."""
    lists = []
    earlier = [GAP_WORDS]
    for number, definitions in enumerate(input_steps, 1):
        passed = ["*"]
        if len(earlier) + len(definitions) > dialect.most_columns:
            later = [value, *(sql for step in input_steps[number:] for sql in step.values())]
            words = set(re.findall(r"\w+", " ".join(later)))
            earlier = passed = [alias for alias in earlier if alias in words]
        lists.append([*passed, *_aliased(definitions)])
        earlier = [*earlier, *definitions]
        if len(earlier) > dialect.most_columns:
            raise ValueError(
                f"The query needs {len(earlier):,} columns in one SELECT, and {dialect.name} "
                f"allows {dialect.most_columns:,}. Use a tree with fewer features, or duckdb."
            )
    return lists


def _aliased(definitions: Mapping[str, str]) -> list[str]:
    return [f"{sql} AS {alias}" for alias, sql in definitions.items()]


def _in_columns(inputs: Inputs, steps: list[_SqlStep], source: str) -> str:
    """The query with a table for each step. DuckDB would turn subqueries into joins."""
    tables = []
    columns = ["0e0 AS total", "0 AS part", inputs.row, inputs.gap_words()]
    for number, definitions in enumerate(inputs.steps() or [{}], 1):
        read = select(columns + _aliased(definitions), source)
        tables.append(f"read{number} AS {bracketed(read)}")
        columns = ["*"]
        source = f"read{number}"
    for number, step in enumerate(steps[:-1], 1):
        replaced = bracketed(f"{step.total} AS total,", f"{step.part} AS part")
        tables.append(f"step{number} AS {bracketed(select([f'* REPLACE {replaced}'], source))}")
        source = f"step{number}"
    last = select([f"{steps[-1].total} AS prediction", f"{inputs.row}.*"], source)
    return with_tables(tables, last)


def _by_part(values: Mapping[str, str]) -> str:
    """Choose a value by the row's part. In the first step all rows are at the root.

    A row that has reached its leaf gets 0.
    """
    return values.get("0") or case(values, "0", "part")


class _PathState(NamedTuple):
    """At a node: the bounds of the running sum, and the splits and terms above it in its part."""

    low: float
    high: float
    splits: int = 0
    terms: int = 0


@dataclass
class _Writer:
    """Cuts a tree into parts, and writes the steps that take a row through them."""

    tree: Tree
    dialect: Dialect
    inputs: Inputs
    _waiting: dict[int, _PathState] = field(default_factory=dict)  # The parts of the next step.

    def steps(self) -> list[_SqlStep]:
        tree = self.tree
        steps: list[_SqlStep] = []
        self._waiting = {0: _PathState(0.0, 0.0)}
        while starts := self._waiting:
            self._waiting = {}
            chains = {str(index): self._chain(index, state) for index, state in starts.items()}
            total = "total" if steps else ""
            for place in range(max(map(len, chains.values()))):
                added = {
                    start: chain[place].total for start, chain in chains.items() if chain[place:]
                }
                total = f"{total} + {_by_part(added)}" if total else _by_part(added)
                total = self.dialect.clipped(total, -tree.limit, tree.limit)
            next_part = {
                start: chain[-1].part for start, chain in chains.items() if chain[-1].part != _DONE
            }
            steps.append(_SqlStep(total, _by_part(next_part)))
        prediction = f"{self.dialect.number(tree.centre)} + {steps[-1].total}"
        prediction = self.dialect.clipped(prediction, *tree.bounds)
        prediction = f"CAST({prediction} AS {self.dialect.real})"
        loss = self.inputs.outline.loss
        if loss.is_log:
            prediction = f"EXP({self.dialect.clipped(prediction, -LARGEST_RAW, LARGEST_RAW)})"
        if loss.exposure is not None:
            prediction += f" * {self.inputs.name(loss.exposure)}"
        return [*steps[:-1], _SqlStep(prediction, _DONE)]

    def _chain(self, index: int, state: _PathState) -> list[_SqlStep]:
        """Parts that follow one another without a split can share a step."""
        chain = [self._part(index, None, state)]
        while len(chain) < self.dialect.most_truncations and chain[-1].part.isdecimal():
            index = int(chain[-1].part)
            if not index:
                break
            chain.append(self._part(index, None, self._waiting.pop(index)))
        return chain

    def _part(self, index: int, side: int | None, state: _PathState) -> _SqlStep:
        """What is added from a node on, or from one side of a split on, until the part ends."""
        constant = 0.0
        terms: list[str] = []
        next_part = _DONE
        limit = self.tree.limit
        while True:
            node = self.tree.nodes[index]
            if node["model"] == CON:
                constant += node["value"][LEFT]
                break
            if node["model"] != LIN and side is None:
                if state.splits < _MOST_SPLITS:
                    split, next_part = self._split(index, state._replace(splits=state.splits + 1))
                    terms.append(split)
                else:
                    next_part = self._defer(index, state)
                break
            value, term, (low, high) = self._piece(index, side or LEFT)
            constant += value
            if term:
                terms.append(term)
            state = _PathState(state.low + low, state.high + high, state.splits, state.terms + 1)
            index = int(node["child"][side or LEFT])
            side = None
            # The part ends where the first truncation could take effect, or when it gets too long.
            if state.low < -limit or state.high > limit or state.terms >= _MOST_TERMS:
                next_part = self._defer(index, state)
                break
        if constant or not terms:
            terms.insert(0, self.dialect.number(constant))
        return _SqlStep("\n+ ".join(terms), next_part)

    def _defer(self, index: int, state: _PathState) -> str:
        """Start a new part at a node, in the next step. Return that part's name."""
        self._waiting[index] = _PathState(*np.clip(state[:2], -self.tree.limit, self.tree.limit))
        return str(index)

    def _split(self, index: int, state: _PathState) -> _SqlStep:
        test, side = self._test(index)
        sides = [self._part(index, child, state) for child in (LEFT, RIGHT)]
        met = sides[side]
        other = sides[1 - side]
        return _SqlStep(case({test: met.total}, other.total), case({test: met.part}, other.part))

    def _test(self, index: int) -> tuple[str, int]:
        """A node's condition, and the side of the rows that meet it."""
        node = self.tree.nodes[index]
        column = int(node["column"])
        if node["level_count"][LEFT]:
            side = 1 - int(node["unseen_side"])
            return self.inputs.is_among(column, self.tree.side_levels(index)[side].tolist()), side
        return f"{self.inputs.name(column)} <= {self.dialect.exact(node['threshold'])}", LEFT

    def _piece(self, index: int, side: int) -> tuple[float, str, tuple[float, float]]:
        """A constant, a term that varies, and the bounds of their sum."""
        node = self.tree.nodes[index]
        number = self.dialect.number
        value, slope, anchor = (float(node[name][side]) for name in ("value", "slope", "anchor"))
        if node["model"] == LIN and (node["level_count"][LEFT] or value != node["value"][RIGHT]):
            other = float(node["value"][RIGHT])
            term = f"CASE WHEN {self._test(index)[0]} THEN {number(value - other)} ELSE 0 END"
            return other, term, (min(value, other), max(value, other))
        if not slope:
            return value, "", (value, value)
        x = self.dialect.clipped(self.inputs.name(int(node["column"])), node["low"], node["high"])
        term = f"{number(slope)} * ({x} {'+' if anchor < 0 else '-'} {number(abs(anchor))})"
        low, high = sorted(value + slope * (end - anchor) for end in _span(node, side))
        return value, term, (low, high)


def _span(node: Struct, side: int) -> tuple[float, float]:
    """The values that a side's line can be given."""
    low, high = float(node["low"]), float(node["high"])
    cut = min(max(float(node["threshold"]), low), high)
    return (low, high) if node["model"] == LIN else (cut, high) if side else (low, cut)
