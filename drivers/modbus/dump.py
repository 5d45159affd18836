"""A device's registers in a file, to be served again by the simulator."""

from contextlib import suppress
from typing import Self

from pydantic import BaseModel, Field, model_validator

from drivers.modbus import sunspec
from drivers.modbus.bus import Bus, Refused
from drivers.modbus.codec import READ_COILS, on_the_wire
from drivers.modbus.reader import merge_reads, spans
from drivers.profiles.schema import ModbusProfile, SunSpecProfile, Word

_CHUNK = 40


class Block(BaseModel):
    start: Word
    registers: list[Word] = Field(min_length=1, max_length=0x10000)


class Dump(Block):
    registers: list[Word] = Field(max_length=0x10000)
    """Empty for a device that has only coils."""
    function_code: int = Field(ge=3, le=4)
    more: list[Block] = []
    """Further blocks, for a map with holes."""
    coils: dict[Word, bool] = {}

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if not (self.registers or self.coils):
            raise ValueError("it holds no register and no coil")
        return self

    def words(self) -> dict[int, int]:
        return {
            at: word
            for block in (self, *self.more)
            for at, word in enumerate(block.registers, block.start)
            if at <= 0xFFFF
        }


async def take_dump(bus: Bus, unit: int, profile: ModbusProfile | SunSpecProfile | None) -> Dump:
    """A whole SunSpec chain, or all that a profile reads. Of an unknown device, whatever it gives of its first 400."""
    function, wanted = 3, [range(first, first + _CHUNK) for first in range(0, 400, _CHUNK)]
    if isinstance(profile, SunSpecProfile):
        headers = sorted(
            at for found in (await sunspec.discover(lambda *span: bus.read(unit, 3, *span))).values() for at in found
        )
        end = headers[-1] + 2 + (await bus.read(unit, 3, headers[-1], 2))[1]
        wanted = [range(first, min(first + _CHUNK, end)) for first in range(headers[0] - 2, end, _CHUNK)] + [
            range(end, end + 2)
        ]
    elif profile:
        registers = [
            *profile.identify,
            *(r for part in (profile, *profile.roles.values()) for r in part.points.values()),
        ]
        wanted = [span for r in registers for part in r.parts() for span in spans(part)]
        if text := profile.identify_text:
            wanted.append(range(text.address, text.address + text.registers))
        wanted = merge_reads(set(wanted), profile.registers_per_read, profile.max_gap)
        function = profile.function
    blocks: list[Block] = []
    coils: dict[int, bool] = {}
    for span in wanted:
        with suppress(Refused):
            by, address = on_the_wire(function, span.start)
            words = await bus.read(unit, by, address, len(span), profile.pause_s if profile else 0.0)
            if by == READ_COILS:
                coils.update(enumerate(map(bool, words), address))
            elif blocks and blocks[-1].start + len(blocks[-1].registers) == span.start:
                blocks[-1].registers += words
            else:
                blocks.append(Block(start=span.start, registers=words))
    if not (blocks or coils):
        raise Refused("it refused every read")
    if not blocks:
        return Dump(function_code=function, start=0, registers=[], coils=coils)
    first, *more = blocks
    return Dump(function_code=function, start=first.start, registers=first.registers, more=more, coils=coils)
