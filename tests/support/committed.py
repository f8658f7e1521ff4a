"""The results as git has them. `make tables` changes those in the working tree."""

import subprocess
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def _git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT, stderr=subprocess.DEVNULL)


@cache
def files():
    """Those of the index, so that new results are checked once they are staged."""
    try:
        return _git("ls-files", "results").decode().splitlines()
    except (OSError, subprocess.CalledProcessError):
        return []


def folder_names():
    return [Path(name).parent.name for name in files() if name.endswith("/manifest.json")]


def copy_results(destination):
    if not files():
        pytest.skip("needs a clone and git, to tell the committed results from later runs")
    for name in files():
        path = destination / Path(name).relative_to("results")
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(_git("show", f":./{name}"))
    return destination
