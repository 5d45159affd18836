"""Runs a design through the years of its project, under the compiled rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.site.model import Site
from controller.site.settings import Control
from sim.backtest.setting import Setting
from sim.sizing.ageing import Health, Lot, aged, health_of, lots_of
from sim.sizing.design import Addition, Catalogue, Design, as_of
from sim.sizing.loads import Loads
from sim.sizing.operation import Compiled, FastSite, Year, resized
from sim.sizing.payments import Payments, payments

_SKETCH_GAP_YEARS = 8
_FIRM_HOURS = 1.0
"""A battery counts as firm only for the power that it could keep up this long."""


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
