"""Keeps the database in a thread of its own, so that a slow, full or corrupt disk cannot stop control."""

import asyncio
import errno
import fcntl
import os
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from typing import TypeVar

from controller.errors import InputError
from controller.store.database import FILE_NAME, Database

T = TypeVar("T")

_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)
_CORRUPT = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.fault: str | None = None
        self.set_aside: list[Path] = []
        """Corrupt files that were moved out of the way."""
        self._thread = ThreadPoolExecutor(1, "store")
        self._database: Database | None = None
        self._lock = self._take_lock()

    async def use(self, work: Callable[[Database], T]) -> T | None:
        """None if the disk failed, and `fault` then says how."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._use, work)

    async def use_file(self, work: Callable[[Path], T]) -> T:
        """With the database closed, so that `work` may put another file in its place. Other uses wait their turn."""

        def alone() -> T:
            self._close()
            return work(self.folder / FILE_NAME)

        return await asyncio.get_running_loop().run_in_executor(self._thread, alone)

    async def close(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self._close)
        self._thread.shutdown()
        if self._lock is not None:
            os.close(self._lock)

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
        for _ in range(2):
            try:
                self._database = self._database or Database(self.folder / FILE_NAME)
                result = work(self._database)
            except sqlite3.Error as error:
                self.fault = str(error)
                if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _CORRUPT or not self._set_aside():
                    self._close()
                    return None
            else:
                self.fault = None
                return result
        return None

    def _set_aside(self) -> bool:
        """Never deleted: most of a corrupt file can still be recovered."""
        name = next(name for n in count(1) if not (self.folder / (name := f"corrupt-{n}.db")).exists())
        try:
            for suffix in ("-wal", "-shm", ""):
                if (path := self.folder / (FILE_NAME + suffix)).exists():
                    path.rename(self.folder / (name + suffix))
        except OSError:
            return False
        self._close()
        self.set_aside.append(self.folder / name)
        return True

    def _close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None
