"""The fitted plant, set up to be simulated over a log's periods: under a rule, or under gridkeeper."""

from math import inf

import numpy as np

from controller.learn.curtailment import charge_limit_kw, most_exported_kw
from controller.series.model import Series
from controller.site.battery import Battery
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.settings import Simulation
from sim.audit.counting import likely_soc
from sim.audit.fitted import Fitted, Plausible
from sim.audit.log import Log
from sim.audit.periods import Periods
from sim.audit.rule import Loading
from sim.backtest.setting import Setting

_CHARGES = 0.1
"""Of its rating. An engine that mostly puts more than this into the battery is being worked as hard as it may be."""
_WELL_UNDER = 0.97


class Stage:
    def __init__(self, log: Log, periods: Periods, fitted: Fitted, loading: Loading) -> None:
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

    def _coarse(self, plant: Plausible, fitted: Fitted) -> Series:
        series, periods = self._log.series, self._periods
        columns = series.columns | ({} if plant.pv_kw is None else {"pv_kw": plant.pv_kw})
        if losses := fitted.fits.losses:
            # The simulated plant loses nothing between the sun and the load, and has no standby under nothing.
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
        low, high = (log.soc.min(), log.soc.max()) if log.soc is not None else (battery.soc_min, battery.soc_max)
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
        return site.replace(batteries=batteries, generators=units)

    def _settings(self, site: Site, plant: int) -> list[Setting]:
        settings = []
        for first, after in self._periods.rows:
            row = self._log.series.index(self._periods.edges[first])
            soc = likely_soc(self._log, site, row) if self._log.soc is None else float(self._log.soc[row])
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
