"""An audit from end to end: fit the plant and its rule, replay that, and try a tuned rule and empc on the same days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.series.model import Series
from controller.site.model import Site
from controller.units import DAY_S
from sim.audit.log import AuditPeriods, Log
from sim.audit.operation import Operation, logged, simulated
from sim.audit.plant import Fitted, Stage, fit_plant
from sim.audit.rule import FLAT_OUT, SLOTS, By, Condition, HalfHour, Loading, Rule, Trigger
from sim.audit.rule_fit import fit_rule
from sim.backtest.setting import Setting
from sim.studies.pool import Map, in_process

OpenBar = Callable[[str], Callable[[float], None]]
OUTCOMES = ("logged", "replayed", "tuned", "empc")
_EMPC_TAKES = 8
"""Times as long as a rule does, for the progress bar."""

_START_MARGIN = 0.05
"""Above the batteries' floor, for a start that fails once."""
_STOP_STEP = 0.1
_MOST_STEPS = 9000
_SAMPLES = 12
"""A longer log is tried on this many stretches, spread over its seasons."""


class Range(NamedTuple):
    low: float
    likely: float
    high: float


class SavingRange(NamedTuple):
    """Against the site's own rule, and net of the charge that is left."""

    fuel_l: Range
    cost: Range


@dataclass(frozen=True)
class Audit:
    log: Log
    periods: AuditPeriods
    fitted: Fitted
    rule: Rule | None
    tuned: Rule | None
    outcomes: Mapping[str, Operation]
    """Those of `OUTCOMES` that can be told, on the likeliest plant."""
    savings: Mapping[str, SavingRange]


def _no_bar(_: str) -> Callable[[float], None]:
    return lambda _: None


def audit(
    site: Site,
    series: Series,
    run: Map = in_process,
    open_bar: OpenBar = _no_bar,
    place: object = "",
    tries_others: bool = True,
) -> Audit:
    """`place` names the files, for an error. Without `tries_others` it ends at the replay."""
    log = Log.of(site, series)
    periods = AuditPeriods.of(log, place or site.name)
    fitted = fit_plant(log, open_bar("fitting the plant"))
    rule = fit_rule(log) if log.shows_operation else None
    stage, plants = Stage(log, periods, fitted, rule.loading if rule else FLAT_OUT), range(len(fitted.plants))
    trials: dict[str, tuple[Rule | None, list[list[Setting]]]] = {}
    tuned = None
    if tries_others and log.can_simulate and log.has_prices:
        loading = rule.loading._replace(least_kw=0.0) if rule and stage.engines_charge else FLAT_OUT
        tuned = _tuned_rule(stage.for_a_rule(0), loading, run, open_bar("tuning a rule"))
        trials = {
            "empc": (None, list(map(stage.for_empc, plants))),
            "tuned": (tuned, list(map(stage.for_a_rule, plants))),
        }
    if rule and log.can_simulate:
        trials["replayed"] = rule, list(map(stage.as_logged, plants))
    tried = _side_by_side(trials, run, open_bar("simulating"))
    outcomes = {name: each[0] for name, each in tried.items()}
    if log.shows_operation:
        outcomes["logged"] = logged(log, periods, stage.as_logged(0))
    savings = {
        name: _saving(fitted, outcomes["logged"], tried["replayed"], tried[name])
        for name in ("tuned", "empc")
        if {name, "replayed"} <= tried.keys()
    }
    return Audit(log, periods, fitted, rule, tuned, {n: outcomes[n] for n in OUTCOMES if n in outcomes}, savings)


def _side_by_side(
    trials: Mapping[str, tuple[Rule | None, list[list[Setting]]]], run: Map, progress: Callable[[float], None]
) -> dict[str, list[Operation]]:
    """Each trial's outcome on each plant, over all the periods."""
    pieces = [(setting, rule) for rule, plants in trials.values() for settings in plants for setting in settings]
    efforts = [setting.count * (1 if rule else _EMPC_TAKES) for setting, rule in pieces]
    parts: list[Operation] = []
    for part in run(simulated, pieces):
        parts.append(part)
        progress(sum(efforts[: len(parts)]) / sum(efforts))
    left = iter(parts)
    return {
        name: [Operation.joined([next(left) for _ in settings]) for settings in plants]
        for name, (_, plants) in trials.items()
    }


def _saving(
    fitted: Fitted, as_logged: Operation, replayed: Sequence[Operation], better: Sequence[Operation]
) -> SavingRange:
    """Where the replay used more than the log, the likely saving and the low end give that much up."""
    sites = [plant.site for plant in fitted.plants]
    ranges = []
    for which in range(len(SavingRange._fields)):
        each = [
            old.net(site)[which] - new.net(site)[which] for site, old, new in zip(sites, replayed, better, strict=True)
        ]
        excess = max(replayed[0].net(sites[0])[which] - as_logged.net(sites[0])[which], 0.0)
        ranges.append(Range(min(each) - excess, each[0] - excess, max(each)))
    return SavingRange(*ranges)


def _tuned_rule(settings: Sequence[Setting], loading: Loading, run: Map, progress: Callable[[float], None]) -> Rule:
    """The best rule that an owner could set on the equipment as it is, with no gridkeeper. It has hindsight."""
    site, sample = settings[0].site, _sample(settings)
    best = Rule(loading=loading)
    searches = [search for search, fitted in ((_engine_rules, site.generators), (_grid_rules, site.grid)) if fitted]
    for done, search in enumerate(searches if site.batteries else ()):
        rules, costs = search(settings[0], best), []
        for cost in run(_cost, [(sample, rule) for rule in rules]):
            costs.append(cost)
            progress((done + len(costs) / len(rules)) / len(searches))
        best = rules[costs.index(min(costs))]
    return best


def _cost(settings: Sequence[Setting], rule: Rule) -> tuple[float, float]:
    """Where fuel has no price, litres decide."""
    litres, cost = Operation.joined([simulated(setting, rule) for setting in settings]).net(settings[0].site)
    return round(cost, 6), litres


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
