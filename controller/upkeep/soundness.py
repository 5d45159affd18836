"""Keeps a file that is damaged, foreign or too new from being taken for a store, since the daemon trusts its store."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic_core import from_json

from controller.errors import InputError
from controller.store import remembering
from controller.store.database import VERSION, Database
from controller.store.salvage import check_rows
from drivers.sayings import say

_IN_EVERY_STORE = {"minutes", "hours", "slots", "events", "memory"}
_WORKED_OUT = re.compile(r"\b(AS|CHECK|VIRTUAL)\b", re.IGNORECASE)
_MOST_SQL_BYTES, _MOST_SCHEMA_STEPS = 10_000, 2_000
"""Our longest statement has under 1,000 bytes, and SQLite reads our whole schema in about 100 steps."""
_MOST_MEMORY_ROWS, _MOST_MEMORY_BYTES = 1000, 16 * 2**20

Columns = dict[str, str]
"""Each one's declared type."""


def damaged(place: object) -> InputError:
    return InputError(
        place,
        say("this file is damaged or cut short"),
        say("Use another backup. A plain copy of a running daemon's store is not whole."),
    )


def foreign(place: object) -> InputError:
    return InputError(place, say("this is not a gridkeeper backup"), say("Choose a file that gridkeeper saved."))


def too_new(place: object) -> InputError:
    return InputError(place, say("a newer gridkeeper made this file"), say("Upgrade gridkeeper first."))


def check_store(copy: Path, place: object) -> None:
    """`copy` is a private one, and `place` is what the user knows it as. Sizes are looked at before contents."""
    ours = _own_tables(copy.parent)
    try:
        with closing(sqlite3.connect(copy)) as store:
            store.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, remembering.MOST_PART_BYTES)
            _check_schema(store, ours, place)
            if store.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                raise damaged(place)
            rows, size = store.execute("SELECT count(*), total(length(CAST(value AS BLOB))) FROM memory").fetchone()
            if rows > _MOST_MEMORY_ROWS or size > _MOST_MEMORY_BYTES:
                raise _oversized(place)
        with closing(Database(copy, read_only=True)) as database:
            for key, text in database.memory().items():
                if not remembering.is_within_limits(key, text):
                    raise _oversized(place)
                if _is_too_deep(text):
                    cause = say("a row of its store is nested more deeply than any that gridkeeper writes")
                    raise InputError(place, cause, say("Choose a file that gridkeeper saved."))
            check_rows(database)
    except (sqlite3.DatabaseError, UnicodeError) as error:
        is_too_big = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_TOOBIG
        raise (_oversized if is_too_big else damaged)(place) from None


def _is_too_deep(text: str) -> bool:
    """pydantic's parser stops at 200 levels. Some rows are a string with JSON inside."""
    try:
        if isinstance(inside := from_json(text), str):
            from_json(inside)
    except ValueError as error:
        return "recursion limit" in str(error)
    return False


def _oversized(place: object) -> InputError:
    cause = say("a row of its store is larger than any that gridkeeper writes")
    return InputError(place, cause, say("Choose a file that gridkeeper saved."))


def _check_schema(store: sqlite3.Connection, ours: dict[str, Columns], place: object) -> None:
    """An index, a check or a column that is worked out would run the file's own SQL on every row."""
    (version,) = store.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise too_new(place)
    store.setlimit(sqlite3.SQLITE_LIMIT_SQL_LENGTH, _MOST_SQL_BYTES)
    store.set_progress_handler(lambda: True, _MOST_SCHEMA_STEPS)
    schema = store.execute("SELECT type, sql FROM sqlite_master WHERE sql NOT NULL").fetchall()
    store.set_progress_handler(None, 0)
    runs_code = any(kind != "table" or _WORKED_OUT.search(str(sql)) for kind, sql in schema)
    if runs_code:
        raise foreign(place)
    theirs = _tables(store)
    is_alike = all(list(ours[name].items()) == list(theirs[name].items()) for name in ours.keys() & theirs.keys())
    if version < 1 or not is_alike or not theirs.keys() >= _IN_EVERY_STORE:
        raise foreign(place) if theirs else damaged(place)


def _own_tables(scratch: Path) -> dict[str, Columns]:
    with TemporaryDirectory(dir=scratch) as folder:
        Database(fresh := Path(folder) / "fresh.db").close()
        with closing(sqlite3.connect(fresh)) as store:
            return _tables(store)


def _tables(store: sqlite3.Connection) -> dict[str, Columns]:
    names = store.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
    return {name: dict(store.execute("SELECT name, type FROM pragma_table_info(?)", (name,))) for (name,) in names}
