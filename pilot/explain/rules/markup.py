"""A tree as a piece of a web page: its branches, and a card for each leaf."""

import html
from collections.abc import Iterator, Mapping, Sequence

from pilot.explain import wording
from pilot.explain.diagram.boxes import fill_notes
from pilot.explain.outline import Region, SingleTree
from pilot.explain.rules import by_leaf
from pilot.explain.rules.by_column import GUIDE, UNSURE, Block, CompactText, RegionText
from pilot.explain.rules.phrases import Phrases, spaced
from pilot.kernels.layout import RIGHT
from pilot.support.text import isolated, printable

# A tree with more leaves starts with its branches folded below this depth.
_FEW_LEAVES = 32
_OPEN_DEPTH = 3
_DIGITS = 6
_STYLE = """<style>
.pilot { overflow-wrap: anywhere }
.pilot ul { list-style: none; margin: 0; padding: 0 }
.pilot > ul { margin-left: 1.1em }
.pilot ul ul { margin-left: -.8em; padding-left: min(2em, 5vw); border-left: 1px solid #8886 }
.pilot li { margin: .25em 0 }
.pilot .term { padding-left: 1em; text-indent: -1em }
.pilot .unsure { opacity: .65 }
.pilot .columns { columns: 24em; column-gap: 2em }
.pilot .columns section { break-inside: avoid; padding-bottom: 1em }
.pilot summary { cursor: pointer; list-style-position: outside }
.pilot small { opacity: .7; font-size: .85em }
.pilot li small, .pilot li a { white-space: nowrap }
.pilot .rules { display: grid; gap: .8em;
  grid-template-columns: repeat(auto-fill, minmax(min(24em, 100%), 1fr)) }
.pilot article { border: 1px solid #8886; border-radius: 6px; padding: .7em .9em }
.pilot article:target { outline: 2px solid #2b6cb0 }
.pilot h3 { margin: 0 0 .4em; font-size: 1em }
.pilot h3 small { display: block; font-weight: normal }
.pilot dl { display: grid; grid-template-columns: auto 1fr; gap: .1em .6em; margin: 0 0 .5em }
.pilot dt { opacity: .7; text-align: right; white-space: nowrap }
.pilot dd { margin: 0 }
.pilot code { font-size: .85em }
.pilot code span { display: inline-block }
</style>"""


def export_html(
    model: SingleTree,
    *,
    target: str | None = None,
    max_levels: int | None = 6,
    units: Mapping[str, str] | None = None,
    feature_names: Sequence[str] | None = None,
) -> str:
    """The tree, and each leaf's rule and equation, as HTML to put in a page or a notebook.

    Parameters
    ----------
    model : PilotCompactRegressor or PilotRegressor
        A fitted tree.
    target : str or None, default=None
        The name of what is predicted.
    max_levels : int or None, default=6
        How many levels a line may list. See `export_rules`.
    units : dict or None, default=None
        The units of features that stand for times. See `export_rules`.
    feature_names : sequence of str or None, default=None
        The names to show. None takes the columns of the training data, or x0, x1, and so on.

    Returns
    -------
    str
        A part of a page. It has no script, and loads nothing.
    """
    phrases = Phrases.of(model, max_levels, units, feature_names)
    leaves = phrases.outline.leaves()
    lines = ['<div class="pilot">', _STYLE]
    if phrases.outline.evidence:
        text = CompactText(phrases, target)
        lines += ["<h2>The columns</h2>", f"<p>{_text(text.instructions())}</p>"]
        base, *columns = text.columns()
        lines += [f"<p><b>{_text(base[0][1])}</b></p>", '<div class="columns">']
        lines += [*map(_section, columns), "</div>", "<h2>The rules</h2>"]
        lines += ["<ul>", *_branches(phrases, list(text.entries())), "</ul>"]
        lines.append("<h2>Each rule in full</h2>")
        blocks = [list(by_leaf.heading(phrases, *numbered)) for numbered in enumerate(leaves)]
    else:
        if len(leaves) > 1:
            lines += [
                "<h2>The tree</h2>",
                "<p>Follow the lines that hold for a row to its rule.</p>",
            ]
            lines += ["<ul>", *_branches(phrases, list(_plain_entries(phrases))), "</ul>"]
        lines += ["<h2>The rules</h2>", f"<p>{_text(by_leaf.introduction(phrases, target))}</p>"]
        blocks = by_leaf.blocks(phrases)
    lines.append('<div class="rules">')
    for number, (leaf, block) in enumerate(zip(leaves, blocks, strict=True), 1):
        lines += _card(phrases, number, leaf, block, target)
    lines.append("</div>")
    if lists := phrases.lists():
        lines += ["<h2>Lists of levels</h2>", "<dl>", *_definitions(lists), "</dl>"]
    return "\n".join([*lines, "</div>"])


def _text(text: str) -> str:
    return isolated(html.escape(spaced(text)), "<bdi>{}</bdi>")


def _section(block: Block) -> str:
    """All that holds for one column."""
    (_, heading), *lines = block
    items = [
        f'<li class="term{" unsure" if text.endswith(UNSURE) else ""}">'
        f"{label.removeprefix(GUIDE)}{_text(text)}</li>"
        for label, text in lines
    ]
    kind = ' class="unsure"' if heading.endswith(UNSURE) else ""
    return f"<section{kind}><h3>{_text(heading)}</h3><ul>{''.join(items)}</ul></section>"


def _plain_entries(phrases: Phrases) -> Iterator[RegionText]:
    """The branches of a tree whose terms all stand in its leaves' cards."""
    for region in phrases.outline.regions():
        if region.parent:
            column = int(phrases.outline.node(region.parent.last)["column"])
            yield RegionText(region, phrases.condition(region, column), "")


def _branches(phrases: Phrases, entries: list[RegionText]) -> Iterator[str]:
    """The tree as nested lists. The entries come in preorder."""
    outline = phrases.outline
    numbers = {leaf.last: number for number, leaf in enumerate(outline.leaves(), 1)}
    for region, condition, rule in entries:
        share = (
            f" <small>({phrases.share(region)} of rows)</small>"
            if region.parent and not rule
            else ""
        )
        line = _text(condition) + share
        if outline.is_leaf(region):
            title, colon, facts = (rule or f"rule {numbers[region.last]}").partition(":")
            link = (
                f'<a href="#rule-{numbers[region.last]}">→ {spaced(title)}</a>{colon}{_text(facts)}'
            )
            yield f"<li>{line} {link}</li>"
            # Close the list of each branch whose last leaf this is.
            while region.side == RIGHT and region.parent and region.parent.parent:
                yield "</ul></details></li>"
                region = region.parent
        else:
            is_open = len(numbers) <= _FEW_LEAVES or region.depth < _OPEN_DEPTH
            yield f"<li><details{' open' if is_open else ''}><summary>{line}</summary><ul>"


def _definitions(rows: list[tuple[str, str]]) -> list[str]:
    return [f"<dt>{label.strip()}</dt><dd>{_text(text)}</dd>" for label, text in rows]


def _card(
    phrases: Phrases, number: int, leaf: Region, block: list[tuple[str, str]], target: str | None
) -> Iterator[str]:
    (title, facts), *rows = block
    yield f'<article id="rule-{number}">'
    yield f"<h3>{title.replace(':', '')}<small>{_text(facts)}</small></h3><dl>"
    yield from _definitions(rows)
    if phrases.outline.parts:  # Each equation would repeat all the curves.
        yield "</dl></article>"
        return
    parts = [f"{printable(target or 'y')} ="]
    parts += wording.equation_parts(phrases.outline, leaf.equation, _DIGITS)
    parts += fill_notes(phrases.outline, leaf, _DIGITS)
    equation = " ".join(f"<span>{_text(part)}</span>" for part in parts)
    yield f"</dl><code>{equation}</code></article>"
