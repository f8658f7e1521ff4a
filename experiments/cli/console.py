"""Results go to standard output; progress and warnings go to standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich import progress as bars
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from experiments.support import notices
from experiments.support.text_table import TextTable
from pilot.support.text import printable

_WIDEST_LABEL = 30

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def inform(message: str, label: str = "", style: str = "") -> None:
    err.print(Text.assemble((label, style), _printable_lines(message)), soft_wrap=True)


def warn(message: str) -> None:
    inform(message, "Warning: ", "yellow")


def error(message: str) -> None:
    inform(message, "Error: ", "bold red")


class Terminal(notices.Listener):
    def inform(self, message: str) -> None:
        inform(message)

    def warn(self, message: str) -> None:
        warn(message)

    @contextmanager
    def progress(self, in_bytes: bool) -> Iterator[notices.TaskProgress]:
        """A bar for each unfinished task. A log has no bars, so it gets a line for a download."""
        amounts = [bars.MofNCompleteColumn(), bars.TimeElapsedColumn()]
        display = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            *([bars.DownloadColumn()] if in_bytes else amounts),
            console=err,
            transient=True,
            disable=not err.is_terminal,
        )
        tasks: dict[str, Any] = {}

        def report_progress(task: str, done: int, total: int | None) -> None:
            if task not in tasks:
                if done == total:
                    return
                tasks[task] = display.add_task(printable(task))
                if in_bytes and display.disable:
                    inform(f"Downloading {task}.")
            display.update(tasks[task], completed=done, total=total, visible=done != total)

        with display:
            yield report_progress


def show(*parts: TextTable | str) -> None:
    """Print results: tables, and text that is already wrapped."""
    for part in parts:
        if isinstance(part, TextTable):
            _show_table(part)
        else:
            print(_printable_lines(part))


def write_exactly(text: str) -> None:
    """Print CSV or SQL. A pipe or a file gets UTF-8, since another encoding may lack letters."""
    if sys.stdout.isatty():
        print(_printable_lines(text), end="")
    else:
        sys.stdout.buffer.write(text.encode())


def _printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _show_table(table: TextTable) -> None:
    """Print a table, in several parts if it is wider than the terminal."""
    out.print(Text(printable(table.title), style="bold"))
    for columns in _fitting_columns(table, out.width) if table.rows else ():
        grid = Table(box=box.HORIZONTALS, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
        for column in columns:
            grid.add_column(
                Text(printable(table.header[column])),
                justify="left" if table.is_left(column) else "right",
                overflow="fold",
                max_width=None if column else _WIDEST_LABEL,
            )
        for rows in table.rows, table.footer:
            grid.add_section()
            for row in table.entries(rows, columns):
                grid.add_row(
                    *(Text(printable(e.text), "bold blue" if e.strong else "") for e in row)
                )
        out.print("", grid, "")
    for note in table.notes:
        out.print(printable(note))


def _fitting_columns(table: TextTable, width: int) -> Iterator[list[int]]:
    """Divide a table's columns into parts that fit the width. Each starts with the labels."""
    rows = table.entries([[*table.header], *table.rows, *table.footer])
    widths = [max(cell_len(entry.text) for entry in column) for column in zip(*rows, strict=True)]
    widths[0] = min(widths[0], _WIDEST_LABEL)
    part = [0]
    for column in range(1, len(widths)):
        too_wide = sum(widths[c] + 2 for c in (*part, column)) - 2 > width
        if too_wide and len(part) > 1 and not table.prose:
            yield part
            part = [0]
        part.append(column)
    yield part
