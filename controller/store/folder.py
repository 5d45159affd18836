"""The store's files, beneath SQLite.

They are handled so that a power cut or a kill at any moment loses nothing and leaves no litter. The write-ahead log is
checked here too, since SQLite silently drops all that follows a bad frame. Its layout is in section 4 of SQLite's
"Database File Format".
"""

import fcntl
import os
import shutil
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import mkdtemp

_SCRATCH = ".gridkeeper-scratch-"
_LOGS = ("-wal", "-shm", "-journal")

_HEADER, _FRAME_HEADER = struct.Struct(">IIII8sII"), struct.Struct(">II8sII")
_BYTE_ORDER = {0x377F0682: "<", 0x377F0683: ">"}
"""Of the checksums, by the log's first four bytes."""
_PAGE_SIZES = [2**power for power in range(9, 17)]


def beside(store: Path, suffix: str) -> Path:
    return store.with_name(store.name + suffix)


def size_of(path: Path) -> int | None:
    """None only if there is no such file. One that cannot be looked at raises."""
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return None


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def give_to_the_daemon(path: Path) -> None:
    """It has a user of its own, and could not write to a file that a command under sudo has made."""
    if os.geteuid() == 0:
        owner = path.parent.stat()
        with suppress(PermissionError):  # A FAT disk has no owners.
            os.chown(path, owner.st_uid, owner.st_gid)


def unused(folder: Path, pattern: str) -> Path:
    return next(folder / name for number in count(1) if not any(folder.glob(f"{(name := pattern.format(number))}*")))


def put_in_place(new: Path, store: Path, aside_as: str) -> Path | None:
    """At no moment is the folder without a store. Returns where the old one went, which is never deleted."""
    new = new.replace(beside(store, ".new"))
    new.chmod(0o640)
    give_to_the_daemon(new)
    sync(new)
    aside = unused(store.parent, aside_as)
    if store.exists():
        try:
            aside.hardlink_to(store)
        except OSError:
            shutil.copyfile(store, aside)
            sync(aside)
    # A log that stayed would be played into the new store, and corrupt it.
    for suffix in _LOGS:
        if beside(store, suffix).exists():
            beside(store, suffix).rename(beside(aside, suffix))
    new.replace(store)
    sync(store.parent)
    return aside if aside.exists() else None


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """It is locked while in use. The kernel lifts that when its maker dies, and the next `sweep` then takes it."""
    sweep(parent)
    scratch = Path(mkdtemp(prefix=_SCRATCH, dir=parent))
    lock = os.open(scratch, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os.close(lock)


def sweep(parent: Path) -> None:
    """Removes the scratch folders that nobody is using, with those that earlier releases left."""
    with suppress(OSError):
        earlier = [draft.parent for draft in parent.glob(".gridkeeper-????????/draft.zip")]
        for scratch in (*parent.glob(f"{_SCRATCH}*"), *parent.glob(".restoring"), *earlier):
            with suppress(OSError):
                _remove_unless_locked(scratch)


def _remove_unless_locked(scratch: Path) -> None:
    lock = os.open(scratch, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        shutil.rmtree(scratch)
    except RecursionError:
        # An earlier release unpacked paths of any depth. Nothing that sweeps may fail over one.
        pass
    finally:
        os.close(lock)


def log_is_broken(store: Path) -> bool:
    """A power cut can tear only the last transaction, which nothing had yet been done on."""
    return sum(not is_sound for is_sound in _transactions(store)) > 1


def log_has_rows(store: Path) -> bool:
    return next(_transactions(store), False)


def _transactions(store: Path) -> Iterator[bool]:
    """For each, whether SQLite will read it."""
    with suppress(FileNotFoundError), beside(store, "-wal").open("rb") as file:
        if len(header := file.read(_HEADER.size)) < _HEADER.size:
            return
        magic, _, page_bytes, _, salt, *sums = _HEADER.unpack(header)
        order = _BYTE_ORDER.get(magic)
        if order is None or page_bytes not in _PAGE_SIZES or _checksum(order, header[:24], [0, 0]) != sums:
            yield from (False, False)  # Any number may have followed.
            return
        is_sound, frame_bytes = True, _FRAME_HEADER.size + page_bytes
        while len(frame := file.read(frame_bytes)) == frame_bytes:
            _, ends_a_transaction, its_salt, *its_sums = _FRAME_HEADER.unpack_from(frame)
            if is_sound:
                sums = _checksum(order, frame[:8] + frame[_FRAME_HEADER.size :], sums)
                is_sound = (its_salt, its_sums) == (salt, sums)
            # A frame with another salt is left over from before the last checkpoint.
            if ends_a_transaction and its_salt == salt:
                yield is_sound


def _checksum(order: str, data: bytes, sums: list[int]) -> list[int]:
    first, second = sums
    for one, other in struct.iter_unpack(f"{order}II", data):
        first = (first + one + second) & 0xFFFFFFFF
        second = (second + other + first) & 0xFFFFFFFF
    return [first, second]
