"""A log beside its site file: what each has that the other lacks, and which stretches of it can be simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np

from controller.arrays import Flags, Floats
from controller.errors import InputError
from controller.forecast.sun import clear_sky_kw
from controller.learn.curtailment import most_exported_kw
from controller.learn.logs import Running, held, net_load_kw, running_engines, unlogged_sources, with_balance
from controller.series.balance import supply_kw, unlogged_supplies
from controller.series.model import Doubt, Series, stretches
from controller.site.generator import Generator
from controller.site.grid import Grid
from controller.site.model import Site
from controller.site.tank import Tank
from controller.units import DAY_S, HOUR_S
from sim.audit.rule import seconds_of_day

_TRACE = 0.005
"""A supply that gave less than this share of the load's energy is only its meter's noise."""
_NO_FLOW = 0.01
"""The grid is idle while its power is under this share of the peak load."""
_UNACCOUNTED = 0.2
"""With more than this share of the load's energy unaccounted for, a simulation would be of another plant."""
_BY_DAY = 0.9
_ANY_CONTROLLER = "What any controller would have done"
_NAMES = {"generator_kw": "generator", "battery_kw": "battery", "grid_kw": "grid"}

_STEPS_S = {300.0: 62 * DAY_S, 900.0: 400 * DAY_S, 1800.0: 800 * DAY_S, 3600.0: inf}
"""Each step is used for logs up to that length. empc takes some twenty seconds over a year of quarter hours."""
_LONGEST_GAP_S = 3 * HOUR_S
"""A shorter gap is filled in. A longer one is left out, and the next period begins at the charge that was logged."""
_SHORTEST_S = 20 * HOUR_S
_MONTHS = 3
"""A long log is cut this often, where a bill ends, so that its parts can run side by side."""


@dataclass(frozen=True)
class Log:
    site: Site
    """As its file has it, with a grid or a tank that only the log shows."""
    as_read: Series
    series: Series
    """With the power that the balance gives, and the grid's outages."""
    unknowns: tuple[str, ...]
    can_simulate: bool
    shows_operation: bool
    """It has the power of every engine and grid connection."""
    has_prices: bool

    @classmethod
    def of(cls, stated: Site, as_read: Series) -> "Log":
        site, unknowns = _with_one_tank(stated, as_read), list[str]()
        if site.grid is None and _is_used(as_read, "grid_kw"):
            bought_kw = float(np.nanmax(as_read.logged["grid_kw"]))
            site = site.replace(grid=Grid(name=_unused_name(site, "grid"), import_kw=max(bought_kw, 0.0)))
        as_read, is_mended = _with_unlogged_sun(site, as_read)
        series = with_balance(site, as_read)
        site = _exporting_as_logged(site, series)
        has = {"generator_kw": bool(site.generators), "battery_kw": bool(site.batteries), "grid_kw": bool(site.grid)}
        unlisted = [name for name in _NAMES if not has[name] and _is_used(series, name)]
        unlogged = [name for name in ("generator_kw", "grid_kw") if has[name] and name not in series.logged]
        unknowns += [
            f"{_ANY_CONTROLLER}: the log shows a {_NAMES[name]}, and the site file has none. Add it."
            for name in unlisted
        ]
        unknowns += [
            f"What the site really used: the log lacks the {_NAMES[name]}'s power. {_to_name(name)}"
            for name in unlogged
        ]
        sources = unlogged_sources(site, series)
        unknowns += [
            f"{_ANY_CONTROLLER}: the log lacks the site's {name.removesuffix('_kw')} power. {_to_name(name)}"
            for name in sources
        ]
        if unbalanced := not is_mended and any(map(_spoils_the_balance, series.doubts)):
            unknowns.append(f"{_ANY_CONTROLLER}: over {_UNACCOUNTED:.0%} of the load's energy is unaccounted for.")
        has_tariff = site.grid is None or bool(site.grid.tariff) or "price" in series.columns
        if not has_tariff:
            unknowns.append("Any cost or saving: the site draws on a grid, and its file gives no grid tariff.")
        elif unpriced := [unit.name for unit in site.generators if not unit.fuel_price]:
            unknowns.append(f"The cost of fuel: the site file gives {unpriced[0]} no fuel_price, so it counts as free.")
        shows_operation = not unlogged and "generator_kw" not in unlisted
        can_simulate = not (unlisted or sources or unbalanced)
        log = cls(site, as_read, series, tuple(unknowns), can_simulate, shows_operation, has_tariff)
        return _with_outages(log)

    @cached_property
    def times(self) -> Floats:
        return self.series.start + self.series.step_s * np.arange(len(self.series))

    @cached_property
    def clock_s(self) -> Floats:
        return seconds_of_day(self.site, self.times)

    @cached_property
    def net_kw(self) -> Floats:
        return net_load_kw(self.series)

    @cached_property
    def is_seen(self) -> Flags:
        powers = [self.series.logged[name] for name in ("generator_kw", "grid_kw") if name in self.series.logged]
        return np.asarray(np.logical_and.reduce([self.series.measured, *(~np.isnan(kw) for kw in powers)]))

    @cached_property
    def engines(self) -> Running:
        """A gap is taken to go on as the step before it."""
        if not self.site.generators:
            return Running(np.zeros((len(self.series), 0)), np.zeros((len(self.series), 0)))
        return running_engines(self.site, self.series, self.power_kw("generator_kw"))

    @cached_property
    def running(self) -> Floats:
        """The share of each step for which any engine ran."""
        return np.asarray(self.engines.share.max(axis=1, initial=0.0))

    @cached_property
    def soc(self) -> Floats | None:
        """At each step's start, and at the last one's end."""
        if "soc" not in self.series.logged or not self.site.batteries:
            return None
        soc = self.series.logged["soc"]
        known = np.flatnonzero(~np.isnan(soc))
        return np.asarray(np.interp(np.arange(len(soc) + 1), known, soc[known]))

    @cached_property
    def grid_up(self) -> Flags:
        columns = self.series.columns
        return np.asarray(columns.get("grid_available", np.full(len(self.series), bool(self.site.grid))) > 0.5)

    def litres(self, units: Sequence[Generator]) -> Floats:
        """By step and engine, on these curves."""
        litres = np.zeros_like(self.engines.share)
        for index, (unit, share, power_kw) in enumerate(zip(units, *(each.T for each in self.engines), strict=True)):
            on = share > 0
            litres[on, index] = share[on] * list(map(unit.litres_per_hour, (power_kw[on] / share[on]).tolist()))
        return litres * self.series.step_s / HOUR_S

    def power_kw(self, name: str) -> Floats:
        """With its gaps filled, or zero throughout if it is not in the log."""
        return held(self.series.logged[name]) if name in self.series.logged else np.zeros(len(self.series))


def _to_name(column: str) -> str:
    return f"If a file has it, put `columns: {{{column}: HEADING}}` under `simulation` in the site file."


def _is_used(series: Series, name: str) -> bool:
    moved_kw = np.nansum(np.abs(series.logged.get(name, 0.0)))
    return bool(moved_kw > _TRACE * series.columns["load_kw"].sum())


def _spoils_the_balance(doubt: Doubt) -> bool:
    return doubt.key in ("unlogged-source", "unlogged-load") and doubt.share > _UNACCOUNTED


def _with_unlogged_sun(site: Site, series: Series) -> tuple[Series, bool]:
    """Energy that comes from nowhere, and only by day, is from an array that the logger does not see."""
    is_all_else_logged = set(unlogged_supplies(site, series.columns | series.logged)) <= {"pv_kw"}
    if not (site.pv and is_all_else_logged and any(doubt.key == "unlogged-source" for doubt in series.doubts)):
        return series, False
    missing_kw = np.nan_to_num(series.columns["load_kw"] - supply_kw(series.columns | series.logged))
    missing_kw = np.maximum(missing_kw, 0.0) * series.measured
    is_day = clear_sky_kw(site, series.start + series.step_s * (np.arange(len(series)) + 0.5)) > 0
    if missing_kw[is_day].sum() < _BY_DAY * missing_kw.sum():
        return series, False
    columns = series.columns | {"pv_kw": series.columns.get("pv_kw", 0.0) + missing_kw * is_day}
    note = "The energy that is unaccounted for comes by day, so it is taken to be from the array, less its losses."
    doubts = (
        doubt._replace(text=f"{doubt.text} {note}") if doubt.key == "unlogged-source" else doubt
        for doubt in series.doubts
    )
    return replace(series, columns=columns, notes=(*series.notes, note), doubts=tuple(doubts)), True


def _unused_name(site: Site, wanted: str) -> str:
    return wanted if all(asset.name != wanted for asset in site.assets) else f"the logged {wanted}"


def _with_one_tank(site: Site, series: Series) -> Site:
    """A log has one level, which is taken to be that of all the fuel."""
    if "tank_l" not in series.logged or not site.generators or not np.nanmax(series.logged["tank_l"]) > 0:
        return site
    full_l = sum(tank.full_l for tank in site.tanks) or float(np.nanmax(series.logged["tank_l"]))
    tank = Tank(name=site.tanks[0].name if site.tanks else _unused_name(site, "tank"), capacity_l=full_l)
    units = tuple(unit.changed(tank=tank.name) for unit in site.generators)
    return site.replace(tanks=(tank,), generators=units, simulation=None)


def _exporting_as_logged(site: Site, series: Series) -> Site:
    """A site that is seen to export may do so, whatever its file says."""
    if site.grid is None or (seen_kw := most_exported_kw(site, series)) is None:
        return site
    if seen_kw and not site.grid.export_kw:
        return site.replace(grid=site.grid.changed(export_kw=max(seen_kw, site.rated_kw("pv"))))
    return site


def _with_outages(log: Log) -> Log:
    """Where a log does not say when the grid was down, that is while it gave nothing and an engine had to run."""
    series = log.series
    can_be_inferred = log.site.grid and log.shows_operation and log.running.any()
    if "grid_available" in series.columns or not can_be_inferred:
        return log
    is_idle = np.abs(log.power_kw("grid_kw")) < _NO_FLOW * series.columns["load_kw"].max()
    available = np.ones(len(series))
    for first, after in zip(*stretches(is_idle), strict=True):
        if log.running[first:after].any():
            available[first:after] = 0.0
    note = "The log does not say when the grid was down. It is taken to be whenever it gave nothing around a run."
    columns = series.columns | {"grid_available": available}
    return replace(log, series=replace(series, columns=columns, notes=(*series.notes, note)))


@dataclass(frozen=True)
class AuditPeriods:
    """The stretches of a log that are simulated, and the step at which they are."""

    start: float
    step_s: float
    count: int
    rows: tuple[tuple[int, int], ...]
    """Each from one step up to another."""

    @classmethod
    def of(cls, log: Log, place: object) -> "AuditPeriods":
        series = log.series
        if series.step_s > HOUR_S:
            cause = f"has a row only every {series.step_s / HOUR_S:g} h, which is too coarse to show a day's running"
            raise InputError(place, cause, "Export it with a row for each hour, or more.")
        seen_s = log.is_seen.sum() * series.step_s
        step_s = next(step_s for step_s, longest_s in _STEPS_S.items() if seen_s <= longest_s)
        start = -(-series.start // step_s) * step_s
        whole = cls(start, step_s, int((series.end - start) // step_s), ())
        is_kept = np.ones(whole.count, dtype=bool)
        for first, after in zip(*stretches(whole.means(series, log.is_seen.astype(float)) < 0.5), strict=True):
            is_at_an_end = first == 0 or after == whole.count
            is_kept[first:after] = (after - first) * step_s <= _LONGEST_GAP_S and not is_at_an_end
        rows = [
            part
            for first, after in zip(*stretches(is_kept), strict=True)
            if (after - first) * step_s >= _SHORTEST_S
            for part in pairwise([int(first), *whole._cuts(log, int(first), int(after)), int(after)])
        ]
        if not rows:
            raise InputError(
                place, "has no whole day without a long gap", "Export a week at least, and better a month."
            )
        return cls(start, step_s, whole.count, tuple(rows))

    @property
    def days(self) -> float:
        return sum(after - first for first, after in self.rows) * self.step_s / DAY_S

    @property
    def edges(self) -> Floats:
        return self.start + self.step_s * np.arange(self.count + 1)

    def means(self, series: Series, values: Floats) -> Floats:
        """Of a column of `series`, over these steps."""
        times = series.start + series.step_s * np.arange(len(series) + 1)
        sums = np.interp(self.edges, times, np.r_[0.0, np.cumsum(values)])
        means = np.diff(sums) * series.step_s / self.step_s
        return np.asarray(np.clip(means, values.min(), values.max()))

    def _cuts(self, log: Log, first: int, after: int) -> list[int]:
        grid, cuts, row = log.site.grid, [], first
        while (after - row) * self.step_s > (_MONTHS + 1) * 31 * DAY_S:
            due = self.start + row * self.step_s + _MONTHS * 31 * DAY_S
            at = grid.month_began(log.site.local(due)).timestamp() if grid else due
            cuts.append(row := int((at - self.start) // self.step_s))
        return cuts
