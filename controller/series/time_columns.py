"""Which columns of a table hold the times."""

import re
from collections.abc import Callable

from controller.files.table import key
from controller.files.times import clock_in, is_date
from controller.series.columns import time_heading
from controller.series.header import Header, Heading, nearest_first
from controller.series.wish import Wish

ENDS = re.compile(r"(^|_)(end|ending|ende|until|to|bis|tot|fin)(_|$)|(date|time)(to|end)$|^end(date|time)")
_TIME_WORDS = re.compile(r"time|date|datum|zeit|start|changed")
_PARTS_OF_A_DAY = re.compile(
    r"(hour|hr|time|(settlement_|trading_)?(period|interval))(_(ending|end|beginning|start|of_day|no|number))?"
    r"|he|hhmm|half_hour|slot|stunde|uur|heure|hora|ora"
)
_PARTS = (("year", "yr"), ("month", "mo"), ("day", "dy"), ("hour", "hr"), ("minute", "min"))


def time_columns(header: Header, wish: Wish) -> list[Heading]:
    """One with the whole time, a date and a time of day, or a year, a month and so on. Empty if there are none."""
    if choice := wish.named(header.sheet.path).get("time"):
        found = [header.called(name) or _under_or_over(header, name) for name in choice.heading]
        if all(found):
            return _with_partner(header, found[0][0]) if len(found) == 1 else [each[0] for each in found]
    if (name := time_heading(header.keys)) is not None:
        heading = header.headings[header.keys.index(name)]
        if counts_rows(header, heading) and not _dated(header):
            return []
        if mostly(header, heading, _is_time) or not _dated(header):
            return _with_partner(header, heading)
    parts = [next((h for h in header.headings if h.key in names), None) for names in _PARTS]
    if all(parts[:4]):
        return [part for part in parts if part]
    worded = [h for h in header.headings[:40] if _TIME_WORDS.search(key(f"{h.above} {h.text}"))]
    day_numbers = [heading for heading in worded if mostly(header, heading, _is_day_number)]
    dated = _dated(header) or day_numbers or [h for h in header.headings[:40] if mostly(header, h, clock_in)]
    return _with_partner(header, dated[0]) if dated else []


def counts_rows(header: Header, heading: Heading) -> bool:
    """As the hours of a year do, from 0 or from 1."""
    cells = header.cells(heading)[:30]
    return len(cells) == 30 and any(cells == [str(first + row) for row in range(30)] for first in (0, 1))


def _is_time(cell: str) -> bool:
    return is_date(cell) or clock_in(cell) is not None or _is_day_number(cell)


def _is_day_number(cell: str) -> bool:
    """A spreadsheet's, from 1982 to 2064."""
    return re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell) is not None


def mostly(header: Header, heading: Heading, test: Callable[[str], object]) -> bool:
    cells = header.cells(heading)[:9]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _dated(header: Header) -> list[Heading]:
    """Those of a step's start come first, and a serial number that could pass for Unix time is none."""
    dated = [h for h in header.headings[:40] if mostly(header, h, is_date)]
    dated = [h for h in dated if not header.cells(h)[0].isdigit() or (h.at == 0 and len(set(header.cells(h))) > 1)]
    return sorted(dated, key=lambda heading: bool(ENDS.search(heading.key)))


def _under_or_over(header: Header, name: str) -> list[Heading]:
    return [h for h in header.headings[:1] if key(name) in map(key, (h.above, *h.below))]


def _with_partner(header: Header, heading: Heading) -> list[Heading]:
    """A date and a time of day may stand apart."""
    others = nearest_first((other for other in header.headings[:40] if other != heading), heading)
    if heading.key == "time" and "date" in header.keys and not mostly(header, heading, is_date):
        return [header.headings[header.keys.index("date")], heading]
    if mostly(header, heading, clock_in):
        return [*[other for other in others if mostly(header, other, is_date)][:1], heading]
    if all(":" not in cell.removesuffix(" 00:00:00") for cell in header.cells(heading)):
        clocks = [o for o in others if mostly(header, o, clock_in) or _numbers_the_days_rows(header, o)]
        repeats = len(set(header.cells(heading))) < len(header.cells(heading))
        return [heading, *clocks[:1]] if repeats else [heading]
    return [heading]


def _numbers_the_days_rows(header: Header, heading: Heading) -> bool:
    """By the hour, by hours and minutes as in 0630, or by the period of the day."""
    if heading.key in ("hour", "hr", "hour_ending"):
        return True
    is_named_so = bool(_PARTS_OF_A_DAY.fullmatch(heading.key))
    return is_named_so and mostly(header, heading, str.isdigit) and len(set(header.cells(heading))) > 1


def zone_column(header: Header) -> list[Heading]:
    return [heading for heading in header.headings if heading.key in ("time_zone", "timezone")][:1]
