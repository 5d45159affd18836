"""Protects the plant and the lights against any decision, be it a strategy's, a neighbour's or an operator's.

Whatever is asked for, the commands that leave here are inside the limits, and supply as much load as can be supplied.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import isnan

from controller.data.alarm import LOAD_UNKNOWN, AlarmKey
from controller.data.decision import Commands, Decision, Mode
from controller.data.memory import Memory
from controller.data.state import State
from controller.economics.costing import Costing
from controller.economics.merit import Flows, Supply, fill, floor_kw
from controller.guard import clipping, deferring, setpoints
from controller.guard.charging import Charger
from controller.guard.engines import TINY_KW
from controller.guard.limits import Limits, with_a_dip
from controller.guard.modes import find_mode
from controller.guard.motoring import FormingEngines
from controller.guard.starting import Starter
from controller.sequencer import Sequencer
from controller.site.model import Site
from controller.site.tie import RAMP_S
from controller.units import HOUR_S
from drivers.sayings import joined, say

_PUMP_LEAVES = 0.25
"""Deferrable loads leave this share of the battery's power for a load that wanders or is misread."""


class Guard:
    """It settles the engines, then customers, then deferrable loads, then the battery, and last the other sources."""

    def __init__(self, site: Site, memory: Memory, sequencers: list[Sequencer]) -> None:
        self.site = site
        self.clipper = clipping.Clipper(site, memory)
        self._starter = Starter(sequencers)
        self._charger = Charger(memory.inverter)
        self._battery_kw: float | None = None

    def enforce(self, state: State, limits: Limits, decision: Decision) -> Commands:
        site = self.site
        notes: list[str] = []
        alarms: dict[AlarmKey, str] = {}
        decision = _possible(state, decision)
        mode, why = find_mode(site, state, self.clipper.restoring)

        running = self._starter.order(site, state, limits, decision, mode, notes, alarms)
        limits = with_a_dip(site, state, limits) if self._starter.probing else limits
        online = self._starter.online(site, state, limits, running)
        # Until a starting engine takes over, the battery is counted on for all that it has.
        bridging = self._starter.probing or not running <= online.keys()
        counted_kw = sum(limits.discharge_kw) + limits.barred_kw if bridging else limits.counted_kw(limits.cover_s)
        short_kw = state.net_kw - limits.import_kw - sum(online.values()) - counted_kw
        short_kw += _unbacked_kw(state, counted_kw) if site.ties else 0.0

        # A battery of unknown charge may well be carrying the load, and a guess is no reason to cut anyone.
        blind = state.awaits_devices or (mode is Mode.SAFE and (bridging or not online))
        sure_kw = min(short_kw, clipping.clippable_kw(site, state)) if blind else short_kw
        meter_limit_kw = self.clipper.limits(state, decision.clip_kw, sure_kw)
        withheld_kw = clipping.withheld_kw(site, state, meter_limit_kw)
        if short_kw > max(decision.clip_kw, TINY_KW) and not blind:
            notes.append(_shortage(short_kw, withheld_kw, int((meter_limit_kw == 0).sum())))

        deferred_kw = (0.0,) * len(site.deferrables)
        if site.deferrables and not (withheld_kw or state.dark):
            room_kw = -short_kw - state.exposure * _PUMP_LEAVES * counted_kw
            surplus_kw = floor_kw(site, online) - state.net_kw - sum(limits.charge_kw) - limits.export_kw
            deferred_kw = deferring.allot(site, state, decision.deferred_kw, surplus_kw, max(room_kw, 0.0))

        forming = FormingEngines(site, state, running | online.keys() | self._starter.signalled)
        load_kw = min(state.load_kw - withheld_kw + sum(deferred_kw), forming.flowing_kw)
        battery_kw = self._battery_kw = self._battery_power(state, limits, decision, load_kw, online)
        flows = _flows(site, state, limits, decision, online, load_kw - battery_kw)

        # Setpoints worked out from an unknown load could drive an engine as a motor.
        released = LOAD_UNKNOWN in state.doubts
        battery_kw = forming.battery_power(limits, battery_kw, are_online=bool(online))
        sources_may_surprise = bridging or released or not all(source.exact for source in state.sources)
        if forming.flow_is_known and (sources_may_surprise or state.dark):
            source_limit_kw = forming.source_limits(0.0 if released else battery_kw)
        else:
            renewable_kw = state.renewable_kw if released else flows.renewable_kw
            source_limit_kw = setpoints.source_limits(site, state, renewable_kw)
        shares_kw = setpoints.share_among_batteries(site, state, limits, battery_kw, decision.each_battery_kw)
        return Commands(
            running=self._starter.signalled,
            generator_kw=tuple(
                flows.generator_kw.get(index, unit.least_kw if index in running else 0.0)
                for index, unit in enumerate(site.generators)
            ),
            battery_kw=(None,) * len(site.batteries) if released else shares_kw,
            source_limit_kw=source_limit_kw,
            meter_limit_kw=meter_limit_kw,
            deferred_kw=deferred_kw,
            grid_kw=flows.grid_kw if state.grid_up else None,
            withheld_kw=withheld_kw,
            reason=joined([_opening(state, decision, mode, running), *notes]),
            mode=mode,
            mode_reason=why,
            alarms=alarms,
            left_alone=self._starter.left_alone,
            restraints=self._charger.restraints(site, state, running | online.keys()),
        )

    def handed_back(self) -> None:
        """No restraint of ours stands any longer."""
        self.clipper.forget()
        self._charger.forget()

    def _battery_power(
        self, state: State, limits: Limits, decision: Decision, load_kw: float, online: Mapping[int, float]
    ) -> float:
        def inside_limits(wanted_kw: float) -> float:
            return setpoints.battery_power(self.site, state, limits, wanted_kw, load_kw, online, self._battery_kw)

        net_kw, engines_kw = load_kw - state.renewable_kw, sum(online.values())
        # Somebody else's run is meant to charge the battery, and an engine runs best when it works hard.
        theirs = any(state.generators[index].theirs for index in online)
        wanted_kw = inside_limits(net_kw - engines_kw if theirs else decision.battery_kw)
        in_mode_kw = self._charger.choose(self.site, state, limits, decision, net_kw, wanted_kw, engines_kw)
        return wanted_kw if in_mode_kw is None else inside_limits(in_mode_kw)


def _possible(state: State, decision: Decision) -> Decision:
    """With numbers for numbers, and no more clipping than customers have to give."""
    if isnan(decision.battery_kw) or isnan(decision.clip_kw):
        return replace(decision, battery_kw=state.net_kw, clip_kw=0.0)
    if not decision.clip_kw:
        return decision
    return replace(decision, clip_kw=min(max(decision.clip_kw, 0.0), float(state.demand_kw[state.clippable].sum())))


def _flows(
    site: Site, state: State, limits: Limits, decision: Decision, online: Mapping[int, float], need_kw: float
) -> Flows:
    import_kw = limits.import_kw
    if decision.grid_last:
        import_kw = min(import_kw, max(need_kw - state.renewable_kw - sum(online.values()), 0.0))
    hours = state.step_s / HOUR_S
    supply = Supply(state.renewable_kw, online, import_kw, limits.export_kw, state.price, hours, (), state.export_price)
    return fill(site, Costing.at(site, state, decision.scarcity), supply, need_kw)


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
    if decision.running and not running:
        return say("a generator is wanted, but none runs")
    return decision.reason
