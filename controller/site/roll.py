"""The roll of customers, in the form that clipping and plans compute with."""

from copy import copy
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.site.demand import Customer
from drivers.points import Lever
from drivers.profiles.schema import SparkMeterProfile

_STEPS_ALONE, _STEPS_AMONG_OTHERS, _LIFELINE_STEP = (1.0, 1.5, 2.0, 3.0), (1.0, 1.2), 4.0
"""Each further part of a priority's load is taken to hurt more. That spreads a shortage thinly, over many hours."""


class Tier(NamedTuple):
    """A slice of the sheddable load. `Roll.tiers` has them in the order in which they go."""

    members: Ints
    lifeline: bool
    hurt: float
    part: float


class Roll:
    """The customers' terms as arrays, one place for each meter.

    A meter holds a home at a limit, or trips a home that stays over one, or takes no limit and only switches.
    """

    def __init__(self, meters: tuple[Customer, ...], usual_value: float) -> None:
        self.value = np.array([usual_value if m.value_per_kwh is None else m.value_per_kwh for m in meters])
        self.peak_kw = np.array([meter.peak_kw for meter in meters])
        self.lifeline_kw = np.array([meter.lifeline_kw for meter in meters])
        self.essential = np.array([meter.essential for meter in meters], dtype=bool)
        self.clippable = np.array([m.clippable and Lever.LIMIT in m.levers for m in meters], dtype=bool)
        self.trips = np.array([meter.limit_trips for meter in meters], dtype=bool)
        self.acts_within_s = np.array([meter.acts_within_s for meter in meters])
        specs = [[spec for _, spec in meter.wired] for meter in meters]
        self.has_meter = np.array([bool(own) for own in specs], dtype=bool)
        self.trips_after_s = np.array([max((spec.trips_after_s for spec in own), default=0.0) for own in specs])
        self.averaged_over_s = np.array([max((spec.averaged_over_s for spec in own), default=0.0) for own in specs])
        self.shares_limit = np.array([any(isinstance(s, SparkMeterProfile) for s in own) for own in specs], dtype=bool)
        """Its limit is that of a tariff, so it cannot have a lower one than the tariff's other meters."""
        self.sheddable = ~self.essential & np.array([bool(meter.levers) for meter in meters], dtype=bool)
        priority = np.array([0 if meter.essential else meter.priority for meter in meters], dtype=int)
        self.by_priority = [np.flatnonzero(priority == level) for level in np.unique(priority[priority > 0])]
        """The members of each priority, the most important first."""
        steps = _STEPS_ALONE if len(self.by_priority) == 1 else _STEPS_AMONG_OTHERS
        shed_first = self.by_priority[::-1]
        self.tiers = [Tier(members, False, step, 1 / len(steps)) for members in shed_first for step in steps]
        self.tiers += [
            Tier(members, True, _LIFELINE_STEP, 1.0) for members in shed_first if self.lifeline_kw[members].any()
        ]

    @property
    def holds(self) -> Flags:
        return np.asarray(self.clippable & ~self.trips)

    def only_switching(self, meters: Flags) -> "Roll":
        """The same roll, as if these meters took no limit."""
        roll = copy(self)
        roll.clippable = self.clippable & ~meters
        return roll

    def holding(self) -> "Roll":
        """The same roll, as if no limit tripped."""
        roll = copy(self)
        roll.trips = np.zeros_like(self.trips)
        return roll

    def tier_kw(self, demand_kw: Floats, sheddable: Flags) -> list[float]:
        """What shedding each tier would save."""
        protected_kw = self.protected_kw(demand_kw) * sheddable
        more_kw = demand_kw * sheddable - protected_kw
        return [
            tier.part * float((protected_kw if tier.lifeline else more_kw)[tier.members].sum()) for tier in self.tiers
        ]

    def drawn_kw(self, demand_kw: Floats, limit_kw: Floats, kept_share: float = 0.0) -> Floats:
        """A home that wants more than a tripping limit draws `kept_share` of it, by switching appliances off."""
        over_kw = np.minimum(demand_kw, limit_kw) * np.where(self.trips, kept_share, 1.0)
        return np.where(demand_kw <= limit_kw + 1e-9, demand_kw, over_kw)

    def protected_kw(self, demand_kw: Floats) -> Floats:
        """What it takes to keep each lifeline. One who cannot be clipped needs it all."""
        all_or_nothing_kw = np.where(self.lifeline_kw > 0, demand_kw, 0.0)
        return np.where(self.clippable, np.minimum(demand_kw, self.lifeline_kw), all_or_nothing_kw)
