"""Load following, simulated beside the real plant to estimate what the strategy saves."""

from dataclasses import replace

from controller.data.memory import LONG_AGO_S
from controller.data.state import BatteryState, DeferrableState, GeneratorState, SourceState, State
from controller.economics import money
from controller.economics.costing import Costing
from controller.economics.merit import Supply, fill
from controller.guard import setpoints
from controller.guard.limits import find_limits
from controller.site.battery import Battery
from controller.site.model import Site
from controller.strategies.load_following import follow_load
from controller.units import HOUR_S


class Shadow:
    """It has batteries and engines of its own, which begin as the real ones are. Its engines never fail."""

    def __init__(self, start: State) -> None:
        self.batteries, self._running = start.batteries, start.running

    def follow(self, site: Site, real: State, net_kw: float, seconds: float) -> tuple[float, float]:
        """The money and the litres that a stretch of this net load takes."""
        hours, state = seconds / HOUR_S, self._state(site, real, net_kw, seconds)
        limits = find_limits(site, state)
        decision = follow_load(site, state, limits)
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
        cost += money.switching_cost(site, self._running, decision.running)

        each = zip(site.batteries, self.batteries, shares_kw, strict=True)
        self.batteries = tuple(_after(spec, now.soc, power_kw * hours) for spec, now, power_kw in each)
        self._running = decision.running
        return cost, money.fuel_l_per_hour(site, flows.generator_kw) * hours

    def _state(self, site: Site, real: State, net_kw: float, seconds: float) -> State:
        running = [index in self._running for index in range(len(site.generators))]
        return replace(
            real,
            step_s=seconds,
            reaction_s=0.0,
            load_kw=max(net_kw, 0.0),
            sources=(SourceState(max(-net_kw, 0.0)),),
            batteries=self.batteries,
            generators=tuple(GeneratorState(on, on, ready=True, for_s=LONG_AGO_S) for on in running),
            deferrables=tuple(DeferrableState(load.capacity_kwh) for load in site.deferrables),
            fuel_l={tank.name: tank.full_l for tank in site.tanks},
        )


def _after(spec: Battery, soc: float, given_kwh: float) -> BatteryState:
    soc = spec.soc_after(soc, given_kwh)
    return BatteryState(soc, spec.charge_limit_kw(soc), spec.discharge_limit_kw(soc))
