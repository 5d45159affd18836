"""A site as plain numbers."""

from math import inf
from typing import NamedTuple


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
