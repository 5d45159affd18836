"""Starts and stops the engines, with the protections that depend on what has gone before.

They protect an engine against long light running, a changeover switch against two engines at once, and the lights
against an announced outage and against a grid that returns only to fail again.
"""

from dataclasses import replace
from math import inf

from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.decision import Decision, Mode
from controller.data.memory import Phase
from controller.data.state import State
from controller.guard.engines import add_engines, choose_engines, names
from controller.guard.limits import Limits, engine_most_kw, find_limits, starts_at_once, with_a_dip
from controller.guard.probing import Prober
from controller.sequencer import Sequencer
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
        # A minimum run gives way to an underload, since long light running glazes an engine's bores.
        spared = self._underloaded(site, state, alarms)
        if not decision.by_hand:
            spared |= {index for index, now in enumerate(state.generators) if now.phase is Phase.LOCKED_OUT}
            if (bridge_s := self._prober.bridge_s(site, state, limits)) is not None:
                spared, limits = frozenset(limits.most_kw), replace(with_a_dip(site, state, limits), cover_s=bridge_s)
                notes.append(_why_no_engine(state))
        if spared:
            limits = replace(limits, must_run=limits.must_run - spared, last_resort=limits.last_resort | spared)
            decision = replace(decision, running=decision.running - spared)
        if mode is Mode.SAFE and not state.grid_up:
            limits = replace(limits, needs_engine=True, must_run=state.running.intersection(limits.most_kw))
        running = choose_engines(site, state, limits, decision, state.load_kw - decision.clip_kw, notes)
        if standby := _ahead_of_outage(site, state, limits) - running - limits.dismissed:
            notes.append(say("{names} started ahead of the announced outage", names=names(site, standby)))
        elif standby := self._after_outage(site, state) - running - limits.dismissed:
            notes.append(say("{names} runs on until the grid has proved steady", names=names(site, standby)))
        wanted = running | standby
        # Stops come first, since they may free a changeover switch.
        for index, engine in sorted(enumerate(self._sequencers), key=lambda pair: pair[0] in wanted):
            if index in limits.overruled and index not in wanted:
                engine.take_over()
            is_run_from_its_panel = not engine.auto and engine.turning
            if engine.in_reach and not is_run_from_its_panel:
                engine.order(index in wanted and self._switch_is_free(site, state, index))
            elif index in limits.overruled:
                engine.let_go()  # Out of reach it is left as it was, unless it has to stop whenever it hears us.
            if engine.theirs:
                name, hand = engine.spec.name, engine.memory.run_by
                notes.append(say("{name} was started by {what}, and is left to run", name=name, what=hand))
            alarms |= engine.alarms()
        return running

    def online(self, site: Site, state: State, limits: Limits, running: frozenset[int]) -> dict[int, float]:
        """The engines on the bus in this step, with the most that each may give."""
        online = {}
        for index, (unit, now) in enumerate(zip(site.generators, state.generators, strict=True)):
            is_not_ours_to_steer = now.theirs or not now.ready
            grid_has_taken_over = state.grid_up and not limits.most_kw
            if index in running and (now.online or starts_at_once(site, state)):
                online[index] = limits.most_kw[index]
            elif now.online and is_not_ours_to_steer:
                online[index] = engine_most_kw(site, state, index)
            elif now.online and self._sequencers[index].signal and not grid_has_taken_over:
                online[index] = unit.least_kw  # It is cooling down.
        return online

    def _switch_is_free(self, site: Site, state: State, index: int) -> bool:
        """A changeover switch breaks before it makes."""
        at_once = starts_at_once(site, state)
        busy = {i for i, other in enumerate(self._sequencers) if other.signal or (other.turning and not at_once)}
        return self._sequencers[index].signal or site.topology.may_run_together(busy | {index})

    def _underloaded(self, site: Site, state: State, alarms: dict[AlarmKey, str]) -> frozenset[int]:
        low_kw = sum(unit.min_kw for unit, now in zip(site.generators, state.generators, strict=True) if now.online)
        # What the bus can take from the engines, with every renewable curtailed.
        room_kw = state.load_kw + (site.grid.export_kw if site.grid and state.grid_up else 0.0)
        room_kw += sum(
            now.charge_kw for b, now in zip(site.batteries, state.batteries, strict=True) if now.soc < b.soc_max - 1e-3
        )
        throttled_sun_covers = state.net_kw <= 0 and not state.grid_up and not all(s.exact for s in state.sources)
        for index, now in enumerate(state.generators):
            # Through a transfer switch it gives what the charger draws, which dwindles in absorption.
            seen_light = site.topology.has_transfer_switch and now.power_kw < LOW_LOAD * site.generators[index].min_kw
            sun_leaves_it_nothing = now.phase is Phase.LOADED and throttled_sun_covers
            low = (now.online and room_kw < LOW_LOAD * low_kw) or (seen_light and (now.online or sun_leaves_it_nothing))
            self._low_s[index] = self._low_s[index] + state.step_s if low else 0.0
        starved = frozenset(index for index, seconds in enumerate(self._low_s) if seconds >= LOW_LOAD_S)
        for index in starved:
            name = site.generators[index].name
            alarms[AlarmKind.LOW_LOAD.of(name)] = say("{name} has been running under its minimum load", name=name)
        return starved

    def _after_outage(self, site: Site, state: State) -> frozenset[int]:
        """A grid that has just come back often fails again, and each start wears the engine."""
        if not state.grid_up:
            self._grid_down_at = state.uptime_s
        elif state.uptime_s - self._grid_down_at < _GRID_PROVES_ITSELF_S:
            return state.running.intersection(find_limits(site, replace(state, grid_up=False)).most_kw)
        return frozenset()


def _why_no_engine(state: State) -> str:
    if state.net_kw > 0:
        return say("no engine runs for a moment, to find out what the throttled renewables can give")
    return say("the throttled renewables carry the load")


def _ahead_of_outage(site: Site, state: State, limits: Limits) -> frozenset[int]:
    """The engines that an outage announced for the next minutes will need."""
    if site.grid is None or not state.grid_up:
        return frozenset()
    if not site.generators or starts_at_once(site, state):
        return frozenset()
    if not site.grid.announced.hold(state.time + limits.cover_s, site.zone):
        return frozenset()
    # An outage that was announced but has not come is not waited for all day.
    if site.grid.announced.hold(state.time - 2 * limits.cover_s, site.zone):
        return frozenset()
    islanded = find_limits(site, replace(state, grid_up=False))
    need_kw = state.net_kw - islanded.sustained_kw(islanded.cover_s)
    return add_engines(site, state, islanded, frozenset(), need_kw, islanded.most_kw)
