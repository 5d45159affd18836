"""A CSV or xlsx file as people save it: any usual encoding, separator and decimal mark, with titles above it."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.numbers import (
    BLANKS,
    Numbers,
    comma_in_doubt,
    doubtful,
    mark_shown,
    mark_shown_elsewhere,
    not_a_number,
    read_numbers,
    sample,
)
from controller.files.rows import Rows, Texts, as_texts, blocks_of, check_size, csv_rows, is_comment, plain_cell
from controller.files.text import decode, read_bytes, table_encodings
from controller.files.workbook import is_workbook, sheet_rows

MOST_BYTES = 200 * 2**20
MOST_WHOLE_BYTES = 50 * 2**20
"""Of a table that is held whole. The largest, PVGIS's 19 years of hours as JSON, takes half of this."""
MOST_ROWS = 2_000_000
_MOST_COLUMNS = 2**14
"""What a spreadsheet has, and may save as empty cells."""
MOST_TITLE_LINES = 100
_SEPARATORS = ",;\t|"
_UNIT = re.compile(r"(?i)[\[(]?([km]?wh?|utc|gmt)[\])]?")
SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|average|mean|min|max|minimum|maximum):?")


def key(heading: str) -> str:
    """`Load (kW)`, `load kw` and `LOAD_KW` are all `load_kw`."""
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line of the file that each row came from."""
    units: dict[str, str] = field(default_factory=dict)
    """By heading, from a row of units under the headings."""
    notes: list[str] = field(default_factory=list)

    def place(self, row: int, heading: str) -> str:
        return f"{self.path}:{self.lines[row]}: {heading}"

    def texts(self, heading: str) -> list[str]:
        if self.headings.count(heading) > 1:
            raise InputError(self.path, f"two columns are called {heading}", "Rename or remove one.")
        index = self.headings.index(heading)
        return [row[index] if index < len(row) else "" for row in self.rows]

    def numbers(self, heading: str) -> list[float]:
        """A column of plain numbers, with NaN for each empty cell."""
        values: list[float] = self.read_numbers(heading, with_units=False).values.tolist()
        return values

    def read_numbers(self, heading: str, with_units: bool) -> Numbers:
        """Refuses the first cell that is neither a number nor blank.

        That includes words such as `unknown`. In a log they are gaps, but here a default would take their place.
        """
        texts = as_texts(self.texts(heading))
        numbers = read_numbers(texts, self._decimal_mark(heading, texts))
        wrong = np.isnan(numbers.values)
        wrong[wrong] = [plain_cell(text).lower() not in BLANKS for text in texts[wrong].tolist()]
        for has_unit in () if with_units else numbers.units.values():
            wrong |= has_unit
        if wrong.any():
            row = int(wrong.argmax())
            raise not_a_number(self.place(row, heading), texts[row])
        return numbers

    def _decimal_mark(self, heading: str, texts: Texts) -> str:
        figures = sample(texts)
        if mark := mark_shown(figures):
            return mark
        if not (unsure := doubtful(figures)):
            return "."
        if mark := mark_shown_elsewhere(cell for row in self.rows for cell in row):
            return mark
        if any("," in text for text in unsure):
            raise comma_in_doubt(texts, lambda row: self.place(row, heading), "Save numbers with a decimal point only.")
        return "."


def read_table(
    path: Path,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    remedy: str,
    names_matter: bool = False,
    most_rows: int = MOST_ROWS,
    encoding: str | None = None,
) -> Table:
    """Read the rows under the first line that `is_header` accepts. `wanted` describes it to the user.

    `encoding` is the site file's. `names_matter` is kept for older callers, and no longer narrows the encodings.
    """
    data = read_bytes(path, MOST_WHOLE_BYTES)
    if not is_workbook(data):
        text = decode(path, data, names_matter=names_matter, among=table_encodings(encoding))
        return table_in(path, text, is_header, wanted, remedy, most_rows)
    for read_rows in sheet_rows(path, data, MOST_WHOLE_BYTES):
        rows = read_rows(lambda _: None)
        for _, cells in islice(rows, MOST_TITLE_LINES):
            if is_header(headings := _keys(cells)):
                return _table(path, headings, rows, most_rows)
    raise InputError(path, f"no line names {wanted}", remedy)


def table_in(
    path: Path, text: str, is_header: Callable[[list[str]], bool], wanted: str, remedy: str, most_rows: int = MOST_ROWS
) -> Table:
    """As `read_table`, for a caller that has decoded the file already."""
    if text.count("\n") > MOST_ROWS + MOST_TITLE_LINES:
        raise _too_many_rows(path, most_rows)
    check_size(path, text, _MOST_COLUMNS)
    for line, words in enumerate(text.split("\n", MOST_TITLE_LINES)[:MOST_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            if is_header(headings := _keys(next(csv.reader([words[:100_000]], delimiter=separator), []))):
                return _table(path, headings, csv_rows(path, blocks_of(text), separator, line), most_rows)
    raise InputError(path, f"no line names {wanted}", remedy)


def _keys(cells: list[str]) -> list[str]:
    return [cell and key(cell) for cell in cells]


def _too_many_rows(path: Path, most_rows: int) -> InputError:
    return InputError(path, f"has more than {most_rows:,} rows", "Shorten it.")


def _table(path: Path, headings: list[str], rows: Rows, most_rows: int) -> Table:
    table = Table(path, headings, [], [])
    for line, raw in rows:
        if not any(raw):
            continue
        if len(table.rows) > most_rows + MOST_TITLE_LINES:  # There may be totals under the last row.
            raise _too_many_rows(path, most_rows)
        cells = [cell.strip().replace("\N{NO-BREAK SPACE}", " ") for cell in raw]
        if not any(cells) or is_comment(cells) or _repeats(cells, headings):
            continue
        if any(cells[len(headings) :]):
            remedy = "If the numbers have decimal commas, separate the columns with semicolons."
            raise InputError(f"{path}:{line}", f"{len(cells)} cells under {len(headings)} headings", remedy)
        if not (table.rows or table.units) and _are_units(cells):
            table.units.update(zip(headings, cells, strict=False))
        else:
            table.rows.append(cells)
            table.lines.append(line)
    while table.rows and SUMMARY.fullmatch(next(filter(None, table.rows[-1]))):
        table.notes.append(f"Line {table.lines.pop()}, '{next(filter(None, table.rows.pop()))}', is left out.")
    return table


def _repeats(cells: list[str], headings: list[str]) -> bool:
    """Files that were joined have their headings again."""
    return not cells[0][:1].isdigit() and all(key(a) == b for a, b in zip(cells, headings, strict=False))


def _are_units(cells: list[str]) -> bool:
    return (not cells[0] or any(map(_UNIT.fullmatch, cells))) and not any(
        re.match(r"[+-]?[.,]?\d", cell) for cell in cells
    )
