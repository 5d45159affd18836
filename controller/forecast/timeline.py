"""Values that someone else has published for stretches of time: prices, or an outside forecast."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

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

    @cached_property
    def top(self) -> float:
        """The largest value of its last days, of either sign."""
        return float(np.abs(self.values[self.ends > self.until - _PRICES_REPEAT_DAYS * DAY_S]).max(initial=0.0))

    def merged(self, newer: "Timeline", since: float) -> "Timeline":
        """With `newer` laid over it from `since` on. Values for earlier times are kept, so the feed can be scored."""
        fresh = (newer.ends > since) & np.isnan(self.at(newer.starts)) | (newer.starts >= since)
        if not fresh.any():
            return self
        first, last = newer.starts[fresh][0], newer.ends[fresh][-1]
        kept = (self.ends > since - _KEPT_S) & ((self.starts < first) | (self.starts >= last))
        order = np.argsort(np.concatenate([self.starts[kept], newer.starts[fresh]]), kind="stable")
        pairs = (self.starts, newer.starts), (self.ends, newer.ends), (self.values, newer.values)
        return Timeline(*(np.concatenate([old[kept], new[fresh]])[order] for old, new in pairs))

    def says_as(self, other: "Timeline", since: float) -> bool:
        mine, theirs = self.ends > since, other.ends > since
        same_times = np.array_equal(self.starts[mine], other.starts[theirs])
        return same_times and np.array_equal(self.values[mine], other.values[theirs])

    def at(self, times: Floats) -> Floats:
        """NaN where nothing is published."""
        if not len(self.starts):
            return np.full(np.shape(times), np.nan)
        index = self.starts.searchsorted(times + 1e-3) - 1
        return np.where((index >= 0) & (times + 1e-3 < self.ends[index]), self.values[index], np.nan)

    def means(self, starts: Floats, length_s: float) -> Floats:
        return np.asarray(self.at(starts[:, None] + (np.arange(4) + 0.5) * length_s / 4).mean(axis=1))

    def repeated(self, times: Floats) -> Floats:
        """As `at`, with its last day repeating beyond its end."""
        days_beyond = np.maximum(np.ceil((times + 1e-2 - self.until) / DAY_S), 0.0)
        return self.at(times - days_beyond * DAY_S)

    def is_stale(self, time: float) -> bool:
        return time + 1e-2 > self.until + _PRICES_REPEAT_DAYS * DAY_S


SILENCE = Timeline()


def import_prices(site: Site, published: Timeline, times: list[float]) -> list[float]:
    """The published price; else the latest one for that time of day; else the tariff."""
    if site.grid is None:
        return [0.0] * len(times)
    return _prices(site, published, times, site.grid.price_at, has_tariff=bool(site.grid.tariff))


def export_prices(site: Site, published: Timeline, times: list[float]) -> list[float]:
    if site.grid is None:
        return [0.0] * len(times)
    has_tariff = bool(site.grid.export_tariff or site.grid.export_price)
    return _prices(site, published, times, site.grid.export_price_at, has_tariff)


def _prices(
    site: Site, published: Timeline, times: list[float], tariff: Callable[[datetime], float], has_tariff: bool
) -> list[float]:
    """Stale prices give way to the tariff. With no tariff they are kept, or power would seem to be free."""
    if not published.until:
        return [tariff(site.local(time)) for time in times]
    return [
        tariff(site.local(time)) if price != price or (has_tariff and published.is_stale(time)) else price
        for price, time in zip(published.repeated(np.array(times)).tolist(), times, strict=True)
    ]
