"""Protects the plant and the lights against any decision, be it a strategy's, a neighbour's or an operator's.

Whatever is asked for, the commands that leave here are inside the limits, and supply as much load as can be supplied.
"""

from dataclasses import replace
from math import isnan
from typing import NamedTuple

from controller.arrays import Floats
from controller.components.engine.sequencer import Sequencer
from controller.components.engine.starter import Starter
from controller.components.microgrid import Microgrid
from controller.data.alarm import LOAD_UNKNOWN, AlarmKey
from controller.data.decision import Commands, Decision, Dispatch, Mode
from controller.data.limits import TINY_KW, Limits
from controller.data.memory import BatteryMode, Memory
from controller.data.state import State
from controller.guard import clipping, setpoints
from controller.guard.curtailment import Curtailer
from controller.guard.dispatch import Terms, dispatch
from controller.guard.modes import find_mode
from controller.guard.restraints import Charger
from controller.site.model import Site
from controller.site.tie import RAMP_S
from drivers.sayings import joined, say

_PUMP_LEAVES = 0.25
"""Deferrable loads leave this share of the battery's power for a load that wanders or is misread."""


class Settlement(NamedTuple):
    """What the guard makes of a decision, before it is put into setpoints."""

    flows: Dispatch
    terms: Terms
    limits: Limits
    running: frozenset[int]
    """The engines that are to carry load, as soon as they can."""
    bridging: bool
    """The batteries have to carry the load until an engine takes over."""
    forming: setpoints.FormingEngines
    meter_limit_kw: Floats
    mode: Mode
    mode_reason: str
    reason: str
    alarms: dict[AlarmKey, str]


class Guard:
    def __init__(self, site: Site, memory: Memory, sequencers: list[Sequencer]) -> None:
        self.site = site
        self.clipper = clipping.Clipper(site, memory)
        self._starter = Starter(sequencers)
        self._charger = Charger(memory.inverter)
        self._curtailer = Curtailer(Microgrid.of(site)) if site.limited_sources else None
        self._battery_kw: float | None = None

    def enforce(self, state: State, limits: Limits, decision: Decision) -> Commands:
        site, plant, settled = self.site, Microgrid.of(self.site), self.settle(state, limits, decision)
        flows, limits, online, forming = settled.flows, settled.limits, settled.terms.online, settled.forming
        # Setpoints worked out from an unknown load could drive an engine as a motor.
        released = LOAD_UNKNOWN in state.doubts
        battery_kw = forming.battery_power(limits, flows.battery_kw, are_online=bool(online))
        sources_may_surprise = settled.bridging or released or state.dark or state.may_hide_renewables
        if self._curtailer and state.is_live:
            floor_kw = self._starter.floor_kw(plant, state)
            battery_kw = self._curtailer.battery_power(plant, state, limits, floor_kw, battery_kw)
            source_limit_kw = self._curtailer.limits(plant, state, limits, floor_kw, battery_kw)
            settled.alarms.update(self._curtailer.alarms(state))
        elif forming.flow_is_known and sources_may_surprise:
            source_limit_kw = forming.source_limits(0.0 if released else battery_kw)
        else:
            used_kw = state.renewable_kw if released else flows.renewable_kw
            source_limit_kw = plant.renewables.limits_to_use(state, used_kw)
        shares_kw = setpoints.share_among_batteries(site, state, limits, battery_kw, decision.each_battery_kw)
        starting_kw = {index: plant.engines[index].spec.least_kw for index in settled.running}
        generator_kw = dict.fromkeys(range(len(plant.engines)), 0.0) | starting_kw | flows.generator_kw
        return Commands(
            running=self._starter.signalled,
            generator_kw=tuple(generator_kw.values()),
            battery_kw=(None,) * len(plant.batteries) if released else shares_kw,
            source_limit_kw=source_limit_kw,
            meter_limit_kw=settled.meter_limit_kw,
            deferred_kw=flows.deferred_kw,
            grid_kw=flows.grid_kw if state.grid_up else None,
            withheld_kw=settled.terms.withheld_kw,
            reason=settled.reason,
            mode=settled.mode,
            mode_reason=settled.mode_reason,
            alarms=settled.alarms,
            left_alone=self._starter.left_alone,
            restraints=self._charger.restraints(site, state, settled.running | online.keys()),
            equipment_kw={} if released else flows.equipment_kw,
        )

    def settle(self, state: State, limits: Limits, decision: Decision) -> Settlement:
        """Engines, customers and the inverter's mode each depend on what has gone before. `dispatch` does the rest."""
        site, starter, decision = self.site, self._starter, _possible(state, decision)
        notes: list[str] = []
        alarms: dict[AlarmKey, str] = {}
        mode, why = find_mode(site, state, self.clipper.restoring)

        running = starter.order(site, state, limits, decision, mode, notes, alarms)
        limits = Microgrid.of(site).with_a_dip(state, limits) if starter.probing else limits
        online = starter.online(site, state, limits, running)
        forming = setpoints.FormingEngines(site, state, running | online.keys() | starter.signalled)

        # Until a starting engine takes over, the battery is counted on for all that it has.
        bridging = starter.probing or not running <= online.keys()
        counted_kw = sum(limits.discharge_kw) + limits.barred_kw if bridging else limits.counted_kw(limits.cover_s)
        short_kw = state.net_kw - limits.on_call_kw - sum(online.values()) - counted_kw
        short_kw += _unbacked_kw(state, counted_kw) if site.ties else 0.0
        # A battery of unknown charge may well be carrying the load, and a guess is no reason to cut anyone.
        is_blind = state.awaits_devices or (mode is Mode.SAFE and (bridging or not online))
        meter_limit_kw, withheld_kw = self._limit_customers(state, decision, short_kw, is_blind, notes)

        room_kw = max(-short_kw - state.exposure * _PUMP_LEAVES * counted_kw, 0.0)
        terms = Terms(online, withheld_kw, room_kw, forming.flowing_kw, self._battery_kw)
        flows = self._dispatch_in_a_mode(state, limits, decision, terms)
        self._battery_kw = flows.battery_kw
        if self._charger.mode is BatteryMode.EXPORT_FIRST and flows.load_kw < state.renewable_kw:
            notes.append(say("the surplus is exported first, and the battery takes only what is left"))
        reason = joined([_opening(state, decision, mode, running), *notes])
        return Settlement(flows, terms, limits, running, bridging, forming, meter_limit_kw, mode, why, reason, alarms)

    def handed_back(self) -> None:
        """No restraint of ours stands any longer."""
        self.clipper.forget()
        self._charger.forget()

    def _limit_customers(
        self, state: State, decision: Decision, short_kw: float, is_blind: bool, notes: list[str]
    ) -> tuple[Floats, float]:
        """Their limits, and the load that those hold back."""
        limit_kw = self.clipper.limits(state, decision.clip_kw, short_kw, is_blind, decision.coming_peak)
        withheld_kw = clipping.withheld_kw(self.site, state, limit_kw)
        if short_kw > max(decision.clip_kw, TINY_KW) and not is_blind:
            notes.append(_shortage(short_kw, withheld_kw, int((limit_kw == 0).sum())))
        return limit_kw, withheld_kw

    def _dispatch_in_a_mode(self, state: State, limits: Limits, decision: Decision, terms: Terms) -> Dispatch:
        """An inverter that has only modes gets the one nearest to the flows that it would be given otherwise."""
        site = self.site
        flows = dispatch(site, state, limits, decision, terms)
        net_kw, engines_kw = flows.load_kw - state.renewable_kw, sum(terms.online.values())
        mode_kw = self._charger.choose(site, state, limits, decision, net_kw, flows.battery_kw, engines_kw)
        if mode_kw is None or mode_kw == flows.battery_kw:
            return flows
        return dispatch(site, state, limits, decision, terms._replace(mode_kw=mode_kw))


def _possible(state: State, decision: Decision) -> Decision:
    """A decision that holds NaN follows the load, and none clips more than customers have to give."""
    if isnan(decision.battery_kw) or isnan(decision.clip_kw):
        return replace(decision, battery_kw=state.net_kw, clip_kw=0.0)
    if not decision.clip_kw:
        return decision
    return replace(decision, clip_kw=min(max(decision.clip_kw, 0.0), float(state.demand_kw[state.clippable].sum())))


def _unbacked_kw(state: State, battery_kw: float) -> float:
    """A line may trip at any time, so imports carry no load that the site's own supply could not take over.

    Within a long step, imports soon give the batteries the little charge that this takes.
    """
    if not state.settles(RAMP_S):
        return state.received_kw
    return max(state.received_kw - state.sent_kw + battery_kw - sum(now.discharge_kw for now in state.batteries), 0.0)


def _shortage(short_kw: float, withheld_kw: float, cut: int) -> str:
    if withheld_kw < short_kw - 1e-6:
        return say("supply is {kw:.1f} kW short, and only {shed:.1f} kW can be shed", kw=short_kw, shed=withheld_kw)
    if cut > 1:
        return say("supply is {kw:.1f} kW short, so {count:d} customers are cut", kw=short_kw, count=cut)
    if cut:
        return say("supply is {kw:.1f} kW short, so a customer is cut", kw=short_kw)
    return say("supply is {kw:.1f} kW short, so customers are clipped", kw=short_kw)


def _opening(state: State, decision: Decision, mode: Mode, running: frozenset[int]) -> str:
    """A strategy's reason tells of the flows that it meant, which may be far from those that there are."""
    if state.dark:
        return say("the loads may be dark") if LOAD_UNKNOWN in state.doubts else say("the loads are dark")
    if decision.by_hand:
        return decision.reason
    if mode is Mode.SAFE or LOAD_UNKNOWN in state.doubts:
        return say("too little is known of the plant to save fuel")
    if decision.running and not running and not any(now.theirs for now in state.generators):
        return say("a generator is wanted, but none runs")
    return decision.reason
