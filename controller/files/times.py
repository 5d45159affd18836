"""The one reader of dates and times in tables, in the spellings that spreadsheets and loggers use.

A `TimeColumn` gives `Stamps`, which say what the clock showed. `in_zone` then places them in UTC.
"""

import re
from collections.abc import Callable, Collection
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from math import isnan, nan
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.errors import InputError
from controller.files.rows import plain_cell
from controller.units import DAY_S

_MONTHS = (
    ("jan", "jän", "ene", "gen"),
    ("feb", "fév", "fev"),
    ("mar", "mär", "mrz", "mrt", "maa"),
    ("apr", "avr", "abr"),
    ("may", "mai", "mei", "mag"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "aoû", "aou", "ago"),
    ("sep", "set"),
    ("oct", "okt", "out", "ott"),
    ("nov",),
    ("dec", "dez", "déc", "dic"),
)
"""How each begins in English, German, French, Spanish, Portuguese, Italian and Dutch."""
_ZONE_NAMES = {
    0: ("z", "utc", "gmt", "wet"),
    1: ("west", "cet", "mez", "wat"),
    2: ("cest", "mesz", "eet", "cat", "sast"),
    3: ("eest", "eat"),
    8: ("awst",),
    10: ("aest",),
    11: ("aedt",),
    12: ("nzst",),
    13: ("nzdt",),
}
"""By hours east of UTC. Only names that mean one offset the world over, as IST, CST, BST and PST do not."""
_OFFSETS_H = {name: hours for hours, names in _ZONE_NAMES.items() for name in names}
CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d|60)(?:[.,]\d+)?)?)?"
    r"(?:\s?(?:h|hrs?|(?P<half>[ap])\.?\s?m\.?))?"
)
"""A time of day in small letters, such as 18:30, 18h30, 1830 or 6 p.m."""
_SPELT = re.compile(
    r"(\d{1,4}|[^\W\d_]{3,9})[-/. ]+(\d{1,2}|[^\W\d_]{3,9})[-/., ]+(\d{1,4})\.?"
    # After a date, a bare number is not taken for an hour.
    rf"(?:[t, ]+(?=\d\d?(?:[:.h]\d\d| ?[ap])){CLOCK.pattern})?"
    rf"\s*(?P<offset>{'|'.join(_OFFSETS_H)}|[+-]\d\d:?\d\d)?"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DAY_ZERO = datetime(1899, 12, 30)
_UNIX_TIME = re.compile(r"1\d{9}((\d{3}){1,3}|\.\d+)?")
"""In seconds, or down to nanoseconds."""
_EPOCH = datetime(1970, 1, 1)
_ANY_DAY = datetime(2001, 1, 1)
_DAY_AND_CLOCK = re.compile(r"(.{6,30}?)[ Tt,_]+(\d{1,2}:\d\d.{0,30})")
_DATE = re.compile(r"(?i)([a-z]{3,9}\.?,? )?(\d{1,4}|[^\W\d]{3,9})[-/. ]+(\d{1,2}|[^\W\d]{3,9})[-/., ]+\d{2,4}(?!\d)")
_CLOCK_OR_PERIOD = re.compile(rf"(?i)(?=\d\d?:)({CLOCK.pattern})( ?[-\N{{EN DASH}}] ?\d\d?:\d\d)?")
_UNTIL = re.compile(r"(?<=[\dMm]) (?:to|bis|-|\N{EN DASH}) (?=\d)")
_TWO_TIMES = 24
"""Characters. A cell that is shorter holds one time only."""
_UNIX = re.compile(r"1\d{9}(\d{3}|\.\d+)?")
"""Not in finer units, whose 16 or 19 digits are more often a serial number."""
_ROWS_IN_A_DAY = 4
_END_OR_OFFSET = re.compile(r"(\d\d?:\d\d)[-\N{EN DASH}](\d\d?:\d\d)")
_MOST_OFFSETS = 3
"""In one column. If more different times follow a dash, as in 06:00-07:00, they are the ends of periods."""

DateOrder = Literal["day-first", "month-first"]
Place = Callable[[int], str]


def is_date(cell: str) -> bool:
    """Whether a cell begins with a date, with or without a time of day."""
    return bool(_DATE.match(cell) or _UNIX.fullmatch(cell))


def clock_in(cell: str) -> str | None:
    """A time of day with no date. Of `06:00-06:15`, the start."""
    match = _CLOCK_OR_PERIOD.fullmatch(plain_cell(cell))
    return match[1] if match else None


class Stamps(NamedTuple):
    clock_s: Floats
    """What the clock showed, as seconds since 1970. NaN where a cell is no time."""
    offset_s: Floats
    """From UTC. NaN where a cell states none."""

    def only(self, rows: Ints | Flags) -> "Stamps":
        return Stamps(self.clock_s[rows], self.offset_s[rows])


class TimeColumn:
    """Each date and each time of day is worked out once, however many rows have it."""

    def __init__(self, texts: list[str]) -> None:
        self._days: dict[str, int] = {}
        self._clocks: dict[str, int] = {"": 0}
        self._day, self._clock = np.zeros(len(texts), dtype=np.intp), np.zeros(len(texts), dtype=np.intp)
        for row, text in enumerate(texts):
            match = _DAY_AND_CLOCK.fullmatch(text) if len(text) < _TWO_TIMES and text.isascii() else None
            day, clock = match.groups() if match and text[0] != "=" else _apart(text)
            self._day[row] = self._days.setdefault(day, len(self._days))
            self._clock[row] = self._clocks.setdefault(clock, len(self._clocks))

    def order_shown(self) -> DateOrder | None:
        """By the numbers above 12. Most of them decide, so that one slip does not."""
        matches = [match for day in self._days if (match := _SPELT.match(_tidied(day))) and _needs_order(match)]
        day_first, month_first = (sum(int(match[part]) > 12 for match in matches) for part in (1, 2))
        if not (day_first or month_first):
            return None
        return "day-first" if day_first >= month_first else "month-first"

    def doubtful_row(self) -> int | None:
        """The first row whose date depends on whether the day or the month comes first."""
        code = next((code for day, code in self._days.items() if _may_have_either_order(day)), None)
        return None if code is None else int(np.argmax(self._day == code))

    def busy_days(self) -> list[str]:
        """Its dates, if they have so many rows that they follow each other by days and not by months."""
        return list(self._days) if len(self._day) >= _ROWS_IN_A_DAY * len(self._days) else []

    def stamps(self, order: DateOrder | None) -> Stamps:
        days = np.array([_read(day, order) for day in self._days]).reshape(-1, 2)
        midnight = f"{_ANY_DAY:%Y-%m-%d}"
        clocks = np.array([_read(f"{midnight} {clock}".strip(), None) for clock in _starts(list(self._clocks))])
        since_midnight_s = clocks[self._clock, 0] - (_ANY_DAY - _EPOCH).total_seconds()
        return Stamps(days[self._day, 0] + since_midnight_s, np.fmax(days[self._day, 1], clocks[self._clock, 1]))


def unbroken_order(dates: Collection[str]) -> DateOrder | None:
    """The order in which the days follow each other, where the other leaves a month between them."""
    orders: tuple[DateOrder, ...] = ("day-first", "month-first")
    days = [np.unique([_read(date, order)[0] // DAY_S for date in dates]) for order in orders]
    unbroken = [order for order, each in zip(orders, days, strict=True) if _are_in_a_row(each[~np.isnan(each)])]
    return unbroken[0] if len(unbroken) == 1 else None


def _apart(text: str) -> tuple[str, str]:
    """A cell's date and its time of day. For a period, those of its start."""
    start = _UNTIL.split(plain_cell(text[:200]))[0]
    match = _DAY_AND_CLOCK.fullmatch(start)
    return (match[1], match[2]) if match else (start, "")


def _starts(clocks: list[str]) -> list[str]:
    """Without the ends of periods, which would pass for offsets from UTC."""
    matches = [_END_OR_OFFSET.fullmatch(clock) for clock in clocks]
    if len({match[2] for match in matches if match}) <= _MOST_OFFSETS:
        return clocks
    return [match[1] if match else clock for clock, match in zip(clocks, matches, strict=True)]


def _are_in_a_row(days: Floats) -> bool:
    return len(days) > 1 and bool(np.median(np.diff(days)) == 1)


@lru_cache(maxsize=4096)
def _read(text: str, order: DateOrder | None) -> tuple[float, float]:
    """The clock's seconds and the offset's, as in `Stamps`. Kept, since each day's file has the same times of day."""
    try:
        moment = _moment(text, order)
    except ValueError:
        return nan, nan
    return _stamp(moment) if 1970 < moment.year < 2200 else (nan, nan)


def _stamp(moment: datetime) -> tuple[float, float]:
    offset = moment.utcoffset()
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds(), nan if offset is None else offset.total_seconds()


class Placed(NamedTuple):
    seconds: Floats
    """Since the epoch."""
    skipped: Flags
    """Times that the zone's clocks never showed, since they went forward."""


def in_zone(stamps: Stamps, zone: tzinfo) -> Placed:
    """Of an hour that the clocks repeat, the rows before the times go back are the first pass."""
    clock_s, stated = stamps.clock_s, ~np.isnan(stamps.offset_s)
    early_s, late_s = (np.where(stated, stamps.offset_s, _offsets_s(clock_s, zone, fold)) for fold in (0, 1))
    offset_s, repeated = early_s.copy(), np.flatnonzero(early_s > late_s)
    newest_first = (np.diff(clock_s) < 0).sum() > (np.diff(clock_s) > 0).sum()
    for day in np.unique(clock_s[repeated] // DAY_S):
        rows = repeated[clock_s[repeated] // DAY_S == day]
        second = rows[_second_pass(-clock_s[rows] if newest_first else clock_s[rows]) != newest_first]
        offset_s[second] = late_s[second]
    return Placed(clock_s - offset_s, early_s < late_s)


def in_standard_time(stamps: Stamps, zone: tzinfo) -> Floats:
    """For a clock that is never put forward."""
    year = (_EPOCH + timedelta(seconds=float(np.median(stamps.clock_s)))).year
    winter = min(zone.utcoffset(datetime(year, month, 1)) or timedelta() for month in (1, 7))
    return stamps.clock_s - np.where(np.isnan(stamps.offset_s), winter.total_seconds(), stamps.offset_s)


def _second_pass(clock_s: Floats) -> Flags:
    """Some files sort both passes together, and then each time's second row is the second pass."""
    went_back = np.flatnonzero(np.diff(clock_s) < 0)
    if len(went_back) == 1:
        return np.arange(len(clock_s)) > int(went_back[0])
    seen = np.ones(len(clock_s), dtype=bool)
    seen[np.unique(clock_s, return_index=True)[1]] = False
    return seen


def _offsets_s(clock_s: Floats, zone: tzinfo, fold: int) -> Floats:
    at = _offset_finder(zone, fold)
    days, day = np.unique(clock_s // DAY_S, return_inverse=True)
    first, last = (np.array([at(each * DAY_S + shift_s) for each in days.tolist()]) for shift_s in (-1, DAY_S))
    offsets_s, changing = first[day], (first != last)[day]
    offsets_s[changing] = [at(seconds // 60 * 60) for seconds in clock_s[changing].tolist()]
    return np.asarray(offsets_s)


def _offset_finder(zone: tzinfo, fold: int) -> Callable[[float], float]:
    @cache
    def at(clock_s: float) -> float:
        offset = zone.utcoffset((_EPOCH + timedelta(seconds=clock_s)).replace(fold=fold))
        return offset.total_seconds() if offset else 0.0

    return at


def read_moments(texts: list[str], order: DateOrder | None, place: Place) -> list[datetime]:
    """For a column in which every cell must be a time."""
    column = TimeColumn(texts)
    order = order or column.order_shown() or unbroken_order(column.busy_days())
    if order is None and (row := column.doubtful_row()) is not None:
        raise either_order(place(row), texts[row])
    stamps, moments = column.stamps(order), []
    for row, (clock_s, offset_s) in enumerate(zip(stamps.clock_s.tolist(), stamps.offset_s.tolist(), strict=True)):
        if isnan(clock_s):
            raise not_a_time(place(row), texts[row])
        zone = None if isnan(offset_s) else timezone(timedelta(seconds=offset_s))
        moments.append((_EPOCH + timedelta(seconds=clock_s)).replace(tzinfo=zone))
    return moments


def to_seconds(moments: list[datetime], zone: ZoneInfo, place: Place) -> list[float]:
    """Seconds since the epoch. A time that the zone's clocks skip is refused."""
    seconds, skipped = in_zone(Stamps(*np.array(list(map(_stamp, moments))).reshape(-1, 2).T), zone)
    if skipped.any():
        row = int(skipped.argmax())
        raise skipped_time(place(row), moments[row], zone)
    return list(map(float, seconds))


def not_a_time(place: str, text: str) -> InputError:
    cause = f"{text[:40]!r} is not a date and time from 1971 to 2199"
    return InputError(place, cause, "Write it as 2027-03-01 06:30.")


def either_order(place: str, text: str) -> InputError:
    cause = f"{text!r} may have the day or the month first"
    return InputError(place, cause, "Set date_order, beside the file's name, to day-first or month-first.")


def skipped_time(place: str, moment: datetime, zone: tzinfo) -> InputError:
    cause = f"the clocks of {zone} skip {moment:%Y-%m-%d %H:%M} for summer time"
    remedy = "If the logger keeps one offset all year, set simulation.timezone, such as Etc/GMT-1 for +01:00."
    return InputError(place, cause, remedy)


def minute_of_day(clock: re.Match[str]) -> int:
    """Of a match of `CLOCK`. An hour above 12 is on the 24-hour clock, whatever follows it."""
    hour = int(clock["hour"] or 0)
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return 60 * hour + int(clock["minute"] or 0)


def _moment(text: str, order: DateOrder | None) -> datetime:
    try:
        return _counted(text) or datetime.fromisoformat(text)
    except ValueError:
        if match := _SPELT.fullmatch(_tidied(text)):
            return _build(match, order)
        raise


def _counted(text: str) -> datetime | None:
    """A spreadsheet's days since 1899, or Unix time, or 202703010630."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days, _, fraction = text.replace(",", ".").partition(".")
        # Five decimals of a day are good to about a second, so few of them can only mean whole minutes.
        tick_s = 1 if len(fraction) > 5 else 60
        return _DAY_ZERO + timedelta(int(days), tick_s * round(float(f"0.{fraction}0") * 86400 / tick_s))
    if _UNIX_TIME.fullmatch(text):
        return datetime.fromtimestamp(int(text[:10]), UTC)
    if re.fullmatch(r"(19|20)\d{10}(\d\d)?", text):
        return datetime.fromisoformat(f"{text[:8]}T{text[8:]}")
    return None


def _tidied(text: str) -> str:
    return _WEEKDAY.sub("", " ".join(text.lower().split()))


def _may_have_either_order(text: str) -> bool:
    """Whether the day and the month are two different numbers that come before the year."""
    match = _SPELT.fullmatch(_tidied(text))
    return match is not None and _needs_order(match) and int(match[1]) != int(match[2])


def _needs_order(match: re.Match[str]) -> bool:
    return match[1].isdigit() and match[2].isdigit() and len(match[1]) <= 2


def _build(match: re.Match[str], order: DateOrder | None) -> datetime:
    first, second, third, offset = match.group(1, 2, 3, "offset")
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (second.isdigit() and order == "month-first"):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    if int(match["hour"] or 0) > 24:
        raise ValueError(match[0])
    moment = datetime(
        int(year) + (2000 if len(year) <= 2 else 0),
        int(month) if month.isdigit() else [month.startswith(starts) for starts in _MONTHS].index(True) + 1,
        int(day),
    ) + timedelta(minutes=minute_of_day(match), seconds=int(match["second"] or 0))
    if offset in _OFFSETS_H:
        return moment.replace(tzinfo=timezone(timedelta(hours=_OFFSETS_H[offset])))
    return datetime.fromisoformat(moment.isoformat() + offset) if offset else moment
