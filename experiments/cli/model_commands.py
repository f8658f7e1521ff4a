"""The commands that fit a model of a user's table, and use it."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

from experiments.cli.options import (
    ColumnOptions,
    File,
    FileOptions,
    Jobs,
    Seed,
    Target,
    given,
    list_option,
    split_names,
)

ModelFile = Annotated[Path, Argument(help="A model that `fit` saved.")]


Folds = Annotated[
    int | None,
    Option(min=2, max=1000, metavar="N", help="Folds.  [default: 5; one part of many rows]"),
]

NoValidation = Annotated[
    bool, Option("--no-validation", help="Skip the error on unseen rows, and so intervals.")
]


class ModelName(StrEnum):
    tree = "tree"
    curves = "curves"
    compact = "compact"
    refit = "refit"
    forest = "forest"
    boosting = "boosting"


class CompactName(StrEnum):
    curves = "curves"
    compact = "compact"


class LossName(StrEnum):
    squared_error = "squared_error"
    absolute_error = "absolute_error"
    poisson = "poisson"
    gamma = "gamma"
    quantile = "quantile"


class DialectName(StrEnum):
    sqlite = "sqlite"
    duckdb = "duckdb"
    postgresql = "postgresql"


class CompactOptions(NamedTuple):
    """The options that shape a compact tree."""

    leaves: Annotated[int | None, Option(min=1, metavar="N", help="Compact: the most rules.")] = (
        None
    )
    terms: Annotated[
        int | None,
        Option(min=0, metavar="N", help="Compact: the most terms in a rule's equation."),
    ] = None
    split_on: Annotated[list[str] | None, list_option("Compact: only these columns may split.")] = (
        None
    )
    slopes_on: Annotated[
        list[str] | None, list_option("Compact: only these may have slopes or offsets.")
    ] = None
    rising: Annotated[
        list[str] | None, list_option("Compact: a rise in these may never lower the result.")
    ] = None
    falling: Annotated[
        list[str] | None, list_option("Compact: a rise in these may never raise it.")
    ] = None


def inspect(
    file: File,
    *,
    target: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The column to predict; it helps to find the header."),
    ] = None,
    columns: ColumnOptions,
    reading: FileOptions,
) -> None:
    """Show how a table would be read, and what would be left out."""
    from experiments.cli import console
    from experiments.modelling.inspection import inspect_file

    console.show(*inspect_file(file, given(columns) | {"target": target}, given(reading)))


def fit(
    file: File,
    target: Target,
    columns: ColumnOptions,
    *,
    out: Annotated[
        Path,
        Option(metavar="MODEL", help="The file to write: JSON, or binary if it ends in .pilot."),
    ],
    model: Annotated[
        ModelName,
        Option(
            case_sensitive=False,
            help="What to fit. curves is the one to read; compact is its form without bends.",
        ),
    ] = ModelName.tree,
    loss: Annotated[
        LossName | None,
        Option(
            case_sensitive=False,
            metavar="NAME",
            help="poisson for counts, or gamma for positive amounts; for boosting also "
            "absolute_error or quantile.  [default: squared_error]",
        ),
    ] = None,
    quantile: Annotated[
        float | None, Option(metavar="SHARE", help="Boosting: predict this quantile, such as 0.9.")
    ] = None,
    exposure: Annotated[
        str | None, Option(metavar="COLUMN", help="Poisson: counts are proportional to this.")
    ] = None,
    weight: Annotated[
        str | None, Option(metavar="COLUMN", help="Each row's weight, in the fit and the error.")
    ] = None,
    size: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Compact: the most numbers to read.  [default: 80]"),
    ] = None,
    compact: CompactOptions,
    firm_only: Annotated[
        bool, Option("--firm-only", help="Compact: drop what is unsure, and tell what that costs.")
    ] = False,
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
    folds: Folds = None,
    no_validation: NoValidation = False,
    seed: Seed = 42,
    jobs: Jobs = None,
    reading: FileOptions,
) -> None:
    """Fit and save a model of a table; print it and its error."""
    from experiments.cli import console
    from experiments.modelling.fit import AssessOptions, fit_file
    from experiments.modelling.parameters import ModelOptions

    shape = given(compact)
    shape |= {name: value for name, value in (("size", size), ("firm_only", firm_only)) if value}
    flags = {
        "max_depth": max_depth,
        "penalty": penalty,
        "loss": loss and loss.value,
        "quantile": quantile,
    }
    options = ModelOptions(
        model.value, flags, param or [], extrapolate, shape, seed, jobs, exposure
    )
    validation = AssessOptions(not no_validation, folds)
    fitted = fit_file(
        file, given(columns) | {"target": target}, given(reading), options, validation, out, weight
    )
    console.show(*fitted.summary)
    console.inform("\n".join(fitted.notes))


def sizes(
    file: File,
    target: Target,
    columns: ColumnOptions,
    *,
    model: Annotated[
        CompactName, Option(case_sensitive=False, help="The compact tree, with bends or without.")
    ] = CompactName.compact,
    sizes: Annotated[
        list[str] | None, list_option("The budgets to try.  [default: 5, 10, 20 and so on]")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the curve, as .png, .svg or .pdf.")
    ] = None,
    compact: CompactOptions,
    folds: Folds = None,
    seed: Seed = 42,
    jobs: Jobs = None,
    reading: FileOptions,
) -> None:
    """Show what a smaller or larger compact tree would cost in error."""
    from experiments.cli import console
    from experiments.modelling.parameters import ModelOptions
    from experiments.modelling.sizes import size_curve

    options = ModelOptions(model.value, {}, [], False, given(compact), seed, jobs)
    budgets = split_names(sizes)
    console.show(
        size_curve(
            file, given(columns) | {"target": target}, given(reading), options, budgets, folds, plot
        )
    )
    if plot:
        console.inform(f"Wrote {plot}.")


def predict(
    model: ModelFile,
    file: File,
    *,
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
    reading: FileOptions,
) -> None:
    """Predict for each row of a table, in order."""
    from experiments.cli import console
    from experiments.modelling.predict import Extras, score_file

    scored = score_file(model, file, given(reading), Extras(keep or [], interval, explain), out)
    if out:
        console.inform(f"Wrote {out}.")
    else:
        console.write_exactly(scored.as_csv())


def show(
    model: ModelFile,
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
        bool,
        Option("--all-levels", help="In rules, keep long lists of levels whole, in their lines."),
    ] = False,
    page: Annotated[
        Path | None, Option(metavar="FILE", help="Write one offline HTML page about it.")
    ] = None,
    rating: Annotated[
        Path | None, Option(metavar="FILE", help="Compact: write its rating table as CSV.")
    ] = None,
    sql: Annotated[bool, Option("--sql", help="Print a SELECT that predicts.")] = False,
    dialect: Annotated[
        DialectName | None, Option(case_sensitive=False, help="Of the query.  [default: sqlite]")
    ] = None,
    table: Annotated[
        str | None, Option(metavar="[SCHEMA.]NAME", help="The query's table.  [default: data]")
    ] = None,
) -> None:
    """Print a saved model, draw it, or make a page, a table or a query of it."""
    from experiments.cli import console
    from experiments.modelling.show import ShowOptions, show_model

    shown = show_model(
        model, ShowOptions(plot, page, rating, sql, dialect, table, max_depth, rules, all_levels)
    )
    console.write_exactly(shown.query)
    console.show(*shown.summary)
    for note in shown.notes:
        console.inform(note)
