"""A line of headings, with the devices that stand above it and the units that stand below."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

from controller.errors import suggest
from controller.files.numbers import BLANKS
from controller.files.rows import is_comment
from controller.files.sheet import Sheet
from controller.files.table import MOST_TITLE_LINES, key
from controller.files.times import clock_in, is_date
from controller.series.columns import Unit, time_heading, unit_called, without_unit

_MOST_ROWS_UNDER = 6
_MOST_LISTED = 40
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?")


class Heading(NamedTuple):
    at: int
    text: str
    key: str
    stem: str
    """The key without its unit."""
    unit: Unit | None
    above: str = ""
    below: tuple[str, ...] = ()

    @classmethod
    def of(cls, at: int, text: str, above: str = "", below: tuple[str, ...] = ()) -> "Heading":
        stem, unit = without_unit(text[:200])
        under = next(filter(None, map(unit_called, reversed(below))), None)
        ends_in_unit = unit is not None and not key(text).endswith(stem.rpartition("_")[2] or "_")
        return cls(at, text, key(text), stem, unit if ends_in_unit else under or unit, above, below)

    def fits(self, pattern: str) -> bool:
        device, _, own = pattern.rpartition(" > ")
        if device and not fnmatchcase(key(self.above), _as_key(device)):
            return False
        is_spaced_otherwise = self.stem.replace("_", "") == _as_key(own).replace("_", "")
        return is_spaced_otherwise or fnmatchcase(self.stem, _as_key(own)) or fnmatchcase(self.key, _as_key(own))


@lru_cache(maxsize=4096)
def _as_key(pattern: str) -> str:
    return re.sub(r"(?:[^\w*?]|_)+", "_", pattern.casefold()).strip("_")


def nearest_first(headings: Iterable[Heading], own: Heading) -> list[Heading]:
    """Of two that are as near, the one that follows `own` comes first."""
    return sorted(headings, key=lambda other: (abs(other.at - own.at), other.at < own.at))


def listed(texts: Iterable[str]) -> str:
    """Distinct texts in quotes, cut short for a message."""
    every = list(dict.fromkeys(filter(None, texts)))
    more = f" and {len(every) - _MOST_LISTED} more" if len(every) > _MOST_LISTED else ""
    return ", ".join(repr(text[:60]) for text in every[:_MOST_LISTED]) + more


def headings_found(texts: Iterable[str]) -> str:
    """A sentence for a refusal, which shows the user what there is to choose from."""
    return f"Its headings are {shown}." if (shown := listed(texts)) else "It has no headings."


def did_you_mean(name: str, texts: Iterable[str]) -> str:
    """A sentence that offers the heading that was probably meant, with a space after it. Empty if none is close."""
    offer = suggest(name, texts)
    return f"{offer} " if offer.startswith("Did") else ""


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    """In the sheet's head. -1 for a file with no headings."""

    @cached_property
    def first_row(self) -> int:
        """The first row of data, in the sheet's head."""
        head, row, under = self.sheet.head, self.row + 1, 0
        while row < len(head) and under < _MOST_ROWS_UNDER and not _holds_data(head[row]):
            if any(head[row]):
                under += 1
            row += 1
        return row if row < len(head) and _holds_data(head[row]) else self.row + 1

    @cached_property
    def headings(self) -> list[Heading]:
        head = self.sheet.head
        if self.row < 0:
            return [Heading.of(0, "")]
        above = head[self.row - 1] if self.row else []
        under = [cells for cells in head[self.row + 1 : self.first_row] if any(cells) and not is_comment(cells)]
        texts, devices = head[self.row], [""]
        for at in range(len(texts)):
            # A merged cell gives its text to its first column only.
            devices.append(_cell(above, at) or (devices[-1] if at > 1 else ""))
        return [Heading.of(at, t, devices[at + 1], tuple(_cell(c, at) for c in under)) for at, t in enumerate(texts)]

    @cached_property
    def keys(self) -> list[str]:
        return [heading.key for heading in self.headings]

    @cached_property
    def first_rows(self) -> list[list[str]]:
        return [cells for cells in self.sheet.head[self.first_row :] if any(cells) and not is_comment(cells)]

    def cells(self, heading: Heading) -> list[str]:
        """A column's filled cells among the first rows."""
        return [cell for cells in self.first_rows if (cell := _cell(cells, heading.at))]

    def fitting(self, pattern: str) -> list[Heading]:
        return [heading for heading in self.headings if heading.text and heading.fits(pattern)]

    def called(self, name: str) -> list[Heading]:
        """The headings that a name means. A user may leave the unit out, put the device first, or give a pattern."""
        wanted, every = key(name), self.headings
        tests = (
            lambda heading: heading.text == name,
            lambda heading: "*" in name and bool(heading.text) and heading.fits(name),
            lambda heading: heading.key == wanted,
            lambda heading: wanted in (heading.stem, key(f"{heading.above} {heading.text}")),
            lambda heading: bool(heading.text) and any(key(f"{heading.text} {c}") == wanted for c in heading.below),
        )
        found = next(filter(None, ([heading for heading in every if test(heading)] for test in tests)), [])
        return self.without_coarser_copies(found)

    def without_coarser_copies(self, headings: list[Heading]) -> list[Heading]:
        """A utility may give the same use twice under one heading: in every row, and added up in every fourth."""
        if len(headings) < 2 or len({(heading.above, heading.text) for heading in headings}) > 1:
            return headings
        return [heading for heading in headings if not self._fills_every_nth_row(heading)] or headings

    def _fills_every_nth_row(self, heading: Heading) -> bool:
        rows = [row for row, cells in enumerate(self.first_rows) if _cell(cells, heading.at).lower() not in BLANKS]
        apart = {later - earlier for earlier, later in pairwise(rows)}
        return len(rows) > 3 and len(apart) == 1 and apart != {1}

    @property
    def found(self) -> str:
        return headings_found(heading.text for heading in self.headings)


def _cell(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def holds_a_time(cells: list[str]) -> bool:
    return any(is_date(cell) or clock_in(cell) for cell in cells[:_MOST_LISTED])


def _holds_data(cells: list[str]) -> bool:
    if not any(cells) or is_comment(cells):
        return False
    return holds_a_time(cells) or any(map(_NUMBER.fullmatch, cells))


def is_bare(sheet: Sheet) -> bool:
    """One number on each line, under one heading at most."""
    rows = [cells for cells in sheet.head if any(cells)]
    if len(rows) <= 2 or any(any(cells[1:]) or not _NUMBER.fullmatch(cells[0]) for cells in rows[1:]):
        return False
    # Under `load,pv`, 1,5 is two numbers.
    commas = {cells[0].count(",") for cells in rows}
    is_several_columns = len(commas) == 1 and commas != {0} and not _NUMBER.fullmatch(rows[0][0])
    return not is_several_columns or unit_called(rows[0][0].rpartition(",")[2]) is not None


def possible_headers(sheet: Sheet) -> Iterator[Header]:
    for row, cells in enumerate(sheet.head[:MOST_TITLE_LINES]):
        has_words = any(re.search(r"[^\W\d_]", cell) for cell in cells)
        has_times_across = sum(map(is_date, cells[:_MOST_LISTED])) > 4 and not holds_a_time(cells[:3])
        if not has_words:
            continue
        if has_times_across or not holds_a_time(cells) or time_heading([key(cells[0])]):
            yield Header(sheet, row)
