"""Lets the full backtest judge the best few designs, under the rule and under empc."""

from dataclasses import dataclass, replace

from controller.site.model import Site
from controller.site.settings import StrategyName
from sim.backtest.setting import Setting
from sim.sizing.appraisal import Appraisal, appraise
from sim.sizing.design import Design
from sim.sizing.operation import resized, simulated_year
from sim.sizing.size import Scorer
from sim.studies.pool import Map

FINALISTS = 4
_DISTINCT = 0.1
"""Finalists differ by this share of some part's size, or else they would all be one design."""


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
        allowed = scorer.allows(result) or not designs
        if allowed and len(designs) < FINALISTS and all(_differ(result.design, other) for other in designs):
            designs.append(result.design)
    ruled = [_under(scorer, design, scorer.under_better_rule(design)[1]) for design in designs]
    settings = ruled + [_under(scorer, design, "empc") for design in designs]
    years = run(simulated_year, [(setting,) for setting in settings])
    results = [
        appraise(scorer.sizing, s.site, d, year) for s, d, year in zip(settings, 2 * designs, years, strict=True)
    ]
    found = []
    for index, design in enumerate(designs):
        rule, empc = results[index], results[index + len(designs)]
        # A rule that is cheaper only because it lets more load go is no better.
        serves = rule.unserved_share <= empc.unserved_share + 1e-6 or not scorer.allows(empc)
        winner = index if serves and scorer.score(rule) < scorer.score(empc) - 1e-6 else index + len(designs)
        site = scorer.catalogue.ready_to_run(design).replace(control=settings[winner].site.control)
        found.append(Finalist(rule, empc, results[winner], site))
    return sorted(found, key=lambda finalist: scorer.score(finalist.best))


def _under(scorer: Scorer, design: Design, strategy: StrategyName) -> Setting:
    site = scorer.catalogue.build(design)
    control = site.control.model_copy(update={"strategy": strategy})
    return replace(resized(scorer.setting, site), site=site.replace(control=control))


def _differ(one: Design, other: Design) -> bool:
    return any(
        abs(a.size - b.size) > _DISTINCT * max(a.size, b.size) or (a.units and a.product.name != b.product.name)
        for a, b in ((one[part], other[part]) for part in one if part != "converter" or len(one) == 1)
    )
