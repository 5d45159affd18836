"""The ranges that protections leave open. Strategies choose inside them, and the guard holds them to it."""

from dataclasses import dataclass

from controller.cycle.state import State
from controller.site.fields import HOUR_S, within
from controller.site.model import Site

_LEAST_COVER_S = 300.0
"""A battery is counted on only for power that it can keep up this long."""


@dataclass(frozen=True, slots=True)
class Limits:
    charge_kw: tuple[float, ...]
    discharge_kw: tuple[float, ...]
    stored_kwh: tuple[float, ...]
    """What each battery can still deliver to the bus."""
    keep_kwh: float
    """The operator's reserve, which only an outage or a shortage may use."""
    cover_s: float
    """How far ahead supply must be sure: long enough to notice a lack and start an engine."""
    most_kw: dict[int, float]
    """The engines that may run, and the most that each may give."""
    must_run: frozenset[int]
    quiet: frozenset[int]
    """Engines in their quiet hours, which run only if load would otherwise be lost."""
    import_kw: float
    export_kw: float
    needs_engine: bool
    """Nothing else can form the bus."""

    def sustained_kw(self, seconds: float, keep_kwh: float = 0.0) -> float:
        """What the batteries can give for this long, with `keep_kwh` left over."""
        hours = seconds / HOUR_S
        each = sum(min(kw, kwh / hours) for kw, kwh in zip(self.discharge_kw, self.stored_kwh, strict=True))
        return max(min(each, (sum(self.stored_kwh) - keep_kwh) / hours), 0.0)


def find_limits(site: Site, state: State) -> Limits:
    delay_s = max((unit.start_delay_s for unit in site.generators), default=0.0)
    charge_kw, discharge_kw, stored_kwh = _batteries(site, state)
    grid = site.grid if state.grid_up else None
    most_kw = {} if grid and not grid.parallel_with_generators else _engines(site, state)
    units = site.generators
    return Limits(
        charge_kw=charge_kw,
        discharge_kw=discharge_kw,
        stored_kwh=stored_kwh,
        keep_kwh=site.control.reserve_kwh if grid or not site.grid else 0.0,
        cover_s=max(state.step_s, _LEAST_COVER_S, 2 * (state.reaction_s + delay_s) * (not starts_at_once(site, state))),
        most_kw=most_kw,
        must_run=frozenset(
            i
            for i in most_kw
            if state.generators[i].running and state.generators[i].for_s < 60 * units[i].min_run_minutes
        ),
        quiet=frozenset(i for i in most_kw if within(units[i].quiet_hours, state.time, site.zone)),
        import_kw=grid.import_kw if grid else 0.0,
        export_kw=grid.export_kw if grid else 0.0,
        needs_engine=not (grid or site.batteries or site.hydro),
    )


def starts_at_once(site: Site, state: State) -> bool:
    """In a backtest whose step is longer than every start, an engine serves the step that calls for it."""
    return not state.reaction_s and all(unit.start_delay_s < state.step_s for unit in site.generators)


def _batteries(site: Site, state: State) -> tuple[tuple[float, ...], ...]:
    hours = max(state.step_s, state.reaction_s) / HOUR_S
    charge_kw, discharge_kw, stored_kwh = [], [], []
    for battery, now in zip(site.batteries, state.batteries, strict=True):
        room_kwh = max(battery.soc_max - now.soc, 0.0) * battery.capacity_kwh / battery.charge_efficiency
        stored = max(now.soc - battery.soc_min, 0.0) * battery.capacity_kwh * battery.discharge_efficiency
        allowed = not battery.discharge_hours or within(battery.discharge_hours, state.time, site.zone)
        charge_kw.append(min(now.charge_kw, room_kwh / hours))
        discharge_kw.append(min(now.discharge_kw, stored / hours) if allowed else 0.0)
        stored_kwh.append(stored)
    return tuple(charge_kw), tuple(discharge_kw), tuple(stored_kwh)


def _engines(site: Site, state: State) -> dict[int, float]:
    """Engines that share a tank share what is above its minimum, and those already running come first."""
    hours = (state.step_s + state.reaction_s) / HOUR_S
    spare_l = {tank.name: state.fuel_l[tank.name] - tank.floor_l for tank in site.tanks}
    most_kw = {}
    for index in sorted(range(len(site.generators)), key=lambda i: not state.generators[i].running):
        unit, now = site.generators[index], state.generators[index]
        if not now.ready or (not now.running and now.for_s < 60 * unit.min_rest_minutes):
            continue
        power_kw = unit.rated_kw
        if unit.tank:
            power_kw = unit.power_for(spare_l[unit.tank] / hours)
            # A forming engine takes whatever load comes, so it needs fuel for all that may.
            may_come_kw = unit.rated_kw if state.reaction_s else min(max(state.net_kw, unit.least_kw), unit.rated_kw)
            if power_kw < may_come_kw:
                continue
            spare_l[unit.tank] -= unit.litres_per_hour(power_kw) * hours
        most_kw[index] = power_kw
    return most_kw
