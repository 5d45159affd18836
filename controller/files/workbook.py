"""The sheets of an xlsx file, as rows of text.

A few kilobytes of xlsx can unpack to gigabytes of objects, so each part is measured before openpyxl parses it.
"""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import ParseError

from controller.errors import InputError
from controller.extra import needs
from controller.files.rows import BLOCK_SIZE, MOST_CELLS, Rows, too_many_cells

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14
"""What Excel allows. The table of texts may hold one for each row."""
_ROW_OR_TEXT = re.compile(rb"<(?:\w++:)?+(?:row|si)[\s/>]")
_MOST_TAGS_AT_ONCE, _MOST_BYTES_AT_ONCE = 300_000, 16 * 2**20
"""In a row, a text, or a part with neither. A full row of texts has 100,000 tags, and 64,000 styles 200,000."""
_SAVE_AS_CSV = "Save the sheet that is needed as CSV."
_UNREADABLE = (zipfile.BadZipFile, zlib.error, ParseError, OSError, EOFError, RuntimeError)
_MALFORMED = (LookupError, ValueError, TypeError, OverflowError)

_RowReader = Callable[[Callable[[float], None]], Rows]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def sheets(path: Path, data: bytes, most_bytes: int, most_rows: int) -> Iterator[list[list[str]]]:
    """Formulas give the values that were saved with them."""
    for rows in sheet_rows(path, data, most_bytes):
        yield [cells for _, cells in islice(rows(lambda _: None), most_rows + 1)]


def sheet_rows(path: Path, data: bytes, most_bytes: int) -> Iterator[_RowReader]:
    """For each sheet, a function that goes through its numbered rows, and reports the share that is done."""
    with _explained(path):
        archive = _MeasuredArchive(path, data, most_bytes)
        # This is what `load_workbook` does, but with our own archive.
        reader = needs("openpyxl").reader.excel.ExcelReader(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        reader.archive = archive
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of each style that it does not know.
            reader.read()
    for sheet in reader.wb.worksheets:
        stated_rows = sheet.max_row or _MOST_ROWS
        sheet.reset_dimensions()  # Some loggers state a wrong size, which would cut the sheet short.
        yield partial(_rows, path, sheet, stated_rows, most_bytes)


class _MeasuredArchive(zipfile.ZipFile):
    """Only the parts that are opened are measured, since pictures and pivot tables may be of any size."""

    def __init__(self, path: Path, data: bytes, most_bytes: int) -> None:
        super().__init__(io.BytesIO(data))
        self._path = path
        self._measured: set[str] = set()
        if sum(part.file_size for part in self.infolist()) > most_bytes:
            raise InputError(path, f"unpacks to more than the limit of {most_bytes // 2**20} MB", _SAVE_AS_CSV)
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in self.infolist()):
            raise zipfile.BadZipFile("xlsx allows no other method, and zipfile unpacks the others with no limit")

    def open(self, name: Any, *args: Any, **keys: Any) -> IO[bytes]:
        if name not in self._measured:
            with super().open(name) as part:
                self._measure(name, part)
            self._measured.add(name)
        return super().open(name, *args, **keys)

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        """No more is unpacked than the part says that it holds."""
        with self.open(name) as part:
            return part.read(self.getinfo(name).file_size)

    def _measure(self, name: str, part: IO[bytes]) -> None:
        """openpyxl holds all that lies between the start of one row or text and the next."""
        entries = tags = size = 0
        while block := part.read(BLOCK_SIZE):
            if begun := len(_ROW_OR_TEXT.findall(block)):
                entries, tags, size = entries + begun, 0, 0
            tags, size = tags + block.count(b"<"), size + len(block)
            if entries > _MOST_ROWS:
                raise InputError(self._path, f"{name} has more than {_MOST_ROWS:,} rows or texts", _SAVE_AS_CSV)
            if tags > _MOST_TAGS_AT_ONCE or size > _MOST_BYTES_AT_ONCE:
                cause = f"{name} has a row of more than {_MOST_COLUMNS:,} cells, or something else as large"
                raise InputError(self._path, cause, _SAVE_AS_CSV)


def _rows(path: Path, sheet: Any, stated_rows: int, most_characters: int, progress: Callable[[float], None]) -> Rows:
    """A far-off cell stands for all the empty ones before it, and one text may fill any number of cells."""
    cell_count = characters = 0
    with _explained(path):
        for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if line % 500 == 0:
                progress(min(line / stated_rows, 1.0))
            if line > _MOST_ROWS or len(row) > _MOST_COLUMNS:
                cause = f"a cell lies beyond the {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns of a sheet"
                raise InputError(f"{path}:{line}", cause, _SAVE_AS_CSV)
            cells = ["" if cell is None else _text(cell) for cell in row]
            cell_count, characters = cell_count + len(cells), characters + sum(map(len, cells))
            if cell_count > MOST_CELLS:
                raise too_many_cells(f"{path}:{line}")
            if characters > most_characters:
                cause = f"its cells hold more than the limit of {most_characters // 2**20} MB"
                raise InputError(f"{path}:{line}", cause, "Delete the columns of text that are not needed.")
            yield line, cells


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_UNREADABLE, *_MALFORMED):
        raise InputError(path, "is not a workbook that can be read", "Save it as .xlsx or as CSV.") from None


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        # A spreadsheet keeps a time as a fraction of a day, so 13:00 may come back as 12:59:59.999.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        return _text(datetime.combine(datetime.min, cell)).partition(" ")[2]
    return str(cell)
