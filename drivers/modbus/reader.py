"""Reads a profile's registers in as few requests as the device allows, and decodes them."""

import logging
from collections.abc import Iterable, Iterator, Mapping

from drivers.device import Values
from drivers.modbus import codec
from drivers.modbus.bus import Refused
from drivers.modbus.sunspec import Read
from drivers.profiles.schema import Check, ModbusProfile, Register

log = logging.getLogger(__name__)


def spans(register: Register) -> Iterator[range]:
    """A value and its scale factor are read in one request, since some inverters change the factor as they run."""
    for address in (register.address, *register.plus):
        ends = [address, address + codec.width(register.type) - 1, *filter(None, [register.exponent])]
        yield range(min(ends), max(ends) + 1)


def merge_reads(wanted: Iterable[range], max_registers: int, max_gap: int) -> list[range]:
    """The fewest reads that cover every span. A span is never split, so no value can be torn."""
    reads: list[range] = []
    for span in sorted(wanted, key=lambda span: span.start):
        if reads and span.start - reads[-1].stop <= max_gap and span.stop - reads[-1].start <= max_registers:
            reads[-1] = range(reads[-1].start, max(reads[-1].stop, span.stop))
        else:
            reads.append(span)
    return reads


def decode(register: Register, words: Mapping[int, int], profile: ModbusProfile) -> float | None:
    """None where a register is missing or says "not available". Of several phases, one that is there is enough."""
    raws = []
    for first in (register.address, *register.plus):
        own = [words[at] for at in range(first, first + codec.width(register.type)) if at in words]
        whole = len(own) == codec.width(register.type)
        raws.append(codec.decode(own, register.type, profile.word_order, profile.not_available) if whole else None)
    factor = 1.0 if register.exponent is None else codec.power_of_ten(words.get(register.exponent, 0x8000))
    if raws[0] is None or factor is None:
        return None
    raw = sum(filter(None, raws))
    return register.value(raw * factor if register.mask is None else int(raw) & register.mask)


async def holds(check: Check, read: Read, profile: ModbusProfile) -> bool:
    words: dict[int, int] = {}
    for span in spans(check):
        words.update(zip(span, await read(span.start, len(span)), strict=True))
    value = decode(check, words, profile)
    return value is not None and any(low <= value <= high for low, high in check.within)


class Reader:
    def __init__(self, name: str, profile: ModbusProfile, read: Read) -> None:
        self.profile = profile
        self._name, self._read = name, read
        self._spans = {span for register in profile.points.values() for span in spans(register)}
        self.reads = merge_reads(self._spans, profile.max_registers, profile.max_gap)

    async def values(self) -> Values:
        words = await self._words()
        points = self.profile.points
        values = {point: decode(register, words, self.profile) for point, register in points.items()}
        for point, register in points.items():
            if register.times:
                value, factor = values[point], values.get(register.times)
                values[point] = None if value is None or not factor else value * factor
        return values

    async def _words(self) -> dict[int, int]:
        """A refused read is split into its values, and a value that is refused alone is left out from then on."""
        found: list[tuple[range, list[int]]] = []
        queue = list(self.reads)
        while queue:
            block = queue.pop(0)
            try:
                found.append((block, await self._read(block.start, len(block))))
            except Refused as refusal:
                parts = [span for span in self._spans if span != block and span.start in block and span[-1] in block]
                queue = sorted(parts, key=lambda span: span.start) + queue if block not in self._spans else queue
                if not (found or queue):
                    raise
                if block in self._spans:
                    log.info("%s: %s, so it is read no more", self._name, refusal)
        self.reads = [block for block, _ in found]
        return {at: word for block, words in found for at, word in zip(block, words, strict=True)}
