"""A CSV file as people save it: any usual encoding, separator and decimal mark, with titles above it."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from math import isfinite, nan
from pathlib import Path

from controller.errors import InputError
from controller.textfile import read_text

MOST_BYTES = 200 * 2**20
MOST_ROWS = 2_000_000
_MOST_TITLE_LINES = 100
_SEPARATORS = ",;\t|"
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}
_GROUPING = str.maketrans({" ": "", "\N{NO-BREAK SPACE}": "", "\N{NARROW NO-BREAK SPACE}": "", "'": ""})
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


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

    def place(self, row: int, heading: str) -> str:
        return f"{self.path}:{self.lines[row]}: {heading}"

    def texts(self, heading: str) -> list[str]:
        if self.headings.count(heading) > 1:
            raise InputError(self.path, f"two columns are called {heading}", "Rename or remove one.")
        index = self.headings.index(heading)
        return [row[index] if index < len(row) else "" for row in self.rows]

    def numbers(self, heading: str) -> list[float]:
        """A column, with NaN for each empty cell."""
        texts = [text.translate(_GROUPING).replace("\N{MINUS SIGN}", "-") for text in self.texts(heading)]
        decimal = _decimal_mark(texts) or self._decimal_mark_elsewhere(heading, texts)
        group = "." if decimal == "," else ","
        grouped = re.compile(rf"[+-]?\d{{1,3}}([{group}]\d{{3}})+([{decimal}]\d*)?")
        values = []
        for row, text in enumerate(texts):
            try:
                if group in text and not grouped.fullmatch(text):
                    raise ValueError(text)
                value = nan if text.lower() in _BLANKS else float(text.replace(group, "").replace(",", "."))
                if not (isfinite(value) or text.lower() in _BLANKS):
                    raise ValueError(text)
            except ValueError:
                remedy = "Write plain numbers with one kind of decimal mark, or leave the cell empty."
                raise InputError(self.place(row, heading), f"{text[:40]!r} is not a number", remedy) from None
            values.append(value)
        return values

    def _decimal_mark_elsewhere(self, heading: str, texts: list[str]) -> str:
        """For a column in which every mark could as well group thousands, as in 1,234."""
        comma = next((row for row, text in enumerate(texts) if "," in text), None)
        mark = _decimal_mark([cell for row in self.rows for cell in row])
        if mark is None and comma is not None:
            cause = f"the comma in {texts[comma]!r} may be a decimal mark or group thousands"
            raise InputError(self.place(comma, heading), cause, "Save numbers with a decimal point only.")
        return mark or "."


def _decimal_mark(texts: list[str]) -> str | None:
    for text in texts:
        match = re.fullmatch(r"[+-]?(?:\d{1,3}(?:[.,]\d{3})*|\d*)([.,])\d+(?:[eE][+-]?\d+)?", text)
        if match and text.count(match[1]) == 1 and not _THOUSANDS.fullmatch(text):
            return match[1]
    return None


def read_table(path: Path, is_header: Callable[[list[str]], bool], wanted: str, names_matter: bool = False) -> Table:
    """Read the rows under the first line that `is_header` accepts. `wanted` describes it to the user."""
    text = read_text(path, MOST_BYTES, names_matter=names_matter)
    if text.count("\n") > MOST_ROWS + _MOST_TITLE_LINES:
        raise InputError(path, f"has more than {MOST_ROWS:,} rows", "Shorten it, or use a longer step.")
    stream = io.StringIO(text)
    for header_line, line in enumerate(islice(stream, _MOST_TITLE_LINES), 1):
        for separator in _SEPARATORS:
            headings = [key(cell) for cell in next(csv.reader([line[:100_000]], delimiter=separator), [])]
            if is_header(headings):
                return _rows(path, stream, separator, headings, header_line)
    raise InputError(path, f"no line names {wanted}", "Put the columns' names above the data.")


def _rows(path: Path, stream: io.StringIO, separator: str, headings: list[str], header_line: int) -> Table:
    table = Table(path, headings, [], [])
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if not any(cells) or cells[0].startswith("#") or key(cells[0]) == headings[0] != "":
                continue
            if any(cells[len(headings) :]):
                cause = f"{len(cells)} cells under {len(headings)} headings"
                remedy = "If the numbers have decimal commas, separate the columns with semicolons."
                raise InputError(f"{path}:{header_line + reader.line_num}", cause, remedy)
            table.rows.append(cells)
            table.lines.append(header_line + reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}:{header_line + reader.line_num}", str(error), "Check the quotes.") from None
    return table
