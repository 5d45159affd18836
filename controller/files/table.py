"""A CSV or xlsx file as people save it: any usual encoding, separator and decimal mark, with titles above it."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from math import isfinite, nan
from pathlib import Path

from controller.errors import InputError
from controller.files.rows import Rows, blocks_of, check_size, csv_rows
from controller.files.text import decode, read_bytes, table_encodings
from controller.files.workbook import is_workbook, sheet_rows

MOST_BYTES = 200 * 2**20
MOST_WHOLE_BYTES = 50 * 2**20
"""Of a table that is held whole. The largest, PVGIS's 19 years of hours as JSON, takes half of this."""
MOST_ROWS = 2_000_000
_MOST_COLUMNS = 2**14
"""What a spreadsheet has, and may save as empty cells."""
_MOST_TITLE_LINES = 100
_SEPARATORS = ",;\t|"
BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}
GROUPING = str.maketrans({" ": "", "\N{NO-BREAK SPACE}": "", "\N{NARROW NO-BREAK SPACE}": "", "'": ""})
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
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
        """A column, with NaN for each empty cell."""
        texts = [text.translate(GROUPING).replace("\N{MINUS SIGN}", "-") for text in self.texts(heading)]
        decimal = decimal_mark(texts) or self._decimal_mark_elsewhere(heading, texts)
        group = "." if decimal == "," else ","
        grouped = re.compile(rf"[+-]?\d{{1,3}}([{group}]\d{{3}})+([{decimal}]\d*)?")
        values = []
        for row, text in enumerate(texts):
            try:
                if group in text and not grouped.fullmatch(text):
                    raise ValueError(text)
                value = nan if text.lower() in BLANKS else float(text.replace(group, "").replace(",", "."))
                if not (isfinite(value) or text.lower() in BLANKS):
                    raise ValueError(text)
            except ValueError:
                remedy = "Write plain numbers with one kind of decimal mark, or leave the cell empty."
                raise InputError(self.place(row, heading), f"{text[:40]!r} is not a number", remedy) from None
            values.append(value)
        return values

    def _decimal_mark_elsewhere(self, heading: str, texts: list[str]) -> str:
        """For a column in which every mark could as well group thousands, as in 1,234."""
        comma = next((row for row, text in enumerate(texts) if "," in text), None)
        mark = decimal_mark([cell for row in self.rows for cell in row])
        if mark is None and comma is not None:
            cause = f"the comma in {texts[comma]!r} may be a decimal mark or group thousands"
            raise InputError(self.place(comma, heading), cause, "Save numbers with a decimal point only.")
        return mark or "."


def decimal_mark(texts: list[str]) -> str | None:
    for text in texts:
        match = re.fullmatch(r"[+-]?(?:\d{1,3}(?:[.,]\d{3})*|\d*)([.,])\d+(?:[eE][+-]?\d+)?", text)
        if match and text.count(match[1]) == 1 and not THOUSANDS.fullmatch(text):
            return match[1]
    return None


def read_table(
    path: Path,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    remedy: str,
    names_matter: bool = False,
    most_rows: int = MOST_ROWS,
    encoding: str | None = None,
) -> Table:
    """Read the rows under the first line that `is_header` accepts. `wanted` describes it to the user."""
    data = read_bytes(path, MOST_WHOLE_BYTES)
    if not is_workbook(data):
        text = decode(path, data, names_matter=names_matter, among=table_encodings(encoding))
        return table_in(path, text, is_header, wanted, remedy, most_rows)
    for read_rows in sheet_rows(path, data, MOST_WHOLE_BYTES):
        rows = read_rows(lambda _: None)
        for _, cells in islice(rows, _MOST_TITLE_LINES):
            if is_header(headings := _keys(cells)):
                return _table(path, headings, rows, most_rows)
    raise InputError(path, f"no line names {wanted}", remedy)


def table_in(
    path: Path, text: str, is_header: Callable[[list[str]], bool], wanted: str, remedy: str, most_rows: int = MOST_ROWS
) -> Table:
    """As `read_table`, for a caller that has decoded the file already."""
    if text.count("\n") > MOST_ROWS + _MOST_TITLE_LINES:
        raise _too_many_rows(path, most_rows)
    check_size(path, text, _MOST_COLUMNS)
    for line, words in enumerate(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES], 1):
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
        if len(table.rows) > most_rows + _MOST_TITLE_LINES:  # There may be totals under the last row.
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


def is_comment(cells: list[str]) -> bool:
    """A customer may well be called #12."""
    return cells[0].startswith("#") and (cells[0][1:2] in ("", " ") or not any(cells[1:]))


def _repeats(cells: list[str], headings: list[str]) -> bool:
    """Files that were joined have their headings again."""
    return not cells[0][:1].isdigit() and all(key(a) == b for a, b in zip(cells, headings, strict=False))


def _are_units(cells: list[str]) -> bool:
    return (not cells[0] or any(map(_UNIT.fullmatch, cells))) and not any(
        re.match(r"[+-]?[.,]?\d", cell) for cell in cells
    )
