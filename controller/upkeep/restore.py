"""Puts a backup's store in place. At no moment is the folder without a store, and the one replaced is kept."""

import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

from controller.data.memory import Memory
from controller.errors import InputError
from controller.language.marking import say
from controller.site import as_run
from controller.store import remembering
from controller.store.database import FILE_NAME
from controller.upkeep import carrying
from controller.upkeep.archive import sync
from controller.upkeep.snapshot import beside
from controller.upkeep.unpacking import NoRoom, Unpacked, unpack


class Restored(NamedTuple):
    site: str | None
    made: str | None
    site_folder: Path | None
    set_aside: Path | None
    memory: Memory
    notes: list[str]


def restore(file: Path, folder: Path, replace: bool) -> Restored:
    """The caller holds the folder's lock."""
    store = folder / FILE_NAME
    has_store = store.exists() or beside(store, "-wal").exists()
    if has_store and not replace:
        remedy = "Restore into an empty folder, or add --replace, which sets that store aside."
        raise InputError(folder, "already holds a store", remedy)
    with scratch_in(folder) as scratch:
        backup = unpack(file, scratch)
        present = _present_memory(store)
        memory, notes = _memory_to_keep(backup, present)
        if has_store and not present:
            notes.append("the store that was here has no memory that can be read, so check the devices' settings")
        site_folder = backup.site_folder and backup.site_folder.rename(_unused(folder, "site-{}"))
        if site_folder:
            site_folder.chmod(0o700)
        set_aside = _swap(backup.store, remembering.to_json(memory), store)
    return Restored(backup.site, backup.made, site_folder, set_aside, memory, notes)


def replace_history(backup: Unpacked, store: Path) -> Path | None:
    """For a running daemon, with its store closed. All of its memory stays. Returns where the old store went."""
    return _swap(backup.store, _memory_rows(store), store)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """On the store's own disk, so that a rename puts a file in place. A power cut's leavings go the next time."""
    scratch = folder / ".restoring"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        scratch.mkdir(0o700)
        yield scratch
    except (OSError, sqlite3.Error) as error:
        cause = say("the store cannot be written ({fault})", fault=getattr(error, "strerror", None) or error)
        raise NoRoom(folder, cause, say("Check the disk, and that it has room.")) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _present_memory(store: Path) -> Memory | None:
    try:
        rows = _memory_rows(store)
    except sqlite3.Error:
        return None
    return remembering.from_json(rows) if rows else None


def _memory_to_keep(backup: Unpacked, present: Memory | None) -> tuple[Memory, list[str]]:
    # `import` leaves evidence in a store on which no daemon has run. That store knows nothing of the plant now.
    if present is None or not (present.counters or present.accounts or present.site_as_run):
        carrying.clear_the_stale(backup.memory)
        return backup.memory, []
    carrying.gain_the_past(present, backup.memory)
    ran = as_run.from_text(present.site_as_run)
    if ran and backup.site not in (None, ran.name):
        return present, [f"the backup is of {backup.site}, and the store that it replaces was of {ran.name}"]
    return present, []


def _memory_rows(store: Path) -> dict[str, str]:
    """Closing a sound store also folds its log into it. A damaged one is left as it is, for whoever recovers it."""
    with closing(sqlite3.connect(f"{store.resolve().as_uri()}?mode=ro", uri=True)) as reading:
        rows = dict(reading.execute("SELECT key, value FROM memory"))
    with closing(sqlite3.connect(store)) as folding:
        folding.execute("PRAGMA wal_checkpoint")
    return rows


def _swap(new: Path, memory: Mapping[str, str], store: Path) -> Path | None:
    with closing(sqlite3.connect(new)) as opened, opened:
        opened.execute("DELETE FROM memory")
        opened.executemany("INSERT INTO memory VALUES (?, ?)", memory.items())
    new.chmod(0o640)
    if os.geteuid() == 0:
        # The daemon has a user of its own, and could not write to root's file.
        owner = store.parent.stat()
        os.chown(new, owner.st_uid, owner.st_gid)
    sync(new)
    set_aside = _set_aside(store)
    new.replace(store)
    sync(store.parent)
    return set_aside


def _set_aside(store: Path) -> Path | None:
    """A log that stayed would be played into the new store, and corrupt it."""
    aside = _unused(store.parent, "replaced-{}.db")
    if store.exists():
        try:
            aside.hardlink_to(store)
        except OSError:
            shutil.copyfile(store, aside)
            sync(aside)
    for suffix in ("-wal", "-shm", "-journal"):
        if beside(store, suffix).exists():
            beside(store, suffix).rename(beside(aside, suffix))
    return aside if aside.exists() else None


def _unused(folder: Path, pattern: str) -> Path:
    return next(folder / name for number in count(1) if not any(folder.glob(f"{(name := pattern.format(number))}*")))
