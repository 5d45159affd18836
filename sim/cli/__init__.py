"""The commands that need the simulated plant. They join `gridkeeper` through an entry point."""

import typer

from sim.cli import commands


def register(app: typer.Typer) -> None:
    for name in ("demo", "init", "plant", "plan", "simulate", "compare", "forecast", "drill", "replay", "montecarlo"):
        app.command()(getattr(commands, name))
