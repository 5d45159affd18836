"""Estimates each customer's demand, from meters that report late and whose limits hide what is wanted."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.site.model import Site

_AT_LIMIT = 0.97
_OVER_LIMIT = 1.1
_TAKES_S = 60.0
"""A meter that still lets more through this long after a limit has not taken it."""
_QUIET_S = 330.0


class Demand(NamedTuple):
    wanted_kw: Floats
    drawn_kw: float
    """By all the customers that are heard, together."""
    clippable: Flags


class Meters:
    def __init__(self, site: Site, memory: Memory) -> None:
        self._roll, count = site.roll, len(site.meters)
        self._limit_kw = memory.limits_kw(site.meters)
        self._raised_at: Floats = np.full(count, -np.inf)
        self._lowered_at: Floats = np.full(count, -np.inf)
        self._held = np.zeros(count, dtype=bool)
        self._wanted_kw: Floats = self._roll.peak_kw
        self._free_kw: Floats = self._roll.peak_kw
        """What each customer last drew while no limit was holding it back."""

    def limited(self, uptime_s: float, limit_kw: Floats) -> None:
        if limit_kw is not self._limit_kw:
            self._raised_at = np.where(limit_kw > self._limit_kw, uptime_s, self._raised_at)
            self._lowered_at = np.where(limit_kw < self._limit_kw, uptime_s, self._lowered_at)
            self._limit_kw = limit_kw

    def demand(self, snapshot: Snapshot, uptime_s: float, dark: bool) -> Demand:
        roll, limit_kw = self._roll, self._limit_kw
        if not len(limit_kw):
            return Demand(self._wanted_kw, 0.0, self._held)
        heard = ~np.isnan(snapshot.meter_kw)
        sheddable = heard & roll.sheddable
        if snapshot.meter_demand_kw is not None:
            return Demand(
                np.where(heard, snapshot.meter_demand_kw, 0.0), float(np.nansum(snapshot.meter_kw)), sheddable
            )
        if dark:
            # Meters that the blackout has silenced will take their limits as they come back.
            self._held, self._raised_at = roll.sheddable, np.full(len(heard), uptime_s)
            return Demand(np.where(self._held, roll.peak_kw, self._wanted_kw), 0.0, self._held)

        read_kw, read_at = np.where(heard, np.maximum(snapshot.meter_kw, 0.0), 0.0), uptime_s - snapshot.meter_age_s
        has_had_time = read_at > self._lowered_at + _TAKES_S + snapshot.reaction_s
        defiant = has_had_time & (read_kw > _OVER_LIMIT * limit_kw + 1e-3)
        # A customer at the limit, or whose meter has tripped, may want more. That is assumed until the meter reports
        # a load below a higher limit.
        at_limit = read_kw >= _AT_LIMIT * limit_kw
        tripped = np.isfinite(limit_kw) & (read_kw == 0) & (self._free_kw > limit_kw)
        unreported = (read_at <= self._raised_at + snapshot.reaction_s) & (uptime_s < self._raised_at + _QUIET_S)
        may_still_be_held = self._held & unreported
        self._held = heard & ~defiant & (at_limit | tripped | may_still_be_held)
        self._free_kw = np.where(heard & ~self._held, read_kw, self._free_kw)
        guess_kw = np.where(roll.clippable & ~roll.trips, roll.peak_kw, np.maximum(self._free_kw, roll.peak_kw / 4))
        self._wanted_kw = np.where(self._held, np.maximum(guess_kw, read_kw), read_kw)
        # Taking a new limit as obeyed errs on the safe side: the rest of the load then seems larger, not smaller.
        drawn_kw = np.where(defiant, read_kw, np.minimum(read_kw, limit_kw))
        return Demand(self._wanted_kw, float(drawn_kw.sum()), sheddable & ~defiant)
