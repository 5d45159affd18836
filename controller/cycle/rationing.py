"""Protects essential loads and lifelines against a battery that runs out before morning, whatever the strategy.

Everyone is served for as long as the batteries hold more than those will need. Then the rest of the load is shed, and
lifelines last. It begins half an hour early, since slow meters take their time and a late person takes longer.

A peak that supply will not meet is seen coming too, since slow meters could not stop that overload once it is there.
"""

from dataclasses import replace

from controller.components.engine.commitment import add_engines
from controller.components.microgrid import Microgrid
from controller.data.alarm import LOAD_UNKNOWN
from controller.data.decision import Decision, Peak
from controller.data.limits import TINY_KW, Limits
from controller.data.state import State
from controller.forecast.endurance import Reliance, Served
from controller.site.model import Site
from controller.strategies.base import Strategy
from drivers.sayings import say

_EASES_IN_HOURS = 0.5
_MARGIN_S = {Served.ESSENTIAL: 1800.0, Served.LIFELINES: 3600.0, Served.ALL: 1800.0}
"""Shedding on slow meters is rough, so the batteries are to outlast the night by this much."""
_PEAK_AHEAD_S = 900.0
_AMPLE_FUEL_HOURS = 24.0


def with_rationing(site: Site, strategy: Strategy, state: State, limits: Limits, decision: Decision) -> Decision:
    is_seen = not (state.awaits_devices or LOAD_UNKNOWN in state.doubts) and all(now.known for now in state.batteries)
    if not (site.batteries and state.clippable.any() and state.time_is_sure and is_seen):
        return decision
    endurance = strategy.lookahead.endurance(state)
    if not endurance.knows_the_firm_load:
        return decision
    net_kw, sheddable_then_kw = endurance.peak_kw(state.time, state.time + _PEAK_AHEAD_S)
    if (short_kw := net_kw - limits.on_call_kw - sum(limits.most_kw.values()) - sum(limits.discharge_kw)) > 0:
        decision = replace(decision, coming_peak=Peak(sheddable_then_kw, short_kw))
    reliance, fuel_kwh = _counted_on(Microgrid.of(site), state, strategy.lookahead.usable(state))

    def spare_kw(served: Served) -> float:
        need_kwh = endurance.need_kwh(state.time, reliance._replace(served=served, sun_late_s=_MARGIN_S[served]))
        return (sum(limits.stored_kwh) + fuel_kwh - need_kwh) / _EASES_IN_HOURS

    if (lack_kw := -spare_kw(Served.ALL)) <= 0:
        return decision
    sheddable_kw = float(state.demand_kw[state.clippable].sum())
    beyond_lifelines_kw = sheddable_kw - float(site.roll.protected_kw(state.demand_kw)[state.clippable].sum())
    # Beyond what they have to spare, the batteries give only what other supply leaves of the load that is kept.
    draw_kw = state.net_kw - _supply_kw(limits, decision.running | limits.must_run)
    for_lifelines_kw = min(beyond_lifelines_kw, draw_kw) - spare_kw(Served.LIFELINES)
    for_essentials_kw = min(sheddable_kw, draw_kw) - spare_kw(Served.ESSENTIAL)
    # Lifelines that cannot last are still kept up, until the essential load needs all that is left.
    if (clip_kw := min(lack_kw, for_lifelines_kw, max(beyond_lifelines_kw, for_essentials_kw))) <= TINY_KW:
        return decision
    # No engine rests while customers go without, and nothing is shed that could not be stored.
    running = add_engines(site, state, limits, decision.running, state.net_kw, limits.welcome)
    supply_kw = _supply_kw(limits, running)
    clip_kw = max(min(clip_kw, sheddable_kw, state.net_kw - supply_kw + sum(limits.charge_kw)), decision.clip_kw)
    if clip_kw <= TINY_KW:
        return replace(decision, running=running)
    return replace(
        decision,
        running=running,
        battery_kw=state.net_kw - clip_kw - supply_kw,
        clip_kw=clip_kw,
        deferred_kw=(),
        reason=say("customers are limited, so that essential loads and lifelines last until supply returns"),
        battery_mode=None,
        each_battery_kw=(),
    )


def _supply_kw(limits: Limits, running: frozenset[int]) -> float:
    return limits.on_call_kw + sum(limits.most_kw.get(index, 0.0) for index in running)


def _counted_on(plant: Microgrid, state: State, usable: frozenset[int]) -> tuple[Reliance, float]:
    """The engines, and the energy in the tanks of those that will run dry within the day."""
    counted, fuel_kwh = set(usable - (state.unanswered - state.running)), 0.0
    for tank in plant.tanks:
        fed = [engine for engine in tank.engines if engine.index in counted]
        spare_l = max(tank.spec.spare_l(state.fuel_l[tank.name]), 0.0)
        flows_l = [engine.spec.litres_per_hour(engine.spec.rated_kw) for engine in fed]
        if spare_l < _AMPLE_FUEL_HOURS * sum(flows_l):
            counted.difference_update(engine.index for engine in fed)
            if all(engine.attendant is None or engine.now(state).running for engine in fed):
                fuel_kwh += spare_l * sum(engine.spec.rated_kw for engine in fed) / sum(flows_l)
    waited_for = [engine for engine in plant.attended if engine.index in counted - state.running]
    wait_s = max((engine.attendant.takes_s for engine in waited_for if engine.attendant), default=0.0)
    attended = frozenset(engine.index for engine in waited_for)
    return Reliance(Served.ALL, frozenset(counted) - attended, attended, wait_s), fuel_kwh
