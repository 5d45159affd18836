"""Each command's arguments. The work is imported only when it is asked for."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import JsonFlag, SiteArgument, StrategyOption

Speed = Annotated[float, typer.Option(metavar="N", min=0.1, max=100_000, help="Plant seconds for each real one.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report with charts.")]
Hours = Annotated[float | None, typer.Option(metavar="H", min=0.001, help="Stop after this many plant hours.")]
Step = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", min=1, help="A finer step than the series' own, which it must divide."),
]


def register(app: typer.Typer) -> None:
    for command in (demo, init, plant, plan, simulate, compare, forecast, drill, replay):
        app.command()(command)


def demo(
    site: SiteArgument = "timbila",
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1:8470, or a free port.")
    ] = None,
    speed: Speed = 300,
    strategy: StrategyOption = None,
    hours: Hours = None,
    as_json: JsonFlag = False,
    series: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Play this series, in place of the site's.")
    ] = None,
) -> None:
    """Run the daemon on a simulated plant. They talk over loopback sockets, with a broker of their own."""
    from sim.cli.demo import run_demo

    run_demo(site, http, speed, strategy, hours, as_json, series)


def init(
    example: Annotated[str, typer.Argument(metavar="EXAMPLE", help="The example to start from, such as timbila.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    as_json: JsonFlag = False,
) -> None:
    """Write a commented site file to start your own from. The files that it needs come with it."""
    from sim.cli.init import write_example

    write_example(example, folder, as_json)


def plant(site: SiteArgument, speed: Speed = 1, hours: Hours = None, as_json: JsonFlag = False) -> None:
    """Serve a simulated plant and a broker. They listen at the site's loopback addresses."""
    from sim.cli.plant import run_plant

    run_plant(site, speed, hours, as_json)


def plan(
    site: SiteArgument,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="A time in the series. Default: its start.")] = None,
    report: Report = None,
    as_json: JsonFlag = False,
    strategy: StrategyOption = None,
) -> None:
    """Show what the strategy will do in the coming day, by the series' history."""
    from sim.cli.plan import show_plan

    show_plan(site, at, report, as_json, strategy)


def simulate(
    site: SiteArgument,
    strategy: StrategyOption = None,
    trace: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every step as CSV.")] = None,
    step: Step = None,
    as_json: JsonFlag = False,
) -> None:
    """Backtest one strategy on the site's series. A cluster's are alone, rule and plan."""
    from sim.cli.backtests import run_simulate

    run_simulate(site, strategy, trace, step, as_json)


def forecast(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Measure the forecast's skill on the site's series."""
    from sim.cli.backtests import run_forecast

    run_forecast(site, as_json)


def compare(
    site: SiteArgument,
    step: Step = None,
    stress: Annotated[
        str | None, typer.Option(metavar="NAME", help="Unforeseen days: dull, calm, dull-and-calm, peaky or shifted.")
    ] = None,
    report: Report = None,
    as_json: JsonFlag = False,
    strategy: Annotated[
        list[str] | None, typer.Option(metavar="S", help="Also this one: your own, or receding. May be repeated.")
    ] = None,
) -> None:
    """Backtest every strategy, beside perfect foresight."""
    from sim.cli.backtests import run_compare

    run_compare(site, step, stress, report, as_json, strategy or ())


def drill(
    site: SiteArgument,
    scenarios: Annotated[
        list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="Names or files. Default: all.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the results as JUnit XML.")] = None,
    as_json: JsonFlag = False,
    random: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=100_000, help="Run this many random sequences of faults.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Of the random sequences.")] = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where a sequence that fails is written.")] = Path(),
    sockets: Annotated[bool, typer.Option("--sockets", help="Play scenarios over loopback, which is slower.")] = False,
    strategy: StrategyOption = None,
) -> None:
    """Check that a simulation of the site rides through faults. Exits 1 if any drill fails."""
    from controller.errors import InputError
    from sim.cli.drill import run_drills, run_random

    if random and (scenarios or sockets):
        raise InputError("--random", "it draws its own scenarios, and uses no sockets", "Give one or the other.")
    if random:
        passed = run_random(site, random, seed, out, junit, as_json, strategy)
    else:
        passed = run_drills(site, scenarios or [], junit, as_json, sockets, strategy)
    if not passed:
        raise typer.Exit(1)


def replay(
    dump: Annotated[Path, typer.Argument(metavar="DUMP", help="A file from `probe --dump`.")],
    at: Annotated[str, typer.Option(metavar="ADDRESS")] = "tcp://127.0.0.1:5020",
) -> None:
    """Serve a dump of a real device's registers."""
    from sim.cli.replay import run_replay

    run_replay(dump, at)
