"""The commands that check a saved model on new outcomes, and correct or update it."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.cli.model_commands import Folds, ModelFile, NoValidation
from experiments.cli.options import File, FileOptions, OutcomeOptions, Seed, given


class PeriodName(StrEnum):
    day = "day"
    week = "week"
    month = "month"
    quarter = "quarter"
    year = "year"


def evaluate(
    model: ModelFile,
    file: File,
    *,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Also give the figures by this column or date.")
    ] = None,
    period: Annotated[
        PeriodName | None,
        Option(
            case_sensitive=False,
            metavar="NAME",
            help="For a date: day, week, month, quarter or year.  [default: by its span]",
        ),
    ] = None,
    page: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the result on one offline HTML page.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write it as JSON, or its parts as CSV for that ending."),
    ] = None,
    roles: OutcomeOptions,
    reading: FileOptions,
) -> None:
    """Check a saved model on a table with new outcomes."""
    from experiments.cli import console
    from experiments.modelling.evaluate import EvaluateOptions, evaluate_file

    options = EvaluateOptions(by, period and period.value, page, out)
    console.show(str(evaluate_file(model, file, given(roles), given(reading), options)))
    for written in filter(None, (page, out)):
        console.inform(f"Wrote {written}.")


def reestimate(
    model: ModelFile,
    file: File,
    *,
    out: Annotated[Path, Option(metavar="MODEL", help="The file for the new model.")],
    rating: Annotated[
        Path | None,
        Option(metavar="FILE", help="The table from `show --rating`, with your edits."),
    ] = None,
    folds: Folds = None,
    no_validation: NoValidation = False,
    seed: Seed = 42,
    roles: OutcomeOptions,
    reading: FileOptions,
) -> None:
    """Give a compact tree new numbers, from a table and from your edits."""
    from experiments.cli import console
    from experiments.modelling.fit import AssessOptions
    from experiments.modelling.reestimate import reestimate_file

    validation = AssessOptions(not no_validation, folds)
    console.show(
        *reestimate_file(model, file, rating, given(roles), given(reading), validation, seed, out)
    )
    console.inform(f"Saved {out}.")
