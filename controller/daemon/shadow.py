"""The baseline, simulated beside the real plant to estimate what the strategy saves.

It is the plant's own start rule where the site file gives one, and load following where it does not.
"""

from dataclasses import replace
from math import ceil

from controller.data.memory import LONG_AGO_S
from controller.data.state import BatteryState, DeferrableState, GeneratorState, SourceState, State
from controller.economics import money
from controller.economics.costing import Costing
from controller.economics.merit import Supply, fill
from controller.guard import setpoints
from controller.guard.engines import add_engines
from controller.guard.limits import find_limits
from controller.site.battery import Battery
from controller.site.model import Site
from controller.strategies.load_following import follow_load
from controller.units import HOUR_S

_OWN_RULE_STEP_S = 180.0
"""A hard-working engine would take a battery far past the rule's stop in a quarter of an hour."""
_NEARLY = 0.002


class Shadow:
    """It has batteries and engines of its own, which begin as the real ones are. Its engines never fail."""

    def __init__(self, start: State) -> None:
        self.batteries, self.running = start.batteries, start.running
        self.import_kw = 0.0
        """The mean of the last stretch."""

    def follow(self, site: Site, real: State, net_kw: float, seconds: float) -> tuple[float, float]:
        """The money and the litres that a stretch of this net load takes."""
        steps = ceil(seconds / _OWN_RULE_STEP_S) if has_own_rule(site) else 1
        taken = [self._step(site, real, net_kw, seconds / steps) for _ in range(steps)]
        cost, litres, import_kw = map(sum, zip(*taken, strict=True))
        self.import_kw = import_kw / steps
        return cost, litres

    def _step(self, site: Site, real: State, net_kw: float, seconds: float) -> tuple[float, float, float]:
        hours, state = seconds / HOUR_S, self._state(site, real, net_kw, seconds)
        limits = find_limits(site, state)
        decision = follow_load(site, state, limits)
        if called := _called_by_rule(site, state).intersection(limits.most_kw):
            running = add_engines(site, state, limits, called, net_kw - sum(limits.discharge_kw), decision.running)
            decision = replace(decision, running=running, battery_kw=net_kw - sum(limits.most_kw[i] for i in running))
        engines = {index: limits.most_kw[index] for index in decision.running}
        total_kw = setpoints.battery_power(site, state, limits, decision.battery_kw, state.load_kw, engines, None)
        supply = Supply(
            state.renewable_kw, engines, limits.import_kw, limits.export_kw, state.price, hours, (), state.export_price
        )
        flows = fill(site, Costing(site), supply, state.load_kw - total_kw)
        shares_kw = setpoints.share_among_batteries(site, state, limits, total_kw)
        cost = (
            money.cost_per_hour(site, shares_kw, flows.generator_kw, flows.grid_kw, state.price, state.export_price)
            * hours
        )
        cost += money.switching_cost(site, self.running, decision.running)

        each = zip(site.batteries, self.batteries, shares_kw, strict=True)
        self.batteries = tuple(_after(spec, now.soc, power_kw * hours) for spec, now, power_kw in each)
        self.running = decision.running
        return cost, money.fuel_l_per_hour(site, flows.generator_kw) * hours, max(flows.grid_kw, 0.0)

    def _state(self, site: Site, real: State, net_kw: float, seconds: float) -> State:
        running = [index in self.running for index in range(len(site.generators))]
        return replace(
            real,
            step_s=seconds,
            reaction_s=0.0,
            load_kw=max(net_kw, 0.0),
            sources=(SourceState(max(-net_kw, 0.0)),),
            batteries=self.batteries,
            generators=tuple(GeneratorState(on, on, ready=True, for_s=LONG_AGO_S) for on in running),
            tie_kw=(),
            deferrables=tuple(DeferrableState(load.capacity_kwh) for load in site.deferrables),
            fuel_l={tank.name: tank.full_l for tank in site.tanks},
        )


def has_own_rule(site: Site) -> bool:
    return bool(site.batteries) and any(unit.own_rule for unit in site.generators)


def _called_by_rule(site: Site, state: State) -> frozenset[int]:
    """While there is no grid, from one state of charge up to another."""
    if state.grid_up or not has_own_rule(site):
        return frozenset()
    pairs = list(zip(site.batteries, state.batteries, strict=True))
    capacity_kwh = sum(spec.capacity_kwh for spec, _ in pairs)
    soc = sum(now.soc * spec.capacity_kwh for spec, now in pairs) / capacity_kwh
    is_full = all(now.soc >= spec.soc_max - _NEARLY for spec, now in pairs)
    return frozenset(
        index
        for index, unit in enumerate(site.generators)
        if unit.own_rule and not is_full
        if soc <= (unit.own_rule.stop_soc if index in state.running else unit.own_rule.start_soc)
    )


def _after(spec: Battery, soc: float, given_kwh: float) -> BatteryState:
    soc = spec.soc_after(soc, given_kwh)
    return BatteryState(soc, spec.charge_limit_kw(soc), spec.discharge_limit_kw(soc))
