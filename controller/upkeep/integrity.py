"""Takes a consistent copy of a store, and checks a copy before it is trusted.

The newest rows of a live store are in the write-ahead log beside it, so a plain copy of the one file is stale or
malformed. And the daemon trusts its store, so a file that is damaged, foreign or too new must never be taken for one.
"""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic_core import from_json

from controller.errors import InputError
from controller.store import remembering
from controller.store.database import VERSION, Database, has_no_room_for_an_index
from controller.store.folder import beside
from controller.store.salvage import check_files, check_rows
from drivers.sayings import say

_IN_EVERY_STORE = {"minutes", "hours", "slots", "events", "memory"}
_WORKED_OUT = re.compile(r"\b(AS|CHECK|VIRTUAL)\b", re.IGNORECASE)
_MOST_SQL_BYTES, _MOST_SCHEMA_STEPS = 10_000, 2_000
"""Our longest statement has under 1,000 bytes, and SQLite reads our whole schema in about 100 steps."""
_MOST_MEMORY_ROWS, _MOST_MEMORY_BYTES = 1000, 16 * 2**20

_Columns = dict[str, str]
"""Each one's declared type."""


def copy_store(store: Path, to: Path) -> None:
    """Copies into one file that needs no log, and keeps no writer waiting."""
    log = beside(store, "-wal")
    check_files(store)
    if not log.exists():
        # Nobody has it open. Read as immutable, it needs no lock files, and so may be on a read-only disk.
        before = store.stat().st_mtime_ns
        _copy(store, "immutable=1", to)
        if not log.exists() and store.stat().st_mtime_ns == before:
            return
    try:
        _copy(store, "mode=ro", to)
    except sqlite3.Error as error:
        if not has_no_room_for_an_index(store, error):
            raise
        # A log that has lost its index can only be read where a new index can be written.
        with TemporaryDirectory(dir=to.parent) as scratch:
            for path in (store, log):
                shutil.copyfile(path, Path(scratch) / path.name)
            _copy(Path(scratch) / store.name, "mode=ro", to)


def _copy(store: Path, how: str, to: Path) -> None:
    to.unlink(missing_ok=True)
    with (
        closing(sqlite3.connect(f"{store.resolve().as_uri()}?{how}", uri=True)) as source,
        closing(sqlite3.connect(to)) as copy,
    ):
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")


def damaged(place: object) -> InputError:
    return InputError(
        place,
        say("this file is damaged or cut short"),
        say("Use another backup. A plain copy of a running daemon's store is not whole."),
    )


def refused(place: object, cause: str) -> InputError:
    return InputError(place, cause, say("Choose a file that gridkeeper saved."))


def foreign(place: object) -> InputError:
    return refused(place, say("this is not a gridkeeper backup"))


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
                    raise refused(
                        place, say("a row of its store is nested more deeply than any that gridkeeper writes")
                    )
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
    return refused(place, say("a row of its store is larger than any that gridkeeper writes"))


def _check_schema(store: sqlite3.Connection, ours: dict[str, _Columns], place: object) -> None:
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


def _own_tables(scratch: Path) -> dict[str, _Columns]:
    with TemporaryDirectory(dir=scratch) as folder:
        Database(fresh := Path(folder) / "fresh.db").close()
        with closing(sqlite3.connect(fresh)) as store:
            return _tables(store)


def _tables(store: sqlite3.Connection) -> dict[str, _Columns]:
    names = store.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
    return {name: dict(store.execute("SELECT name, type FROM pragma_table_info(?)", (name,))) for (name,) in names}
