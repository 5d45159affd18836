"""The commands that need the simulated plant. They join `gridkeeper` through an entry point."""

import typer

from sim.cli import commands, studies


def register(app: typer.Typer) -> None:
    commands.register(app)
    studies.register(app)
