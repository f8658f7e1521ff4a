"""The program `pilot-bench`: its list of commands, and its exit status."""

import re
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import pilot
from experiments.cli import model_commands, service_commands, study_commands
from experiments.cli.options import with_option_groups
from experiments.support.errors import Failure
from experiments.support.process import prepare_command


class _Command(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        """Without the Python types that typer puts after the arguments' names."""
        types = re.compile(r"<(?:str|path|list\[\w+\])>")
        return types.sub(lambda found: " " * len(found[0]), super().get_help(ctx))


app = typer.Typer(
    help="PILOT linear model trees: run the paper's study, or model a table of your own.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    study_commands.run,
    study_commands.report,
    study_commands.diff,
    study_commands.merge,
    study_commands.datasets,
    study_commands.fetch,
    study_commands.simulate,
    model_commands.inspect,
    study_commands.compare,
    model_commands.fit,
    model_commands.sizes,
    model_commands.predict,
    model_commands.show,
    service_commands.evaluate,
    service_commands.reestimate,
):
    app.command(cls=_Command)(with_option_groups(command))


def _print_version(is_given: bool) -> None:
    if is_given:
        print(f"pilot-bench {pilot.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", is_eager=True, callback=_print_version, help="Show the version."),
    ] = False,
) -> None:
    from experiments.cli.console import Terminal
    from experiments.support import notices

    notices.send_to(Terminal())


def main() -> None:
    prepare_command()
    try:
        app(prog_name="pilot-bench", windows_expand_args=False)
    except (Failure, OSError, MemoryError) as error:
        from experiments.cli import console

        if isinstance(error, OSError):
            console.error(f"{error.filename or 'System'}: {error.strerror or error}.")
        elif isinstance(error, MemoryError):
            console.error("There is not enough memory. Use a part of the data.")
        else:
            console.error(str(error))
        sys.exit(getattr(error, "exit_status", 1))
