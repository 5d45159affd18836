"""Cuts CSV text into rows, and protects every reader of tables from rows that would fill the memory."""

import csv
import io
from collections.abc import Iterable, Iterator
from pathlib import Path

from controller.errors import InputError

MOST_COLUMNS = 100_000
"""A file with its times across has as many after eleven years of hours."""
MOST_IN_A_ROW = 2**22
"""Characters, which is 40 for each of the most columns."""
MOST_CELLS = 10_000_000
"""Of a table that is held whole. 25 years of hourly weather with 20 quantities have half as many."""
SEPARATORS = "\t;|,"
"""The comma is last, since it may be a decimal mark beside any of the others."""
BLOCK_SIZE = 2**18
_MOST_LINES_IN_A_ROW = 20
_IS_IT_A_TABLE = "Check that it is a table, with a line for each row."

Rows = Iterator[tuple[int, list[str]]]
"""Each with its line."""


def blocks_of(text: str) -> Iterator[str]:
    """They end where lines do, unless a line is too long to be a row."""
    start = 0
    while start < len(text):
        most = start + BLOCK_SIZE + MOST_IN_A_ROW + 1
        end = text.find("\n", start + BLOCK_SIZE, most) + 1 or most
        yield text[start:end]
        start = end


def lines_of(blocks: Iterable[str]) -> Iterator[str]:
    for block in blocks:
        yield from io.StringIO(block)


def csv_rows(path: Path, lines: Iterable[str], separator: str, lines_before: int = 0) -> Rows:
    last_line = characters = 0

    def checked() -> Iterator[str]:
        """Before the csv module makes a string of each cell."""
        nonlocal characters
        for number, line in enumerate(lines, 1):
            characters += len(line)
            if characters > MOST_COLUMNS:
                _check_row(f"{path}:{lines_before + number}", characters, _width(line), MOST_COLUMNS)
            if number - last_line > _MOST_LINES_IN_A_ROW:
                raise csv.Error("a quote opens here and does not close")
            yield line

    reader = csv.reader(checked(), delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for cells in reader:
            last_line, characters = reader.line_num, 0
            yield lines_before + last_line, cells
    except csv.Error as error:
        raise InputError(f"{path}:{lines_before + last_line + 1}", str(error), "Check the quotes.") from None


def check_size(path: Path, text: str, most_columns: int = MOST_COLUMNS) -> None:
    """For a table that will be held whole. Each row counts as wide as the widest, since readers pad them."""
    widest, rows = 1, text.count("\n")
    for number, line in enumerate(lines_of(blocks_of(text)), 1):
        widest = max(widest, _width(line))
        if widest > most_columns or len(line) > MOST_IN_A_ROW:
            _check_row(f"{path}:{number}", len(line), widest, most_columns)
        if rows * widest > MOST_CELLS:
            raise too_many_cells(f"{path}:{number}")


def too_many_cells(place: str) -> InputError:
    cause = f"the table has more than {MOST_CELLS:,} cells, with the empty ones"
    return InputError(
        place, cause, "Delete the rows and columns that are not needed, and stray cells far from the rest."
    )


def _width(line: str) -> int:
    """By whichever separator gives the most cells."""
    return 1 + max(map(line.count, SEPARATORS))


def _check_row(place: str, characters: int, cells: int, most_columns: int) -> None:
    if cells > most_columns:
        raise InputError(place, f"this row has more than {most_columns:,} cells", _IS_IT_A_TABLE)
    if characters > MOST_IN_A_ROW:
        raise InputError(place, f"this row is longer than the limit of {MOST_IN_A_ROW // 2**20} MB", _IS_IT_A_TABLE)
