"""The two threshold rules on a site with one battery and one engine, compiled by numba.

This is the only second copy of any dispatch, kept because it is a thousand times as fast as the backtest.
A property test holds the two to the same results.
"""

from typing import NamedTuple

from controller.arrays import Floats
from controller.extra import needs
from controller.site.battery import TAPER_FLOOR

_TINY = 1e-9
_LIGHT_HOURS = 1 / 6 - _TINY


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
    pump_kw: float = 0.0
    pump_need_kw: float = 0.0
    store_kwh: float = 0.0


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


_compiled = needs("numba").njit(cache=True, error_model="numpy")


def _taper(left: float, width: float) -> float:
    return 1.0 if width <= 0 or left >= width else TAPER_FLOOR + (1 - TAPER_FLOOR) * max(left, 0.0) / width


def _run(e: Equipment, outside: Floats) -> Sums:
    """Each row of `outside` has the load, PV, wind and hydro, the price, 1 if the grid is up, and perhaps the
    price of exports.
    """
    soc, store_kwh, cycles, run_steps, starts, stops = e.soc, e.store_kwh / 2, 0.0, 0, 0, 0
    litres = on_steps = engine = delivered = dumped = bought = sold = bill = unserved = unmet = light_hours = 0.0
    kw_per_soc, window = e.capacity_kwh / e.hours, e.soc_max - e.soc_min
    in_per_soc, out_per_soc = kw_per_soc / e.charge_efficiency, kw_per_soc * e.discharge_efficiency
    for row in range(len(outside)):
        load_kw, price, grid_up = outside[row, 0], outside[row, 4], outside[row, 5] > 0
        renewable_kw = e.pv_scale * outside[row, 1] + e.wind_scale * outside[row, 2] + e.hydro_scale * outside[row, 3]
        import_kw, export_kw = e.import_kw * grid_up, e.export_kw * grid_up
        health = max(1 - e.fade_per_cycle * cycles, 0.05)
        room_kw, stored_kw = max(e.soc_max - soc, 0.0) * in_per_soc, max(soc - e.soc_min, 0.0) * out_per_soc
        top_kw = e.charge_kw * _tapered(e.soc_max - soc, e.soc_max - e.taper_above_soc)
        in_kw = min(top_kw, room_kw * health)
        out_kw = min(e.discharge_kw * _tapered(soc - e.soc_min, e.taper_below_soc - e.soc_min), stored_kw)
        free_kw = min(out_kw, max(stored_kw - e.reserve_kwh / e.hours * (grid_up or not e.has_grid), 0.0))
        urgent_kw = e.pump_need_kw * (store_kwh < e.pump_need_kw * e.hours - _TINY)
        net_kw = load_kw + urgent_kw - renewable_kw

        formed = grid_up or e.capacity_kwh > 0 or e.hydro_scale > 0
        charging_on = e.cycle_charging and e.capacity_kwh > 0 and soc < min(e.stop_soc, e.soc_max - 0.002)
        staying = run_steps > 0 and (run_steps < e.least_run_steps or (charging_on and net_kw - urgent_kw > import_kw))
        wanted = net_kw - import_kw - free_kw > _TINY or staying or not formed
        may_run = e.rated_kw > 0 and (e.parallel or not grid_up)
        # The guard stops an engine that has nowhere to put its minimum load, unless the lights need it.
        taken_kw = load_kw + export_kw + top_kw * (soc < e.soc_max - 1e-3)
        light_hours = light_hours + e.hours if run_steps > 0 and taken_kw < 0.9 * e.least_kw else 0.0
        needed = load_kw - renewable_kw - import_kw - out_kw > _TINY or not formed
        on = may_run and (needed if light_hours >= _LIGHT_HOURS else wanted)
        starts, stops = starts + (on and run_steps == 0), stops + (not on and run_steps > 0)
        run_steps, most_kw, floor_kw = (run_steps + 1) * on, e.rated_kw * on, e.least_kw * on
        renewable_kw, idle_kw = renewable_kw * (formed or on), renewable_kw * (not (formed or on))

        pump_kw = 0.0
        if e.pump_kw:
            surplus_kw = floor_kw + renewable_kw - load_kw - in_kw - export_kw
            spare_kw = max(renewable_kw + import_kw + most_kw + out_kw - load_kw, 0.0)
            fits_kw = (e.store_kwh - store_kwh) / e.hours + e.pump_need_kw
            pump_kw = min(max(urgent_kw, surplus_kw), e.pump_kw, fits_kw, spare_kw)
            store_kwh += (pump_kw - e.pump_need_kw) * e.hours
            unmet, store_kwh = unmet + max(-store_kwh, 0.0), max(store_kwh, 0.0)
        demand_kw = load_kw + pump_kw

        battery_kw = net_kw - e.rated_kw if e.cycle_charging and wanted and may_run else min(net_kw, free_kw)
        battery_kw = min(battery_kw, demand_kw + export_kw - floor_kw - renewable_kw * (not grid_up))
        battery_kw = max(battery_kw, demand_kw - renewable_kw - import_kw - most_kw)
        battery_kw = min(max(battery_kw, -in_kw), out_kw, stored_kw * health)

        left_kw = demand_kw - battery_kw - renewable_kw - floor_kw
        grid_first = price <= e.fuel_price * e.fuel_l_per_kwh
        engine_kw = floor_kw + min(max(left_kw - import_kw * grid_first, 0.0), most_kw - floor_kw)
        left_kw -= engine_kw - floor_kw
        paid = outside[row, 6] if outside.shape[1] > 6 else e.export_price
        # At a loss, only what cannot be curtailed is exported.
        sold_kw = export_kw if paid >= 0 else min(max(-left_kw - renewable_kw, 0.0), export_kw)
        grid_kw = min(max(left_kw, -sold_kw), import_kw)
        left_kw -= grid_kw

        if battery_kw:
            drawn = battery_kw / (health * (out_per_soc if battery_kw > 0 else in_per_soc))
            soc, cycles = soc - drawn, cycles + max(drawn, 0.0) / window
        soc *= e.kept_per_step
        litres += on * e.fuel_l_per_hour + (e.fuel_l_per_kwh + e.fuel_l_per_kw2h * engine_kw) * engine_kw
        on_steps, engine, delivered = on_steps + on, engine + engine_kw, delivered + max(battery_kw, 0.0)
        unserved, dumped = unserved + max(left_kw, 0.0), dumped + max(-left_kw, 0.0) + idle_kw
        bought, sold = bought + max(grid_kw, 0.0), sold + max(-grid_kw, 0.0)
        bill += grid_kw * (price if grid_kw > 0 else paid)
    h = e.hours
    return Sums(
        litres * h, starts, stops, on_steps * h, engine * h, delivered * h, dumped * h,
        bought * h, sold * h, bill * h, unserved * h, unmet,
    )  # fmt: skip


_tapered = _compiled(_taper)
run = _compiled(_run)
