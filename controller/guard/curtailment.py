"""Limits sources that could drive engines as motors, or export more than is allowed.

Whatever forms the bus, be it the grid, the sets or a battery, has a floor. What it gives above that is the *slack*, and

    room = what the sources give + slack

The two are not read at the same instant. An inverter's power may be seconds old, so after each change of the limit the
sum is wrong for a while, and a limit that followed it would swing ever wider. So:

- The limit rises only as far as every sum of the last few seconds allows, and never by more than the slack.
- It is cut in the cycle that sees the slack go under zero. A small lack makes a small cut, whatever the sum says.

A load meter is not needed. Where there is one it gives a second sum, and the lower holds, so that no one instrument
that sticks can lead the limit astray. Nothing depends on an inverter's word that it is throttled.
"""

from math import exp, inf
from typing import NamedTuple

from controller.components.microgrid import Microgrid
from controller.components.source import Source
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.limits import Limits
from controller.data.state import State
from controller.economics.costing import Costing
from controller.recent import Recent
from controller.units import DAY_S
from drivers.sayings import say

_LEAST_AGE_S = 5.0
_SPARE_FOR_S = 60.0
"""While there is slack, a limit that is too high does no harm yet. It comes down once any reading has caught up."""
_WANDER = 0.05
"""Of the sets' floor. A load that wanders this little is followed in good time, and not at once."""
_CUT_GAIN = 4.0
"""In one cycle the limit falls by at most so many times the lack of slack."""
_BATTERY_FOLLOWS_S = 3.0
_HEADROOM, _UNDER_LIMIT, _OVER_LIMIT = 0.03, 0.01, 0.03
"""Shares of one source's rating: what it gets over its own best, and how far from its limit it counts as off it."""
_STORED_MARGIN, _STORED_STEP = 0.8, 0.1
_WRITES_A_RAISE = 3
"""A raise, the cut that may follow it, and one to spare."""
_BACKFED_S, _BACKFED_FADES_S = 30.0, 600.0
"""A load that drops feeds back for two or three seconds. So much within some minutes is a fault."""


class _Former(NamedTuple):
    """What forms the bus."""

    names: list[str]
    floor_kw: float
    wander_kw: float
    backfed_under_kw: float


class _Steered:
    """One source, with its limits and its readings of late."""

    def __init__(self, source: Source, window_s: float) -> None:
        self.source, self.rating_kw = source, source.spec.ac_rating_kw
        self.fallback_kw = source.spec.fallback_kw
        self.limit_kw = self.fallback_kw if source.stored_writes_a_day else self.rating_kw
        self.power_kw, self.is_heard = 0.0, False
        self._limits_kw, self._powers_kw = Recent(window_s), Recent(window_s)

    def look(self, state: State) -> None:
        power_kw = state.power_kw.get(self.source.name)
        self.power_kw, self.is_heard = max(power_kw or 0.0, 0.0), power_kw is not None
        self._limits_kw.add(state.uptime_s, self.limit_kw)
        self._powers_kw.add(state.uptime_s, self.power_kw)

    @property
    def obeys(self) -> bool:
        """An order that has not had time to act is no failure yet."""
        return self.is_heard and self.power_kw <= self._limits_kw.most + _OVER_LIMIT * self.rating_kw

    @property
    def could_use_kw(self) -> float:
        """One that has stayed under its limit has no more sun, and leaves its share to the others."""
        lacks_sun = self._powers_kw.most < self._limits_kw.least - _UNDER_LIMIT * self.rating_kw
        return min(self._powers_kw.most + _HEADROOM * self.rating_kw if lacks_sun else inf, self.rating_kw)


class Curtailer:
    def __init__(self, plant: Microgrid) -> None:
        limited = [source for source in plant.sources if source.fallback_kw is not None]
        window_s = max(max(source.stale_after_s, _LEAST_AGE_S) + source.acts_within_s for source in limited)
        self._all = [_Steered(source, window_s) for source in limited]
        self._quick = [each for each in self._all if not each.source.stored_writes_a_day]
        self._stored = [each for each in self._all if each not in self._quick]
        self._following: list[_Steered] = []
        self._sure_room_kw, self._slack_kw = Recent(window_s), Recent(window_s)
        self._room_kw = Recent(max(window_s, _SPARE_FOR_S))
        writes = min((each.source.stored_writes_a_day for each in self._stored), default=_WRITES_A_RAISE)
        self._lasting_room_kw, self._stored_at = Recent(DAY_S * _WRITES_A_RAISE / writes), 0.0
        self._short_s = self._backfed_s = 0.0

    def battery_power(self, plant: Microgrid, state: State, limits: Limits, floor_kw: float, wanted_kw: float) -> float:
        """Batteries take a surplus first. Their setpoint goes by the slack, which no late reading upsets."""
        former = _former(plant, state, floor_kw)
        batteries_kw, former_kw = _total_kw(state, [b.name for b in plant.batteries]), _total_kw(state, former.names)
        if batteries_kw is None or former_kw is None or not former.names:
            return wanted_kw
        return min(wanted_kw, max(batteries_kw + former_kw - former.floor_kw, -sum(limits.charge_kw)))

    def limits(
        self, plant: Microgrid, state: State, limits: Limits, floor_kw: float, battery_kw: float
    ) -> tuple[float | None, ...]:
        """`floor_kw` is the least that the sets on load are to give, and `battery_kw` the batteries' setpoint."""
        for each in self._all:
            each.look(state)
        following = [each for each in self._quick if each.obeys]
        # A battery can be charged while the loads are dark, and the sun may be all that can end the blackout.
        nothing_takes_power = state.dark and not plant.batteries
        if following != self._following or nothing_takes_power:
            for window in (self._sure_room_kw, self._slack_kw, self._room_kw):
                window.clear()
        self._following = following

        former = _former(plant, state, floor_kw)
        slack_kw, slack_by_load_kw = self._slacks_kw(plant, state, limits, former, battery_kw)
        if nothing_takes_power or slack_kw == slack_by_load_kw == inf:
            # Inverters come back after a break at whatever limit they have.
            for each in self._quick:
                each.limit_kw = 0.0 if nothing_takes_power else each.fallback_kw
        else:
            self._steer(state, slack_kw, slack_by_load_kw, former.wander_kw)
        own = {each.source.index: each.limit_kw for each in self._all}
        return tuple(own.get(source.index) for source in plant.sources)

    def alarms(self, state: State) -> dict[AlarmKey, str]:
        if self._backfed_s < _BACKFED_S:
            return {}
        if state.grid_up:
            return {AlarmKind.BACKFEED.of(): say("more is exported than is allowed, in spite of the sources' limits")}
        return {AlarmKind.BACKFEED.of(): say("power flows back into the generators, in spite of the sources' limits")}

    def _slacks_kw(
        self, plant: Microgrid, state: State, limits: Limits, former: _Former, battery_kw: float
    ) -> tuple[float, float]:
        """By the meters of what forms the bus, and by the load's. Infinite where those are silent."""
        batteries = [battery.name for battery in plant.batteries]
        former_kw, batteries_kw = _total_kw(state, former.names), _total_kw(state, batteries)
        self._watch_for_backfeed(state, former, former_kw)
        floor_kw, battery_floor_kw = former.floor_kw, -sum(limits.charge_kw)
        grid = plant.grid if state.grid_up else None
        if grid and (paying_kw := grid.import_that_pays_kw(Costing.at(plant.site, state), state)) is not None:
            floor_kw, battery_floor_kw = max(floor_kw, paying_kw), battery_kw
        if batteries_kw is None or self._short_s > _BATTERY_FOLLOWS_S + state.reaction_s:
            battery_floor_kw = batteries_kw or 0.0  # It is not heard, or does not take what it is told to.

        is_read = former_kw is not None and (batteries_kw is not None or bool(former.names))
        slack_kw = (former_kw or 0.0) + (batteries_kw or 0.0) - floor_kw - battery_floor_kw
        if not state.load_is_metered:
            return slack_kw if is_read else inf, inf
        unexplained_kw = (state.drawn_kw or 0.0) + sum(load.power_kw for load in state.deferrables)
        unexplained_kw -= sum(filter(None, state.power_kw.values()))
        if is_read:
            return slack_kw, slack_kw + unexplained_kw
        # With only the load to go by, a source that is not heard may be giving all that it has.
        unheard_kw = sum(s.spec.ac_rating_kw for s in plant.sources if state.power_kw.get(s.name) is None)
        heard_kw = sum(state.power_kw.get(name) or 0.0 for name in (*former.names, *batteries))
        return inf, heard_kw + unexplained_kw - unheard_kw - floor_kw - battery_floor_kw

    def _watch_for_backfeed(self, state: State, former: _Former, former_kw: float | None) -> None:
        is_measured = former_kw is not None and bool(former.names) and not state.dark
        lack_kw = former.floor_kw - (former_kw or 0.0) if is_measured else 0.0
        self._short_s = self._short_s + state.step_s if lack_kw > former.wander_kw else 0.0
        is_backfed = is_measured and (former_kw or 0.0) < former.backfed_under_kw
        faded_s = self._backfed_s * exp(-state.step_s / _BACKFED_FADES_S)
        self._backfed_s = min(faded_s + is_backfed * min(state.step_s, 1.0), 1.2 * _BACKFED_S)

    def _steer(self, state: State, slack_kw: float, slack_by_load_kw: float, wander_kw: float) -> None:
        following, least_slack_kw = self._following, min(slack_kw, slack_by_load_kw)
        given_kw, limit_kw = sum(each.power_kw for each in following), sum(each.limit_kw for each in following)
        room_kw, room_by_load_kw = given_kw + least_slack_kw, given_kw + slack_by_load_kw
        # No source gives more than its limit, so a reading above that is old, and no reason to raise it.
        self._sure_room_kw.add(state.uptime_s, min(min(given_kw, limit_kw) + slack_kw, room_by_load_kw))
        self._slack_kw.add(state.uptime_s, least_slack_kw)
        self._room_kw.add(state.uptime_s, room_kw)
        limit_kw = min(max(limit_kw, self._sure_room_kw.least), self._room_kw.most)
        has_lacked = self._slack_kw.most < 0
        if slack_kw < (0.0 if has_lacked else -wander_kw):
            limit_kw = min(limit_kw, max(given_kw + slack_kw, limit_kw + _CUT_GAIN * slack_kw))
        if slack_by_load_kw < (0.0 if has_lacked else -wander_kw):
            limit_kw = min(limit_kw, room_by_load_kw)
        _share(following, max(limit_kw, 0.0))

        lagging = [each for each in self._quick if each.is_heard and each not in following]
        for each in self._quick:
            if each in lagging:
                each.limit_kw = min(each.limit_kw, max(each.power_kw + min(room_kw, 0.0) / len(lagging), 0.0))
            elif not each.is_heard:
                each.limit_kw = each.fallback_kw
        if self._stored:
            self._steer_stored(state, room_kw, must_cut=room_kw < -wander_kw)

    def _steer_stored(self, state: State, room_kw: float, must_cut: bool) -> None:
        """A limit in flash is raised a few times a day, to a room that has lasted hours. A cut goes to the fallback."""
        lasting = self._lasting_room_kw
        lasting.add(state.uptime_s, room_kw + sum(each.power_kw for each in self._stored))
        share = min(_STORED_MARGIN * lasting.least / sum(each.rating_kw for each in self._stored), 1.0)
        may_rise = state.uptime_s - self._stored_at >= lasting.seconds
        for each in self._stored:
            if must_cut:
                each.limit_kw = each.fallback_kw
            elif may_rise and share > each.limit_kw / each.rating_kw + _STORED_STEP:
                each.limit_kw, self._stored_at = share * each.rating_kw, state.uptime_s


def _former(plant: Microgrid, state: State, sets_floor_kw: float) -> _Former:
    """It has no names while the batteries alone form the bus."""
    margin_kw = plant.renewables.margin_kw
    if plant.grid and state.grid_up:
        grid = plant.grid.spec
        import_kw = min(margin_kw if grid.import_margin_kw is None else grid.import_margin_kw, state.renewable_kw)
        return _Former(
            [grid.name], import_kw - grid.export_kw, max(import_kw, margin_kw) / 2, -grid.export_kw - margin_kw
        )
    unheard = [engine for engine in plant.engines if state.power_kw.get(engine.name) is None]
    if plant.batteries and not (unheard or any(now.online for now in state.generators)):
        return _Former([], margin_kw, margin_kw / 2, -inf)
    floor_kw = max(sets_floor_kw + sum(engine.spec.least_kw for engine in unheard), margin_kw)
    return _Former([engine.name for engine in plant.engines], floor_kw, max(_WANDER * floor_kw, margin_kw / 2), 0.0)


def _total_kw(state: State, names: list[str]) -> float | None:
    each_kw = [state.power_kw.get(name) for name in names]
    return None if None in each_kw else sum(filter(None, each_kw))


def _share(sources: list[_Steered], total_kw: float) -> None:
    """By rating, but that none gets more than it could use until all have that much."""
    left_kw, ratings_kw = total_kw, sum(each.rating_kw for each in sources)
    for each in sorted(sources, key=lambda each: each.could_use_kw / each.rating_kw):
        each.limit_kw = min(each.could_use_kw, left_kw * each.rating_kw / max(ratings_kw, each.rating_kw))
        left_kw, ratings_kw = left_kw - each.limit_kw, ratings_kw - each.rating_kw
    unused_kw = sum(each.rating_kw - each.limit_kw for each in sources)
    for each in sources if left_kw > 0 and unused_kw > 0 else ():
        each.limit_kw += (each.rating_kw - each.limit_kw) * min(left_kw / unused_kw, 1.0)
