"""Offline web pages, in one style."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pilot.support.text import printable


def render_page(template: Path, **values: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"plain": printable, "base64": lambda b: base64.b64encode(b).decode()}
    return environment.get_template(template.name).render(values)
