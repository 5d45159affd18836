"""Customers' meters. An ideal one holds a home at its limit; a real one trips the home that stays above it."""

import numpy as np

from controller.arrays import Floats
from controller.site.roll import Roll

_RETRIES = 5
_TASMOTA_HOLD_S, _TASMOTA_WAIT_S = 10.0, 30.0
"""Its defaults: it trips after 10 s, tries again after 30 s, and stays off after 5 tries."""
_SPARKMETER_WAIT_S = 10.0


class SimMeters:
    def __init__(self, roll: Roll, unreachable_share: float) -> None:
        count = len(roll.peak_kw)
        self.limit_kw: Floats = np.full(count, np.inf)
        self.reachable = np.ones(count, dtype=bool)
        lost = np.random.default_rng(0).permutation(np.flatnonzero(~roll.essential))
        self.reachable[lost[: round(unreachable_share * len(lost))]] = False
        self._trips = roll.trips
        self._hold_s = np.where(roll.trips_after_s > 0, roll.trips_after_s, _TASMOTA_HOLD_S)
        self._try_s = self._hold_s + np.where(roll.shares_limit, _SPARKMETER_WAIT_S, _TASMOTA_WAIT_S)
        self._over_s: Floats = np.zeros(count)

    def set_limit(self, index: int, limit_kw: float) -> None:
        self.limit_kw[index], self._over_s[index] = limit_kw, 0.0

    def set_limits(self, limit_kw: Floats) -> None:
        limit_kw = np.where(self.reachable, limit_kw, self.limit_kw)
        self._over_s[limit_kw != self.limit_kw] = 0.0
        self.limit_kw = limit_kw

    def draw(self, demand_kw: Floats, seconds: float) -> Floats:
        if not len(demand_kw):
            return demand_kw
        drawn_kw = np.minimum(demand_kw, self.limit_kw)
        if not self._trips.any():
            return drawn_kw
        over = self._trips & (demand_kw > self.limit_kw + 1e-9) & (self.limit_kw > 0)
        # Someone at home resets a locked-out meter once their use is under the limit again.
        before, self._over_s = self._over_s, np.where(over, self._over_s + seconds, 0.0)
        if seconds > _TASMOTA_WAIT_S:
            return np.where(over, 0.0, drawn_kw)  # Over a long step, the few seconds of retries are left out.
        return np.where(over, demand_kw * (self._lit_s(self._over_s) - self._lit_s(before)) / seconds, drawn_kw)

    def _lit_s(self, over_s: Floats) -> Floats:
        """How much of the time spent over the limit was spent with the relay closed."""
        tries, into_s = np.divmod(np.minimum(over_s, _RETRIES * self._try_s + self._hold_s), self._try_s)
        return np.asarray(tries * self._hold_s + np.minimum(into_s, self._hold_s))
