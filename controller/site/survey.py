"""The demand of a village that has no meters yet: who will be connected, and what they will plug in."""

from datetime import time
from math import ceil
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.errors import Wrong
from controller.site.fields import Fraction, Minutes, Name, NonNegative, Period, Positive, Section, SitePath
from controller.site.tariff import MONTHS, WEEKDAYS, Days, Months

MOST_GROUPS = 100
MOST_APPLIANCES = 100
"""In each group."""
DAY_MINUTES = 1440


def _divides_an_hour(minutes: int) -> int:
    if 60 % minutes:
        raise Wrong(f"{minutes} minutes do not divide an hour", "Choose a step that does.")
    return minutes


def _minute(clock: object) -> float:
    assert isinstance(clock, time)
    return 60 * clock.hour + clock.minute + clock.second / 60


class Appliance(Section):
    name: Name
    watts: Positive
    count: NonNegative = 1.0
    hours: Annotated[float, Field(gt=0, le=24)]
    """Of use in a day."""
    during: tuple[Period, ...] = Field((), max_length=8)
    """When those hours may fall. Left out, at any time."""
    days: Days = Field(WEEKDAYS, min_length=1)
    months: Months = Field(MONTHS, min_length=1)
    share_of_days: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Of those that `days` and `months` allow. Each unit picks its own."""
    min_run_minutes: Minutes = 0.0

    @model_validator(mode="after")
    def _fits_its_periods(self) -> Self:
        if not all(isinstance(period.start, time) for period in self.during):
            raise Wrong("a period of use recurs daily", "Give times of day, with no date.", ("during",))
        if 60 * self.hours > sum(self.in_use()) + 1e-6:
            raise Wrong("its hours do not fit into `during`", "Widen the periods.", ("hours",))
        if self.min_run_minutes > sum(self.in_use()):
            raise Wrong("its least run does not fit into `during`", "Widen the periods.", ("min_run_minutes",))
        return self

    def in_use(self) -> list[bool]:
        """For each minute of the day, whether it may be on."""
        may_be_on = [not self.during] * DAY_MINUTES
        for period in self.during:
            start, end = _minute(period.start), _minute(period.end)
            for minute in range(ceil(start), ceil(end if end > start else end + DAY_MINUTES)):
                may_be_on[minute % DAY_MINUTES] = True
        return may_be_on


class Group(Section):
    """Alike users. What each uses is given in one of three ways."""

    name: Name
    count: NonNegative = 1.0
    appliances: tuple[Appliance, ...] = Field((), max_length=MOST_APPLIANCES)
    tier: Annotated[int, Field(ge=1, le=5)] | None = None
    """Of the World Bank's Multi-Tier Framework."""
    kwh_per_day: Positive | None = None
    joining_per_year: NonNegative = 0.0
    growth_per_year: Fraction = 0.0
    """As a share of each user's first year."""
    days: Days = Field(WEEKDAYS, min_length=1)
    months: Months = Field(MONTHS, min_length=1)
    """An appliance is used when both its own and its group's allow."""

    @model_validator(mode="after")
    def _has_one_use(self) -> Self:
        if sum(map(bool, (self.appliances, self.tier, self.kwh_per_day))) != 1:
            raise Wrong("a group's use is given in one way", "Give `appliances`, `tier` or `kwh_per_day`.")
        return self

    @model_validator(mode="after")
    def _appliances_have_a_day(self) -> Self:
        for index, appliance in enumerate(self.appliances):
            for key in ("days", "months"):
                if set(getattr(appliance, key)).isdisjoint(getattr(self, key)):
                    cause = f"none of its {key} is one of its group's, so it would never be used"
                    raise Wrong(cause, f"Give `{key}` for only one of the two.", ("appliances", index, key))
        return self


class Survey(Section):
    file: SitePath | None = None
    """The loader adds its rows to `groups`."""
    groups: tuple[Group, ...] = Field((), max_length=MOST_GROUPS)
    daily_variation: Fraction = 0.0
    step_variation: Fraction = 0.0
    """Standard deviations, as shares of the load."""
    step_minutes: Annotated[int, Field(ge=1, le=60), AfterValidator(_divides_an_hour)] = 60

    @model_validator(mode="after")
    def _has_users(self) -> Self:
        if not (self.groups or self.file):
            raise Wrong("the survey lists nobody", "Give `groups`, or a spreadsheet as `file`.", ("groups",))
        return self
