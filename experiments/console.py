"""Results go to standard output; progress and warnings go to standard error."""

from functools import cache

from rich.console import Console
from rich.text import Text

from experiments.escaping import printable

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(message: str, label: str = "", style: str = "") -> None:
    lines = "\n".join(map(printable, message.split("\n")))
    err.print(Text.assemble((label, style), lines), soft_wrap=True)


def warn(message: str) -> None:
    say(message, "Warning: ", "yellow")


def complain(message: str) -> None:
    say(message, "Error: ", "bold red")


@cache
def announce_compiling() -> None:
    say("Compiling for this machine. This takes some seconds, and happens once.")
