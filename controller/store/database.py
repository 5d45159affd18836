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
from controller.store import books
from controller.store.books import LoggedRun

VERSION = 1
FILE_NAME = "gridkeeper.db"
KEPT_MINUTES = 14 * 1440
KEPT_HOURS = 10 * 8766
KEPT_SLOTS = 400 * 48
KEPT_EVENTS = 50_000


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


class Database:
    def __init__(self, path: Path, read_only: bool = False) -> None:
        self._db = _read_only(path) if read_only else sqlite3.connect(f"{path.resolve().as_uri()}?mode=rwc", uri=True)
        self.books = books.Books(self._db)
        try:
            # History is read in one sweep, which a larger cache would only fill the daemon's memory with.
            self._db.execute("PRAGMA cache_size = -512")
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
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
            self._db.executemany("INSERT OR REPLACE INTO memory VALUES (?, ?)", batch.memory.items())
            self.books.add(batch.hours, batch.shed)
            if batch.slots:
                self._shrink()

    def add_past(
        self, hours: list[Sample], slots: list[Slot], memory: dict[str, str], runs: Sequence[LoggedRun] = ()
    ) -> tuple[int, int]:
        """In one transaction, those for times that have no row yet. Returns how many hours and slots that was."""
        with self._db:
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
        return dict(self._db.execute("SELECT key, value FROM memory"))

    def slots(self, count: int) -> list[Slot]:
        return list(map(Slot._make, self._last("slots", count)))

    def minutes(self, count: int) -> list[Sample]:
        return list(map(Sample._make, self._last("minutes", count)))

    def samples(self) -> Iterator[Sample]:
        for table in ("hours", "minutes"):
            yield from map(Sample._make, self._db.execute(f"SELECT * FROM {table} ORDER BY rowid"))

    def events(self, count: int = KEPT_EVENTS) -> list[Event]:
        return list(map(Event._make, self._last("events", count)))

    def events_between(self, start: float, end: float, *kinds: str) -> Iterator[Event]:
        query = f"SELECT * FROM events WHERE time >= ? AND time < ? AND kind IN ({', '.join('?' * len(kinds))})"
        return map(Event._make, self._db.execute(f"{query} ORDER BY rowid", (start, end, *kinds)))

    def close(self) -> None:
        self._db.close()

    def _prepare(self, version: int) -> None:
        (verdict,) = self._db.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise Corrupt(verdict)
        self._db.execute("PRAGMA journal_mode = WAL")
        # In WAL mode NORMAL, which some builds default to, may lose the last commits when the power fails.
        self._db.execute("PRAGMA synchronous = FULL")
        if version == 0:
            self._db.executescript(_SCHEMA)
        self._db.executescript(books.SCHEMA)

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
        for table, kept in (("hours", KEPT_HOURS), ("slots", KEPT_SLOTS), ("events", KEPT_EVENTS)):
            self._db.execute(f"DELETE FROM {table} WHERE rowid <= (SELECT max(rowid) FROM {table}) - {kept}")
        self.books.keep_last(KEPT_HOURS)


def _read_only(path: Path) -> sqlite3.Connection:
    """Even a reader makes files beside a store in WAL mode. In a write-protected folder it has to do without."""
    folder = path.parent
    is_protected = not (os.access(folder, os.W_OK) and folder.stat().st_mode & stat.S_IWUSR)
    stands_still = is_protected and not Path(f"{path}-wal").exists()
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro{'&immutable=1' if stands_still else ''}", uri=True)


class Corrupt(sqlite3.DatabaseError):
    sqlite_errorcode = sqlite3.SQLITE_CORRUPT
