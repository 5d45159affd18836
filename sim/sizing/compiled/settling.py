"""What the plant then does in that step."""

from math import inf

from controller.arrays import Floats
from controller.guard.engines import TINY_KW
from sim.sizing.compiled.compiler import compiled
from sim.sizing.compiled.deciding import Seen, taper
from sim.sizing.compiled.engines import Records, has, litres_per_hour, merit_share_kw
from sim.sizing.compiled.equipment import Equipment


@compiled
def switch(engines: Records, before: int, running: int, run_steps: Floats, given_kw: Floats) -> tuple[int, int, float]:
    """The starts, the stops, and what they cost."""
    starts, stops, cost = 0, 0, 0.0
    for index in range(len(engines)):
        is_on, was_on = has(running, index), has(before, index)
        run_steps[index], given_kw[index] = run_steps[index] + 1 if is_on else 0.0, 0.0
        if is_on != was_on:
            starts, stops = starts + is_on, stops + was_on
            cost += engines[index].start_cost if is_on else engines[index].stop_cost
    return starts, stops, cost


@compiled
def reach(engines: Records, running: int) -> tuple[float, float, float]:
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


@compiled
def burn(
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


@compiled
def battery_able_kw(e: Equipment, now: Seen, soc: float, kw_per_soc: float) -> float:
    """Off the grid its inverter goes on under the window, to its own cut-out."""
    floor_soc = e.soc_min if now.grid_up else min(e.cut_out_soc, e.soc_min)
    limit_kw = e.discharge_kw * taper(soc - e.soc_min, e.taper_below_soc - e.soc_min)
    return min(limit_kw, max(soc - floor_soc, 0.0) * kw_per_soc)


@compiled
def through_switch(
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
