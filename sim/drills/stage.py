"""How a drill finds the plant, and its load and weather.

A site is drilled on its own series, with what that does from one second to the next. A cluster's weather is steady.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from random import Random

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.series.model import Series
from controller.site.fields import timestamp
from controller.site.model import Site
from controller.site.settings import Simulation
from controller.units import DAY_S, HOUR_S
from sim.backtest.setting import Setting
from sim.drills.scenario import Scenario
from sim.drills.weather import Weather
from sim.plant.battery import SimBattery
from sim.plant.plant import Plant
from sim.plant.world import Conditions, World

_NOON = datetime(2027, 3, 10, 12)
_LOW_BATTERY_HOURS = 0.27
_RENEWABLE_SHARE = 0.05
_HISTORY_MINUTES = 3 * 24 * 60
_MADE_UP_FROM = datetime(2027, 3, 7)
_MADE_UP_DAYS, _HISTORY_DAYS, _STEP_S = 17, 3, 900.0
_VILLAGE_DAY = {0: 0.45, 5: 0.4, 7: 0.6, 12: 0.55, 17: 0.7, 19: 1.0, 22: 1.0, 24: 0.45}
"""By hour, as a share of the evening's load."""
_NEEDED = 0.6
"""The share of the least firm supply that a drill's load is to be, net of renewables."""
_SEARCHED_S = 28 * DAY_S
_LOAD_HOLDS_S, _CLOUD_HOLDS_S = 5.0, 60.0
_LOAD_FLICKER, _CLOUD_FLICKER = 0.03, 0.08
"""Standard deviations, within a row of the series."""
_MOTOR_SHARE = 0.2
"""Of the smallest set, where the site file states no reserve."""


def islanded(site: Site, scenario: Scenario) -> bool:
    return site.grid is None or (scenario.start.grid == "down" and bool(site.generators or site.batteries))


def firm_kw(site: Site) -> float:
    """The most that each of the battery, an engine and the grid could carry alone."""
    each_kw = [unit.rated_kw for unit in site.generators] + [site.grid.import_kw if site.grid else 0.0]
    each_kw += [min(sum(b.discharge_kw for b in site.batteries), sum(b.usable_kwh for b in site.batteries) / 2)]
    return min(filter(None, each_kw), default=site.rated_kw("hydro") or 1.0)


def stage(site: Site, scenario: Scenario) -> Setting:
    """The load is one that each of the battery, an engine and the grid could carry alone. It wanders by a tenth."""
    stored = bool(site.generators or site.batteries or site.grid)
    load_kw = 0.6 * firm_kw(site)
    minutes = np.arange(-_HISTORY_MINUTES, int(scenario.minutes) + 2)
    columns: dict[str, Floats] = {"load_kw": load_kw * (1 + 0.1 * np.sin(minutes / 2))}
    for role in {source.role for source in site.sources}:
        rated_kw = site.rated_kw(role)
        share_kw = _RENEWABLE_SHARE * load_kw
        if role == "hydro" and not (site.generators or site.grid):
            share_kw = 1.2 * load_kw  # With nothing else to fall back on, a low river would rightly be rationed.
        elif role == "hydro" and any(river.dispatchable for river in site.hydro):
            share_kw = 0.0
        columns[f"{role}_kw"] = np.full(len(minutes), min(share_kw, rated_kw) if stored else rated_kw)
    kept_kwh = sum(battery.usable_kwh for battery in site.batteries) if scenario.start.battery == "kept" else 0.0
    site = site.replace(
        simulation=Simulation.model_validate({"series": "drill"}),
        grid=site.grid and site.grid.changed(outages=()),
        generators=tuple(unit.changed(quiet_hours=()) for unit in site.generators),
        batteries=tuple(battery.changed(discharge_hours=(), taper_below_soc=0.0) for battery in site.batteries),
        control=site.control.model_copy(update={"reserve_kwh": kept_kwh, "reserve_kw": 0.0}),
    )
    series = Series(timestamp(_NOON, site.zone) + 60.0 * minutes[0], 60.0, columns, np.ones(len(minutes), dtype=bool))
    return Setting(site, series, _HISTORY_MINUTES, len(series))


def prepare(scenario: Scenario, plant: Plant) -> None:
    site, now = plant.site, plant.conditions
    net_kw = max(now.load_kw + site.topology.standby_kw - sum(now.available_kw), 0.0)
    plant.grid_failed = islanded(site, scenario)
    for battery in plant.batteries:
        spec, share = battery.spec, battery.spec.discharge_kw / sum(b.discharge_kw for b in site.batteries)
        low = scenario.start.battery == "low" and site.generators
        battery.soc = _low_soc(battery, share * net_kw) if low else (spec.soc_min + 2 * spec.soc_max) / 3
        if scenario.start.battery in ("spent", "empty"):
            battery.soc = spec.soc_min
        if scenario.start.battery == "empty" and spec.cut_out_soc is not None:
            battery.soc = spec.cut_out_soc
        if scenario.start.soc is not None:
            battery.soc = scenario.start.soc
    is_islanded = plant.grid_failed or not now.grid_up
    begins_on_an_engine = scenario.start.engine == "running" or not site.batteries
    if plant.board:
        # The scheme has its own sets on load. Only one that is said to be running is on our start.
        begins_on_an_engine = scenario.start.engine == "running" and site.generators[0].can_be_started
    if plant.generators and is_islanded and begins_on_an_engine:
        plant.generators[0].run_already()


def _low_soc(battery: SimBattery, load_kw: float) -> float:
    """A quarter of an hour above the charge at which it can no longer give this much."""
    spec = battery.spec
    socs = np.linspace(spec.soc_min, spec.soc_max, 2001).tolist()
    gives_out_at = next((soc for soc in socs if battery.gives_kw_at(soc) >= load_kw), spec.soc_min)
    return gives_out_at + _LOW_BATTERY_HOURS * load_kw / spec.discharge_efficiency / battery.capacity_kwh


def whole_setting(site: Site) -> Setting:
    """A site that names no series gets made-up days, with an evening peak and a clear sky."""
    if site.simulation and site.simulation.series:
        return Setting.of(site)
    hours = np.arange(_MADE_UP_DAYS * DAY_S / _STEP_S) * _STEP_S / HOUR_S % 24
    evening_kw = _NEEDED * firm_kw(site)
    columns: dict[str, Floats] = {"load_kw": evening_kw * np.interp(hours, [*_VILLAGE_DAY], [*_VILLAGE_DAY.values()])}
    has_firm_supply = bool(site.generators or site.batteries or site.grid)
    for role in {source.role for source in site.sources}:
        rated_kw = site.rated_kw(role)
        steady_kw = min(0.05 * evening_kw, rated_kw) if has_firm_supply else rated_kw
        if role == "hydro" and not (site.generators or site.grid):
            steady_kw = min(1.2 * evening_kw, rated_kw)
        sun_kw = 0.75 * rated_kw * np.maximum(np.sin((hours - 6) * np.pi / 12), 0.0)
        columns[f"{role}_kw"] = sun_kw if role == "pv" else np.full(len(hours), steady_kw)
    series = Series(timestamp(_MADE_UP_FROM, site.zone), _STEP_S, columns, np.ones(len(hours), dtype=bool))
    site = site.replace(simulation=Simulation.model_validate({"series": "made up"}))
    return Setting(site, series, round(_HISTORY_DAYS * DAY_S / _STEP_S), len(series))


def setting_for(site: Site, scenario: Scenario) -> Setting:
    """It starts at the row that holds `start.at`, if that is given."""
    if scenario.start.battery == "kept":
        kept_kwh = sum(battery.usable_kwh for battery in site.batteries)
        site = site.replace(control=site.control.model_copy(update={"reserve_kwh": kept_kwh}))
    whole = whole_setting(site)
    if scenario.start.at is None:
        return replace(whole, first=_telling_row(whole, scenario))
    series, at = whole.series, timestamp(scenario.start.at, site.zone)
    if not series.start <= at < series.end:
        span = f"{site.local(series.start):%Y-%m-%d %H:%M} to {site.local(series.end):%Y-%m-%d %H:%M}"
        raise InputError(
            f"start.at of {scenario.title!r}", "is outside the site's series", f"Choose a time from {span}."
        )
    return replace(whole, first=series.index(at))


def _telling_row(whole: Setting, scenario: Scenario) -> int:
    """Where renewables leave a steady load that every firm supply is needed for, and could carry."""
    site, series, world = whole.site, whole.series, World(whole.site, whole.series)
    span = min(int(np.ceil(min(60 * scenario.minutes, HOUR_S) / series.step_s)), whole.count)
    rows = range(whole.first, min(whole.last, whole.first + round(_SEARCHED_S / series.step_s)))
    conditions = [world.at(series.time(row)) for row in rows]
    miss = np.array([abs((now.load_kw - sum(now.available_kw)) / firm_kw(site) - _NEEDED) for now in conditions])
    if site.sets_start_themselves and not site.batteries:
        miss = _miss_beside_sets(conditions, wants_sun="sun" in scenario.needs) / firm_kw(site)
    if scenario.start.grid == "up" and site.grid:
        miss += [0.0 if now.grid_up else 1e3 for now in conditions]
    if "sun" in scenario.needs:
        miss += [0.0 if 9 <= site.local(series.time(row)).hour < 13 else 1e3 for row in rows]
    worst = np.lib.stride_tricks.sliding_window_view(miss, max(span, 1)).max(axis=1)
    return whole.first + int(np.argmin(np.round(worst, 1)))


def _miss_beside_sets(conditions: list[Conditions], wants_sun: bool) -> Floats:
    """Either the most sun on the most load, or a quiet night, on which no set is needed for reserve."""
    load_kw = np.array([now.load_kw for now in conditions])
    sun_kw = np.array([sum(now.available_kw) for now in conditions])
    return np.asarray(-np.minimum(load_kw, sun_kw) if wants_sun else load_kw + 10 * sun_kw)


def flicker_for(plant: Plant) -> Callable[[float], tuple[float, float]]:
    """Beside sets that start themselves, the largest step of load is the reserve that the site file states."""
    site = plant.site
    if not plant.board:
        return flicker
    motor_kw = site.control.reserve_kw or _MOTOR_SHARE * min(unit.rated_kw for unit in site.generators)
    return Weather(plant.world, motor_kw=motor_kw)


def flicker(time: float) -> tuple[float, float]:
    """Appliances switch every few seconds, and clouds pass. The same on every run."""
    return _noise(time // _LOAD_HOLDS_S, _LOAD_FLICKER), _noise(time // _CLOUD_HOLDS_S, _CLOUD_FLICKER)


@lru_cache(maxsize=8)
def _noise(tick: float, deviation: float) -> float:
    return 1 + deviation * min(max(Random(tick).gauss(), -2.5), 2.5)
