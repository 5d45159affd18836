"""A long column of times. Each date and each time of day is worked out once, however many rows have it."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from functools import cache
from math import nan
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.files.sheet import plain_cell
from controller.files.times import DateOrder, date_order_shown, needs_date_order, read_moment
from controller.units import DAY_S

_EPOCH = datetime(1970, 1, 1)
_ANY_DAY = datetime(2001, 1, 1)
_DAY_AND_CLOCK = re.compile(r"(.{6,30}?)[ Tt,_]+(\d{1,2}:\d\d.{0,30})")
_DATE = re.compile(r"(?i)([a-z]{3,9}\.?,? )?(\d{1,4}|[^\W\d]{3,9})[-/. ]+(\d{1,2}|[^\W\d]{3,9})[-/., ]+\d{2,4}(?!\d)")
_CLOCK = re.compile(r"(?i)(\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?)( ?[-\N{EN DASH}] ?\d{1,2}:\d\d)?")
_UNTIL = re.compile(r"(?<=[\dMm]) (?:to|bis|-|\N{EN DASH}) (?=\d)")
_TWO_TIMES = 24
"""Characters. A cell that is shorter holds one time only."""
_UNIX = re.compile(r"1\d{9}(\d{3}|\.\d+)?")
"""Not in finer units, whose 16 or 19 digits are more often a serial number."""
_ROWS_IN_A_DAY = 4
"""With as many as this, the dates of a file follow each other by days and not by months."""


def is_date(cell: str) -> bool:
    """With or without a time of day."""
    return bool(_DATE.match(cell) or _UNIX.fullmatch(cell))


def clock_in(cell: str) -> str | None:
    """A time of day with no date. Of `06:00-06:15`, the start."""
    match = _CLOCK.fullmatch(plain_cell(cell))
    return match[1] if match else None


class Stamps(NamedTuple):
    clock_s: Floats
    """What the clock showed, as seconds since 1970. NaN where a cell is no time."""
    offset_s: Floats
    """From UTC. NaN where a cell states none."""

    def only(self, rows: Ints | Flags) -> "Stamps":
        return Stamps(self.clock_s[rows], self.offset_s[rows])


class Spelt:
    """Cells split into their dates and their times of day."""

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
        """By a day above 12."""
        return date_order_shown(list(self._days))

    def doubtful_row(self) -> int | None:
        """The first whose date depends on the order."""
        code = next((code for day, code in self._days.items() if needs_date_order(day)), None)
        return None if code is None else int(np.argmax(self._day == code))

    def unbroken_order(self) -> DateOrder | None:
        """The order in which the days follow each other, where the other leaves a month between them."""
        if len(self._day) < _ROWS_IN_A_DAY * len(self._days):
            return None
        orders: tuple[DateOrder, ...] = ("day-first", "month-first")
        days = [np.unique([_read(day, order)[0] // DAY_S for day in self._days]) for order in orders]
        unbroken = [order for order, each in zip(orders, days, strict=True) if _are_in_a_row(each[~np.isnan(each)])]
        return unbroken[0] if len(unbroken) == 1 else None

    def stamps(self, order: DateOrder | None) -> Stamps:
        days = np.array([_read(day, order) for day in self._days]).reshape(-1, 2)
        midnight = f"{_ANY_DAY:%Y-%m-%d}"
        clocks = np.array([_read(f"{midnight} {clock}".strip(), None) for clock in self._clocks])
        since_midnight_s = clocks[self._clock, 0] - (_ANY_DAY - _EPOCH).total_seconds()
        return Stamps(days[self._day, 0] + since_midnight_s, np.fmax(days[self._day, 1], clocks[self._clock, 1]))


def _apart(text: str) -> tuple[str, str]:
    """Of a period, the start."""
    start = _UNTIL.split(plain_cell(text[:200]))[0]
    match = _DAY_AND_CLOCK.fullmatch(start)
    return (match[1], match[2]) if match else (start, "")


def _are_in_a_row(days: Floats) -> bool:
    return len(days) > 1 and bool(np.median(np.diff(days)) == 1)


def _read(text: str, order: DateOrder | None) -> tuple[float, float]:
    try:
        moment = read_moment(text, order)
    except ValueError:
        return nan, nan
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
