"""All that `size` finds out, in the order that it does."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from sim.sizing.appraisal import Appraisal, finance, life_of, served_kwh
from sim.sizing.finalists import Finalist, finalists
from sim.sizing.life import Life, Project
from sim.sizing.search import Method
from sim.sizing.sensitivity import Case, sensitivity
from sim.sizing.size import Scorer
from sim.sizing.staging import staged_designs
from sim.studies.pool import Map

DEMAND_FACTORS = {"half": 0.5, "twice": 2.0}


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
    for name, factor in DEMAND_FACTORS.items():
        project = Project(scorer.setting, scorer.catalogue, scorer.fast, scorer.project.loads.scaled(factor))
        found[name] = scorer.appraise(chosen.design, chosen.additions, project=project)
    return found
