"""Each row's time as one text, where a file has it in several columns or leaves the year out."""

import re
from typing import NamedTuple

from controller.files.sheet import Body
from controller.files.times import clock_in
from controller.series.header import Heading
from controller.series.wish import Wish

BARE_YEARS = {8760: 2027, 8784: 2028}
"""A year of as many hours, for a file that has no times."""
_YEARLESS = re.compile(
    r"(?i)(?P<day>[a-z]{3,9}\.?[ -]\d\d?|\d\d?[ -][a-z]{3,9}|\d\d?/\d\d?),? +(?P<clock>\d\d?:\d\d(:\d\d)?( ?[ap]m)?)"
)
_LEAP_DAY = re.compile(r"(?i)feb\w*\.?[ -]29|29[ -]feb|0?2/29|29/0?2")
_PERIOD_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 144: 10, 288: 5}
"""By the highest number among a day's periods. The day on which summer time ends has an hour more."""


class TimeTexts(NamedTuple):
    texts: list[str]
    counts_from_one: bool = False
    """The day's periods are numbered from 1, so each text is the time at which one ends."""


def whole_times(body: Body, columns: list[Heading]) -> TimeTexts:
    cells: list[list[str]] = [body.columns[column.at].tolist() for column in columns]
    if len(cells) == 1:
        return TimeTexts(cells[0])
    if len(cells) == 2:
        return _date_and_clock(*cells)
    texts = ["{}-{}-{} {}:{:0>2}".format(*row, "0", "0") if any(row) else "" for row in zip(*cells, strict=True)]
    hours = set(cells[3]) if len(cells) == 4 else set()
    return TimeTexts(texts, counts_from_one="24" in hours and hours.isdisjoint({"0", "00"}))


def _date_and_clock(days: list[str], cells: list[str]) -> TimeTexts:
    numbers = {cell: int(cell) for cell in set(cells) if re.fullmatch(r"[0-9]{1,4}", cell)}
    counts_from_one = min(numbers.values(), default=0) == 1 and max(numbers.values()) in _PERIOD_MINUTES
    has_minutes = sum(number >= 100 for number in numbers.values()) > len(numbers) / 2
    clocks = {cell: clock_in(cell) or cell for cell in set(cells)}
    for cell, number in numbers.items():
        if counts_from_one:
            hour, minute = divmod(number * _PERIOD_MINUTES[max(numbers.values())], 60)
        else:
            hour, minute = divmod(number, 100) if has_minutes else (number, 0)
        clocks[cell] = f"{hour}:{minute:02}"
    # A workbook gives a date with its midnight.
    texts = [f"{day.removesuffix(' 00:00:00')} {clocks[cell]}".strip() for day, cell in zip(days, cells, strict=True)]
    return TimeTexts(texts, counts_from_one)


def with_years(body: Body, texts: list[str], wish: Wish, notes: list[str]) -> list[str]:
    """A simulator's dates, such as `Jan 1 1:00`, are of no year in particular."""
    if not _YEARLESS.fullmatch(texts[0]):
        return texts
    has_leap_day = any(map(_LEAP_DAY.match, texts))
    year_hours = 8784 if has_leap_day else 8760
    year = wish.settings.start.year if wish.settings.start else BARE_YEARS[year_hours]
    notes.append(f"The dates of {body.path.name} have no year, so they are taken to begin in {year}.")
    dated, last_day = [], ""
    for text in texts:
        if not (match := _YEARLESS.fullmatch(text)):
            dated.append(text)
            continue
        day = match["day"].lower()
        if "dec" in last_day and "jan" in day:
            year += 1
        last_day = day
        dated.append(f"{day} {year} {match['clock']}")
    return dated
