"""A column of dates and times, in the spellings that spreadsheets and loggers use."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Literal
from zoneinfo import ZoneInfo

from controller.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_SPELT = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})\.?"
    r"(?:[t, ]+(\d{1,2})[:.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?\s*([ap]m)?)?\s*(z|utc|[+-]\d\d:?\d\d)?"
)
_DAY_ZERO = datetime(1899, 12, 30)

DateOrder = Literal["day-first", "month-first"]
Place = Callable[[int], str]


def read_moments(texts: list[str], order: DateOrder | None, place: Place) -> list[datetime]:
    moments = []
    for row, text in enumerate(texts):
        try:
            try:
                moment = _counted(text) or datetime.fromisoformat(text)
            except ValueError:
                match = _match(text)
                if order is None and _needs_order(match):
                    order = _find_order(texts, place(row), text)
                moment = _build(match, order)
            if not 1970 < moment.year < 2200:
                raise ValueError(text)
        except ValueError:
            cause = f"{text[:40]!r} is not a date and time from 1971 to 2199"
            raise InputError(place(row), cause, "Write it as 2027-03-01 06:30.") from None
        moments.append(moment)
    return moments


def to_seconds(moments: list[datetime], zone: ZoneInfo, place: Place) -> list[float]:
    """Seconds since the epoch. Of an hour that the clocks repeat, the first rows are the first pass."""
    seconds: list[float] = []
    seen: set[datetime] = set()
    newest_first = len(moments) > 1 and 2 * sum(_later(a, b) for a, b in pairwise(moments)) > len(moments)
    for row, moment in enumerate(moments):
        if moment.tzinfo:
            seconds.append(moment.timestamp())
            continue
        early, late = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        if late < early:
            cause = f"the clocks of {zone.key} skip {moment:%Y-%m-%d %H:%M} for summer time"
            remedy = "If the logger keeps one offset all year, set simulation.timezone, such as Etc/GMT-1 for +01:00."
            raise InputError(place(row), cause, remedy)
        seconds.append(late if (moment in seen) != newest_first else early)
        if late > early:
            seen.add(moment)
    return seconds


def _counted(text: str) -> datetime | None:
    """A spreadsheet's days since 1899, or Unix time in seconds or milliseconds."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days, _, fraction = text.replace(",", ".").partition(".")
        # Five decimals of a day are good to about a second, so few of them can only mean whole minutes.
        tick_s = 1 if len(fraction) > 5 else 60
        return _DAY_ZERO + timedelta(int(days), tick_s * round(float(f"0.{fraction}0") * 86400 / tick_s))
    if re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", text):
        return datetime.fromtimestamp(int(text[:10]), UTC)
    return None


def _later(first: datetime, second: datetime) -> bool:
    return first.replace(tzinfo=None) > second.replace(tzinfo=None)


def _match(text: str) -> re.Match[str]:
    match = _SPELT.fullmatch(" ".join(text.lower().split()))
    if match is None:
        raise ValueError(text)
    return match


def _needs_order(match: re.Match[str]) -> bool:
    return match[1].isdigit() and match[2].isdigit() and len(match[1]) <= 2


def _find_order(texts: list[str], place: str, example: str) -> DateOrder:
    for text in texts:
        match = _SPELT.match(text.lower())
        if match and _needs_order(match) and max(int(match[1]), int(match[2])) > 12:
            return "day-first" if int(match[1]) > 12 else "month-first"
    cause = f"{example!r} may have the day or the month first"
    raise InputError(place, cause, "Set date_order, beside the file's name, to day-first or month-first.")


def _build(match: re.Match[str], order: DateOrder | None) -> datetime:
    first, second, third, hour, minute, sec, half, offset = match.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (second.isdigit() and order == "month-first"):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    if hours > 24 or int(minute or 0) > 59:
        raise ValueError(match[0])
    moment = datetime(
        int(year) + (2000 if len(year) <= 2 else 0),
        int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1,
        int(day),
    ) + timedelta(hours=hours, minutes=int(minute or 0), seconds=int(sec or 0))
    if offset:
        return datetime.fromisoformat(moment.isoformat() + ("Z" if offset in ("z", "utc") else offset))
    return moment
