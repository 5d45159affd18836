"""Keeps the database in a thread of its own, so that a slow, full or corrupt disk cannot stop control."""

import asyncio
import errno
import fcntl
import logging
import os
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from controller.errors import InputError
from controller.store import salvage
from controller.store.database import FILE_NAME, Batch, Database, is_damage
from controller.store.folder import beside, put_in_place, scratch_folder, size_of, sweep
from controller.store.ledger import Ledger, Stored, has_ledger, read_ledger, remove_ledger, write_ledger

log = logging.getLogger(__name__)

T = TypeVar("T")

_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)
_MOST_SALVAGES = 3
"""In one run. A card that spoils each new file would otherwise be filled with them."""
_FAILURES = (sqlite3.Error, OSError, UnicodeDecodeError)
"""The last is SQLite's own message, when that quotes a damaged schema."""


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.fault: str | None = None
        self.set_aside: list[Path] = []
        """Corrupt files that were moved out of the way, once what could be read of them had been copied."""
        self._path = folder / FILE_NAME
        self._thread = ThreadPoolExecutor(1, "store")
        self._database: Database | None = None
        self._is_checked = False
        self._lock = self._take_lock()
        sweep(folder)

    async def use(self, work: Callable[[Database], T]) -> T | None:
        """None if the disk failed, and `fault` then says how."""
        return await self._in_thread(lambda: self._use(work))

    async def read(self, work: Callable[[Database], T]) -> T | None:
        """Also from a store that cannot be opened for writing. Call it only after `stored`."""

        def reading() -> T | None:
            if self._database:
                return self._use(work)
            with suppress(*_FAILURES), closing(Database(self._path, read_only=True, unlocked=True)) as database:
                return None if database.has_odd_rows() else work(database)
            return None

        return await self._in_thread(reading)

    async def stored(self) -> Stored | None:
        """None if the memory cannot be read for now. One that is locked, read-only or on a full disk can be."""
        return await self._in_thread(lambda: self._use(stored_in) or stored_in_place(self.folder))

    async def ledger(self) -> Ledger | None:
        return await self._in_thread(lambda: read_ledger(self.folder))

    async def keep(self, ledger: Ledger) -> bool:
        """Whether it is on the disk."""

        def write() -> bool:
            with suppress(OSError):
                # One that could not be read may still be the only record of a loan.
                if ledger.is_complete or not has_ledger(self.folder) or read_ledger(self.folder):
                    write_ledger(self.folder, ledger)
                    return True
            return False

        return await self._in_thread(write)

    async def withdraw_ledger(self) -> None:
        """For one that the store has got ahead of. If the store were then damaged, it would be taken for the truth."""
        with suppress(OSError):
            await self._in_thread(lambda: remove_ledger(self.folder))

    async def use_file(self, work: Callable[[Path], T]) -> T:
        """With the database closed, so that `work` may put another file in its place. Other uses wait their turn."""

        def alone() -> T:
            self._close()
            return work(self._path)

        return await self._in_thread(alone)

    async def close(self) -> None:
        await self._in_thread(self._close)
        self._thread.shutdown()
        if self._lock is not None:
            os.close(self._lock)

    async def _in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def _take_lock(self) -> int | None:
        """On the folder itself, which takes no space. The kernel lifts it when the process dies, however it dies."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            if error.errno in _DISK_TROUBLE:
                return None
            raise InputError(
                self.folder, f"cannot hold the state ({error.strerror})", "Choose another --state."
            ) from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            raise InputError(self.folder, "another gridkeeper is using this state", "Stop that one first.") from None
        return lock

    def _use(self, work: Callable[[Database], T]) -> T | None:
        try:
            try:
                result = work(self._opened())
            except _FAILURES as error:
                if not is_damage(error) or len(self.set_aside) >= _MOST_SALVAGES:
                    raise
                self._salvage(error)
                result = work(self._opened())
        except _FAILURES as error:
            self.fault = getattr(error, "strerror", None) or str(error)
            self._close()
            return None
        self.fault = None
        return result

    def _opened(self) -> Database:
        if self._database:
            return self._database
        if not has_store(self.folder):
            self._create()
        if not self._is_checked:
            salvage.check_files(self._path)
        self._database = Database(self._path, may_be_new=False)
        if not self._is_checked:
            salvage.check_rows(self._database)
        self._is_checked = True
        return self._database

    def _create(self) -> None:
        """It is made whole and then moved in, so that a file with nothing in it is always a damaged one."""
        with scratch_folder(self.folder) as scratch:
            with closing(Database(scratch / FILE_NAME)) as new:
                new.write(Batch(memory=_without_a_store(self.folder).rows))
            put_in_place(scratch / FILE_NAME, self._path, "corrupt-{}.db")

    def _salvage(self, damage: Exception) -> None:
        self._close()
        with scratch_folder(self.folder) as scratch:
            aside = put_in_place(salvage.salvage(self._path, scratch), self._path, "corrupt-{}.db")
        self.set_aside += [aside] if aside else []
        why = " ".join(str(damage).split())
        log.warning("the store is damaged (%s). What could be read is kept, and the file is now %s", why, aside)

    def _close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None


def has_store(folder: Path) -> bool:
    """Or the remains of one."""
    return size_of(folder / FILE_NAME) is not None or bool(size_of(beside(folder / FILE_NAME, "-wal")))


def stored_in(database: Database) -> Stored:
    return Stored(database.memory(), database.last_run())


def stored_in_place(folder: Path) -> Stored | None:
    """For whoever holds the folder's lock. It changes nothing, and gives None if the memory cannot be read so."""
    path, last_run = folder / FILE_NAME, None
    try:
        if not has_store(folder):
            return _without_a_store(folder)
        rows = salvage.memory_in_place(path)
    except _FAILURES:
        return None
    with suppress(InputError, *_FAILURES), closing(Database(path, read_only=True, unlocked=True)) as database:
        last_run = database.last_run()
    return Stored(rows, last_run)


def _without_a_store(folder: Path) -> Stored:
    """A ledger shows that there has been one."""
    return Stored({salvage.GAPS: "accounts"} if has_ledger(folder) else {}, None)
