"""Searches under the fast rules, and then lets empc judge the finalists."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, prod

from controller.errors import InputError
from controller.site.model import Site
from controller.site.settings import StrategyName
from sim.backtest.setting import Setting
from sim.sizing.appraisal import Appraisal, appraise, score
from sim.sizing.design import Catalogue, Design, Purchase
from sim.sizing.operation import FastSite, resized, simulated_year
from sim.sizing.search import MOST_EXHAUSTIVE, Method, Point, explore, search
from sim.studies.pool import Map

FINALISTS = 4
_RULES: tuple[StrategyName, ...] = ("load-following", "cycle-charging")
_DISTINCT = 0.1
"""Finalists differ by this share of some part's size, or else they would all be one design."""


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
            self.seen[point] = self.appraise(self.catalogue.design(point))
        return self.seen[point]

    def appraise(self, design: Design) -> Appraisal:
        site = self.catalogue.build(design)
        controls = self._controls if site.generators and site.batteries else self._controls[:1]
        years = (self.fast.year(site, control) for control in controls)
        return min((appraise(self.sizing, site, design, year) for year in years), key=self.score)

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


@dataclass(frozen=True)
class Finalist:
    under_rule: Appraisal
    under_empc: Appraisal
    best: Appraisal
    site: Site
    """With its tanks, and with the strategy that served it best."""


def finalists(scorer: Scorer, ranked: list[Appraisal], run: Map) -> list[Finalist]:
    """The best first. Both the rule and empc go through the full backtest here."""
    designs: list[Design] = []
    for result in ranked:
        fresh = all(_differ(result.design, other) for other in designs)
        designs += [result.design] * (fresh and len(designs) < FINALISTS and (scorer.allows(result) or not designs))
    pieces = [
        (_under(scorer, design, strategy),) for design in designs for strategy in (_better_rule(scorer, design), "empc")
    ]
    years, found = iter(zip(pieces, run(simulated_year, pieces), strict=True)), []
    for design in designs:
        pair = [
            (appraise(scorer.sizing, s.site, design, year), s.site.control) for (s,), year in (next(years), next(years))
        ]
        (rule, _), (empc, _) = pair
        # A rule that is cheaper only because it lets more load go is no better.
        rule_wins = scorer.score(rule) < scorer.score(empc) - 1e-6 and (
            rule.unserved_share <= empc.unserved_share + 1e-6 or not scorer.allows(empc)
        )
        best, control = pair[not rule_wins]
        site = scorer.catalogue.ready_to_run(design).replace(control=control)
        found.append(Finalist(rule, empc, best, site))
    return sorted(found, key=lambda finalist: scorer.score(finalist.best))


def _better_rule(scorer: Scorer, design: Design) -> StrategyName:
    site = scorer.catalogue.build(design)
    years = {rule: scorer.fast.year(site, site.control.model_copy(update={"strategy": rule})) for rule in _RULES}
    return min(years, key=lambda rule: scorer.score(appraise(scorer.sizing, site, design, years[rule])))


def _under(scorer: Scorer, design: Design, strategy: StrategyName) -> Setting:
    site = scorer.catalogue.build(design)
    control = site.control.model_copy(update={"strategy": strategy})
    return replace(resized(scorer.setting, site), site=site.replace(control=control))


def _differ(one: Design, other: Design) -> bool:
    return any(
        abs(a.size - b.size) > _DISTINCT * max(a.size, b.size) or (a.units and a.product.name != b.product.name)
        for a, b in ((one[part], other[part]) for part in one if part != "converter" or len(one) == 1)
    )
