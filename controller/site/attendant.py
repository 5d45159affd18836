"""The person who starts and stops an engine that has no remote start: when they are there, and how long they take."""

from datetime import date, datetime, time
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.site.fields import Period, Periods, Section, within
from controller.units import DAY_S

_LEAST_SLACK_S = 300.0


def _daily(start: time, end: time) -> tuple[Period]:
    return (Period.model_validate({"from": start, "to": end}),)


def _daily_length_s(period: Period) -> float:
    """A whole day for one that has dates."""
    if not (isinstance(period.start, time) and isinstance(period.end, time)):
        return DAY_S
    start, end = (datetime.combine(date.min, clock) for clock in (period.start, period.end))
    return (end - start).total_seconds() % DAY_S or DAY_S


class Attendant(Section):
    hours: tuple[Period, ...] = Field(_daily(time(6), time(22)), max_length=50)
    takes_minutes: Annotated[float, Field(ge=0, le=120)] = 15.0
    """From being asked until the engine is started or stopped."""

    @model_validator(mode="after")
    def _has_the_time_for_a_run(self) -> Self:
        if not self.hours:
            raise Wrong("nobody is ever there", "Give a period, or leave out `hours` for 06:00 to 22:00.", ("hours",))
        least_s = 2 * self.takes_s + self._last_call_s
        for index, period in enumerate(self.hours):
            if _daily_length_s(period) <= least_s:
                remedy = f"Give more than {least_s / 60:g} minutes, or a smaller `takes_minutes`."
                raise Wrong("this is too short to ask for a start, and then for a stop", remedy, ("hours", index))
        return self

    @property
    def takes_s(self) -> float:
        return 60 * self.takes_minutes

    @property
    def slack_s(self) -> float:
        """Nobody is on time every day, so plans allow for their taking twice as long."""
        return max(self.takes_s, _LEAST_SLACK_S)

    @property
    def overdue_after_s(self) -> float:
        return self.takes_s + self.slack_s

    @property
    def _last_call_s(self) -> float:
        """Before they leave. Somebody who takes twice as long is then still in time."""
        return self.takes_s + _LEAST_SLACK_S

    def is_there(self, at: float, zone: ZoneInfo) -> bool:
        return within(self.hours, at, zone)

    def can_act(self, at: float, zone: ZoneInfo) -> bool:
        """They could have been asked in time, and have not gone since."""
        return self.is_there(at - self.takes_s, zone) and self.is_there(at, zone)

    def is_leaving(self, at: float, zone: ZoneInfo) -> bool:
        """This is the last call. The engine will stay as it is now left, until they are back."""
        return self.is_there(at, zone) and not self.is_there(at + self._last_call_s, zone)

    def changes_between(self, start: float, end: float, zone: ZoneInfo) -> list[float]:
        """Every time at which `can_act` or `is_leaving` may change."""
        edges = Periods(self.hours).edges(start - self.takes_s, end + self._last_call_s, zone)
        shifted = (edge + shift_s for edge in edges for shift_s in (0.0, self.takes_s, -self._last_call_s))
        return sorted({at for at in shifted if start < at < end})

    def at_all_hours(self) -> "Attendant":
        return Attendant(hours=_daily(time(0), time(0)), takes_minutes=self.takes_minutes)
