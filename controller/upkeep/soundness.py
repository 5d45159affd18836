"""Keeps a file that is damaged, foreign or too new from being taken for a store, since the daemon trusts its store."""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.errors import InputError
from controller.language.marking import say
from controller.store.database import VERSION, Database

_IN_EVERY_STORE = {"minutes", "hours", "slots", "events", "memory"}
_HOLDS = {"REAL": "'real', 'integer'", "INT": "'real', 'integer'", "INTEGER": "'real', 'integer'", "TEXT": "'text'"}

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
    """`copy` is a private one, and `place` is what the user knows it as."""
    ours = _own_tables(copy.parent)
    try:
        with closing(sqlite3.connect(copy)) as store:
            (version,) = store.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise too_new(place)
            if store.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                raise damaged(place)
            theirs = _tables(store)
            runs_code = store.execute("SELECT 1 FROM sqlite_master WHERE type IN ('trigger', 'view')").fetchone()
            if version < 1 or runs_code or not theirs.keys() >= _IN_EVERY_STORE:
                raise foreign(place) if theirs else damaged(place)
            for table in ours.keys() & theirs.keys():
                if list(ours[table]) != list(theirs[table]):
                    raise foreign(place)
                if _has_odd_rows(store, table, ours[table]):
                    raise damaged(place)
    except (sqlite3.DatabaseError, UnicodeError):
        raise damaged(place) from None


def _own_tables(scratch: Path) -> dict[str, Columns]:
    with TemporaryDirectory(dir=scratch) as folder:
        Database(fresh := Path(folder) / "fresh.db").close()
        with closing(sqlite3.connect(fresh)) as store:
            return _tables(store)


def _tables(store: sqlite3.Connection) -> dict[str, Columns]:
    names = store.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
    return {name: dict(store.execute("SELECT name, type FROM pragma_table_info(?)", (name,))) for (name,) in names}


def _has_odd_rows(store: sqlite3.Connection, table: str, columns: Columns) -> bool:
    """SQLite lets any column hold anything."""
    odd = [f"typeof(\"{name}\") NOT IN ({_HOLDS[kind]}, 'null')" for name, kind in columns.items() if kind in _HOLDS]
    odd += ["time IS NULL"] if "time" in columns else []
    return bool(odd and store.execute(f'SELECT 1 FROM "{table}" WHERE {" OR ".join(odd)}').fetchone())
