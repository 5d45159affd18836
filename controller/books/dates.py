"""Dates as people ask for them, on the command line or in a query."""

import re
from contextlib import suppress
from datetime import date
from math import inf
from zoneinfo import ZoneInfo

from controller.books.spans import Span, SpanName
from controller.errors import InputError, Wrong
from controller.site.fields import parse_moment, timestamp

_YEARS = range(1971, 2200)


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
