"""How a drill finds the plant, and the steady, made-up conditions in which a cluster is drilled."""

from datetime import datetime

import numpy as np

from controller.arrays import Floats
from controller.series.model import Series
from controller.site.fields import timestamp
from controller.site.model import Site
from controller.site.settings import Simulation
from sim.backtest.setting import Setting
from sim.drills.scenario import Scenario
from sim.plant.battery import SimBattery
from sim.plant.plant import Plant

_NOON = datetime(2027, 3, 10, 12)
_LOW_BATTERY_HOURS = 0.27
_RENEWABLE_SHARE = 0.05
_HISTORY_MINUTES = 3 * 24 * 60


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
    if plant.generators and is_islanded and begins_on_an_engine:
        plant.generators[0].run_already()


def _low_soc(battery: SimBattery, load_kw: float) -> float:
    """A quarter of an hour above the charge at which it can no longer give this much."""
    spec = battery.spec
    socs = np.linspace(spec.soc_min, spec.soc_max, 2001).tolist()
    gives_out_at = next((soc for soc in socs if battery.gives_kw_at(soc) >= load_kw), spec.soc_min)
    return gives_out_at + _LOW_BATTERY_HOURS * load_kw / spec.discharge_efficiency / battery.capacity_kwh
