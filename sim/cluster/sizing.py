"""How much PV and battery a cluster can do without, for the same share of its load served."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from controller.site.sizing import Part, Sizing
from sim.backtest.setting import Setting
from sim.cluster.backtest import ClusterSetting, backtest_cluster
from sim.sizing.appraisal import Appraisal, appraise
from sim.sizing.design import Catalogue, Design, Purchase
from sim.sizing.lots import FADING
from sim.sizing.operation import resized, year_of
from sim.sizing.search import Method
from sim.sizing.size import best_design
from sim.studies.pool import Map

SHRUNK: tuple[Part, Part] = ("pv", "battery")
_FIRST_SHARES = [(1.0, 1.0), (0.6, 0.9), (0.9, 0.6), (0.6, 0.6), (0.8, 0.8), (0.4, 0.75)]
"""Of the PV and the battery that the sites need alone."""
_REFINEMENTS = 2

Shares = tuple[float, float]


@dataclass(frozen=True)
class Together:
    sites: Mapping[str, Appraisal]
    lines_cost: float

    @property
    def npc(self) -> float:
        return self.lines_cost + sum(result.npc for result in self.sites.values())

    @property
    def unserved_share(self) -> float:
        years = [result.year for result in self.sites.values()]
        return sum(year.unserved_kwh for year in years) / sum(year.load_kwh for year in years)

    @property
    def dumped_share(self) -> float:
        years = [result.year for result in self.sites.values()]
        dumped_kwh = sum(year.dumped_kwh for year in years)
        return dumped_kwh / (dumped_kwh + sum(year.load_kwh - year.unserved_kwh for year in years))

    def size(self, part: Part) -> float:
        return sum(result.design[part].size for result in self.sites.values() if part in result.design)


def size_cluster(setting: ClusterSetting, method: Method, seed: int, run: Map) -> tuple[Together, Together]:
    """Alone, and clustered. Each site is sized alone, and then all shrink their PV and their batteries alike.

    A year of a cluster takes seconds, so a few are run, a quadratic is fitted to what they leave unserved, and its
    cheapest allowed point is run in turn. Only a design that was run is given.
    """
    pieces = [(each, method, seed) for each in setting.settings.values()]
    alone = Together(dict(zip(setting.settings, run(_alone, pieces), strict=True)), 0.0)
    tried = dict(zip(_FIRST_SHARES, run(_clustered, [(setting, alone, s) for s in _FIRST_SHARES]), strict=True))
    for _ in range(_REFINEMENTS):
        guesses = [_cheapest_allowed(tried, margin * alone.unserved_share) for margin in (1.0, 0.93)]
        fresh = [shares for shares in dict.fromkeys(guesses) if shares not in tried]
        tried |= zip(fresh, run(_clustered, [(setting, alone, shares) for shares in fresh]), strict=True)
    return alone, min(tried.values(), key=lambda each: (max(each.unserved_share - alone.unserved_share, 0), each.npc))


def _alone(setting: Setting, method: Method, seed: int) -> Appraisal:
    """On the cluster's stretch, which stands for every year, since only that one is run with the neighbours."""
    catalogue = Catalogue(setting.site)
    sizing = catalogue.sizing
    steady: dict[str, object] = {"start": None, "end": None, "load_growth_per_year": 0.0, "grid_changes": {}}
    for part in FADING:
        changes = {"end_of_life_health": 1.0} if part == "battery" else {"fade_per_year": 0.0}
        steady[part] = tuple(product.model_copy(update=changes) for product in sizing.products(part))
    site = setting.site.replace(sizing=sizing.model_copy(update=steady | {"serves_peak": False}), demand=None)
    best = best_design(replace(setting, site=site), method, seed)
    return appraise(sizing, catalogue.build(best.design), best.design, best.year)


def _clustered(setting: ClusterSetting, alone: Together, shares: Shares) -> Together:
    designs: dict[str, Design] = {}
    sizings: dict[str, Sizing] = {}
    settings = {}
    for name, own in setting.settings.items():
        catalogue, design = Catalogue(own.site), dict(alone.sites[name].design)
        for part, share in zip(SHRUNK, shares, strict=True):
            if bought := design.get(part):
                design[part] = Purchase(bought.product, max(ceil(share * bought.units - 1e-9), bought.product.least))
        designs[name], sizings[name] = design, catalogue.sizing
        settings[name] = resized(own, catalogue.build(design).replace())
    cluster = replace(setting.cluster, sites={name: each.site for name, each in settings.items()})
    results = backtest_cluster(ClusterSetting(cluster, settings), "rule")
    sites = {
        name: appraise(sizings[name], own.site, designs[name], year_of(own, results[name].totals))
        for name, own in settings.items()
    }
    return Together(sites, sum(line.cost for line in cluster.file.lines))


def _cheapest_allowed(tried: Mapping[Shares, Together], unserved_share: float) -> Shares:
    def terms(points: list[Shares]) -> np.ndarray:
        pv, battery = np.array(points).T
        return np.column_stack([np.ones(len(points)), pv, battery, pv * battery, pv**2, battery**2])

    seen = [(np.sqrt(each.unserved_share), each.npc) for each in tried.values()]
    grid = [(pv / 50, battery / 50) for pv in range(15, 51) for battery in range(15, 51)]
    root, npc = (terms(grid) @ np.linalg.lstsq(terms(list(tried)), np.array(seen))[0]).T
    return grid[int(np.lexsort((npc, np.maximum(root - np.sqrt(unserved_share), 0)))[0])]
