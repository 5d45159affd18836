"""The `gridkeeper` command."""

import os
import sys
from importlib.metadata import entry_points
from io import TextIOWrapper

import typer

from controller.cli import commands
from controller.errors import InputError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="An energy-management controller for microgrids. Start with `gridkeeper demo`.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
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
        build_app()()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
