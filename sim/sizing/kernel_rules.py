"""The half of `sim.sizing.kernel` that decides: a site as plain numbers, and what the rules and the guard choose.

A set of engines is a whole number with one bit for each. The choice among them follows the guard's.

numba keeps what it compiles on disk, with imported constants frozen into it, and looks only at a function's own file
for changes. After a change to this file or to one of the guard's thresholds, delete `sim/sizing/__pycache__`.
"""

from collections.abc import Callable
from math import ceil, inf
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from controller.arrays import Floats
from controller.components.engine.starter import LOW_LOAD, LOW_LOAD_S
from controller.components.microgrid import Microgrid
from controller.data.limits import TINY_KW
from controller.economics.costing import Costing
from controller.extra import needs
from controller.guard.restraints import IDLE, RESTRAINTS_A_DAY, RESTRAINTS_AT_ONCE
from controller.site.battery import TAPER_FLOOR
from controller.site.model import Site
from controller.strategies.load_following import SETTLE_S
from controller.units import HOUR_S

_Function = TypeVar("_Function", bound=Callable[..., Any])

Records = NDArray[Any]

_LIGHT_HOURS = LOW_LOAD_S / HOUR_S - TINY_KW
"""A hair short, since steps are summed in hours here and would not add up exactly."""


def compiled(function: _Function) -> _Function:
    """It does not check for a division by zero, which saves time."""
    return cast(_Function, needs("numba").njit(cache=True, error_model="numpy", forceinline=True)(function))


class Equipment(NamedTuple):
    hours: float
    cycle_charging: bool
    stop_soc: float
    reserve_kwh: float
    pv_scale: float
    wind_scale: float
    hydro_scale: float
    has_grid: bool = False
    import_kw: float = 0.0
    export_kw: float = 0.0
    export_price: float = 0.0
    parallel: bool = True
    capacity_kwh: float = 0.0
    soc: float = 0.0
    soc_min: float = 0.0
    soc_max: float = 1.0
    charge_kw: float = 0.0
    discharge_kw: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    taper_above_soc: float = 1.0
    taper_below_soc: float = 0.0
    kept_per_step: float = 1.0
    fade_per_cycle: float = 0.0
    rated_kw: float = 0.0
    least_kw: float = 0.0
    fuel_l_per_hour: float = 0.0
    fuel_l_per_kwh: float = 0.0
    fuel_l_per_kw2h: float = 0.0
    fuel_price: float = 0.0
    least_run_steps: float = 0.0
    """From `rated_kw` to here is the one engine of `run`. `run_with` takes tables of engines in its place."""
    pump_kw: float = 0.0
    pump_need_kw: float = 0.0
    store_kwh: float = 0.0
    reserve_kw: float = 0.0
    standby_kw: float = 0.0
    cut_out_soc: float = inf
    dc_share: float = 0.0
    ac_kw: float = inf
    input_limit_kw: float = inf
    transfer_switch: bool = False
    hybrid: bool = False
    limits_sources: bool = True
    sets_engines: bool = True
    """If not, engines share their load by their ratings, and give only what the grid cannot."""
    import_weight: float = 1.0
    import_premium: float = 0.0
    """These two turn the grid's price into what dispatch takes it to be."""
    pv_clips_at_kw: float = inf


class _Engine(NamedTuple):
    most_kw: float
    least_kw: float
    fuel_l_per_hour: float
    fuel_l_per_kwh: float
    fuel_l_per_kw2h: float
    fuel_price: float
    least_run_steps: float
    rated_kw: float
    min_kw: float
    running_cost_per_hour: float = 0.0
    start_cost: float = 0.0
    stop_cost: float = 0.0
    steering_per_l: float = 0.0
    steering_per_kwh: float = 0.0
    """What dispatch takes a litre and a kWh to cost, with the objective's prices added."""
    solo: float = 0.0


class _Offer(NamedTuple):
    """Of power above an engine's least."""

    price: float
    width_kw: float
    engine: int


ENGINE = np.dtype([(name, float) for name in _Engine._fields])
OFFER = np.dtype([("price", float), ("width_kw", float), ("engine", np.int64)])


def tables_of(site: Site, step_s: float) -> tuple[Records, Records]:
    """As the kernel reads them, with the cheapest offer first."""
    costing, engines, offers = Costing(site), [], []
    for index, unit in enumerate(site.generators):
        most_kw = min(unit.rated_kw, site.topology.input_limit_kw)
        engines.append(
            _Engine(
                most_kw=most_kw,
                least_kw=min(unit.least_kw, most_kw),
                least_run_steps=ceil(max(60 * unit.min_run_minutes, SETTLE_S) / step_s),
                steering_per_l=costing.litre(unit),
                steering_per_kwh=site.objective.non_renewable_cost_per_kwh,
                solo=not unit.parallel,
                **{name: value for name, value in unit.__dict__.items() if name in _Engine._fields[2:]},
            )
        )
        offers += [_Offer(*offer) for offer in Microgrid.of(site).engines[index].offers_up_to(costing, most_kw)]
    return np.array(engines, ENGINE), np.array(sorted(offers, key=lambda offer: offer.price), OFFER)


@compiled
def has(chosen: int, index: int) -> bool:
    return chosen >> index & 1 == 1


@compiled
def litres_per_hour(engine: Any, power_kw: float) -> float:
    litres: float = engine.fuel_l_per_hour + (engine.fuel_l_per_kwh + engine.fuel_l_per_kw2h * power_kw) * power_kw
    return litres


@compiled
def most_kw(engines: Records, chosen: int) -> float:
    total_kw = 0.0
    for index in range(len(engines)):
        if has(chosen, index):
            total_kw += engines[index].most_kw
    return total_kw


@compiled
def _add_engines(
    engines: Records, running: int, need_kw: float, choices: int, before: int, last_resort: int, needs_one: bool
) -> int:
    """Adds to `running` until it can give `need_kw`. `before` are those that ran in the last step."""
    together, solo = _add(engines, running, need_kw, choices, before, last_resort, needs_one), 0
    is_several = together & (together - 1) != 0
    for index in range(len(engines) if is_several else 0):
        solo |= int(engines[index].solo) << index
    if not together & solo:
        return together
    # On a changeover switch: each of those by itself, or else the others together.
    others = _add(engines, running & ~solo, need_kw, choices & ~solo, before, last_resort, needs_one)
    best, best_rank = 0, (inf, True, inf)
    for index in range(len(engines) + 1):
        group = (running | choices) & solo & 1 << index if index < len(engines) else others
        group_kw = most_kw(engines, group)
        rank = (max(need_kw - group_kw, 0.0), group & before == 0, group_kw)
        if group and rank < best_rank:
            best, best_rank = group, rank
    return best


@compiled
def _add(
    engines: Records, running: int, need_kw: float, choices: int, before: int, last_resort: int, needs_one: bool
) -> int:
    left, short_kw = choices & ~running, need_kw - most_kw(engines, running)
    while left and (short_kw > TINY_KW or (needs_one and not running)):
        best, best_rank = 0, (inf, inf)
        for index in range(len(engines)):
            if has(left, index):
                engine = engines[index]
                power_kw, enough = min(max(short_kw, engine.least_kw), engine.most_kw), engine.most_kw >= short_kw
                cost = engine.steering_per_l * litres_per_hour(engine, power_kw) + engine.running_cost_per_hour
                cost += engine.steering_per_kwh * power_kw
                # As binary digits: not a last resort, then enough, then running already.
                drawbacks = 4.0 * has(last_resort, index) + 2.0 * (not enough) + (not has(before, index))
                rank = (drawbacks, cost if enough else cost / engine.most_kw)
                if rank < best_rank:
                    best, best_rank = index, rank
        running, left, short_kw = running | 1 << best, left & ~(1 << best), short_kw - engines[best].most_kw
    return running


@compiled
def _offered_under_kw(offers: Records, running: int, price: float) -> float:
    total_kw = 0.0
    for index in range(len(offers)):
        if offers[index].price < price and has(running, offers[index].engine):
            total_kw += offers[index].width_kw
    return total_kw


@compiled
def merit_share_kw(offers: Records, running: int, above_least_kw: float, engine: int) -> float:
    """One engine's part of what all give above their least, where each takes a setpoint."""
    own_kw = 0.0
    for index in range(len(offers)):
        if has(running, offers[index].engine):
            taken_kw = min(above_least_kw, offers[index].width_kw)
            above_least_kw -= taken_kw
            own_kw += taken_kw if offers[index].engine == engine else 0.0
    return own_kw


class Seen(NamedTuple):
    """What the controller sees."""

    load_kw: float
    """With the inverter's own use."""
    renewable_kw: float
    sun_on_dc_kw: float
    ac_sources_kw: float
    grid_up: bool
    import_kw: float
    export_kw: float
    top_kw: float
    """The battery's charging limit, however little room it has."""
    in_kw: float
    out_kw: float
    free_kw: float
    """As `out_kw`, but with the operator's reserve kept."""
    urgent_kw: float
    needs_engine: bool


@compiled
def taper(left: float, width: float) -> float:
    return 1.0 if width <= 0 or left >= width else TAPER_FLOOR + (1 - TAPER_FLOOR) * max(left, 0.0) / width


@compiled
def see(
    e: Equipment,
    load_kw: float,
    pv_kw: float,
    others_kw: float,
    grid_up: bool,
    soc: float,
    room_kw: float,
    stored_kw: float,
    store_kwh: float,
) -> Seen:
    load_kw, sun_kw = load_kw + e.standby_kw, e.dc_share * pv_kw
    ac_sources_kw = pv_kw - sun_kw + others_kw
    renewable_kw = min(sun_kw, e.ac_kw) + ac_sources_kw
    top_kw = e.charge_kw * taper(e.soc_max - soc, e.soc_max - e.taper_above_soc)
    out_kw = e.discharge_kw * taper(soc - e.soc_min, e.taper_below_soc - e.soc_min)
    out_kw = min(out_kw, stored_kw, max(e.ac_kw - sun_kw, 0.0))
    kept_kwh = e.reserve_kwh if grid_up or not e.has_grid else 0.0
    import_kw, export_kw = (e.import_kw, e.export_kw) if grid_up else (0.0, 0.0)
    return Seen(
        load_kw,
        renewable_kw,
        sun_kw,
        ac_sources_kw,
        grid_up,
        import_kw,
        min(export_kw, max(renewable_kw - load_kw, 0.0)) if e.hybrid else export_kw,
        top_kw,
        min(top_kw, room_kw),
        out_kw,
        min(out_kw, max(stored_kw - kept_kwh / e.hours, 0.0)),
        e.pump_need_kw if store_kwh < e.pump_need_kw * e.hours - TINY_KW else 0.0,
        not (grid_up or e.capacity_kwh > 0 or e.hydro_scale > 0),
    )


@compiled
def held_engines(e: Equipment, now: Seen, engines: Records, run_steps: Floats) -> int:
    """The engines that must run on."""
    held, swap_is_a_break = 0, len(engines) > 1 and not (e.capacity_kwh > 0 or now.grid_up)
    for index in range(len(engines)):
        is_settling = run_steps[index] < engines[index].least_run_steps
        cannot_be_swapped = engines[index].solo and swap_is_a_break
        if run_steps[index] and (is_settling or cannot_be_swapped):
            held |= 1 << index
    return held


@compiled
def spared_engines(e: Equipment, now: Seen, engines: Records, soc: float, given_kw: Floats, light_hours: Floats) -> int:
    """The engines that the guard stops for running too lightly. `given_kw` is from the last step."""
    spared, min_kw = 0, 0.0
    for index in range(len(engines)):
        min_kw += engines[index].min_kw if given_kw[index] else 0.0
    room_kw = now.load_kw + (e.export_kw if now.grid_up else 0.0) + (now.top_kw if soc < e.soc_max - 1e-3 else 0.0)
    for index in range(len(engines)):
        seen_light = e.transfer_switch and given_kw[index] < LOW_LOAD * engines[index].min_kw
        is_light = given_kw[index] > 0 and (seen_light or room_kw < LOW_LOAD * min_kw)
        light_hours[index] = light_hours[index] + e.hours if is_light else 0.0
        if light_hours[index] >= _LIGHT_HOURS:
            spared |= 1 << index
    return spared


@compiled
def choose_engines(
    e: Equipment, now: Seen, engines: Records, before: int, held: int, spared: int, soc: float
) -> tuple[int, float]:
    """The engines that run, and what the rule wants of the battery."""
    net_kw = now.load_kw + now.urgent_kw - now.renewable_kw
    battery_kw = min(net_kw, now.free_kw)
    if now.grid_up and not e.parallel:
        return 0, battery_kw
    every, need_kw = (1 << len(engines)) - 1, net_kw + e.reserve_kw - now.import_kw - now.free_kw
    chosen = _add_engines(engines, held, need_kw, every, before, 0, now.needs_engine)
    if e.cycle_charging:
        is_charging_on = e.capacity_kwh > 0 and soc < min(e.stop_soc, e.soc_max - 0.002)
        if not chosen and is_charging_on and net_kw - now.urgent_kw > now.import_kw:
            chosen = before
        if chosen:
            battery_kw = net_kw - most_kw(engines, chosen)
    if spared or held & ~chosen:
        # The guard. Otherwise it would find nothing to add.
        lack_kw = now.load_kw - now.renewable_kw - now.import_kw - now.out_kw
        chosen = (chosen | held) & ~spared
        chosen = _add_engines(
            engines, chosen, lack_kw + e.reserve_kw, every & ~spared, before, spared, now.needs_engine
        )
        chosen = _add_engines(engines, chosen, lack_kw, every, before, spared, now.needs_engine)
    return chosen, battery_kw


@compiled
def within_limits(
    now: Seen, wanted_kw: float, demand_kw: float, renewable_kw: float, floor_kw: float, high_kw: float
) -> float:
    """The battery's power, with no engine under its least or over its most."""
    battery_kw = min(wanted_kw, demand_kw + now.export_kw - floor_kw - (0.0 if now.grid_up else renewable_kw))
    battery_kw = max(battery_kw, demand_kw - renewable_kw - now.import_kw - high_kw)
    return min(max(battery_kw, -now.in_kw), now.out_kw)


@compiled
def is_held(
    e: Equipment, now: Seen, wanted_kw: float, net_kw: float, rests_empty: bool, held: bool, lately: float
) -> tuple[bool, float]:
    """Whether a hybrid's battery is held back on the grid, and how many of its few holds a day are used up."""
    lately = max(lately - RESTRAINTS_A_DAY * e.hours / 24, 0.0)
    if not (e.hybrid and now.grid_up) or net_kw > now.import_kw:
        return False, lately
    is_nearer = held if net_kw <= 0 else 2 * wanted_kw < net_kw
    if held or not is_nearer:
        return is_nearer, lately
    may_begin = not rests_empty and lately <= RESTRAINTS_AT_ONCE - 1
    return may_begin, lately + 1 if may_begin else lately


@compiled
def power_in_mode(
    e: Equipment, now: Seen, wanted_kw: float, net_kw: float, high_kw: float, holds: bool, was_charging: bool
) -> tuple[float, bool]:
    """For an inverter with no setpoint: the battery's power, and whether engines charge it."""
    hardest_kw, surplus_kw = net_kw - high_kw, min(net_kw, 0.0)
    if now.grid_up and e.hybrid:
        return surplus_kw if holds else net_kw, False
    if now.grid_up or not high_kw:
        return wanted_kw, False
    if not e.hybrid:
        return hardest_kw, True
    charging = was_charging or wanted_kw < max(hardest_kw, surplus_kw) - IDLE * high_kw
    return max(hardest_kw, surplus_kw - e.charge_kw if charging else surplus_kw), charging


@compiled
def pump_power(
    e: Equipment, now: Seen, renewable_kw: float, floor_kw: float, high_kw: float, store_kwh: float
) -> float:
    """What cannot wait, or else the surplus, as far as the store and the supply have room."""
    surplus_kw = floor_kw + renewable_kw - now.load_kw - now.in_kw - now.export_kw
    spare_kw = max(renewable_kw + now.import_kw + high_kw + now.out_kw - now.load_kw, 0.0)
    fits_kw = (e.store_kwh - store_kwh) / e.hours + e.pump_need_kw
    return min(max(now.urgent_kw, surplus_kw), e.pump_kw, fits_kw, spare_kw)


@compiled
def engines_power(e: Equipment, now: Seen, offers: Records, running: int, need_kw: float, price: float) -> float:
    """The part of `need_kw` that engines are asked for above their least: what is cheaper, or beyond the grid."""
    cheap_kw = 0.0
    if now.import_kw and e.sets_engines:
        cheap_kw = _offered_under_kw(offers, running, e.import_weight * price + e.import_premium)
    return max(need_kw - now.import_kw, min(need_kw, cheap_kw))
