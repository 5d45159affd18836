"""Small sites, series and states for tests to start from."""

import asyncio
import socket
from datetime import UTC, datetime
from math import inf

import numpy as np

from controller.data.memory import Phase
from controller.data.snapshot import Snapshot
from controller.data.state import BatteryState, DeferrableState, GeneratorState, SourceState, State
from controller.series.model import Series
from controller.site.model import Site
from controller.strategies.registry import STRATEGIES
from drivers.points import Point
from drivers.reading import MISSING, Reading
from sim.backtest.run import backtest
from sim.backtest.setting import Setting

MONDAY = datetime(2027, 1, 4, tzinfo=UTC).timestamp()
HOUR, DAY = 3600, 86400


def battery(**changes):
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return {"name": "bank", "capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50} | lossless | changes


def generator(**changes):
    fuel = {"fuel_l_per_hour": 2, "fuel_l_per_kwh": 0.25, "fuel_price": 1}
    return {"name": "diesel", "rated_kw": 40, "min_kw": 10} | fuel | changes


def grid(price=0.2, **changes):
    return {"import_kw": 100, "tariff": [{"from": "00:00", "price": price}]} | changes


def site(simulation=(), **sections):
    run = {"series": "unused.csv"} | dict(simulation)
    return Site.model_validate({"name": "test", "unserved_cost_per_kwh": 5, "simulation": run} | sections)


def series(step_s=HOUR, start=MONDAY, **columns):
    arrays = {name: np.array(values, dtype=float) for name, values in columns.items()}
    return Series(start, step_s, arrays, np.ones(len(arrays["load_kw"]), dtype=bool))


def setting(site, history=0, **columns):
    """The first `history` rows are only learnt from."""
    made = series(**columns)
    return Setting(site, made, history, len(made))


def run(site, strategy, **columns):
    return backtest(setting(site, **columns), STRATEGIES[strategy])


def column(result, name):
    return [getattr(step, name) for step in result.steps]


def sun(days, peak_kw, per_day=24):
    hours = (np.arange(days * per_day) + 0.5) * 24 / per_day
    return peak_kw * np.maximum(np.sin((hours % 24 - 6) * np.pi / 12), 0)


def state(site, load_kw, renewable_kw=0.0, soc=0.5, running=(), **changes):
    fields = {
        "time": MONDAY,
        "uptime_s": DAY,
        "step_s": HOUR,
        "reaction_s": 0.0,
        "load_kw": load_kw,
        "load_exact": True,
        "sources": tuple(SourceState(renewable_kw / len(site.sources)) for _ in site.sources),
        "batteries": tuple(
            BatteryState(soc, b.charge_limit_kw(soc), b.discharge_limit_kw(soc)) for b in site.batteries
        ),
        "generators": tuple(GeneratorState(i in running, i in running, True, inf) for i in range(len(site.generators))),
        "deferrables": tuple(DeferrableState((load.store_kwh or 0) / 2) for load in site.deferrables),
        "fuel_l": {tank.name: tank.full_l for tank in site.tanks},
        "grid_up": site.grid is not None,
        "price": 0.2,
        "month_peak_kw": 0.0,
        "over_cap": False,
        "demand_kw": np.array([meter.peak_kw for meter in site.meters]),
        "clippable": np.array([not meter.essential for meter in site.meters], dtype=bool),
    }
    return State(**fields | changes)


def live(site, load_kw, renewable_kw=0.0, soc=0.5, running=(), **changes):
    """A state of the one-second cycle, which reacts within three."""
    return state(site, load_kw, renewable_kw, soc, running, **{"step_s": 1.0, "reaction_s": 3.0} | changes)


def at_rest(**changes):
    return GeneratorState(False, False, True, inf, phase=Phase.STOPPED)._replace(**changes)


def on_load(**changes):
    return GeneratorState(True, True, True, HOUR, 20.0)._replace(**changes)


def snapshot(seconds=1.0, facts=(), **assets):
    """Readings by asset. A bare number is a power, and None is a reading that is lost."""
    points = {name: own if isinstance(own, dict) else {"power_kw": own} for name, own in assets.items()}
    readings = {
        name: {Point(p): MISSING if v is None else v if isinstance(v, Reading) else Reading(v) for p, v in own.items()}
        for name, own in points.items()
    }
    fields = {"time": MONDAY, "step_s": 1.0, "reaction_s": 3.0, "meter_kw": np.zeros(0), "meter_age_s": np.zeros(0)}
    return Snapshot(elapsed_s=seconds, readings=readings, **fields | dict(facts))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


async def until(condition, seconds=10):
    async with asyncio.timeout(seconds):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


def sparkmeter_village(kigali, homes, address="http://127.0.0.1:1"):
    """With its hospital, its factory and so many homes behind one base station, under the rules."""

    def metered(customer, serial, **changes):
        device = {"profile": "sparkmeter", "address": address, "topic": serial, "token": {"env": "STATION_TOKEN"}}
        return customer.model_dump(exclude_unset=True) | {"devices": [device]} | changes

    hospital, factory, home = kigali.customers
    customers = [metered(hospital, "SMH"), metered(factory, "SMF"), metered(home, "SM{n}", count=homes)]
    return kigali.replace(customers=customers, control={"strategy": "priority"})
