"""Random days for a site: Markov loads for its customers, and weather by type or as in its series."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.table import key
from controller.series.model import Series
from controller.series.reader import read_any
from controller.site.demand import Customer
from controller.site.fields import timestamp
from controller.site.model import Site
from controller.units import DAY_S
from sim.backtest.setting import Setting
from sim.plant.world import World
from sim.stochastic.markov import MarkovLoad

HISTORY_DAYS = 14
"""Drawn before each run, for forecasts to learn from."""


@dataclass(frozen=True)
class Chances:
    site: Site
    midnight: float
    step_s: float
    loads: list[MarkovLoad]
    """For each entry of customers."""
    days: dict[str, Floats]
    """The series' whole days, to draw from. `load_kw` is what no customer accounts for."""

    @classmethod
    def of(cls, site: Site, series: Series) -> "Chances":
        assert site.simulation is not None
        per_day, skipped = round(DAY_S / series.step_s), -_step_of_day(site, series) % round(DAY_S / series.step_s)
        rows = range(skipped, skipped + (len(series) - skipped) // per_day * per_day)
        if len(rows) < 2 * per_day:
            raise InputError(site.simulation.series_name, "holds fewer than two whole days", "Give a longer series.")
        world = World(site, series)
        meter_kw = np.array([world.at(series.time(row)).meter_kw for row in rows])
        own = {f"{key(customer.name)}_kw" for customer in site.customers}
        columns = {name: values[rows.start : rows.stop] for name, values in series.columns.items() if name not in own}
        columns["load_kw"] = np.maximum(columns["load_kw"] - meter_kw.sum(axis=1), 0.0)
        groups = np.split(meter_kw, np.cumsum([customer.count for customer in site.customers]), axis=1)
        loads = [
            _chain(site, customer, group, series.step_s)
            for customer, group in zip(site.customers, groups, strict=False)
        ]
        midnight = timestamp(datetime.combine(site.local(series.time(skipped)), datetime.min.time()), site.zone)
        return cls(
            site,
            midnight,
            series.step_s,
            loads,
            {name: values.reshape(-1, per_day) for name, values in columns.items()},
        )

    def draw(self, seed: tuple[int, ...], days: int) -> Setting:
        """The same seed gives the same days, whatever runs on them."""
        assert self.site.simulation is not None
        random, count, weather = np.random.default_rng(seed), HISTORY_DAYS + days, self.site.simulation.weather
        picks = random.integers(len(self.days["load_kw"]), size=count)
        columns = {name: values[picks].ravel() for name, values in self.days.items()}
        if weather and "pv_kw" in columns:
            shares = np.array([kind.share for kind in weather])
            clearness = random.choice([kind.clearness for kind in weather], count, p=shares / shares.sum())
            columns["pv_kw"] = np.outer(clearness, self.days["pv_kw"].max(axis=0)).ravel()
        each = [
            load.sample(random, count, customer.count)
            for load, customer in zip(self.loads, self.site.customers, strict=True)
        ]
        meter_kw = np.hstack(each) if each else None
        columns["load_kw"] = columns["load_kw"] + (0.0 if meter_kw is None else meter_kw.sum(axis=1))
        series = Series(
            self.midnight, self.step_s, columns, np.ones(len(columns["load_kw"]), dtype=bool), meter_kw=meter_kw
        )
        return Setting(self.site, series, HISTORY_DAYS * round(DAY_S / self.step_s), len(series))


def _step_of_day(site: Site, series: Series) -> int:
    local = site.local(series.start)
    return int((3600 * local.hour + 60 * local.minute + local.second) // series.step_s)


def _chain(site: Site, customer: Customer, seen_kw: Floats, step_s: float) -> MarkovLoad:
    assert site.simulation is not None
    chain, per_day = site.simulation.chains.get(customer.name), round(DAY_S / step_s)
    if chain is None:
        return MarkovLoad.fitted(seen_kw, 0, per_day)
    if chain.history is None:
        return MarkovLoad.given(chain, per_day)
    history = read_any(chain.history, site.zone, site.simulation.date_order, ("load_kw",), site.encoding)
    if history.step_s != step_s:
        raise InputError(
            chain.history, f"its step is {history.step_s:g} s", f"Give it the series' step of {step_s:g} s."
        )
    return MarkovLoad.fitted(history.columns["load_kw"][:, None], _step_of_day(site, history), per_day)
