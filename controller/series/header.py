"""A line of headings, with the devices that stand above it, and the units and phases that stand below."""

import json
import re
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from itertools import islice, pairwise
from typing import NamedTuple

from controller.errors import suggest
from controller.files.numbers import BLANKS
from controller.files.rows import is_comment
from controller.files.sheet import Sheet
from controller.files.table import MOST_TITLE_LINES, key
from controller.files.times import clock_in, is_date
from controller.series.columns import ELECTRIC, Unit, time_heading, unit_called, without_unit

_MOST_ROWS_UNDER = 6
_MOST_LISTED = 40
_LETTER = re.compile(r"[^\W\d_]")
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
    parts: tuple["Heading", ...] = ()
    """The columns that it stands over, if they are several. Each is called as in `Load (kW) > L2`."""

    @classmethod
    def of(cls, at: int, text: str, above: str = "", below: tuple[str, ...] = ()) -> "Heading":
        stem, unit = without_unit(text[:200])
        under = next(filter(None, map(unit_called, reversed(below))), None)
        ends_in_unit = unit is not None and not key(text).endswith(stem.rpartition("_")[2] or "_")
        return cls(at, text, key(text), stem, unit if ends_in_unit else under or unit, above, below)

    @property
    def label(self) -> str:
        """Of a part, what tells it from the others."""
        return self.text.rpartition(" > ")[2]

    def fits(self, pattern: str) -> bool:
        upper, _, lower = pattern.rpartition(" > ")
        if upper == "*" and any(_is_like(cell, lower) for cell in self.below):
            return True
        if upper and not _is_like(self.above, upper):
            return False
        wanted = _as_key(lower)
        is_spaced_otherwise = self.stem.replace("_", "") == wanted.replace("_", "")
        return is_spaced_otherwise or fnmatchcase(self.stem, wanted) or fnmatchcase(self.key, wanted)


@lru_cache(maxsize=4096)
def _is_like(text: str, pattern: str) -> bool:
    return fnmatchcase(key(text), _as_key(pattern))


@lru_cache(maxsize=4096)
def _as_key(pattern: str) -> str:
    return re.sub(r"(?:[^\w*?#]|#(?=\d)|_)+", "_", pattern.casefold()).strip("_").replace("#", "[0-9]")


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


def lines_to_paste(columns: Mapping[str, object]) -> str:
    """The end of a refusal. JSON is also YAML, and quotes whatever a heading may hold."""
    entries = (f"\n    {name}: {json.dumps(choice, ensure_ascii=False)}" for name, choice in columns.items())
    return "\nsimulation:\n  columns:" + "".join(entries)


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
        while row < len(head) and under < _MOST_ROWS_UNDER and not self._holds_data(head[row]):
            if any(head[row]):
                under += 1
            row += 1
        return row if row < len(head) and self._holds_data(head[row]) else self.row + 1

    def _holds_data(self, cells: list[str]) -> bool:
        """A row that numbers the phases or the units has nothing in the column of the times."""
        if not any(cells) or is_comment(cells):
            return False
        has_spans = "" in self.sheet.head[self.row][1:] or len(self.sheet.head[self.row]) < len(cells)
        names_parts = not cells[0] and (has_spans or any(map(_LETTER.match, cells)))
        return holds_a_time(cells) or (any(map(_NUMBER.fullmatch, cells)) and not names_parts)

    @cached_property
    def headings(self) -> list[Heading]:
        head = self.sheet.head
        if self.row < 0:
            return [Heading.of(0, "")]
        above = head[self.row - 1] if self.row else []
        under = [cells for cells in head[self.row + 1 : self.first_row] if any(cells) and not is_comment(cells)]
        texts, devices = head[self.row], [""]
        # A workbook's row ends at its last filled cell, which may be the first of a merged one.
        width = max(map(len, [texts, *under, *([] if self.sheet.separator else self.first_rows)]))
        for at in range(width):
            # A merged cell gives its text to its first column only.
            devices.append(_cell(above, at) or (devices[-1] if at > 1 else ""))
        spans: list[list[Heading]] = []
        for at in range(width):
            heading = Heading.of(at, _cell(texts, at), devices[at + 1], tuple(_cell(cells, at) for cells in under))
            if spans and self._continues(spans[-1][0], heading):
                spans[-1].append(heading)
            else:
                spans.append([heading])
        return [heading for span in spans for heading in _spanned(span)]

    def _continues(self, first: Heading, heading: Heading) -> bool:
        """Whether a column stands under the same heading as one to its left."""
        if heading.text:
            return (heading.text, heading.above) == (first.text, first.above) and heading.below != first.below
        if not first.text or any(heading.below):
            return bool(first.text)
        return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in self.cells(heading)) > len(self.first_rows)

    @cached_property
    def keys(self) -> list[str]:
        return [heading.key for heading in self.headings]

    @cached_property
    def first_rows(self) -> list[list[str]]:
        return [cells for cells in self.sheet.head[self.first_row :] if any(cells) and not is_comment(cells)]

    def cells(self, heading: Heading, most: int | None = None) -> list[str]:
        """A column's filled cells among the first rows."""
        return list(islice(filter(None, (_cell(cells, heading.at) for cells in self.first_rows)), most))

    def fitting(self, pattern: str) -> list[Heading]:
        return [heading for heading in self.headings if heading.text and heading.fits(pattern)]

    def called(self, name: str) -> list[Heading]:
        """The headings that a name means. A user may leave the unit out, put the device first, or give a pattern."""
        wanted, every = key(name), self.headings
        whole, _, label = name.rpartition(" > ")
        parts = [part for heading in every if whole and heading.fits(whole) for part in heading.parts]
        found = [part for part in parts if _is_like(part.label, label)]
        if found := found or [part for heading in every for part in heading.parts if part.key == wanted]:
            return found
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

    def offer(self, name: str, taken: Container[int]) -> str:
        """Lines that name a column of numbers, for the user to confirm or change. Those with a unit go first."""
        free = [h for h in self.headings if h.text and h.at not in taken and (not h.unit or h.unit.kind in ELECTRIC)]
        numeric = [h for h in free if any(_NUMBER.fullmatch(cell) and not is_date(cell) for cell in self.cells(h, 9))]
        varies = [heading for heading in numeric if len(set(self.cells(heading))) > 1] or numeric
        text = min(varies, key=lambda heading: heading.unit is None).text if varies else "HEADING"
        lines = lines_to_paste({name: text})
        return f"Paste these lines into the site file, with the heading that holds {name}:{lines}"

    @property
    def found(self) -> str:
        return headings_found(heading.text for heading in self.headings)


def _spanned(columns: list[Heading]) -> list[Heading]:
    """The first with all as its parts, and the rest with no heading. The lowest row that differs names the parts."""
    first = columns[0]
    if len(columns) == 1:
        return columns
    rows = [row for row in range(len(first.below)) if len({column.below[row] for column in columns}) > 1]
    naming = max(reversed(rows), key=lambda row: len({column.below[row] for column in columns}), default=None)
    parts = []
    for number, column in enumerate(columns, 1):
        label = (naming is not None and column.below[naming]) or f"column {number}"
        below = tuple(cell or first.below[row] for row, cell in enumerate(column.below) if row != naming)
        part = Heading.of(column.at, f"{first.text} > {label}", first.above, below)
        parts.append(part._replace(unit=without_unit(label)[1] or Heading.of(0, first.text, "", below).unit))
    return [first._replace(parts=tuple(parts)), *(Heading.of(column.at, "") for column in columns[1:])]


def _cell(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def holds_a_time(cells: list[str]) -> bool:
    return any(is_date(cell) or clock_in(cell) for cell in cells[:_MOST_LISTED])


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
        if not _LETTER.search("".join(cells)):
            continue
        has_times_across = sum(map(is_date, cells[:_MOST_LISTED])) > 4 and not holds_a_time(cells[:3])
        if has_times_across or not holds_a_time(cells) or time_heading([key(cells[0])]):
            yield Header(sheet, row)
