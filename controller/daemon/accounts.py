"""Energy, fuel and money so far, beside an estimate of what load following would have used."""

from dataclasses import replace
from math import exp

from controller.daemon.record import Cycle
from controller.data.memory import LONG_AGO_S, Memory
from controller.data.state import BatteryState, DeferrableState, GeneratorState, SourceState, State
from controller.economics.costing import Costing
from controller.economics.merit import Supply, fill
from controller.guard import setpoints
from controller.guard.limits import find_limits
from controller.plan.result import Plan
from controller.site.model import Site
from controller.strategies.load_following import follow_load
from controller.units import DAY_S, HOUR_S

_SHADOW_STEP_S = 900.0


def _money(
    site: Site, price: float, battery_kw: list[float], engine_kw: dict[int, float], grid_kw: float
) -> tuple[float, float]:
    """An hour's cost and litres."""
    cost = sum(b.wear_cost_per_kwh * max(kw, 0.0) for b, kw in zip(site.batteries, battery_kw, strict=True))
    cost += grid_kw * (price if grid_kw > 0 or not site.grid else site.grid.export_price)
    litres = {index: site.generators[index].litres_per_hour(kw) for index, kw in engine_kw.items()}
    cost += sum(
        site.generators[i].fuel_price * flow + site.generators[i].running_cost_per_hour for i, flow in litres.items()
    )
    return cost, sum(litres.values())


class Accounts:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.forecast_error_kw: dict[str, float] = {}
        """The mean miss of the latest plan's forecast, over about a day."""
        self.stored_ahead_kwh = 0.0
        """How much more the batteries hold than they would under the rule."""
        self._online: set[int] | None = None
        self._shadow: State | None = None
        self._seconds = self._net_kws = self._cost = self._litres = 0.0

    def add(self, cycle: Cycle, plan: Plan | None) -> None:
        site, state, memory = cycle.site, cycle.state, self._memory
        seconds = cycle.snapshot.elapsed_s
        for kind, power_kw in cycle.power_kw().items():
            back = {"battery": "charge", "grid": "export"}.get(kind)
            memory.count(f"energy_kwh:{kind}", max(power_kw or 0.0, 0.0) * seconds / HOUR_S)
            if back:
                memory.count(f"energy_kwh:{back}", max(-(power_kw or 0.0), 0.0) * seconds / HOUR_S)
        if site.ties:
            memory.count("sent_kwh", state.sent_kw * seconds / HOUR_S)
            memory.count("received_kwh", state.received_kw * seconds / HOUR_S)
        engines = {index: unit.power_kw for index, unit in enumerate(state.generators) if unit.online}
        batteries = [state.power_kw[battery.name] or 0.0 for battery in site.batteries]
        cost, litres = _money(site, state.price, batteries, engines, cycle.power_kw().get("grid") or 0.0)
        self._cost += cost * seconds / HOUR_S + self._switching(site, self._online, set(engines))
        self._litres += litres * seconds / HOUR_S
        self._online, self._shadow = set(engines), self._shadow or state
        self._seconds += seconds
        self._net_kws += (
            state.net_kw - cycle.commands.withheld_kw + sum(load.power_kw for load in state.deferrables)
        ) * seconds
        if self._seconds >= _SHADOW_STEP_S:
            self._settle(site, state, self._shadow)
        if plan and (expected := plan.outlook.at(state.time)):
            for name, real_kw in (("load", state.load_kw), ("renewable", state.renewable_kw)):
                miss_kw = abs(real_kw - expected[name])
                self.forecast_error_kw[name] = miss_kw + (self.forecast_error_kw.get(name, miss_kw) - miss_kw) * exp(
                    -seconds / DAY_S
                )

    @staticmethod
    def _switching(site: Site, before: set[int] | None, after: set[int]) -> float:
        if before is None:
            return 0.0
        return sum(site.generators[i].start_cost for i in after - before) + sum(
            site.generators[i].stop_cost for i in before - after
        )

    def _settle(self, site: Site, real: State, before: State) -> None:
        """Both sides are booked together, over the same quarter hour of load and weather."""
        hours, net_kw = self._seconds / HOUR_S, self._net_kws / self._seconds
        state = replace(
            real,
            step_s=self._seconds,
            reaction_s=0.0,
            load_kw=max(net_kw, 0.0),
            sources=(SourceState(max(-net_kw, 0.0)),),
            batteries=before.batteries,
            generators=tuple(
                GeneratorState(unit.running, unit.running, True, LONG_AGO_S) for unit in before.generators
            ),
            deferrables=tuple(DeferrableState(load.capacity_kwh) for load in site.deferrables),
            fuel_l={tank.name: tank.full_l for tank in site.tanks},
        )
        limits = find_limits(site, state)
        decision = follow_load(site, state, limits)
        engines = {index: limits.most_kw[index] for index in decision.running}
        total_kw = setpoints.battery_power(site, state, limits, decision.battery_kw, state.load_kw, engines, None)
        supply = Supply(state.renewable_kw, engines, limits.import_kw, limits.export_kw, state.price, hours)
        flows = fill(site, Costing(site), supply, state.load_kw - total_kw)
        shares_kw = list(setpoints.share_among_batteries(site, state, limits, total_kw))
        cost, litres = _money(site, state.price, shares_kw, flows.generator_kw, flows.grid_kw)
        switching = self._switching(site, set(before.running), set(decision.running))
        booked = {
            "cost": self._cost,
            "used_l": self._litres,
            "rule_cost": cost * hours + switching,
            "rule_l": litres * hours,
        }
        for name, amount in booked.items():
            self._memory.count(name, amount)

        socs = [
            now.soc - (kw / b.discharge_efficiency if kw > 0 else kw * b.charge_efficiency) * hours / b.capacity_kwh
            for b, now, kw in zip(site.batteries, before.batteries, shares_kw, strict=True)
        ]
        pairs = zip(site.batteries, real.batteries, socs, strict=True)
        self.stored_ahead_kwh = sum((now.soc - soc) * battery.capacity_kwh for battery, now, soc in pairs)
        self._shadow = replace(
            state,
            batteries=tuple(
                BatteryState(s, b.charge_limit_kw(s), b.discharge_limit_kw(s))
                for b, s in zip(site.batteries, socs, strict=True)
            ),
            generators=tuple(
                unit._replace(running=index in decision.running) for index, unit in enumerate(state.generators)
            ),
        )
        self._seconds = self._net_kws = self._cost = self._litres = 0.0
