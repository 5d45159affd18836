"""Searches for the best rule that an owner could set on the equipment as it is, with no gridkeeper."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.units import DAY_S
from sim.audit.operation import Operation, simulated
from sim.audit.rule import SLOTS, By, Condition, HalfHour, Loading, Rule, Trigger
from sim.backtest.setting import Setting
from sim.studies.pool import Map

_START_MARGIN = 0.05
"""Above the batteries' floor, for a start that fails once."""
_STOP_STEP = 0.1
_NEARLY = 0.03
_MOST_STEPS = 9000
_SAMPLES = 12
"""A longer log is tried on this many stretches, spread over its seasons."""


class _Tried(NamedTuple):
    cost: float
    fuel_l: float
    starts: int


def tune_rule(settings: Sequence[Setting], loading: Loading, run: Map, progress: Callable[[float], None]) -> Rule:
    """It has hindsight."""
    site, sample = settings[0].site, _sample(settings)
    best = Rule(loading=loading)
    searches = [search for search, fitted in ((_engine_rules, site.generators), (_grid_rules, site.grid)) if fitted]
    for done, search in enumerate(searches if site.batteries else ()):
        rules, tried = search(settings[0], best), list[_Tried]()
        for each in run(_try, [(sample, rule) for rule in rules]):
            tried.append(each)
            progress((done + len(tried) / len(rules)) / len(searches))
        best = rules[tried.index(_best(site, tried))]
    return best


def _try(settings: Sequence[Setting], rule: Rule) -> _Tried:
    operation = Operation.joined([simulated(setting, rule) for setting in settings])
    litres, cost = operation.used(settings[0].site)
    return _Tried(round(cost, 6), litres, operation.totals.starts)


def _best(site: Site, tried: Sequence[_Tried]) -> _Tried:
    """Where fuel has no price, litres decide. Where a start has none, the fewest starts win among the near equals."""
    cheapest = min(tried)
    if any(unit.start_cost + unit.stop_cost for unit in site.generators):
        return cheapest
    most_cost, most_l = cheapest.cost + _NEARLY * abs(cheapest.cost), cheapest.fuel_l + _NEARLY * abs(cheapest.fuel_l)
    near = (each for each in tried if each.cost <= most_cost and each.fuel_l <= most_l)
    return min(near, key=lambda each: (each.starts, each))


def _sample(settings: Sequence[Setting]) -> list[Setting]:
    total = sum(setting.count for setting in settings)
    if total <= _MOST_STEPS:
        return list(settings)
    per_day = round(DAY_S / settings[0].series.step_s)
    length = max(_MOST_STEPS // _SAMPLES // per_day, 1) * per_day
    stretches = [
        replace(setting, first=first, last=min(first + length, setting.last))
        for setting in settings
        for first in range(setting.first, setting.last, length)
    ]
    return [stretches[index] for index in np.unique(np.linspace(0, len(stretches) - 1, _SAMPLES).astype(int))]


def _window(site: Site) -> tuple[float, float]:
    return max(battery.soc_min for battery in site.batteries), min(battery.soc_max for battery in site.batteries)


def _engine_rules(setting: Setting, base: Rule) -> list[Rule]:
    low, high = _window(setting.site)
    start = round(min(low + _START_MARGIN, (low + high) / 2), 2)
    stops = np.unique(np.minimum(np.arange(start + _STOP_STEP, high + _STOP_STEP, _STOP_STEP), high).round(2))
    conditions = (Condition(Trigger(By.CHARGE, start), Trigger(By.CHARGE, stop)) for stop in stops.tolist())
    return [replace(base, conditions=(condition,)) for condition in conditions]


def _grid_rules(setting: Setting, base: Rule) -> list[Rule]:
    """The battery serves the load down to some floor, and may be charged to some level while the price is lowest."""
    site, (low, high) = setting.site, _window(setting.site)
    assert site.grid is not None
    has_outages = site.grid.outages or setting.series.columns.get("grid_available", np.ones(1)).min() < 1
    levels = np.linspace(low, high, 5).round(2).tolist()
    floors = levels if has_outages else levels[:1]
    timetables = [(HalfHour(floor),) * SLOTS for floor in floors]
    prices = _prices_by_slot(setting)
    if prices.max() > prices.min():
        is_cheap = prices <= prices.min() + 0.1 * (prices.max() - prices.min())
        charge_kw = sum(battery.charge_kw for battery in site.batteries)
        timetables += [
            tuple(HalfHour(target, target, charge_kw) if cheap else HalfHour(floor) for cheap in is_cheap)
            for floor in floors
            for target in levels
            if target > floor
        ]
    return [replace(base, timetable=timetable) for timetable in timetables]


def _prices_by_slot(setting: Setting) -> Floats:
    """The mean over the first week."""
    site = setting.site
    assert site.grid is not None
    midnight = site.local(setting.start).replace(hour=0, minute=0, second=0)
    moments = (midnight + timedelta(days=(index + 0.5) / SLOTS) for index in range(7 * SLOTS))
    return np.asarray(np.reshape([site.grid.price_at(moment) for moment in moments], (7, SLOTS)).mean(axis=0))
