"""A long, wide table, read a block at a time so that only the columns that are asked for are kept.

A logger's year can be half a million rows of 200 columns, which as Python strings would fill gigabytes.
"""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, zip_longest
from operator import itemgetter
from pathlib import Path

import numpy as np

from controller.arrays import Flags, Ints
from controller.errors import InputError
from controller.files.rows import (
    BLOCK_SIZE,
    MOST_IN_A_ROW,
    SEPARATORS,
    Rows,
    Texts,
    as_texts,
    blocks_of,
    csv_rows,
    is_comment,
    plain_cell,
)
from controller.files.table import MOST_BYTES, MOST_ROWS
from controller.files.text import find_encoding, read_bytes, table_encodings, text_in
from controller.files.workbook import is_workbook, sheet_rows

MOST_CSV_BYTES = 2**30
"""A year of one-minute rows with 200 columns takes about half of this."""
MOST_KEPT_CELLS = 40_000_000
"""Each takes 16 bytes."""
HEAD_ROWS = 160
"""Room for 100 lines of titles, and for enough rows to show what the columns hold."""
_MOST_HEADINGS = 20_000
_BLOCK_CELLS, _FEW_ROWS = 20_000, 25

Progress = Callable[[float], None]


def no_progress(share: float) -> None:
    """For a caller that shows none."""


@dataclass(frozen=True)
class Body:
    """Some columns of the rows under the headings."""

    path: Path
    columns: dict[int, Texts]
    lines: Ints
    widths: Ints
    """How many cells each row has, up to its last filled one where that is beyond the headings."""

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, heading: str) -> str:
        return f"{self.path}:{self.lines[row]}: {heading}"

    def only(self, rows: Ints | Flags) -> "Body":
        columns = {index: texts[rows] for index, texts in self.columns.items()}
        return Body(self.path, columns, self.lines[rows], self.widths[rows])


@dataclass(frozen=True)
class Sheet:
    path: Path
    separator: str
    """Empty for a workbook."""
    rows: Callable[[Progress], Rows]
    head: list[list[str]]
    encoding: str = ""
    """Empty for a workbook."""

    def body(self, first_row: int, width: int, indices: Sequence[int], progress: Progress = no_progress) -> Body:
        """`width` is the number of headings."""
        if width >= _MOST_HEADINGS:
            raise InputError(self.path, f"has {_MOST_HEADINGS:,} columns or more", "Keep those that are needed.")
        blocks: dict[int, list[Texts]] = {index: [as_texts([])] for index in indices}
        lines, widths = array("l"), array("l")
        rows = islice(self.rows(progress), first_row, None)
        while block := _next_block(rows):
            filled = [(line, cells) for line, cells in block if any(cells) and not is_comment(cells)]
            lines.extend(line for line, _ in filled)
            widths.extend(_width(cells, width) for _, cells in filled)
            self._check_size(len(lines), len(indices))
            for index, parts in blocks.items():
                parts.append(as_texts([cells[index].strip() if index < len(cells) else "" for _, cells in filled]))
        columns = {index: np.concatenate(blocks.pop(index)) for index in list(blocks)}
        return Body(self.path, columns, np.array(lines), np.array(widths))

    def turned(self, first_row: int) -> "Sheet":
        """For a file that has a column for each time, and a row for each thing measured."""
        if self.path.stat().st_size > MOST_BYTES // 10:
            cause = f"has its times across, and is larger than the limit of {MOST_BYTES // 10 // 2**20} MB for that"
            raise InputError(self.path, cause, "Download shorter periods, and list them all.")
        across = [cells for _, cells in islice(self.rows(no_progress), first_row, _MOST_HEADINGS) if any(cells)]
        self._check_size(max(map(len, across)), len(across))
        down = [list(cells) for cells in zip_longest(*across, fillvalue="")]
        return self.with_rows(lambda _: enumerate(down, 1))

    def with_rows(self, rows: Callable[[Progress], Rows]) -> "Sheet":
        """The same file, cut up another way."""
        return _with_head(replace(self, rows=rows))

    def _check_size(self, rows: int, columns: int) -> None:
        if rows > MOST_ROWS:
            raise InputError(self.path, f"has more than {MOST_ROWS:,} rows", "Shorten it, or use a longer step.")
        if rows * columns > MOST_KEPT_CELLS:
            cause = f"has more than {MOST_KEPT_CELLS:,} cells in the columns that are needed"
            raise InputError(self.path, cause, "Split it into shorter periods, and list them all.")


def open_sheets(path: Path, stated_encoding: str | None = None) -> Iterator[Sheet]:
    """Each sheet of a workbook, or a text file as each separator would split it, the likeliest first."""
    data = None if _can_be_streamed(path) else read_bytes(path, MOST_BYTES)
    if data is not None and is_workbook(data):
        for rows in sheet_rows(path, data, MOST_BYTES):
            yield _with_head(Sheet(path, "", rows, []))
        return
    among = table_encodings(stated_encoding)
    encoding = _encoding_of_stream(path, among) if data is None else find_encoding(path, data, among)
    blocks = partial(_streamed, path, encoding) if data is None else partial(_cut_up, text_in(encoding, data))
    sheets, errors = [], []
    for separator in SEPARATORS:
        try:
            sheets.append(_with_head(Sheet(path, separator, partial(_csv_rows, path, blocks, separator), [], encoding)))
        except InputError as error:
            # Without its traceback, which holds on to all that was read.
            errors.append(InputError(error.place, error.cause, error.remedy))
    yield from filter(_is_split, sheets)
    if errors and not any(map(_is_split, sheets)):
        raise errors[-1]
    yield from (sheet for sheet in sheets if not _is_split(sheet))


def _next_block(rows: Rows) -> list[tuple[int, list[str]]]:
    """A block has fewer rows where they are wide, so that its size stays about the same."""
    block: list[tuple[int, list[str]]] = []
    cells = 0
    while cells < _BLOCK_CELLS and (few := list(islice(rows, _FEW_ROWS))):
        block += few
        cells += len(few) + sum(map(len, map(itemgetter(1), few)))
    return block


def _with_head(sheet: Sheet) -> Sheet:
    head = [list(map(plain_cell, cells[:_MOST_HEADINGS])) for _, cells in islice(sheet.rows(no_progress), HEAD_ROWS)]
    return replace(sheet, head=head)


def _is_split(sheet: Sheet) -> bool:
    """Most rows have several cells, and so has a line of words."""
    rows = [cells for cells in sheet.head if any(cells) and not is_comment(cells)]
    has_cells = Counter(len(cells) > 1 for cells in rows[len(rows) // 2 :])
    has_words = any(len(cells) > 1 and re.match(r"\W*[^\W\d]", cells[1]) for cells in rows)
    return has_words and has_cells[True] >= has_cells[False]


def _width(cells: list[str], width: int) -> int:
    return len(cells) if len(cells) <= width or any(map(str.strip, cells[width:])) else width


def _can_be_streamed(path: Path) -> bool:
    """UTF-16 and the line ends of old Macs cannot be cut at the byte of a line feed, and a pipe is read only once."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(BLOCK_SIZE)
    except OSError:
        return False
    return b"\n" in start and b"\0" not in start[:200] and not is_workbook(start)


def _encoding_of_stream(path: Path, among: Sequence[str]) -> str:
    """From the first block that goes beyond ASCII, which in a long log may be far from the start."""
    # A file that is streamed is not UTF-16, though a block that a power cut has damaged can look like it.
    among, lines = [name for name in among if not name.startswith(("utf_16", "utf_32"))], 0
    for block in _raw_blocks(path, no_progress):
        if not block.isascii():
            return find_encoding(path, block, among, lines)
        lines += block.count(b"\n")
    return "ascii"


def _streamed(path: Path, encoding: str, progress: Progress) -> Iterator[str]:
    return (text_in(encoding, block) for block in _raw_blocks(path, progress))


def _raw_blocks(path: Path, progress: Progress) -> Iterator[bytes]:
    size = path.stat().st_size
    if size > MOST_CSV_BYTES:
        cause = f"is larger than the limit of {MOST_CSV_BYTES // 2**20} MB"
        raise InputError(path, cause, "Split it into shorter periods, and list them all.")
    with path.open("rb") as file:
        while block := file.read(BLOCK_SIZE) + file.readline(MOST_IN_A_ROW + 1):
            yield block
            progress(min(file.tell() / size, 1.0))


def _cut_up(text: str, progress: Progress) -> Iterator[str]:
    done = 0
    for block in blocks_of(text):
        yield block
        done += len(block)
        progress(done / len(text))


def _csv_rows(path: Path, blocks: Callable[[Progress], Iterator[str]], separator: str, progress: Progress) -> Rows:
    return csv_rows(path, blocks(progress), separator)
