"""What many meters cost in time."""

import asyncio
import logging
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import Row, seconds
from controller.daemon.clock import Pace
from controller.daemon.record import Cycle
from controller.guard.allocation import allocate
from controller.site.demand import Customer
from controller.site.loader import load_site
from controller.site.model import Site
from controller.site.roll import Roll
from sim.backtest.setting import Setting
from sim.drills.faults import inject
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from sim.stochastic.draws import Chances
from sim.studies.montecarlo import Way, montecarlo
from sim.studies.pool import in_process

_DAYS = 500


def _allocation_s(count: int) -> float:
    homes = [Customer(name=f"{n}", peak_kw=0.25, lifeline_kw=0.03, priority=1 + n % 3) for n in range(count)]
    roll, demand_kw = Roll(tuple(homes), 1.0), np.random.default_rng(0).uniform(0, 0.25, count)
    return seconds(lambda: allocate(roll, demand_kw, roll.sheddable, demand_kw.sum() / 2, demand_kw), 51)


def _thousand_homes() -> Site:
    kigali = load_site("kigali")
    homes = kigali.customers[-1].changed(count=1000, peak_kw=0.012, lifeline_kw=0.002)
    return on_free_ports(kigali.replace(customers=(*kigali.customers[:-1], homes), control={"strategy": "priority"}))


async def _live(site: Site) -> Row:
    """In real time: an overload, and then its end."""
    whole = Setting.of(site)
    evening = replace(whole, first=whole.first + round(40 * 3600 / whole.series.step_s))
    sil, cycles, most = Sil(evening, Pace(), speed=1), list[Cycle](), 0
    sil.on_start.append(lambda daemon: daemon.listeners.append(cycles.append))
    async with sil.running(own_broker=False):
        await sil.play(sil.plant.time + 15)
        await inject(sil, "overload", True)
        await sil.play(sil.plant.time + 15)
        most = int(np.isfinite(sil.plant.meters.limit_kw).sum())
        if not most:
            raise RuntimeError("the overload clipped nobody, so there is nothing to measure")
        await inject(sil, "overload", False)
        while np.isfinite(sil.plant.meters.limit_kw).any() and sil.plant.time < evening.start + 400:
            await sil.play(sil.plant.time + 1)
    periods_s, left = np.diff([cycle.ended_at for cycle in cycles]), np.isfinite(sil.plant.meters.limit_kw).sum()
    return Row(
        "1,000 meters on Mosquitto",
        f"{most} clipped, {left} not restored, {sil.plant.ledger.totals.blackouts} blackouts; "
        f"the 1 s cycle took {periods_s.mean():.3f} s on average and {periods_s.max():.2f} s at most",
    )


def run(shared: Path) -> Iterator[Row]:
    logging.disable(logging.WARNING)
    few_s, many_s = _allocation_s(1_000), _allocation_s(10_000)
    yield Row("allocation for 10,000 meters", f"{1000 * many_s:.2f} ms, {many_s / few_s:.1f} times that for 1,000")
    kigali = Setting.of(load_site("kigali"))
    chances = Chances.of(kigali.site, kigali.series)
    short_s, long_s = (
        seconds(partial(montecarlo, chances, [Way("priority")], days, 0, in_process)) for days in (_DAYS // 10, _DAYS)
    )
    yield Row(f"{_DAYS} kigali days on one core", f"{long_s:.1f} s, {long_s / short_s:.1f} times a tenth of them")
    site = _thousand_homes()
    with TemporaryDirectory() as folder:
        config = Path(folder, "mosquitto.conf")
        config.write_text(f"listener {site.mqtt.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as broker:
            try:
                yield asyncio.run(_live(site))
            finally:
                broker.terminate()
