"""The tables of hourly totals.

A store that lacks them is given them, and a release that does not know them passes them by. So the format is still
version 1, and an upgrade can be undone.
"""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.arrays import Floats
from controller.data.totals import Shed, Totals

_ROWS_AT_ONCE = 1000


def _columns(names: Sequence[str]) -> str:
    return ", ".join(f"{name} REAL" for name in names)


SCHEMA = f"""
CREATE TABLE IF NOT EXISTS books (time INT PRIMARY KEY, {_columns(Totals._fields)}) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS shedding (
    time INT, priority INT, {_columns(Shed._fields)}, PRIMARY KEY (time, priority)
) WITHOUT ROWID;
"""


class Books:
    """Each row is for the hour of the site's clock that begins at its `time`."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, hours: Mapping[int, Floats], shed: Mapping[tuple[int, int], Floats]) -> None:
        """To what those hours hold already."""
        self._add("books", 1, Totals._fields, [(time, *row.tolist()) for time, row in hours.items()])
        self._add("shedding", 2, Shed._fields, [(*key, *row.tolist()) for key, row in shed.items()])

    def keep_last(self, hours: int) -> None:
        oldest = f"(SELECT time FROM books ORDER BY time DESC LIMIT 1 OFFSET {hours})"
        for table in ("shedding", "books"):
            self._db.execute(f"DELETE FROM {table} WHERE time <= {oldest}")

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
        booked = "SELECT 1 FROM books WHERE books.time <= sample.time AND books.time > sample.time - 3600"
        where = "time >= ?1 AND time < ?2" + (f" AND NOT EXISTS ({booked})" if self._exist else "")
        both = " UNION ALL ".join(f"SELECT * FROM {table} AS sample WHERE {where}" for table in ("hours", "minutes"))
        return _in_parts(self._db.execute(f"{both} ORDER BY time", (start, end)))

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
        return bool(self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'shedding'").fetchone())

    def _add(self, table: str, keys: int, names: Sequence[str], rows: Sequence[tuple[float, ...]]) -> None:
        marks, sums = ", ".join("?" * (keys + len(names))), ", ".join(f"{n} = {n} + excluded.{n}" for n in names)
        self._db.executemany(f"INSERT INTO {table} VALUES ({marks}) ON CONFLICT DO UPDATE SET {sums}", rows)


def _in_parts(cursor: sqlite3.Cursor) -> Iterator[Floats]:
    """A year of rows at once would take a tenth of the daemon's memory. NULL becomes NaN."""
    while rows := cursor.fetchmany(_ROWS_AT_ONCE):
        yield np.array(rows, dtype=float)
