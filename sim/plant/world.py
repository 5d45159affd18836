"""What happens to the plant from outside: demand, weather, prices and the grid's outages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.files.table import key
from controller.series.model import Series
from controller.site.model import Site
from controller.site.sources import shared_out
from controller.units import DAY_S


class Conditions(NamedTuple):
    load_kw: float
    meter_kw: Floats
    available_kw: tuple[float, ...]
    grid_up: bool
    price: float
    export_price: float | None = None


class World:
    """Plays a series. Outside its dates it repeats in whole days, so the sun keeps to the clock."""

    def __init__(self, site: Site, series: Series) -> None:
        self.site, self.series = site, series
        self.load_factor = 1.0
        self.sun_kw: float | None = None
        """For each array, in place of the series."""
        self.flicker: Callable[[float], tuple[float, float]] = lambda _: (1.0, 1.0)
        """What load and weather do within a row of the series, as factors at a given time."""
        self._loop = len(series) - (len(series) % round(DAY_S / series.step_s)) or len(series)
        self._cached: tuple[int, Floats] = (-1, np.zeros(0))
        self._grid: tuple[float | None, tuple[bool, float, float | None]] = None, (False, 0.0, None)
        self._available = [(self._source_column(i), each.role == "hydro") for i, each in enumerate(site.sources)]
        self._groups = self._customer_columns()

    def at(self, time: float) -> Conditions:
        site, columns, row = self.site, self.series.columns, self.row(time)
        if self._grid[0] != time:  # A step asks for the same time twice.
            self._grid = time, self._grid_at(time, row)
        grid_up, price, export_price = self._grid[1]
        load_factor, weather_factor = self.flicker(time)
        load_factor *= self.load_factor
        available_kw = tuple([kw.item(row) * (1.0 if is_hydro else weather_factor) for kw, is_hydro in self._available])
        if self.sun_kw is not None:
            suns_kw = (min(self.sun_kw, array.peak_kw, array.clips_at_kw) for array in site.pv)
            available_kw = (*suns_kw, *available_kw[len(site.pv) :])
        return Conditions(
            float(columns["load_kw"][row]) * load_factor,
            self._meters(row) * load_factor if self._groups else self._meters(row),
            available_kw,
            grid_up,
            price,
            export_price,
        )

    def _grid_at(self, time: float, row: int) -> tuple[bool, float, float | None]:
        site, columns = self.site, self.series.columns
        if site.grid is None:
            return False, 0.0, None
        is_available = "grid_available" not in columns or bool(columns["grid_available"][row])
        local = site.local(time)
        return (
            is_available and not site.grid.announced.hold(time, site.zone),
            float(columns["price"][row]) if "price" in columns else site.grid.price_at(local),
            float(columns["export_price"][row]) if "export_price" in columns else site.grid.export_price_at(local),
        )

    def row(self, time: float) -> int:
        row = self.series.index(time)
        return row if 0 <= row < len(self.series) else row % self._loop

    def _source_column(self, index: int) -> Floats:
        """Sources of one kind share their column by rating. With no column, hydro has its rating."""
        source = self.site.sources[index]
        total_kw = self.site.rated_kw(source.role)
        default = np.full(len(self.series), total_kw if source.role == "hydro" else 0.0)
        column = self.series.columns.get(f"{source.role}_kw", default)
        if source.role == "pv":
            return shared_out(self.site.pv, column)[index]
        return column * (source.rating_kw / total_kw)

    def _customer_columns(self) -> list[Floats]:
        """Each entry's own column if it has one. The others share the rest of the load by their peaks."""
        columns, customers = self.series.columns, self.site.customers
        own = {c.name: columns[name] for c in customers if (name := f"{key(c.name)}_kw") in columns}
        given_kw = sum(own.values(), np.zeros(len(self.series)))
        fit = np.minimum(columns["load_kw"] / np.maximum(given_kw, 1e-9), 1.0)
        rest_kw = columns["load_kw"] - given_kw * fit
        peaks_kw = max(sum(c.peak_kw * c.count for c in customers if c.name not in own), rest_kw.max(), 1e-9)
        return [own[c.name] * fit if c.name in own else rest_kw * c.peak_kw * c.count / peaks_kw for c in customers]

    def _meters(self, row: int) -> Floats:
        """Alike customers differ at random from step to step, between nothing and their peak."""
        if self.series.meter_kw is not None:
            return np.asarray(self.series.meter_kw[row])
        if self._groups and self._cached[0] != row:
            random, parts = np.random.default_rng(row), []
            for customer, column in zip(self.site.customers, self._groups, strict=True):
                mean_kw, spread = column[row] / customer.count, random.random(customer.count)
                room_kw = max(min(mean_kw, customer.peak_kw - mean_kw), 0.0)
                parts.append(mean_kw + (spread - spread.mean()) * room_kw)
            self._cached = row, np.concatenate(parts)
        return self._cached[1]
