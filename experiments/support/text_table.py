"""A table of text, and its form in Markdown."""

from dataclasses import dataclass, field

from experiments.support import escaping


@dataclass(frozen=True)
class Entry:
    """A cell of a table, which may be highlighted or shaded."""

    text: str
    strong: bool = False
    shade: float = 0  # From 0 to 1.


TableRow = list[str | Entry]


@dataclass(frozen=True)
class TextTable:
    """A table of text for a terminal, a page or a document.

    The first column labels the rows. The columns in `prose` are set flush left, and may wrap.
    """

    title: str
    header: list[str]
    rows: list[TableRow]
    footer: list[TableRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    prose: tuple[int, ...] = ()

    def entries(self, rows: list[TableRow], columns: list[int] | None = None) -> list[list[Entry]]:
        """Every row at full length: a short one, such as that of a missing data set, is padded."""
        full = [[e if isinstance(e, Entry) else Entry(e) for e in row] for row in rows]
        full = [row + [Entry("")] * (len(self.header) - len(row)) for row in full]
        return [[row[column] for column in columns or range(len(row))] for row in full]

    @property
    def longest_figure(self) -> int:
        rows = [row for row in self.rows + self.footer if len(row) > 2]
        return max((len(entry.text) for row in self.entries(rows) for entry in row[1:]), default=0)

    def is_left(self, column: int) -> bool:
        return column == 0 or column in self.prose


def to_markdown(table: TextTable, level: int = 1) -> str:
    def line(row: list[Entry]) -> str:
        texts = [(escaping.markdown(entry.text), entry.strong) for entry in row]
        return "| " + " | ".join(f"**{text}**" if strong else text for text, strong in texts) + " |"

    header, *rows = map(line, table.entries([[*table.header], *table.rows, *table.footer]))
    rule = "".join("|---" if table.is_left(c) else "|--:" for c in range(len(table.header))) + "|"
    body = ["\n".join([header, rule, *rows])] if rows else []
    heading = f"{'#' * level} {escaping.markdown(table.title)}"
    return "\n\n".join([heading, *body, *map(escaping.markdown, table.notes)]) + "\n"
