"""The commands, and how a user's mistake becomes one line and exit status 2."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

import chancegym
from chancegym.cli.benchmark import benchmark
from chancegym.cli.collect import collect
from chancegym.cli.compare import compare
from chancegym.cli.listing import list_environments
from chancegym.cli.reproduce import reproduce
from chancegym.cli.shared import repeat_list_flags
from chancegym.cli.train import train
from chancegym.core.errors import ChanceGymError
from chancegym.core.tables.names import one_line

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command("list")(list_environments)
for command in (compare, train, collect, reproduce, benchmark):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"chancegym {chancegym.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Environments for allocating scarce resources under uncertainty, with baselines and bounds."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # So that module:id finds a user's module in the working folder. Last, to shadow nothing.
    sys.path.append(str(Path.cwd()))
    try:
        app(repeat_list_flags(sys.argv[1:] if arguments is None else arguments), "chancegym")
    except (ChanceGymError, OSError) as error:
        print(f"error: {one_line(str(error), 2000)}", file=sys.stderr)
        sys.exit(2)
