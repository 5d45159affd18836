"""The batteries' inverters, taken together: the AC rating that they share with the sun, and the modes that they have.

An AC-coupled battery takes a setpoint, and has neither. An inverter-charger or a hybrid runs itself, and can only be
left `free`, told to `hold` its charge, or told to `charge`.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

import numpy as np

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

FREE, HOLD, CHARGE = BatteryMode


class Inverter:
    def __init__(self, site: Site, batteries: Sequence[Battery], sources: Sequence[Source]) -> None:
        self._site, self._topology, self._batteries = site, site.topology, batteries
        self.dc_sources = [source for source in sources if site.topology.on_dc[source.index]]
        self.has_modes = not all(battery.takes_setpoint for battery in batteries)

    def ac_rating_kw(self, state: State) -> float:
        """What the batteries and the sun on their side can give together."""
        return min(self._topology.ac_kw, state.ac_rating_kw)

    def dc_sun_kw(self, state: State) -> float:
        return sum([source.now(state).available_kw for source in self.dc_sources])

    def seen_from_the_bus(self, state: State) -> State:
        """Sun beyond the AC rating is out of the loads' reach."""
        sun_kw, ac_kw = self.dc_sun_kw(state), self.ac_rating_kw(state)
        if sun_kw <= ac_kw:
            return state
        sources = list(state.sources)
        for source in self.dc_sources:
            now = source.now(state)
            sources[source.index] = now._replace(available_kw=now.available_kw * (ac_kw / sun_kw))
        return replace(state, sources=tuple(sources))

    def within_ac_rating(self, state: State, limits: Limits) -> Limits:
        """The batteries get what the sun leaves of it."""
        left_kw, able_kw = max(self.ac_rating_kw(state) - self.dc_sun_kw(state), 0.0), sum(limits.discharge_kw)
        if able_kw <= left_kw:
            return limits
        reasons = {battery.name: say("it shares its inverter's rating with the sun") for battery in self._batteries}
        discharge_kw = tuple(kw * left_kw / able_kw for kw in limits.discharge_kw)
        return limits.narrowed(discharge_kw=discharge_kw, reasons=reasons)

    def grid_charge_kw(self, state: State) -> float:
        """One steady rate, which leaves room for the load's peak. Half the import, if the peak is more or unknown."""
        import_kw = self._site.grid.import_kw if self._site.grid else 0.0
        peak_kw = sum(load.rating_kw for load in self._site.loads) or inf
        room_kw = import_kw - min(peak_kw, import_kw / 2)
        return min(room_kw, sum(min(b.spec.charge_kw, b.now(state).grid_charge_kw) for b in self._batteries))

    def engine_charge_kw(self, state: State) -> float:
        return sum(min(b.spec.charge_kw, b.now(state).engine_charge_kw) for b in self._batteries)

    def mode_powers(self, state: State, net_kw: float, engines_kw: float) -> dict[BatteryMode, float]:
        """What the batteries would give in each mode that is open. Empty where their power can be set at will."""
        topology, surplus_kw = self._topology, min(net_kw, 0.0)
        if state.grid_up and not topology.steers_on_grid:
            powers = {FREE: net_kw}
            if topology.holds:
                powers[HOLD] = surplus_kw
            if topology.charges_from_grid:
                powers[CHARGE] = surplus_kw - self.grid_charge_kw(state)
            return powers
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
        """sun on the DC side + battery <= AC rating, and it charges no harder than its modes do"""
        site, state, horizon, topology = self._site, problem.state, problem.horizon, self._topology
        lack_kw = np.maximum(horizon.load_kw - horizon.renewable_kw, 0.0)
        if (ac_kw := self.ac_rating_kw(state)) < inf:
            dc_kw = topology.dc_share * (horizon.renewable_kw if horizon.pv_kw is None else horizon.pv_kw)
            problem.at_least_zero(ac_kw + horizon.renewable_kw - dc_kw - renewable_kw - battery_kw)
        if topology.steers_engines and topology.steers_on_grid:
            return
        pumps_kw = sum(load.rated_kw for load in site.deferrables)
        if site.grid and topology.charges_from_grid and not topology.steers_on_grid:
            problem.at_least_zero(lack_kw + pumps_kw + self.grid_charge_kw(state) - grid_kw)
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
