"""Files that become a table with a row for each time only once they are cut up another way."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile

from controller.files.rows import Rows, is_comment, plain_cell
from controller.files.sheet import Progress, Sheet
from controller.files.times import clock_in, is_date

_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]]| [AaPp][Mm]\b)?')
"""With a unit in brackets after it, or the half of the day."""
_LEAST_TIMES_ACROSS = 24
_MIDNIGHT = re.compile(r"(?i)00?:00(:00)?|12:00(:00)? ?am")


def reshaped(sheet: Sheet) -> Iterator[Sheet]:
    yield from _split_at_spaces(sheet)
    yield from _with_a_row_for_each_time(sheet)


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
