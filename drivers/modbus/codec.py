"""Numbers to and from 16-bit registers, and the places of coils among those."""

import math
import struct
from collections.abc import Sequence
from functools import cache

from drivers.profiles.schema import Register, RegisterType, WordOrder

_FORMAT = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "acc32": "I", "u64": "Q", "f32": "f"}
_DSE_RESERVED_VALUES = 8

READ_COILS = 1
FIRST_PLACE = 0x20000
"""Coils are numbered apart from registers, so the driver places them from here up, where no read can span both."""


@cache
def width(kind: RegisterType) -> int:
    return struct.calcsize(">" + _FORMAT[kind]) // 2


@cache
def span(kind: RegisterType) -> tuple[int, int]:
    """The least and the greatest value of an integer type."""
    bits = 16 * width(kind)
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if kind.startswith("s") else (0, (1 << bits) - 1)


@cache
def absent(kind: RegisterType, convention: str) -> float:
    """The raw number by which a device says "not available". Those with no such number say 0."""
    if kind == "f32" or convention == "none":
        return math.nan if convention != "none" else 0
    low, high = span(kind)
    if convention == "comap":
        return low or (high + 1) // 2
    return low if convention == "sunspec" and kind.startswith(("s", "acc")) else high


def decode(words: Sequence[int], kind: RegisterType, order: WordOrder, convention: str = "none") -> float | None:
    """The raw number, or None if it is the device's way of saying "not available"."""
    ordered = words if order == "high-first" else words[::-1]
    raw: float = struct.unpack(">" + _FORMAT[kind], struct.pack(f">{len(words)}H", *ordered))[0]
    if kind == "f32":
        return raw if math.isfinite(raw) else None
    if convention == "dse":
        return None if raw > absent(kind, convention) - _DSE_RESERVED_VALUES else raw
    return None if convention != "none" and raw == absent(kind, convention) else raw


def encode(raw: float, kind: RegisterType, order: WordOrder) -> list[int]:
    """Registers for a raw number. An integer that does not fit is held at the type's end, never wrapped."""
    if kind != "f32":
        low, high = span(kind)
        raw = min(max(round(raw), low), high)
    words = list(struct.unpack(f">{width(kind)}H", struct.pack(">" + _FORMAT[kind], raw)))
    return words if order == "high-first" else words[::-1]


def power_of_ten(word: int) -> float | None:
    """The factor that a SunSpec scale-factor register stands for."""
    exponent = word - 0x10000 if word & 0x8000 else word
    return 10.0**exponent if -10 <= exponent <= 10 else None


def place_of(register: Register, address: int) -> int:
    return FIRST_PLACE + address if register.coil else address


def on_the_wire(function: int, place: int) -> tuple[int, int]:
    """The function and the address that read a place. `function` is the one for registers."""
    return (READ_COILS, place - FIRST_PLACE) if place >= FIRST_PLACE else (function, place)
