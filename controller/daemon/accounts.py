"""Counts each cycle's energy, fuel, money and interruptions, for the counters and the books, and how forecasts miss."""

from collections.abc import Mapping
from math import exp
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.books.periods import OpenBooks
from controller.components.microgrid import Microgrid
from controller.daemon.record import Cycle
from controller.daemon.shadow import Saving, stored_ahead
from controller.data.memory import Memory, ServiceMemory
from controller.data.state import State
from controller.data.totals import SUSTAINED_S, Shed, Totals
from controller.economics import money
from controller.economics.bill import Bill
from controller.plan.result import Plan
from controller.site.model import Site
from controller.site.sources import SOURCE_KINDS
from controller.units import DAY_S, HOUR_S

_OTHER_WAY = {"battery": "charge", "grid": "export"}


class Accounts:
    def __init__(self, memory: Memory, books: OpenBooks | None = None, obeyed: bool = True) -> None:
        """In a dry run nothing is `obeyed`, so nobody is really clipped."""
        self._memory, self._books, self._obeyed = memory, books or OpenBooks(), obeyed
        self.forecast_error_kw: dict[str, float] = {}
        """The mean miss of the latest plan's forecast, over about a day."""
        self.stored_ahead_kwh = 0.0
        """How much more the batteries hold than they would under the rule."""
        self.interruptions: Interruptions | None = None
        self._saving = Saving(memory)
        self._last: State | None = None
        self._starts = {name: engine.starts for name, engine in memory.engines.items()}
        self._run_s = {name: engine.run_s for name, engine in memory.engines.items()}

    def add(self, cycle: Cycle, plan: Plan | None) -> None:
        site, state, memory = cycle.site, cycle.state, self._memory
        was_dark = memory.service.dark_s > 0
        self.interruptions = self.interruptions or Interruptions(site, memory.service)
        saidi_minutes, saifi, shed = self.interruptions.add(cycle, self._obeyed)
        withheld_kw = cycle.commands.withheld_kw if self._obeyed and not state.dark else 0.0
        totals = Totals(
            **self._energy(cycle),
            **self._engines_and_money(cycle),
            **self._supply(cycle),
            withheld_kwh=withheld_kw * cycle.snapshot.elapsed_s / HOUR_S,
            blackouts=float(memory.service.dark_s > 0 and not was_dark),
            saidi_minutes=saidi_minutes,
            saifi=saifi,
        )
        self._books.add(state.time, site.zone, totals, shed, state.time_is_sure)
        self._saving.add(cycle, totals.cost, totals.fuel_l, withheld_kw)
        self.stored_ahead_kwh = stored_ahead(site, memory.saving).kwh
        self._last = state
        # A guessed time would hold the forecast against the wrong hour.
        if plan and state.time_is_sure and (expected := plan.outlook.at(state.time)):
            self._judge_forecast(cycle, expected)

    def remember(self) -> None:
        if self.interruptions:
            self.interruptions.remember()

    def _energy(self, cycle: Cycle) -> dict[str, float]:
        memory, hours, kwh = self._memory, cycle.snapshot.elapsed_s / HOUR_S, {}
        for kind, power_kw in cycle.power_kw().items():
            kwh[kind] = max(power_kw or 0.0, 0.0) * hours
            if kind in _OTHER_WAY:
                kwh[_OTHER_WAY[kind]] = max(-(power_kw or 0.0), 0.0) * hours
        for kind, amount in kwh.items():
            memory.count(f"energy_kwh:{kind}", amount)
        shared = {"sent_kwh": cycle.state.sent_kw * hours, "received_kwh": cycle.state.received_kw * hours}
        for name, amount in shared.items() if cycle.site.ties else ():
            memory.count(name, amount)
        return {
            "served_kwh": kwh["load"] + kwh.get("deferred", 0.0),
            "import_kwh": kwh.get("grid", 0.0),
            "discharge_kwh": kwh.get("battery", 0.0),
            **{f"{kind}_kwh": kwh.get(kind, 0.0) for kind in (*SOURCE_KINDS, "generator", "export", "charge")},
            **shared,
        }

    def _engines_and_money(self, cycle: Cycle) -> dict[str, float]:
        site, state, hours = cycle.site, cycle.state, cycle.snapshot.elapsed_s / HOUR_S
        engine_kw = _engine_kw(state)
        battery_kw = [state.power_kw[battery.name] or 0.0 for battery in site.batteries]
        grid_kw = (state.power_kw[site.grid.name] or 0.0) if site.grid else 0.0
        cost = money.cost_per_hour(site, battery_kw, engine_kw, grid_kw, state.price, state.export_price) * hours
        cost += Microgrid.of(site).equipment_cost_per_hour(state, state.power_kw) * hours
        if self._last:
            cost += money.switching_cost(site, frozenset(_engine_kw(self._last)), frozenset(engine_kw))
            cost += _added_to_bill(site, self._last, cycle.snapshot.elapsed_s, grid_kw)
        burnt = [(site.generators[i], site.generators[i].litres_per_hour(kw) * hours) for i, kw in engine_kw.items()]
        grid_co2_kg = site.grid.co2_kg_per_kwh * max(grid_kw, 0.0) * hours if site.grid else 0.0
        starts = run_s = 0.0
        for name, engine in self._memory.engines.items():
            starts += engine.starts - self._starts.get(name, 0)
            run_s += engine.run_s - self._run_s.get(name, 0.0)
            self._starts[name], self._run_s[name] = engine.starts, engine.run_s
        return {
            "cost": cost,
            "fuel_l": sum(litres for _, litres in burnt),
            "co2_kg": sum(litres * unit.co2_kg_per_l for unit, litres in burnt) + grid_co2_kg,
            "starts": starts,
            "generator_hours": run_s / HOUR_S,
        }

    def _supply(self, cycle: Cycle) -> dict[str, float]:
        state, hours = cycle.state, cycle.snapshot.elapsed_s / HOUR_S
        is_blind = state.drawn_kw is None and not cycle.is_seen_dark
        if not is_blind:
            self._memory.count("dark_hours" if cycle.is_seen_dark else "supplied_hours", hours)
        return {
            "recorded_hours": hours,
            "dark_minutes": 60 * hours if cycle.is_seen_dark else 0.0,
            "blind_hours": hours if is_blind else 0.0,
        }

    def _judge_forecast(self, cycle: Cycle, expected_kw: Mapping[str, float]) -> None:
        keep = exp(-cycle.snapshot.elapsed_s / DAY_S)
        for name, real_kw in (("load", cycle.state.load_kw), ("renewable", cycle.state.renewable_kw)):
            miss_kw = abs(real_kw - expected_kw[name])
            self.forecast_error_kw[name] = keep * self.forecast_error_kw.get(name, miss_kw) + (1 - keep) * miss_kw


def _engine_kw(state: State) -> dict[int, float]:
    """One that turns with no load, as it warms up, burns fuel too."""
    return {
        index: max(unit.power_kw, 0.0) for index, unit in enumerate(state.generators) if unit.online or unit.turning
    }


def _added_to_bill(site: Site, before: State, seconds: float, grid_kw: float) -> float:
    """In demand charges and higher blocks."""
    grid = site.grid
    if grid is None or not before.time_is_sure:
        return 0.0
    if not (grid.charges or grid.has_blocks):
        return 0.0
    return Bill.resumed(grid, site.zone, before.time, before.bill).book(before.time, seconds, grid_kw)


class _Interrupted(NamedTuple):
    """In one cycle."""

    saidi_minutes: float
    saifi: float
    shed: dict[int, Shed]


class Interruptions:
    """Each customer's minutes clipped and cut, and the site's SAIDI and SAIFI. A site with no list counts as one."""

    def __init__(self, site: Site, memory: ServiceMemory) -> None:
        self._memory, self._names = memory, [meter.name for meter in site.meters]
        self._priority = np.array([meter.priority for meter in site.meters], dtype=int)
        self.clipped_s, self.cut_s = self._recall(memory.clipped_s), self._recall(memory.cut_s)
        """For each customer, this month."""
        self._off_s = np.full(max(len(self._names), 1), memory.dark_s)

    def add(self, cycle: Cycle, obeyed: bool) -> _Interrupted:
        state, limit_kw, seconds = cycle.state, cycle.commands.meter_limit_kw, cycle.snapshot.elapsed_s
        if state.time_is_sure:
            self._follow_month(f"{cycle.site.local(state.time):%Y-%m}")
        self._memory.dark_s = self._memory.dark_s + seconds if cycle.is_seen_dark else 0.0
        has_limits = obeyed and len(limit_kw) > 0 and limit_kw.min() < np.inf
        if state.dark or not has_limits:
            return _Interrupted(*self._sustain(np.full(len(self._off_s), cycle.is_seen_dark), seconds), {})
        drawn_kw = cycle.site.roll.drawn_kw(state.demand_kw, limit_kw)
        # A meter that trips at its limit leaves a home as dark as a cut does.
        is_cut = (limit_kw == 0) | ((drawn_kw == 0) & (state.demand_kw > 0))
        is_clipped = np.isfinite(limit_kw) & ~is_cut
        self.clipped_s[is_clipped] += seconds
        self.cut_s[is_cut] += seconds
        withheld_kwh = (state.demand_kw - drawn_kw) * state.clippable * seconds / HOUR_S
        amounts = (np.where(is_clipped, seconds / 60, 0.0), np.where(is_cut, seconds / 60, 0.0), withheld_kwh)
        by_priority = np.array([np.bincount(self._priority, amount) for amount in amounts]).T.tolist()
        shed = {priority: Shed._make(row) for priority, row in enumerate(by_priority) if any(row)}
        return _Interrupted(*self._sustain(is_cut, seconds), shed)

    def remember(self) -> None:
        self._memory.clipped_s, self._memory.cut_s = self._by_name(self.clipped_s), self._by_name(self.cut_s)

    def _sustain(self, is_off: Flags, seconds: float) -> tuple[float, float]:
        """An interruption counts, from its beginning, at the moment when it has lasted long enough."""
        if not (is_off.any() or self._off_s.any()):
            return 0.0, 0.0
        before_s, self._off_s = self._off_s, np.where(is_off, self._off_s + seconds, 0.0)
        is_sustained = self._off_s > SUSTAINED_S
        is_new = is_sustained & (before_s <= SUSTAINED_S)
        counted_s = np.where(is_sustained, seconds, 0.0) + np.where(is_new, before_s, 0.0)
        return float(counted_s.mean()) / 60, float(is_new.mean())

    def _follow_month(self, month: str) -> None:
        if self._memory.month not in ("", month):
            self.clipped_s[:] = self.cut_s[:] = 0.0
        self._memory.month = month

    def _recall(self, seconds: dict[str, float]) -> Floats:
        return np.array([seconds.get(name, 0.0) for name in self._names], dtype=float)

    def _by_name(self, seconds: Floats) -> dict[str, float]:
        return {self._names[index]: round(seconds[index]) for index in np.flatnonzero(seconds)}
