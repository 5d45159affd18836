"""Building in stages: less PV and battery at first, and more of them in the years when that pays."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from math import ceil

from controller.site.sizing import Part
from sim.sizing.appraisal import Appraisal
from sim.sizing.design import Addition, Design, Purchase
from sim.sizing.size import Scorer, Screen

STAGED: tuple[Part, ...] = ("pv", "battery")
MOST_STAGES = 10
_STEP_SHARES = (1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64, 0.0)
"""Of a part's units when all is built at once. The last stands for one unit."""

Schedule = tuple[tuple[int, ...], ...]
"""For each part, the units that are in place in each stage. A part that is not staged has one figure."""


def staged_designs(scorer: Scorer, at_once: Appraisal) -> list[Appraisal]:
    """`at_once`, and each schedule of its products that was tried and keeps to the limits. The best is first."""
    if at_once.design.keys().isdisjoint(STAGED) or scorer.sizing.years <= scorer.sizing.stage_years:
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


Move = dict[tuple[int, int], int]
"""Units more, by part and stage."""


class _Stages:
    def __init__(self, scorer: Scorer, design: Design) -> None:
        self._scorer, self._design, self._screen = scorer, design, Screen(scorer)
        years = scorer.sizing.years
        self._first_years = range(1, years + 1, max(scorer.sizing.stage_years, ceil(years / MOST_STAGES)))
        self.seen: dict[Schedule, Appraisal] = {}
        self.all_at_once = self._scaled([1.0] * len(self._first_years))
        last_years = [year - 1 for year in self._first_years[1:]] + [years]
        loads_kw = [float(scorer.project.loads.stretch_kw(year).mean()) for year in last_years]
        self.with_the_load = self._scaled([load_kw / (loads_kw[-1] or 1.0) for load_kw in loads_kw])

    def cost(self, schedule: Schedule) -> float:
        if schedule not in self.seen:
            design, additions = {}, []
            for (part, purchase), units in zip(self._design.items(), schedule, strict=True):
                design[part] = Purchase(purchase.product, units[0])
                later = zip(self._first_years[1:], pairwise(units), strict=False)
                additions += [Addition(year, part, now - before) for year, (before, now) in later if now > before]
            self.seen[schedule] = self._screen.settled(self._scorer.sketch(design, sorted(additions)))
        return self._scorer.score(self.seen[schedule])

    def moves(self, share: float) -> Iterator[Move]:
        """Each figure by itself, and then PV traded against battery, which follows the edge of what is allowed."""
        steps = [max(round(share * purchase.units), 1) for purchase in self._design.values()]
        for part, units in enumerate(self.all_at_once):
            yield from ({(part, stage): sign * steps[part]} for stage in range(len(units)) for sign in (-1, 1))
        if all(part in self._design for part in STAGED):
            pv, battery = map(list(self._design).index, STAGED)
            for stage in range(len(self._first_years)):
                for up, down in ((1, -1), (-1, 1), (2, -1), (-2, 1)):
                    yield {(pv, stage): up * steps[pv], (battery, stage): down * steps[battery]}

    def moved(self, schedule: Schedule, move: Move) -> Schedule:
        """Nothing is ever taken away, so a move carries the stages before it down, or those after it up."""
        parts = [list(units) for units in schedule]
        for (part, stage), step in move.items():
            units = parts[part][stage] + step
            parts[part] = [min(own, units) for own in parts[part][:stage]] + [units] + parts[part][stage + 1 :]
        return self._within_range(parts)

    def _scaled(self, shares: list[float]) -> Schedule:
        pairs = self._design.items()
        return self._within_range(
            [[ceil(p.units * s) for s in shares] if part in STAGED else [p.units] for part, p in pairs]
        )

    def _within_range(self, parts: list[list[int]]) -> Schedule:
        found = []
        for (product, _), units in zip(self._design.values(), parts, strict=True):
            most = self._scorer.sizing.most_units(product)
            found.append(tuple(min(max(own, product.least), most) for own in accumulate(units, max)))
        return tuple(found)
