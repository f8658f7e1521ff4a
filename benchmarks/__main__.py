"""Run benchmarks and print their tables. With --update-docs, also put them into the docs."""

import argparse
import importlib
import os
import re
from pathlib import Path

# Before NumPy is imported, here or in a child.
os.environ.update(
    dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
)

from experiments.cli.console import show
from experiments.study.runner.fingerprint import library_versions
from experiments.study.runner.plan import hardware
from experiments.support.text_table import TextTable, to_markdown

SECTIONS = [
    "peers",
    "scaling",
    "large",
    "waits",
    "commands",
    "models",
    "authors",
    "intervals",
    "files",
    "reading",
    "losses",
    "counts",
    "noise_column",
    "compact",
    "truths",
    "evidence",
    "alarms",
    "libraries",
    "switches",
]
ROOT = Path(__file__).parents[1]


def update_docs(section: str, tables: list[TextTable]) -> None:
    facts = ", ".join(
        f"{name} {value}" for name, value in (hardware() | library_versions()).items()
    )
    text = "\n".join(to_markdown(table, level=3) for table in tables)
    text += f"\nMeasured by `make bench ARGS={section}` on: {facts}.\n"
    between_marks = re.compile(rf"(?<=<!-- bench {section} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in (ROOT / "docs").glob("*.md"):
        page.write_text(
            between_marks.sub(lambda _: text, page.read_text("utf-8"), count=1), "utf-8"
        )


def update_readme(example: str) -> None:
    page = ROOT / "README.md"
    page.write_text(
        re.sub(
            r"(?ms)(?<=^```text\n).*?(?=^```)", lambda _: example, page.read_text("utf-8"), count=1
        ),
        "utf-8",
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--update-docs", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    pictures = ROOT / ("docs/images" if arguments.update_docs else "build")
    (ROOT / "build").mkdir(exist_ok=True)
    for section in arguments.sections or SECTIONS:
        tables = importlib.import_module(f"benchmarks.{section}").measure(pictures)
        for table in tables:
            show(table)
        if arguments.update_docs:
            update_docs(section, tables)
        if arguments.update_docs and section == "models":
            update_readme(importlib.import_module("benchmarks.models").example())


main()
