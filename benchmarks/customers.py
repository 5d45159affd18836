"""Each kind of meter on kigali: over random days, and through a sudden overload at the live cycle."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path

from benchmarks.harness import Row
from controller.site.loader import load_site
from controller.site.model import Site
from sim.backtest.setting import Setting
from sim.drills.run import CYCLE_S, Drill, run_drill
from sim.drills.scenario import Fault, Scenario, Start
from sim.emulators.sil import Sil
from sim.stochastic.draws import Chances
from sim.studies.montecarlo import Outcome, Way, montecarlo
from sim.studies.pool import workers

DAYS = 200
_FIXED = [(0.15, 0.0), (0.15, 0.5), (0.15, 1.0), (0.09, 1.0)]
_METERS: dict[str, dict[str, object]] = {
    "holds": {"profile": "generic-limiter"},
    "Tasmota": {"profile": "tasmota"},
    "SparkMeter": {"profile": "sparkmeter", "address": "http://127.0.0.1:1", "token": {"env": "STATION_TOKEN"}},
    "switch only": {"profile": "shelly-switch"},
}
_OVERLOADS_AT = (3.0, 3.25, 3.5, 3.75)
"""In minutes. They fall evenly between two rounds of a SparkMeter station's queue."""


def _kigali(meter: dict[str, object]) -> Site:
    site = load_site("kigali")
    *essential, home = site.customers
    homes = home.model_dump(exclude_unset=True) | {"devices": [meter | {"topic": "home{n}"}]}
    return site.replace(customers=[*essential, homes], control={"strategy": "priority"})


def _row(label: str, outcome: Outcome) -> Row:
    way, day = outcome.way, outcome.per_day
    name = "dynamic" if way.fixed_limit_kw is None else f"{1000 * way.fixed_limit_kw:g} W on {way.fixed_share:.0%}"
    return Row(f"{label}, {name}", f"{day['cut_minutes'].mean:.2f} min cut, {day['withheld_kwh'].mean:.3f} kWh a day")


def _random_days() -> Iterator[Row]:
    with workers() as run:
        for kind, meter in _METERS.items():
            setting = Setting.of(_kigali(meter))
            usual = Chances.of(setting.site, setting.series)
            low_river = replace(usual, days=usual.days | {"hydro_kw": 0.8 * usual.days["hydro_kw"]})
            fixed = [Way("priority", *each) for each in _FIXED if kind == "holds"]
            for label, chances, ways in ((kind, usual, fixed), (f"{kind}, hydro down a fifth", low_river, [])):
                yield from (_row(label, each) for each in montecarlo(chances, [*ways, Way("priority")], DAYS, 0, run))


@dataclass
class _Overload:
    """What the plant goes through until its first blackout, if it has one."""

    overloaded_s: float = 0.0
    most_off: int = 0
    most_needed: int = 0
    blackouts: int = 0

    def watch(self, sil: Sil) -> None:
        plant, homes = sil.plant, sil.plant.site.roll.sheddable
        self.blackouts, now = plant.ledger.totals.blackouts, plant.conditions
        if self.blackouts:
            return
        supply_kw = sum(now.available_kw) + sum(unit.spec.rated_kw for unit in plant.generators if unit.on_bus)
        supply_kw += sum(battery.range_kw(CYCLE_S)[1] for battery in plant.batteries)
        self.overloaded_s += CYCLE_S * (plant.served_kw > supply_kw + 1e-6)
        self.most_off = max(self.most_off, int(((plant.meter_kw == 0) & (now.meter_kw > 0)).sum()))
        self.most_needed = max(self.most_needed, ceil((now.load_kw - supply_kw) / now.meter_kw[homes].mean()))


def _sudden_overloads() -> Iterator[Row]:
    logging.disable(logging.WARNING)
    for kind, meter in _METERS.items():
        runs = [_Overload() for _ in _OVERLOADS_AT]
        for at, seen in zip(_OVERLOADS_AT, runs, strict=True):
            start, fault = Start(battery="low", engine="running"), Fault(fault="overload", at=at)
            scenario = Scenario(title="overload", minutes=at + 5, start=start, faults=(fault,))
            run_drill(_kigali(meter), Drill("overload", scenario), seen.watch)
        each = (f"{r.overloaded_s:.0f} s, {r.most_off} off for {r.most_needed}, {r.blackouts} blackouts" for r in runs)
        yield Row(f"{kind}, four sudden overloads", "; ".join(each))


def clipping(shared: Path) -> Iterator[Row]:
    yield from _random_days()
    yield from _sudden_overloads()
