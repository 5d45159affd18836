"""Energy, fuel and money so far, and how far forecasts have missed."""

from collections.abc import Mapping
from math import exp

from controller.daemon.record import Cycle
from controller.daemon.shadow import Shadow
from controller.data.memory import Memory
from controller.data.state import State
from controller.economics import money
from controller.plan.result import Plan
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_SHADOW_STEP_S = 900.0
_OTHER_WAY = {"battery": "charge", "grid": "export"}


class Accounts:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.forecast_error_kw: dict[str, float] = {}
        """The mean miss of the latest plan's forecast, over about a day."""
        self.stored_ahead_kwh = 0.0
        """How much more the batteries hold than they would under the rule."""
        self._online: frozenset[int] | None = None
        self._shadow: Shadow | None = None
        self._seconds = self._net_kwh = self._cost = self._litres = 0.0

    def add(self, cycle: Cycle, plan: Plan | None) -> None:
        self._count_energy(cycle)
        self._count_money(cycle)
        self._shadow = self._shadow or Shadow(cycle.state)
        if self._seconds >= _SHADOW_STEP_S:
            self._settle(cycle.site, cycle.state, self._shadow)
        # A guessed time would hold the forecast against the wrong hour.
        if plan and cycle.state.time_is_sure and (expected := plan.outlook.at(cycle.state.time)):
            self._judge_forecast(cycle, expected)

    def _count_energy(self, cycle: Cycle) -> None:
        memory, hours = self._memory, cycle.snapshot.elapsed_s / HOUR_S
        for kind, power_kw in cycle.power_kw().items():
            memory.count(f"energy_kwh:{kind}", max(power_kw or 0.0, 0.0) * hours)
            if kind in _OTHER_WAY:
                memory.count(f"energy_kwh:{_OTHER_WAY[kind]}", max(-(power_kw or 0.0), 0.0) * hours)
        if cycle.site.ties:
            memory.count("sent_kwh", cycle.state.sent_kw * hours)
            memory.count("received_kwh", cycle.state.received_kw * hours)

    def _count_money(self, cycle: Cycle) -> None:
        site, state, hours = cycle.site, cycle.state, cycle.snapshot.elapsed_s / HOUR_S
        engine_kw = {index: unit.power_kw for index, unit in enumerate(state.generators) if unit.online}
        battery_kw = [state.power_kw[battery.name] or 0.0 for battery in site.batteries]
        grid_kw = (state.power_kw[site.grid.name] or 0.0) if site.grid else 0.0
        self._cost += money.cost_per_hour(site, battery_kw, engine_kw, grid_kw, state.price, state.export_price) * hours
        if self._online is not None:
            self._cost += money.switching_cost(site, self._online, frozenset(engine_kw))
        self._online = frozenset(engine_kw)
        self._litres += money.fuel_l_per_hour(site, engine_kw) * hours
        deferred_kw = sum(load.power_kw for load in state.deferrables)
        self._net_kwh += (state.net_kw - cycle.commands.withheld_kw + deferred_kw) * hours
        self._seconds += cycle.snapshot.elapsed_s

    def _settle(self, site: Site, state: State, shadow: Shadow) -> None:
        """Both sides are booked together, over the same quarter hour of load and weather."""
        rule_cost, rule_l = shadow.follow(site, state, self._net_kwh * HOUR_S / self._seconds, self._seconds)
        booked = {"cost": self._cost, "used_l": self._litres, "rule_cost": rule_cost, "rule_l": rule_l}
        for name, amount in booked.items():
            self._memory.count(name, amount)
        each = zip(site.batteries, state.batteries, shadow.batteries, strict=True)
        self.stored_ahead_kwh = sum((real.soc - rule.soc) * spec.capacity_kwh for spec, real, rule in each)
        self._seconds = self._net_kwh = self._cost = self._litres = 0.0

    def _judge_forecast(self, cycle: Cycle, expected_kw: Mapping[str, float]) -> None:
        keep = exp(-cycle.snapshot.elapsed_s / DAY_S)
        for name, real_kw in (("load", cycle.state.load_kw), ("renewable", cycle.state.renewable_kw)):
            miss_kw = abs(real_kw - expected_kw[name])
            self.forecast_error_kw[name] = keep * self.forecast_error_kw.get(name, miss_kw) + (1 - keep) * miss_kw
