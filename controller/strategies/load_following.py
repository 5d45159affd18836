"""Renewables, then the battery, then the grid. An engine covers only what those cannot."""

from controller.components.engine.commitment import add_engines
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.guard import deferring
from controller.site.model import Site
from controller.strategies.base import Strategy, describe_flows

SETTLE_S = 900.0
"""An engine runs this long, and stops only once the battery can last this long. Else it would chatter."""


class LoadFollowing(Strategy):
    def decide(self, state: State, limits: Limits) -> Decision:
        return follow_load(self.site, state, limits)


def settling(state: State, limits: Limits) -> frozenset[int]:
    """The engines that must run on, or have only just started."""
    welcome = state.running.intersection(limits.most_kw) - limits.last_resort
    return limits.must_run | {index for index in welcome if state.generators[index].for_s < SETTLE_S}


def follow_load(site: Site, state: State, limits: Limits) -> Decision:
    keep_kwh, urgent_kw = limits.keep_kwh, tuple(deferring.urgent_kw(site, state)) if site.deferrables else ()
    net_kw = state.net_kw + sum(urgent_kw)
    cover_s = max(limits.cover_s, SETTLE_S) if state.running else limits.cover_s
    need_kw = net_kw + site.control.reserve_kw - limits.on_call_kw - limits.counted_kw(cover_s, keep_kwh)
    running = add_engines(site, state, limits, settling(state, limits), need_kw, limits.welcome)
    battery_kw = min(net_kw, limits.counted_kw(limits.cover_s, keep_kwh))
    reason = describe_flows(site, state, limits, running, net_kw, max(battery_kw, -sum(limits.charge_kw)))
    return Decision(running, battery_kw, reason, deferred_kw=urgent_kw)
