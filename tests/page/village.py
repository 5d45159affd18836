"""The daemon and its page on a simulated village, in a thread, so that a test can break the plant as it watches.

The village wants 14 kW and can make 11 at most, so customers are clipped. Every name in it is a nasty one.
"""

import asyncio
import json
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from math import inf
from urllib.request import urlopen
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.data.totals import Totals
from controller.site.endpoint import Endpoint
from controller.site.loader import load_site
from controller.store.database import Batch
from controller.web.server import serving
from drivers.tasks import alongside
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from sim.emulators.wiring import LOOPBACK, on_free_ports

NASTY = "=1+1 <img src=x onerror=document.title='owned'>"
TOKEN = "0123456789abcdef"
ZONE = ZoneInfo("Africa/Nairobi")
SITE = f"""
name: "Kijiji {NASTY}"
timezone: {ZONE}
pv: [{{name: pv, peak_kw: 5}}]
batteries: [{{name: "B {NASTY}", capacity_kwh: 400, charge_kw: 20, discharge_kw: 6}}]
generators:
  - {{name: "G {NASTY}", rated_kw: 3, min_kw: 1, fuel_l_per_kwh: 0.3, fuel_price: 1, tank: "T {NASTY}"}}
tanks: [{{name: "T {NASTY}", capacity_l: 100}}]
grid: {{import_kw: 1, tariff: [{{from: "00:00", price: 0.2}}]}}
customers:
  - {{name: "C {NASTY}", peak_kw: 6, priority: 3}}
  - {{name: nyumba, count: 60, peak_kw: 0.2, priority: 2}}
  - {{name: zahanati, peak_kw: 1, essential: true}}
control: {{strategy: load-following, token: {{env: GRIDKEEPER_TOKEN}}}}
simulation: {{series: series.csv}}
"""
SERIES = "time,load_kw,pv_kw\n" + "".join(f"2027-03-10 {hour:02}:00,14,1\n" for hour in range(8, 24))
MISSING_DAY = 10
_CYCLE_S, _SPEED = 30.0, 60
_SETTLING_S = 11 * 60
"""It starts in the dark. This much is played at once, and takes it past the live chart's first ten minutes."""


def february():
    """On day n, each of 8 hours has n/8 kWh of sun, and each of 4 has 3 kWh and 1 L of engine. One day is missing."""
    hours = {}
    for day in set(range(1, 29)) - {MISSING_DAY}:
        for hour in range(24):
            pv_kwh, runs = day / 8 if 8 <= hour < 16 else 0.0, float(18 <= hour < 22)
            totals = Totals(1, pv_kwh + 3 * runs, pv_kwh, generator_kwh=3 * runs, fuel_l=runs, generator_hours=runs)
            totals = totals._replace(starts=float(hour == 18), cost=runs)
            hours[int(datetime(2027, 2, day, hour, tzinfo=ZONE).timestamp())] = np.array(totals, dtype=float)
    return hours


class Village:
    def __init__(self, sil, port):
        self.sil, self.port = sil, port
        self.loop, self.stop = asyncio.get_running_loop(), asyncio.Event()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(30)

    def book(self, hours):
        self.run(self.sil.daemon.recorder.store.use(lambda database: database.write(Batch(hours=hours))))

    def get(self, path):
        with urlopen(f"http://{LOOPBACK}:{self.port}/api/v1/{path}", timeout=20) as reply:
            return json.load(reply)


@contextmanager
def running_village(folder, site=SITE, timeout_s=2.0, with_plans=False):
    (folder / "site.yaml").write_text(site)
    (folder / "series.csv").write_text(SERIES)
    opened = Future()

    async def serve():
        setting = Setting.of(load_site(str(folder)))
        sil = Sil(replace(setting, site=on_free_ports(setting.site)), in_lockstep(_CYCLE_S, timeout_s))
        sil.show_plans = with_plans
        async with sil.running(), serving(sil.daemon, Endpoint(LOOPBACK, 0)) as at:
            await sil.play(setting.start + _SETTLING_S)
            sil.rig.clock.speed, sil.daemon.site_file = _SPEED, folder / "site.yaml"
            async with alongside(sil.play(inf)):
                opened.set_result(village := Village(sil, at.port))
                await village.stop.wait()

    with pytest.MonkeyPatch.context() as environment, ThreadPoolExecutor(1) as thread:
        environment.setenv("GRIDKEEPER_TOKEN", TOKEN)
        served = thread.submit(asyncio.run, serve())
        served.add_done_callback(lambda _: opened.done() or opened.set_exception(served.exception()))
        village = opened.result()
        try:
            village.book(february())
            yield village
        finally:
            village.loop.call_soon_threadsafe(village.stop.set)
        served.result()
