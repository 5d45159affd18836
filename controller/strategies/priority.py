"""A fixed merit order after renewables. What it cannot cover, the guard sheds by priority.

A surplus goes to the battery, then to deferrable loads, and only then is curtailed.
"""

from collections.abc import Sequence

from controller.components.engine.commitment import add_engines
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.guard import deferring
from controller.strategies.base import Strategy, describe_spare_engine
from controller.strategies.load_following import settling
from drivers.sayings import joined, say

_SOURCES = {"battery": say("the battery"), "grid": say("the grid"), "generator": say("the generator")}


class Priority(Strategy):
    def decide(self, state: State, limits: Limits) -> Decision:
        site, order = self.site, self.site.control.merit_order
        running, left_kw, battery_kw, used = settling(state, limits), state.net_kw, min(state.net_kw, 0.0), []
        for source in order:
            if source == "battery":
                given_kw = min(max(left_kw, 0.0), limits.counted_kw(limits.cover_s, limits.keep_kwh))
                battery_kw += given_kw
            elif source == "grid":  # Further equipment has the grid's place.
                given_kw = limits.on_call_kw
            else:
                running = add_engines(site, state, limits, running, left_kw, limits.welcome)
                given_kw = sum(limits.most_kw[index] for index in running)
            if given_kw > 0 and left_kw > 1e-9:
                used.append(source)
            left_kw -= given_kw
        surplus_kw = -state.net_kw - sum(limits.charge_kw)
        reason = _in_order(used)
        if left_kw > 1e-9:
            reason = joined([reason, say("supply cannot cover the load")])
        elif running and "generator" not in used:
            reason = joined([reason, describe_spare_engine(limits)])
        return Decision(
            running,
            battery_kw,
            reason,
            deferred_kw=deferring.allot(site, state, (), surplus_kw, max(surplus_kw, 0.0)) if site.deferrables else (),
            grid_last=order.index("generator") < order.index("grid"),
        )


def _in_order(used: Sequence[str]) -> str:
    if not used:
        return say("renewables come first")
    what = _SOURCES[used[-1]]
    for source in reversed(used[:-1]):
        what = say("{what}, then {what2}", what=_SOURCES[source], what2=what)
    return say("renewables first, then {what}", what=what)
