"""The store's history and events as CSV."""

import csv
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, tzinfo
from math import inf
from pathlib import Path
from typing import TextIO

from controller.errors import InputError
from controller.site.model import Site
from controller.store.database import FILE_NAME, Database, Event, Sample, has_no_room_for_an_index, is_damage
from controller.store.salvage import check_files


def as_text(cell: str) -> str:
    """A spreadsheet runs a cell that begins like a formula, unless a quote comes first."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell


@contextmanager
def reading(folder: Path) -> Iterator[Database]:
    """Safe beside a running daemon."""
    path = folder / FILE_NAME
    try:
        with closing(_opened(path)) as database:
            yield database
    except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
        remedy = "Give the daemon's folder with --state."
        if is_damage(error):
            remedy = "Restart the daemon, which keeps what can be read of it. Then try again."
        raise InputError(path, f"cannot be read ({error})", remedy) from None


def _opened(path: Path) -> Database:
    if path.exists():
        check_files(path)
    try:
        return Database(path, read_only=True, may_be_new=False)
    except sqlite3.Error as error:
        if not has_no_room_for_an_index(path, error):
            raise
    return Database(path, read_only=True, may_be_new=False, unlocked=True)


def export(site: Site, folder: Path, events: bool, out: TextIO, start: float = -inf, end: float = inf) -> None:
    with reading(folder) as database:
        rows: Iterable[Event | Sample] = database.events() if events else database.samples()
        within = (row for row in rows if start <= row.time < end)
        write_rows(out, Event._fields if events else Sample._fields, within, site.zone)


def write_rows(
    out: TextIO,
    headings: Sequence[str],
    rows: Iterable[Event | Sample],
    zone: tzinfo,
    redact: Callable[[str], str] = str,
) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(headings)
    for row in rows:
        shown = (_cell(value, redact) for value in row[1:])
        writer.writerow([datetime.fromtimestamp(row.time, zone).isoformat(" ", "seconds"), *shown])


def _cell(value: str | float | None, redact: Callable[[str], str]) -> str:
    if isinstance(value, str):
        return as_text(redact(value))
    return "" if value is None else f"{value:.7g}"
