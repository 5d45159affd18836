"""Who uses the power: metered feeders, and customers with meters of their own."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from controller.arrays import Flags, Floats, Ints
from controller.site.fields import NonNegative, Positive
from controller.site.wiring import Asset
from controller.yamlfile import Wrong
from drivers.points import Lever

MOST_CUSTOMERS = 20_000
_STEPS_ALONE, _STEPS_AMONG_OTHERS, _LIFELINE_STEP = (1.0, 1.5, 2.0, 3.0), (1.0, 1.2), 4.0
"""Each further part of a priority's load is taken to hurt more. That spreads a shortage thinly, over many hours."""


class Load(Asset):
    """A feeder. Together, the feeders' meters see all consumption, the customers' included."""

    role = "load"
    peak_kw: Positive | None = None

    @property
    def rating_kw(self) -> float:
        return self.peak_kw or 0.0


class Customer(Asset):
    """One meter, or `count` alike ones, numbered from 1. In a topic, `{n}` stands for the number."""

    role = "customer"
    ideal_levers = frozenset({Lever.LIMIT})
    peak_kw: Positive
    count: Annotated[int, Field(ge=1, le=MOST_CUSTOMERS)] = 1
    essential: bool = False
    priority: Annotated[int, Field(ge=1, le=20)] = 1
    """1 is the most important, and the last to be shed."""
    clippable: bool = True
    """If false, it can only be switched on and off."""
    value_per_kwh: NonNegative | None = None
    """What a kWh that it does not get is worth. Left out, the site's unserved cost."""
    trips: bool = False
    """Its meter switches off a home that stays over the limit, and does not hold it there."""
    lifeline_kw: NonNegative = 0.0
    """Clipping stops here: enough for lights and a phone."""

    @model_validator(mode="after")
    def _members_differ(self) -> Self:
        if self.lifeline_kw > self.peak_kw:
            raise Wrong("lifeline_kw is above peak_kw", "Give both in kW.", ("lifeline_kw",))
        if self.count > 1 and any("{n}" not in (device.topic or "") for device in self.devices):
            remedy = 'Number their topics with {n}, as in "home{n}", or list them one by one.'
            raise Wrong(f"{self.count} customers would share one device", remedy, ("devices",))
        return self

    @property
    def rating_kw(self) -> float:
        return self.peak_kw

    def members(self) -> list["Customer"]:
        return [self._member(number) for number in range(1, self.count + 1)]

    def _member(self, number: int) -> "Customer":
        devices = tuple(
            device.model_copy(update={"topic": device.topic and device.topic.replace("{n}", str(number))})
            for device in self.devices
        )
        name = self.name if self.count == 1 else f"{self.name}-{number}"
        return self.model_copy(update={"name": name, "count": 1, "devices": devices})


class Tier(NamedTuple):
    """A slice of the sheddable load. `Roll.tiers` has them in the order in which they go."""

    members: Ints
    lifeline: bool
    hurt: float
    part: float


class Roll:
    """The customers' terms as arrays, one place for each meter."""

    def __init__(self, meters: tuple[Customer, ...], usual_value: float) -> None:
        self.value = np.array([usual_value if m.value_per_kwh is None else m.value_per_kwh for m in meters])
        self.peak_kw = np.array([meter.peak_kw for meter in meters])
        self.lifeline_kw = np.array([meter.lifeline_kw for meter in meters])
        self.essential = np.array([meter.essential for meter in meters], dtype=bool)
        self.clippable = np.array([m.clippable and Lever.LIMIT in m.levers for m in meters], dtype=bool)
        self.trips = np.array([meter.trips for meter in meters], dtype=bool)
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

    def tier_kw(self, demand_kw: Floats, sheddable: Flags) -> list[float]:
        """What shedding each tier would save."""
        protected_kw = self.protected_kw(demand_kw) * sheddable
        more_kw = demand_kw * sheddable - protected_kw
        return [
            tier.part * float((protected_kw if tier.lifeline else more_kw)[tier.members].sum()) for tier in self.tiers
        ]

    def drawn_kw(self, demand_kw: Floats, limit_kw: Floats) -> Floats:
        return np.where(demand_kw <= limit_kw + 1e-9, demand_kw, np.where(self.trips, 0.0, limit_kw))

    def protected_kw(self, demand_kw: Floats) -> Floats:
        """What it takes to keep each lifeline. One who cannot be clipped needs it all."""
        return np.where(self.clippable, np.minimum(demand_kw, self.lifeline_kw), demand_kw * (self.lifeline_kw > 0))
