"""The sheets of an xlsx file, as rows of text."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from controller.errors import InputError
from controller.extra import needs

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_COLUMNS = 1000
_MOST_ROWS = 2**20
"""What Excel allows."""

_RowReader = Callable[[Callable[[float], None]], Iterator[tuple[int, list[str]]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def sheets(path: Path, data: bytes, most_bytes: int, most_rows: int) -> Iterator[list[list[str]]]:
    """Formulas give the values that were saved with them."""
    for rows in sheet_rows(path, data, most_bytes):
        yield [cells for _, cells in islice(rows(lambda _: None), most_rows + 1)]


def sheet_rows(path: Path, data: bytes, most_bytes: int) -> Iterator[_RowReader]:
    """For each sheet, a function that goes through its numbered rows, and reports the share that is done."""
    with _explained(path):
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > most_bytes:
            raise InputError(path, f"unpacks to more than the limit of {most_bytes // 2**20} MB", "Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of each style that it does not know.
            book = needs("openpyxl").load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        stated_rows = sheet.max_row or _MOST_ROWS
        sheet.reset_dimensions()  # Some loggers state a wrong size, which would cut the sheet short.
        yield partial(_rows, path, sheet, stated_rows)


def _rows(
    path: Path, sheet: Any, stated_rows: int, progress: Callable[[float], None]
) -> Iterator[tuple[int, list[str]]]:
    with _explained(path):
        for line, row in enumerate(islice(sheet.iter_rows(values_only=True), 2 * _MOST_ROWS), 1):
            if line % 500 == 0:
                progress(min(line / stated_rows, 1.0))
            yield line, [_text(cell) for cell in row[:_MOST_COLUMNS]]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, ValueError, ParseError):
        raise InputError(path, "is not a workbook that can be read", "Save it as .xlsx or as CSV.") from None


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        # A spreadsheet keeps a time as a fraction of a day, so 13:00 may come back as 12:59:59.999.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        return _text(datetime.combine(datetime.min, cell)).partition(" ")[2]
    return "" if cell is None else str(cell)
