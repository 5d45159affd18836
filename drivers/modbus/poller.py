"""Fetches a device's registers in as few requests as it allows, for all the assets that it serves."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from math import inf

from drivers.device import DeviceError
from drivers.fault_log import FaultLog
from drivers.modbus.bus import Refused

log = logging.getLogger(__name__)

Words = dict[int, int]

_SAME_POLL_S = 0.3
_SLOW_EVERY_S = 30.0
_BLANK_FROM = 4
"""Fewer registers than this may well all be zero."""
_FIRST_RETRY_S, _LONGEST_RETRY_S = 15.0, 3600.0
"""A refused register may belong to a service that is only restarting."""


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
    """A register that is left out is no alarm. It may be tried only hourly, so it must answer for longer than that."""
    return FaultLog(log, monotonic, 2 * _LONGEST_RETRY_S, logging.INFO)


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
        self.reads: list[range] = []
        self._slow_reads: list[range] = []
        self._slow_words: Words = {}
        self._refused: list[range] = []
        self._reported: set[range] = set()
        self._slow_at = self._retry_at = self._polled_at = -inf
        self._retry_s = _FIRST_RETRY_S
        self._outcome: Words | DeviceError = {}
        self._served: set[str] = set()
        self._afresh = True
        self.blank = False
        """The last poll held nothing but zeros, or nothing but ones."""
        self._turn = asyncio.Lock()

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
        now = self._monotonic()
        if self._afresh:
            self.reads, self._slow_reads = self._merged(self._fast), self._merged(self._slow)
            self._afresh, self._refused, self._slow_at = False, [], -inf
        if self._refused and now >= self._retry_at:
            self.reads += [span for span in self._refused if span in self._fast]
            self._slow_reads += [span for span in self._refused if span in self._slow]
            self._refused, self._slow_at = [], -inf
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        self.reads, words = await self._fetch(name, self.reads, self._fast, needed=True)
        self.blank = len(words) >= _BLANK_FROM and set(words.values()) in ({0}, {0xFFFF})
        if now - self._slow_at >= _SLOW_EVERY_S and not self.blank:
            self._slow_reads, self._slow_words = await self._fetch(name, self._slow_reads, self._slow, needed=False)
            self._slow_at = now
        if not self._refused:
            self._refusals.worked(f"{name}: every register is read again")
        return self._slow_words | words

    async def _fetch(self, name: str, reads: list[range], spans: set[range], needed: bool) -> tuple[list[range], Words]:
        """A refused read is split, and a value that is refused alone is left out. Returns the reads that worked."""
        worked: list[range] = []
        words: Words = {}
        refused: dict[range, Refused] = {}
        queue = list(reads)
        while queue:
            block = queue.pop(0)
            try:
                words.update(zip(block, await self._read(block.start, len(block)), strict=True))
                worked.append(block)
            except Refused as refusal:
                if block in spans:
                    refused[block] = refusal
                queue = self._split(block, spans) + queue
        if needed and refused and not worked:
            raise next(iter(refused.values()))
        self._leave_out(name, refused)
        return worked, words

    def _split(self, block: range, spans: set[range]) -> list[range]:
        """First at its gaps, and then into single values."""
        inside = [span for span in spans if span != block and span.start in block and span[-1] in block]
        gapless = merge_reads(inside, self._max_registers, 0)
        return sorted(inside, key=lambda span: span.start) if gapless == [block] else gapless

    def _leave_out(self, name: str, refused: dict[range, Refused]) -> None:
        if news := [span for span in refused if span not in self._reported]:
            self._reported.update(news)
            self._retry_s = _FIRST_RETRY_S
        if refused:
            first = (news or list(refused))[0]
            more = f" with {len(refused) - 1} others" if len(refused) > 1 else ""
            self._refusals.failed(f"{name}: {refused[first]}, so it is left out{more}", cause=str(first))
            self._refused += refused
            self._retry_at = self._monotonic() + self._retry_s

    def _merged(self, spans: set[range]) -> list[range]:
        groups: dict[object, list[range]] = defaultdict(list)
        for span in sorted(spans, key=lambda span: span.start):
            groups[self._group_of(span.start)].append(span)
        return [read for own in groups.values() for read in merge_reads(own, self._max_registers, self._max_gap)]
