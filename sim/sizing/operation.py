"""What a site does in a year: by the fast kernel where that covers it, and by the backtest where it does not."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.economics.costing import Costing
from controller.site.battery import Battery, bank_wear_cost_per_kwh
from controller.site.grid import Grid
from controller.site.model import Site
from controller.site.settings import Control
from controller.units import DAY_S, HOUR_S
from drivers.points import Lever
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.plant.battery import END_OF_LIFE_HEALTH, MONTH_S
from sim.plant.ledger import Totals
from sim.plant.world import World
from sim.sizing import kernel
from sim.sizing.kernel_rules import Records, tables_of

YEAR_S = 365 * DAY_S
SOURCES: tuple[Literal["pv", "wind", "hydro"], ...] = ("pv", "wind", "hydro")
_FIELDS = frozenset(kernel.Equipment._fields)

_MONTHS_A_YEAR = 12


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
    wear = bank_wear_cost_per_kwh(site.batteries) * totals.battery_kwh
    run = totals.cost - wear - totals.lost_value, totals.load_kwh, totals.curtailed_kwh + totals.spilled_kwh
    needs_kwh_per_day = sum(load.kwh_per_day for load in site.deferrables)
    return _scaled(needs_kwh_per_day, setting.end - setting.start, totals, *run)


def _scaled(
    needs_kwh_per_day: float,
    seconds: float,
    sums: Totals | kernel.Sums,
    cost: float,
    load_kwh: float,
    dumped_kwh: float,
) -> Year:
    needs_kwh = needs_kwh_per_day * seconds / DAY_S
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
    engines_beside_grid = site.generators and site.grid and site.topology.engines_beside_grid
    floor_soc = min((battery.soc_min for battery in site.batteries), default=1.0)
    has = {
        "the differences between batteries": len(site.batteries) > 1,
        "full charges": any(battery.full_charge_every_days for battery in site.batteries),
        "starts on low voltage": any(battery.low_voltage_v for battery in site.batteries),
        "discharge hours": any(battery.discharge_hours for battery in site.batteries),
        "engines' rest, maximum run and quiet hours": any(
            unit.min_rest_minutes or unit.max_run_hours or unit.quiet_hours for unit in site.generators
        ),
        "engines that gridkeeper cannot start": not all(unit.can_be_started for unit in site.generators),
        "further equipment": bool(site.equipment),
        "the plant's own start rule": any(u.own_rule and u.own_rule.start_soc >= floor_soc for u in site.generators),
        "a transfer switch with engines beside the grid": engines_beside_grid and site.topology.has_ac_input,
        # No rule sells from a battery, but one may leave it carrying the load while an engine exports.
        "the ban on exporting bought energy beside an engine": engines_beside_grid
        and site.batteries
        and site.grid
        and site.grid.bars_resale,
        "a tariff's blocks in the choice between grid and engines": engines_beside_grid
        and site.grid
        and site.grid.has_blocks,
        "deferrable loads other than one of variable power with a store": len(site.deferrables) > 1
        or any(load.window or load.least_kw or not load.store_kwh for load in site.deferrables),
    }
    return [what for what, present in has.items() if present]


def as_one(batteries: Sequence[Battery]) -> Battery:
    """The largest, with the capacity and the power of all."""
    sums = {key: sum(getattr(bank, key) for bank in batteries) for key in ("capacity_kwh", "charge_kw", "discharge_kw")}
    return max(batteries, key=lambda bank: bank.usable_kwh).changed(**sums) if len(batteries) > 1 else batteries[0]


class Compiled(NamedTuple):
    """A site under one rule, as the kernel reads it."""

    equipment: kernel.Equipment
    engines: Records
    offers: Records
    needs_kwh_per_day: float


class FastSite:
    """Runs the kernel for any equipment, on one setting's weather. Fuel is always to be had."""

    def __init__(self, setting: Setting) -> None:
        site = setting.site
        # The kernel clips the sun itself, since a design may have other inverters, and its modules fade behind them.
        unclipped = [array.changed(ac_kw=None, fallback_kw=0.0) for array in site.pv]
        world = World(site.replace(pv=unclipped) if any(array.ac_kw for array in site.pv) else site, setting.series)
        rows = [world.at(setting.series.time(row)) for row in range(setting.first, setting.last)]
        available_kw = np.array([now.available_kw for now in rows]).reshape(len(rows), len(site.sources))
        per_kw = [
            available_kw[:, [source.role == kind for source in site.sources]].sum(axis=1) / (site.rated_kw(kind) or 1)
            for kind in SOURCES
        ]
        load_kw, *of_grid = np.array([(now.load_kw, now.price, now.grid_up, now.export_price or 0.0) for now in rows]).T
        self.outside: Floats = np.column_stack([load_kw, *per_kw, *of_grid])
        self.step_s, self._seconds = setting.series.step_s, setting.end - setting.start
        self._load_kw = load_kw.copy()
        self._bills = None
        if site.grid and (site.grid.charges or site.grid.has_blocks):
            self._bills = MonthlyBills(site.grid, site.zone, setting.start, self.step_s, len(rows))

    def year(self, site: Site, control: Control) -> Year:
        """On the setting's own load, and billed as the backtest is."""
        year, grid_kw = self._unbilled(self.compile(site, control), self._load_kw)
        more = self._bills.as_billed(grid_kw) * YEAR_S / self._seconds if self._bills else 0.0
        return year._replace(running_cost=year.running_cost + more)

    def year_on(self, site: Compiled, load_kw: Floats) -> Year:
        """On any load, and billed for twelve whole months."""
        year, grid_kw = self._unbilled(site, load_kw)
        return year._replace(running_cost=year.running_cost + self._bills.a_year(grid_kw)) if self._bills else year

    def in_whole_months(self, year: Year, grid_kw: Floats) -> Year:
        """A backtest's year, billed as `year_on` bills."""
        if self._bills is None:
            return year
        more = self._bills.a_year(grid_kw) - self._bills.as_billed(grid_kw) * YEAR_S / self._seconds
        return year._replace(running_cost=year.running_cost + more)

    def compile(self, site: Site, control: Control) -> Compiled:
        needs_kwh_per_day = sum(load.kwh_per_day for load in site.deferrables)
        return Compiled(_equipment(site, control, self.step_s), *tables_of(site, self.step_s), needs_kwh_per_day)

    def _unbilled(self, site: Compiled, load_kw: Floats) -> tuple[Year, Floats]:
        """With each step's import."""
        grid_kw = np.empty(len(load_kw))
        sums = kernel.run_with(site.equipment, site.engines, site.offers, self.outside, load_kw, grid_kw)
        cost, load_kwh = sums.grid_cost + sums.engines_cost, float(load_kw.sum()) * self.step_s / HOUR_S
        return _scaled(site.needs_kwh_per_day, self._seconds, sums, cost, load_kwh, sums.dumped_kwh), grid_kw


def _equipment(site: Site, control: Control, step_s: float) -> kernel.Equipment:
    assert site.simulation is not None
    given: dict[str, Any] = {f"{kind}_scale": float(site.rated_kw(kind)) for kind in SOURCES}
    given["pv_clips_at_kw"] = float(sum(array.clips_at_kw for array in site.pv) or np.inf)
    topology = site.topology
    if site.batteries:
        battery = as_one(site.batteries)
        given |= {name: value for name, value in battery.__dict__.items() if name in _FIELDS and value is not None}
        given["soc"] = site.simulation.initial_soc
        given["kept_per_step"] = (1 - battery.self_discharge_per_month) ** (step_s / MONTH_S)
        given["fade_per_cycle"] = (1 - END_OF_LIFE_HEALTH) / battery.cycle_life if battery.cycle_life else 0.0
    if stores := [load for load in site.deferrables if load.kwh_per_day]:
        given["pump_kw"], given["store_kwh"] = sum(s.rated_kw for s in stores), sum(s.capacity_kwh for s in stores)
        given["pump_need_kw"] = sum(load.kwh_per_day for load in stores) / 24
    if grid := site.grid:
        premium = Costing(site).imported(0.0)
        given |= {"import_kw": grid.import_kw, "export_kw": grid.export_kw, "export_price": grid.export_price}
        given |= {"has_grid": True, "parallel": topology.engines_beside_grid}
        given |= {"import_premium": premium, "import_weight": site.objective.grid_weight}
    given |= {name: float(getattr(topology, name)) for name in ("standby_kw", "dc_share", "ac_kw", "input_limit_kw")}
    has_modes_only = topology.has_ac_input and not topology.steers_engines
    given |= {
        "reserve_kw": control.reserve_kw,
        "transfer_switch": has_modes_only,
        "hybrid": has_modes_only and topology.inverter == "hybrid",
        "limits_sources": all(Lever.LIMIT in source.levers for source in site.sources),
        "sets_engines": all(Lever.SETPOINT in unit.levers for unit in site.generators),
    }
    cycling = control.strategy == "cycle-charging"
    return kernel.Equipment(step_s / HOUR_S, cycling, control.stop_soc, control.reserve_kwh, **given)


class MonthlyBills:
    """What demand charges and a tariff's higher blocks add to a stretch of imports.

    The daemon's `Bill` gives the same step by step. This takes all the steps at once, for speed.
    """

    def __init__(self, grid: Grid, zone: ZoneInfo, start: float, step_s: float, count: int) -> None:
        self._hours, interval_s = step_s / HOUR_S, 60.0 * grid.demand_minutes
        times = start + step_s * np.arange(count)
        clocks = [datetime.fromtimestamp(at, zone) for at in times.tolist()]
        months = [grid.month_began(clock) for clock in clocks]
        firsts = [row for row in range(count) if row == 0 or months[row] != months[row - 1]]
        self._months = [slice(*ends) for ends in pairwise([*firsts, count])]
        lengths_s = [grid.month_ends(months[row]).timestamp() - months[row].timestamp() for row in firsts]
        self._covered = np.diff([*firsts, count]) * step_s / lengths_s
        """The share of each billing month that the stretch holds."""

        # Steps that are shorter than the meter's interval are averaged over it.
        intervals = (times + (clocks[0].utcoffset() or timedelta()).total_seconds()) // interval_s
        self._intervals = (intervals - intervals[0]).astype(int) if step_s < interval_s else None
        self._interval_share = step_s / interval_s
        # A longer step falls under a charge if any of its intervals does.
        offsets_s = np.arange(0, step_s, interval_s).tolist()
        moments = [[datetime.fromtimestamp(at + offset_s, zone) for offset_s in offsets_s] for at in times.tolist()]
        self._charges = [
            (charge, np.array([any(map(charge.applies, own)) for own in moments])) for charge in grid.charges.values()
        ]
        steps = [dict(band.steps) if (band := grid.band_at(clock)) else {} for clock in clocks if grid.has_blocks]
        self._blocks = [(edge, np.array([own.get(edge, 0.0) for own in steps])) for edge in grid.block_edges_kwh]

    def as_billed(self, grid_kw: Floats) -> float:
        """A month that has only begun pays its peak in full, and starts in the first block."""
        import_kw = np.maximum(grid_kw, 0.0)
        return float(self._for_peaks(import_kw).sum()) + self._for_blocks(import_kw, np.ones(len(self._months)))

    def a_year(self, grid_kw: Floats) -> float:
        """For twelve whole months like those of the stretch."""
        import_kw = np.maximum(grid_kw, 0.0)
        total = float(self._for_peaks(import_kw) @ self._covered) + self._for_blocks(import_kw, self._covered)
        return total * _MONTHS_A_YEAR / float(self._covered.sum())

    def _for_peaks(self, import_kw: Floats) -> Floats:
        if self._intervals is not None:
            import_kw = np.bincount(self._intervals, import_kw)[self._intervals] * self._interval_share
        costs, firsts = np.zeros(len(self._months)), [month.start for month in self._months]
        for charge, applies in self._charges:
            costs += [charge.cost(peak_kw) for peak_kw in np.maximum.reduceat(import_kw * applies, firsts).tolist()]
        return costs

    def _for_blocks(self, import_kw: Floats, shares: Floats) -> float:
        cost = 0.0
        for month, share in zip(self._months, shares, strict=True) if self._blocks else ():
            energy_kwh = import_kw[month] * self._hours
            so_far_kwh = energy_kwh.cumsum()
            for edge_kwh, dearer in self._blocks:
                cost += float(np.clip(so_far_kwh - share * edge_kwh, 0.0, energy_kwh) @ dearer[month])
        return cost
