"""The time of each row: its zone, whether it starts or ends a step, and which rows have none."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.errors import InputError
from controller.files.rows import plain_cell
from controller.files.sheet import Body
from controller.files.table import SUMMARY, key
from controller.files.times import (
    DateOrder,
    Stamps,
    TimeColumn,
    clock_in,
    either_order,
    in_standard_time,
    in_zone,
    not_a_time,
    skipped_time,
    unbroken_order,
)
from controller.series.flaws import are_few, forgive
from controller.series.header import Header, Heading
from controller.series.layout import Layout
from controller.series.sources import ENDS, ReadOptions, mostly, zone_column
from controller.units import DAY_S, HOUR_S

_DATE_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_. ]?(\d\d)[-_. ]?(\d\d)(?!\d)|(?<!\d)(\d\d)\.(\d\d)\.(20\d\d)")
_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?:\s*\(?([+-])(\d\d?)(?::?(\d\d))?)?")
_ZONE_NAME = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_STRAY_S = 7 * DAY_S

_BARE_YEARS = {8760: 2027, 8784: 2028}
"""A year of as many hours, for a file that has no times."""
_YEARLESS = re.compile(
    r"(?i)(?P<day>[a-z]{3,9}\.?[ -]\d\d?|\d\d?[ -][a-z]{3,9}|\d\d?/\d\d?),? +(?P<clock>\d\d?:\d\d(:\d\d)?( ?[ap]m)?)"
)
_LEAP_DAY = re.compile(r"(?i)feb\w*\.?[ -]29|29[ -]feb|0?2/29|29/0?2")
_PERIOD_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 144: 10, 288: 5}
"""By the highest number among a day's periods. The day on which summer time ends has an hour more."""


@dataclass(frozen=True)
class Timing:
    body: Body
    """The rows that have a time."""
    stamps: Stamps
    zone: tzinfo
    summer_time: bool
    marks_end: bool

    @property
    def has_offsets(self) -> bool:
        return not np.isnan(self.stamps.offset_s[0])

    def seconds(self, rows: Ints, notes: list[str]) -> Floats:
        """For the rows of one meter, among which a repeated hour can be told."""
        stamps = self.stamps.only(rows)
        if not self.summer_time:
            return in_standard_time(stamps, self.zone)
        seconds, skipped = in_zone(stamps, self.zone)
        if not skipped.any():
            return seconds
        row = int(np.argmax(skipped))
        moment = datetime.fromtimestamp(stamps.clock_s[row], UTC)
        error = skipped_time(self.body.place(int(rows[row]), "time"), moment, self.zone)
        if not are_few(int(skipped.sum()), len(rows)):
            raise error
        # The step that ends as the clocks go forward may be stamped with either hour.
        if skipped.sum() == 1 and seconds[row] not in seconds[~skipped] and stamps.clock_s[row] % HOUR_S == 0:
            return seconds
        notes.append(f"{error.place}: {error.cause}, so the file is taken to keep winter time all year. {error.remedy}")
        return in_standard_time(stamps, self.zone)


class OtherFilesMayTellError(Exception):
    """A file's dates may have the day or the month first, and it is to be read again after the others."""


@dataclass
class DatesSeen:
    """What the files of one series show of the order of day and month. A logger is known by its headings."""

    shown: dict[tuple[str, ...], DateOrder] = field(default_factory=dict)
    days: dict[tuple[str, ...], set[str]] = field(default_factory=dict)
    is_complete: bool = False

    def likely(self, logger: tuple[str, ...], usual: DateOrder | None) -> DateOrder | None:
        """`usual` is the order of the logger's vendor, which counts for more than another logger's files."""
        if logger in self.shown:
            return self.shown[logger]
        if not self.is_complete:
            raise OtherFilesMayTellError
        orders = set(self.shown.values())
        by_others = next(iter(orders)) if len(orders) == 1 else unbroken_order(set().union(*self.days.values()))
        return unbroken_order(self.days[logger]) or usual or by_others


def read_timing(
    header: Header,
    layout: Layout,
    columns: list[Heading],
    body: Body,
    options: ReadOptions,
    dates: DatesSeen,
    notes: list[str],
) -> Timing:
    if not columns:
        return Timing(body, _whole_year(body, options, notes), options.zone, summer_time=False, marks_end=False)
    texts, counts_from_one = _whole_times(body, columns)
    texts = _with_years(body, texts, options, notes)
    if len(columns) == 1 and mostly(header, columns[0], clock_in):
        stamps, marks_end = _on_the_day_in_its_name(body, texts, notes)
    else:
        times, logger = TimeColumn(texts), tuple(header.keys)
        dates.days.setdefault(logger, set()).update(times.busy_days())
        if order := options.settings.date_order or times.order_shown() or _order_stated(columns[0]):
            dates.shown[logger] = order
        elif (row := times.doubtful_row()) is not None:
            order = unbroken_order(times.busy_days()) or dates.likely(logger, layout.date_order)
            if order is None:
                raise either_order(body.place(row, "time"), texts[row])
            if order != dates.shown.get(logger):
                notes.append(f"Dates such as {texts[row]!r} are taken to be {order} (see simulation.date_order).")
        stamps = times.stamps(order)
        stamps = _with_late_midnights(stamps)
        marks_end = counts_from_one or any(ENDS.search(column.key) for column in columns)
    kept = _rows_with_times(header, columns[0], body, texts, stamps, notes)
    if kept.sum() < 1:
        raise too_short(body)
    body, stamps = (body, stamps) if kept.all() else (body.only(kept), stamps.only(kept))
    if marks_end and not options.settings.times_mark and layout.times_mark != "end":
        notes.append(f"The times of {body.path.name} are taken to mark the end of each step.")
    are_dates = not (stamps.clock_s % DAY_S).any()
    usual = "start" if are_dates else layout.times_mark
    marks = options.settings.times_mark or ("end" if marks_end else usual)
    return Timing(body, stamps, _zone(header, columns, options, stamps, notes), layout.summer_time, marks == "end")


def too_short(body: Body) -> InputError:
    return InputError(body.path, "has fewer than two rows", "Two rows at least are needed to show the step.")


def _with_late_midnights(stamps: Stamps) -> Stamps:
    """A day's last row may say 00:00 for 24:00, under the date of the day that it ends."""
    clock_s = stamps.clock_s
    since_s = clock_s - np.append(np.nan, clock_s[:-1])
    until_s = np.append(clock_s[1:], np.inf) - clock_s
    follows_its_last_hour = (since_s > -DAY_S) & (since_s <= HOUR_S - DAY_S)
    is_late = (clock_s % DAY_S == 0) & follows_its_last_hour & (until_s > DAY_S)
    return stamps._replace(clock_s=np.where(is_late, clock_s + DAY_S, clock_s))


def _order_stated(column: Heading) -> DateOrder | None:
    """By a format such as dd.MM.yyyy, in or under the heading."""
    match = re.search(r"(?i)\b(dd?|tt|mm?)[-./](mm?|dd?)[-./](yy|jj)", " ".join([column.text, *column.below]))
    return match and ("month-first" if match[1].lower().startswith("m") else "day-first")


def _on_the_day_in_its_name(body: Body, texts: list[str], notes: list[str]) -> tuple[Stamps, bool]:
    """A portal's file for one day. If it ends at midnight and does not begin at it, its times end their steps."""
    match, day = _DATE_IN_NAME.search(body.path.name), None
    if match:
        with suppress(ValueError):
            day = date(*map(int, match.group(1, 2, 3) if match[1] else match.group(6, 5, 4)))
    if day is None:
        cause = "has times of day with no date, and there is none in its name"
        raise InputError(body.path, cause, "Put the date in its name, as in balance_2027-03-01.csv.")
    notes.append("Times of day take their date from the name of their file.")
    clock_s, offset_s = TimeColumn([f"{day} {clock_in(text) or '?'}" for text in texts]).stamps(None)
    timed = ~np.isnan(clock_s)
    # Further back than the hour that summer time repeats.
    clock_s[timed] += DAY_S * np.cumsum(np.diff(clock_s[timed], prepend=clock_s[timed][:1]) < -DAY_S / 2)
    first_s, last_s = clock_s[timed][[0, -1]] % DAY_S if timed.any() else (0, 0)
    return Stamps(clock_s, offset_s), bool(first_s > 0 and last_s == 0)


def _whole_year(body: Body, options: ReadOptions, notes: list[str]) -> Stamps:
    hours = next((hours for hours in _BARE_YEARS if len(body) % hours == 0 and 60 % (len(body) // hours) == 0), None)
    if hours is None:
        cause = f"has no times, and its {len(body):,} numbers do not make a year, as 8,760 hours do"
        raise InputError(body.path, cause, "Add a column `time`, and a line of headings.")
    year = options.settings.start.year if options.settings.start else _BARE_YEARS[hours]
    step_s = hours * HOUR_S // len(body)
    notes.append(f"{body.path.name} has no times, so it is taken as the year {year} in steps of {step_s // 60} min.")
    clock_s = datetime(year, 1, 1, tzinfo=UTC).timestamp() + step_s * np.arange(len(body), dtype=float)
    return Stamps(clock_s, np.full(len(body), np.nan))


def _rows_with_times(
    header: Header, column: Heading, body: Body, texts: list[str], stamps: Stamps, notes: list[str]
) -> Flags:
    untimed, width = np.isnan(stamps.clock_s), len(header.headings)
    flawed = untimed.copy()
    for row in np.flatnonzero(untimed).tolist()[: len(body) // 2 + 10]:
        flawed[row] = not _is_no_reading(header, column, body, row, notes)
    overlong = (body.widths > width) & ~untimed

    def too_many_cells(row: int) -> InputError:
        remedy = "If the numbers have decimal commas, separate the columns with semicolons."
        return InputError(f"{body.path}:{body.lines[row]}", f"{body.widths[row]} cells under {width} headings", remedy)

    forgive(overlong, too_many_cells, notes)
    forgive(flawed, lambda row: not_a_time(body.place(row, "time"), texts[row]), notes)
    kept = ~untimed & ~overlong
    far = far_from_the_rest(np.where(kept, stamps.clock_s, np.nan))
    forgive(far, lambda row: InputError(body.place(row, "time"), f"{texts[row]!r} is far from the rest", ""), notes)
    return kept & ~far


def _is_no_reading(header: Header, column: Heading, body: Body, row: int, notes: list[str]) -> bool:
    """A line of totals, or the headings again where files were joined."""
    cells = {at: plain_cell(texts[row]) for at, texts in sorted(body.columns.items())}
    first = next(filter(None, cells.values()), "")
    if SUMMARY.fullmatch(first):
        notes.append(f"Line {body.lines[row]}, '{first}', is left out.")
        return True
    if any(key(cell) in header.keys for cell in cells.values() if cell[:1].isalpha()):
        if any(key(cell) != header.keys[at] for at, cell in cells.items()):
            remedy = "Save each part as a file of its own, and list them all."
            raise InputError(f"{body.path}:{body.lines[row]}", "other headings begin here", remedy)
        return True
    over_the_data = header.sheet.head[: header.first_row]
    return not first or any(all(cell in above or not cell for cell in cells.values()) for above in over_the_data)


def far_from_the_rest(seconds: Floats) -> Flags:
    """A logger that restarts may stamp a few rows, or a few files, with another year."""
    timed, none = seconds[~np.isnan(seconds)], np.zeros(len(seconds), dtype=bool)
    if not are_few(1, len(timed)):
        return none
    first_s, last_s = float(np.quantile(timed, 0.05, method="higher")), float(np.quantile(timed, 0.95, method="lower"))
    margin_s = max(2 * (last_s - first_s), _STRAY_S)
    far = (seconds < first_s - margin_s) | (seconds > last_s + margin_s)
    return far if are_few(int(far.sum()), len(far)) else none


def _zone(header: Header, columns: list[Heading], options: ReadOptions, stamps: Stamps, notes: list[str]) -> tzinfo:
    """What the file states goes before the site file, which may speak for other files too."""
    for text in (text for column in columns for text in (column.text, *column.below)):
        if stated := _zone_in(text):
            if options.settings.timezone and str(stated) != options.settings.timezone:
                notes.append(f"{header.sheet.path.name} states its times in {stated}, which goes before the site file.")
            return stated
    if options.settings.timezone or not (cells := [cell for c in zone_column(header) for cell in header.cells(c)]):
        return options.zone
    # A portal labels a zone with its offset in winter, all the year round.
    first = stamps.only(np.arange(1))
    stated = _zone_in(cells[0]) or options.zone
    own_s = (in_standard_time(first, options.zone)[0], in_zone(first, options.zone).seconds[0])
    return options.zone if in_standard_time(first, stated)[0] in own_s else stated


def _zone_in(text: str) -> tzinfo | None:
    if name := _ZONE_NAME.search(text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name[0])
    if (match := _OFFSET.search(text)) and int(match[2] or 0) <= 14:
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return None


class _TimeTexts(NamedTuple):
    texts: list[str]
    counts_from_one: bool = False
    """The day's periods are numbered from 1, so each text is the time at which one ends."""


def _whole_times(body: Body, columns: list[Heading]) -> _TimeTexts:
    cells: list[list[str]] = [body.columns[column.at].tolist() for column in columns]
    if len(cells) == 1:
        return _TimeTexts(cells[0])
    if len(cells) == 2:
        return _date_and_clock(*cells)
    texts = ["{}-{}-{} {}:{:0>2}".format(*row, "0", "0") if any(row) else "" for row in zip(*cells, strict=True)]
    hours = set(cells[3]) if len(cells) == 4 else set()
    return _TimeTexts(texts, counts_from_one="24" in hours and hours.isdisjoint({"0", "00"}))


def _date_and_clock(days: list[str], cells: list[str]) -> _TimeTexts:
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
    return _TimeTexts(texts, counts_from_one)


def _with_years(body: Body, texts: list[str], options: ReadOptions, notes: list[str]) -> list[str]:
    """A simulator's dates, such as `Jan 1 1:00`, are of no year in particular."""
    if not _YEARLESS.fullmatch(texts[0]):
        return texts
    has_leap_day = any(map(_LEAP_DAY.match, texts))
    year_hours = 8784 if has_leap_day else 8760
    year = options.settings.start.year if options.settings.start else _BARE_YEARS[year_hours]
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
