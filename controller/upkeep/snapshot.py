"""A sound copy of a store, whether or not a daemon is writing to it.

The newest rows of a live store are in the write-ahead log beside it, so a copy of the one file is stale or malformed.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.store.database import has_no_room_for_an_index
from controller.store.folder import beside
from controller.store.salvage import check_files


def copy_store(store: Path, to: Path) -> None:
    """Into one file that needs no log. It keeps no writer waiting."""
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
