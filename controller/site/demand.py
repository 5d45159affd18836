"""Who uses the power: metered feeders, and customers with meters of their own."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.site.fields import NonNegative, Positive, not_above
from controller.site.wiring import Asset, Connection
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
    value_per_kwh: NonNegative | None = None
    """What a kWh that it does not get is worth. Left out, the site's unserved cost."""
    trips: bool = False
    """Its meter switches off a home that stays over the limit, and does not hold it there. Left out, its
    profile says."""
    lifeline_kw: NonNegative = 0.0
    """Clipping stops here: enough for lights and a phone."""

    @model_validator(mode="after")
    def _members_differ(self) -> Self:
        not_above(self, "lifeline_kw", "peak_kw")
        if self.count > 1 and any("{n}" not in (device.topic or "") for device in self.devices):
            remedy = 'Number their topics with {n}, as in "home{n}", or list them one by one.'
            raise Wrong(f"{self.count} customers would share one device", remedy, ("devices",))
        return self

    @property
    def rating_kw(self) -> float:
        return self.peak_kw

    @property
    def limit_trips(self) -> bool:
        return self.trips if "trips" in self.model_fields_set else super().limit_trips

    @property
    def acts_within_s(self) -> float:
        """From an order's being acknowledged until its meter obeys."""
        return max((spec.acts_within_s for _, spec in self.wired if spec.levers), default=0.0)

    def members(self) -> list["Customer"]:
        return [self._member(number) for number in range(1, self.count + 1)]

    def _member(self, number: int) -> "Customer":
        def numbered(device: Connection) -> Connection:
            texts = {"topic": device.topic, "customer_code": device.customer_code}
            return device.model_copy(update={k: text.replace("{n}", str(number)) for k, text in texts.items() if text})

        devices = tuple(map(numbered, self.devices))
        name = self.name if self.count == 1 else f"{self.name}-{number}"
        return self.model_copy(update={"name": name, "count": 1, "devices": devices})
