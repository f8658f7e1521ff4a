"""The command line: parse, call, print. Each command imports its work late, to keep help fast."""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from experiments.errors import Failure

app = typer.Typer(
    help="PILOT linear model trees: run the paper's study, or model a table of your own.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Mirror = Annotated[
    str | None,
    Option(
        envvar="PILOT_BENCH_MIRROR",
        metavar="DIR|URL",
        help="Look here for <data set>/<file> first.",
    ),
]
Offline = Annotated[
    bool,
    Option("--offline", envvar="PILOT_BENCH_OFFLINE", help="Use only the cache and the mirror."),
]
Strict = Annotated[bool, Option("--strict", help="Fail if a data set is unavailable.")]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Cores to use.  [default: all]")]
Repeats = Annotated[
    int | None, Option(min=1, max=10_000, metavar="N", help="Repeat with N different splits.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The results folder.")]


def _list_option(help: str) -> Any:
    return Option(metavar="A,B", help=help)


@app.callback()
def _options(
    version: Annotated[
        bool,
        Option(
            "--version",
            is_eager=True,
            callback=lambda on: on and _version(),
            help="Show the version.",
        ),
    ] = False,
) -> None:
    pass


def _version() -> None:
    from importlib.metadata import version

    print(f"pilot-bench {version('pilot-bench')}")
    raise typer.Exit


@app.command()
def run(
    config: Annotated[
        str, Argument(help="A YAML file, or raw, yeo_johnson, smoke, extended or ablation.")
    ],
    datasets: Annotated[list[str] | None, _list_option("Only these data sets.")] = None,
    methods: Annotated[list[str] | None, _list_option("Only these methods.")] = None,
    out: Out = None,
    jobs: Jobs = None,
    repeats: Repeats = None,
    fresh: Annotated[bool, Option("--fresh", help="Refit the cells that are stored too.")] = False,
    strict: Strict = False,
    mirror: Mirror = None,
    offline: Offline = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the cells on this Dask scheduler.")
    ] = None,
) -> None:
    """Cross-validate a config's methods, and print the MSE ratios."""
    from experiments.commands import study
    from experiments.data.fetch import Fetcher
    from experiments.runner.study import Execution

    fetcher, execution = Fetcher(mirror, offline), Execution(jobs, scheduler, fresh)
    study.run(config, datasets or [], methods or [], out, repeats, strict, fetcher, execution)


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Write every table and figure again, from the stored cells."""
    from experiments.commands import study

    study.report(folder)


@app.command()
def datasets(mirror: Mirror = None, offline: Offline = False) -> None:
    """List the paper's data sets, and what is cached."""
    from experiments.commands import data
    from experiments.data.fetch import Fetcher

    data.list_datasets(Fetcher(mirror, offline))


@app.command()
def fetch(
    names: Annotated[list[str] | None, Argument(help="Data sets.  [default: all]")] = None,
    strict: Strict = False,
    mirror: Mirror = None,
    offline: Offline = False,
) -> None:
    """Download, verify and cache data sets."""
    from experiments.commands import data
    from experiments.data.fetch import Fetcher

    data.fetch(names or [], strict, Fetcher(mirror, offline))


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in sys.stdout, sys.stderr:
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="pilot-bench")
    except (Failure, OSError, MemoryError) as error:
        from experiments import console

        if isinstance(error, OSError):
            console.complain(f"{error.filename or 'System'}: {error.strerror or error}.")
        else:
            console.complain(str(error) or "There is not enough memory. Use a part of the data.")
        sys.exit(getattr(error, "exit_status", 1))
