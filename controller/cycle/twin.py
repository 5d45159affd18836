"""The plant as its components describe it, under a guard of its own. It does as it is told, and nothing fails.

The plan that is shown and the baseline both step one. They thus go through the very protections, engine phases and
dispatch that the real plant does. The simulator's plant is another thing, and shares none of these equations.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from controller.components.engine.sequencer import Panel, Sequencer
from controller.components.microgrid import Microgrid
from controller.cycle.overrides import by_hand
from controller.cycle.wish import judge
from controller.data.decision import Decision
from controller.data.limits import TINY_KW, Limits
from controller.data.memory import InverterMemory, Memory, Override, Phase
from controller.data.state import GeneratorState, State
from controller.economics import money
from controller.guard.guard import Guard
from controller.guard.setpoints import share_among_batteries
from controller.site.battery import bank_soc
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_FULL_WITHIN = 0.002
_ALL_IS_KNOWN: dict[str, Any] = {
    "reaction_s": 0.0,
    "load_exact": True,
    "dark": False,
    "tie_kw": (),
    "doubts": {},
    "surge_kw": 0.0,
    "awaits_devices": False,
    "meters": None,
}

Decide = Callable[[State, Limits], Decision]


class Stride(NamedTuple):
    """What happened in one step."""

    load_kw: float
    renewable_kw: float
    each_battery_kw: tuple[float, ...]
    generator_kw: dict[int, float]
    """Of the engines that turned."""
    grid_kw: float
    deferred_kw: tuple[float, ...]
    equipment_kw: Mapping[str, float]
    clipped_kw: float
    unserved_kw: float
    cost: float
    """With no value on the load that was not served, and no demand charge."""
    reason: str
    after: State


class Twin:
    """Each step is one `moved_on`, or one `engines` that goes into a state of the caller's, and one `step`."""

    def __init__(self, site: Site, start: State) -> None:
        self._memory = Memory(inverter=InverterMemory(start.battery_mode, start.grid_up, start.restraints))
        self._engines = [Sequencer.resumed(unit.spec, unit.now(start)) for unit in Microgrid.of(site).engines]
        self.guard = Guard(site, self._memory, self._engines)
        self._start, self._elapsed_s = start, 0.0
        self._power_kw = {i: now.power_kw for i, now in enumerate(start.generators) if now.running or now.online}
        """Of the engines that turned in the last step."""
        self._unloaded: set[int] = set()
        """Those that were on the bus in the last step, and from which the inverter drew nothing."""
        self._by_rule = {index for index in start.running if start.generators[index].theirs}

    def leave_runs_to_own_rules(self) -> None:
        """Each engine that turns now, and has a rule of its own, runs on until that rule stops it."""
        self._by_rule.update(self._power_kw)

    @property
    def signalled(self) -> frozenset[int]:
        return frozenset(index for index, engine in enumerate(self._engines) if engine.signal)

    def moved_on(self, last: State, time: float, step_s: float, **changes: Any) -> State:
        """The state for its next step, in which all is known and acts at once."""
        generators = self.engines(last, step_s, changes.get("grid_up", last.grid_up))
        clocks: dict[str, Any] = {"time": time, "step_s": step_s, "uptime_s": max(last.uptime_s, DAY_S) + last.step_s}
        return replace(last, generators=generators, **clocks, **_ALL_IS_KNOWN, **changes)

    def engines(self, last: State, step_s: float, grid_up: bool) -> tuple[GeneratorState, ...]:
        """As the estimator would see them at the start of a step, with the batteries as they are in `last`."""
        plant = Microgrid.of(self.guard.site)
        self._by_rule = set() if grid_up else self._called_by_own_rules(plant, last)
        off_load = plant.switch is not None and plant.switch.is_on_grid(grid_up)
        found = []
        for index, engine in enumerate(self._engines):
            was, by_rule, has_turned = self._start.generators[index], index in self._by_rule, index in self._power_kw
            if by_rule:
                engine.let_go()  # The plant's own rule does not heed our start.
            # A run that is neither ours nor the rule's may end at any time, so it is counted on for one step.
            turning = by_rule or (has_turned and (engine.signal or not self._elapsed_s))
            # What is out of auto or out of reach now is taken to stay so.
            in_auto = was.ready or not engine.takes_orders
            engine.sense(turning, in_auto, self._elapsed_s, step_s, 0.0, Panel(by_rule=by_rule))
            online = turning and not off_load and index not in self._unloaded
            found.append(engine.state(online, self._power_kw.get(index, 0.0)))
        return tuple(found)

    def step(self, state: State, decide: Decide, overrides: Sequence[Override] = ()) -> Stride:
        site, plant, hours = self.guard.site, Microgrid.of(self.guard.site), state.step_s / HOUR_S
        seen, limits = judge(site, state, overrides)
        decision = by_hand(site, seen, limits, decide(seen, limits), overrides)
        settled = self.guard.settle(seen, limits, decision)
        flows, withheld_kw = settled.flows, settled.terms.withheld_kw
        if beyond_kw := state.renewable_kw - seen.renewable_kw:
            flows = plant.inverter.with_sun_beyond_rating(seen, limits, flows, beyond_kw)
        if flows.generator_kw and site.topology.has_ac_input:
            flows = plant.inverter.loading_engines(seen, limits, flows, self._memory.inverter.mode)
        if limits.needs_engine and not flows.generator_kw:  # Nothing forms the bus.
            at_rest_kw = dict.fromkeys(flows.equipment_kw, 0.0)
            flows = flows._replace(renewable_kw=0.0, equipment_kw=at_rest_kw, short_kw=flows.load_kw)
        each_kw = share_among_batteries(site, state, settled.limits, flows.battery_kw, decision.each_battery_kw)
        idling = (index for index, engine in enumerate(self._engines) if self._turns(engine, state.step_s))
        generator_kw = dict.fromkeys(idling, 0.0) | flows.generator_kw

        hourly = money.cost_per_hour(site, each_kw, generator_kw, flows.grid_kw, state.price, state.export_price)
        hourly += plant.equipment_cost_per_hour(state, flows.equipment_kw)
        cost = hourly * hours + money.switching_cost(site, frozenset(self._power_kw), frozenset(generator_kw))
        self._power_kw, self._elapsed_s = generator_kw, state.step_s
        self._unloaded = {index for index, kw in flows.generator_kw.items() if kw < TINY_KW}
        batteries = tuple([battery.after(state, each_kw[battery.index]) for battery in plant.batteries])
        sellable_kwh = 0.0
        if plant.grid and plant.grid.forbids_resale:
            sellable_kwh = plant.grid.sellable_after(state.sellable_kwh, sum(each_kw), flows.grid_kw, hours)
            sellable_kwh = plant.grid.sellable_within(sellable_kwh, batteries)
        after = replace(
            state,
            batteries=batteries,
            sellable_kwh=sellable_kwh,
            deferrables=tuple([load.after(state, flows.deferred_kw[load.index]) for load in plant.deferrables]),
            fuel_l={
                tank.name: tank.level_after_l(state.fuel_l[tank.name], generator_kw, state.time, state.step_s)
                for tank in plant.tanks
            },
            power_kw={battery.name: each_kw[battery.index] for battery in plant.batteries},
            battery_mode=self._memory.inverter.mode,
            restraints=self._memory.inverter.restraints,
        )
        supplied = flows.renewable_kw, each_kw, generator_kw, flows.grid_kw, flows.deferred_kw, flows.equipment_kw
        return Stride(state.load_kw, *supplied, withheld_kw, flows.short_kw, cost, settled.reason, after)

    def _turns(self, engine: Sequencer, step_s: float) -> bool:
        """An engine turns from the step in which its start delay ends."""
        is_cranking = engine.phase is Phase.STARTING and engine.memory.in_phase_s + step_s <= engine.spec.start_delay_s
        return engine.signal and not is_cranking

    def _called_by_own_rules(self, plant: Microgrid, state: State) -> set[int]:
        ruled = [engine for engine in plant.engines if engine.spec.own_rule]
        if not ruled or all(battery.is_full(state, _FULL_WITHIN) for battery in plant.batteries):
            return set()
        soc = bank_soc(plant.site.batteries, [now.soc for now in state.batteries])
        return {e.index for e in ruled if e.is_called_by_own_rule(soc, e.index in self._by_rule)}
