"""Everything that a solve needs to know of the present and the future, in one piece that can be sent away."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf

import numpy as np

from controller.arrays import Flags, Floats
from controller.data.state import State
from controller.forecast.history import LOAD, RENEWABLES, Past, in_unannounced_outage
from controller.forecast.model import Forecast
from controller.forecast.outages import FINE, Ages, Outages
from controller.forecast.outside import Outside
from controller.forecast.timeline import SILENCE, Timeline, import_prices
from controller.site.fields import Period, within
from controller.site.model import Site


@dataclass(frozen=True)
class Basis:
    """Its methods give one value for each slot from the present one."""

    site: Site
    state: State
    past: Past
    prices: Timeline
    outside: Outside
    tier_shares: Floats
    """By slot of the day, the share of the load that each tier of customers has had."""
    export_prices: Timeline = SILENCE
    earlier: Mapping[float, Outside] = field(default_factory=dict)
    """By lead time in seconds: what the feeds had said at least that long before."""
    firm_kw: Floats | None = None
    """By slot of the day: the load that cannot be shed, and that with the lifelines. None where it is not kept."""

    def forecast(self) -> Forecast:
        return Forecast(self.site, self.past, self.outside, self.earlier)

    def outages(self, ages: Ages = FINE) -> Outages:
        return Outages(self.past, not in_unannounced_outage(self.site, self.state), ages)

    def grid_returns(self) -> float:
        """When an unannounced outage is likely to end, for those who go by one future. With none, a time gone by."""
        return self.outages().likely_end() if in_unannounced_outage(self.site, self.state) else -inf

    def slot_prices(self, count: int) -> Floats:
        return np.array(import_prices(self.site, self.prices, self._times(count)))

    def during(self, periods: tuple[Period, ...], count: int) -> Flags:
        if not periods:
            return np.zeros(count, dtype=bool)
        return np.array([within(periods, time, self.site.zone) for time in self._times(count)])

    def grid_up(self, count: int) -> Flags:
        """Whether the grid will be up, going by the announced outages and its present state."""
        if self.site.grid is None:
            return np.zeros(count, dtype=bool)
        return ~self.during(self.site.grid.outages, count) & (np.array(self._times(count)) >= self.grid_returns())

    def shed_shares(self, count: int) -> Floats:
        """By slot and tier."""
        return self.tier_shares[(self.past.now + np.arange(count)) % len(self.tier_shares)]

    def reserve_kwh(self, grid_up: Flags) -> Floats:
        """The energy reserve to keep. It is zero in an outage, which is what it was kept for."""
        return np.where(grid_up | (self.site.grid is None), self.site.control.reserve_kwh, 0.0)

    def full_charge(self, forecast: Forecast, count: int) -> Flags:
        """Marks the slot of the coming day in which the batteries would be fullest anyway."""
        marks = np.zeros(count, dtype=bool)
        pairs = zip(self.site.batteries, self.state.batteries, strict=True)
        if any(battery.due_full_charge(now.since_full_s) for battery, now in pairs):
            per_day = forecast.slots.per_day
            usual = forecast.usual(per_day)
            surplus = np.cumsum(usual[RENEWABLES].sum(axis=0) - usual[LOAD])
            surplus -= np.linspace(0, surplus[-1], per_day)
            best = int(surplus.argmax())
            # If that slot is under six hours away, there is no time to fill up, so the next day's is taken.
            marks[min(best if best >= per_day // 4 else best + per_day, count - 1)] = True
        return marks

    def _times(self, count: int) -> list[float]:
        slots = self.past.slots
        return [max(slots.start(self.past.now + ahead), self.state.time) for ahead in range(count)]
