"""A project's years: the year that a design is made for, how its load grows, and a design run through them all."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.table import key
from controller.site.grid import Grid
from controller.site.model import Site
from controller.site.settings import Control
from sim.backtest.setting import Setting
from sim.sizing.design import Addition, Catalogue, Design, as_of, with_changes
from sim.sizing.lots import Health, Lot, Payments, aged, health_of, lots_of, payments
from sim.sizing.operation import Compiled, FastSite, Year, resized
from sim.studies.survey_year import is_surveyed, survey_load_kw, survey_setting

_SKETCH_GAP_YEARS = 8
_FIRM_HOURS = 1.0
"""A battery counts as firm only for the power that it could keep up this long."""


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


@dataclass(frozen=True)
class Life:
    """Each list has an entry for each year."""

    years: list[Year]
    health: list[Health]
    peaks_kw: list[float]
    firm_kw: list[float]
    payments: Payments

    @property
    def unserved_shares(self) -> list[float]:
        return [year.unserved_kwh / max(year.load_kwh, 1e-9) for year in self.years]

    def first_year_over(self, unserved_share: float) -> int | None:
        return next((year for year, share in enumerate(self.unserved_shares, 1) if share > unserved_share + 1e-9), None)

    @property
    def worst_year(self) -> int:
        """That with the most unserved. Where all is served, that which needs the most from engines and the grid."""
        pairs = zip(self.unserved_shares, self.years, strict=True)
        ranks = [(round(share, 6), year.generator_kwh + year.import_kwh) for share, year in pairs]
        return 1 + ranks.index(max(ranks))


class Project:
    """`setting` is a design year."""

    def __init__(self, setting: Setting, catalogue: Catalogue, fast: FastSite, loads: Loads | None = None) -> None:
        self.setting, self.catalogue, self._fast = setting, catalogue, fast
        self.sizing, self.loads = catalogue.sizing, loads or Loads(setting)
        self.years_run = 0
        self._least_flow = float(fast.outside[:, 3].min())

    def sites(self, design: Design, additions: Sequence[Addition] = ()) -> list[Site]:
        """The plant in each year, as it was bought."""
        sites, added_in = [self.catalogue.build(design)], {addition.year for addition in additions}
        for year in range(2, self.sizing.years + 1):
            sites.append(self.catalogue.build(as_of(year, design, additions)) if year in added_in else sites[-1])
        return sites

    def live(
        self, design: Design, additions: Sequence[Addition], sites: list[Site], control: Control, sketch: bool = False
    ) -> Life:
        """A `sketch` runs only the years that are likely to be the worst and a few more, and fills in the rest."""
        lots, ran, healths = lots_of(design, additions), dict[int, Year](), list[Health]()
        batteries, known = [lot for lot in lots if lot.part == "battery"], dict[tuple[float, ...], Year]()
        ends, latest = sorted({addition.year - 1 for addition in additions} | {len(sites)}), 0
        for year, site in enumerate(sites, 1):
            is_new = year == 1 or year - 1 in ends
            if is_new:
                compiled, known = self._fast.compile(site, control), {}
            healths.append(health := health_of(lots, year))
            if is_new or not sketch or self._may_tell(year, latest, ends, batteries, site, ran[latest]):
                alike = (self.loads.grown_to(year), *health.values())
                known[alike] = ran[year] = known.get(alike) or self._run(compiled, health, year)
                latest = year
            for lot in lots:
                if lot.first_year <= year and lot.part in health:
                    lot.wear(site, ran[latest])
        firm_kw = [self._firm_kw(site, health) for site, health in zip(sites, healths, strict=True)]
        years = _filled(ran, len(sites))
        paid = payments(self.sizing, lots_of(design, additions), sites, years)
        return Life(years, healths, self.loads.peaks_kw, firm_kw, paid)

    def last_year_as_new(self, site: Site, control: Control) -> Year:
        return self._run(self._fast.compile(site, control), {}, self.sizing.years)

    def relive(self, life: Life, design: Design, additions: Sequence[Addition], years: list[Year]) -> Life:
        """With what it costs if its years go otherwise."""
        paid = payments(self.sizing, lots_of(design, additions), self.sites(design, additions), years)
        return replace(life, years=years, payments=paid)

    def setting_in(self, year: int, site: Site, health: Health) -> Setting:
        """For a backtest of what `live` runs."""
        return self.loads.setting(year, resized(self.setting, aged(site, health)))

    def _may_tell(self, year: int, latest: int, ends: list[int], batteries: list[Lot], site: Site, like: Year) -> bool:
        """Load only grows, so the worst year ends a stage, or the last life of a battery within it."""
        years_left = next(end for end in ends if end >= year) - year
        stops_growing = self.loads.grown_to(year + 1) == year
        if not years_left or stops_growing or year - latest >= _SKETCH_GAP_YEARS:
            return True
        rates = [(lot.share_used, lot.lives_a_year(site, like)) for lot in batteries if lot.first_year <= year]
        return any(used + rate > 1 - 1e-9 and years_left * rate < 1 for used, rate in rates)

    def _run(self, site: Compiled, health: Health, year: int) -> Year:
        new = site.equipment
        equipment = new._replace(
            pv_scale=new.pv_scale * health.get("pv", 1.0),
            wind_scale=new.wind_scale * health.get("wind", 1.0),
            hydro_scale=new.hydro_scale * health.get("hydro", 1.0),
            capacity_kwh=new.capacity_kwh * health.get("battery", 1.0),
            fade_per_cycle=0.0,
        )
        self.years_run += 1
        return self._fast.year_on(site._replace(equipment=equipment), self.loads.stretch_kw(year))

    def _firm_kw(self, site: Site, health: Health) -> float:
        """What can be called on after dark and with no wind. Hydro counts with the river's least flow."""
        topology, left = site.topology, health.get("battery", 1.0)
        stored_kw = sum(min(bank.discharge_kw, left * bank.usable_kwh / _FIRM_HOURS) for bank in site.batteries)
        together_kw = sum(unit.rated_kw for unit in site.generators if unit.parallel)
        engines_kw = min(max([together_kw, *(unit.rated_kw for unit in site.generators)]), topology.input_limit_kw)
        import_kw = site.grid.import_kw if site.grid else 0.0
        called_kw = engines_kw + import_kw if topology.engines_beside_grid else max(engines_kw, import_kw)
        hydro_kw = self._least_flow * health.get("hydro", 1.0) * sum(river.rated_kw for river in site.hydro)
        return min(stored_kw, topology.ac_kw) + called_kw + hydro_kw - topology.standby_kw


def _filled(ran: dict[int, Year], count: int) -> list[Year]:
    """Fuel and shortage rise ever faster with the load, so it is their square roots that are drawn straight."""
    if len(ran) == count:
        return list(ran.values())
    known = np.array(list(ran.values()))
    known_roots = np.sign(known) * np.sqrt(np.abs(known))
    roots = np.array([np.interp(range(1, count + 1), list(ran), figure) for figure in known_roots.T])
    return list(map(Year._make, (roots * np.abs(roots)).T.tolist()))
