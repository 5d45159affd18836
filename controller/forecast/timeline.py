"""Values that someone else has published for stretches of time: prices, or an outside forecast."""

from dataclasses import dataclass, field

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.units import DAY_S

_KEPT_S = 60 * DAY_S
_PRICES_REPEAT_DAYS = 7


@dataclass(frozen=True)
class Timeline:
    """Each value holds from its start to its end."""

    starts: Floats = field(default_factory=lambda: np.zeros(0))
    ends: Floats = field(default_factory=lambda: np.zeros(0))
    values: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def regular(cls, starts: Floats, step_s: float, values: Floats) -> "Timeline":
        known = np.isfinite(values)
        return cls(starts[known], starts[known] + step_s, values[known])

    @property
    def until(self) -> float:
        return float(self.ends[-1]) if len(self.ends) else 0.0

    def merged(self, newer: "Timeline", since: float) -> "Timeline":
        """With `newer` laid over it from `since` on. What was said of earlier times stays, to be judged by."""
        fresh = (newer.ends > since) & np.isnan(self.at(newer.starts)) | (newer.starts >= since)
        if not fresh.any():
            return self
        first, last = newer.starts[fresh][0], newer.ends[fresh][-1]
        kept = (self.ends > since - _KEPT_S) & ((self.starts < first) | (self.starts >= last))
        order = np.argsort(np.concatenate([self.starts[kept], newer.starts[fresh]]), kind="stable")
        pairs = (self.starts, newer.starts), (self.ends, newer.ends), (self.values, newer.values)
        return Timeline(*(np.concatenate([old[kept], new[fresh]])[order] for old, new in pairs))

    def at(self, times: Floats) -> Floats:
        """NaN where nothing is published."""
        if not len(self.starts):
            return np.full(np.shape(times), np.nan)
        index = self.starts.searchsorted(times + 1e-3) - 1
        return np.where((index >= 0) & (times + 1e-3 < self.ends[index]), self.values[index], np.nan)

    def means(self, starts: Floats, length_s: float) -> Floats:
        return np.asarray(self.at(starts[:, None] + (np.arange(4) + 0.5) * length_s / 4).mean(axis=1))


def import_prices(site: Site, published: Timeline, times: list[float]) -> list[float]:
    """The published price; else the latest one for that time of day; else the tariff."""
    if site.grid is None:
        return [0.0] * len(times)
    if not published.until:
        return [site.grid.price_at(site.local(time)) for time in times]
    days_beyond = np.maximum(np.ceil((np.array(times) + 1e-2 - published.until) / DAY_S), 0.0)
    prices = published.at(times - np.where(days_beyond <= _PRICES_REPEAT_DAYS, days_beyond, 0.0) * DAY_S).tolist()
    return [p if p == p else site.grid.price_at(site.local(t)) for p, t in zip(prices, times, strict=True)]
