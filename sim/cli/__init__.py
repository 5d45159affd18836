"""The commands that need the simulated plant. They join `gridkeeper` through an entry point."""

import typer

from sim.cli import commands, studies


def register(app: typer.Typer) -> None:
    for name in ("demo", "init", "plant", "plan", "simulate", "compare", "forecast", "drill", "replay"):
        app.command()(getattr(commands, name))
    for name in ("montecarlo", "demand", "size", "tune"):
        app.command(rich_help_panel="Studies")(getattr(studies, name))
