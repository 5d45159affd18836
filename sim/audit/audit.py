"""An audit from end to end: fit the plant and its rule, replay that, and try a tuned rule and empc on the same days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from controller.series.model import Series
from controller.site.model import Site
from sim.audit.fitted import Fitted, fit_plant
from sim.audit.log import Log
from sim.audit.outcome import Outcome, logged, simulated
from sim.audit.periods import Periods
from sim.audit.rule import FLAT_OUT, Rule
from sim.audit.staging import Stage
from sim.audit.start_rule import fit_start_rule
from sim.audit.timetable import fit_timetable
from sim.audit.tuning import tuned_rule
from sim.backtest.setting import Setting
from sim.studies.pool import Map, in_process

OpenBar = Callable[[str], Callable[[float], None]]
OUTCOMES = ("logged", "replayed", "tuned", "empc")
_EMPC_TAKES = 8
"""Times as long as a rule does, for the progress bar."""


class Range(NamedTuple):
    low: float
    likely: float
    high: float


class Saving(NamedTuple):
    """Against the site's own rule, and net of the charge that is left."""

    fuel_l: Range
    cost: Range


@dataclass(frozen=True)
class Audit:
    log: Log
    periods: Periods
    fitted: Fitted
    rule: Rule | None
    tuned: Rule | None
    outcomes: Mapping[str, Outcome]
    """Those of `OUTCOMES` that can be told, on the likeliest plant."""
    savings: Mapping[str, Saving]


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
    periods = Periods.of(log, place or site.name)
    fitted = fit_plant(log, open_bar("fitting the plant"))
    rule = replace(fit_start_rule(log), timetable=fit_timetable(log)) if log.shows_operation else None
    stage, plants = Stage(log, periods, fitted, rule.loading if rule else FLAT_OUT), range(len(fitted.plants))
    trials: dict[str, tuple[Rule | None, list[list[Setting]]]] = {}
    tuned = None
    if tries_others and log.can_simulate and log.has_prices:
        loading = rule.loading._replace(least_kw=0.0) if rule and stage.engines_charge else FLAT_OUT
        tuned = tuned_rule(stage.for_a_rule(0), loading, run, open_bar("tuning a rule"))
        trials = {
            "empc": (None, list(map(stage.for_empc, plants))),
            "tuned": (tuned, list(map(stage.for_a_rule, plants))),
        }
    if rule and log.can_simulate:
        trials["replayed"] = rule, list(map(stage.as_logged, plants))
    tried = _side_by_side(trials, run, open_bar("simulating"))
    outcomes = {name: each[0] for name, each in tried.items()}
    if log.shows_operation:
        outcomes["logged"] = logged(log, periods, stage.as_logged(0))
    savings = {
        name: _saving(fitted, outcomes["logged"], tried["replayed"], tried[name])
        for name in ("tuned", "empc")
        if {name, "replayed"} <= tried.keys()
    }
    return Audit(log, periods, fitted, rule, tuned, {n: outcomes[n] for n in OUTCOMES if n in outcomes}, savings)


def _side_by_side(
    trials: Mapping[str, tuple[Rule | None, list[list[Setting]]]], run: Map, progress: Callable[[float], None]
) -> dict[str, list[Outcome]]:
    """Each trial's outcome on each plant, over all the periods."""
    pieces = [(setting, rule) for rule, plants in trials.values() for settings in plants for setting in settings]
    efforts = [setting.count * (1 if rule else _EMPC_TAKES) for setting, rule in pieces]
    parts: list[Outcome] = []
    for part in run(simulated, pieces):
        parts.append(part)
        progress(sum(efforts[: len(parts)]) / sum(efforts))
    left = iter(parts)
    return {
        name: [Outcome.joined([next(left) for _ in settings]) for settings in plants]
        for name, (_, plants) in trials.items()
    }


def _saving(fitted: Fitted, as_logged: Outcome, replayed: Sequence[Outcome], better: Sequence[Outcome]) -> Saving:
    """Where the replay used more than the log, the likely saving and the low end give that much up."""
    sites = [plant.site for plant in fitted.plants]
    ranges = []
    for which in range(len(Saving._fields)):
        each = [
            old.net(site)[which] - new.net(site)[which] for site, old, new in zip(sites, replayed, better, strict=True)
        ]
        excess = max(replayed[0].net(sites[0])[which] - as_logged.net(sites[0])[which], 0.0)
        ranges.append(Range(min(each) - excess, each[0] - excess, max(each)))
    return Saving(*ranges)
