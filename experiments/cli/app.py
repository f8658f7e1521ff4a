"""The command line: parse, call, print. Each command imports its work late, to keep help fast."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from experiments.cli.options import (
    READ_OPTIONS,
    Categorical,
    DateOrder,
    Decimal,
    Delimiter,
    Dialect,
    Drop,
    Encoding,
    File,
    Group,
    HeaderRow,
    Jobs,
    Kind,
    Member,
    Mirror,
    Missing,
    Numeric,
    Offline,
    Out,
    Repeats,
    Saved,
    Seed,
    Sheet,
    Strict,
    Target,
    Time,
    list_option,
    split_names,
)
from experiments.support.errors import Failure
from experiments.support.startup import prepare_command

app = typer.Typer(
    help="PILOT linear model trees: run the paper's study, or model a table of your own.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
    from experiments.cli.console import Terminal
    from experiments.support import notices

    notices.send_to(Terminal())


def _version() -> None:
    from importlib.metadata import version

    print(f"pilot-bench {version('pilot-bench')}")
    raise typer.Exit


@app.command()
def run(
    config: Annotated[
        str,
        Argument(help="A YAML file, or a bundled one: raw, yeo_johnson, smoke, wide and more."),
    ],
    datasets: Annotated[list[str] | None, list_option("Only these data sets, or suites.")] = None,
    methods: Annotated[list[str] | None, list_option("Only these methods.")] = None,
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
    from experiments.cli import run as study
    from experiments.data.fetch import Fetcher
    from experiments.runner.study import Execution

    fetcher, execution = Fetcher(mirror, offline), Execution(jobs, scheduler, fresh)
    study.run(
        config,
        split_names(datasets),
        split_names(methods),
        out,
        repeats,
        strict,
        fetcher,
        execution,
    )


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Write every table and figure again, from the stored cells."""
    from experiments.cli import run as study

    study.report(folder)


@app.command()
def datasets(mirror: Mirror = None, offline: Offline = False) -> None:
    """List the built-in data sets, and what is cached."""
    from experiments.cli import datasets as data
    from experiments.data.fetch import Fetcher

    data.list_datasets(Fetcher(mirror, offline))


@app.command()
def fetch(
    names: Annotated[
        list[str] | None,
        Argument(help="Data sets, or the suites journal and wide.  [default: the paper's 20]"),
    ] = None,
    strict: Strict = False,
    mirror: Mirror = None,
    offline: Offline = False,
) -> None:
    """Download, verify and cache data sets."""
    from experiments.cli import datasets as data
    from experiments.data.fetch import Fetcher

    data.fetch(split_names(names), strict, Fetcher(mirror, offline))


@app.command()
def simulate(
    max_rows: Annotated[
        int, Option(min=1000, max=10_000_000, metavar="N", help="The largest training set.")
    ] = 32_000,
    seeds: Annotated[int, Option(min=2, max=1000, metavar="N", help="Draws of each size.")] = 5,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path(
        "results/simulation"
    ),
) -> None:
    """Check the paper's convergence theory by experiment."""
    from experiments.cli import simulate

    simulate.simulate(max_rows, seeds, out)


@app.command()
def compare(
    context: typer.Context,
    file: File,
    target: Target,
    drop: Drop = None,
    categorical: Categorical = None,
    numeric: Numeric = None,
    group: Group = None,
    time: Time = None,
    methods: Annotated[
        list[str] | None,
        list_option("Methods.  [default: the paper's six, pilot_refit and pilot_compact]"),
    ] = None,
    folds: Annotated[int, Option(min=2, max=1000, metavar="N", help="Number of folds.")] = 5,
    seed: Seed = 42,
    repeats: Repeats = None,
    out: Out = None,
    jobs: Jobs = None,
    sheet: Sheet = None,
    member: Member = None,
    header_row: HeaderRow = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    missing: Missing = None,
) -> None:
    """Rank the methods on a table of your own."""
    from experiments.cli import compare

    description = _description(context)
    compare.compare(file, description, split_names(methods), folds, seed, repeats or 1, out, jobs)


@app.command()
def fit(
    context: typer.Context,
    file: File,
    target: Target,
    out: Annotated[
        Path,
        Option(metavar="MODEL", help="The file to write: JSON, or binary if it ends in .pilot."),
    ],
    model: Annotated[
        Kind, Option(case_sensitive=False, help="What to fit. compact is the one to read.")
    ] = Kind.tree,
    leaves: Annotated[
        int | None, Option(min=1, metavar="N", help="Compact: the most rules.  [default: 16]")
    ] = None,
    terms: Annotated[
        int | None,
        Option(min=0, metavar="N", help="Compact: the most terms in a rule.  [default: 8]"),
    ] = None,
    split_on: Annotated[
        list[str] | None, list_option("Compact: only these columns may split.")
    ] = None,
    slopes_on: Annotated[
        list[str] | None, list_option("Compact: only these may have slopes or offsets.")
    ] = None,
    rising: Annotated[
        list[str] | None, list_option("Compact: within each rule, these may not lower the result.")
    ] = None,
    falling: Annotated[
        list[str] | None, list_option("Compact: within each rule, these may not raise it.")
    ] = None,
    max_depth: Annotated[
        int | None, Option(min=0, metavar="N", help="The most splits on a path.")
    ] = None,
    penalty: Annotated[
        float | None, Option(min=0, metavar="X", help="Higher gives smaller trees.")
    ] = None,
    extrapolate: Annotated[
        bool, Option("--extrapolate", help="Let lines go on beyond the training rows.")
    ] = False,
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Any other parameter; repeatable.")
    ] = None,
    group: Group = None,
    time: Time = None,
    folds: Annotated[
        int | None,
        Option(min=2, max=1000, metavar="N", help="Folds.  [default: 5; one part of many rows]"),
    ] = None,
    no_validation: Annotated[
        bool, Option("--no-validation", help="Skip the error on unseen rows, and so intervals.")
    ] = False,
    drop: Drop = None,
    categorical: Categorical = None,
    numeric: Numeric = None,
    seed: Seed = 42,
    jobs: Jobs = None,
    sheet: Sheet = None,
    member: Member = None,
    header_row: HeaderRow = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    missing: Missing = None,
) -> None:
    """Fit and save a model of a table; print it and its error."""
    from experiments.cli import fit
    from experiments.cli.compact_options import CompactOptions

    request = fit.Request(
        kind=model.value,
        flags={"max_depth": max_depth, "penalty": penalty},
        assignments=param or [],
        extrapolate=extrapolate,
        compact=CompactOptions(leaves, terms, split_on, slopes_on, rising, falling),
        validate=not no_validation,
        folds=folds,
        seed=seed,
        jobs=jobs,
    )
    fit.fit(file, _description(context), request, out)


@app.command()
def predict(
    context: typer.Context,
    model: Saved,
    file: File,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="CSV, or Parquet for that ending.  [default: print]"),
    ] = None,
    keep: Annotated[
        list[str] | None, list_option("Copy these columns of the file, or all.")
    ] = None,
    explain: Annotated[
        bool, Option("--explain", help="Add each predictor's contribution.")
    ] = False,
    interval: Annotated[
        float | None,
        Option(metavar="SHARE", help="Add lower and upper, to hold this share of values: 0.9."),
    ] = None,
    sheet: Sheet = None,
    member: Member = None,
    header_row: HeaderRow = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    missing: Missing = None,
) -> None:
    """Predict for each row of a table, in order."""
    from experiments.cli import predict

    extras = predict.Extras(keep or [], interval, explain)
    predict.predict(model, file, _description(context)["read"], extras, out)


@app.command()
def show(
    model: Saved,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it, as .png, .svg, .pdf or .dot.")
    ] = None,
    max_depth: Annotated[
        int | None, Option(min=0, metavar="N", help="Splits to show.  [default: all; 3 in a plot]")
    ] = None,
    rules: Annotated[
        bool | None,
        Option(
            "--rules/--tree",
            help="In plain words, or as a tree.  [default: rules if it is compact]",
            show_default=False,
        ),
    ] = None,
    all_levels: Annotated[
        bool, Option("--all-levels", help="In rules, shorten no list of levels.")
    ] = False,
    page: Annotated[
        Path | None, Option(metavar="FILE", help="Write one offline HTML page about it.")
    ] = None,
    sql: Annotated[bool, Option("--sql", help="Print a SELECT that predicts.")] = False,
    dialect: Annotated[
        Dialect | None, Option(case_sensitive=False, help="Of the query.  [default: sqlite]")
    ] = None,
    table: Annotated[
        str | None, Option(metavar="[SCHEMA.]NAME", help="The query's table.  [default: data]")
    ] = None,
) -> None:
    """Print a saved model, draw it, or make a page or a query of it."""
    from experiments.cli import show

    show.show(model, show.View(plot, page, sql, dialect, table, max_depth, rules, all_levels))


def _description(context: typer.Context) -> dict[str, Any]:
    """The options about a table, in the form of a config's data set entry."""
    given = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    read = {name: given[name] for name in READ_OPTIONS if name in given}
    steps = ("target", "drop", "categorical", "numeric", "group", "time")
    return {name: given[name] for name in steps if name in given} | {"read": read}


def main() -> None:
    prepare_command()
    try:
        app(prog_name="pilot-bench")
    except (Failure, OSError, MemoryError) as error:
        from experiments.cli import console

        if isinstance(error, OSError):
            console.complain(f"{error.filename or 'System'}: {error.strerror or error}.")
        elif isinstance(error, MemoryError):
            console.complain("There is not enough memory. Use a part of the data.")
        else:
            console.complain(str(error))
        sys.exit(getattr(error, "exit_status", 1))
