"""Backtests several strategies on one series."""

from collections.abc import Mapping, Sequence
from functools import partial

from controller.errors import InputError
from controller.own.host import Host
from controller.site.own_strategy import label
from controller.strategies.base import Strategy
from sim.backtest.foresight import PerfectForesight
from sim.backtest.run import Progress, backtest
from sim.backtest.setting import Setting
from sim.backtest.trace import Outcome
from sim.studies.pool import Map

FORESIGHT = "perfect-foresight"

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
    names, found = sorted(entrants, key=lambda name: (name != "day-ahead", name not in (FORESIGHT, "empc"))), {}
    work = outcome_of if keeps_steps else _without_steps
    for name, outcome in zip(names, run(work, [(setting, entrants[name]) for name in names]), strict=True):
        found[name] = outcome
        if progress:
            progress(len(found) / len(names))
    return {name: found[name] for name in entrants}


def _without_steps(setting: Setting, entrant: Entrant) -> Outcome:
    return outcome_of(setting, entrant)._replace(steps=[], reasons=[])
