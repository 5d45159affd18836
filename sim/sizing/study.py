"""A whole sizing study: the search, building in stages, the finalists' backtests and the comparisons.

A design that is built in stages has less PV and battery at first, and more of them in the years when that pays.
"""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from math import ceil

from controller.site.model import Site
from controller.site.sizing import Part
from sim.sizing.appraisal import Appraisal, finance, life_of, served_kwh
from sim.sizing.design import Addition, Design, Purchase
from sim.sizing.finalists import Finalist, finalists
from sim.sizing.life import Life, Project
from sim.sizing.search import Method
from sim.sizing.sensitivity import Case, sensitivity
from sim.sizing.size import Scorer, Screen
from sim.studies.pool import Map

_DEMAND_FACTORS = {"half": 0.5, "twice": 2.0}

_STAGED: tuple[Part, ...] = ("pv", "battery")
_MOST_STAGES = 10
_STEP_SHARES = (1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64, 0.0)
"""Of a part's units when all is built at once. The last stands for one unit."""

_Schedule = tuple[tuple[int, ...], ...]
"""For each part, the units that are in place in each stage. A part that is not staged has one figure."""
_Move = dict[tuple[int, int], int]
"""The units to add, by part and stage."""


@dataclass(frozen=True)
class Findings:
    scorer: Scorer
    finalists: list[Finalist]
    front: list[Appraisal]
    cases: list[Case]
    notes: list[str]
    ways: Mapping[str, Appraisal] = field(default_factory=dict)
    """The best design `at_once`, and the best `staged` where that is better."""
    demands: Mapping[str, Appraisal] = field(default_factory=dict)
    """The chosen design under half the load and twice it."""
    proposals: Mapping[str, Appraisal] = field(default_factory=dict)
    """These three are under the compiled rules."""

    @property
    def site(self) -> Site:
        return self.scorer.setting.site

    @property
    def best(self) -> Appraisal:
        return self.finalists[0].best

    @property
    def life(self) -> Life:
        return life_of(self.best)

    @property
    def best_under_rule(self) -> Appraisal:
        """The chosen design as the search ran it, to set beside others that were not backtested."""
        return self.ways.get("staged" if self.best.additions else "at_once", self.finalists[0].under_rule)

    @property
    def break_even_km(self) -> float | None:
        line, money = self.scorer.sizing.grid_extension, finance(self.scorer.sizing)
        if line is None:
            return None
        yearly_cost, yearly_kwh = (
            each * money.recovery_factor for each in (self.best.npc, money.worth(served_kwh(self.life)))
        )
        return money.break_even_km(yearly_cost, yearly_kwh, line.price_per_kwh, line.cost_per_km)


def conduct(
    scorer: Scorer,
    method: Method,
    seed: int,
    run: Map,
    tell: Callable[[str], None],
    *,
    staged: bool = False,
    pareto: bool = False,
    vary: bool = False,
) -> Findings:
    """With `staged`, the finalists are built in stages. `tell` is told what is going on, often."""
    years = scorer.sizing.years
    scorer.run(method, seed, run, lambda count: tell(f"searching over {years} years: design {count:,}"))
    if pareto:
        tell("tracing the Pareto front")
    front = scorer.front(seed, run) if pareto else []
    at_once = sorted(scorer.seen.values(), key=scorer.score)
    with ThreadPoolExecutor(1) as beside:
        # While the workers backtest, this process would only wait.
        in_stages = beside.submit(staged_designs, scorer, at_once[0])
        if staged:
            tell("trying to build in stages")
        ranked = in_stages.result() if staged else at_once
        tell("backtesting the finalists")
        best = finalists(scorer, ranked, run, lambda done, of: tell(f"backtesting the finalists: {done} of {of} years"))
    ways = {"at_once": at_once[0]}
    if in_stages.result()[0].additions:
        ways["staged"] = in_stages.result()[0]
    # The backtests may have put another design first, and it is that one which a reader compares.
    chosen = best[0].best
    ways["staged" if chosen.additions else "at_once"] = scorer.appraise(chosen.design, chosen.additions)
    if vary:
        tell("varying the assumptions")
    cases = sensitivity(scorer.setting, method, seed, run) if vary else []
    proposals = {each.name: scorer.appraise(scorer.catalogue.proposed(each)) for each in scorer.sizing.proposals}
    return Findings(scorer, best, front, cases, [], ways, _under_other_demands(scorer, chosen), proposals)


def _under_other_demands(scorer: Scorer, chosen: Appraisal) -> dict[str, Appraisal]:
    found = {}
    for name, factor in _DEMAND_FACTORS.items():
        project = Project(scorer.setting, scorer.catalogue, scorer.fast, scorer.project.loads.scaled(factor))
        found[name] = scorer.appraise(chosen.design, chosen.additions, project=project)
    return found


def staged_designs(scorer: Scorer, at_once: Appraisal) -> list[Appraisal]:
    """`at_once`, and each schedule of its products that was tried and keeps to the limits. The best is first."""
    if at_once.design.keys().isdisjoint(_STAGED) or scorer.sizing.years <= scorer.sizing.stage_years:
        return [at_once]
    stages = _Stages(scorer, at_once.design)
    schedule = min(stages.all_at_once, stages.with_the_load, key=stages.cost)
    for share in _STEP_SHARES:
        # A move that pays is made at once, and all are tried again until none does.
        moves, before = list(stages.moves(share)), None
        while schedule != before:
            before = schedule
            for move in moves:
                schedule = min(schedule, stages.moved(schedule, move), key=stages.cost)
    return sorted([at_once, *filter(scorer.allows, stages.seen.values())], key=scorer.score)


class _Stages:
    def __init__(self, scorer: Scorer, design: Design) -> None:
        self._scorer, self._design, self._screen = scorer, design, Screen(scorer)
        years = scorer.sizing.years
        self._first_years = range(1, years + 1, max(scorer.sizing.stage_years, ceil(years / _MOST_STAGES)))
        self.seen: dict[_Schedule, Appraisal] = {}
        self.all_at_once = self._scaled([1.0] * len(self._first_years))
        last_years = [year - 1 for year in self._first_years[1:]] + [years]
        loads_kw = [float(scorer.project.loads.stretch_kw(year).mean()) for year in last_years]
        self.with_the_load = self._scaled([load_kw / (loads_kw[-1] or 1.0) for load_kw in loads_kw])

    def cost(self, schedule: _Schedule) -> float:
        if schedule not in self.seen:
            design, additions = {}, []
            for (part, purchase), units in zip(self._design.items(), schedule, strict=True):
                design[part] = Purchase(purchase.product, units[0])
                later = zip(self._first_years[1:], pairwise(units), strict=False)
                additions += [Addition(year, part, now - before) for year, (before, now) in later if now > before]
            self.seen[schedule] = self._screen.settled(self._scorer.sketch(design, sorted(additions)))
        return self._scorer.score(self.seen[schedule])

    def moves(self, share: float) -> Iterator[_Move]:
        """Each figure by itself, and then PV traded against battery, which follows the edge of what is allowed."""
        steps = [max(round(share * purchase.units), 1) for purchase in self._design.values()]
        for part, units in enumerate(self.all_at_once):
            yield from ({(part, stage): sign * steps[part]} for stage in range(len(units)) for sign in (-1, 1))
        if all(part in self._design for part in _STAGED):
            pv, battery = map(list(self._design).index, _STAGED)
            for stage in range(len(self._first_years)):
                for up, down in ((1, -1), (-1, 1), (2, -1), (-2, 1)):
                    yield {(pv, stage): up * steps[pv], (battery, stage): down * steps[battery]}

    def moved(self, schedule: _Schedule, move: _Move) -> _Schedule:
        """Nothing is ever taken away, so a move carries the stages before it down, or those after it up."""
        parts = [list(units) for units in schedule]
        for (part, stage), step in move.items():
            units = parts[part][stage] + step
            parts[part] = [min(own, units) for own in parts[part][:stage]] + [units] + parts[part][stage + 1 :]
        return self._within_range(parts)

    def _scaled(self, shares: list[float]) -> _Schedule:
        pairs = self._design.items()
        return self._within_range(
            [[ceil(p.units * s) for s in shares] if part in _STAGED else [p.units] for part, p in pairs]
        )

    def _within_range(self, parts: list[list[int]]) -> _Schedule:
        found = []
        for (product, _), units in zip(self._design.values(), parts, strict=True):
            most = self._scorer.sizing.most_units(product)
            found.append(tuple(min(max(own, product.least), most) for own in accumulate(units, max)))
        return tuple(found)
