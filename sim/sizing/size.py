"""Searches for the best design, under the fast rules."""

from collections.abc import Callable
from functools import cached_property
from math import ceil, prod

from controller.errors import InputError
from controller.site.settings import StrategyName
from sim.backtest.setting import Setting
from sim.sizing.appraisal import Appraisal, appraise, score
from sim.sizing.design import Catalogue, Design, Purchase
from sim.sizing.operation import FastSite
from sim.sizing.search import MOST_EXHAUSTIVE, Method, Point, explore, search

_RULES: tuple[StrategyName, ...] = ("load-following", "cycle-charging")


class Scorer:
    """Appraises each design once, under whichever of the two rules serves it better."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.catalogue, self.fast = setting, Catalogue(setting.site), FastSite(setting)
        self.sizing, control = self.catalogue.sizing, setting.site.control
        self._controls = [control.model_copy(update={"strategy": rule}) for rule in _RULES]
        self.baseline = self._baseline()
        self.seen: dict[Point, Appraisal] = {}

    def appraisal(self, point: Point) -> Appraisal:
        if point not in self.seen:
            self.seen[point], _ = self.under_better_rule(self.catalogue.design(point))
        return self.seen[point]

    def under_better_rule(self, design: Design) -> tuple[Appraisal, StrategyName]:
        site = self.catalogue.build(design)
        controls = self._controls if site.generators and site.batteries else self._controls[:1]
        each = [(appraise(self.sizing, site, design, self.fast.year(site, c)), c.strategy) for c in controls]
        return min(each, key=lambda pair: self.score(pair[0]))

    def score(self, result: Appraisal) -> float:
        return score(self.sizing, result, self.baseline)

    def _baseline(self) -> Appraisal | None:
        """No renewables and no battery: an engine that meets the peak, and the grid where there is one."""
        site, design = self.setting.site, Design()
        for product in self.sizing.generator[:1]:
            design["generator"] = Purchase(product, ceil(self.fast.outside[:, 0].max() / product.unit))
        if not (site.generators or site.grid):
            return None
        bare = self.catalogue.build(design).replace(pv=(), wind=(), hydro=(), batteries=())
        return appraise(self.sizing, bare, design, self.fast.year(bare, self._controls[0]))

    def run(self, method: Method, seed: int) -> list[Appraisal]:
        """Every design that was tried, the best first."""
        bounds = self.catalogue.bounds
        if method == "exhaustive" and (count := prod(high - low + 1 for low, high in bounds)) > MOST_EXHAUSTIVE:
            cause = f"there are {count:,} designs, and the limit is {MOST_EXHAUSTIVE:,}"
            raise InputError("--method", cause, "Choose another, or use larger units.")
        search(lambda point: self.score(self.appraisal(point)), bounds, method, seed)
        return sorted(self.seen.values(), key=self.score)

    def front(self, seed: int) -> list[Appraisal]:
        """Allowed designs that no other beats in both cost and `rival`, the cheapest first."""

        def allowed(value: Callable[[Appraisal], float]) -> Callable[[Point], float]:
            return lambda point: value(a) if self.allows(a := self.appraisal(point)) else 1e15 * (1 + a.unserved_share)

        explore([allowed(lambda result: result.npc), allowed(self.rival)], self.catalogue.bounds, seed)
        found: list[Appraisal] = []
        for result in sorted(filter(self.allows, self.seen.values()), key=lambda each: (each.npc, self.rival(each))):
            if not found or self.rival(result) < self.rival(found[-1]) - 1e-9:
                found.append(result)
        return found

    def allows(self, result: Appraisal) -> bool:
        return result.unserved_share <= self.sizing.max_unserved_share + 1e-9

    @cached_property
    def rival_name(self) -> str:
        """Asked after a search. Where its best design burns nothing, only service is left to trade."""
        return "CO2, kg a year" if min(self.seen.values(), key=self.score).emissions_kg["CO2"] else "Unserved, %"

    def rival(self, result: Appraisal) -> float:
        """What cost is traded against."""
        return result.emissions_kg["CO2"] if self.rival_name.startswith("CO2") else 100 * result.unserved_share


def best_design(setting: Setting, method: Method, seed: int) -> Appraisal:
    return Scorer(setting).run(method, seed)[0]
