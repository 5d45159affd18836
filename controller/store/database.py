"""The SQLite file in the state folder. Rows go by their order of arrival, since the clock may have jumped."""

import os
import sqlite3
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from controller.arrays import Floats
from controller.errors import InputError
from controller.language import templates
from controller.store import books
from controller.store.books import LoggedRun, LoggedSupply
from controller.store.folder import beside, log_has_rows, size_of

VERSION = 1
FILE_NAME = "gridkeeper.db"
KEPT_MINUTES = 14 * 1440
KEPT_HOURS = 10 * 8766
KEPT_SLOTS = 400 * 48
KEPT_EVENTS = 50_000
HISTORY = ("minutes", "hours", "slots", "events", "books", "shedding", "logged_runs", "logged_supply", "sayings")
_LAST_CONCEIVABLE_VERSION = 255
"""A higher number in the header is damage, and no reason to stay away from the plant."""
_WRITER_WAITS_S = 1.0
"""For a lock that some other program holds. An engine's start may be waiting behind it."""
_MOST_TEXT_BYTES = 2**16
"""An event is a sentence or two."""
_NOT_WRITABLE = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL)
_LEAST_INDEX_BYTES = 32768
_YEARS_1_TO_9999 = "-6e10 AND 2.5e11"


class Sample(NamedTuple):
    """Means over `seconds`. None where nothing was known."""

    time: float
    seconds: float
    load_kw: float | None
    pv_kw: float | None
    wind_kw: float | None
    hydro_kw: float | None
    battery_kw: float | None
    generator_kw: float | None
    grid_kw: float | None
    withheld_kw: float | None
    soc: float | None
    fuel_l: float | None


class Slot(NamedTuple):
    """What forecasts learn from: what was wanted and available. `exact` has a bit for each value."""

    time: float
    load_kw: float
    pv_kw: float
    wind_kw: float
    hydro_kw: float
    grid_available: float
    exact: int

    def quantities(self) -> tuple[list[float], list[bool]]:
        """Each value, and whether it is exact."""
        values = list(self[1:-1])
        return values, [bool(self.exact >> bit & 1) for bit in range(len(values))]


class Event(NamedTuple):
    time: float
    kind: str
    text: str


@dataclass
class Batch:
    samples: list[Sample] = field(default_factory=list)
    slots: list[Slot] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    memory: dict[str, str] = field(default_factory=dict)
    """The parts of the controller's memory that have changed, as JSON."""
    hours: dict[int, Floats] = field(default_factory=dict)
    shed: dict[tuple[int, int], Floats] = field(default_factory=dict)
    """What is to be added to the books: `Totals` by hour, and `Shed` by hour and priority."""


_SAMPLE_COLUMNS = """time REAL, seconds REAL, load_kw REAL, pv_kw REAL, wind_kw REAL, hydro_kw REAL, battery_kw REAL,
    generator_kw REAL, grid_kw REAL, withheld_kw REAL, soc REAL, fuel_l REAL"""
_SCHEMA = f"""
BEGIN;
CREATE TABLE minutes ({_SAMPLE_COLUMNS});
CREATE TABLE hours ({_SAMPLE_COLUMNS});
CREATE TABLE slots (time REAL, load_kw REAL, pv_kw REAL, wind_kw REAL, hydro_kw REAL, grid_available REAL, exact INT);
CREATE TABLE events (time REAL, kind TEXT, text TEXT);
CREATE TABLE memory (key TEXT PRIMARY KEY, value TEXT);
PRAGMA user_version = {VERSION};
COMMIT;
"""
_SAYINGS = "CREATE TABLE IF NOT EXISTS sayings (time INT, saying TEXT, PRIMARY KEY (time, saying)) WITHOUT ROWID"
"""The ids and arguments of the events of each second. An older release passes this table by, and reads the English."""
_MOST_SAYINGS_A_SECOND = 1000
_COLUMNS = {
    "minutes": Sample._fields,
    "hours": Sample._fields,
    "slots": Slot._fields,
    "events": Event._fields,
    "memory": ("key", "value"),
}


class Database:
    def __init__(self, path: Path, read_only: bool = False, may_be_new: bool = True, unlocked: bool = False) -> None:
        """`unlocked` is for a store that no daemon is writing to, as in `connect_unlocked`."""
        if read_only and size_of(path) == 0:
            # SQLite would show an empty store, and delete the log.
            raise Corrupt("the file is empty")
        if unlocked:
            self._db = connect_unlocked(path)
        else:
            self._db = _read_only(path) if read_only else _connect(path, "mode=rwc", _WRITER_WAITS_S)
        self.books = books.Books(self._db)
        try:
            # History is read in one sweep, which a larger cache would only fill the daemon's memory with.
            self._db.execute("PRAGMA cache_size = -512")
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if not (0 if may_be_new else 1) <= version <= _LAST_CONCEIVABLE_VERSION:
                raise Corrupt("its header is damaged")
            if version > VERSION:
                raise InputError(path, f"is in version {version} of the format", "Upgrade gridkeeper.")
            if not read_only:
                self._prepare(version)
        except BaseException:
            self._db.close()
            raise

    def write(self, batch: Batch) -> None:
        """One transaction, which is on the disk when this returns."""
        with self._db:
            for table, rows in (("minutes", batch.samples), ("slots", batch.slots), ("events", batch.events)):
                self._insert(table, rows)
            for event in batch.events:
                if (saying := templates.to_json(event.text)) and len(saying) <= _MOST_TEXT_BYTES:
                    self._db.execute("INSERT OR IGNORE INTO sayings VALUES (?, ?)", (int(event.time), saying))
            self._db.executemany("INSERT OR REPLACE INTO memory VALUES (?, ?)", batch.memory.items())
            self.books.add(batch.hours, batch.shed)
            if batch.slots:
                self._shrink()

    def add_past(
        self,
        hours: list[Sample],
        slots: list[Slot],
        memory: dict[str, str],
        runs: Sequence[LoggedRun] = (),
        supply: Sequence[LoggedSupply] = (),
    ) -> tuple[int, int]:
        """In one transaction, those for times that have no row yet. Returns how many hours and slots that was."""
        with self._db:
            self.books.add_logged_supply(supply)
            had_hours = {sample.time // 3600 for sample in self.samples()}
            new_hours = [hour for hour in hours if hour.time // 3600 not in had_hours]
            had_slots = {slot.time for slot in self.slots(KEPT_SLOTS)}
            new_slots = [slot for slot in slots[-KEPT_SLOTS:] if slot.time not in had_slots]
            for table, rows in (("hours", new_hours), ("slots", new_slots)):
                if rows:
                    merged = sorted([*self._db.execute(f"SELECT * FROM {table}"), *rows], key=lambda row: row[0])
                    self._db.execute(f"DELETE FROM {table}")
                    self._insert(table, merged)
            self.books.add_logged_runs([run for run in runs if run.time // 3600 not in had_hours])
            self._db.executemany("INSERT OR REPLACE INTO memory VALUES (?, ?)", memory.items())
        return len(new_hours), len(new_slots)

    def memory(self) -> dict[str, str]:
        """A value that is not text is given as an empty one, which is no JSON."""
        rows = self._db.execute("SELECT CAST(key AS TEXT), CAST(value AS BLOB) FROM memory WHERE key NOT NULL")
        return {key: strict_text(value) for key, value in rows}

    def last_run(self) -> float | None:
        found = self._db.execute("SELECT time FROM events WHERE kind = 'mode' ORDER BY rowid DESC LIMIT 1").fetchone()
        return found[0] if found and isinstance(found[0], float) else None

    def has_odd_rows(self) -> bool:
        tables = [table for table in HISTORY if _columns(self._db, table)]
        return any(self._db.execute(f"SELECT 1 FROM {t} WHERE {odd_rows(self._db, t)}").fetchone() for t in tables)

    def slots(self, count: int) -> list[Slot]:
        return list(map(Slot._make, self._last("slots", count)))

    def minutes(self, count: int) -> list[Sample]:
        return list(map(Sample._make, self._last("minutes", count)))

    def samples(self) -> Iterator[Sample]:
        for table in ("hours", "minutes"):
            yield from map(Sample._make, self._db.execute(f"SELECT * FROM {table} ORDER BY rowid"))

    def events(self, count: int = KEPT_EVENTS) -> list[Event]:
        return list(map(Event._make, self._last("events", count)))

    def latest_events(self, count: int) -> list[Event]:
        """Unlike those of `events`, their texts can be translated."""
        return [event._replace(text=self.saying(event.time, event.text)) for event in self.events(count)]

    def saying(self, time: float, english: str) -> str:
        """An event's text, in a form that can be translated."""
        query = f"SELECT saying FROM sayings WHERE time = ? LIMIT {_MOST_SAYINGS_A_SECOND}"
        rows = self._db.execute(query, (int(time),)).fetchall() if _columns(self._db, "sayings") else []
        return templates.by_english(saying for (saying,) in rows).get(english, templates.StoredEnglish(english))

    def events_between(self, start: float, end: float, *kinds: str) -> Iterator[Event]:
        query = f"SELECT * FROM events WHERE time >= ? AND time < ? AND kind IN ({', '.join('?' * len(kinds))})"
        return map(Event._make, self._db.execute(f"{query} ORDER BY rowid", (start, end, *kinds)))

    def close(self) -> None:
        self._db.close()

    def _prepare(self, version: int) -> None:
        (verdict,) = self._db.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise Corrupt(verdict)
        for table, names in _COLUMNS.items() if version else ():
            if tuple(_columns(self._db, table)) != names:
                raise Corrupt(f"its table of {table} is damaged")
        self._db.execute("PRAGMA journal_mode = WAL")
        # In WAL mode NORMAL, which some builds default to, may lose the last commits when the power fails.
        self._db.execute("PRAGMA synchronous = FULL")
        if version == 0:
            self._db.executescript(_SCHEMA)
        self._db.executescript(books.SCHEMA + _SAYINGS)

    def _insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        if rows:
            self._db.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)

    def _last(self, table: str, count: int) -> sqlite3.Cursor:
        newest = f"(SELECT max(rowid) FROM {table})"
        return self._db.execute(f"SELECT * FROM {table} WHERE rowid > {newest} - ? ORDER BY rowid", (count,))

    def _shrink(self) -> None:
        """Old minutes become hours, and the oldest of everything goes."""
        hour = "CAST(time / 3600 AS INT) * 3600"
        edge = f"(SELECT max(rowid) FROM minutes) - {KEPT_MINUTES}"
        old = f"rowid < {edge} AND {hour} != (SELECT {hour} FROM minutes WHERE rowid = {edge})"
        means = ", ".join(f"sum({name} * seconds) / sum(seconds * ({name} NOT NULL))" for name in Sample._fields[2:])
        self._db.execute(f"INSERT INTO hours SELECT {hour}, sum(seconds), {means} FROM minutes WHERE {old} GROUP BY 1")
        self._db.execute(f"DELETE FROM minutes WHERE {old}")
        oldest_events = f"events WHERE rowid <= (SELECT max(rowid) FROM events) - {KEPT_EVENTS}"
        self._db.execute(f"DELETE FROM sayings WHERE time IN (SELECT CAST(time AS INT) FROM {oldest_events})")
        for table, kept in (("hours", KEPT_HOURS), ("slots", KEPT_SLOTS), ("events", KEPT_EVENTS)):
            self._db.execute(f"DELETE FROM {table} WHERE rowid <= (SELECT max(rowid) FROM {table}) - {kept}")
        self.books.keep_last(KEPT_HOURS)


def _read_only(path: Path) -> sqlite3.Connection:
    """Even a reader makes files beside a store in WAL mode. In a write-protected folder it has to do without."""
    folder = path.parent
    is_protected = not (os.access(folder, os.W_OK) and folder.stat().st_mode & stat.S_IWUSR)
    stands_still = is_protected and not Path(f"{path}-wal").exists()
    return _connect(path, "mode=ro&immutable=1" if stands_still else "mode=ro")


def connect_unlocked(path: Path) -> sqlite3.Connection:
    """Reads with no lock and no file of its own, so that neither a full or read-only disk nor a writer stops it."""
    # A log in which SQLite finds nothing it deletes, and with it the evidence of damage.
    db = _connect(path, "mode=ro&vfs=unix-none" if log_has_rows(path) else "mode=ro&immutable=1")
    try:
        # SQLite then reads a file that is shorter than its header says, and keeps the log's index in memory.
        db.execute("PRAGMA writable_schema = ON")
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA cell_size_check = ON")
    except BaseException:
        db.close()
        raise
    return db


def _connect(path: Path, how: str, waits_s: float = 5.0) -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.resolve().as_uri()}?{how}", waits_s, uri=True)
    db.text_factory = lambda data: data.decode(errors="replace")
    return db


def has_no_room_for_an_index(path: Path, error: sqlite3.Error) -> bool:
    """A log is read through an index beside it. While a daemon is writing, that is whole."""
    is_the_disks = getattr(error, "sqlite_errorcode", 0) & 0xFF in _NOT_WRITABLE
    return is_the_disks and (size_of(beside(path, "-shm")) or 0) < _LEAST_INDEX_BYTES


def strict_text(value: bytes | None) -> str:
    try:
        return (value or b"").decode()
    except UnicodeDecodeError:
        return ""


def _columns(db: sqlite3.Connection, table: str) -> dict[str, str]:
    return dict(db.execute("SELECT name, type FROM pragma_table_info(?)", (table,)))


def odd_rows(db: sqlite3.Connection, table: str) -> str:
    """The condition that a row of history cannot be ours. SQLite lets any column hold anything."""
    odd = [f"time IS NULL OR time NOT BETWEEN {_YEARS_1_TO_9999}"]
    for name, kind in _columns(db, table).items():
        if kind == "TEXT":
            odd.append(f"typeof({name}) != 'text' OR length(CAST({name} AS BLOB)) > {_MOST_TEXT_BYTES}")
        elif name == "exact":
            odd.append(f"typeof({name}) != 'integer'")
        else:
            odd.append(f"typeof({name}) IN ('text', 'blob')")
    return " OR ".join(odd)


def is_damage(error: BaseException) -> bool:
    """The file's own, and not a disk that is full, locked or failing. A plain error is a lost table or column."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    is_garbled = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_TOOBIG)
    lacks_schema = code == sqlite3.SQLITE_ERROR and str(error).startswith(("no such", "unsupported file format"))
    return is_garbled or lacks_schema or isinstance(error, UnicodeDecodeError)


class Corrupt(sqlite3.DatabaseError):
    sqlite_errorcode = sqlite3.SQLITE_CORRUPT
