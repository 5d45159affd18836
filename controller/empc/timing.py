"""Decides when, within a stage, to start or stop an engine.

The cost to go knows only whole stages, and engines are reviewed several times in each. So a choice may give way to
another at a later review. A start that is put off this way is often never made, since the grid or the sun comes first.
An engine that cannot be throttled gives less only by stopping part-way.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.economics.costing import Costing

Engines = frozenset[int]


class Rates(NamedTuple):
    """How fast one set of engines fills the store and runs up cost, while the store is neither empty nor full."""

    gain_kw: float
    cost_per_hour: float


class Timing(NamedTuple):
    costing: Costing
    running: Engines
    level_kwh: float
    full_kwh: float
    hours: float
    review_hours: float
    cost_to_go: Callable[[Engines, Engines, Floats], Floats]
    """The cost to go at these energies, after a switch from the first set to the second."""
    is_patient: bool
    """A start that could wait bears a surcharge."""

    def switching_total(self, first: Engines, rates: Mapping[Engines, Rates]) -> float:
        """The least cost of beginning with `first`, and changing to another set within this slot."""
        later = (self._switching(first, then, rates) for then in rates if then != first and first in rates)
        return min(later, default=np.inf)

    def impatience(self, first: Engines, rates: Mapping[Engines, Rates]) -> float:
        """Its own cost again. Waiting reveals more of the weather than the scenarios allow for."""
        drain_kw = -rates[self.running].gain_kw if self.running in rates else 0.0
        could_wait = self.level_kwh > drain_kw * self.review_hours
        return self.costing.switch(frozenset(), first - self.running) if self.is_patient and could_wait else 0.0

    def _switching(self, first: Engines, then: Engines, rates: Mapping[Engines, Rates]) -> float:
        before, after = rates[first], rates[then]
        first_hours = np.arange(self.review_hours, self.hours - self.review_hours / 2, self.review_hours)
        then_hours = self.hours - first_hours
        midway_kwh = self.level_kwh + before.gain_kw * first_hours
        end_kwh = midway_kwh + after.gain_kw * then_hours
        # Nothing is set aside for the start itself, since the guard makes it early if the battery runs that low.
        possible = (midway_kwh > 0) & (midway_kwh < self.full_kwh) & (end_kwh >= 0)
        totals = before.cost_per_hour * first_hours + after.cost_per_hour * then_hours
        totals += self.cost_to_go(first, then, end_kwh)
        switches = self.costing.switch(self.running, first) + self.costing.switch(first, then)
        return float(totals[possible].min(initial=np.inf)) + switches
