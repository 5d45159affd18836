"""What customers want, judged from meters that report late and from limits that hide the truth."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.cycle.snapshot import Snapshot
from controller.site.model import Site

_AT_LIMIT = 0.97


class Demand(NamedTuple):
    wanted_kw: Floats
    drawn_kw: float
    """By all the customers that are heard, together."""
    clippable: Flags


class Meters:
    def __init__(self, site: Site) -> None:
        count = len(site.meters)
        self._peak_kw = np.array([meter.peak_kw for meter in site.meters])
        self._essential = np.array([meter.essential for meter in site.meters], dtype=bool)
        self._limit_kw: Floats = np.full(count, np.inf)
        self._raised_at: Floats = np.full(count, -np.inf)
        self._held = np.zeros(count, dtype=bool)
        self._wanted_kw: Floats = self._peak_kw

    def limited(self, time: float, limit_kw: Floats) -> None:
        if limit_kw is not self._limit_kw:
            self._raised_at = np.where(limit_kw > self._limit_kw, time, self._raised_at)
            self._limit_kw = limit_kw

    def demand(self, snapshot: Snapshot, dark: bool) -> Demand:
        if not len(self._peak_kw):
            return Demand(self._wanted_kw, 0.0, self._held)
        heard = ~np.isnan(snapshot.meter_kw)
        clippable = heard & ~self._essential
        if snapshot.meter_demand_kw is not None:
            return Demand(snapshot.meter_demand_kw, float(np.nansum(snapshot.meter_kw)), clippable)
        if dark:
            self._held = clippable
            self._raised_at = np.full(len(heard), snapshot.time)
            return Demand(np.where(clippable, self._peak_kw, self._wanted_kw), 0.0, clippable)
        read_kw = np.where(heard, np.maximum(snapshot.meter_kw, 0.0), 0.0)
        # A customer at the limit may want anything up to the peak, until a report under a higher limit says less.
        reported_since = snapshot.time - snapshot.meter_age_s > self._raised_at + snapshot.reaction_s
        waited = snapshot.time - self._raised_at > 10 * snapshot.reaction_s + 300
        self._held = heard & ((read_kw >= _AT_LIMIT * self._limit_kw) | (self._held & ~reported_since & ~waited))
        self._wanted_kw = np.where(self._held, np.maximum(self._peak_kw, read_kw), read_kw)
        # Taking a new limit as obeyed errs on the safe side: the rest of the load then seems larger, not smaller.
        return Demand(self._wanted_kw, float(np.minimum(read_kw, self._limit_kw).sum()), clippable)
