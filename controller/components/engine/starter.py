"""Starts and stops the engines, with the protections that depend on what has gone before.

They protect an engine against long light running, a changeover switch against two engines at once, and the lights
against an announced outage and against a grid that returns only to fail again.
"""

from dataclasses import replace
from math import inf

from controller.components.engine.commitment import add_engines, choose_engines, names
from controller.components.engine.probe import Prober
from controller.components.engine.reserve import Reserve
from controller.components.engine.sequencer import Sequencer
from controller.components.microgrid import Microgrid
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.decision import Decision, Mode
from controller.data.limits import Limits
from controller.data.memory import Phase
from controller.data.state import State
from controller.site.model import Site
from drivers.sayings import say

LOW_LOAD = 0.9
LOW_LOAD_S = 600.0
"""An engine is stopped once it has been under that share of its minimum load for this long."""
_GRID_PROVES_ITSELF_S = 300.0


class Starter:
    def __init__(self, sequencers: list[Sequencer]) -> None:
        self._sequencers = sequencers
        self._prober = Prober()
        self._grid_down_at = -inf
        self._low_s = [0.0] * len(sequencers)
        self._reserve = Reserve()
        self._scheme_floor_kw = 0.0

    @property
    def signalled(self) -> frozenset[int]:
        return frozenset(index for index, engine in enumerate(self._sequencers) if engine.signal)

    @property
    def probing(self) -> bool:
        return self._prober.is_trying

    @property
    def left_alone(self) -> frozenset[int]:
        """A stop is sent once, to end a run of ours. Sent at other times, it would end somebody else's."""
        engines = enumerate(self._sequencers)
        return frozenset(index for index, engine in engines if not engine.signal and engine.phase is not Phase.STOPPING)

    def order(
        self,
        site: Site,
        state: State,
        limits: Limits,
        decision: Decision,
        mode: Mode,
        notes: list[str],
        alarms: dict[AlarmKey, str],
    ) -> frozenset[int]:
        """Gives each sequencer its order, and returns the engines that are to carry load."""
        plant = Microgrid.of(site)
        limits, decision = self._spare(plant, state, limits, decision, notes, alarms)
        if mode is Mode.SAFE and not state.grid_up:
            limits = limits.narrowed(needs_engine=True, must_run=state.running.intersection(limits.most_kw))
        asked = _asked_for(site, state, limits, decision, notes)
        running, held, self._scheme_floor_kw = self._reserve.commit(plant, state, limits, asked, decision.clip_kw)
        if held - asked:
            notes.append(say("spinning reserve keeps {names} on", names=names(site, held - asked)))
        wanted = held | self._standby(site, state, limits, running | limits.dismissed, notes)
        # Stops come first, since they may free a changeover switch.
        for index, engine in sorted(enumerate(self._sequencers), key=lambda pair: pair[0] in wanted):
            if index in limits.overruled and index not in wanted:
                engine.take_over()
            elif index in held and state.sets_start_themselves:
                engine.hold_on()
            is_run_from_its_panel = not engine.auto and engine.turning
            if engine.in_reach and not is_run_from_its_panel:
                engine.order(index in wanted and self._switch_is_free(plant, state, index))
            elif index in limits.overruled:
                engine.let_go()  # Out of reach it is left as it was, unless it has to stop whenever it hears us.
            alarms |= engine.alarms()
            if plant.engines[index].attendant:
                alarms.pop(AlarmKind.RUN_BY_HAND.of(engine.spec.name), None)  # Every run of it is.
            elif engine.theirs and not state.sets_start_themselves:
                name, hand = engine.spec.name, engine.memory.run_by
                notes.append(say("{name} was started by {what}, and is left to run", name=name, what=hand))
        return running

    def online(self, site: Site, state: State, limits: Limits, running: frozenset[int]) -> dict[int, float]:
        """The engines on the bus in this step, with the most that each may give."""
        plant, online = Microgrid.of(site), {}
        grid_has_taken_over = state.grid_up and not limits.most_kw
        for engine in plant.engines:
            index, now = engine.index, engine.now(state)
            is_not_ours_to_steer = now.theirs or not now.ready or state.sets_start_themselves
            if index in running and (now.online or plant.starts_at_once(state)):
                online[index] = limits.most_kw.get(index, engine.most_kw(state))
            elif state.sets_start_themselves and plant.starts_at_once(state):
                continue  # Within the step their scheme sheds every set that is not needed.
            elif now.online and is_not_ours_to_steer:
                online[index] = engine.most_kw(state)
            elif now.online and self._sequencers[index].signal and not grid_has_taken_over:
                online[index] = engine.spec.least_kw  # It is cooling down.
        if state.sets_start_themselves and plant.batteries:
            # While the batteries can help it, the sets are not loaded so hard that their scheme calls another.
            eased = {index: min(kw, plant.engines[index].under_the_call_kw) for index, kw in online.items()}
            lack_kw = state.net_kw - limits.sustained_kw(limits.cover_s)
            return eased if lack_kw <= sum(eased.values()) else online
        return online

    def floor_kw(self, plant: Microgrid, state: State) -> float:
        """The least that the sets on load are to give between them."""
        online = [engine.spec for engine in plant.engines if engine.now(state).online]
        if not state.sets_start_themselves:
            return sum(unit.least_kw for unit in online)
        # They share by rating, so the one with the highest minimum decides for all.
        loading = max((unit.least_kw / unit.rated_kw for unit in online), default=0.0)
        return max(loading * sum(unit.rated_kw for unit in online), self._scheme_floor_kw)

    def _spare(
        self,
        plant: Microgrid,
        state: State,
        limits: Limits,
        decision: Decision,
        notes: list[str],
        alarms: dict[AlarmKey, str],
    ) -> tuple[Limits, Decision]:
        """Makes a last resort of the engines that are underloaded or locked out, and of all during a probe."""
        # A minimum run gives way to an underload, since long light running glazes an engine's bores.
        spared = self._underloaded(plant, state)
        for name in (plant.engines[index].name for index in spared):
            alarms[AlarmKind.LOW_LOAD.of(name)] = say("{name} has been running under its minimum load", name=name)
        if not decision.by_hand:
            spared |= {index for index, now in enumerate(state.generators) if now.phase is Phase.LOCKED_OUT}
            if (bridge_s := self._prober.bridge_s(plant.site, state, limits)) is not None:
                spared, limits = frozenset(limits.most_kw), plant.with_a_dip(state, limits).narrowed(cover_s=bridge_s)
                notes.append(_why_no_engine(state))
        if not spared:
            return limits, decision
        limits = limits.narrowed(must_run=limits.must_run - spared, last_resort=limits.last_resort | spared)
        return limits, replace(decision, running=decision.running - spared)

    def _standby(
        self, site: Site, state: State, limits: Limits, settled: frozenset[int], notes: list[str]
    ) -> frozenset[int]:
        """Beyond those that are `settled`, the engines that are to turn though no load is meant for them."""
        if not state.grid_up:
            self._grid_down_at = state.uptime_s
            return frozenset()
        if engines := _needed_in_outage(site, state, limits) - settled:
            notes.append(say("{names} started ahead of the announced outage", names=names(site, engines)))
        elif engines := self._kept_after_outage(state, limits) - settled:
            notes.append(say("{names} runs on until the grid has proved steady", names=names(site, engines)))
        elif engines := limits.test_runs - settled:
            notes.append(say("{names} is on a test run", names=names(site, engines)))
        return engines

    def _kept_after_outage(self, state: State, limits: Limits) -> frozenset[int]:
        """A grid that has just come back often fails again, and each start wears the engine."""
        # Where the sets start themselves, their transfer switch has watched the grid already.
        has_proved_itself = state.sets_start_themselves or state.uptime_s - self._grid_down_at >= _GRID_PROVES_ITSELF_S
        return frozenset() if has_proved_itself else state.running & (limits.off_load | limits.most_kw.keys())

    def _switch_is_free(self, plant: Microgrid, state: State, index: int) -> bool:
        """A changeover switch breaks before it makes."""
        if self._sequencers[index].signal:
            return True
        at_once = plant.starts_at_once(state)
        busy = {i for i, other in enumerate(self._sequencers) if other.signal or (other.turning and not at_once)}
        return plant.changeover.allows(busy | {index})

    def _underloaded(self, plant: Microgrid, state: State) -> frozenset[int]:
        low_kw = sum([engine.spec.min_kw for engine in plant.engines if engine.now(state).online])
        bus_has_no_room = low_kw > 0 and _room_kw(plant, state) < LOW_LOAD * low_kw
        throttled_sun_covers = state.net_kw <= 0 and not state.grid_up and state.may_hide_renewables
        for engine in plant.engines:
            now = engine.now(state)
            # Through an inverter's input it gives what the charger draws, which dwindles in absorption.
            is_seen_light = plant.site.topology.has_ac_input and now.power_kw < LOW_LOAD * engine.spec.min_kw
            should_give_power = now.online or (now.phase is Phase.LOADED and throttled_sun_covers)
            is_low = (now.online and bus_has_no_room) or (is_seen_light and should_give_power)
            self._low_s[engine.index] = self._low_s[engine.index] + state.step_s if is_low else 0.0
        return frozenset([index for index, seconds in enumerate(self._low_s) if seconds >= LOW_LOAD_S])


def _asked_for(site: Site, state: State, limits: Limits, decision: Decision, notes: list[str]) -> frozenset[int]:
    """The engines that run for some other reason than reserve."""
    if state.sets_start_themselves and not site.batteries:
        # Their scheme keeps the lights on, and a strategy has nothing to choose.
        by_hand = decision.running.intersection(limits.most_kw) if decision.by_hand else frozenset()
        return by_hand | {index for index in limits.must_run if not state.generators[index].theirs}
    chosen = choose_engines(site, state, limits, decision, state.load_kw - decision.clip_kw, notes)
    if state.sets_start_themselves:
        return frozenset(index for index in chosen if decision.by_hand or not state.generators[index].theirs)
    return chosen


def _room_kw(plant: Microgrid, state: State) -> float:
    """What the bus can take from the engines, with every renewable curtailed."""
    room_kw = state.load_kw + (plant.grid.spec.export_kw if plant.grid and state.grid_up else 0.0)
    return room_kw + sum(b.now(state).charge_kw for b in plant.batteries if not b.is_full(state, within=1e-3))


def _why_no_engine(state: State) -> str:
    if state.net_kw > 0:
        return say("no engine runs for a moment, to find out what the throttled renewables can give")
    return say("the throttled renewables carry the load")


def _needed_in_outage(site: Site, state: State, limits: Limits) -> frozenset[int]:
    """In one that is announced for the next minutes."""
    if (islanded := limits.in_outage) is None:
        return frozenset()
    need_kw = state.net_kw - islanded.on_call_kw - islanded.sustained_kw(islanded.cover_s)
    return add_engines(site, state, islanded, frozenset(), need_kw, islanded.most_kw)
