"""Counts each cycle's energy, fuel and money, for the counters, the books and the saving. And how forecasts miss."""

from collections.abc import Mapping
from math import exp

from controller.books.periods import OpenBooks
from controller.daemon.interruptions import Interruptions
from controller.daemon.record import Cycle
from controller.daemon.saving import Saving, stored_ahead
from controller.data.memory import Memory
from controller.data.state import State
from controller.data.totals import Totals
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
