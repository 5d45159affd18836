"""What the plant did over a log's periods: as logged, under empc, or under a rule.

A rule is replayed on the bare plant and not through a strategy, since no guard stood over the site's own rule.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.economics.money import worth_of_charging
from controller.learn.logs import SIZED_FOR_S, engine_sets
from controller.site.battery import bank_wear_cost_per_kwh
from controller.site.model import Site
from controller.site.sources import SOURCE_COLUMNS
from controller.units import DAY_S, HOUR_S
from drivers.points import Lever
from sim.audit.log import AuditPeriods, Log
from sim.audit.rule import CHARGE_BANDS, SLOTS, By, Condition, Rule, Trigger, seconds_of_day
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.plant.ledger import Ledger, Step, Totals
from sim.plant.plant import Plant
from sim.plant.world import Conditions, World

_RESCUE_S = 1800.0
"""A replay may come to an empty battery that the log did not. The engine then runs this long, and nobody goes dark."""
_FULL = 0.998


class Amounts(NamedTuple):
    fuel_l: float
    cost: float


@dataclass(frozen=True)
class Operation:
    totals: Totals
    stored_kwh: float
    """How much more the batteries hold at the end than at the start."""
    steps: Floats
    """By step and field of `Step`."""
    monthly_cost: float = 0.0
    """The part of the cost that is billed by the month: demand charges and higher blocks."""

    @classmethod
    def joined(cls, parts: Sequence["Operation"]) -> "Operation":
        totals = Totals(*map(sum, zip(*(astuple(part.totals) for part in parts), strict=True)))
        stored_kwh, monthly_cost = sum(part.stored_kwh for part in parts), sum(part.monthly_cost for part in parts)
        return cls(totals, stored_kwh, np.vstack([part.steps for part in parts]), monthly_cost)

    def column(self, name: str) -> Floats:
        return self.steps[:, Step._fields.index(name)]

    def used(self, site: Site) -> Amounts:
        """As if the batteries had been left as they were found."""
        litres, cost = self.charge_worth(site)
        return Amounts(self.totals.fuel_l - litres, self.totals.cost - cost)

    def charge_worth(self, site: Site) -> Amounts:
        lossiest = min(site.batteries, key=lambda battery: battery.charge_efficiency, default=None)
        return Amounts(*worth_of_charging(site, lossiest.to_store(self.stored_kwh) if lossiest else self.stored_kwh))


def simulated(setting: Setting, rule: Rule | None) -> Operation:
    """With no rule, under the site's strategy."""
    if rule:
        plant, steps = _replay(setting, rule)
    else:
        result = backtest(setting)
        plant, steps = result.plant, result.steps
    assert setting.site.simulation is not None
    began = setting.site.simulation.initial_soc
    stored_kwh = sum((battery.soc - began) * battery.capacity_kwh for battery in plant.batteries)
    return Operation(plant.ledger.totals, stored_kwh, np.array(steps), plant.ledger.monthly_cost)


def logged(log: Log, periods: AuditPeriods, settings: Sequence[Setting]) -> list[Operation]:
    """Each period's own powers, priced as a simulation's are. Litres go by the fitted curve, and leave out a theft."""
    series, zeros = log.series, np.zeros(periods.count)
    coarse = settings[0].series.columns
    available_kw = sum((coarse[name] for name in SOURCE_COLUMNS if name in coarse), zeros)
    columns = {name: periods.means(series, log.power_kw(name)) for name in ("battery_kw", "generator_kw", "grid_kw")}
    columns |= {
        "time": periods.edges[:-1],
        "load_kw": periods.means(series, series.columns["load_kw"]),
        "renewable_kw": periods.means(series, series.columns["load_kw"] - log.net_kw),
    }
    columns["curtailed_kw"] = np.maximum(available_kw - columns["renewable_kw"], 0.0)
    socs = np.zeros(periods.count + 1)
    if log.soc is not None:
        socs = np.interp(periods.edges, np.append(log.times, series.end), log.soc)
    steps = np.column_stack([(columns | {"soc": socs[1:]}).get(name, zeros) for name in Step._fields])
    parts, litres = [], log.litres(settings[0].site.generators)
    for setting in settings:
        site, own = setting.site, steps[setting.first : setting.last]
        ledger = _booked(setting, own)
        totals = ledger.totals
        rows = slice(series.index(setting.start), series.index(setting.end))
        _add_engines(site, totals, log.engines.share[rows] * series.step_s / HOUR_S, litres[rows])
        capacity_kwh = sum(battery.capacity_kwh for battery in site.batteries)
        totals.cost += totals.battery_kwh * bank_wear_cost_per_kwh(site.batteries)
        stored_kwh = float(socs[setting.last] - socs[setting.first]) * capacity_kwh
        parts.append(Operation(totals, stored_kwh, own, ledger.monthly_cost))
    return parts


def _booked(setting: Setting, steps: Floats) -> Ledger:
    ledger, world = Ledger(setting.site), World(setting.site, setting.series)
    for step in map(Step._make, steps.tolist()):
        now = world.at(step.time)
        ledger.book(step, setting.series.step_s, now.price, now.export_price)
    return ledger


def _add_engines(site: Site, totals: Totals, run_hours: Floats, litres: Floats) -> None:
    """Both are by step and engine."""
    for unit, own_hours, own_l in zip(site.generators, run_hours.T, litres.sum(axis=0).tolist(), strict=True):
        switches, hours = np.diff(np.r_[0, (own_hours > 0).astype(int)]), float(own_hours.sum())
        starts, stops = int((switches > 0).sum()), int((switches < 0).sum())
        totals.fuel_l += own_l
        totals.starts += starts
        totals.generator_hours += hours
        totals.cost += own_l * unit.fuel_price + hours * unit.running_cost_per_hour
        totals.cost += starts * unit.start_cost + stops * unit.stop_cost


def _replay(setting: Setting, rule: Rule) -> tuple[Plant, list[Step]]:
    """The site's batteries must take a setpoint."""
    plant, step_s = Plant(setting.site, World(setting.site, setting.series), setting.start), setting.series.step_s
    operator = _Operator(plant, rule, step_s)
    steps = []
    for clock_s in seconds_of_day(setting.site, setting.start + step_s * np.arange(setting.count)).tolist():
        operator.act(clock_s)
        steps.append(plant.step(step_s))
    return plant, steps


class _Operator:
    """It acts at the step nearest to where a threshold is crossed, so that a long step is neither early nor late."""

    def __init__(self, plant: Plant, rule: Rule, step_s: float) -> None:
        self._plant, self._rule, self._step_s = plant, rule, step_s
        self._sets = engine_sets(plant.site)
        self._edges = [at for run in rule.logged_runs for at in run]
        self._conditions = [condition for condition in rule.conditions if condition.is_simulated]
        self._began: dict[Condition, float] = {}
        self._ends: dict[Condition, float] = {}
        self._rescued_until = -inf
        self._peak = -inf, 0.0
        self._soc = self._soon_soc = self._mean_soc()

    def act(self, clock_s: float) -> None:
        plant, soc = self._plant, self._mean_soc()
        self._soon_soc, self._soc = soc + (soc - self._soc) / 2, soc
        now = plant.world.at(plant.time)
        net_kw = now.load_kw + plant.site.topology.standby_kw - sum(now.available_kw)
        if plant.generators and self._runs(now, net_kw, clock_s):
            battery_kw = net_kw - self._run_engines(now, net_kw)
        else:
            self._choose(())
            self._throttle(now, 0.0)
            battery_kw = self._on_grid(net_kw, clock_s) if now.grid_up else net_kw
        capacity_kwh = sum(battery.capacity_kwh for battery in plant.batteries)
        for battery in plant.batteries:
            plant.command(battery.spec.name, Lever.SETPOINT, battery_kw * battery.capacity_kwh / capacity_kwh)

    def _mean_soc(self) -> float:
        batteries = self._plant.batteries
        return sum(b.soc * b.capacity_kwh for b in batteries) / (sum(b.capacity_kwh for b in batteries) or 1.0)

    def _runs(self, now: Conditions, net_kw: float, clock_s: float) -> bool:
        plant, middle = self._plant, self._plant.time + self._step_s / 2
        holding = [self._holds(condition, now, clock_s) for condition in self._conditions]
        if any(holding) or bisect_right(self._edges, middle) % 2:
            return True
        grid_kw = plant.site.grid.import_kw if plant.site.grid and now.grid_up else 0.0
        is_short = net_kw > grid_kw + sum(battery.range_kw(self._step_s)[1] for battery in plant.batteries) + 1e-9
        needs_forming = not (now.grid_up or plant.site.forms_bus_unaided)
        if is_short or needs_forming:
            self._rescued_until = plant.time + _RESCUE_S
        return middle < self._rescued_until or is_short

    def _holds(self, condition: Condition, now: Conditions, clock_s: float) -> bool:
        time = self._plant.time
        if condition not in self._began:
            first, last = condition.during
            if first <= time <= last and self._starts(condition.start, now, clock_s):
                self._began[condition], self._ends[condition] = time, inf
            return condition in self._began
        if self._ends[condition] == inf and self._stops(condition.stop, now, clock_s, time - self._began[condition]):
            self._ends[condition] = time + condition.linger_s
        grid_is_back = now.grid_up and condition.start.by is not By.CLOCK
        if grid_is_back or time + self._step_s / 2 > self._ends[condition]:
            del self._began[condition]
        return condition in self._began

    def _starts(self, start: Trigger, now: Conditions, clock_s: float) -> bool:
        if start.by is By.CLOCK:
            return self._strikes(start.at, clock_s)
        if start.by is By.CHARGE:
            return not now.grid_up and self._soon_soc <= start.at
        return not now.grid_up

    def _stops(self, stop: Trigger, now: Conditions, clock_s: float, run_s: float) -> bool:
        match stop.by:
            case By.CHARGE:
                return self._soon_soc >= min(stop.at, *(_FULL * b.spec.soc_max for b in self._plant.batteries))
            case By.CLOCK:
                return self._strikes(stop.at, clock_s)
            case By.GRID:
                return now.grid_up
            case _:
                return run_s + self._step_s / 2 >= stop.at

    def _strikes(self, at_s: float, clock_s: float) -> bool:
        return (at_s - clock_s + self._step_s / 2) % DAY_S < self._step_s

    def _run_engines(self, now: Conditions, net_kw: float) -> float:
        """Returns their power."""
        loading, plant = self._rule.loading, self._plant
        charging_kw = loading.charging_kw[min(int(self._soc * CHARGE_BANDS), CHARGE_BANDS - 1)]
        room_kw = -sum(battery.range_kw(self._step_s)[0] for battery in plant.batteries)
        carried_kw = now.load_kw if loading.beside_sun else now.load_kw - sum(now.available_kw)
        wanted_kw = min(carried_kw + charging_kw, net_kw + room_kw)
        least_kw = max(loading.least_kw, now.load_kw if loading.carries_load else 0.0)
        power_kw = min(max(wanted_kw, least_kw), loading.most_kw)
        if power_kw >= self._peak[1] or plant.time - self._peak[0] >= SIZED_FOR_S:
            self._peak = plant.time, power_kw
        rated_kw, chosen = next((each for each in self._sets if each[0] >= self._peak[1]), self._sets[-1])
        self._choose(chosen)
        power_kw = min(power_kw, rated_kw)
        self._throttle(now, power_kw - net_kw - room_kw)
        return power_kw

    def _throttle(self, now: Conditions, surplus_kw: float) -> None:
        kept = max(1 - surplus_kw / (sum(now.available_kw) or 1.0), 0.0)
        for source, available_kw in zip(self._plant.site.sources, now.available_kw, strict=True):
            self._plant.command(source.name, Lever.LIMIT, kept * available_kw if surplus_kw > 0 else None)

    def _choose(self, chosen: tuple[int, ...]) -> None:
        for index, unit in enumerate(self._plant.generators):
            self._plant.command(unit.spec.name, Lever.RUN, float(index in chosen), "the rule")

    def _on_grid(self, net_kw: float, clock_s: float) -> float:
        """The batteries' power."""
        slot = self._rule.timetable[int((clock_s + self._step_s / 2) % DAY_S * SLOTS / DAY_S)]
        kw_per_soc = sum(battery.capacity_kwh for battery in self._plant.batteries) * HOUR_S / self._step_s
        if self._soc < slot.charge_to_soc:
            return min(net_kw, -min(slot.charge_kw, (slot.charge_to_soc - self._soc) * kw_per_soc))
        return min(net_kw, max(self._soc - slot.floor_soc, 0.0) * kw_per_soc)
