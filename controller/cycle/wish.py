"""From a state to the decision that the guard is given. The controller and its twins both go this way."""

from collections.abc import Sequence
from dataclasses import replace

from controller.components.microgrid import Microgrid
from controller.cycle.attendance import with_attendance
from controller.cycle.full_charge import with_full_charge
from controller.cycle.overrides import engines_asked
from controller.cycle.rationing import with_rationing
from controller.cycle.recharge import with_recharge
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.memory import Override
from controller.data.state import State
from controller.guard.limits import find_limits
from controller.site.model import Site
from controller.strategies.base import Strategy


def judge(site: Site, state: State, overrides: Sequence[Override]) -> tuple[State, Limits]:
    """The state as the bus sees it, in which what neighbours take and give is part of the load, and the limits."""
    if site.ties:
        state = replace(state, load_kw=state.load_kw + state.sent_kw - state.received_kw)
    seen = Microgrid.of(site).inverter.seen_from_the_bus(state)
    return seen, find_limits(site, seen, engines_asked(site, overrides, "stop"))


def wish(site: Site, strategy: Strategy, state: State, limits: Limits) -> Decision:
    """The strategy's decision, with what has to be seen to ahead of time under any strategy."""
    decision = with_full_charge(site, state, limits, strategy.decide(state, limits), strategy.plans_full_charges)
    decision = with_recharge(site, state, limits, decision)
    if site.looks_out_for_the_night:
        decision = with_attendance(site, strategy, state, limits, decision)
        decision = with_rationing(site, strategy, state, limits, decision)
    return decision
