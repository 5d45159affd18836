"""The protections, in their order. Each narrows the ranges that the one before it left, and gives its reason.

They protect the batteries' windows and ratings, the engines' rests and longest runs, the tanks' minimums and the
tariff's terms. What a part may do, and why not, is the component's to say. This module says only which comes first.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from controller.components.microgrid import Microgrid
from controller.data.limits import STARTS_COVERED
from controller.data.limits import Limits as Limits
from controller.data.state import State
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.sayings import say

_LEAST_COVER_S = 300.0
"""A battery is counted on only for power that it can keep up this long."""

Protection = Callable[[Microgrid, State, Limits], Limits]


def find_limits(site: Site, state: State, unwanted: frozenset[int] = frozenset()) -> Limits:
    """`unwanted` are the engines that an operator has asked to stop."""
    plant = Microgrid.of(site)
    limits = _own_ranges(plant, state, unwanted)
    for protection in PROTECTIONS:
        limits = protection(plant, state, limits)
    return limits


def starts_at_once(site: Site, state: State) -> bool:
    return Microgrid.of(site).starts_at_once(state)


def _own_ranges(plant: Microgrid, state: State, unwanted: frozenset[int]) -> Limits:
    """What each part could do if it stood alone."""
    start_s = 0.0 if plant.starts_at_once(state) else plant.start_takes_s(state)
    windows = [battery.window(state) for battery in plant.batteries]
    import_kw, export_kw = plant.grid.reach_kw(state.net_kw) if plant.grid and state.grid_up else (0.0, 0.0)
    ranges = {unit.name: unit.open_kw(state) for unit in plant.equipment}
    is_formed = (plant.grid is not None and state.grid_up) or (plant.site.forms_bus_unaided and not state.dark)
    return Limits(
        charge_kw=tuple([window.charge_kw for window in windows]),
        discharge_kw=tuple([window.discharge_kw for window in windows]),
        stored_kwh=tuple([window.stored_kwh for window in windows]),
        keep_kwh=0.0 if plant.is_in_outage(state) else plant.site.control.reserve_kwh,
        cover_s=max(state.step_s, _LEAST_COVER_S, STARTS_COVERED * start_s),
        most_kw={engine.index: engine.most_kw(state) for engine in plant.engines},
        must_run=frozenset(),
        last_resort=unwanted,
        import_kw=float(import_kw),
        export_kw=float(export_kw),
        needs_engine=not is_formed,
        overruled=unwanted,
        tapers=plant.tapers,
        step_s=state.step_s,
        surge_kw=state.surge_kw,
        equipment_kw=sum([own.most_kw for own in ranges.values()], 0.0),
        reasons={name: own.reason for name, own in ranges.items() if own.reason},
    )


def _inverters_rating(plant: Microgrid, state: State, limits: Limits) -> Limits:
    return plant.inverter.within_ac_rating(state, limits)


def _engines_are_ready(plant: Microgrid, state: State, limits: Limits) -> Limits:
    return _barring(plant, limits, {engine.index: engine.why_not_ready(state) for engine in plant.engines})


def _transfer_switch(plant: Microgrid, state: State, limits: Limits) -> Limits:
    return plant.switch.keep_engines_off_load(state, limits) if plant.switch else limits


def _no_start_before_all_is_heard(plant: Microgrid, state: State, limits: Limits) -> Limits:
    if not state.awaits_devices:
        return limits
    at_rest = [engine.index for engine in plant.engines if not engine.now(state).running]
    return _barring(plant, limits, dict.fromkeys(at_rest, say("some devices have yet to be heard")))


def _engines_rest(plant: Microgrid, state: State, limits: Limits) -> Limits:
    return _barring(plant, limits, {engine.index: engine.why_it_must_rest(state) for engine in plant.engines})


def _no_start_after_a_stop_by_others(plant: Microgrid, state: State, limits: Limits) -> Limits:
    """As long as the lights will stay on with no engine, even if that takes the batteries under their window."""
    stopped = [engine.index for engine in plant.engines if engine.was_just_stopped_by_others(state)]
    if not stopped or state.dark:
        return limits
    lack_kw = state.net_kw - limits.equipment_kw - (plant.grid.spec.import_kw if plant.grid and state.grid_up else 0.0)
    has_the_power = lack_kw <= sum(battery.spec.discharge_kw for battery in plant.batteries)
    left_kwh = sum(battery.kwh_above_cut_out(state) for battery in plant.batteries)
    if not has_the_power or left_kwh < lack_kw * limits.cover_s / HOUR_S:
        return limits
    return _barring(plant, limits, dict.fromkeys(stopped, say("it has just been stopped, not by gridkeeper")))


def _tanks_minimum(plant: Microgrid, state: State, limits: Limits) -> Limits:
    """This stops even an engine that a person has started."""
    for tank in plant.tanks:
        fuelled_kw = tank.fuelled_kw(state, limits.cover_s, limits.most_kw.keys() | limits.off_load)
        if all(kw >= plant.engines[index].spec.rated_kw for index, kw in fuelled_kw.items()):
            continue
        dry = [index for index, kw in fuelled_kw.items() if not kw]
        most_kw = {index: min(kw, fuelled_kw.get(index, kw)) for index, kw in limits.most_kw.items()}
        limits = limits.narrowed(most_kw=most_kw, overruled=limits.overruled | state.running.intersection(dry))
        limits = _barring(plant, limits, dict.fromkeys(dry, say("its tank is at its minimum")))
    return limits


def _discharge_hours(plant: Microgrid, state: State, limits: Limits) -> Limits:
    """They exist to save money, so they hold only while the grid and the engines can carry the load."""
    barred = [battery for battery in plant.batteries if not battery.spec.may_discharge(state.time, plant.site.zone)]
    if not barred or plant.is_in_outage(state) or state.dark:
        return limits
    allowed_kw = tuple(0.0 if battery in barred else limits.discharge_kw[battery.index] for battery in plant.batteries)
    if state.net_kw > limits.on_call_kw + sum(limits.most_kw.values()) + sum(allowed_kw):
        return limits
    reasons = {battery.name: say("it is outside its discharge hours") for battery in barred}
    barred_kw = sum(limits.discharge_kw) - sum(allowed_kw)
    return limits.narrowed(discharge_kw=allowed_kw, barred_kw=barred_kw, reasons=reasons)


def _no_resale(plant: Microgrid, state: State, limits: Limits) -> Limits:
    return plant.grid.without_resale(state, limits) if plant.grid and plant.grid.forbids_resale else limits


def _engines_duties(plant: Microgrid, state: State, limits: Limits) -> Limits:
    """Of the engines that are still free to run: which had better not, and which must."""
    last_resort, must_run, test_runs = set(), set(), set()
    for index in (*limits.most_kw, *limits.off_load):
        engine = plant.engines[index]
        is_welcome = index not in limits.last_resort and not engine.is_last_resort(state, limits.cover_s)
        is_left_to_others = engine.now(state).theirs and index not in limits.overruled
        if index in limits.off_load:
            if is_welcome and engine.is_on_test(state):
                test_runs.add(index)
            continue
        if not is_welcome:
            last_resort.add(index)
        if is_left_to_others or engine.must_run(state, is_welcome):
            must_run.add(index)
    if last_resort == limits.last_resort and not (must_run or test_runs):
        return limits
    return limits.narrowed(
        last_resort=frozenset(last_resort), must_run=frozenset(must_run), test_runs=frozenset(test_runs)
    )


def _recharge_after_a_sag(plant: Microgrid, state: State, limits: Limits) -> Limits:
    """One engine runs on, in quiet hours too. If it stopped once the bank could bridge a start, it would chatter."""
    if not state.running or not any(battery.needs_an_engines_charge(state) for battery in plant.batteries):
        return limits
    left_for_the_night = {engine.index for engine in plant.attended if engine.is_at_last_call(state.time)}
    running = state.running.intersection(limits.most_kw) - limits.overruled - left_for_the_night
    if not running or running & limits.must_run:
        return limits
    return limits.narrowed(must_run=limits.must_run | {max(running, key=limits.most_kw.__getitem__)})


def _announced_outage(plant: Microgrid, state: State, limits: Limits) -> Limits:
    """Engines that take time to start have to be chosen for the outage before it comes."""
    has_time_to_lose = plant.engines and not plant.starts_at_once(state)
    if has_time_to_lose and plant.grid and state.grid_up and plant.grid.outage_is_due(state, limits.cover_s):
        return limits.narrowed(in_outage=find_limits(plant.site, replace(state, grid_up=False)))
    return limits


PROTECTIONS: tuple[Protection, ...] = (
    _inverters_rating,
    _engines_are_ready,
    _transfer_switch,
    _no_start_before_all_is_heard,
    _engines_rest,
    _no_start_after_a_stop_by_others,
    _tanks_minimum,
    _discharge_hours,
    _no_resale,
    _engines_duties,
    _recharge_after_a_sag,
    _announced_outage,
)


def _barring(plant: Microgrid, limits: Limits, why: Mapping[int, str | None]) -> Limits:
    """The engines for which there is a reason may not even turn."""
    if not any(why.values()):
        return limits
    reasons = {plant.engines[index].name: reason for index, reason in why.items() if reason}
    return limits.narrowed(
        most_kw={index: kw for index, kw in limits.most_kw.items() if not why.get(index)},
        off_load=frozenset(index for index in limits.off_load if not why.get(index)),
        reasons=reasons,
    )
