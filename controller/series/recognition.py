"""Finds a file's line of headings, and whose layout it has.

A file that is not yet a table with a row for each time is cut up another way: at its spaces, or with its days unfolded.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.files.rows import Rows, is_comment, plain_cell
from controller.files.sheet import Progress, Sheet, open_sheets
from controller.files.table import key
from controller.files.times import clock_in, is_date
from controller.series.columns import time_heading, unit_called, without_unit
from controller.series.header import Header, Heading, did_you_mean, holds_a_time, is_bare, possible_headers
from controller.series.layout import Layout, layout_called, vendors_layouts
from controller.series.sources import ReadOptions, Source, Term, counts_rows, find_sources, signed, time_columns

_MOST_CANDIDATES = 30
"""Lines that could be the headings, nearest to the data."""

_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]]| [AaPp][Mm]\b)?')
"""With a unit in brackets after it, or the half of the day."""
_LEAST_TIMES_ACROSS = 24
_MIDNIGHT = re.compile(r"(?i)00?:00(:00)?|12:00(:00)? ?am")


class Recognised(NamedTuple):
    header: Header
    layout: Layout
    times: list[Heading]
    sources: dict[str, list[Source]]


def recognise(path: Path, options: ReadOptions) -> Recognised:
    seen: list[Header] = []
    for sheet in _ways_to_cut(path, options.encoding):
        if is_bare(sheet):
            return _bare(sheet)
        headers = list(possible_headers(sheet))
        if found := _a_vendors(headers, options) or _plain(headers, options):
            return found
        seen += headers
    raise _not_recognised(path, seen, options)


def _ways_to_cut(path: Path, encoding: str | None) -> Iterator[Sheet]:
    """The usual ways come first."""
    sheets = []
    for sheet in open_sheets(path, encoding):
        sheets.append(sheet)
        yield sheet
    for sheet in sheets:
        yield from _split_at_spaces(sheet)
        yield from _with_a_row_for_each_time(sheet)


def _bare(sheet: Sheet) -> Recognised:
    """One number on each line is a load, as HOMER imports it."""
    row, cells = next((row, cells) for row, cells in enumerate(sheet.head) if any(cells))
    header = Header(sheet, row if any(map(str.isalpha, cells[0].replace("e", "").replace("E", ""))) else -1)
    return Recognised(header, layout_called("plain"), [], {"load_kw": [Source((Term(header.headings[0]),))]})


def _a_vendors(headers: list[Header], options: ReadOptions) -> Recognised | None:
    for header in headers:
        for layout in vendors_layouts():
            if not any(all(map(header.fitting, marks)) for marks in layout.marks):
                continue
            own = Header(header.sheet.turned(header.row), 1) if layout.times_across else header
            if times := time_columns(own, options):
                return Recognised(own, layout, times, find_sources(own, layout, options, times))
    return None


def _plain(headers: list[Header], options: ReadOptions) -> Recognised | None:
    layout, found = layout_called("plain"), []
    for header in headers:
        if _is_row_of_units(header):
            continue
        times = time_columns(header, options)
        if times or (len(header.headings) > 1 and counts_rows(header, header.headings[0])):
            sources = find_sources(header, layout, options, times or header.headings[:1])
            if sources or any(map(header.fitting, layout.value)):
                found.append(Recognised(header, layout, times, sources))
    return max(found[-_MOST_CANDIDATES:], key=_likelihood, default=None)


def _likelihood(found: Recognised) -> tuple[int, int, bool, int]:
    """Ranks lines that could be the headings, since a title may well hold a word such as `Energy`."""
    named = sum(sources[0].choice is not None for sources in found.sources.values())
    leads_to_times = sum(map(holds_a_time, found.header.first_rows[:5]))
    return named, leads_to_times, bool(time_heading(found.header.keys)), len(found.sources)


def _is_row_of_units(header: Header) -> bool:
    cells = header.sheet.head[header.row]
    above = header.sheet.head[header.row - 1] if header.row else []
    has_headings_above = sum(map(bool, above)) >= max(sum(map(bool, cells)), 2)
    return has_headings_above and any(map(unit_called, cells)) and not time_heading([key(cells[0])])


def _not_recognised(path: Path, headers: list[Header], options: ReadOptions) -> InputError:
    named = {name: choice.heading[0] for name, choice in options.named(path).items()}
    wanted = ["load_kw"] if "load_kw" in options.names else options.names
    cause = f"no line names the columns `{named.get('time', 'time')}` and "
    cause += " or ".join(f"`{named.get(name, name)}`" for name in wanted)
    if not headers:
        return InputError(path, cause, "It has no headings. Write them above the data.")
    header = max(headers, key=_likeness_to_headings)
    texts, times = [heading.text for heading in header.headings], time_columns(header, options)
    offer = did_you_mean(signed(named["load_kw"])[1], texts) if "load_kw" in named else ""
    lines = header.offer(wanted[0], {heading.at for heading in times}) + ("" if times else '\n    time: "HEADING"')
    return InputError(path, cause, f"{header.found} {offer}Weather belongs in simulation.weather_files. {lines}")


def _likeness_to_headings(header: Header) -> tuple[bool, int, int]:
    """They lead to rows with times, and have more words and units than a title or a row of codes, units or phases."""
    timed = list(filter(holds_a_time, header.first_rows[:3])) or header.first_rows[:3]
    filled = {at for cells in timed for at, cell in enumerate(cells) if cell}
    headings = {heading.text: heading for heading in header.headings if heading.at in filled}
    words = sum(bool(re.search(rf"[^\W\d_]{{{letters}}}", text)) for text in headings for letters in (1, 3))
    units = sum(bool(heading.stem and without_unit(text)[1]) for text, heading in headings.items())
    return any(map(holds_a_time, header.first_rows[:1])), words + units, header.row


def _split_at_spaces(sheet: Sheet) -> Iterator[Sheet]:
    """A date and its time of day may have one heading or two. The number of headings tells which."""
    if any(len(cells) > 1 for cells in sheet.head):
        return
    lines = [cells[0] for cells in sheet.head if cells and not is_comment(cells)]
    for is_one_cell in (False, True):
        widths = Counter(len(_cells(line, is_one_cell)) for line in lines if is_date(line))
        width = max(widths, key=widths.__getitem__, default=0)
        has_headings = any(len(_headings(line, width)) == width for line in lines if not is_date(line))
        if width > 1 and has_headings:
            yield sheet.with_rows(partial(_spaced_rows, sheet, width, is_one_cell))


def _spaced_rows(sheet: Sheet, width: int, is_one_cell: bool, progress: Progress) -> Rows:
    for line, whole in sheet.rows(progress):
        text = " ".join(whole).strip()
        if not is_date(text):
            yield line, _headings(text, width)
            continue
        cells = _cells(text, is_one_cell)
        # Spaces do not show which of a row's cells is the empty one, so a short row keeps only its time.
        yield line, cells if len(cells) >= width else [cells[0], *takewhile(clock_in, cells[1:])]


def _words(text: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(text)]


def _cells(text: str, is_one_cell: bool) -> list[str]:
    """`is_one_cell` is said of the date and the time of day."""
    words = _words(text)
    if is_one_cell and len(words) > 1 and ":" in words[1]:
        return [f"{words[0]} {words[1]}", *words[2:]]
    return words


def _headings(text: str, width: int) -> list[str]:
    """Those of several words stand two spaces or more apart."""
    padded = re.split(r" {2,}", text)
    return padded if len(padded) == width else _words(text)


def _with_a_row_for_each_time(sheet: Sheet) -> Iterator[Sheet]:
    """From a row for each day, with the times of day as headings, as many utilities give it."""
    for row, headings in enumerate(sheet.head):
        clocks = {at: clock for at, heading in enumerate(headings) if (clock := clock_in(heading))}
        if len(clocks) >= _LEAST_TIMES_ACROSS:
            yield sheet.with_rows(partial(_unfolded_rows, sheet, row, clocks))
            return


def _unfolded_rows(sheet: Sheet, row: int, clocks: dict[int, str], progress: Progress) -> Rows:
    """The columns before the times, which have the date and perhaps a meter, are repeated in each row."""
    first = min(clocks)
    begins_at_midnight = _MIDNIGHT.fullmatch(clocks[first])
    yield row + 1, [*sheet.head[row][:first], "Start time" if begins_at_midnight else "End time", "Consumption"]
    for line, cells in islice(sheet.rows(progress), row + 1, None):
        about_the_day = cells[:first]
        if any(is_date(plain_cell(cell)) for cell in about_the_day):
            yield from ((line, [*about_the_day, clock, *cells[at : at + 1]]) for at, clock in clocks.items())
