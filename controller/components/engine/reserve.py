"""Spinning reserve, for sets that carry the bus beside sources which can vanish. It protects them against overload.

One more set takes half a minute to come, and an overloaded one trips within seconds. So the sets on load must be able
to take, within their overload rating, either of these at any moment:

    a cloud and the largest step of load together     load + step - the sun that a cloud leaves
    gridkeeper falling silent                         load - the sources' fallback

Sets that start themselves keep their own scheme, which sees only the load that is on them. We add to it by a remote
start. Where there is none, we leave them so much load that the scheme keeps, or calls, the set that is needed.
"""

from collections import defaultdict
from collections.abc import Collection
from math import inf
from typing import NamedTuple

from controller.components.engine.unit import Engine
from controller.components.microgrid import Microgrid
from controller.data.limits import TINY_KW, Limits
from controller.data.state import State
from controller.recent import Recent

_OVERLOAD = 1.08
"""A prime-rated set gives 110 % for an hour (ISO 8528-1). The rest is for its meter's error."""
_UNKNOWN_STEP = 0.2
"""Of the peak load, where the site file has no `reserve_kw` and the hour's own steps are not yet known."""
_OVER_PEAK = 1.1
"""A load this far over its stated peak shows that the figure is wrong."""
_SUN_RETURNS_S = 900.0
"""A cloud takes its share of the sun's recent best, and not of what an earlier cloud has left."""
_SPARE_FOR_S, _SPARE_BY = 60.0, 1.02
"""A set is let go once it has been spare for this long, with this much room."""
_OVER_THE_CALL, _OVER_THE_SHED = 1.05, 1.02
"""A scheme sheds only after minutes without a break under its threshold, so that one needs less margin."""


class Duty(NamedTuple):
    running: frozenset[int]
    """The sets that are needed on load."""
    held: frozenset[int]
    """Those of them that get our start."""
    scheme_floor_kw: float = 0.0
    """The load under which the sets' own scheme would leave too few on."""


class Reserve:
    def __init__(self) -> None:
        self._sun_kw: dict[str, Recent] = defaultdict(lambda: Recent(_SUN_RETURNS_S))
        self._need_kw = Recent(_SPARE_FOR_S)

    def commit(self, plant: Microgrid, state: State, limits: Limits, asked: frozenset[int], clip_kw: float) -> Duty:
        """Adds to the sets that are `asked` for. Call it in every cycle."""
        if state.grid_up or not plant.keeps_reserve(state):
            self._need_kw.clear()
            return Duty(asked, asked)
        # Within a step that is longer than a start, the scheme has settled and nothing is worth remembering.
        is_settled = plant.starts_at_once(state)
        need_kw = self._rating_needed_kw(plant, state, limits, clip_kw, is_settled)
        self._need_kw.add(state.uptime_s, need_kw)
        keep_kw = need_kw if is_settled else _SPARE_BY * self._need_kw.most
        has_no_battery = not plant.batteries

        running, holdable = set(asked), asked | limits.welcome
        for engine in _in_order(plant, state, limits, holdable, is_settled):
            wanted_kw = keep_kw if engine.now(state).ordered else need_kw
            if _rating_kw(plant, running) < wanted_kw - TINY_KW or (has_no_battery and not running):
                running.add(engine.index)
        held = frozenset(index for index in running & holdable if plant.engines[index].spec.can_be_started)
        if is_settled or not (state.sets_start_themselves and has_no_battery):
            return Duty(frozenset(running), held | asked)
        floor_kw = _scheme_floor_kw(plant, state, need_kw) if _rating_kw(plant, held) < need_kw else 0.0
        return Duty(frozenset(running), _beyond_the_scheme(state, held) | asked, floor_kw)

    def _rating_needed_kw(
        self, plant: Microgrid, state: State, limits: Limits, clip_kw: float, is_settled: bool
    ) -> float:
        load_kw = state.load_kw - state.surge_kw - clip_kw
        sun_kw = best_kw = fallback_kw = 0.0
        for source in plant.sources:
            available_kw, recent_kw = source.now(state).available_kw, self._sun_kw[source.name]
            recent_kw.add(state.uptime_s, available_kw)
            if state.is_live and not state.load_is_metered and state.power_kw.get(source.name, 0.0) is None:
                load_kw += recent_kw.most  # The load is worked out from the supply, which lacks this source.
            sun_kw += available_kw
            best_kw += available_kw if is_settled else recent_kw.most
            fallback_kw += min(available_kw, inf if source.fallback_kw is None else source.fallback_kw)
        under_a_cloud_kw = min(sun_kw, (1 - state.swings.cloud_share) * best_kw)
        worst_kw = max(_after_a_step_kw(plant, state, load_kw) - under_a_cloud_kw, load_kw - fallback_kw)
        others_kw = limits.on_call_kw + limits.sustained_kw(limits.cover_s)
        loading = plant.engines[0].spec.calls_next_over if is_settled and state.sets_start_themselves else 1.0
        return max((load_kw - sun_kw - others_kw) / loading, (worst_kw - others_kw) / _OVERLOAD)


def _after_a_step_kw(plant: Microgrid, state: State, load_kw: float) -> float:
    """A motor that is already running cannot start, so no step goes past the highest load that there can be."""
    site = plant.site
    peak_kw = sum(load.rating_kw for load in site.loads)
    stated_kw, swings = site.control.reserve_kw, state.swings
    hours = [site.local(state.time).hour] if state.time_is_sure else range(24)
    step_kw, tops_kw = max(swings.steps_kw[hour] for hour in hours), [swings.tops_kw[hour] for hour in hours]
    is_known = None not in tops_kw
    stepped_kw = load_kw + max(step_kw, stated_kw or (0.0 if is_known else _UNKNOWN_STEP * (peak_kw or load_kw)))
    if is_known and load_kw < (top_kw := max(filter(None, tops_kw), default=0.0)):
        stepped_kw = min(stepped_kw, top_kw)
    return min(stepped_kw, max(peak_kw, load_kw)) if load_kw < _OVER_PEAK * peak_kw else stepped_kw


def _in_order(
    plant: Microgrid, state: State, limits: Limits, holdable: Collection[int], is_settled: bool
) -> list[Engine]:
    """The sets that can be counted on, with those that cost no start first."""

    def counts(engine: Engine) -> bool:
        would_be_called = is_settled and (engine.index in limits.most_kw or not engine.spec.can_be_started)
        is_the_schemes = state.sets_start_themselves and (engine.now(state).online or would_be_called)
        return engine.index in holdable or is_the_schemes

    def rank(engine: Engine) -> tuple[float, ...]:
        now = engine.now(state)
        return engine.index not in holdable, not now.ordered, not now.online, not now.running, now.failures

    return sorted(filter(counts, plant.engines), key=rank)


def _rating_kw(plant: Microgrid, engines: Collection[int]) -> float:
    return sum(plant.engines[index].spec.rated_kw for index in engines)


def _beyond_the_scheme(state: State, held: frozenset[int]) -> frozenset[int]:
    """The scheme makes the first start, and always keeps one set. Of more, all are held, or it would shed the rest.

    A start that is never given cannot be left behind by a gateway that dies, nor be given on a healthy grid.
    """
    is_on_the_sets = any(now.online for now in state.generators)
    return held if is_on_the_sets and len(held) > 1 else frozenset()


def _scheme_floor_kw(plant: Microgrid, state: State, need_kw: float) -> float:
    online = [engine.spec for engine in plant.engines if engine.now(state).online]
    online_kw = sum(unit.rated_kw for unit in online)
    if not online:
        return 0.0
    could_be_called = any(
        engine.is_heard(state) and not (engine.spec.can_be_started or engine.now(state).online)
        for engine in plant.engines
    )
    if online_kw < need_kw and could_be_called:
        return _OVER_THE_CALL * online[0].calls_next_over * online_kw
    one_must_not_go = online_kw - max(unit.rated_kw for unit in online) < need_kw
    rest_kw = online_kw - min(unit.rated_kw for unit in online)
    return _OVER_THE_SHED * online[0].sheds_under * rest_kw if one_must_not_go else 0.0
