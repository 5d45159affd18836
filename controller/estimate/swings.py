"""Learns how much of the sun a cloud can take, and how far the load can step up, before one more set is on load.

The spinning reserve is sized from these, so they protect sets against overload. Each begins at a cautious default, and
falls under it only after a week of evidence. A larger swing than any so far counts at once.
"""

from math import inf

from controller.components.microgrid import Microgrid
from controller.data.memory import SwingMemory
from controller.data.state import CAUTIOUS, State, Swings
from controller.recent import Recent
from controller.site.model import Site

_DAYS_TO_PROVE = 7
_CLOUDY_DAYS_KEPT, _DAYS_KEPT = 30, 14
_CLOUD_MARGIN = 0.1
_STEP_MARGIN, _TOP_MARGIN = 1.1, 1.05
_A_CLOUD, _BRIGHT = 0.3, 0.3
"""A day teaches something of clouds only if the first share of the power went, from over the second of the rating."""
_DIFFUSE = 0.02
"""No cloud leaves less than this share of the light. Such a fall is inverters dropping out."""
_SETTLES_S = 10.0
"""Longer than a motor's inrush, and than the error that a late reading puts into a load worked out from the supply."""
_PICKS_UP_S = 120.0
"""After a break the load comes back all at once, and the sets' own scheme has every set on for that."""
_HOUR_IS_SEEN_S = 1800.0


class SwingLearner:
    def __init__(self, site: Site, memory: SwingMemory) -> None:
        self._site, self._memory = site, memory
        within_s = max(engine.acts_within_s for engine in Microgrid.of(site).engines) + _SETTLES_S
        self._sun_kw, self._load_kw, self._low_kw = Recent(within_s), Recent(_SETTLES_S), Recent(within_s + _SETTLES_S)
        self._throttled_at = self._broken_at = -inf
        self._grid_was_up: bool | None = None
        self._hour: int | None = None
        self._seen_s = self._step_kw = self._top_kw = self._cloud_share = 0.0
        """So far: the first three in this hour, and the last in this day."""
        self.swings = self._as_known()

    def learn(self, state: State) -> None:
        has_transferred = self._grid_was_up not in (None, state.grid_up)
        self._grid_was_up = state.grid_up
        if state.dark or has_transferred:
            self._broken_at = state.uptime_s
        is_seen_whole = state.time_is_sure and state.load_exact and None not in state.power_kw.values()
        if not is_seen_whole or state.uptime_s - self._broken_at < _PICKS_UP_S:
            for window in (self._sun_kw, self._load_kw, self._low_kw):
                window.clear()
            return
        before = self._hour, self._step_kw, self._cloud_share
        self._follow_the_clock(self._site.local(state.time).hour)
        self._watch_the_load(state)
        self._watch_the_sun(state)
        if before != (self._hour, self._step_kw, self._cloud_share):
            self.swings = self._as_known()

    def _watch_the_load(self, state: State) -> None:
        """A step runs from one level that lasted to another."""
        self._load_kw.add(state.uptime_s, state.load_kw)
        self._low_kw.add(state.uptime_s, self._load_kw.most)
        self._step_kw = max(self._step_kw, self._load_kw.least - self._low_kw.least)
        self._top_kw = max(self._top_kw, self._load_kw.least)
        self._seen_s += state.step_s

    def _watch_the_sun(self, state: State) -> None:
        """A fall counts only if it has ended under our own limit."""
        self._sun_kw.add(state.uptime_s, state.renewable_kw)
        if state.may_hide_renewables:
            self._throttled_at = state.uptime_s
        top_kw, is_the_suns = self._sun_kw.most, state.uptime_s - self._throttled_at > _SETTLES_S
        if is_the_suns and top_kw > _BRIGHT * self._site.sources_ac_kw and state.renewable_kw > _DIFFUSE * top_kw:
            self._cloud_share = max(self._cloud_share, 1 - state.renewable_kw / top_kw)

    def _follow_the_clock(self, hour: int) -> None:
        memory, last = self._memory, self._hour
        self._hour = hour
        if last is None or hour == last:
            return
        is_a_record = self._step_kw > max(memory.steps_kw.get(last, []), default=0.0)
        if self._seen_s >= _HOUR_IS_SEEN_S or is_a_record:
            memory.steps_kw[last] = [*memory.steps_kw.get(last, []), round(self._step_kw, 2)][-_DAYS_KEPT:]
            memory.tops_kw[last] = [*memory.tops_kw.get(last, []), round(self._top_kw, 2)][-_DAYS_KEPT:]
        self._seen_s = self._step_kw = self._top_kw = 0.0
        if hour < last:
            if self._cloud_share >= _A_CLOUD:
                memory.cloud_shares = [*memory.cloud_shares, round(self._cloud_share, 3)][-_CLOUDY_DAYS_KEPT:]
            self._cloud_share = 0.0

    def _as_known(self) -> Swings:
        """Each hour also takes the worst of its neighbours, since a shift may begin early or late."""
        memory = self._memory
        cloud_share = max([self._cloud_share, *memory.cloud_shares]) + _CLOUD_MARGIN
        if len(memory.cloud_shares) < _DAYS_TO_PROVE:
            cloud_share = max(cloud_share, CAUTIOUS.cloud_share)
        steps_kw, tops_kw = [], []
        for hour in range(24):
            around = [(hour + offset) % 24 for offset in (-1, 0, 1)]
            seen_kw = [kw for each in around for kw in memory.steps_kw.get(each, [])]
            steps_kw.append(_STEP_MARGIN * max([self._step_kw if self._hour in around else 0.0, *seen_kw]))
            is_proven = len(memory.tops_kw.get(hour, [])) >= _DAYS_TO_PROVE
            highest_kw = max((kw for each in around for kw in memory.tops_kw.get(each, [])), default=0.0)
            tops_kw.append(_TOP_MARGIN * highest_kw if is_proven else None)
        return Swings(min(cloud_share, 1.0), tuple(steps_kw), tuple(tops_kw))
