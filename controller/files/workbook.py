"""The sheets of an xlsx file, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import ParseError

from controller.errors import InputError
from controller.extra import needs

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_COLUMNS = 1000


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def sheets(path: Path, data: bytes, most_bytes: int, most_rows: int) -> Iterator[list[list[str]]]:
    """Formulas give the values that were saved with them."""
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > most_bytes:
            raise InputError(path, f"unpacks to more than the limit of {most_bytes // 2**20} MB", "Make it smaller.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of each style that it does not know.
            book = needs("openpyxl").load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some loggers state a wrong size, which would cut the sheet short.
            rows = islice(sheet.iter_rows(values_only=True), most_rows + 1)
            yield [[_text(cell) for cell in row[:_MOST_COLUMNS]] for row in rows]
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, ParseError):
        raise InputError(path, "is not a workbook that can be read", "Save it as .xlsx or as CSV.") from None


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        # A spreadsheet keeps a time as a fraction of a day, so 13:00 may come back as 12:59:59.999.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        return _text(datetime.combine(datetime.min, cell)).partition(" ")[2]
    return "" if cell is None else str(cell)
