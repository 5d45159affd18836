"""Cuts CSV text into rows and cells, and protects every reader of tables from rows that would fill the memory."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
"""Each row's line number and its cells."""
Texts = NDArray[Any]
"""An array of numpy's strings of any length, which keep a short cell in 16 bytes."""


def as_texts(cells: Sequence[str]) -> Texts:
    return np.array(cells, dtype=np.dtypes.StringDType())


def plain_cell(cell: str) -> str:
    """Without padding, or the `="..."` that keeps a spreadsheet from converting it."""
    text = cell if cell.isascii() else unicodedata.normalize("NFC", cell.replace("\N{NO-BREAK SPACE}", " "))
    text = text.strip(" \t\n\ufeff\u200b")
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text


def is_comment(cells: list[str]) -> bool:
    """A leading # is not enough, since a customer may be called #12."""
    return cells[0].startswith("#") and (cells[0][1:2] in ("", " ") or not any(cells[1:]))


def blocks_of(text: str) -> Iterator[str]:
    """Blocks that end where lines do, unless a line is too long to be a row."""
    start = 0
    while start < len(text):
        most = start + BLOCK_SIZE + MOST_IN_A_ROW + 1
        end = text.find("\n", start + BLOCK_SIZE, most) + 1 or most
        yield text[start:end]
        start = end


def csv_rows(path: Path, blocks: Iterable[str], separator: str, lines_before: int = 0) -> Rows:
    """The lines are checked a block at a time, before the csv module makes a string of each cell."""
    last_line = lines_before

    def check_quotes(line: int) -> None:
        if line - last_line > _MOST_LINES_IN_A_ROW:
            raise csv.Error("a quote opens here and does not close")

    def checked() -> Iterator[list[str]]:
        for done, lines in _checked_lines(path, blocks, MOST_COLUMNS):
            check_quotes(done)
            yield lines

    lines = islice(chain.from_iterable(checked()), lines_before, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for cells in reader:
            if (line := lines_before + reader.line_num) > last_line + 1:
                check_quotes(line)
            last_line = line
            yield line, cells
    except csv.Error as error:
        raise InputError(f"{path}:{last_line + 1}", str(error), "Check the quotes.") from None


def check_size(path: Path, text: str, most_columns: int) -> None:
    """For a table that will be held whole. Each row counts as wide as the widest, since readers pad them."""
    rows, separators = text.count("\n"), [separator for separator in SEPARATORS if separator in text]
    for _, lines in _checked_lines(path, blocks_of(text), most_columns):
        if any(rows * (1 + max(map(str.count, lines, repeat(separator)))) > MOST_CELLS for separator in separators):
            raise too_many_cells(str(path))


def too_many_cells(place: str) -> InputError:
    cause = f"the table has more than {MOST_CELLS:,} cells, with the empty ones"
    return InputError(
        place, cause, "Delete the rows and columns that are not needed, and stray cells far from the rest."
    )


def _checked_lines(path: Path, blocks: Iterable[str], most_columns: int) -> Iterator[tuple[int, list[str]]]:
    """Each block's lines, with the number before them. The separator is not yet known, so any of them counts."""
    done = 0
    for block in filter(None, blocks):
        lines = io.StringIO(block).readlines()
        for number, line in enumerate(lines, done + 1) if max(map(len, lines)) >= most_columns else ():
            if max(map(line.count, SEPARATORS)) >= most_columns:
                raise InputError(f"{path}:{number}", f"this row has more than {most_columns:,} cells", _IS_IT_A_TABLE)
            if len(line) > MOST_IN_A_ROW:
                cause = f"this row is longer than the limit of {MOST_IN_A_ROW // 2**20} MB"
                raise InputError(f"{path}:{number}", cause, _IS_IT_A_TABLE)
        yield done, lines
        done += len(lines)
