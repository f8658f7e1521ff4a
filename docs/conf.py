"""Sphinx's settings. The pages are plain Markdown, and what only the site needs is added here."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import experiments
import pilot

project = "pilot-bench"
release = pilot.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/generated/*.rst", "results/**.md"]
exclude_patterns = [".*", "build", "results/smoke"]
myst_heading_anchors = 3
smartquotes = False  # They would turn the dashes of an option into one.
default_role = "literal"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False

autodoc_typehints = "none"
autodoc_member_order = "alphabetical"
numpydoc_show_class_members = False
# A missing docstring or summary, and a parameter or result that is missing, misplaced or bare.
numpydoc_validation_checks = {"GL06", "GL07", "GL08", "SS01", "YD01", "RT01", "RT03"}
numpydoc_validation_checks |= {"PR01", "PR02", "PR03", "PR04", "PR07", "PR10"}
# The first three are scikit-learn's own. Users do not call the last two.
numpydoc_validation_exclude = {r"\.(get_params|set_params|score|Assessment|Evaluation)$"}

_DOCS = Path(__file__).parent
_PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (pilot, experiments)
    for name in package.__all__
}


def _write_reference(app: Sphinx) -> None:
    """A page for each public name."""
    shutil.rmtree(folder := _DOCS / "generated", ignore_errors=True)
    folder.mkdir()
    for path, thing in _PUBLIC.items():
        name = path.partition(".")[2]
        directive = f".. autofunction:: {path}\n"
        if isinstance(thing, type):
            is_result = thing in (pilot.Assessment, pilot.Evaluation)
            directive = f".. autoclass:: {path}{'()' * is_result}\n"
            if methods := _methods(thing):
                # numpydoc can refuse a method without a docstring only if autodoc lists it.
                directive += f"   :members: {', '.join(methods)}\n   :undoc-members:\n"
        (folder / f"{path}.rst").write_text(f"{name}\n{'=' * len(name)}\n\n{directive}", "utf-8")


def _methods(kind: type) -> list[str]:
    """Our own, and the three of scikit-learn's that everyone uses."""
    return [
        name
        for name in dir(kind)
        if not name.startswith("_")
        and callable(method := getattr(kind, name))
        and (
            getattr(method, "__module__", "").startswith(("pilot", "experiments"))
            or name in ("score", "get_params", "set_params")
        )
    ]


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    text = source[0]
    if page == root_doc:  # Its lists of pages are the site's menu.
        for caption, entries in re.findall(r"(?m)^\*\*(.+)\*\*\n\n((?:- \[.*\n)+)", text):
            text += _menu(re.findall(r"(?m)^- \[.*?\]\((.*?)\)", entries), f":caption: {caption}")
    elif page == "docs/python":
        listed = re.findall(r"(?m)^\| `([\w.]+)` \|", text)
        if differing := set(listed) ^ set(_PUBLIC):
            raise ValueError(f"docs/python.md and __all__ differ in {sorted(differing)}.")
        text += _menu([f"generated/{path}" for path in listed])
    elif page == "docs/commands":
        text += _options()
    elif page == "docs/examples":
        include = "\\g<0>\n```{literalinclude} \\1\n:language: \\2\n```\n"
        text = re.sub(r"(?m)^\[.*\]\((\.\./examples/\w+\.(\w+))\)\n", include, text)
    elif page.startswith("results/"):
        text = f"---\norphan: true\n---\n{text}"
    source[0] = text


def _menu(pages: list[str], option: str = "") -> str:
    return "\n```{{toctree}}\n:hidden:\n{}\n\n{}\n```\n".format(option, "\n".join(pages))


def _options() -> str:
    """Each command's options, as typer writes them."""
    command = "-m", "typer", "experiments.cli.app", "utils", "docs", "--name", "pilot-bench"
    text = subprocess.check_output([sys.executable, "-X", "utf8", *command], encoding="utf-8")
    text = re.sub(r" <(str|path|list\[str\])>`", "`", text[text.index("\n## ") :])
    return re.sub(r"(`[^`]*`)|<", lambda found: found[1] or r"\<", text)


def _link_names(app: Sphinx, page: nodes.document) -> None:
    """Link each mention of a public name to its page."""
    paths = {spelling: path for path in _PUBLIC for spelling in (path, path.partition(".")[2])}
    for code in list(page.findall(nodes.literal)):
        path = paths.get(code.astext().partition("(")[0])
        if path and isinstance(code.parent, nodes.paragraph):
            target: dict[str, Any] = {"refdomain": "py", "reftype": "obj", "reftarget": path}
            code.replace_self(addnodes.pending_xref("", code.deepcopy(), **target))


def _plain_text(app: Sphinx, env: Any, link: addnodes.pending_xref, text: nodes.Node) -> Any:
    """scikit-learn's `score` links into its own manual, which an offline build cannot reach."""
    return text if link["reftarget"] == "r2_score" else None


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_reference)
    app.connect("source-read", _complete)
    app.connect("doctree-read", _link_names)
    app.connect("missing-reference", _plain_text)
    app.connect("build-finished", _write_index)
