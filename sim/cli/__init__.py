"""The commands that need the simulated plant. They join `gridkeeper` through an entry point."""

import typer

from sim.cli import commands


def register(app: typer.Typer) -> None:
    for command in (
        commands.demo,
        commands.init,
        commands.plant,
        commands.plan,
        commands.simulate,
        commands.compare,
        commands.forecast,
    ):
        app.command()(command)
