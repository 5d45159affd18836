"""Follows orders to customers' meters until they have acted, so that none is given twice or taken for a failure."""

import numpy as np

from controller.arrays import Flags, Floats
from controller.site.roll import Roll

RETRIES_S = 210.0
"""A home over a tripping limit goes on and off for this long: Tasmota's five tries. SparkMeter's are over sooner."""
_PATIENCE = 2.5
"""Orders of which the feeder shows nothing get this many times their stated delay, since a queue may have missed a
round. After that the meters are taken for dead, and others are cut."""
_NOT_SHOWN, _SHOWN = 2 / 3, 0.1
"""Shares of the expected change that the feeder has yet to show."""
_PLAIN_SHARE = 0.1
"""A change of this share of the feeder's load stands out from its flicker of a few per cent."""


class Orders:
    """The limit in force at each meter lies between `tightest_kw` and `loosest_kw`.

    A meter that holds is not followed: its own reading soon shows what it has done.
    """

    def __init__(self, roll: Roll, limit_kw: Floats) -> None:
        self._roll = roll
        self.limit_kw = self.tightest_kw = limit_kw
        # A limit from before a restart may have been ordered just before it.
        self.loosest_kw: Floats = np.where(roll.acts_within_s > 0, np.inf, limit_kw)
        self._ordered_at: Floats = np.zeros(len(limit_kw))
        self.acted_at: Floats = np.full(len(limit_kw), -np.inf)
        self._not_shown, self._is_plain = 0.0, False

    @property
    def under_way(self) -> Flags:
        return self.tightest_kw < self.loosest_kw

    def give(self, uptime_s: float, limit_kw: Floats, at_once: Flags) -> None:
        changed = limit_kw != self.limit_kw
        self._ordered_at = np.where(changed, uptime_s, self._ordered_at)
        self.tightest_kw = np.where(at_once, limit_kw, np.minimum(self.tightest_kw, limit_kw))
        self.loosest_kw = np.where(at_once, limit_kw, np.maximum(self.loosest_kw, limit_kw))
        self.limit_kw = limit_kw
        if (changed & ~at_once).any():
            self._not_shown, self._is_plain = 1.0, False

    def hold_up(self, uptime_s: float) -> None:
        """Meters have no power in a blackout, so their delay begins when it ends."""
        self._ordered_at = np.where(self.under_way, uptime_s, self._ordered_at)

    def see(self, expected_kw: float, missing_kw: float, feeder_kw: float) -> None:
        """Of the change that the orders under way are expected to make at the feeder, so much is still missing."""
        self._not_shown = min(self._not_shown, missing_kw / expected_kw if expected_kw > 0 else 0.0)
        self._is_plain = expected_kw > _PLAIN_SHARE * feeder_kw

    def settle(self, uptime_s: float, reaction_s: float) -> Flags:
        """Takes the orders whose time is up as having acted. Returns the limits among them that have done nothing."""
        under_way, roll = self.under_way, self._roll
        if not under_way.any():
            return under_way
        is_a_limit = under_way & (self.limit_kw > 0) & np.isfinite(self.limit_kw)
        shows_nothing = self._not_shown > _NOT_SHOWN
        takes_s = (roll.acts_within_s + reaction_s) * (_PATIENCE if shows_nothing else 1.0) + RETRIES_S * is_a_limit
        is_seen_whole = self._is_plain and self._not_shown < _SHOWN and not is_a_limit.any()
        done = under_way & (is_seen_whole | (uptime_s >= self._ordered_at + takes_s))
        self.tightest_kw = np.where(done, self.limit_kw, self.tightest_kw)
        was_tightened = self.limit_kw < self.loosest_kw
        self.loosest_kw = np.where(done, self.limit_kw, self.loosest_kw)
        # The feeder can show that most orders have acted, but not which.
        self.acted_at = np.where(done, np.maximum(uptime_s, self._ordered_at + takes_s), self.acted_at)
        is_plainly_ignored = shows_nothing and self._is_plain
        return np.asarray(done & is_a_limit & was_tightened & is_plainly_ignored)
