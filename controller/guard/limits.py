"""The ranges that protections leave open. Strategies choose inside them, and the guard holds them to it.

They protect the batteries' windows and ratings, the engines' rests and longest runs, and the tanks' minimums.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from controller.data.memory import Phase
from controller.data.state import SURGE_S, GeneratorState, State
from controller.economics.merit import grid_reach
from controller.sequencer import ATTEMPTS, TEST_RUN_S
from controller.site.battery import Battery
from controller.site.fields import within
from controller.site.generator import Generator
from controller.site.model import Site
from controller.units import HOUR_S

_LEAST_COVER_S = 300.0
"""A battery is counted on only for power that it can keep up this long."""
STARTS_COVERED = 3
"""And for as long as this many starts take, since the first may fail."""
_ADOPT_S = 120.0
"""After a restart, engines found running stay on this long, while readings and forecasts come in."""
_REST_AFTER_MAX_RUN_S = 1800.0
_LEVEL_ERROR_L = 0.1
"""A live tank may hold this much less than is believed: one step of the senders that report litres."""
_TEST_HOURS = range(10, 16)
_HANDS_OFF_S, _SPARED_S = 900.0, HOUR_S
"""After a person has stopped an engine, it is not started at all for a while, and then only to keep the lights on."""
_USUAL_CUT_OUT_MARGIN = 0.05
"""An inverter with a transfer switch has a cut-out of its own, which is taken to lie at least this far down."""


class Taper(NamedTuple):
    """How a battery's power falls as it empties."""

    at_empty_kw: float = inf
    kw_per_kwh: float = 0.0

    def held_kw(self, stored_kwh: float, hours: float) -> float:
        """The power that is still allowed after it has been given for this long."""
        return (self.at_empty_kw + self.kw_per_kwh * stored_kwh) / (1 + self.kw_per_kwh * hours)


@dataclass(frozen=True, slots=True)
class Limits:
    charge_kw: tuple[float, ...]
    discharge_kw: tuple[float, ...]
    stored_kwh: tuple[float, ...]
    """What each battery can still deliver to the bus."""
    keep_kwh: float
    """The operator's reserve, which only an outage or a shortage may use."""
    cover_s: float
    """How far ahead supply must be sure: long enough to notice a lack, and to start and warm an engine."""
    most_kw: dict[int, float]
    """The engines that may run, and the most that each may give."""
    must_run: frozenset[int]
    last_resort: frozenset[int]
    """Engines that run only if load would otherwise be lost: in quiet hours, say, or near their maximum run."""
    import_kw: float
    export_kw: float
    needs_engine: bool
    """Nothing else can form the bus, or nothing else has."""
    dismissed: frozenset[int] = frozenset()
    """Engines that are to stop, and not be started, because gridkeeper is leaving them."""
    overruled: frozenset[int] = frozenset()
    """Engines that stop even if a person has started them: an operator asks, or their tank is at its minimum."""
    tapers: tuple[Taper, ...] = ()
    step_s: float = 0.0
    barred_kw: float = 0.0
    """What batteries outside their discharge hours could give while an engine starts."""
    surge_kw: float = 0.0

    def sustained_kw(self, seconds: float, keep_kwh: float = 0.0) -> float:
        """What the batteries can give for this long, with `keep_kwh` left over."""
        hours = seconds / HOUR_S
        # A limit is taken at the start of each step, so the last one that matters is a step before the end.
        tapering_hours = max(seconds - self.step_s, 0.0) / HOUR_S
        batteries = zip(
            self.discharge_kw, self.stored_kwh, self.tapers or [Taper()] * len(self.stored_kwh), strict=True
        )
        each = sum(min(kw, kwh / hours, taper.held_kw(kwh, tapering_hours)) for kw, kwh, taper in batteries)
        return max(min(each, (sum(self.stored_kwh) - keep_kwh) / hours), 0.0)

    def counted_kw(self, seconds: float, keep_kwh: float = 0.0) -> float:
        """That, and a surge on top, which takes next to no energy.

        The surge counts only as far as the batteries would last, if it stayed, until that is seen and an engine is up.
        """
        sustained_kw = self.sustained_kw(seconds, keep_kwh)
        if not self.surge_kw:
            return sustained_kw
        through_a_start_kw = self.sustained_kw(SURGE_S + self.cover_s / STARTS_COVERED, keep_kwh)
        return max(min(sustained_kw + self.surge_kw, through_a_start_kw), sustained_kw)


def find_limits(site: Site, state: State, unwanted: frozenset[int] = frozenset()) -> Limits:
    """`unwanted` are the engines that an operator has asked to stop."""
    start_s = 0.0 if starts_at_once(site, state) else start_takes_s(site, state)
    cover_s = max(state.step_s, _LEAST_COVER_S, STARTS_COVERED * start_s)
    grid = site.grid if state.grid_up else None
    fuelled_kw = _fuelled(site, state, cover_s)
    most_kw = {
        index: min(power_kw, engine_most_kw(site, state, index))
        for index, power_kw in fuelled_kw.items()
        if _may_run(site, state, index, cover_s)
    }
    if grid and not site.topology.engines_beside_grid:
        most_kw = {}
    last_resort = frozenset(i for i in most_kw if i in unwanted or _better_off(site, state, i, cover_s))
    import_kw, export_kw = grid_reach(site, state.net_kw) if grid else (0.0, 0.0)
    charge_kw, able_kw, stored_kwh = _batteries(site, state)
    discharge_kw = _within_hours(site, state, able_kw, float(import_kw) + sum(most_kw.values()))
    overruled = unwanted | (state.running - fuelled_kw.keys())
    theirs = {index for index in most_kw if state.generators[index].theirs} - overruled
    is_formed_by_others = site.forms_bus_unaided and not state.dark
    in_outage = site.grid is not None and not state.grid_up
    return Limits(
        charge_kw=charge_kw,
        discharge_kw=discharge_kw,
        stored_kwh=stored_kwh,
        keep_kwh=0.0 if in_outage else site.control.reserve_kwh,
        cover_s=cover_s,
        most_kw=most_kw,
        must_run=frozenset(i for i in most_kw if i in theirs or _must_run(site, state, i, i not in last_resort)),
        last_resort=last_resort,
        import_kw=float(import_kw),
        export_kw=float(export_kw),
        needs_engine=not (grid or is_formed_by_others),
        overruled=overruled,
        tapers=tuple(map(_taper, site.batteries)),
        step_s=state.step_s,
        barred_kw=sum(able_kw) - sum(discharge_kw),
        surge_kw=state.surge_kw,
    )


def start_takes_s(site: Site, state: State) -> float:
    """From a lack of supply until the slowest engine is warm."""
    return state.reaction_s + max((unit.start_delay_s + unit.warm_up_s for unit in site.generators), default=0.0)


def engine_most_kw(site: Site, state: State, index: int) -> float:
    """Its rating, or as much of it as an inverter's input will take."""
    return min(site.generators[index].rated_kw, site.topology.input_limit_kw, state.input_limit_kw)


def ac_rating_kw(site: Site, state: State) -> float:
    """What the batteries and the sun on their side can give together."""
    return min(site.topology.ac_kw, state.ac_rating_kw)


def sun_on_dc_kw(site: Site, state: State) -> float:
    """What the arrays on the batteries' side of the inverter could give."""
    return sum(now.available_kw for now, on_dc in zip(state.sources, site.topology.on_dc, strict=False) if on_dc)


def starts_at_once(site: Site, state: State) -> bool:
    """Where a step is longer than every start, an engine serves the step that calls for it."""
    return state.settles(max((unit.start_delay_s for unit in site.generators), default=0.0))


def with_a_dip(site: Site, state: State, limits: Limits) -> Limits:
    """With half of the charge that lies between the bottom of each battery's window and its cut-out."""
    _, discharge_kw, stored_kwh = _batteries(site, state, dips=True)
    return replace(limits, discharge_kw=discharge_kw, stored_kwh=stored_kwh, barred_kw=0.0)


def _cut_out_soc(site: Site, battery: Battery) -> float:
    margin = _USUAL_CUT_OUT_MARGIN if site.topology.has_transfer_switch else 0.0
    return max(battery.soc_min - margin, 0.0) if battery.cut_out_soc is None else battery.cut_out_soc


def _batteries(site: Site, state: State, dips: bool = False) -> tuple[tuple[float, ...], ...]:
    hours = max(state.step_s, state.reaction_s) / HOUR_S
    charge_kw, discharge_kw, stored_kwh = [], [], []
    for battery, now in zip(site.batteries, state.batteries, strict=True):
        room_kwh = battery.acceptable_kwh(now.soc)
        dip = (battery.soc_min - _cut_out_soc(site, battery)) / 2 if dips else 0.0
        stored = battery.deliverable_kwh(now.soc, battery.soc_min - dip)
        charge_kw.append(min(now.charge_kw, room_kwh / hours))
        discharge_kw.append(min(now.discharge_kw, stored / hours))
        stored_kwh.append(stored)
    if sum(discharge_kw) > (left_kw := max(ac_rating_kw(site, state) - sun_on_dc_kw(site, state), 0.0)):
        discharge_kw = [kw * left_kw / sum(discharge_kw) for kw in discharge_kw]
    return tuple(charge_kw), tuple(discharge_kw), tuple(stored_kwh)


def _taper(battery: Battery) -> Taper:
    line = battery.discharge_taper
    return Taper(*line) if line else Taper()


def _within_hours(site: Site, state: State, able_kw: tuple[float, ...], others_kw: float) -> tuple[float, ...]:
    """Discharge hours exist to save money, so they hold only while the grid and the engines can carry the load."""
    in_outage = site.grid is not None and not state.grid_up
    if in_outage or state.dark or not any(battery.discharge_hours for battery in site.batteries):
        return able_kw
    pairs = zip(site.batteries, able_kw, strict=True)
    allowed_kw = tuple(kw if battery.may_discharge(state.time, site.zone) else 0.0 for battery, kw in pairs)
    return allowed_kw if state.net_kw <= others_kw + sum(allowed_kw) else able_kw


def _fuelled(site: Site, state: State, cover_s: float) -> dict[int, float]:
    """The engines that have fuel, and the power that it is enough for.

    Those that share a tank share what is above its minimum, and those already running come first.
    """
    error_l = state.exposure * _LEVEL_ERROR_L
    spare_l = {tank.name: tank.spare_l(state.fuel_l[tank.name]) - error_l for tank in site.tanks}
    fuelled_kw = {}
    for index in sorted(range(len(site.generators)), key=lambda i: not state.generators[i].running):
        unit, now = site.generators[index], state.generators[index]
        power_kw = unit.rated_kw
        if unit.tank:
            hours = _fuel_must_last_s(state, unit, now, cover_s) / HOUR_S
            power_kw = unit.power_for(spare_l[unit.tank] / hours)
            # A forming engine takes whatever load comes, so it needs fuel for all that may.
            expected_kw = min(max(state.net_kw, unit.least_kw), unit.rated_kw)
            may_come_kw = unit.rated_kw - (1 - state.exposure) * (unit.rated_kw - expected_kw)
            if power_kw < may_come_kw:
                continue
            if now.running or _may_run(site, state, index, cover_s):
                spare_l[unit.tank] -= unit.litres_per_hour(power_kw) * hours
        fuelled_kw[index] = power_kw
    return fuelled_kw


def _fuel_must_last_s(state: State, unit: Generator, now: GeneratorState, cover_s: float) -> float:
    """Until a lack of it has been noticed and the engine has cooled down. None is started for a last few drops."""
    run_s = state.step_s if now.running else cover_s
    cool_down_s = 0.0 if state.settles(unit.cool_down_s) else unit.cool_down_s
    return run_s + state.reaction_s + cool_down_s


def _may_run(site: Site, state: State, index: int, cover_s: float) -> bool:
    unit, now = site.generators[index], state.generators[index]
    if not now.ready:
        return False
    if now.running:
        return unit.max_run_hours is None or now.for_s < unit.max_run_hours * HOUR_S
    return not (state.awaits_devices or is_resting(unit, now) or is_left_after_hand_stop(site, state, now, cover_s))


def is_resting(unit: Generator, now: GeneratorState) -> bool:
    rest_s = max(60 * unit.min_rest_minutes, _REST_AFTER_MAX_RUN_S if now.must_rest else 0.0)
    may_be_called_back = now.phase is Phase.COOLING and not now.must_rest
    return now.for_s < rest_s and not may_be_called_back


def is_left_after_hand_stop(site: Site, state: State, now: GeneratorState, cover_s: float) -> bool:
    return now.since_stopped_by_hand_s < _HANDS_OFF_S and _can_wait(site, state, cover_s)


def _can_wait(site: Site, state: State, cover_s: float) -> bool:
    """Whether the lights will stay on with no engine, even if that takes the batteries under their window."""
    pairs = zip(site.batteries, state.batteries, strict=True)
    left_kwh = sum(battery.deliverable_kwh(now.soc, _cut_out_soc(site, battery)) for battery, now in pairs)
    lack_kw = state.net_kw - (site.grid.import_kw if site.grid and state.grid_up else 0.0)
    within_power = lack_kw <= sum(battery.discharge_kw for battery in site.batteries)
    return not state.dark and within_power and left_kwh >= lack_kw * cover_s / HOUR_S


def _better_off(site: Site, state: State, index: int, cover_s: float) -> bool:
    unit, now = site.generators[index], state.generators[index]
    tiring = now.running and unit.max_run_hours is not None and now.for_s + cover_s > unit.max_run_hours * HOUR_S
    spared = not now.running and now.since_stopped_by_hand_s < _SPARED_S
    unreliable = not now.running and now.failures >= ATTEMPTS
    return tiring or spared or unreliable or within(unit.quiet_hours, state.time, site.zone)


def _must_run(site: Site, state: State, index: int, welcome: bool) -> bool:
    now = state.generators[index]
    if not now.running:
        return now.test_due and welcome and _is_time_for_tests(site, state)
    if now.theirs:
        return False
    is_on_a_changeover = index in site.topology.solo and len(site.generators) > 1
    swap_would_darken = is_on_a_changeover and not (site.batteries or state.grid_up)
    if swap_would_darken and welcome:
        return True
    least_s = max(60 * site.generators[index].min_run_minutes, TEST_RUN_S if now.test_due else 0.0)
    return now.for_s < least_s or state.uptime_s < _ADOPT_S


def _is_time_for_tests(site: Site, state: State) -> bool:
    return state.time_is_sure and site.local(state.time).hour in _TEST_HOURS
