"""Finds a file's line of headings, and whose layout it has."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError, suggest
from controller.files.sheet import Sheet, open_sheets
from controller.files.table import key
from controller.series.columns import time_heading
from controller.series.header import Header, Heading, holds_a_time, is_bare, possible_headers
from controller.series.layout import Layout, layout_called, vendors_layouts
from controller.series.reshape import reshaped
from controller.series.sources import Source, Term, find_sources, signed
from controller.series.time_columns import counts_rows, time_columns
from controller.series.units import unit_called
from controller.series.wish import Wish

_MOST_CANDIDATES = 30
"""Lines that could be the headings, nearest to the data."""


class Recognised(NamedTuple):
    header: Header
    layout: Layout
    times: list[Heading]
    sources: dict[str, list[Source]]


def recognise(path: Path, wish: Wish) -> Recognised:
    seen: list[Header] = []
    for sheet in _ways_to_cut(path, wish.encoding):
        if is_bare(sheet):
            return _bare(sheet)
        headers = list(possible_headers(sheet))
        if found := _a_vendors(headers, wish) or _plain(headers, wish):
            return found
        seen += headers
    raise _not_recognised(path, seen, wish)


def _ways_to_cut(path: Path, encoding: str | None) -> Iterator[Sheet]:
    """The usual ways come first."""
    sheets = []
    for sheet in open_sheets(path, encoding):
        sheets.append(sheet)
        yield sheet
    for sheet in sheets:
        yield from reshaped(sheet)


def _bare(sheet: Sheet) -> Recognised:
    """As HOMER imports a load."""
    row, cells = next((row, cells) for row, cells in enumerate(sheet.head) if any(cells))
    header = Header(sheet, row if any(map(str.isalpha, cells[0].replace("e", "").replace("E", ""))) else -1)
    return Recognised(header, layout_called("plain"), [], {"load_kw": [Source((Term(header.headings[0]),))]})


def _a_vendors(headers: list[Header], wish: Wish) -> Recognised | None:
    for header in headers:
        for layout in vendors_layouts():
            if not any(all(map(header.fitting, marks)) for marks in layout.marks):
                continue
            own = Header(header.sheet.turned(header.row), 1) if layout.times_across else header
            if times := time_columns(own, wish):
                return Recognised(own, layout, times, find_sources(own, layout, wish, times))
    return None


def _plain(headers: list[Header], wish: Wish) -> Recognised | None:
    layout, found = layout_called("plain"), []
    for header in headers:
        if _is_row_of_units(header):
            continue
        times = time_columns(header, wish)
        if times or (len(header.headings) > 1 and counts_rows(header, header.headings[0])):
            sources = find_sources(header, layout, wish, times or header.headings[:1])
            if sources or any(map(header.fitting, layout.value)):
                found.append(Recognised(header, layout, times, sources))
    return max(found[-_MOST_CANDIDATES:], key=_likelihood, default=None)


def _likelihood(found: Recognised) -> tuple[int, int, bool, int]:
    """A title may well hold a word such as `Energy`."""
    named = sum(sources[0].choice is not None for sources in found.sources.values())
    leads_to_times = sum(map(holds_a_time, found.header.first_rows[:5]))
    return named, leads_to_times, bool(time_heading(found.header.keys)), len(found.sources)


def _is_row_of_units(header: Header) -> bool:
    cells = header.sheet.head[header.row]
    above = header.sheet.head[header.row - 1] if header.row else []
    has_headings_above = sum(map(bool, above)) >= max(sum(map(bool, cells)), 2)
    return has_headings_above and any(map(unit_called, cells)) and not time_heading([key(cells[0])])


def _not_recognised(path: Path, headers: list[Header], wish: Wish) -> InputError:
    named = {name: choice.heading[0] for name, choice in wish.named(path).items()}
    wanted = ["load_kw"] if "load_kw" in wish.names else wish.names
    cause = f"no line names the columns `{named.get('time', 'time')}` and "
    cause += " or ".join(f"`{named.get(name, name)}`" for name in wanted)
    remedy = "Name them above the data, or in simulation.columns. Weather belongs in simulation.weather_files."
    if not headers:
        return InputError(path, cause, f"It has no headings. {remedy}")
    likeliest = max(headers, key=lambda header: len(set(header.keys) - {""}))
    return InputError(path, cause, f"{likeliest.found} {nearest(named.get('load_kw'), likeliest)}{remedy}")


def nearest(name: str | None, header: Header) -> str:
    """A sentence that offers the heading that was probably meant, if there is one."""
    offer = suggest(signed(name)[1], (heading.text for heading in header.headings)) if name else ""
    return f"{offer} " if offer.startswith("Did") else ""
