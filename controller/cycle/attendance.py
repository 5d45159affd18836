"""Protects the lights against the hours in which nobody is there to start an engine, whatever the strategy.

A run that would be needed at 03:00 has to be made before bedtime, and one that is left on at bedtime lasts all night.
The rules know nothing of that, so this is their only way there. empc plans for it, and needs this only as a floor.
"""

from dataclasses import replace

from controller.components.engine.commitment import add_engines
from controller.components.engine.unit import Engine
from controller.components.microgrid import Microgrid
from controller.data.decision import Decision
from controller.data.limits import TINY_KW, Limits
from controller.data.state import State
from controller.forecast.endurance import Reliance, Served
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.units import HOUR_S
from drivers.sayings import say

_LEFT_IN_PEACE_S = 2 * HOUR_S
"""A run goes on until the next could wait this long, so that nobody is sent to and fro."""


def with_attendance(site: Site, strategy: Strategy, state: State, limits: Limits, decision: Decision) -> Decision:
    plant, at = Microgrid.of(site), state.time
    at_hand = [engine for engine in plant.attended if engine.index in limits.most_kw and engine.can_be_switched(at)]
    if not (at_hand and site.batteries and state.time_is_sure and all(now.known for now in state.batteries)):
        return decision
    endurance, usable = strategy.lookahead.endurance(state), strategy.lookahead.usable(state)
    attended = usable.intersection(engine.index for engine in plant.attended)
    choices = frozenset(engine.index for engine in at_hand)
    leaving = frozenset(engine.index for engine in at_hand if engine.is_at_last_call(at))
    # A strategy that plans for the night has weighed for itself whether to shed the rest.
    served = Served.LIFELINES if strategy.plans_attendance else Served.ALL
    reliance, stored_kwh = Reliance(served, usable - attended, attended), sum(limits.stored_kwh)

    if not strategy.plans_attendance:
        decision = replace(decision, running=decision.running - leaving)
    # A stop can be asked for only once the run has been seen, so a start needs that much more time.
    too_late = frozenset(e.index for e in at_hand if e.index not in state.running and _is_too_late(e, at)) - leaving
    decision, leaving = replace(decision, running=decision.running - too_late), leaving | too_late
    if leaving == choices:
        is_low = stored_kwh < endurance.need_kwh(at, reliance._replace(is_cautious=False))
        return _running(site, state, limits, decision, choices) if is_low else decision

    # They may not come when first asked, so there has to be time to ask again.
    late_s = max(2 * engine.attendant.slack_s for engine in at_hand if engine.attendant)
    wait_s = max(late_s, _LEFT_IN_PEACE_S) if choices & state.running else late_s
    need_kwh = endurance.need_kwh(at, reliance._replace(not_for_s=wait_s))
    has_room = not all(battery.is_full(state, within=0.01) for battery in plant.batteries)
    if not (has_room and stored_kwh - limits.keep_kwh < need_kwh and need_kwh + limits.keep_kwh > TINY_KW):
        return decision
    decision = _running(site, state, limits, decision, choices - leaving)
    most_kw = sum(limits.most_kw.get(index, 0.0) for index in decision.running)
    return replace(
        decision,
        battery_kw=state.net_kw + sum(decision.deferred_kw) - decision.clip_kw - most_kw,
        reason=say("the generator charges the battery while somebody is there"),
        battery_mode=None,
        each_battery_kw=(),
    )


def _is_too_late(engine: Engine, at: float) -> bool:
    assert engine.attendant is not None
    stop_at = at + engine.attendant.takes_s + engine.attendant.slack_s
    return engine.is_at_last_call(stop_at) or not engine.can_be_switched(stop_at)


def _running(site: Site, state: State, limits: Limits, decision: Decision, choices: frozenset[int]) -> Decision:
    """With at least one of these engines, and enough of them for the load."""
    running = decision.running | (choices & state.running)
    least_kw = sum(limits.most_kw.get(index, 0.0) for index in running - choices) + 2 * TINY_KW
    return replace(decision, running=add_engines(site, state, limits, running, max(state.net_kw, least_kw), choices))
