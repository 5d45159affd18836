"""Turns a device's registers into the points of its profile."""

import time
from collections.abc import Iterable, Iterator, Mapping

from drivers.device import Values
from drivers.modbus import codec
from drivers.modbus.coils import place_of
from drivers.modbus.poller import Poller
from drivers.modbus.poller import log as log
from drivers.modbus.poller import merge_reads as merge_reads
from drivers.modbus.sunspec import Read
from drivers.profiles.schema import Check, ModbusProfile, Register


def spans(register: Register) -> Iterator[range]:
    """A value and its scale factor are read in one request, since some inverters change the factor as they run."""
    size = max(codec.width(register.type), register.read_whole if isinstance(register, Check) else 0)
    for address in (register.address, *register.plus):
        first = place_of(register, address)
        ends = [first, first + size - 1, *filter(None, [register.exponent])]
        yield range(min(ends), max(ends) + 1)


def decode(register: Register, words: Mapping[int, int], profile: ModbusProfile) -> float | None:
    """None where a register is missing or says "not available". Of several phases, one that is there is enough."""
    size, order = codec.width(register.type), register.word_order or profile.word_order
    # A field of bits may well have them all set.
    not_available = profile.not_available if register.mask is None else "none"
    raws = []
    for address in (register.address, *register.plus):
        first = place_of(register, address)
        own = [words[at] for at in range(first, first + size) if at in words]
        raws.append(codec.decode(own, register.type, order, not_available) if len(own) == size else None)
    factor = 1.0 if register.exponent is None else codec.power_of_ten(words.get(register.exponent, 0x8000))
    if raws[0] is None or factor is None:
        return None
    raw = sum(filter(None, raws))
    return register.value(raw * factor if register.mask is None else int(raw) & register.mask)


def resolve(register: Register, words: Mapping[int, int], profile: ModbusProfile, known: Values) -> float | None:
    """A point's value, from all the registers that make it up. `known` holds the points that multiply them."""

    def each(parts: tuple[Register | None, ...]) -> list[float]:
        return [kw for part in parts if part and (kw := resolve(part, words, profile, known)) is not None]

    applies = register.when is None or _passes(register.when, words, profile)
    value = decode(register, words, profile) if applies else None
    if value is not None and register.times:
        factor = known.get(register.times)
        value = value * factor if factor else None
    if value is None:
        value = next(iter(each((register.fallback,))), None)
    elif register.unwrap_by and (roughly := resolve(register.unwrap_by, words, profile, known)):
        turn = abs(register.scale) * 0x10000 ** codec.width(register.type)
        value += turn * round((roughly - value) / turn)
    if value is None or not (register.add or register.at_most):
        return value
    return min([value + sum(each(register.add)), *each(register.at_most)])


async def holds(check: Check, read: Read, profile: ModbusProfile) -> bool:
    return await all_hold((check,), read, profile)


async def all_hold(checks: Iterable[Check], read: Read, profile: ModbusProfile) -> bool:
    """Reads no further than the first that fails, and no register twice."""
    words: dict[int, int] = {}

    async def passes(check: Check) -> bool:
        if check.when is None or await passes(check.when):
            for span in spans(check):
                if not all(place in words for place in span):
                    words.update(zip(span, await read(span.start, len(span)), strict=True))
            if _is_within(check, words, profile):
                return True
        return check.or_else is not None and await passes(check.or_else)

    for check in checks:
        if not await passes(check):
            return False
    return True


def _passes(check: Check, words: Mapping[int, int], profile: ModbusProfile) -> bool:
    applies = check.when is None or _passes(check.when, words, profile)
    if applies and _is_within(check, words, profile):
        return True
    return check.or_else is not None and _passes(check.or_else, words, profile)


def _is_within(check: Check, words: Mapping[int, int], profile: ModbusProfile) -> bool:
    value = decode(check, words, profile)
    return value is not None and any(low <= value <= high for low, high in check.within)


class Reader:
    """The assets of one device give their readers the same `poller`."""

    def __init__(self, name: str, profile: ModbusProfile, read: Read, poller: Poller | None = None) -> None:
        self.profile = profile
        self._name = name
        self.words: Mapping[int, int] = {}
        """Of the last poll."""
        self._values = Values()
        self._poller = poller or Poller(read, profile.registers_per_read, profile.max_gap, time.monotonic)
        parts = [part for register in profile.points.values() for part in register.parts()]
        self._poller.include(
            fast={span for part in parts if not part.slow for span in spans(part)},
            slow={span for part in parts if part.slow for span in spans(part)},
        )
        factors = {part.times for part in parts}
        self._in_order = sorted(profile.points.items(), key=lambda item: item[0] not in factors)

    @property
    def reads(self) -> list[range]:
        return self._poller.reads

    @property
    def blank(self) -> bool:
        return self._poller.blank

    async def values(self) -> Values:
        before, self.words = self.words, await self._poller.words(self._name)
        if self.words != before or not self._values:
            self._values = Values()
            for point, register in self._in_order:
                self._values[point] = resolve(register, self.words, self.profile, self._values)
        return dict(self._values)
