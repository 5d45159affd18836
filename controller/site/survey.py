"""The demand of a village that has no meters yet: who will be connected, and what they will plug in."""

from datetime import time
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.site.fields import Fraction, Name, NonNegative, Period, Positive, Section


class Appliance(Section):
    name: Name
    watts: Positive
    count: NonNegative = 1.0
    hours: Annotated[float, Field(gt=0, le=24)]
    """Of use in a day."""
    during: tuple[Period, ...] = Field((), max_length=8)
    """When those hours may fall. Left out, at any time."""

    @model_validator(mode="after")
    def _fits_its_periods(self) -> Self:
        if not all(isinstance(period.start, time) for period in self.during):
            raise Wrong("a period of use recurs daily", "Give times of day, with no date.", ("during",))
        if 60 * self.hours > sum(self.in_use()) + 1e-6:
            raise Wrong("its hours do not fit into `during`", "Widen the periods.", ("hours",))
        return self

    def in_use(self) -> list[bool]:
        """For each minute of the day, whether it may be on."""
        return [
            not self.during or any(p.holds(60 * minute, ZoneInfo("UTC")) for p in self.during) for minute in range(1440)
        ]


class Group(Section):
    """Alike users. What each uses is given in one of three ways."""

    name: Name
    count: NonNegative = 1.0
    appliances: tuple[Appliance, ...] = Field((), max_length=100)
    tier: Annotated[int, Field(ge=1, le=5)] | None = None
    """Of the World Bank's Multi-Tier Framework."""
    kwh_per_day: Positive | None = None
    joining_per_year: NonNegative = 0.0
    growth_per_year: Fraction = 0.0
    """As a share of each user's first year."""

    @model_validator(mode="after")
    def _has_one_use(self) -> Self:
        if sum(map(bool, (self.appliances, self.tier, self.kwh_per_day))) != 1:
            raise Wrong("a group's use is given in one way", "Give `appliances`, `tier` or `kwh_per_day`.")
        return self


class Survey(Section):
    groups: tuple[Group, ...] = Field(min_length=1, max_length=100)
    daily_variation: Fraction = 0.0
    step_variation: Fraction = 0.0
    """Standard deviations, as shares of the load."""
