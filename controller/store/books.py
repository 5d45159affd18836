"""The tables of hourly totals, and of the engines' runs and the blackouts in imported hours.

A store that lacks them is given them, and a release that does not know them passes them by. So the format is still
version 1, and an upgrade can be undone.
"""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.data.totals import Shed, Totals

_ROWS_AT_ONCE = 1000


class LoggedRun(NamedTuple):
    """What an imported log shows of one engine, in the hour that begins at `time`."""

    time: int
    generator: str
    hours: float
    starts: float


class LoggedSupply(NamedTuple):
    """What an imported log shows of blackouts, in the hour that begins at `time`. Every hour of its span has one."""

    time: int
    dark_minutes: float
    blackouts: float
    saidi_minutes: float
    saifi: float
    untold_hours: float
    """The log has rows, and they cannot show whether the loads had power."""
    gap_hours: float


def _columns(names: Sequence[str]) -> str:
    return ", ".join(f"{name} REAL" for name in names)


SCHEMA = f"""
CREATE TABLE IF NOT EXISTS books (time INT PRIMARY KEY, {_columns(Totals._fields)}) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS shedding (
    time INT, priority INT, {_columns(Shed._fields)}, PRIMARY KEY (time, priority)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS logged_runs (
    time INT, generator TEXT, hours REAL, starts REAL, PRIMARY KEY (time, generator)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS logged_supply (time INT PRIMARY KEY, {_columns(LoggedSupply._fields[1:])}) WITHOUT ROWID;
"""
_IMPORTED = "withheld_kw IS NULL"
"""Tells an imported row of `hours` from a daemon's, which has always stored what it withheld."""
_BOOKED = "SELECT 1 FROM books WHERE books.time <= sample.time AND books.time > sample.time - 3600"


class Books:
    """Each row is for the hour of the site's clock that begins at its `time`."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, hours: Mapping[int, Floats], shed: Mapping[tuple[int, int], Floats]) -> None:
        """To what those hours hold already."""
        self._add("books", 1, Totals._fields, [(time, *row.tolist()) for time, row in hours.items()])
        self._add("shedding", 2, Shed._fields, [(*key, *row.tolist()) for key, row in shed.items()])

    def add_logged_runs(self, runs: Sequence[LoggedRun]) -> None:
        self._db.executemany("INSERT OR REPLACE INTO logged_runs VALUES (?, ?, ?, ?)", runs)

    def add_logged_supply(self, hours: Sequence[LoggedSupply]) -> None:
        """Before their samples are added. It fills in for hours that an earlier release imported, and for gaps."""
        query = f"SELECT time FROM minutes UNION ALL SELECT time FROM hours WHERE NOT {_IMPORTED}"
        taken = {time // 3600 for (time,) in self._db.execute(query)}
        query = "SELECT time FROM logged_supply WHERE time IN (SELECT time FROM hours)"
        taken |= {time // 3600 for (time,) in self._db.execute(query)}
        marks, new = ", ".join("?" * len(LoggedSupply._fields)), [h for h in hours if h.time // 3600 not in taken]
        self._db.executemany(f"INSERT OR REPLACE INTO logged_supply VALUES ({marks})", new)

    def keep_last(self, hours: int) -> None:
        oldest = f"(SELECT time FROM books ORDER BY time DESC LIMIT 1 OFFSET {hours})"
        for table in ("shedding", "books"):
            self._db.execute(f"DELETE FROM {table} WHERE time <= {oldest}")
        for table in ("logged_runs", "logged_supply"):
            self._db.execute(f"DELETE FROM {table} WHERE time < (SELECT min(time) FROM hours)")

    def hours(self, start: float, end: float) -> Iterator[Floats]:
        """Some rows at a time. Each is a time and then the fields of `Totals`."""
        if self._exist:
            query = f"SELECT time, {', '.join(Totals._fields)} FROM books WHERE time >= ? AND time < ?"
            yield from _in_parts(self._db.execute(query, (start, end)))

    def shed(self, start: float, end: float) -> dict[int, Shed]:
        """By priority."""
        sums = ", ".join(f"sum({name})" for name in Shed._fields)
        query = f"SELECT priority, {sums} FROM shedding WHERE time >= ? AND time < ? GROUP BY 1"
        return {row[0]: Shed(*row[1:]) for row in self._db.execute(query, (start, end))} if self._exist else {}

    def unbooked(self, start: float, end: float) -> Iterator[Floats]:
        """The samples that no hour of the books covers, in order of time and some at a time."""
        return _in_parts(self._db.execute(f"{self._select_unbooked()} ORDER BY time", (start, end)))

    def hours_lacking(self, columns: Sequence[str], start: float, end: float) -> dict[str, float]:
        """For each column, how much of that unbooked time has no value in it."""
        sums = ", ".join(f"total(seconds * ({name} IS NULL)) / 3600" for name in columns)
        found = self._db.execute(f"SELECT {sums} FROM ({self._select_unbooked()})", (start, end)).fetchone()
        return dict(zip(columns, found, strict=True))

    def logged_runs(self, start: float, end: float) -> list[LoggedRun]:
        query = "SELECT * FROM logged_runs WHERE time >= ? AND time <= ?"
        return list(map(LoggedRun._make, self._db.execute(query, (start, end)))) if self._has("logged_runs") else []

    def logged_supply(self, start: float, end: float) -> Iterator[Floats]:
        """Rows of `LoggedSupply` for unbooked time, some at a time. An earlier release's import tells nothing."""
        where = self._where_unbooked()
        query = f"SELECT time, 0, 0, 0, 0, seconds / 3600, 0 FROM hours AS sample WHERE {where} AND {_IMPORTED}"
        if self._has("logged_supply"):
            query += " AND NOT EXISTS (SELECT 1 FROM logged_supply WHERE time = CAST(sample.time AS INT))"
            query += f" UNION ALL SELECT * FROM logged_supply AS sample WHERE {where}"
        return _in_parts(self._db.execute(query, (start, end)))

    def levels(self, start: float, end: float) -> Floats:
        """Each row is the start of an hour, and the mean litres in the tanks then."""
        where = "time >= ?1 AND time < ?2 AND fuel_l NOT NULL"
        both = " UNION ALL ".join(f"SELECT time, fuel_l FROM {table} WHERE {where}" for table in ("hours", "minutes"))
        query = f"SELECT min(time), avg(fuel_l) FROM ({both}) GROUP BY CAST(time / 3600 AS INT)"
        return np.array(self._db.execute(query, (start, end)).fetchall(), dtype=float).reshape(-1, 2)

    def extent(self) -> tuple[float, float] | None:
        """The first and the last time on record."""
        tables = ("hours", "minutes", "books") if self._exist else ("hours", "minutes")
        ends = [self._db.execute(f"SELECT min(time), max(time) FROM {table}").fetchone() for table in tables]
        times = [time for pair in ends for time in pair if time is not None]
        return (min(times), max(times)) if times else None

    @property
    def _exist(self) -> bool:
        return self._has("shedding")

    def _has(self, table: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone())

    def _where_unbooked(self) -> str:
        return "time >= ?1 AND time < ?2" + (f" AND NOT EXISTS ({_BOOKED})" if self._exist else "")

    def _select_unbooked(self) -> str:
        where = self._where_unbooked()
        return " UNION ALL ".join(f"SELECT * FROM {table} AS sample WHERE {where}" for table in ("hours", "minutes"))

    def _add(self, table: str, keys: int, names: Sequence[str], rows: Sequence[tuple[float, ...]]) -> None:
        marks, sums = ", ".join("?" * (keys + len(names))), ", ".join(f"{n} = {n} + excluded.{n}" for n in names)
        self._db.executemany(f"INSERT INTO {table} VALUES ({marks}) ON CONFLICT DO UPDATE SET {sums}", rows)


def _in_parts(cursor: sqlite3.Cursor) -> Iterator[Floats]:
    """A year of rows at once would take a tenth of the daemon's memory. NULL becomes NaN."""
    while rows := cursor.fetchmany(_ROWS_AT_ONCE):
        yield np.array(rows, dtype=float)
