"""Tables and figures as LaTeX. They need no package but graphicx."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from experiments.support.escaping import latex
from experiments.support.text_table import Entry, TableRow, TextTable
from pilot.support.text import printable

_MOST_COLUMNS = 12  # Beside the labels.
_MOST_LINES = 42
_HEADING_LENGTH = 10
_FULL_WIDTH = 560  # The points of a picture that fills a line. Its letters then match the text's.
_LINE_LENGTH = 80  # The letters on a line of a narrow page, at the tables' size.


def to_latex_document(table: TextTable) -> str:
    return document([table_floats(table, "ratios")])


def document(body: Sequence[str]) -> str:
    preamble = [r"\documentclass{article}", r"\usepackage{graphicx}"]
    preamble.append(r"\usepackage[margin=2.5cm]{geometry}")
    return "\n".join([*preamble, r"\begin{document}", *body, r"\end{document}"]) + "\n"


def table_floats(table: TextTable, label: str) -> str:
    """A float for the table, or several if it is too wide or too long for one page."""
    parts = list(_parts(table)) or [[]]
    lines = []
    for number, tabular in enumerate(parts, 1):
        continued = " (continued)" if number > 1 else ""
        lines += [r"\begin{table}[htbp]", rf"\caption{{{latex(table.title)}{continued}.}}"]
        if number == 1:
            lines.append(rf"\label{{tab:{label}}}")
        lines += [r"\medskip\centering\footnotesize\setlength{\tabcolsep}{3pt}", *tabular]
        if number == len(parts):
            notes = "\n".join(map(_prose, table.notes))
            lines += [rf"\par\medskip\raggedright\scriptsize {notes}\par"] if notes else []
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def figure_float(pictures: Mapping[str, bytes], caption: str, label: str) -> str:
    """A float for one PDF file, or for several side by side."""
    lines = [r"\begin{figure}[htbp]", r"\centering"]
    # This finds the files beside the fragment, also from a manuscript in another folder.
    lines.append(r"\ifdefined\CurrentFilePath\graphicspath{{\CurrentFilePath/}}\fi")
    for file, content in pictures.items():
        points = float(re.findall(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[0])
        share = min(points / _FULL_WIDTH, 1) if len(pictures) == 1 else 0.32
        size = rf"width={share:.2f}\linewidth,height=0.8\textheight,keepaspectratio"
        lines.append(rf"\includegraphics[{size}]{{{file}}}")
    lines.append(rf"\caption{{{latex(caption)}}}")
    return "\n".join([*lines, rf"\label{{fig:{label}}}", r"\end{figure}"]) + "\n"


def _parts(table: TextTable) -> Iterator[list[str]]:
    figures = range(1, len(table.header))
    most = 6 if table.prose else _MOST_COLUMNS
    # Parts of equal width, so that no column stands alone.
    step = math.ceil(len(figures) / math.ceil(len(figures) / most)) if figures else 1
    for first in figures[::step]:
        columns = [0, *figures[first - 1 : first - 1 + step]]
        widths = _widths(table, columns)
        pages = _pages(table, columns, widths)
        for rows in pages:
            footer = table.footer if rows is pages[-1] else []
            yield _tabular(table, columns, widths, [rows, footer])


def _widths(table: TextTable, columns: list[int]) -> list[float]:
    """In a table of prose that must wrap, each column's share of the line. Otherwise none."""
    rows = table.entries([[*table.header], *table.rows], columns)
    texts = [[entry.text for entry in column] for column in zip(*rows, strict=True)]
    lengths = [max(map(len, column)) + 2 for column in texts]
    if not table.prose or sum(lengths) <= _LINE_LENGTH:
        return []
    # A column gets room for its longest word, and a part of the rest by the length of its texts.
    words = [min(max(map(len, ["", *" ".join(column).split()])), 15) + 3 for column in texts]
    wishes = [min(max(length - word, 0), 150) for length, word in zip(lengths, words, strict=True)]
    spare = max(_LINE_LENGTH - sum(words), 1) / max(sum(wishes), 1)
    letters = [word + wish * spare for word, wish in zip(words, wishes, strict=True)]
    return [count / sum(letters) for count in letters]


def _pages(table: TextTable, columns: list[int], widths: list[float]) -> list[list[TableRow]]:
    """The rows, in runs that each fit on a page."""
    pages: list[list[TableRow]] = []
    room = 0
    for row, entries in zip(table.rows, table.entries(table.rows, columns), strict=True):
        wrapped = zip(entries, widths, strict=False)
        lines = max((1 + int(len(e.text) / (w * _LINE_LENGTH)) for e, w in wrapped), default=1)
        if lines > room:
            pages.append([])
            room = _MOST_LINES
        pages[-1].append(row)
        room -= lines
    return pages


def _tabular(
    table: TextTable, columns: list[int], widths: list[float], sections: list[list[TableRow]]
) -> list[str]:
    def cell(entry: Entry, column: int) -> str:
        text = _prose(entry.text) if widths else latex(entry.text)
        text = rf"\textbf{{{text}}}" if entry.strong else text
        if widths:
            return (r"\raggedright " if table.is_left(column) else r"\raggedleft ") + text
        return text

    kinds = ["l" if table.is_left(column) else "r" for column in columns]
    if widths:
        kinds = [rf"p{{\dimexpr{0.999 * width:.4f}\linewidth-2\tabcolsep}}" for width in widths]
    end = r" \tabularnewline" if widths else r" \\"  # \raggedright redefines the short form.
    names = [table.header[column] for column in columns]
    headings = map(cell, map(Entry, names), columns) if widths else map(_stacked, names, kinds)
    lines = [rf"\begin{{tabular}}{{{''.join(kinds)}}}", r"\hline"]
    lines += [" & ".join(headings) + end, r"\hline"]
    for rows in filter(None, sections):
        lines += [" & ".join(map(cell, row, columns)) + end for row in table.entries(rows, columns)]
        lines.append(r"\hline")
    lines.append(r"\end{tabular}")
    if widths:
        return lines
    shrunk = r"\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi"
    return [r"\sbox0{%", *lines, "}" + shrunk]


def _stacked(heading: str, alignment: str) -> str:
    """A long heading on several lines, so that its column stays narrow."""
    lines = textwrap.wrap(heading, _HEADING_LENGTH, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return latex(heading)
    stack = r"\\".join(map(latex, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stack}\end{{tabular}}"


def _prose(text: str) -> str:
    """Text in which an import path, a checksum or a run of code points may break across lines."""
    text = re.sub(r"[^\W_]{16}(?=[^\W_]{4})", lambda found: found[0] + "\0", printable(text))
    pieces = re.split(
        r"\0|(?<=[a-z][._=(])(?=\w)|(?<=[\u0370-\u1fff\u2e80-\U0010ffff])(?=\S)", text
    )
    return r"\allowbreak{}".join(map(latex, pieces))
