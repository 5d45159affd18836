"""Turns any decision into commands that are inside the limits and keep the lights on."""

from dataclasses import replace
from math import inf, isnan

from controller.data.decision import Commands, Decision, Mode
from controller.data.memory import Memory
from controller.data.state import State
from controller.economics.costing import Costing
from controller.economics.merit import Supply, fill, least_kw
from controller.guard import clipping, deferring, setpoints
from controller.guard.engines import TINY_KW, add_engines, choose_engines, names
from controller.guard.limits import Limits, find_limits, starts_at_once
from controller.guard.modes import find_mode
from controller.sequencer import Sequencer
from controller.site.fields import within
from controller.site.model import Site
from controller.units import HOUR_S

_PUMP_LEAVES = 0.25
_LOW_LOAD = 0.9
_LOW_LOAD_S = 600.0
_GRID_PROVES_ITSELF_S = 300.0


class Guard:
    def __init__(self, site: Site, memory: Memory, sequencers: list[Sequencer]) -> None:
        self.site, self._sequencers = site, sequencers
        self.clipper = clipping.Clipper(site, memory)
        self._battery_kw: float | None = None
        self._grid_down_at = -inf
        self._low_s = [0.0] * len(site.generators)

    def enforce(self, state: State, limits: Limits, decision: Decision) -> Commands:
        site = self.site
        notes: list[str] = []
        alarms: dict[str, str] = {}
        if isnan(decision.battery_kw) or isnan(decision.clip_kw):
            decision = replace(decision, battery_kw=state.net_kw, clip_kw=0.0)
        mode, why = find_mode(site, state, self.clipper.restoring)
        clip_kw = min(decision.clip_kw, float(state.demand_kw[state.clippable].sum())) if decision.clip_kw > 0 else 0.0
        running = self._run_engines(state, limits, decision, mode, state.load_kw - clip_kw, notes, alarms)
        online = self._online(state, limits, running)

        # Until a starting engine takes over, the battery is counted on for all that it has.
        bridging = not running <= online.keys()
        battery_kw = sum(limits.discharge_kw) if bridging else limits.sustained_kw(limits.cover_s)
        short_kw = state.net_kw - limits.import_kw - sum(online.values()) - battery_kw
        short_kw += _unbacked_kw(state, battery_kw) if site.ties else 0.0
        # A battery of unknown charge may well be carrying the load, and a guess is no reason to cut anyone.
        blind = mode is Mode.SAFE and (bridging or not online)
        meter_limit_kw = self.clipper.limits(
            state, clip_kw, min(short_kw, clipping.clippable_kw(site, state)) if blind else short_kw
        )
        withheld_kw = clipping.withheld_kw(site, state, meter_limit_kw)
        if short_kw > max(clip_kw, TINY_KW) and not blind:
            notes.append(_shortage(short_kw, withheld_kw, int((meter_limit_kw == 0).sum())))

        load_kw, deferred_kw = state.load_kw - withheld_kw, (0.0,) * len(site.deferrables)
        if site.deferrables and not (withheld_kw or state.dark):
            floor_kw = sum(least_kw(site.generators[index], kw) for index, kw in online.items())
            surplus_kw = floor_kw - state.net_kw - sum(limits.charge_kw) - limits.export_kw
            # On a live plant a pump leaves some of the battery's power for a load that wanders or is misread.
            room_kw = max(-short_kw - _PUMP_LEAVES * battery_kw * bool(state.reaction_s), 0.0)
            deferred_kw = deferring.allot(site, state, decision.deferred_kw, surplus_kw, room_kw)
            load_kw += sum(deferred_kw)
        battery_kw = setpoints.battery_power(
            site, state, limits, decision.battery_kw, load_kw, online, self._battery_kw
        )
        self._battery_kw = battery_kw
        import_kw = limits.import_kw
        if decision.grid_last:
            import_kw = min(import_kw, max(load_kw - battery_kw - state.renewable_kw - sum(online.values()), 0.0))
        supply = Supply(state.renewable_kw, online, import_kw, limits.export_kw, state.price, state.step_s / HOUR_S)
        flows = fill(site, Costing(site, decision.scarcity), supply, load_kw - battery_kw)
        # Setpoints worked out from an unknown load could drive an engine as a motor.
        released = "load" in state.doubts
        return Commands(
            running=frozenset(index for index, engine in enumerate(self._sequencers) if engine.signal),
            generator_kw=tuple(
                flows.generator_kw.get(index, unit.least_kw if index in running else 0.0)
                for index, unit in enumerate(site.generators)
            ),
            battery_kw=(None,) * len(site.batteries)
            if released
            else setpoints.share_among_batteries(site, state, limits, battery_kw),
            source_limit_kw=setpoints.source_limits(
                site, state, state.renewable_kw if released else flows.renewable_kw
            ),
            meter_limit_kw=meter_limit_kw,
            deferred_kw=deferred_kw,
            grid_kw=flows.grid_kw if state.grid_up else None,
            withheld_kw=withheld_kw,
            reason="; ".join([decision.reason, *notes]),
            mode=mode,
            mode_reason=why,
            alarms=alarms,
        )

    def _run_engines(
        self,
        state: State,
        limits: Limits,
        decision: Decision,
        mode: Mode,
        load_kw: float,
        notes: list[str],
        alarms: dict[str, str],
    ) -> frozenset[int]:
        site = self.site
        if starved := self._underloaded(state, alarms):
            # Its minimum run gives way, since long light running glazes an engine's bores.
            limits = replace(limits, must_run=limits.must_run - starved, last_resort=limits.last_resort | starved)
            decision = replace(decision, running=decision.running - starved)
        if mode is Mode.SAFE and not state.grid_up:
            limits = replace(limits, needs_engine=True, must_run=state.running.intersection(limits.most_kw))
        running = choose_engines(site, state, limits, decision, load_kw, notes)
        if standby := self._ahead_of_outage(state, limits) - running:
            notes.append(f"{names(site, standby)} started ahead of the announced outage")
        elif standby := self._after_outage(state) - running:
            notes.append(f"{names(site, standby)} runs on until the grid has proved steady")
        for index, engine in enumerate(self._sequencers):
            # One that is out of reach cannot be stopped, so it is left as it was.
            if engine.turning is not None and (engine.auto or not engine.turning):
                engine.order(index in running or index in standby)
            alarms |= engine.alarms()
        return running

    def _online(self, state: State, limits: Limits, running: frozenset[int]) -> dict[int, float]:
        """The engines on the bus in this step, with the most that each may give."""
        site, online = self.site, {}
        for index, (unit, now) in enumerate(zip(site.generators, state.generators, strict=True)):
            if index in running and (now.online or starts_at_once(site, state)):
                online[index] = limits.most_kw[index]
            elif now.online and not now.ready and state.reaction_s:
                online[index] = unit.rated_kw
            elif now.online and self._sequencers[index].signal and (limits.most_kw or not state.grid_up):
                online[index] = unit.least_kw  # It is cooling down.
        return online

    def _underloaded(self, state: State, alarms: dict[str, str]) -> frozenset[int]:
        site = self.site
        low_kw = sum(unit.min_kw for unit, now in zip(site.generators, state.generators, strict=True) if now.online)
        # What the bus can take from the engines, with every renewable curtailed.
        room_kw = state.load_kw + (site.grid.export_kw if site.grid and state.grid_up else 0.0)
        room_kw += sum(
            now.charge_kw for b, now in zip(site.batteries, state.batteries, strict=True) if now.soc < b.soc_max - 1e-3
        )
        for index, now in enumerate(state.generators):
            low = bool(state.reaction_s) and now.online and room_kw < _LOW_LOAD * low_kw
            self._low_s[index] = self._low_s[index] + state.step_s if low else 0.0
        starved = frozenset(index for index, seconds in enumerate(self._low_s) if seconds >= _LOW_LOAD_S)
        for index in starved:
            name = site.generators[index].name
            alarms[f"low-load:{name}"] = f"{name} has been running under its minimum load"
        return starved

    def _after_outage(self, state: State) -> frozenset[int]:
        """A grid that has just come back often fails again, and each start wears the engine."""
        if not state.grid_up:
            self._grid_down_at = state.uptime_s
        elif state.reaction_s and state.uptime_s - self._grid_down_at < _GRID_PROVES_ITSELF_S:
            return state.running.intersection(find_limits(self.site, replace(state, grid_up=False)).most_kw)
        return frozenset()

    def _ahead_of_outage(self, state: State, limits: Limits) -> frozenset[int]:
        """The engines that an outage announced for the next minutes will need."""
        site = self.site
        if not (site.grid and state.grid_up and site.generators) or starts_at_once(site, state):
            return frozenset()
        if not within(site.grid.outages, state.time + limits.cover_s, site.zone):
            return frozenset()
        # An outage that was announced but has not come is not waited for all day.
        if within(site.grid.outages, state.time - 2 * limits.cover_s, site.zone):
            return frozenset()
        islanded = find_limits(site, replace(state, grid_up=False))
        need_kw = state.net_kw - islanded.sustained_kw(islanded.cover_s)
        return add_engines(site, state, islanded, frozenset(), need_kw, islanded.most_kw)


def _unbacked_kw(state: State, battery_kw: float) -> float:
    """A line may trip at any time, so imports carry no load that the site's own supply could not take over.

    Within a backtest's long step, imports soon give the batteries the little charge that this takes.
    """
    if state.reaction_s:
        return state.received_kw
    return max(state.received_kw - state.sent_kw + battery_kw - sum(now.discharge_kw for now in state.batteries), 0.0)


def _shortage(short_kw: float, withheld_kw: float, cut: int) -> str:
    if withheld_kw < short_kw - 1e-6:
        return f"supply is {short_kw:.1f} kW short, and only {withheld_kw:.1f} kW can be shed"
    action = f"{cut} customers are cut" if cut else "customers are clipped"
    return f"supply is {short_kw:.1f} kW short, so {action}"
