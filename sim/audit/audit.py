"""An audit from end to end: fit the plant and its rule, replay that, and try a tuned rule and empc on the same days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controller.series.model import Series
from controller.site.model import Site
from sim.audit.findings import Finding, findings
from sim.audit.log import AuditPeriods, Log
from sim.audit.operation import Amounts, Operation, logged, simulated
from sim.audit.plant import Fitted, Stage, fit_plant
from sim.audit.rule import FLAT_OUT, Rule
from sim.audit.rule_fit import fit_rule
from sim.audit.savings import LEAST_DAYS, YEAR_DAYS, Periods, SavingRange, Year, over_the_log, saving
from sim.audit.tuning import tune_rule
from sim.backtest.setting import Setting
from sim.studies.pool import Map, in_process

OpenBar = Callable[[str], Callable[[float], None]]
OUTCOMES = ("logged", "replayed", "tuned", "empc")
_EMPC_TAKES = 8
"""Times as long as a rule does, for the progress bar."""
_HARDLY_BUYS = 0.1
"""Of its load, from engines and the grid."""


@dataclass(frozen=True)
class Audit:
    log: Log
    periods: AuditPeriods
    year: Year
    fitted: Fitted
    rule: Rule | None
    tuned: Rule | None
    findings: Sequence[Finding]
    """The dearest first."""
    outcomes: Mapping[str, Operation]
    """Those of `OUTCOMES` that can be told, on the likeliest plant."""
    savings: Mapping[str, SavingRange]
    savings_a_year: Mapping[str, SavingRange]
    logs_a_year: float | None
    """What turns an amount over the log into a year's. None where the log is too short to say."""


class _Trial(NamedTuple):
    rule: Rule | None
    """None for empc."""
    plants: list[list[Setting]]


def _no_bar(_: str) -> Callable[[float], None]:
    return lambda _: None


def audit(
    site: Site,
    series: Series,
    run: Map = in_process,
    open_bar: OpenBar = _no_bar,
    place: object = "",
    tries_others: bool = True,
) -> Audit:
    """`place` names the files, for an error. Without `tries_others` it ends at the replay."""
    log = Log.of(site, series)
    periods = AuditPeriods.of(log, place or site.name)
    fitted = fit_plant(log, open_bar("fitting the plant"))
    rule, found = fit_rule(log) if log.shows_operation else None, findings(log, fitted)
    stage, plants = Stage(log, periods, fitted, rule.loading if rule else FLAT_OUT), range(len(fitted.plants))
    trials, tuned = dict[str, _Trial](), None
    if tries_others and log.can_simulate and log.has_prices:
        loading = rule.loading._replace(least_kw=0.0) if rule and stage.engines_charge else FLAT_OUT
        tuned = tune_rule(stage.for_a_rule(0), loading, run, open_bar("tuning a rule"))
        trials["empc"] = _Trial(None, list(map(stage.for_empc, plants)))
        trials["tuned"] = _Trial(tuned, list(map(stage.for_a_rule, plants)))
        for title, mended in ((finding.title, finding.mended) for finding in found if finding.mended):
            settings = [replace(setting, site=mended(setting.site)) for setting in stage.for_a_rule(0)]
            trials[title] = _Trial(tune_rule(settings, loading, run, open_bar("pricing a finding")), [settings])
    if rule and log.can_simulate:
        trials["replayed"] = _Trial(rule, list(map(stage.as_logged, plants)))
    tried = _side_by_side(trials, run, open_bar("simulating"))
    if log.shows_operation:
        tried["logged"] = [logged(log, periods, stage.as_logged(0))]
    outcomes = {name: Operation.joined(tried[name][0]) for name in OUTCOMES if name in tried}
    year = Year.of(log.site, periods)
    logs_a_year = year.times_the_log(tried["logged"][0]) if _tells_of_a_year(year, outcomes) else None
    savings, savings_a_year = _savings(fitted, year, tried)
    found = _ranked([_with_worth(finding, fitted.site, tried) for finding in found])
    return Audit(
        log,
        periods,
        year,
        fitted,
        rule,
        tuned,
        found,
        outcomes,
        savings,
        savings_a_year if logs_a_year else {},
        logs_a_year,
    )


def _side_by_side(
    trials: Mapping[str, _Trial], run: Map, progress: Callable[[float], None]
) -> dict[str, list[Periods]]:
    """Each trial's outcome on each plant."""
    pieces = [(setting, rule) for rule, plants in trials.values() for settings in plants for setting in settings]
    efforts = [setting.count * (1 if rule else _EMPC_TAKES) for setting, rule in pieces]
    parts: list[Operation] = []
    for part in run(simulated, pieces):
        parts.append(part)
        progress(sum(efforts[: len(parts)]) / sum(efforts))
    left = iter(parts)
    return {name: [[next(left) for _ in settings] for settings in trial.plants] for name, trial in trials.items()}


def _tells_of_a_year(year: Year, outcomes: Mapping[str, Operation]) -> bool:
    """A summer in which a site runs on the sun says nothing of its winter."""
    if "logged" not in outcomes or round(year.seen_days) < LEAST_DAYS:
        return False
    totals = outcomes["logged"].totals
    return totals.generator_kwh + totals.import_kwh > _HARDLY_BUYS * totals.load_kwh or year.seen_days > YEAR_DAYS / 2


def _savings(
    fitted: Fitted, year: Year, tried: Mapping[str, list[Periods]]
) -> tuple[dict[str, SavingRange], dict[str, SavingRange]]:
    """Over the log, and in a year."""
    sites, over_log, a_year = [plant.site for plant in fitted.plants], {}, {}
    for name in ("tuned", "empc"):
        if {name, "replayed"} <= tried.keys():
            compared = sites, tried["logged"][0], tried["replayed"], tried[name]
            over_log[name] = saving(over_the_log, *compared)
            a_year[name] = SavingRange(*map(year.whole, saving(year.over_seen_dates, *compared)))
    return over_log, a_year


def _with_worth(finding: Finding, site: Site, tried: Mapping[str, list[Periods]]) -> Finding:
    """Each plant has a rule tuned to it. Runs that are replayed as logged would not answer to the change."""
    if finding.title not in tried:
        return finding
    before, after = (over_the_log(tried[name][0], site) for name in ("tuned", finding.title))
    return finding._replace(worth=Amounts(*np.maximum(np.subtract(before, after), 0.0).tolist()))


def _ranked(found: list[Finding]) -> list[Finding]:
    return sorted(
        found, key=lambda each: (each.worth.cost, each.worth.fuel_l) if each.worth else (-1, -1), reverse=True
    )
