"""The two threshold rules on a site with one battery, compiled by numba for the search.

It restates the controller's dispatch, because it is hundreds of times as fast as the backtest and numba cannot call
the controller. A property test holds the two to the same results, so a change to either rule, or to the guard's choice
of engines, must be made here too. Dispatch is also stated by empc's stage model, which approximates it in order to
plan, and by the audit's replay, which follows a site's own rule with no gridkeeper.

Each step goes as the backtest's does. The rule and the guard choose the engines, the pump and the battery, in
`sim.sizing.kernel_rules`. Then the plant settles what is left, in this file.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.data.limits import TINY_KW
from controller.guard.restraints import IDLE
from sim.sizing import kernel_rules as rules
from sim.sizing.kernel_rules import ENGINE, OFFER, Records, Seen, has, litres_per_hour, merit_share_kw, taper
from sim.sizing.kernel_rules import Equipment as Equipment
from sim.sizing.kernel_rules import compiled as _compiled


class Sums(NamedTuple):
    fuel_l: float
    starts: int
    stops: int
    generator_hours: float
    generator_kwh: float
    battery_kwh: float
    dumped_kwh: float
    import_kwh: float
    export_kwh: float
    grid_cost: float
    unserved_kwh: float
    unmet_need_kwh: float
    engines_cost: float = 0.0


@_compiled
def run_with(e: Equipment, engines: Records, offers: Records, outside: Floats, loads: Floats, grid: Floats) -> Sums:
    """Each row of `outside` has the load, PV, wind and hydro, the price, 1 if the grid is up, and perhaps the price
    of exports. `loads` stands in for that load, and `grid` is filled with each step's import.
    """
    soc, store_kwh, cycles, running, starts, stops = e.soc, e.store_kwh / 2, 0.0, 0, 0, 0
    litres = on_steps = made = delivered = dumped = bought = sold = bill = unserved = unmet = spent = 0.0
    run_steps, light_hours, given_kw = np.zeros(len(engines)), np.zeros(len(engines)), np.zeros(len(engines))
    charging, holds, holds_lately, last_battery_kw = False, False, 0.0, 0.0
    kw_per_soc = e.capacity_kwh / e.hours
    in_per_soc, out_per_soc = kw_per_soc / e.charge_efficiency, kw_per_soc * e.discharge_efficiency
    for row in range(len(outside)):
        pv_kw, others_kw = (
            min(e.pv_scale * outside[row, 1], e.pv_clips_at_kw),
            e.wind_scale * outside[row, 2] + e.hydro_scale * outside[row, 3],
        )
        price, grid_up = outside[row, 4], outside[row, 5] > 0
        paid = outside[row, 6] if outside.shape[1] > 6 else e.export_price
        health = max(1 - e.fade_per_cycle * cycles, 0.05)
        room_kw, stored_kw = max(e.soc_max - soc, 0.0) * in_per_soc, max(soc - e.soc_min, 0.0) * out_per_soc
        now = rules.see(e, loads[row], pv_kw, others_kw, grid_up, soc, room_kw * health, stored_kw, store_kwh)
        net_kw = now.load_kw + now.urgent_kw - now.renewable_kw

        wanted_kw, range_kw = min(net_kw, now.free_kw), (0.0, 0.0, 0.0)
        is_short = net_kw + e.reserve_kw - now.import_kw > now.free_kw
        if len(engines) and (running or now.needs_engine or is_short):
            before, held = running, rules.held_engines(e, now, engines, run_steps)
            spared = rules.spared_engines(e, now, engines, soc, given_kw, light_hours)
            running, wanted_kw = rules.choose_engines(e, now, engines, before, held, spared, soc)
            started, stopped, cost = _switch(engines, before, running, run_steps, given_kw)
            starts, stops, spent, range_kw = (
                starts + started,
                stops + stopped,
                spent + cost,
                _reach(engines, running),
            )
        floor_kw, high_kw, rated_kw = range_kw
        # PV and wind follow a voltage, and cannot make one.
        renewable_kw = 0.0 if now.needs_engine and not running else now.renewable_kw
        pump_kw = rules.pump_power(e, now, renewable_kw, floor_kw, high_kw, store_kwh) if e.pump_kw else 0.0
        demand_kw = now.load_kw + pump_kw

        battery_kw = rules.within_limits(now, wanted_kw, demand_kw, renewable_kw, floor_kw, high_kw)
        if e.transfer_switch:
            lack_kw, rests_empty = (
                demand_kw - renewable_kw,
                stored_kw <= 0 and last_battery_kw <= IDLE * e.discharge_kw,
            )
            holds, holds_lately = rules.is_held(e, now, battery_kw, lack_kw, rests_empty, holds, holds_lately)
            mode_kw, charging = rules.power_in_mode(e, now, battery_kw, lack_kw, high_kw, holds, charging)
            battery_kw = rules.within_limits(now, mode_kw, demand_kw, renewable_kw, floor_kw, high_kw)
        battery_kw = min(battery_kw, stored_kw * health)

        engine_kw, left_kw = floor_kw, demand_kw - battery_kw - renewable_kw - floor_kw
        if running and left_kw > 0:
            more_kw = min(rules.engines_power(e, now, offers, running, left_kw, price), high_kw - floor_kw)
            engine_kw, left_kw = engine_kw + more_kw, left_kw - more_kw
        # At a loss, only what cannot be curtailed is exported.
        sold_kw = now.export_kw if paid >= 0 else min(max(-left_kw - renewable_kw, 0.0), now.export_kw)
        grid_kw = min(max(left_kw, -sold_kw), now.import_kw)
        left_kw -= grid_kw

        if e.transfer_switch:
            able_kw = 0.0 if holds else _battery_able_kw(e, now, soc, out_per_soc * health)
            engines_kw = min(rated_kw, e.input_limit_kw)
            settled = _through_switch(e, now, demand_kw, left_kw, able_kw, engines_kw, grid_kw, charging)
            battery_kw, engine_kw, grid_kw, left_kw = settled
        elif left_kw > TINY_KW and e.cut_out_soc < e.soc_min:
            more_kw = min(left_kw, _battery_able_kw(e, now, soc, out_per_soc * health) - battery_kw)
            battery_kw, left_kw = battery_kw + more_kw, left_kw - more_kw

        if running:
            count, burnt, cost = _burn(e, engines, offers, running, engine_kw, range_kw, given_kw)
            on_steps, litres, spent = on_steps + count, litres + burnt, spent + cost * e.hours
        if battery_kw:
            drawn = battery_kw / (health * (out_per_soc if battery_kw > 0 else in_per_soc))
            soc, cycles = soc - drawn, cycles + max(drawn, 0.0) / (e.soc_max - e.soc_min)
        soc, last_battery_kw = soc * e.kept_per_step, battery_kw
        dark = left_kw / demand_kw if left_kw > 0 else 0.0
        if e.pump_kw:
            store_kwh += (pump_kw * (1 - dark) - e.pump_need_kw) * e.hours
            unmet, store_kwh = unmet + max(-store_kwh, 0.0), max(store_kwh, 0.0)
        made, delivered, unserved = made + engine_kw, delivered + max(battery_kw, 0.0), unserved + dark * loads[row]
        dumped += max(pv_kw + others_kw + battery_kw + engine_kw + grid_kw - demand_kw * (1 - dark), 0.0)
        grid[row], bought, sold = grid_kw, bought + max(grid_kw, 0.0), sold + max(-grid_kw, 0.0)
        bill += grid_kw * (price if grid_kw > 0 else paid)
    h = e.hours
    return Sums(
        litres * h, starts, stops, on_steps * h, made * h, delivered * h, dumped * h,
        bought * h, sold * h, bill * h, unserved * h, unmet, spent,
    )  # fmt: skip


def _run(e: Equipment, outside: Floats) -> Sums:
    """With the one engine that `e` describes, if it has a rating."""
    count = 1 if e.rated_kw else 0
    engines, offers = np.zeros(count, ENGINE), np.zeros(count, OFFER)
    for index in range(count):
        engine, offer = engines[index], offers[index]
        engine.most_kw, engine.rated_kw, engine.least_kw, engine.min_kw = e.rated_kw, e.rated_kw, e.least_kw, e.least_kw
        engine.fuel_l_per_hour, engine.fuel_l_per_kwh = e.fuel_l_per_hour, e.fuel_l_per_kwh
        engine.fuel_l_per_kw2h, engine.fuel_price = e.fuel_l_per_kw2h, e.fuel_price
        engine.least_run_steps = e.least_run_steps
        offer.price, offer.width_kw = e.fuel_price * e.fuel_l_per_kwh, e.rated_kw - e.least_kw
    return run_with(e, engines, offers, outside, outside[:, 0].copy(), np.empty(len(outside)))


@_compiled
def _switch(engines: Records, before: int, running: int, run_steps: Floats, given_kw: Floats) -> tuple[int, int, float]:
    """The starts, the stops, and what they cost."""
    starts, stops, cost = 0, 0, 0.0
    for index in range(len(engines)):
        is_on, was_on = has(running, index), has(before, index)
        run_steps[index], given_kw[index] = run_steps[index] + 1 if is_on else 0.0, 0.0
        if is_on != was_on:
            starts, stops = starts + is_on, stops + was_on
            cost += engines[index].start_cost if is_on else engines[index].stop_cost
    return starts, stops, cost


@_compiled
def _reach(engines: Records, running: int) -> tuple[float, float, float]:
    """The least and the most that the controller asks of them together, and their ratings."""
    floor_kw = high_kw = rated_kw = 0.0
    for index in range(len(engines)):
        if has(running, index):
            engine = engines[index]
            floor_kw, high_kw, rated_kw = (
                floor_kw + engine.least_kw,
                high_kw + engine.most_kw,
                rated_kw + engine.rated_kw,
            )
    return floor_kw, high_kw, rated_kw


@_compiled
def _burn(
    e: Equipment,
    engines: Records,
    offers: Records,
    running: int,
    total_kw: float,
    range_kw: tuple[float, float, float],
    given_kw: Floats,
) -> tuple[int, float, float]:
    """Shares `total_kw` out into `given_kw`. Returns how many run, and their litres and their cost an hour."""
    (floor_kw, high_kw, rated_kw), count, litres, cost = range_kw, 0, 0.0, 0.0
    for index in range(len(engines)):
        if not has(running, index):
            continue
        engine = engines[index]
        if running == 1 << index:
            own_kw = total_kw
        elif e.transfer_switch:
            own_kw = total_kw * engine.rated_kw / rated_kw
        elif e.sets_engines:
            own_kw = engine.least_kw + merit_share_kw(offers, running, total_kw - floor_kw, index)
        else:
            loading = (total_kw - floor_kw) / max(high_kw - floor_kw, TINY_KW)
            own_kw = engine.least_kw + loading * (engine.most_kw - engine.least_kw)
        given_kw[index], burnt = own_kw, litres_per_hour(engine, own_kw)
        count, litres, cost = count + 1, litres + burnt, cost + burnt * engine.fuel_price + engine.running_cost_per_hour
    return count, litres, cost


@_compiled
def _battery_able_kw(e: Equipment, now: Seen, soc: float, kw_per_soc: float) -> float:
    """Off the grid its inverter goes on under the window, to its own cut-out."""
    floor_soc = e.soc_min if now.grid_up else min(e.cut_out_soc, e.soc_min)
    limit_kw = e.discharge_kw * taper(soc - e.soc_min, e.taper_below_soc - e.soc_min)
    return min(limit_kw, max(soc - floor_soc, 0.0) * kw_per_soc)


@_compiled
def _through_switch(
    e: Equipment,
    now: Seen,
    demand_kw: float,
    expected_left_kw: float,
    able_kw: float,
    engines_kw: float,
    expected_grid_kw: float,
    charging: bool,
) -> tuple[float, float, float, float]:
    """What the battery, the engines and the grid then really give, and what is left short."""
    sun_kw, ac_sources_kw = now.sun_on_dc_kw, now.ac_sources_kw
    if e.limits_sources and expected_left_kw < -TINY_KW:
        allowed_kw = max(now.renewable_kw + expected_left_kw, 0.0)
        sun_kw = sun_kw if allowed_kw >= min(sun_kw, e.ac_kw) - TINY_KW else allowed_kw
        ac_sources_kw = max(allowed_kw - sun_kw, 0.0)
    # Sun beyond the inverter's rating can only charge.
    sun_kw = min(sun_kw, e.ac_kw + now.in_kw)
    out_kw = max(min(able_kw, e.ac_kw - sun_kw), -now.in_kw)
    net_kw = demand_kw - sun_kw - ac_sources_kw
    if now.grid_up:
        import_kw = 0.0 if e.hybrid else expected_grid_kw
        battery_kw = min(max(net_kw - import_kw, -now.in_kw), out_kw)
        grid_kw = min(max(net_kw - battery_kw, -e.export_kw), e.import_kw)
        return battery_kw, 0.0, grid_kw, net_kw - battery_kw - grid_kw
    # An inverter-charger passes the load through to the engines.
    through_kw = 0.0 if e.hybrid else max(demand_kw - ac_sources_kw, 0.0)
    aim_kw = min(max(-inf if charging else min(net_kw, 0.0), -now.in_kw), out_kw)
    engine_kw = min(max(net_kw - aim_kw, through_kw), engines_kw)
    battery_kw = min(max(net_kw - engine_kw, -now.in_kw), out_kw)
    return battery_kw, engine_kw, 0.0, net_kw - engine_kw - battery_kw


run = _compiled(_run)
