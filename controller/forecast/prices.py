"""Import prices, as far ahead as they are known."""

from dataclasses import dataclass, field

import numpy as np

from controller.arrays import Floats
from controller.site.fields import DAY_S
from controller.site.model import Site

_KEPT_S = 8 * DAY_S
_LONGEST_HELD_S = 2 * 3600.0


@dataclass(frozen=True)
class Prices:
    """Published prices, which replace the tariff. Each holds for `step_s` from its time."""

    times: Floats = field(default_factory=lambda: np.zeros(0))
    values: Floats = field(default_factory=lambda: np.zeros(0))
    step_s: float = _LONGEST_HELD_S

    def merged(self, times: Floats, values: Floats, step_s: float) -> "Prices":
        """These prices with newer ones laid over them."""
        kept = (self.times > times[-1] - _KEPT_S) & ((self.times < times[0]) | (self.times > times[-1]))
        joined = np.concatenate([self.times[kept], times])
        order = np.argsort(joined, kind="stable")
        return Prices(joined[order], np.concatenate([self.values[kept], values])[order], step_s)

    def at(self, site: Site, time: float) -> float:
        """The published price; else the latest for that time of day; else the tariff."""
        if len(self.times):
            days_beyond = max(np.ceil((time + 1e-3 - self.times[-1] - self.step_s) / DAY_S), 0.0)
            moment = time - days_beyond * DAY_S + 1e-3
            index = int(self.times.searchsorted(moment)) - 1
            if index >= 0 and moment - self.times[index] < self.step_s and days_beyond * DAY_S < _KEPT_S:
                return float(self.values[index])
        return site.grid.price_at(site.local(time)) if site.grid else 0.0
