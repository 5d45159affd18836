"""Copies the store before an upgrade, judges it afterwards, and puts the copy back. It uses neither version's code."""

import fcntl
import json
import os
import shutil
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from places import Refused, move_in

_LEDGERS = ("borrowed.json", "borrowed-copy.json")
_LOCK_WAIT_S = 120
_PRUNED_S = 2 * 3600
"""A store that is full drops its oldest hour as it gains one."""


class Holdings(NamedTuple):
    version: int
    recorded_s: float
    events: int


@contextmanager
def alone(folder: Path) -> Iterator[None]:
    """The lock that the daemon and `release` take."""
    lock = os.open(folder, os.O_RDONLY)
    try:
        for _ in range(_LOCK_WAIT_S):
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(1)
        else:
            raise Refused(f"{folder}: a gridkeeper that is not the service is using it. Stop that one first.")
        yield
    finally:
        os.close(lock)


def copy(store: Path, to: Path) -> None:
    draft = to.with_suffix(".part")
    try:
        with _reading(store) as source, closing(sqlite3.connect(draft)) as target:
            source.backup(target)
            target.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise Refused(f"{store}: cannot be copied ({error}). Check the disk, and run this again.") from None
    move_in(draft, to)


def memory(store: Path) -> dict[str, str]:
    """If it cannot be read, what the ledger beside it has, which is only what is borrowed and ordered."""
    with suppress(sqlite3.Error), _reading(store) as opened:
        return dict(opened.execute("SELECT key, value FROM memory WHERE typeof(value) = 'text'"))
    for ledger in _LEDGERS:
        with suppress(OSError, ValueError, LookupError, TypeError):
            document = json.loads(store.with_name(ledger).read_bytes())
            if zlib.crc32(json.dumps(document["ledger"]).encode()) == document["crc32"]:
                return dict(document["ledger"]["parts"])
    return {}


def holdings(store: Path) -> Holdings | None:
    """None if it is damaged."""
    recorded = "SELECT total(seconds) FROM (SELECT seconds FROM minutes UNION ALL SELECT seconds FROM hours)"
    with suppress(sqlite3.Error), _reading(store) as opened:
        if opened.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",):
            queries = ("PRAGMA user_version", recorded, "SELECT count(*) FROM events")
            return Holdings(*(opened.execute(query).fetchone()[0] for query in queries))
    return None


def harm(store: Path, earlier: Path) -> str | None:
    """What has befallen it since the `earlier` copy."""
    now, then = holdings(store), holdings(earlier)
    if now is None:
        return "the store is damaged"
    has_lost = then is not None and (now.recorded_s < then.recorded_s - _PRUNED_S or now.events < then.events)
    return "the store has lost history" if has_lost else None


def put_back(earlier: Path, store: Path, carried: Mapping[str, str]) -> Path:
    """With some of the memory laid over it. The store that is there is never deleted: returns where it went."""
    draft = store.with_suffix(".part")
    draft.with_name(f"{draft.name}-journal").unlink(missing_ok=True)
    shutil.copyfile(earlier, draft)
    with closing(sqlite3.connect(draft)) as opened, opened:
        opened.executemany("INSERT OR REPLACE INTO memory VALUES (?, ?)", carried.items())
    draft.chmod(0o640)
    own_like(draft, store.parent)
    name = next(name for n in count(1) if not any(store.parent.glob(f"{(name := f'rolled-back-{n}.db')}*")))
    # A log that stayed would be played into the copy, and corrupt it.
    for suffix in ("-wal", "-shm", "-journal", ""):
        with suppress(FileNotFoundError):
            store.with_name(store.name + suffix).rename(store.with_name(name + suffix))
    move_in(draft, store)
    # The version that comes back may not keep the ledger up, and an old one must not be taken for the truth.
    for ledger in _LEDGERS:
        store.with_name(ledger).unlink(missing_ok=True)
    return store.with_name(name)


def own_like(path: Path, folder: Path) -> None:
    if os.geteuid() == 0:
        os.chown(path, folder.stat().st_uid, folder.stat().st_gid)


def _reading(store: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{store.as_uri()}?mode=ro", uri=True))
