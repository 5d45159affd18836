"""Time and memory for ten times as much, and the day-ahead plan against its own optimum."""

import asyncio
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.footprint import ten_devices
from benchmarks.harness import Row, case, seconds
from controller.ahead.jobs import CostToGoJob
from controller.data.decision import NOTHING_SCARCE
from controller.plan.horizon import build_horizon
from controller.plan.solve import solve
from controller.site.loader import load_site
from controller.strategies.load_following import LoadFollowing
from sim.backtest.planning import plan_job_at
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports

Work = Callable[[], object]
_PUMP = {"name": "pump", "rated_kw": 3, "kwh_per_day": 12, "store_kwh": 20, "value_per_kwh": 1}


def _devices(count: int) -> Work:
    setting = Setting.of(ten_devices())
    site = setting.site
    more = [site.loads[0].changed(name=f"feeder {n}", devices=()) for n in range(count - 10)]

    async def cycles() -> None:
        sil = Sil(replace(setting, site=on_free_ports(site.replace(loads=(*site.loads, *more)))), in_lockstep(10))
        async with sil.running(own_broker=False):
            await sil.play(setting.start + 600)

    return lambda: asyncio.run(cycles())


def _meters(count: int) -> Work:
    kigali = Setting.of(load_site("kigali"))
    homes = kigali.site.customers[-1].changed(count=count, peak_kw=10 / count, lifeline_kw=1.2 / count)
    site = kigali.site.replace(customers=(*kigali.site.customers[:-1], homes))
    return partial(backtest, replace(kigali, site=site, last=kigali.first + 144), LoadFollowing)


def _history(shared: Path, days: int) -> Work:
    home = case(shared, "solar-home")
    basis = plan_job_at(home, home.series.time(48 * days)).basis
    return CostToGoJob(basis, NOTHING_SCARCE, frozenset()).run


def _series(shared: Path, days: int) -> Work:
    ouessant = case(shared, "ouessant")
    return partial(backtest, replace(ouessant, last=ouessant.first + 24 * days), LoadFollowing)


def _cost(work: Work) -> tuple[float, int]:
    taken_s = seconds(work, 3)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return taken_s, peak


def scaling(shared: Path) -> Iterator[Row]:
    makers: list[tuple[str, int, Callable[[int], Work]]] = [
        ("devices, with their emulators", 10, _devices),
        ("meters", 1000, _meters),
        ("days of history", 14, partial(_history, shared)),
        ("days of series", 30, partial(_series, shared)),
    ]
    for what, count, make in makers:
        (few_s, few), (many_s, many) = _cost(make(count)), _cost(make(10 * count))
        yield Row(
            f"{10 * count:,} {what} against {count:,}",
            f"{many_s / few_s:.1f} x the time, {many / few:.1f} x the memory",
        )


def plan(shared: Path) -> Iterator[Row]:
    """Two engines, a tank and a pump, with the wind taken away so that the engines are needed."""
    site = ten_devices()
    small = site.generators[1].changed(rated_kw=8, min_kw=2.4, fuel_l_per_hour=0.65)
    setting = Setting.of(site.replace(generators=(site.generators[0], small), wind=(), deferrables=[_PUMP]))
    for hour in (0, 8, 16):
        job = plan_job_at(setting, setting.start + 3600 * hour)
        arguments = job.basis.site, job.basis.state, build_horizon(job.basis, job.basis.forecast())
        best = solve(*arguments, schedule=True, time_limit_s=60, gap=0.0)
        excess = job.run().objective / best.objective - 1
        yield Row(f"planned at {hour:02}:00", f"{seconds(job.run, 3):.2f} s, {excess:.2%} above the {best.status} plan")
