"""Fetches a device's registers in as few requests as it allows, and turns them into the points of its profile."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf

from drivers.device import DeviceError, Values
from drivers.fault_log import FaultLog
from drivers.modbus import codec
from drivers.modbus.bus import Refused
from drivers.modbus.codec import place_of
from drivers.modbus.sunspec import Read
from drivers.points import Point
from drivers.profiles.schema import Check, ModbusProfile, Register

log = logging.getLogger(__name__)

Words = dict[int, int]

_SAME_POLL_S = 0.3
_SLOW_EVERY_S = 30.0
_BLANK_FROM = 4
"""Fewer registers than this may well all be zero."""
_LOST_RETRY_S = 2.0
"""What has answered before most likely belongs to a service that is restarting, and control may depend on it."""
_NO_SERVICE_RETRY_S = 10.0
"""A gateway that has just booted brings its services up one by one."""
_NO_REGISTER_RETRY_S = 60.0


class NoService(Refused):
    """A gateway lacks the service that has this register, for now or for good."""


@dataclass
class _Read:
    """One request, and what it last gave."""

    block: range
    slow: bool
    due_at: float = -inf
    words: Words = field(default_factory=dict)
    refusal: Refused | None = None


def merge_reads(wanted: Iterable[range], max_registers: int, max_gap: int) -> list[range]:
    """The fewest reads that cover every span. A span is never split, so no value can be torn."""
    reads: list[range] = []
    for span in sorted(wanted, key=lambda span: span.start):
        if reads and span.start - reads[-1].stop <= max_gap and span.stop - reads[-1].start <= max_registers:
            reads[-1] = range(reads[-1].start, max(reads[-1].stop, span.stop))
        else:
            reads.append(span)
    return reads


def refusal_log(monotonic: Callable[[], float]) -> FaultLog:
    """A register that is left out is no alarm."""
    return FaultLog(log, monotonic, level=logging.INFO)


class Poller:
    """`group_of` says which addresses one request may span. `refusals` may be shared with the poller before this."""

    def __init__(
        self,
        read: Callable[[int, int], Awaitable[list[int]]],
        max_registers: int,
        max_gap: int,
        monotonic: Callable[[], float],
        group_of: Callable[[int], object] = lambda _: None,
        refusals: FaultLog | None = None,
    ) -> None:
        self._refusals = refusals or refusal_log(monotonic)
        self._read, self._monotonic, self._group_of = read, monotonic, group_of
        self._max_registers, self._max_gap = max_registers, max_gap
        self._fast: set[range] = set()
        self._slow: set[range] = set()
        self._reads: list[_Read] = []
        self._answered: set[int] = set()
        self._left_out: set[int] = set()
        self._polled_at = -inf
        self._outcome: Words | DeviceError = {}
        self._served: set[str] = set()
        self._afresh = True
        self.blank = False
        """The last poll held nothing but zeros, or nothing but ones."""
        self._turn = asyncio.Lock()

    @property
    def reads(self) -> list[range]:
        """Those that are made at each poll."""
        return [read.block for read in self._reads if not (read.slow or read.refusal)]

    def include(self, fast: set[range], slow: set[range]) -> None:
        """Adds one asset's registers, and forgets what has been refused."""
        self._fast |= fast
        self._slow = (self._slow | slow) - self._fast
        self._afresh = True

    async def words(self, name: str) -> Words:
        """A poll that another asset has just made serves this one too."""
        async with self._turn:
            if self._afresh or name in self._served or self._monotonic() - self._polled_at > _SAME_POLL_S:
                try:
                    self._outcome = await self._poll(name)
                except DeviceError as error:
                    self._outcome = error
                self._polled_at, self._served = self._monotonic(), set()
            self._served.add(name)
            if isinstance(self._outcome, DeviceError):
                raise type(self._outcome)(str(self._outcome))
            return self._outcome

    async def _poll(self, name: str) -> Words:
        if self._afresh:
            self._reads = [_Read(block, slow=False) for block in self._merged(self._fast)]
            self._reads += [_Read(block, slow=True) for block in self._merged(self._slow)]
            self._afresh = False
        words = await self._fetch(slow=False)
        refusals = [read.refusal for read in self._reads if read.refusal and not read.slow]
        if refusals and not words:
            self._afresh = True
            raise refusals[0]
        self.blank = len(words) >= _BLANK_FROM and set(words.values()) in ({0}, {0xFFFF})
        settings = {} if self.blank else await self._fetch(slow=True)
        self._report(name)
        return settings | words

    async def _fetch(self, slow: bool) -> Words:
        """Makes the reads that are due. One that is refused is split, until the values that are refused stand alone."""
        now = self._monotonic()
        queue = [read for read in self._reads if read.slow == slow and now >= read.due_at]
        while queue:
            read = queue.pop(0)
            try:
                found = await self._read(read.block.start, len(read.block))
            except Refused as refusal:
                read.words, read.refusal, read.due_at = {}, refusal, now + self._retry_s(read.block, refusal)
                if not isinstance(refusal, NoService):
                    queue = self._split(read) + queue
            else:
                read.words, read.refusal = dict(zip(read.block, found, strict=True)), None
                read.due_at = now + _SLOW_EVERY_S if slow else -inf
                self._answered.update(read.block)
        return {at: word for read in self._reads if read.slow == slow for at, word in read.words.items()}

    def _retry_s(self, block: range, refusal: Refused) -> float:
        if block.start in self._answered:
            return _LOST_RETRY_S
        return _NO_SERVICE_RETRY_S if isinstance(refusal, NoService) else _NO_REGISTER_RETRY_S

    def _split(self, read: _Read) -> list[_Read]:
        """First at its gaps, and then into single values. Returns the new reads."""
        block, spans = read.block, self._slow if read.slow else self._fast
        inside = [span for span in spans if span != block and span.start in block and span[-1] in block]
        gapless = merge_reads(inside, self._max_registers, 0)
        smaller = sorted(inside, key=lambda span: span.start) if gapless == [block] else gapless
        parts = [_Read(part, read.slow) for part in smaller]
        if block not in spans:
            self._reads.remove(read)
        known = {other.block for other in self._reads if other.slow == read.slow}
        parts = [part for part in parts if part.block not in known]
        self._reads += parts
        return parts

    def _report(self, name: str) -> None:
        refused = {read.block.start: read.refusal for read in self._reads if read.refusal}
        if not refused:
            self._refusals.worked(f"{name}: every register is read again")
        if news := sorted(refused.keys() - self._left_out):
            more = f" with {len(refused) - 1} others" if len(refused) > 1 else ""
            self._refusals.failed(f"{name}: {refused[news[0]]}, so it is left out{more}", cause=str(news[0]))
        self._left_out = set(refused)

    def _merged(self, spans: set[range]) -> list[range]:
        groups: dict[object, list[range]] = defaultdict(list)
        for span in sorted(spans, key=lambda span: span.start):
            groups[self._group_of(span.start)].append(span)
        return [read for own in groups.values() for read in merge_reads(own, self._max_registers, self._max_gap)]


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


def _resolve(register: Register, words: Mapping[int, int], profile: ModbusProfile, known: Values) -> float | None:
    """A point's value, from all the registers that make it up. `known` holds the points that multiply them."""

    def each(parts: tuple[Register | None, ...]) -> list[float]:
        return [kw for part in parts if part and (kw := _resolve(part, words, profile, known)) is not None]

    applies = register.when is None or _passes(register.when, words, profile)
    value = decode(register, words, profile) if applies else None
    if value is not None and register.times:
        factor = known.get(register.times)
        value = value * factor if factor else None
    if value is None:
        value = next(iter(each((register.fallback,))), None)
    elif register.unwrap_by and (roughly := _resolve(register.unwrap_by, words, profile, known)):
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

    def value_from(self, point: Point, words: Mapping[int, int]) -> float | None:
        """As at the last poll, had these registers held these words."""
        return _resolve(self.profile.points[point], {**self.words, **words}, self.profile, self._values)

    async def values(self) -> Values:
        before, self.words = self.words, await self._poller.words(self._name)
        if self.words != before or not self._values:
            self._values = Values()
            for point, register in self._in_order:
                self._values[point] = _resolve(register, self.words, self.profile, self._values)
        return dict(self._values)
