"""Searches for the best design, under the fast rules."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from math import ceil, inf, prod

from controller.errors import InputError
from controller.site.model import Site
from controller.site.settings import StrategyName
from controller.site.sources import SOURCE_KINDS
from sim.backtest.setting import Setting
from sim.sizing.appraisal import Appraisal, appraise, appraise_life, excess_unserved, objective, peak_uncovered, score
from sim.sizing.design import Addition, Catalogue, Design, Purchase, as_of
from sim.sizing.life import Project, design_year
from sim.sizing.operation import FastSite
from sim.sizing.search import MOST_EXHAUSTIVE, Method, Point, explore, search
from sim.studies.pool import Map, in_process

_RULES: tuple[StrategyName, ...] = ("load-following", "cycle-charging")
_NEAR = 0.002
"""A design is run through every year if its sketch is within this share of the best one's."""
_RUNNERS_UP = 40
"""So are this many of the best that are left at the end, since a sketch can be out by more than that."""
_STEPS_WORTH_SENDING, _MOST_PIECES, _DESIGNS_BEFORE_WORKERS = 40_000, 4, 300
"""Workers take seconds to start and milliseconds to answer, so a small search or a small batch does without them."""


class Scorer:
    """Appraises each design once, under whichever of the two rules serves it better."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting = design_year(setting)
        self.catalogue, self.fast = Catalogue(setting.site), FastSite(setting)
        self.project = Project(setting, self.catalogue, self.fast)
        self.sizing, control = self.catalogue.sizing, setting.site.control
        self._controls = {rule: control.under(rule) for rule in _RULES}
        self.baseline = self._baseline()
        self.seen: dict[Point, Appraisal] = {}
        self._screen, self._sketches = Screen(self), dict[Point, tuple[Appraisal, Appraisal | None]]()

    def appraisal(self, point: Point) -> Appraisal:
        if point not in self.seen:
            if point not in self._sketches:
                self._sketches[point] = self.sketch(self.catalogue.design(point)), None
            self.seen[point] = self._screen.settled(*self._sketches.pop(point))
        return self.seen[point]

    def under_better_rule(self, design: Design) -> tuple[Appraisal, StrategyName]:
        result = self.appraise(design)
        return result, result.strategy

    def appraise(self, design: Design, additions: Sequence[Addition] = (), project: Project | None = None) -> Appraisal:
        """Through every year. `project` may have another load."""
        project = project or self.project
        sites = project.sites(design, additions)
        return min((self._under(rule, project, design, additions, sites) for rule in _rules(sites[-1])), key=self.score)

    def sketch(self, design: Design, additions: Sequence[Addition] = ()) -> Appraisal:
        """Through a few years, under the rule that does better on the last one's load, unless that falls short."""
        sites = self.project.sites(design, additions)
        last, rules = as_of(len(sites), design, additions), _rules(sites[-1])

        def in_last_year(rule: StrategyName) -> float:
            year = self.project.last_year_as_new(sites[-1], self._controls[rule])
            return self.score(appraise(self.sizing, sites[-1], last, year))

        sketches = []
        for rule in sorted(rules, key=in_last_year) if len(rules) > 1 else rules:
            sketches.append(self._under(rule, self.project, design, additions, sites, sketch=True))
            other_may_serve = excess_unserved(self.sizing, sketches[0]) and not peak_uncovered(self.sizing, sketches[0])
            if not other_may_serve:
                break
        return replace(min(sketches, key=self.score), life=None)

    def every_year(self, sketch: Appraisal) -> Appraisal:
        """Under the sketch's own rule."""
        design, additions = sketch.design, sketch.additions
        return self._under(sketch.strategy, self.project, design, additions, self.project.sites(design, additions))

    def in_full(self, result: Appraisal) -> Appraisal:
        return result if result.life else self.appraise(result.design, result.additions)

    def score(self, result: Appraisal) -> float:
        return score(self.sizing, result, self.baseline)

    def objective(self, result: Appraisal) -> float:
        return objective(self.sizing, result, self.baseline)

    def _under(
        self,
        rule: StrategyName,
        project: Project,
        design: Design,
        additions: Sequence[Addition],
        sites: list[Site],
        sketch: bool = False,
    ) -> Appraisal:
        life = project.live(design, additions, sites, self._controls[rule], sketch)
        return appraise_life(self.sizing, sites[0], design, additions, rule, life)

    def _baseline(self) -> Appraisal | None:
        """No renewables and no battery: engines that meet the highest peak, and the grid where there is one."""
        site, design = self.setting.site, Design()
        if not (site.generators or site.grid):
            return None
        need_kw = max(self.project.loads.peaks_kw) * (1 + self.sizing.operating_reserve)
        for product in self.sizing.generator[:1]:
            units = ceil(need_kw / product.unit - 1e-9)
            engines = self.catalogue.build({"generator": Purchase(product, units)}).generators
            # Engines on a changeover switch do not add up, so there it takes one that is large enough.
            add_up = all(unit.parallel for unit in engines)
            design["generator"] = Purchase(
                product if add_up else product.model_copy(update={"one_engine": True}), units
            )
        bare = self.catalogue.build(design).replace(**dict.fromkeys(SOURCE_KINDS, ()), batteries=())
        return self._under(_RULES[0], self.project, design, (), [bare] * self.sizing.years)

    def run(
        self, method: Method, seed: int, run: Map = in_process, tried: Callable[[int], None] = lambda _: None
    ) -> list[Appraisal]:
        """Every design that was tried, the best first. `tried` is told how many there are so far."""
        bounds = self.catalogue.bounds
        if method == "exhaustive" and (count := prod(high - low + 1 for low, high in bounds)) > MOST_EXHAUSTIVE:
            cause = f"there are {count:,} designs, and the limit is {MOST_EXHAUSTIVE:,}"
            raise InputError("--method", cause, "Choose another, or use larger units.")

        def cost(point: Point) -> float:
            result = self.appraisal(point)
            tried(len(self.seen))
            return self.score(result)

        search(cost, bounds, method, seed, partial(self._sketch_ahead, run))
        sketched = [point for point, result in self.seen.items() if not result.life]
        for point in sorted(sketched, key=lambda point: self.score(self.seen[point]))[:_RUNNERS_UP]:
            self.seen[point] = self.in_full(self.seen[point])
        return sorted(self.seen.values(), key=self.score)

    def front(self, seed: int, run: Map = in_process) -> list[Appraisal]:
        """Allowed designs that no other beats in both cost and `rival`, the cheapest first."""

        def allowed(value: Callable[[Appraisal], float]) -> Callable[[Point], float]:
            return lambda point: value(a) if self.allows(a := self.appraisal(point)) else 1e12 * self.score(a)

        costs = [allowed(lambda result: result.npc), allowed(self.rival)]
        explore(costs, self.catalogue.bounds, seed, partial(self._sketch_ahead, run))
        # Sketches that seem to be on the front are run through every year, and must then still be.
        return self._unbeaten(list(map(self.in_full, self._unbeaten(list(self.seen.values())))))

    def _sketch_ahead(self, run: Map, points: list[Point]) -> None:
        """A sketch rests on nothing but its design, so where it is made changes no result."""
        fresh = [point for point in dict.fromkeys(points) if point not in self.seen]
        count = min(len(fresh) * self.setting.count // _STEPS_WORTH_SENDING, _MOST_PIECES)
        if run is in_process or count < 2 or len(self.seen) < _DESIGNS_BEFORE_WORKERS:
            return
        shares = [fresh[first::count] for first in range(count)]
        pieces = [(self._packed, own, self._screen.bar) for own in shares]
        for own, sketches in zip(shares, run(_sketched, pieces), strict=True):
            self._sketches |= zip(own, sketches, strict=True)

    @cached_property
    def _packed(self) -> bytes:
        return pickle.dumps(self.setting)

    def _unbeaten(self, results: list[Appraisal]) -> list[Appraisal]:
        found: list[Appraisal] = []
        for result in sorted(filter(self.allows, results), key=lambda each: (each.npc, self.rival(each))):
            if not found or self.rival(result) < self.rival(found[-1]) - 1e-9:
                found.append(result)
        return found

    def allows(self, result: Appraisal) -> bool:
        return not (excess_unserved(self.sizing, result) or peak_uncovered(self.sizing, result))

    @cached_property
    def rival_name(self) -> str:
        """Asked after a search. Where its best design burns nothing, only service is left to trade."""
        return "CO2, kg a year" if min(self.seen.values(), key=self.score).emissions_kg["CO2"] else "Unserved, %"

    def rival(self, result: Appraisal) -> float:
        """What cost is traded against."""
        return result.emissions_kg["CO2"] if self.rival_name.startswith("CO2") else 100 * result.unserved_share


def _rules(site: Site) -> tuple[StrategyName, ...]:
    return _RULES if site.generators and site.batteries else _RULES[:1]


@lru_cache(maxsize=1)
def _unpacked(setting: bytes) -> Scorer:
    return Scorer(pickle.loads(setting))


def _sketched(setting: bytes, points: list[Point], bar: float) -> list[tuple[Appraisal, Appraisal | None]]:
    """With every year of those that are likely to need it."""
    scorer = _unpacked(setting)
    sketches = [scorer.sketch(scorer.catalogue.design(point)) for point in points]
    return [(each, scorer.every_year(each) if scorer.score(each) <= bar else None) for each in sketches]


class Screen:
    """Runs every year of a design whose sketch shows that it may be the best so far. So the best is never a sketch."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._best = scorer, inf
        self.bar = inf
        """A sketch that scores worse than this stays one."""

    def settled(self, sketch: Appraisal, in_full: Appraisal | None = None) -> Appraisal:
        """`in_full` is its `every_year`, if that is at hand."""
        scorer = self._scorer
        if scorer.score(sketch) > self.bar:
            return sketch
        result = in_full or scorer.every_year(sketch)
        if scorer.score(result) < self._best:
            result = scorer.appraise(sketch.design, sketch.additions)
            self._best = scorer.score(result)
            self.bar = max(self._best, scorer.score(sketch) + _NEAR * abs(scorer.objective(sketch)))
        return result


def best_design(setting: Setting, method: Method, seed: int) -> Appraisal:
    return Scorer(setting).run(method, seed)[0]
