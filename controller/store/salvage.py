"""Finds out whether a store is damaged, and copies what can still be read of it into a new one.

One bad page must cost only the rows that were on it. Whatever may be missing from the memory is named in the new store,
under `GAPS`, so that nobody who reads that takes it for empty.
"""

import json
import mmap
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from controller.store import remembering
from controller.store.database import HISTORY, Corrupt, Database, connect_unlocked, is_damage, odd_rows, strict_text
from controller.store.folder import beside, log_is_broken, size_of

GAPS = "gaps"
"""The row of the memory that names, with spaces between, the parts that may be lost or out of date."""

_KEYED_BY_TIME = ("books", "shedding", "logged_runs", "logged_supply", "sayings")
_LAST_KEY = 2**40
"""Beyond any row's number or time."""
_PAGE_BYTES = 4096
_WRITE_VERSION_AT, _PAGE_COUNT_AT = 18, 28
"""Places in the header, from section 1.3 of SQLite's "Database File Format"."""


def check_files(store: Path) -> None:
    """Raises for the damage that SQLite would take for an empty or an older store, and then write over."""
    if not size_of(store):
        raise Corrupt("the file is empty")
    with store.open("rb") as file:
        # SQLite takes a higher version at this place in the header for a file that it may only read.
        if file.read(_WRITE_VERSION_AT + 1)[_WRITE_VERSION_AT:] not in (b"\1", b"\2"):
            raise Corrupt("its header is damaged")
    # A daemon that writes to the log meanwhile can make it look broken, but hardly twice.
    if log_is_broken(store) and log_is_broken(store):
        raise Corrupt("its log is damaged")


def check_rows(database: Database) -> None:
    if database.has_odd_rows():
        raise Corrupt("its history has rows that make no sense")
    if parts := remembering.unreadable(database.memory()):
        raise Corrupt(f"its {', '.join(sorted(parts))} cannot be read")


def salvage(store: Path, scratch: Path) -> Path:
    """The new store. The damaged one is only read."""
    new, is_behind = scratch / "salvaged.db", log_is_broken(store)
    Database(new).close()
    source = store if _has_schema(store) else _with_first_page_of(new, store, scratch / "patched.db")
    with closing(connect_unlocked(source)) as old, closing(sqlite3.connect(new)) as fresh, fresh:
        fresh.executemany("INSERT INTO memory VALUES (?, ?)", _memory(old, store, is_behind).items())
        for table in HISTORY:
            key = "time" if table in _KEYED_BY_TIME else "rowid"
            names = [name for (name,) in fresh.execute("SELECT name FROM pragma_table_info(?)", (table,))]
            columns = ["rowid", *names] if key == "rowid" else names
            insert = f"INSERT OR IGNORE INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
            fresh.executemany(insert, _Reader(old, table, key, ", ".join(columns)).rows())
            fresh.execute(f"DELETE FROM {table} WHERE {odd_rows(fresh, table)}")
    return new


def memory_in_place(store: Path) -> dict[str, str]:
    """What `salvage` would keep of the memory. This needs no room on the disk, and no leave to write."""
    is_behind = log_is_broken(store)
    if not _has_schema(store):
        raise Corrupt("its first page is damaged")
    with closing(connect_unlocked(store)) as old:
        return _memory(old, store, is_behind)


class _Reader:
    """Reads a table from both ends, and steps over the pages that are bad. `columns` begins with the `key`."""

    def __init__(self, db: sqlite3.Connection, table: str, key: str, columns: str) -> None:
        self._db, self._table, self._key, self._columns = db, table, key, columns
        self.is_whole = True

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Some may come twice."""
        if not self._db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (self._table,)).fetchone():
            self.is_whole = False
            return
        yield from self._from(0, 1)
        if not self.is_whole:
            yield from self._from(_LAST_KEY, -1)

    def _from(self, start: int, way: int) -> Iterator[tuple[Any, ...]]:
        onward = f"{self._key} >= ? ORDER BY 1" if way > 0 else f"{self._key} <= ? ORDER BY 1 DESC"
        skipped = 0
        while 0 <= start <= _LAST_KEY:
            try:
                for row in self._db.execute(f"SELECT {self._columns} FROM {self._table} WHERE {onward}", (start,)):
                    if isinstance(row[0], int) and 0 <= row[0] <= _LAST_KEY and (row[0] - start) * way >= 0:
                        start, skipped = row[0], 0
                        yield row
                    else:
                        self.is_whole = False
                return
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
            # The steps grow by a tenth, so that a few hundred tries get through a table that is wholly lost.
            step = 1 + skipped // 10
            self.is_whole, start, skipped = False, start + way * step, skipped + step


def _memory(old: sqlite3.Connection, store: Path, is_behind: bool) -> dict[str, str]:
    reader = _Reader(old, "memory", "rowid", "rowid, key, CAST(value AS BLOB)")
    found = {key: value for _, key, value in reader.rows() if isinstance(key, str)}
    missing = set() if reader.is_whole else remembering.PARTS - found.keys()
    for key in sorted(missing):
        # The index may still lead to a row that a scan has stepped over.
        with suppress(sqlite3.DatabaseError):
            found.update(old.execute("SELECT key, CAST(value AS BLOB) FROM memory WHERE key = ?", (key,)))
    rows = {key: strict_text(value) for key, value in found.items()}
    bad = remembering.unreadable(rows)
    gaps = {*rows.get(GAPS, "").split(), *bad, *(missing - rows.keys()), *(remembering.PARTS if is_behind else ())}
    for key in bad:
        if entries := remembering.readable_entries(key, rows.pop(key)):
            rows[key] = entries
    for key in (missing - found.keys()) & {"accounts", "engines"}:
        rows |= _found_in_the_bytes(store, key)
    rows = {key: text for key, text in rows.items() if remembering.is_within_limits(key, text)}
    return rows | {GAPS: " ".join(sorted(gaps & remembering.PARTS))}


def _found_in_the_bytes(store: Path, key: str) -> dict[str, str]:
    """A row to which no page leads any longer. It is taken only if the file holds no other version of it."""
    if not size_of(store) or size_of(beside(store, "-wal")):
        return {}
    versions = set()
    with store.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for begins in [match.end() for match in re.finditer(key.encode() + rb"(?=\{)", data)]:
            text = data[begins : begins + _PAGE_BYTES].decode("latin-1")
            with suppress(ValueError, RecursionError):
                text = text[: json.JSONDecoder().raw_decode(text)[1]]
            versions.add(text)
    rows = {key: versions.pop()} if len(versions) == 1 else {}
    return {} if remembering.unreadable(rows) else rows


def _has_schema(store: Path) -> bool:
    # SQLite deletes the log of an empty file, even when it is only asked to read.
    if not size_of(store):
        return False
    try:
        with closing(connect_unlocked(store)) as old:
            old.execute("SELECT * FROM sqlite_master").fetchall()
            for table in ("minutes", "hours", "slots", "events", "memory"):
                old.execute(f"SELECT * FROM {table} LIMIT 0")
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if is_damage(error):
            return False
        raise
    return True


def _with_first_page_of(new: Path, store: Path, patched: Path) -> Path:
    """The first page has only the header and the schema. Every store's tables begin on the same pages."""
    patched.touch()
    for suffix in ("", "-wal"):
        with suppress(FileNotFoundError):
            shutil.copyfile(beside(store, suffix), beside(patched, suffix))
    with new.open("rb") as sound, patched.open("r+b") as file:
        file.write(sound.read(_PAGE_BYTES))
        # With no count of pages in the header, SQLite goes by the size of the file.
        file.seek(_PAGE_COUNT_AT)
        file.write(bytes(4))
    if not _has_schema(patched):
        # The log's own version of that page is bad too.
        beside(patched, "-wal").unlink(missing_ok=True)
    return patched
