"""The plant as its log shows it, set up to be simulated under a rule or under gridkeeper.

A log leaves some figures open, so two more plants at the edges of the fit are simulated beside the likeliest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.data.memory import Evidence
from controller.learn.battery import BatteryFit, LossFit, fit_battery
from controller.learn.curtailment import Sun, available_sun, charge_limit_kw, most_exported_kw, throttled_steps
from controller.learn.figures import fitted_generator, with_losses
from controller.learn.learner import Fits, Learner
from controller.learn.logs import learn_from
from controller.learn.regression import Estimate
from controller.series.model import Series, stretches
from controller.site.battery import Battery
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.settings import Simulation
from controller.units import DAY_S, HOUR_S
from sim.audit.log import AuditPeriods, Log
from sim.audit.rule import Loading
from sim.backtest.setting import Setting

_TOO_UNSURE = 0.03
_LOOKS_AHEAD_S = 2 * DAY_S
_POSSIBLE = 0.5, 1.0

UNMEASURED_CAPACITY, UNMEASURED_FUEL = 0.2, 0.15
"""How far from the site file a figure is tried that the log does not tell."""
_SPELLS_FOR_A_TREND = 240
"""A month or more of daily cycles, so that each third of it has ten days."""

_CHARGES = 0.1
"""An engine that mostly charges the battery with more than this share of its rating is being worked flat out."""
_WELL_UNDER = 0.97


class _Counted(NamedTuple):
    """What a battery's power alone tells of it, in a log that has no state of charge."""

    gave_kwh: float
    """The most that it gave beyond what it took, over any stretch. Its usable capacity is at least this."""
    round_trip: Estimate | None


def _count_battery(log: Log) -> _Counted | None:
    if "battery_kw" not in log.as_read.logged or not log.site.batteries:
        return None
    step_kwh = log.as_read.logged["battery_kw"] * log.series.step_s / HOUR_S
    parts = [step_kwh[first:after] for first, after in zip(*stretches(~np.isnan(step_kwh)), strict=True)]
    sums = (np.r_[0.0, np.cumsum(part)] for part in parts)
    gave_kwh = max(float((given - np.minimum.accumulate(given)).max()) for given in sums)
    out_kwh, in_kwh = (float(np.nansum(np.maximum(sign * step_kwh, 0.0))) for sign in (1, -1))
    if not (in_kwh and gave_kwh):
        return _Counted(gave_kwh, None)
    # It may have ended fuller or emptier than it began, and so at each gap.
    found = Estimate(out_kwh / in_kwh, gave_kwh / 2 * len(parts) ** 0.5 / in_kwh)
    is_told = found.error < _TOO_UNSURE and _POSSIBLE[0] < found.value <= _POSSIBLE[1]
    return _Counted(gave_kwh, found.widened(0.01) if is_told else None)


def _likely_soc(log: Log, site: Site, row: int) -> float:
    """Midway between the charge that the next days' giving needs, and the room that their taking does."""
    if not site.batteries:
        return 0.5
    bank, capacity_kwh = site.batteries[0], sum(battery.capacity_kwh for battery in site.batteries)
    power_kw = log.power_kw("battery_kw")[row : row + round(_LOOKS_AHEAD_S / log.series.step_s)]
    cells_kw = bank.each_drawn(power_kw)
    given = np.r_[0.0, np.cumsum(cells_kw)] * log.series.step_s / HOUR_S / capacity_kwh
    return float(np.clip((bank.soc_min + given.max() + bank.soc_max + given.min()) / 2, bank.soc_min, bank.soc_max))


class _Plausible(NamedTuple):
    """One plant that the log could have come from."""

    site: Site
    pv_kw: Floats | None


@dataclass(frozen=True)
class Fitted:
    fits: Fits
    early_and_late: tuple[BatteryFit, BatteryFit] | None
    """The first battery, in the first and the last third of a long log."""
    counted: _Counted | None
    """Where no battery could be fitted."""
    sun: Sun | None
    plants: tuple[_Plausible, ...]
    """The likeliest is first."""

    @property
    def site(self) -> Site:
        return self.plants[0].site

    @property
    def capacity_changed(self) -> bool:
        """By more than a year's fading, as when a module is added or fails."""
        if self.early_and_late is None:
            return False
        early, late = (fit.capacity_kwh.value for fit in self.early_and_late)
        return abs(late / early - 1) > UNMEASURED_CAPACITY


def fit_plant(log: Log, progress: Callable[[float], None] | None = None) -> Fitted:
    site, evidence = log.site, Evidence()
    learner = Learner(site, evidence, kept_spells=0)
    learn_from(site, log.as_read, learner, progress)
    fits, throttled = learner.fits(), throttled_steps(site, log.series)
    sun = None if throttled is None else available_sun(site, log.series, throttled)
    suns_kw = sun or [log.series.columns.get("pv_kw")] * 3
    counted = None if fits.batteries else _count_battery(log)
    sites = [_leaning(site, fits, counted, lean) for lean in (0, -1, 1)]
    return Fitted(fits, _trend(site, evidence), counted, sun, tuple(map(_Plausible, sites, suns_kw)))


def _trend(site: Site, evidence: Evidence) -> tuple[BatteryFit, BatteryFit] | None:
    for battery in site.batteries[:1]:
        spells = evidence.batteries[battery.name].spells
        if len(spells) >= _SPELLS_FOR_A_TREND:
            third = len(spells) // 3
            early, late = fit_battery(battery, spells[:third]), fit_battery(battery, spells[-third:])
            return (early, late) if early and late else None
    return None


def _leaning(site: Site, fits: Fits, counted: _Counted | None, lean: int) -> Site:
    """At 1, the battery is larger and more of the fuel goes on running hours, each by two standard deviations."""
    return site.replace(
        batteries=tuple(_battery(site, battery, fits, counted, lean) for battery in site.batteries),
        generators=tuple(_generator(unit, fits, lean) for unit in site.generators),
    )


def _battery(site: Site, stated: Battery, fits: Fits, counted: _Counted | None, lean: int) -> Battery:
    if fits.losses:
        stated = stated.changed(standby_kw=max(fits.losses.standby_kw.value, 0.0) / len(site.batteries))
    if (fit := fits.batteries.get(stated.name)) is None:
        return _unmeasured(site, stated, counted, fits.losses, lean)
    capacity_kwh = fit.capacity_kwh.value + 2 * lean * fit.capacity_kwh.error
    # Its fade so far is in the capacity that was measured.
    return with_losses(stated, fit.round_trip, fits.losses).changed(capacity_kwh=capacity_kwh, cycle_life=None)


def _unmeasured(site: Site, stated: Battery, counted: _Counted | None, losses: LossFit | None, lean: int) -> Battery:
    """As its file has it, but never too small to have given what it gave."""
    gives_kwh = sum(battery.cycle_kwh for battery in site.batteries)
    least = counted.gave_kwh / gives_kwh if counted else 0.0
    factor = max(max(least, 1.0) * (1 + lean * UNMEASURED_CAPACITY), least)
    if counted and counted.round_trip:
        stated = with_losses(stated, counted.round_trip, losses)
    return stated.changed(capacity_kwh=stated.capacity_kwh * factor)


def _generator(stated: Generator, fits: Fits, lean: int) -> Generator:
    if (fit := fits.generators.get(stated.name)) is None:
        factor = 1 + lean * UNMEASURED_FUEL
        return stated.changed(
            fuel_l_per_hour=factor * stated.fuel_l_per_hour, fuel_l_per_kwh=factor * stated.fuel_l_per_kwh
        )
    unit = fitted_generator(stated, fit)
    most_l = unit.fuel_l_per_kwh * fit.usual_kw / 2
    shift_l = float(np.clip(2 * lean * fit.fuel_l_per_hour.error, -unit.fuel_l_per_hour, most_l))
    return unit.changed(
        fuel_l_per_hour=unit.fuel_l_per_hour + shift_l, fuel_l_per_kwh=unit.fuel_l_per_kwh - shift_l / fit.usual_kw
    )


class Stage:
    """Gives each fitted plant's settings, one for each of the log's periods."""

    def __init__(self, log: Log, periods: AuditPeriods, fitted: Fitted, loading: Loading) -> None:
        self._log, self._periods, self._loading = log, periods, loading
        self._charge_limit_kw = charge_limit_kw(log.series)
        self._series = [self._coarse(plant, fitted) for plant in fitted.plants]
        self._plants = [self._bare(plant.site) for plant in fitted.plants]

    def as_logged(self, plant: int) -> list[Setting]:
        """For the log's own rule, which may well take the plant past what its site file allows."""
        site = self._plants[plant]
        batteries = tuple(self._as_far_as_logged(site, battery) for battery in site.batteries)
        # The rule knows how low its engines go.
        least = self._loading.least_kw / max((unit.rated_kw for unit in site.generators), default=1.0)
        units = tuple(unit.changed(min_kw=min(least, 1.0) * unit.rated_kw) for unit in site.generators)
        return self._settings(_on_one_bus(site.replace(batteries=batteries, generators=units)), plant)

    def for_a_rule(self, plant: int) -> list[Setting]:
        """Within the same limits as gridkeeper has."""
        return self._settings(_on_one_bus(self._no_harder_than_logged(self._plants[plant])), plant)

    def for_empc(self, plant: int) -> list[Setting]:
        return self._settings(self._no_harder_than_logged(self._plants[plant]), plant)

    @property
    def engines_charge(self) -> bool:
        site = self._log.site
        if not (site.generators and site.batteries and self._log.running.any()):
            return False
        return float(np.median(self._loading.charging_kw)) > _CHARGES * min(unit.rated_kw for unit in site.generators)

    def _coarse(self, plant: _Plausible, fitted: Fitted) -> Series:
        series, periods = self._log.series, self._periods
        columns = series.columns | ({} if plant.pv_kw is None else {"pv_kw": plant.pv_kw})
        if losses := fitted.fits.losses:
            # The simulated plant loses nothing between the sun and the load, and its standby cannot be negative.
            load_kw, log = columns["load_kw"], self._log
            left_kw = np.maximum(load_kw - log.power_kw("generator_kw") - log.power_kw("grid_kw"), 0.0)
            lost_kw = losses.passing.value * np.minimum(load_kw - log.net_kw, left_kw)
            columns["load_kw"] = np.maximum(load_kw + lost_kw + min(losses.standby_kw.value, 0.0), 0.0)
        columns = {name: periods.means(series, values) for name, values in columns.items()}
        if "grid_available" in columns:
            columns["grid_available"] = np.round(columns["grid_available"])
        return Series(periods.start, periods.step_s, columns, periods.means(series, series.measured * 1.0) > 0.5)

    def _bare(self, site: Site) -> Site:
        """The log's load is all that was served, fuel was always to be had, and nothing tells of the future."""
        grid = site.grid
        if grid and most_exported_kw(site, self._log.series) == 0:
            grid = grid.changed(export_kw=0.0)
        if grid and "grid_kw" in self._log.series.logged:
            grid = grid.changed(import_kw=max(grid.import_kw, float(self._log.power_kw("grid_kw").max())))
        return site.replace(
            batteries=_charging_at(site, self._charge_limit_kw) if self._charge_limit_kw else site.batteries,
            generators=tuple(unit.changed(tank=None, own_rule=None) for unit in site.generators),
            grid=grid,
            control=site.control.model_copy(update={"strategy": "empc", "learns": False}),
            simulation=None,
            **dict.fromkeys(("tanks", "customers", "deferrables", "ties", "forecasts"), ()),
            **dict.fromkeys(("customers_file", "demand", "sizing")),
        )

    def _as_far_as_logged(self, site: Site, battery: Battery) -> Battery:
        log, share = self._log, battery.capacity_kwh / sum(each.capacity_kwh for each in site.batteries)
        bus_kw = (log.net_kw - log.power_kw("generator_kw") - log.power_kw("grid_kw"))[log.is_seen] * share
        if log.soc is not None:
            low, high = log.soc.min(), log.soc.max()
        else:
            # With no grid and no charge to go by, nothing held the battery above soc_min.
            low, high = battery.soc_min if site.grid else 0.0, battery.soc_max
        return battery.changed(
            soc_min=max(min(battery.soc_min, float(low) - 0.02), 0.0),
            soc_max=max(battery.soc_max, float(high)),
            cut_out_soc=None,
            charge_kw=max(battery.charge_kw, -float(np.quantile(bus_kw, 0.002))),
            discharge_kw=max(battery.discharge_kw, float(bus_kw.max()) + battery.standby_kw),
        )

    def _no_harder_than_logged(self, site: Site) -> Site:
        """No saving is claimed from a limit that the log shows and the site file does not."""
        log, batteries, units = self._log, site.batteries, site.generators
        if log.soc is not None:
            lowest = float(np.quantile(log.soc, 0.002))
            batteries = tuple(b if "soc_min" in b.model_fields_set else _with_floor(b, lowest) for b in batteries)
        if self.engines_charge and self._loading.most_kw < _WELL_UNDER * units[0].rated_kw and len(units) == 1:
            peak_kw = float(log.net_kw.max()) - sum(battery.discharge_kw for battery in batteries)
            units = (_derated(units[0], max(self._loading.most_kw, peak_kw)),)
        if self.engines_charge and inf not in self._loading.charging_kw:
            taken_kw = float(np.quantile(log.power_kw("generator_kw") + log.power_kw("grid_kw") - log.net_kw, 0.998))
            batteries = _charging_at(site.replace(batteries=batteries), taken_kw)
        if (taper_soc := self._loading.taper_soc) is not None:
            batteries = tuple(b.changed(taper_above_soc=min(b.taper_above_soc, taper_soc)) for b in batteries)
        return site.replace(batteries=batteries, generators=units)

    def _settings(self, site: Site, plant: int) -> list[Setting]:
        settings = []
        for first, after in self._periods.rows:
            row = self._log.series.index(self._periods.edges[first])
            soc = _likely_soc(self._log, site, row) if self._log.soc is None else float(self._log.soc[row])
            begun = site.replace(simulation=Simulation(initial_soc=soc))
            settings.append(Setting(begun, self._series[plant], first, after))
        return settings


def _charging_at(site: Site, most_kw: float) -> tuple[Battery, ...]:
    share = min(most_kw / (sum(battery.charge_kw for battery in site.batteries) or 1.0), 1.0)
    return tuple(battery.changed(charge_kw=share * battery.charge_kw) for battery in site.batteries)


def _with_floor(battery: Battery, soc: float) -> Battery:
    return battery.changed(soc_min=min(soc, battery.soc_max / 2))


def _derated(unit: Generator, most_kw: float) -> Generator:
    return unit.changed(rated_kw=min(most_kw, unit.rated_kw), min_kw=min(unit.min_kw, most_kw))


def _on_one_bus(site: Site) -> Site:
    """A rule sets the battery's power itself, as its inverter would."""
    return site.replace(
        pv=tuple(array.changed(coupling=None) for array in site.pv),
        batteries=tuple(b.changed(devices=(), inverter=None, ac_kw=None, input_limit_kw=None) for b in site.batteries),
    )
