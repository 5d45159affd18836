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
_FULL_WITHIN = 0.01


def with_attendance(site: Site, strategy: Strategy, state: State, limits: Limits, decision: Decision) -> Decision:
    plant, at = Microgrid.of(site), state.time
    at_hand = [engine for engine in plant.attended if engine.index in limits.most_kw and engine.can_be_switched(at)]
    if not (at_hand and state.time_is_sure and all(now.known for now in state.batteries)):
        return decision
    endurance, usable = strategy.lookahead.endurance(state), strategy.lookahead.usable(state)
    attended = usable.intersection(engine.index for engine in plant.attended)
    has_chosen_to_shed = decision.clip_kw > 0 or bool(decision.scarcity.fuel_premium)
    reliance = Reliance(Served.LIFELINES if has_chosen_to_shed else Served.ALL, usable - attended, attended)
    # They may not come when first asked, so there has to be time to ask again.
    late_s = max(engine.attendant.overdue_after_s for engine in at_hand if engine.attendant)
    for_the_night = frozenset(engine.index for engine in at_hand if _would_be_left_running(engine, state))
    choices = frozenset(engine.index for engine in at_hand) - for_the_night

    if for_the_night:
        # A whole night's run is too much to pay for keeping the batteries out of the margin above their cut-out.
        left_kwh = sum(battery.kwh_above_cut_out(state) for battery in plant.batteries)
        likely = reliance._replace(is_cautious=False, not_for_s=late_s)
        if left_kwh >= endurance.need_kwh(at, likely._replace(served=Served.ALL)):
            decision = replace(decision, running=decision.running - for_the_night)
        elif left_kwh < endurance.need_kwh(at, likely):
            decision = _with_one_of(for_the_night, site, state, limits, decision)
    if not choices or all(battery.is_full(state, within=_FULL_WITHIN) for battery in plant.batteries):
        return decision

    wait_s = max(late_s, _LEFT_IN_PEACE_S) if choices & state.running else late_s
    need_kwh = endurance.need_kwh(at, reliance._replace(not_for_s=wait_s))
    if need_kwh <= TINY_KW or need_kwh <= sum(limits.stored_kwh) - limits.keep_kwh:
        return decision
    decision = _with_one_of(choices, site, state, limits, decision)
    most_kw = sum(limits.most_kw.get(index, 0.0) for index in decision.running)
    return replace(
        decision,
        battery_kw=state.net_kw + sum(decision.deferred_kw) - decision.clip_kw - most_kw,
        reason=say("the generator charges the battery while somebody is there"),
        battery_mode=None,
        each_battery_kw=(),
    )


def _would_be_left_running(engine: Engine, state: State) -> bool:
    """If it ran now. A stop can be asked for only once the run has been seen, so a start needs that much more time."""
    assert engine.attendant is not None
    if engine.is_at_last_call(state.time) or engine.now(state).running:
        return engine.is_at_last_call(state.time)
    stop_at = state.time + engine.attendant.overdue_after_s
    return engine.is_at_last_call(stop_at) or not engine.can_be_switched(stop_at)


def _with_one_of(choices: frozenset[int], site: Site, state: State, limits: Limits, decision: Decision) -> Decision:
    """With at least one of these engines, and enough of them for the load."""
    running = decision.running | (choices & state.running)
    more_than_the_others_kw = sum(limits.most_kw.get(index, 0.0) for index in running - choices) + 2 * TINY_KW
    need_kw = max(state.net_kw, more_than_the_others_kw)
    return replace(decision, running=add_engines(site, state, limits, running, need_kw, choices))
