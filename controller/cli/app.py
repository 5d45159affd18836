"""The `gridkeeper` command."""

import os
import sys
from importlib.metadata import entry_points, version
from io import TextIOWrapper
from typing import Annotated

import typer

from controller.cli import commands
from controller.errors import InputError


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridkeeper {version('gridkeeper')}")
        raise typer.Exit


def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="An energy-management controller for microgrids. Start with `gridkeeper demo`.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    commands.register(app)
    for entry in entry_points(group="gridkeeper.commands"):
        entry.load()(app)
    return app


def main() -> None:
    # The arrays here are small: a pool of BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        build_app()(prog_name="gridkeeper")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
