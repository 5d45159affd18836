"""Each study's arguments. The work is imported only when it is asked for."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import JsonFlag, LogsArgument, SiteArgument

Seed = Annotated[int, typer.Option(metavar="S", min=0, max=2**31, help="The same seed gives the same result.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. Default: all local cores.")]
Method = Annotated[str, typer.Option(metavar="M", help="pso, ga, annealing or exhaustive.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")]


def _only_if_given(context: typer.Context, minutes: int) -> int | None:
    source = context.get_parameter_source("step")
    return None if source and source.name == "DEFAULT" else minutes


SurveyStep = Annotated[
    int | None,
    typer.Option(
        metavar="MINUTES",
        min=1,
        max=60,
        callback=_only_if_given,
        show_default=False,
        help="Default: the survey's step_minutes, or 60.",
    ),
]


def register(app: typer.Typer) -> None:
    for command in (audit, montecarlo, demand, size, tune):
        app.command()(command)


def audit(
    site: SiteArgument,
    files: LogsArgument,
    report: Report = None,
    as_json: JsonFlag = False,
) -> None:
    """From a logger's exports: the plant as it is, and what would have been saved."""
    from sim.cli.audit import run_audit

    run_audit(site, files, report, as_json)


def montecarlo(
    site: SiteArgument,
    days: Annotated[int, typer.Option(metavar="N", min=1, max=100_000)] = 100,
    seed: Seed = 0,
    strategy: Annotated[list[str] | None, typer.Option(metavar="S", help="May be repeated. Default: all.")] = None,
    limits: Annotated[str | None, typer.Option(metavar="W,W", help="Fixed limits to sweep, in watts.")] = None,
    shares: Annotated[str | None, typer.Option(metavar="S,S", help="Clippable shares to sweep, 0 to 1.")] = None,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Run many random days. It reports clipping, cuts, energy and fuel with their uncertainty."""
    from sim.cli.montecarlo import run_montecarlo

    run_montecarlo(site, days, seed, strategy or [], limits, shares, scheduler, as_json)


def demand(
    site: SiteArgument,
    year: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="The year to write, counted from 1.")] = 1,
    step: SurveyStep = 60,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the year's load as a series.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Work out the load, year by year, from a survey."""
    from sim.cli.demand import run_demand

    run_demand(site, year, step, seed, out, as_json)


def size(
    site: SiteArgument,
    method: Method = "pso",
    seed: Seed = 0,
    pareto: Annotated[bool, typer.Option("--pareto", help="Also trace cost against CO2 or unserved load.")] = False,
    sensitivity: Annotated[bool, typer.Option("--sensitivity", help="Search again on other assumptions.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the site file and an HTML report.")] = None,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
    report: Report = None,
    staged: Annotated[
        bool, typer.Option("--staged", help="Build in stages, adding PV and battery when they pay.")
    ] = False,
) -> None:
    """Choose the equipment, with the controller that will run it."""
    from sim.cli.sizing import run_size

    run_size(site, method, seed, pareto, sensitivity, out, scheduler, as_json, report, staged)


def tune(
    site: SiteArgument,
    goal: Annotated[str, typer.Option(metavar="G", help="cost, or the generator's hours.")] = "cost",
    method: Method = "pso",
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the thresholds under which a rule does best."""
    from sim.cli.tune import run_tune

    run_tune(site, goal, method, seed, scheduler, as_json)
