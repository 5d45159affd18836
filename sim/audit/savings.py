"""What a change would have saved over a log, and over a year of which the log may show only a part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import exp, hypot
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.forecast.sun import clear_sky_kw
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S
from sim.audit.log import AuditPeriods
from sim.audit.operation import Amounts, Operation

YEAR_DAYS = 365
LEAST_DAYS = 14
"""gridkeeper spends its first days learning a site, and a week's weather is not a season's."""
_OTHER_WEATHER = 0.45
"""How far a month's saving strays from the year's by cloud and load alone, as a logarithm. Simulated villages at ten
degrees south gave ratios from 0.8 to 1.6."""
_UNKNOWN_SUN = 0.7
"""Stands for the change in the sun where a site gives no latitude. It is that of a summer month at 50 degrees."""


class Range(NamedTuple):
    low: float
    likely: float
    high: float


class SavingRange(NamedTuple):
    """Against the site's own rule, and net of the charge that is left."""

    fuel_l: Range
    cost: Range


Periods = Sequence[Operation]
"""One way of running one plant, for each of the log's periods."""
Total = Callable[[Periods, Site], Amounts]


def over_the_log(periods: Periods, site: Site) -> Amounts:
    return Amounts(*np.sum([period.used(site) for period in periods], axis=0).tolist())


def saving(
    total: Total, sites: Sequence[Site], logged: Periods, replayed: Sequence[Periods], better: Sequence[Periods]
) -> SavingRange:
    """On each plausible plant, the likeliest first. Where the replay used more than the log, that much is given up."""
    before = np.array([total(periods, site) for periods, site in zip(replayed, sites, strict=True)])
    saved = before - [total(periods, site) for periods, site in zip(better, sites, strict=True)]
    excess = np.maximum(before[0] - total(logged, sites[0]), 0.0)
    ranges = np.column_stack([saved.min(axis=0) - excess, saved[0] - excess, saved.max(axis=0)])
    return SavingRange(*map(Range._make, ranges.tolist()))


@dataclass(frozen=True)
class Year:
    """How a log's periods stand for a year."""

    weights: Floats
    """For each period: under 1 where the log has its dates in another year too."""
    billed_shares: Floats
    """For each period: the share that it has of the months whose demand charges it pays."""
    seen_days: float
    """The dates of the year that the log has."""
    sun_change: float | None
    """How far a clear day's sun on the other dates is from the log's, as a mean logarithm. None with no latitude."""

    @classmethod
    def of(cls, site: Site, periods: AuditPeriods) -> "Year":
        edges, step_days = periods.edges, periods.step_s / DAY_S
        dates = [
            ((edges[first:after] - periods.start) // DAY_S).astype(int) % YEAR_DAYS for first, after in periods.rows
        ]
        times_seen = np.bincount(np.concatenate(dates), minlength=YEAR_DAYS) * step_days
        weights = np.array([(1 / np.maximum(times_seen[own], 1.0)).mean() for own in dates])
        billed = [_billed_share(site, edges[first], edges[after]) for first, after in periods.rows]
        seen = np.minimum(times_seen, 1.0)
        return cls(weights, np.array(billed), float(seen.sum()), _sun_change(site, periods.start, seen))

    @property
    def unseen_days(self) -> float:
        return YEAR_DAYS - self.seen_days

    @property
    def season_factor(self) -> float:
        """A day's saving on the unseen dates may be this many times the log's, or this many times less."""
        return exp(_OTHER_WEATHER + (_UNKNOWN_SUN if self.sun_change is None else self.sun_change))

    def over_seen_dates(self, periods: Periods, site: Site) -> Amounts:
        """With each date counted once, and only its own share of a month's demand charge."""
        used = np.array([period.used(site) for period in periods])
        used[:, 1] -= (1 - self.billed_shares) * [period.monthly_cost for period in periods]
        return Amounts(*(self.weights @ used).tolist())

    def whole(self, seen: Range) -> Range:
        """The doubt about the plant and that about the season are independent, so they add as squares."""
        low, likely, high = (each * YEAR_DAYS / self.seen_days for each in seen)
        unseen = likely - seen.likely
        less, more = sorted((unseen / self.season_factor - unseen, unseen * self.season_factor - unseen))
        return Range(likely - hypot(likely - low, less), likely, likely + hypot(high - likely, more))

    def times_the_log(self, periods: Periods) -> float:
        """For an amount that is known only over the whole log. It is taken to go with the load."""
        load_kwh = np.array([period.totals.load_kwh for period in periods]) + 1e-9
        return float(self.weights @ load_kwh / load_kwh.sum()) * YEAR_DAYS / self.seen_days


def _billed_share(site: Site, start: float, end: float) -> float:
    if site.grid is None or not site.grid.charges:
        return 1.0
    months = {site.grid.month_began(site.local(at)).date() for at in np.arange(start, end, HOUR_S).tolist()}
    return min((end - start) / DAY_S / (len(months) * YEAR_DAYS / 12), 1.0)


def _sun_change(site: Site, start: float, seen: Floats) -> float | None:
    if not site.pv or seen.min() == 1:
        return 0.0
    if site.latitude is None:
        return None
    daily_kwh = clear_sky_kw(site, start + HOUR_S * np.arange(24.0 * YEAR_DAYS)).reshape(YEAR_DAYS, 24).sum(axis=1)
    daily_kwh = np.maximum(daily_kwh, 0.05 * daily_kwh.max())
    return float(np.average(np.abs(np.log(daily_kwh / np.average(daily_kwh, weights=seen))), weights=1 - seen))
