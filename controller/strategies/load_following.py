"""Renewables, then the battery, then the grid. An engine covers only what those cannot."""

from controller.cycle.decision import Decision
from controller.cycle.state import State
from controller.guard.engines import add_engines
from controller.guard.limits import Limits
from controller.site.model import Site
from controller.strategies.base import Strategy

SETTLE_S = 900.0
"""An engine runs this long, and stops only once the battery can last this long. Else it would chatter."""


class LoadFollowing(Strategy):
    def decide(self, state: State, limits: Limits) -> Decision:
        return follow_load(self.site, state, limits)


def follow_load(site: Site, state: State, limits: Limits) -> Decision:
    keep_kwh = limits.keep_kwh
    cover_s = max(limits.cover_s, SETTLE_S) if state.running else limits.cover_s
    need_kw = state.net_kw + site.control.reserve_kw - limits.import_kw - limits.sustained_kw(cover_s, keep_kwh)
    choices = limits.most_kw.keys() - limits.last_resort
    young = frozenset(index for index in state.running & choices if state.generators[index].for_s < SETTLE_S)
    running = add_engines(site, state, limits, young | limits.must_run, need_kw, choices)
    battery_kw = min(state.net_kw, limits.sustained_kw(limits.cover_s, keep_kwh))
    if running:
        reason = "the generator covers what renewables and the battery cannot"
    elif state.net_kw <= 0:
        reason = "renewables cover the load"
    elif battery_kw < state.net_kw and limits.import_kw:
        reason = "the grid covers what renewables and the battery cannot"
    else:
        reason = "the battery covers what renewables do not"
    return Decision(running, battery_kw, reason)
