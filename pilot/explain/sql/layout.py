"""Lay out the pieces of a query."""

from collections.abc import Mapping


def indented(text: str) -> str:
    return "  " + text.replace("\n", "\n  ")


def bracketed(*lines: str) -> str:
    return "\n".join(["(", *map(indented, lines), ")"])


def select(columns: list[str], source: str = "") -> str:
    query = "SELECT\n" + indented(",\n".join(columns))
    return f"{query}\nFROM {source}" if source else query


def with_tables(tables: list[str], query: str) -> str:
    return "\n".join(["WITH " + ",\n".join(tables), query])


def case(branches: Mapping[str, str], otherwise: str, subject: str = "") -> str:
    if set(branches.values()) <= {otherwise}:
        return otherwise
    arms = [(f"WHEN {test} THEN", value) for test, value in branches.items()]
    lines = [
        f"{arm}\n{indented(value)}" if "\n" in value else f"{arm} {value}"
        for arm, value in [*arms, ("ELSE", otherwise)]
    ]
    return "\n".join([f"CASE {subject}".rstrip(), *map(indented, lines), "END"])
