"""Who uses the power: metered feeders, and customers with meters of their own."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from controller.arrays import Floats
from controller.site.fields import NonNegative, Positive
from controller.site.wiring import Asset
from controller.yamlfile import Wrong
from drivers.points import Lever

MOST_CUSTOMERS = 20_000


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


class Roll:
    """The customers' terms as arrays, one place for each meter."""

    def __init__(self, meters: tuple[Customer, ...]) -> None:
        self.peak_kw = np.array([meter.peak_kw for meter in meters])
        self.lifeline_kw = np.array([meter.lifeline_kw for meter in meters])
        self.essential = np.array([meter.essential for meter in meters], dtype=bool)
        self.clippable = np.array([m.clippable and Lever.LIMIT in m.levers for m in meters], dtype=bool)
        self.trips = np.array([meter.trips for meter in meters], dtype=bool)
        self.sheddable = ~self.essential & np.array([bool(meter.levers) for meter in meters], dtype=bool)
        priority = np.array([0 if meter.essential else meter.priority for meter in meters], dtype=int)
        self.by_priority = [np.flatnonzero(priority == level) for level in np.unique(priority[priority > 0])]
        """The members of each priority, the most important first."""

    def protected_kw(self, demand_kw: Floats) -> Floats:
        """What it takes to keep each lifeline. One who cannot be clipped needs it all."""
        return np.where(self.clippable, np.minimum(demand_kw, self.lifeline_kw), demand_kw * (self.lifeline_kw > 0))
