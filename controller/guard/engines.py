"""Which engines to run for a given need."""

from collections.abc import Iterable

from controller.cycle.costing import Costing
from controller.cycle.state import State
from controller.guard.limits import Limits
from controller.site.model import Site

TINY_KW = 1e-9


def add_engines(
    site: Site, state: State, limits: Limits, running: frozenset[int], need_kw: float, choices: Iterable[int]
) -> frozenset[int]:
    """Add to `running` until it can give `need_kw`, or no choice is left.

    One engine that is enough goes before any that is not. Then one that already runs, and then the cheapest.
    """
    left = set(choices) - running
    short_kw = need_kw - sum(limits.most_kw[index] for index in running)
    while left and (short_kw > TINY_KW or (limits.needs_engine and not running)):
        best = min(left, key=lambda index: _rank(site, state, limits, index, short_kw))
        running |= {best}
        left.remove(best)
        short_kw -= limits.most_kw[best]
    return running


def _rank(site: Site, state: State, limits: Limits, index: int, short_kw: float) -> tuple[float, ...]:
    unit, most_kw = site.generators[index], limits.most_kw[index]
    cost = Costing(site).running(unit, min(max(short_kw, unit.least_kw), most_kw))
    enough = most_kw >= short_kw
    idle = not state.generators[index].running
    return index in limits.quiet, not enough, idle, cost if enough else cost / most_kw, index
