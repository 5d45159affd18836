"""Turns any decision into commands that are inside the limits and keep the lights on."""

from dataclasses import replace

from controller.cycle.costing import Costing
from controller.cycle.decision import Commands, Decision
from controller.cycle.merit import Supply, fill, least_kw
from controller.cycle.state import State
from controller.guard import clipping
from controller.guard.engines import TINY_KW, add_engines
from controller.guard.limits import Limits, find_limits, starts_at_once
from controller.site.fields import HOUR_S, within
from controller.site.model import Site

_WANDER = 0.15


class Guard:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._clipper = clipping.Clipper(site)

    def enforce(self, state: State, limits: Limits, decision: Decision) -> Commands:
        site = self._site
        notes: list[str] = []
        clip_kw = min(max(decision.clip_kw, 0.0), clipping.clippable_kw(site, state))
        running = self._engines(state, limits, decision, clip_kw, notes)
        engines = {index: limits.most_kw[index] for index in sorted(running)}

        # An engine that is still starting gives nothing yet.
        prompt = starts_at_once(site, state)
        online = {index: kw for index, kw in engines.items() if prompt or state.generators[index].online}
        firm_kw = limits.import_kw + sum(online.values())
        battery_kw = limits.sustained_kw(limits.cover_s) if online == engines else sum(limits.discharge_kw)
        short_kw = state.net_kw - firm_kw - battery_kw
        meter_limit_kw = self._clipper.limits(state, clip_kw, short_kw)
        withheld_kw = clipping.withheld_kw(state, meter_limit_kw)
        if short_kw > max(clip_kw, TINY_KW):
            notes.append(_shortage(short_kw, withheld_kw, int((meter_limit_kw == 0).sum())))

        load_kw = state.load_kw - withheld_kw
        battery_kw = self._battery(state, limits, decision.battery_kw, load_kw, online)
        supply = Supply(
            state.renewable_kw, online, limits.import_kw, limits.export_kw, state.price, state.step_s / HOUR_S
        )
        flows = fill(site, Costing(site, decision.scarcity), supply, load_kw - battery_kw)
        standby = self._standby(state, limits) - running
        if standby:
            notes.append(f"{self._names(standby)} started ahead of the announced outage")
        return Commands(
            running=running | standby,
            generator_kw=tuple(
                flows.generator_kw.get(index, unit.least_kw if index in running else 0.0)
                for index, unit in enumerate(site.generators)
            ),
            battery_kw=self._share(state, limits, battery_kw),
            source_limit_kw=self._source_limits(state, flows.renewable_kw),
            meter_limit_kw=meter_limit_kw,
            grid_kw=flows.grid_kw,
            withheld_kw=withheld_kw,
            reason="; ".join([decision.reason, *notes]),
        )

    def _engines(
        self, state: State, limits: Limits, decision: Decision, clip_kw: float, notes: list[str]
    ) -> frozenset[int]:
        site = self._site
        allowed = decision.running.intersection(limits.most_kw)
        if refused := decision.running - allowed:
            notes.append(f"{self._names(refused)} may not run now")
        if held := limits.must_run - allowed:
            notes.append(f"{self._names(held)} must finish its minimum run")
        need_kw = state.net_kw - clip_kw - limits.import_kw - limits.sustained_kw(limits.cover_s)
        loud = limits.most_kw.keys() - limits.quiet
        reserve_kw = site.control.reserve_kw
        running = add_engines(site, state, limits, allowed | held, need_kw + reserve_kw, loud)
        if state.reaction_s:
            # A live load wanders. An engine that is only just not needed would soon be started again.
            wander_kw = state.net_kw - clip_kw + _WANDER * state.load_kw - limits.import_kw - sum(limits.discharge_kw)
            running = add_engines(site, state, limits, running, wander_kw + reserve_kw, loud & state.running)
        running = add_engines(site, state, limits, running, need_kw, limits.most_kw)
        if added := running - allowed - held:
            notes.append(f"{self._names(added)} must run to keep the lights on")
        return running

    def _battery(
        self, state: State, limits: Limits, wanted_kw: float, load_kw: float, online: dict[int, float]
    ) -> float:
        """Each line narrows the one before, so the last has the highest priority."""
        floor_kw = sum(least_kw(self._site.generators[index], kw) for index, kw in online.items())
        # Off the grid a battery has no reason to push renewables aside, nor a lever with which to do it.
        room_kw = load_kw + limits.export_kw - floor_kw - (0.0 if state.grid_up else state.renewable_kw)
        power_kw = min(wanted_kw, room_kw)
        power_kw = max(power_kw, load_kw - state.renewable_kw - limits.import_kw - sum(online.values()))
        return min(max(power_kw, -sum(limits.charge_kw)), sum(limits.discharge_kw))

    def _share(self, state: State, limits: Limits, total_kw: float) -> tuple[float, ...]:
        """Share by energy, so that the batteries reach their ends together and none drops out early."""
        if len(state.batteries) <= 1:
            return (total_kw,) * len(state.batteries)
        pairs = zip(self._site.batteries, state.batteries, strict=True)
        room_kwh = [max(battery.soc_max - now.soc, 0.0) * battery.capacity_kwh for battery, now in pairs]
        weights, caps = (limits.stored_kwh, limits.discharge_kw) if total_kw > 0 else (room_kwh, limits.charge_kw)
        shares, left_kw, weight = [0.0] * len(caps), abs(total_kw), sum(weights)
        for index in sorted((i for i, w in enumerate(weights) if w > 0), key=lambda i: caps[i] / weights[i]):
            shares[index] = min(caps[index], left_kw * weights[index] / max(weight, weights[index]))
            left_kw -= shares[index]
            weight -= weights[index]
        return tuple(share if total_kw > 0 else -share for share in shares)

    def _source_limits(self, state: State, used_kw: float) -> tuple[float | None, ...]:
        """Curtail the last source first: hydro before wind, and wind before PV."""
        limits: list[float | None] = []
        for spec, source in zip(self._site.sources, state.sources, strict=True):
            share_kw = max(used_kw, 0.0)
            # Off the grid a hydro set's governor follows the load, and a limit would only stop it doing so.
            governed = spec.kind == "hydro" and not state.grid_up
            limits.append(share_kw if share_kw < source.available_kw - TINY_KW and not governed else None)
            used_kw -= source.available_kw
        return tuple(limits)

    def _standby(self, state: State, limits: Limits) -> frozenset[int]:
        """The engines that an outage announced for the next minutes will need."""
        site = self._site
        if not (site.grid and state.grid_up and site.generators) or starts_at_once(site, state):
            return frozenset()
        if not within(site.grid.outages, state.time + limits.cover_s, site.zone):
            return frozenset()
        islanded = find_limits(site, replace(state, grid_up=False))
        need_kw = state.net_kw - islanded.sustained_kw(islanded.cover_s)
        return add_engines(site, state, islanded, frozenset(), need_kw, islanded.most_kw)

    def _names(self, engines: frozenset[int]) -> str:
        return " and ".join(self._site.generators[index].name for index in sorted(engines))


def _shortage(short_kw: float, withheld_kw: float, cut: int) -> str:
    if withheld_kw < short_kw - 1e-6:
        return f"supply is {short_kw:.1f} kW short, and only {withheld_kw:.1f} kW can be shed"
    action = f"{cut} customers are cut" if cut else "customers are clipped"
    return f"supply is {short_kw:.1f} kW short, so {action}"
