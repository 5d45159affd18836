"""Checks the log beside a store. SQLite drops all that follows a bad frame of it, and says nothing.

The layout is in section 4 of SQLite's "Database File Format".
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from controller.store.folder import beside

_HEADER, _FRAME_HEADER = struct.Struct(">IIII8sII"), struct.Struct(">II8sII")
_BYTE_ORDER = {0x377F0682: "<", 0x377F0683: ">"}
"""Of the checksums, by the log's first four bytes."""
_PAGE_SIZES = [2**power for power in range(9, 17)]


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
