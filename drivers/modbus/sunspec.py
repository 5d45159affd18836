"""Finds where a SunSpec device keeps each of its models."""

from collections.abc import Awaitable, Callable

from drivers.device import DeviceError
from drivers.modbus.bus import Refused

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]
END = 0xFFFF
_MOST_MODELS = 200

Read = Callable[[int, int], Awaitable[list[int]]]


async def discover(read: Read) -> dict[int, int]:
    """The address of the id register of each model. Where a model repeats, the first counts."""
    address = await _find_base(read) + len(MARKER)
    models: dict[int, int] = {}
    for _ in range(_MOST_MODELS):
        if address >= END:
            break
        try:
            model, length = await read(address, 2)
        except Refused:
            # Some devices do not serve the end header's length register.
            break
        if model == END:
            break
        models.setdefault(model, address)
        address += 2 + length
    return models


async def _find_base(read: Read) -> int:
    for base in BASES:
        try:
            if await read(base, len(MARKER)) == MARKER:
                return base
        except Refused:
            continue
    raise DeviceError("no SunSpec marker at register 40000, 0 or 50000")
