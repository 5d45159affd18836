"""What a site does in a year: by the fast kernel where that covers it, and by the backtest where it does not."""

from dataclasses import replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.site.settings import Control
from controller.strategies.load_following import SETTLE_S
from controller.units import DAY_S, HOUR_S
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.plant.battery import END_OF_LIFE_HEALTH, MONTH_S
from sim.plant.ledger import Totals
from sim.plant.world import World
from sim.sizing import kernel

YEAR_S = 365 * DAY_S
SOURCES = ("pv", "wind", "hydro")
_FIELDS = frozenset(kernel.Equipment._fields)


class Year(NamedTuple):
    """A shorter or longer run is scaled to a year."""

    running_cost: float
    """Fuel, engines' hours and starts, and the grid. Not battery wear, nor lost load."""
    load_kwh: float
    """Wanted, deferrable loads' needs included."""
    unserved_kwh: float
    fuel_l: float
    starts: float
    generator_hours: float
    generator_kwh: float
    battery_kwh: float
    dumped_kwh: float
    import_kwh: float
    export_kwh: float


def resized(setting: Setting, site: Site) -> Setting:
    """The same weather on another site's arrays and turbines."""
    columns, before = dict(setting.series.columns), setting.site
    for kind in SOURCES:
        if before.rated_kw(kind) and f"{kind}_kw" in columns:
            columns[f"{kind}_kw"] = columns[f"{kind}_kw"] * (site.rated_kw(kind) / before.rated_kw(kind))
    return replace(setting, site=site, series=replace(setting.series, columns=columns))


def simulated_year(setting: Setting) -> Year:
    return year_of(setting, backtest(setting).totals)


def year_of(setting: Setting, totals: Totals) -> Year:
    site = setting.site
    capacity_kwh = sum(battery.capacity_kwh for battery in site.batteries) or 1.0
    wear = sum(b.wear_cost_per_kwh * b.capacity_kwh for b in site.batteries) / capacity_kwh * totals.battery_kwh
    run = totals.cost - wear - totals.lost_value, totals.load_kwh, totals.curtailed_kwh + totals.spilled_kwh
    return _scaled(site, setting.end - setting.start, totals, *run)


def _scaled(
    site: Site, seconds: float, sums: Totals | kernel.Sums, cost: float, load_kwh: float, dumped_kwh: float
) -> Year:
    needs_kwh = sum(load.kwh_per_day for load in site.deferrables) * seconds / DAY_S
    run = Year(
        running_cost=cost,
        load_kwh=load_kwh + needs_kwh,
        unserved_kwh=sums.unserved_kwh + sums.unmet_need_kwh,
        fuel_l=sums.fuel_l,
        starts=sums.starts,
        generator_hours=sums.generator_hours,
        generator_kwh=sums.generator_kwh,
        battery_kwh=sums.battery_kwh,
        dumped_kwh=dumped_kwh,
        import_kwh=sums.import_kwh,
        export_kwh=sums.export_kwh,
    )
    return Year(*(value * YEAR_S / seconds for value in run))


def left_out(site: Site) -> list[str]:
    """What the site has that the kernel does not model."""
    has = {
        "a second battery or generator": max(len(site.batteries), len(site.generators)) > 1,
        "demand charges": site.grid and site.grid.charges,
        "a tariff's blocks": site.grid and site.grid.has_blocks,
        "full charges": any(battery.full_charge_every_days for battery in site.batteries),
        "reserve_kw": site.control.reserve_kw,
        "discharge hours": any(battery.discharge_hours for battery in site.batteries),
        "engines' rest, maximum run and quiet hours": any(
            unit.min_rest_minutes or unit.max_run_hours or unit.quiet_hours for unit in site.generators
        ),
        "deferrable loads other than one of variable power with a store": len(site.deferrables) > 1
        or any(load.window or load.least_kw or not load.store_kwh for load in site.deferrables),
    }
    return [what for what, present in has.items() if present]


class FastSite:
    """Runs the kernel for any equipment, on one setting's load and weather. Fuel is always to be had."""

    def __init__(self, setting: Setting) -> None:
        site, world = setting.site, World(setting.site, setting.series)
        rows = [world.at(setting.series.time(row)) for row in range(setting.first, setting.last)]
        available_kw = np.array([now.available_kw for now in rows]).reshape(len(rows), len(site.sources))
        per_kw = [
            available_kw[:, [source.role == kind for source in site.sources]].sum(axis=1) / (site.rated_kw(kind) or 1)
            for kind in SOURCES
        ]
        load_kw, *of_grid = np.array([(now.load_kw, now.price, now.grid_up, now.export_price or 0.0) for now in rows]).T
        self.outside: Floats = np.column_stack([load_kw, *per_kw, *of_grid])
        self.step_s, self._seconds = setting.series.step_s, setting.end - setting.start
        self._load_kwh = float(load_kw.sum()) * self.step_s / HOUR_S

    def year(self, site: Site, control: Control) -> Year:
        sums = kernel.run(_equipment(site, control, self.step_s), self.outside)
        cost = sums.grid_cost + sum(
            unit.fuel_price * sums.fuel_l
            + unit.running_cost_per_hour * sums.generator_hours
            + unit.start_cost * sums.starts
            + unit.stop_cost * sums.stops
            for unit in site.generators[:1]
        )
        return _scaled(site, self._seconds, sums, cost, self._load_kwh, sums.dumped_kwh)


def _equipment(site: Site, control: Control, step_s: float) -> kernel.Equipment:
    assert site.simulation is not None
    grid = site.grid
    given: dict[str, Any] = {f"{kind}_scale": float(site.rated_kw(kind)) for kind in SOURCES}
    for asset in (*site.batteries[:1], *site.generators[:1], *filter(None, [grid])):
        given |= {name: value for name, value in asset.__dict__.items() if name in _FIELDS}
    for battery in site.batteries[:1]:
        given["soc"] = site.simulation.initial_soc
        given["kept_per_step"] = (1 - battery.self_discharge_per_month) ** (step_s / MONTH_S)
        given["fade_per_cycle"] = (1 - END_OF_LIFE_HEALTH) / battery.cycle_life if battery.cycle_life else 0.0
    for unit in site.generators[:1]:
        given["least_kw"] = unit.least_kw
        given["least_run_steps"] = float(ceil(max(60 * unit.min_run_minutes, SETTLE_S) / step_s))
    if stores := [load for load in site.deferrables if load.kwh_per_day]:
        given["pump_kw"], given["store_kwh"] = sum(s.rated_kw for s in stores), sum(s.capacity_kwh for s in stores)
        given["pump_need_kw"] = sum(load.kwh_per_day for load in stores) / 24
    if grid:
        given |= {"has_grid": True, "parallel": site.topology.engines_beside_grid}
    cycling = control.strategy == "cycle-charging"
    return kernel.Equipment(step_s / HOUR_S, cycling, control.stop_soc, control.reserve_kwh, **given)
