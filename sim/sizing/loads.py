"""The year that a design is made for, and its load in each year of the project."""

from copy import copy
from dataclasses import replace

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.table import key
from controller.site.grid import Grid
from controller.site.model import Site
from sim.backtest.setting import Setting
from sim.sizing.design import with_changes
from sim.studies.surveyed import is_surveyed, survey_load_kw, survey_setting


def design_year(setting: Setting) -> Setting:
    """On the stretch and the grid that `sizing` names. Where there is a survey, its load replaces the series'."""
    site, sizing = setting.site, setting.site.sizing
    if sizing is None or site.simulation is None:
        return setting
    if sizing.grid_changes:
        setting = replace(setting, site=(site := site.replace(grid=_changed_grid(site))))
    if site.demand:
        for unused in (name for name in ("start", "end", "load_growth_per_year") if getattr(sizing, name)):
            remedy = "Remove it, or remove `demand:` to size on the series' load."
            raise InputError(f"{site.name}: sizing.{unused}", "the survey gives the load, for a whole year", remedy)
        if not is_surveyed(setting):
            setting = survey_setting(site, setting.series)
    elif sizing.start or sizing.end:
        setting = _on_own_stretch(setting)
    site, run = setting.site, setting.site.simulation
    assert run is not None
    stretch = {"start": site.local(setting.start), "end": site.local(setting.end)}
    return replace(setting, site=site.replace(simulation=run.model_copy(update=stretch)))


def _on_own_stretch(setting: Setting) -> Setting:
    site = setting.site
    assert site.sizing is not None and site.simulation is not None
    run = site.simulation.model_copy(update=site.sizing.model_dump(include={"start", "end"}, exclude_none=True))
    try:
        own = Setting.of(site.replace(simulation=run), setting.series)
    except InputError as error:
        raise InputError(f"{site.name}: sizing", "the series has no rows from start to end", error.remedy) from None
    return replace(setting, first=own.first, last=own.last)


def _changed_grid(site: Site) -> Grid:
    assert site.sizing is not None
    place = f"{site.name}: sizing.grid_changes"
    if site.grid is None:
        raise InputError(place, "the site has no grid", "Remove it, or add `grid:`.")
    return with_changes(site.grid, site.sizing.grid_changes, place, "grid")


class Loads:
    """`setting` is a design year. Years count from 1."""

    def __init__(self, setting: Setting) -> None:
        sizing = setting.site.sizing
        assert sizing is not None
        self._setting, self._growth = setting, sizing.load_growth_per_year
        grows = setting.site.demand or self._growth
        growing_years = min(sizing.growth_years or sizing.years, sizing.years) if grows else 1
        self._columns = [self._column(year) for year in range(1, growing_years + 1)]
        peaks_kw = [float(column[setting.first : setting.last].max()) for column in self._columns]
        self.peaks_kw = [peaks_kw[self.grown_to(year) - 1] for year in range(1, sizing.years + 1)]

    def scaled(self, factor: float) -> "Loads":
        """A copy, so that a survey's years are not drawn again."""
        other = copy(self)
        other._columns = [factor * column for column in self._columns]
        other.peaks_kw = [factor * peak_kw for peak_kw in self.peaks_kw]
        return other

    def grown_to(self, year: int) -> int:
        """The first year that has this one's load."""
        return min(year, len(self._columns))

    def stretch_kw(self, year: int) -> Floats:
        return self._columns[self.grown_to(year) - 1][self._setting.first : self._setting.last]

    def setting(self, year: int, base: Setting) -> Setting:
        """`base` under that year's load. Its customers, and what their meters are rated for, grow alike."""
        load_kw, series, site = self._columns[self.grown_to(year) - 1], base.series, base.site
        factor = float(load_kw.sum() / max(series.columns["load_kw"].sum(), 1e-9))
        own = {f"{key(customer.name)}_kw" for customer in site.customers} & series.columns.keys()
        columns = series.columns | {name: factor * series.columns[name] for name in own} | {"load_kw": load_kw}
        rated = {
            kind: [each.changed(peak_kw=each.peak_kw and each.peak_kw * factor) for each in getattr(site, kind)]
            for kind in (("loads", "customers") if factor > 1 else ())
        }
        meter_kw = None if series.meter_kw is None else factor * series.meter_kw
        return replace(base, site=site.replace(**rated), series=replace(series, columns=columns, meter_kw=meter_kw))

    def _column(self, year: int) -> Floats:
        if self._setting.site.demand:
            return survey_load_kw(self._setting, year)
        return self._setting.series.columns["load_kw"] * (1 + self._growth * (year - 1))
