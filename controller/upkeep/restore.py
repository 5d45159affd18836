"""Puts a backup's store in place. At no moment is the folder without a store, and the one replaced is kept."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from controller.data.memory import Memory
from controller.errors import InputError
from controller.store.database import FILE_NAME, Database
from controller.store.folder import put_in_place, scratch_folder, unused
from controller.store.ledger import (
    Custody,
    Debts,
    Recalled,
    ledger_of,
    read_ledger,
    recall,
    rows_of,
    take_on,
    write_ledger,
)
from controller.store.store import has_store, stored_in_place
from controller.upkeep import carrying
from controller.upkeep.unpacking import NoRoom, Unpacked, unpack
from drivers.sayings import say

_REPLACED = "replaced-{}.db"
_MAY_BE_LOST = "the record of what was borrowed here may be lost, so check the devices' settings and the engines"


class Restored(NamedTuple):
    site: str | None
    made: str | None
    site_folder: Path | None
    set_aside: Path | None
    memory: Memory
    notes: list[str]


def restore(file: Path, folder: Path, replace: bool) -> Restored:
    """The caller holds the folder's lock."""
    if has_store(folder) and not replace:
        remedy = "Restore into an empty folder, or add --replace, which sets that store aside."
        raise InputError(folder, "already holds a store", remedy)
    with scratch_in(folder) as scratch:
        backup = unpack(file, scratch)
        memory, custody, notes = _memory_to_keep(backup, recall(stored_in_place(folder), read_ledger(folder)))
        site_folder = backup.site_folder and backup.site_folder.rename(unused(folder, "site-{}"))
        if site_folder:
            site_folder.chmod(0o700)
        custody.serial += 1
        rows = rows_of(memory, custody)
        with closing(Database(backup.store, read_only=True)) as database:
            last_run = database.last_run()
        _set_memory(backup.store, rows)
        write_ledger(folder, ledger_of(rows, custody, last_run))
        set_aside = put_in_place(backup.store, folder / FILE_NAME, _REPLACED)
    return Restored(backup.site, backup.made, site_folder, set_aside, memory, notes)


def replace_history(backup: Unpacked, store: Path) -> Path | None:
    """For a running daemon, with its store closed. All of its memory stays. Returns where the old store went."""
    with closing(Database(store)) as database:
        _set_memory(backup.store, database.memory())
    return put_in_place(backup.store, store, _REPLACED)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """On the store's own disk, so that a rename puts a file in place."""
    try:
        with scratch_folder(folder) as scratch:
            yield scratch
    except (OSError, sqlite3.Error) as error:
        cause = say("the store cannot be written ({fault})", fault=getattr(error, "strerror", None) or error)
        raise NoRoom(folder, cause, say("Check the disk, and that it has room.")) from None


def _memory_to_keep(backup: Unpacked, present: Recalled) -> tuple[Memory, Custody, list[str]]:
    memory, custody, name = present.memory, present.custody, present.site_name
    custody.lost |= not present.is_complete
    notes = [_MAY_BE_LOST] if custody.lost else []
    is_of_another_site = None not in (name, backup.site) and name != backup.site
    # `import` leaves evidence in a store on which no daemon has run. That store knows nothing of the plant now.
    if not (memory.counters or memory.accounts or memory.site_as_run):
        carrying.clear_the_stale(backup.memory)
        lost, others = custody.lost or backup.custody.lost, backup.custody.others | custody.others
        return backup.memory, Custody(custody.serial, backup.site, lost, restored=True, others=others), notes
    if is_of_another_site:
        notes.append(f"the backup is of {backup.site}, and this store of {name}, so its loans are not taken")
    elif custody.lost and name and backup.site:
        carrying.clear_the_stale(backup.memory)
        take_on(memory, Debts(backup.memory.accounts, backup.memory.engines))
    # A memory that only the ledger has kept has no evidence yet for the backup's to add to.
    memory.evidence = memory.evidence if memory.counters else backup.memory.evidence
    carrying.gain_the_past(memory, backup.memory)
    return memory, custody, notes


def _set_memory(store: Path, rows: Mapping[str, str]) -> None:
    with closing(sqlite3.connect(store)) as opened, opened:
        opened.execute("DELETE FROM memory")
        opened.executemany("INSERT INTO memory VALUES (?, ?)", rows.items())
