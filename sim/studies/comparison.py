"""Backtests several strategies on one series."""

from collections.abc import Mapping, Sequence
from functools import partial

from controller.errors import InputError
from controller.own.host import Host
from controller.site.own_strategy import label
from controller.strategies.base import Strategy
from controller.strategies.registry import QUICK_STRATEGIES, STRATEGIES
from controller.units import DAY_S
from sim.backtest.foresight import PerfectForesight
from sim.backtest.run import Progress, backtest
from sim.backtest.setting import Setting
from sim.backtest.trace import Outcome
from sim.studies.pool import Map

FORESIGHT = "perfect-foresight"
_SHORT_RUN_DAYS = 7
"""A week of hourly solves takes up to about a minute."""

Entrant = str | type[Strategy]
"""As `Control.strategy` holds it, or `FORESIGHT`, or a program's own class."""


def name_of(entrant: Entrant) -> str:
    return label(entrant) if isinstance(entrant, str) else entrant.__name__


def by_name(entrants: Sequence[Entrant]) -> dict[str, Entrant]:
    named: dict[str, Entrant] = {}
    for entrant in entrants:
        if named.setdefault(name_of(entrant), entrant) != entrant:
            raise InputError(name_of(entrant), "two strategies have this name", "Rename one of them.")
    return named


def usual_entrants(setting: Setting) -> list[str]:
    """The built-in strategies that are compared unasked."""
    is_short = round((setting.end - setting.start) / DAY_S) <= _SHORT_RUN_DAYS
    return list(STRATEGIES if is_short else QUICK_STRATEGIES)


def left_out(entrants: Mapping[str, Entrant], how_to_ask: str) -> list[str]:
    """A note for each built-in strategy that is missing. `how_to_ask` has a `{}` for its name."""
    why = f"is slow, and is left out of a run of over {_SHORT_RUN_DAYS} days."
    return [f"{name} {why} {how_to_ask.format(name)}" for name in STRATEGIES if name not in entrants]


def outcome_of(setting: Setting, entrant: Entrant, progress: Progress | None = None) -> Outcome:
    if not isinstance(entrant, str):
        return Outcome.of(backtest(setting, Host(given=entrant), progress))
    if entrant == FORESIGHT:
        return Outcome.of(backtest(setting, partial(PerfectForesight, setting=setting), progress))
    return Outcome.of(backtest(setting.under(entrant), progress=progress))


def side_by_side(
    setting: Setting,
    entrants: Mapping[str, Entrant],
    run: Map,
    keeps_steps: bool = True,
    progress: Progress | None = None,
) -> dict[str, Outcome]:
    """The slowest begin first, so that no core is left waiting at the end."""
    names, found = sorted(entrants, key=_slowness, reverse=True), {}
    work = outcome_of if keeps_steps else _without_steps
    for name, outcome in zip(names, run(work, [(setting, entrants[name]) for name in names]), strict=True):
        found[name] = outcome
        if progress:
            progress(len(found) / len(names))
    return {name: found[name] for name in entrants}


def _slowness(name: str) -> tuple[bool, ...]:
    kind = STRATEGIES.get(name, Strategy)
    return kind.is_slow_to_simulate, kind.follows_a_schedule, name in (FORESIGHT, "empc")


def _without_steps(setting: Setting, entrant: Entrant) -> Outcome:
    return outcome_of(setting, entrant)._replace(steps=[], reasons=[])
