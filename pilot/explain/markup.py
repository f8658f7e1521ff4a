"""A tree as a piece of a web page: its branches, and a card for each leaf."""

import html
from collections.abc import Iterator, Mapping, Sequence

from pilot.explain import wording
from pilot.explain.diagram.boxes import fill_notes
from pilot.explain.outline import Region, SingleTree
from pilot.explain.rules import RuleWriter
from pilot.explain.wrapping import spaced
from pilot.kernels.layout import RIGHT

_FEW_LEAVES, _OPEN_DEPTH = 32, 3  # A larger tree is folded below this depth.
_DIGITS = 6
_STYLE = """<style>
.pilot { overflow-wrap: anywhere }
.pilot ul { list-style: none; margin: 0; padding: 0 }
.pilot > ul { margin-left: 1.1em }
.pilot ul ul { margin-left: -.8em; padding-left: min(2em, 5vw); border-left: 1px solid #8886 }
.pilot li { margin: .25em 0 }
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

    It has no script, and loads nothing. The parameters are those of `export_rules`.
    """
    writer = RuleWriter.of(model, max_levels, units, feature_names)
    leaves = writer.outline.leaves()
    lines = ['<div class="pilot">', _STYLE]
    if len(leaves) > 1:
        numbers = {leaf.last: number for number, leaf in enumerate(leaves, 1)}
        lines += ["<h2>The tree</h2>", "<p>Follow the lines that hold for a row to its rule.</p>"]
        lines += ["<ul>", *_branches(writer, numbers), "</ul>"]
    lines += ["<h2>The rules</h2>", f"<p>{_text(writer.introduction(leaves, target))}</p>"]
    cards = [line for place in enumerate(leaves) for line in _card(writer, *place, target)]
    return "\n".join([*lines, '<div class="rules">', *cards, "</div>", "</div>"])


def _text(text: str) -> str:
    return wording.isolated(html.escape(spaced(text)), "<bdi>{}</bdi>")


def _branches(writer: RuleWriter, numbers: dict[int, int]) -> Iterator[str]:
    outline = writer.outline
    for region in outline.regions():
        if region.parent is None:
            continue
        condition = writer.condition(region, int(outline.node(region.parent.last)["column"]))
        line = f"{_text(condition)} <small>({writer.share(region)} of rows)</small>"
        if not outline.is_leaf(region):
            is_open = len(numbers) <= _FEW_LEAVES or region.depth < _OPEN_DEPTH
            yield f"<li><details{' open' if is_open else ''}><summary>{line}</summary><ul>"
            continue
        number = numbers[region.last]
        yield f'<li>{line} <a href="#rule-{number}">→ rule {number}</a></li>'
        while region.side == RIGHT and region.parent and region.parent.parent:
            yield "</ul></details></li>"
            region = region.parent


def _card(writer: RuleWriter, index: int, leaf: Region, target: str | None) -> Iterator[str]:
    (title, facts), *rows = writer.block(index, leaf)
    yield f'<article id="rule-{index + 1}">'
    yield f"<h3>{title.replace(':', '')}<small>{_text(facts)}</small></h3><dl>"
    yield from (f"<dt>{label.strip()}</dt><dd>{_text(text)}</dd>" for label, text in rows)
    parts = [f"{wording.plain(target or 'y')} ="]
    parts += wording.equation_parts(writer.outline, leaf.equation, _DIGITS)
    parts += fill_notes(writer.outline, leaf, _DIGITS)
    equation = " ".join(f"<span>{_text(part)}</span>" for part in parts)
    yield f"</dl><code>{equation}</code></article>"
