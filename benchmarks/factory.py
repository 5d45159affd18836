"""A week of the example `factory` at one-second steps, beside a rule with a fixed reserve."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import ceil
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Row, in_parallel
from controller.cycle.controller import Controller
from controller.cycle.levers import lever_values
from controller.data.snapshot import Snapshot
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.site.loader import load_site
from controller.site.model import Site
from controller.units import DAY_S
from drivers.points import Lever, Point
from drivers.reading import Reading
from sim.backtest.setting import Setting
from sim.drills.weather import Weather
from sim.plant.plant import Plant
from sim.plant.sensors import measure
from sim.plant.world import World

SEED = 1
RESERVES_KW = range(0, 500, 10)
LEAST_LOAD_KW = {"as shipped": 0.0, "with a night shift": 170.0}
"""As shipped, one set has room for the night's load and the day's reserve. With a night shift it has not."""
_CLOUDY_DAYS, _OUTAGE_S = 4, DAY_S / 3
_WEEK_S, _WATCHED_STEP_S = 7 * DAY_S, 5.0
_LEAD_S = 300.0
"""The grid costs no fuel, so the rule lives only from this long before each outage until this long after it."""
_LETS_GO_AFTER_S = 60
_TRIPS_OVER = 1.1
_NOT_SHOWN = (Point.CONNECTED, Point.SWITCHED)
"""A DSE and an SDM630 show neither the transfer switch nor the remote start."""


class Rule(NamedTuple):
    reserve_kw: float
    fails_safe: bool = False
    """It also keeps enough sets for the whole load, which is theirs if it dies and the inverters fall back."""


class Week(NamedTuple):
    litres: float
    trips: int
    starts: int
    longest_export_s: int
    outage_h: float


def _setting(least_load_kw: float) -> Setting:
    """The grid fails for eight hours a day, at times that cover every hour of the day about equally."""
    setting = Setting.of(load_site("factory"))
    series, is_up = setting.series, np.ones(len(setting.series))
    for day in range(7):
        begins = setting.start + DAY_S * (day + 3 * day % 7 / 7)
        rows = np.arange(series.index(begins), series.index(begins + _OUTAGE_S))
        is_up[setting.first + (rows - setting.first) % setting.count] = 0
    changed = {"grid_available": is_up, "load_kw": np.maximum(series.columns["load_kw"], least_load_kw)}
    return replace(setting, series=replace(series, columns={**series.columns, **changed}))


def _plant(setting: Setting, start: float) -> Plant:
    """For the week from `start`. The motor works all week, and clouds pass on four days of the seven."""
    world = World(setting.site, setting.series)
    weather = world.flicker = Weather(world, SEED, motor_kw=setting.site.control.reserve_kw)
    weather.motor.spans.append((start, start + _WEEK_S))
    for day in sorted(Random(SEED).sample(range(7), _CLOUDY_DAYS)):
        weather.clouds.spans.append((start + day * DAY_S, start + (day + 1) * DAY_S))
    return Plant(setting.site, world, start)


def _cycle(controller: Controller, plant: Plant, step_s: float = 1.0) -> None:
    readings = {
        name: {point: Reading(value) for point, value in own.items() if point not in _NOT_SHOWN}
        for name, own in measure(plant).items()
    }
    state = controller.observe(Snapshot(plant.time, step_s, step_s, 3 * step_s, readings, np.zeros(0), np.zeros(0)))
    for asset, lever, value in lever_values(plant.site, controller.decide(state)):
        plant.command(asset, lever, value)


def _gridkeeper(setting: Setting, plant: Plant) -> Callable[[], None]:
    """It has watched the week before, on a healthy grid and at longer steps."""
    controller, before = Controller(setting.site, Knowledge(Slots())), _plant(setting, setting.start - _WEEK_S)
    while before.time < setting.start:
        before.step(_WATCHED_STEP_S)
        _cycle(controller, before, _WATCHED_STEP_S)
    return partial(_cycle, controller, plant)


def _fixed_reserve(site: Site, plant: Plant, rule: Rule) -> Callable[[], None]:
    """It leaves the sets their least load, and holds on enough of them for their present load plus the reserve.

    It lets a set go as soon as gridkeeper does, and reads the load with no error and no delay.
    """
    unit, held, spare_s = site.generators[0], 0, 0

    def cycle() -> None:
        nonlocal held, spare_s
        online, load_kw = sum(each.on_bus for each in plant.generators), plant.served_kw
        for array in site.pv:
            plant.command(array.name, Lever.LIMIT, max(load_kw - online * unit.min_kw, 0.0) / len(site.pv))
        rating_kw = load_kw - sum(plant.source_kw) + rule.reserve_kw
        if rule.fails_safe:
            rating_kw = max(rating_kw, load_kw / _TRIPS_OVER)
        needed = ceil(rating_kw / unit.rated_kw) if online else 0
        spare_s = spare_s + 1 if needed < held else 0
        if needed > held or spare_s > _LETS_GO_AFTER_S or not online:
            held = needed
        for place, each in enumerate(sorted(plant.generators, key=lambda each: (not each.wanted, not each.on_bus))):
            plant.command(each.spec.name, Lever.RUN, float(place < held))

    return cycle


def week(setting: Setting, rule: Rule | None) -> Week:
    """Under the rule, or under gridkeeper for None. The rule's week ends at its first trip."""
    site, plant = setting.site, _plant(setting, setting.start)
    cycle = _gridkeeper(setting, plant) if rule is None else _fixed_reserve(site, plant, rule)
    is_up, row = setting.series.columns["grid_available"], plant.world.row
    trips = export_s = longest_export_s = outage_s = 0
    while plant.time < setting.end and not (trips and rule):
        is_far_from_an_outage = is_up[row(plant.time - _LEAD_S)] and is_up[row(plant.time + _LEAD_S)]
        if rule and is_far_from_an_outage:
            plant.time += 1.0
            continue
        plant.step(1.0)
        cycle()
        trips = sum(unit.reverse_trips + unit.overload_trips for unit in plant.generators)
        export_s = export_s + 1 if plant.grid_kw < 0 else 0
        longest_export_s, outage_s = max(longest_export_s, export_s), outage_s + (not plant.conditions.grid_up)
    totals = plant.ledger.totals
    return Week(totals.fuel_l, trips, totals.starts, longest_export_s, outage_s / 3600)


def _best_safe(setting: Setting, fails_safe: bool) -> tuple[float, Week]:
    """The least reserve with which nothing trips. A larger one only burns more."""
    weeks = ((reserve_kw, week(setting, Rule(reserve_kw, fails_safe))) for reserve_kw in RESERVES_KW)
    return next((reserve_kw, lived) for reserve_kw, lived in weeks if not lived.trips)


def _compare(case: str) -> list[Row]:
    setting = _setting(LEAST_LOAD_KW[case])
    ours = week(setting, None)
    rows = [Row(f"{case}, {ours.outage_h:.1f} h off the grid: gridkeeper", _told(ours))]
    for name, fails_safe in (("a fixed reserve", False), ("the whole load covered too", True)):
        reserve_kw, best = _best_safe(setting, fails_safe)
        ratio = f"gridkeeper burns {ours.litres / best.litres:.3f} of that"
        rows.append(Row(f"{name}, at its best of {reserve_kw} kW", f"{_told(best)}; {ratio}"))
    return rows


def run(shared: Path) -> Iterator[Row]:
    for rows in in_parallel(_compare, [(case,) for case in LEAST_LOAD_KW]):
        yield from rows


def _told(week: Week) -> str:
    return (
        f"{week.litres:,.0f} L, {week.starts} starts, {week.trips} trips, export for {week.longest_export_s} s at most"
    )
