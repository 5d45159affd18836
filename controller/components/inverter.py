"""The batteries' inverters, taken together: the AC rating that they share with the sun, and the modes that they have.

An AC-coupled battery takes a setpoint, and has neither. An inverter-charger or a hybrid runs itself, and can only be
put into a mode. `Inverter.modes_on_grid` states what each mode gives, for the guard and the planners alike.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Generic, NamedTuple

import numpy as np

from controller.arrays import Amount, Flags, Floats
from controller.components.battery import Battery
from controller.components.component import Expression
from controller.components.engine.unit import EnginePlan
from controller.components.source import Source
from controller.data.decision import Dispatch
from controller.data.limits import TINY_KW, Limits
from controller.data.memory import BatteryMode
from controller.data.state import State
from controller.site.model import Site
from drivers.sayings import say

if TYPE_CHECKING:
    from controller.plan.problem import Problem

FREE, HOLD, CHARGE, EXPORT_FIRST = BatteryMode

_ROOM_TAKEN = 0.75
"""Where the usual rate of charge would overload the connection, it takes this share of the room. The load wanders."""
_LEAST_RATE = 0.2
"""Of the usual rate. A slower charge is not worth a write to flash."""
_ROUNDING_KW = 1e-6


class InMode(NamedTuple, Generic[Amount]):
    power_kw: Amount
    """What the batteries give the bus, as far as their own limits allow."""
    is_open: bool | Flags = True
    """False where the mode would overload the connection."""


class Inverter:
    def __init__(self, site: Site, batteries: Sequence[Battery], sources: Sequence[Source]) -> None:
        self._site, self._topology, self._batteries = site, site.topology, batteries
        self.dc_sources = [source for source in sources if site.topology.on_dc[source.index]]
        self.has_modes = not all(battery.takes_setpoint for battery in batteries)
        self.has_modes_on_grid = site.grid is not None and not site.topology.steers_on_grid
        self._import_kw, self._export_kw = (site.grid.import_kw, site.grid.export_kw) if site.grid else (0.0, 0.0)

    def ac_rating_kw(self, state: State) -> float:
        """What the batteries and the sun on their side can give together."""
        return min(self._topology.ac_kw, state.ac_rating_kw)

    def dc_sun_kw(self, state: State) -> float:
        return sum([source.now(state).available_kw for source in self.dc_sources])

    def left_by_the_sun_kw(self, state: State, pv_kw: Floats) -> Floats:
        """Of the AC rating, with so much PV on the site. It is negative where the sun is beyond the rating."""
        return self.ac_rating_kw(state) - self._topology.dc_share * pv_kw

    def seen_from_the_bus(self, state: State) -> State:
        """Sun beyond the AC rating is out of the loads' reach."""
        sun_kw, ac_kw = self.dc_sun_kw(state), self.ac_rating_kw(state)
        if sun_kw <= ac_kw:
            return state
        sources = list(state.sources)
        for source in self.dc_sources:
            now = source.now(state)
            sources[source.index] = now._replace(available_kw=now.available_kw * (ac_kw / sun_kw))
        return replace(state, sources=tuple(sources), sun_beyond_kw=sun_kw - ac_kw)

    def within_ac_rating(self, state: State, limits: Limits) -> Limits:
        """The batteries get what the sun leaves of it."""
        left_kw, able_kw = max(self.ac_rating_kw(state) - self.dc_sun_kw(state), 0.0), sum(limits.discharge_kw)
        if able_kw <= left_kw:
            return limits
        reasons = {battery.name: say("it shares its inverter's rating with the sun") for battery in self._batteries}
        discharge_kw = tuple(kw * left_kw / able_kw for kw in limits.discharge_kw)
        return limits.narrowed(discharge_kw=discharge_kw, reasons=reasons)

    def grid_charge_kw(self, state: State) -> float:
        """The usual rate, which leaves room for the load's peak. Half the import, if the peak is more or unknown."""
        peak_kw = sum(load.rating_kw for load in self._site.loads) or inf
        room_kw = self._import_kw - min(peak_kw, self._import_kw / 2)
        return min(room_kw, sum(min(b.spec.charge_kw, b.now(state).grid_charge_kw) for b in self._batteries))

    def engine_charge_kw(self, state: State) -> float:
        return sum(min(b.spec.charge_kw, b.now(state).engine_charge_kw) for b in self._batteries)

    def room_on_grid_kw(self, net_kw: Amount) -> Amount:
        """What the load leaves of the connection."""
        return self._import_kw + _below_zero(-net_kw)

    def modes_on_grid(
        self, state: State, net_kw: Amount, optional_kw: float = 0.0, clippable_kw: Amount | float = 0.0
    ) -> dict[BatteryMode, InMode[Amount]]:
        """What each mode gives, for one net load or for an array of them.

            free           net
            hold           min(net, 0)                          while the connection can carry the load
            charge         min(net, 0) - rate                   while it has room for a rate that is worth having
            export first   max(net, 0) + min(net + export, 0)

        `net_kw` is as the bus sees it: sun beyond the AC rating charges on top, in every mode. Of the load,
        `optional_kw` can wait, and `clippable_kw` can be withheld from customers.
        """
        topology, surplus_kw = self._topology, _below_zero(net_kw)
        room_kw = self.room_on_grid_kw(net_kw - optional_kw)
        modes = {FREE: InMode(net_kw)}
        if topology.holds:
            modes[HOLD] = InMode(surplus_kw, room_kw + clippable_kw >= -_ROUNDING_KW)
        if topology.charges_from_grid:
            usual_kw = self.grid_charge_kw(state)
            rate_kw = usual_kw * (room_kw >= usual_kw) + _ROOM_TAKEN * room_kw * (room_kw < usual_kw)
            modes[CHARGE] = InMode(surplus_kw - rate_kw, rate_kw >= _LEAST_RATE * usual_kw)
        if topology.exports_first:
            modes[EXPORT_FIRST] = InMode(net_kw - surplus_kw + _below_zero(net_kw + self._export_kw))
        return modes

    def mode_powers(
        self, state: State, net_kw: float, engines_kw: float, optional_kw: float = 0.0, clippable_kw: float = 0.0
    ) -> dict[BatteryMode, float]:
        """What the batteries would give in each mode that is open. Empty where their power can be set at will."""
        topology, surplus_kw = self._topology, min(net_kw, 0.0)
        if state.grid_up and self.has_modes_on_grid:
            modes = self.modes_on_grid(state, net_kw, optional_kw, clippable_kw)
            return {mode: power_kw for mode, (power_kw, is_open) in modes.items() if is_open}
        if state.grid_up or not engines_kw or topology.steers_engines:
            return {}
        hardest_kw = net_kw - engines_kw
        if not topology.charges_on_request:
            return {FREE: hardest_kw}
        return {FREE: max(hardest_kw, surplus_kw), CHARGE: max(hardest_kw, surplus_kw - self.engine_charge_kw(state))}

    def with_sun_beyond_rating(self, state: State, limits: Limits, flows: Dispatch, beyond_kw: float) -> Dispatch:
        """Unless the sun is limited, what the AC rating hid from the bus charges the batteries, or frees export."""
        if flows.renewable_kw < state.renewable_kw - TINY_KW:
            return flows
        charged_kw = min(beyond_kw, flows.battery_kw + sum(limits.charge_kw))
        exported_kw = min(beyond_kw - charged_kw, flows.grid_kw + limits.export_kw)
        return flows._replace(
            renewable_kw=flows.renewable_kw + charged_kw + exported_kw,
            battery_kw=flows.battery_kw - charged_kw,
            grid_kw=flows.grid_kw - exported_kw,
        )

    def loading_engines(self, state: State, limits: Limits, flows: Dispatch, mode: BatteryMode) -> Dispatch:
        """An engine on its AC input gives what the inverter draws, whatever was dispatched for it.

        An inverter-charger passes the whole load through to the engine, so the sun can only charge. A hybrid draws
        only what its mode needs and the grid cannot give, even under the engine's minimum load.
        """
        given_kw, from_grid_kw = sum(flows.generator_kw.values()), 0.0
        most_kw = sum(limits.most_kw.get(index, kw) for index, kw in flows.generator_kw.items())
        if self._topology.inverter == "inverter-charger":
            through_kw = flows.load_kw - (state.renewable_kw - self.dc_sun_kw(state))
            more_kw = max(min(through_kw, most_kw) - given_kw, 0.0)
        elif state.grid_up:
            from_grid_kw = min(given_kw, limits.import_kw - flows.grid_kw)
            more_kw = -from_grid_kw
        else:
            mode_kw = self.mode_powers(state, flows.load_kw - flows.renewable_kw, most_kw).get(mode, flows.battery_kw)
            more_kw = min(flows.battery_kw - min(mode_kw, sum(limits.discharge_kw)), 0.0)
        if not (more_kw and given_kw):
            return flows
        charged_kw = min(more_kw + from_grid_kw, flows.battery_kw + sum(limits.charge_kw))
        spared_kw = min(more_kw - charged_kw, flows.grid_kw + limits.export_kw)
        return flows._replace(
            generator_kw={index: kw * (1 + more_kw / given_kw) for index, kw in flows.generator_kw.items()},
            battery_kw=flows.battery_kw - charged_kw,
            grid_kw=flows.grid_kw - spared_kw,
            renewable_kw=flows.renewable_kw - (more_kw - charged_kw - spared_kw),
        )

    def constrain(
        self,
        problem: "Problem",
        renewable_kw: Expression,
        battery_kw: Expression,
        engines: Sequence[EnginePlan],
        grid_kw: Expression,
    ) -> None:
        """sun on the DC side + battery <= AC rating, and the battery stays within what its modes give"""
        site, state, horizon, topology = self._site, problem.state, problem.horizon, self._topology
        lack_kw = np.maximum(horizon.load_kw - horizon.renewable_kw, 0.0)
        left_kw = self.left_by_the_sun_kw(state, horizon.renewable_kw if horizon.pv_kw is None else horizon.pv_kw)
        if self.ac_rating_kw(state) < inf:
            problem.at_least_zero(left_kw + horizon.renewable_kw - renewable_kw - battery_kw)
        if topology.steers_engines and topology.steers_on_grid:
            return
        pumps_kw = sum(load.rated_kw for load in site.deferrables)
        if self.has_modes_on_grid:
            self._keep_to_modes(problem, battery_kw, grid_kw - pumps_kw, left_kw)
        charges_flat_out = not topology.steers_engines and not topology.charges_on_request
        for index, engine in enumerate(engines):
            unit = site.generators[index]
            charging_kw = np.maximum(lack_kw + self.engine_charge_kw(state), unit.least_kw)
            if topology.charges_on_request and problem.fixed is None:
                problem.at_least_zero(charging_kw + pumps_kw - engine.power_kw)
            elif charges_flat_out and len(engines) == 1:
                # To plan it lighter than it will run must save no fuel.
                full_kw = problem.multiply(np.minimum(charging_kw, engine.most_kw), engine.on)
                unused_kw = problem.shortfall(engine.power_kw - full_kw)
                problem.pay_hourly(1.01 * problem.costing.litre(unit) * unit.marginal_l_per_kwh(0.0) * unused_kw)

    def _keep_to_modes(
        self, problem: "Problem", battery_kw: Expression, bought_kw: Expression, left_kw: Floats
    ) -> None:
        """A plan may mix the modes that are open within a step. `left_kw` is what the sun leaves of the AC rating."""
        horizon = problem.horizon
        net_kw = horizon.load_kw - horizon.renewable_kw - np.minimum(left_kw, 0.0)
        modes, lack_kw = self.modes_on_grid(problem.state, net_kw), np.maximum(net_kw, 0.0)
        if CHARGE in modes:
            rate_kw = (_below_zero(net_kw) - modes[CHARGE].power_kw) * modes[CHARGE].is_open
            problem.at_least_zero(lack_kw + rate_kw - bought_kw)
        over_kw = np.maximum(lack_kw - self._import_kw, 0.0) * horizon.grid_up
        engines_can_help = self._topology.engines_beside_grid and self._site.generators
        if over_kw.any() and not engines_can_help:
            # Over the connection the battery is free, and gives all that it can. A plan that has it give less stands
            # for a battery that is empty for that share of the step, in which the load over the connection is lost.
            free_kw = np.minimum(np.minimum(lack_kw, left_kw), sum(each.spec.discharge_kw for each in self._batteries))
            unspent_kw = problem.shortfall(battery_kw - free_kw)
            lost_share = over_kw / np.maximum(free_kw, over_kw + TINY_KW)
            problem.pay_hourly(problem.multiply(problem.costing.blackout * lost_share, unspent_kw))


def _below_zero(power_kw: Amount) -> Amount:
    """min(power, 0), for a number or an array."""
    return power_kw * (power_kw < 0)
