"""Days, weeks, months and years of the site's own calendar, and how people ask for them in a command or a query."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from math import inf
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from controller.errors import InputError, Wrong
from controller.site.fields import parse_moment, timestamp
from controller.units import HOUR_S

SpanName = Literal["day", "week", "month", "year"]
SPAN_NAMES: tuple[SpanName, ...] = get_args(SpanName)
_STEPS = {"day": "hour", "week": "day", "month": "day", "year": "month"}
_DAY = timedelta(days=1)

_YEARS = range(1971, 2200)


@dataclass(frozen=True)
class Span:
    name: SpanName
    first: date
    last: date
    zone: ZoneInfo

    @classmethod
    def around(cls, name: SpanName, day: date, zone: ZoneInfo) -> "Span":
        """A week begins on Monday."""
        monday, month = day - day.weekday() * _DAY, day.replace(day=1)
        first, last = {
            "day": (day, day),
            "week": (monday, monday + 6 * _DAY),
            "month": (month, (month + 31 * _DAY).replace(day=1) - _DAY),
            "year": (date(day.year, 1, 1), date(day.year, 12, 31)),
        }[name]
        return cls(name, first, last, zone)

    @property
    def start(self) -> float:
        return midnight(self.first, self.zone)

    @property
    def end(self) -> float:
        return midnight(self.last + _DAY, self.zone)

    @property
    def step(self) -> str:
        return _STEPS[self.name]

    def step_starts(self) -> list[float]:
        """A day on which the clocks change has 23 or 25 hours."""
        if self.step == "hour":
            return [float(at) for at in range(int(self.start), int(self.end), int(HOUR_S))]
        days = (self.first + count * _DAY for count in range((self.last - self.first).days + 1))
        return [midnight(day, self.zone) for day in days if self.step == "day" or day.day == 1]

    def neighbours(self, extent: tuple[float, float] | None) -> tuple[date | None, date | None]:
        """A day of the span before and of the one after, where the record reaches that way."""
        has_earlier = extent is not None and extent[0] < self.start
        has_later = extent is not None and extent[1] >= self.end
        return self.first - _DAY if has_earlier else None, self.last + _DAY if has_later else None


def midnight(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def hour_start(at: float, zone: ZoneInfo) -> int:
    """Of the site's clock, which in India or Nepal is not on the hour of UTC."""
    local = datetime.fromtimestamp(int(at), zone)
    return int(at) - 60 * local.minute - local.second


def parse_day(place: str, given: str) -> date:
    if (day := _day(given)) is None:
        raise InputError(place, f"{given[:40]!r} is not a date from 1971 to 2199", "Write it as 2027-03-01.")
    return day


def parse_month(place: str, given: str, zone: ZoneInfo) -> Span:
    if (day := _day(f"{given.strip()}-01")) is None:
        raise InputError(place, f"{given[:40]!r} is not a month from 1971 to 2199", "Write it as 2027-03.")
    return Span.around("month", day, zone)


def parse_range(first: str | None, last: str | None, zone: ZoneInfo) -> tuple[float, float]:
    """A day, a month or a year is taken whole, at either end."""
    start = _edges("--from", first, zone)[0] if first else -inf
    end = _edges("--to", last, zone)[1] if last else inf
    if end <= start:
        raise InputError("--to", "it is not after --from", "Swap them.")
    return start, end


def _edges(place: str, given: str, zone: ZoneInfo) -> tuple[float, float]:
    endings: dict[SpanName, str] = {"day": "", "month": "-01", "year": "-01-01"}
    for name, ending in endings.items():
        if day := _day(given.strip() + ending):
            span = Span.around(name, day, zone)
            return span.start, span.end
    try:
        at = timestamp(parse_moment(given[:40]), zone)
    except Wrong as wrong:
        raise InputError(place, wrong.cause, "Write it as 2027-03, 2027-03-01 or '2027-03-01 06:30'.") from None
    return at, at


def _day(given: str) -> date | None:
    if parts := re.fullmatch(r"([0-9]{4})-([0-9]{1,2})-([0-9]{1,2})", given.strip()):
        with suppress(ValueError):
            day = date(*map(int, parts.groups()))
            return day if day.year in _YEARS else None
    return None
