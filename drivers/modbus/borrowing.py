"""Borrows a Modbus device's settings, and puts them back.

Two things are protected: the installer's values, which are never exceeded or lost, and the flash that holds them.
"""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from math import inf
from typing import NamedTuple

from drivers.device import NOT_RECORDED, Context, Declined, DeviceError
from drivers.loans import Account, Loan
from drivers.modbus import codec
from drivers.modbus.bus import Refused
from drivers.modbus.reader import Words, merge_reads
from drivers.modbus.unit import Unit
from drivers.profiles.schema import Bits, RegisterType, RegisterWrite, Setting, WordOrder
from drivers.sayings import say

_APPLIES_WITHIN_S = 10.0
_CHECK_EVERY_S = 10.0


class Piece(NamedTuple):
    """What a lever wants of one value."""

    address: int
    words: list[int] | Bits
    ceiling: tuple[RegisterType, WordOrder] | None = None
    """How to compare it with the installer's value, if it may not be above that."""

    @property
    def span(self) -> range:
        return range(self.address, self.address + (1 if isinstance(self.words, Bits) else len(self.words)))

    def laid_over(self, installers: list[int]) -> list[int]:
        if isinstance(self.words, Bits):
            return [installers[0] & ~self.words.clear | self.words.set]
        if self.ceiling is None:
            return self.words
        ours, theirs = (codec.decode(words, *self.ceiling) for words in (self.words, installers))
        # A negative limit is no limit.
        return installers if ours is not None and theirs is not None and 0 <= theirs < ours else self.words


def span_of(step: RegisterWrite) -> range:
    size = sum(codec.width(word.type) if isinstance(word, Setting) else 1 for word in step.words)
    return range(step.address, step.address + size)


def readable(steps: Iterable[RegisterWrite]) -> list[range]:
    return list(dict.fromkeys(span_of(step) for step in steps if step.read_back and not step.coil))


async def _confirm(unit: Unit, span: range, words: list[int]) -> None:
    """What is found in a setting may become the installer's value for good, so it has to be told twice."""
    if not unit.is_credible or words != await unit.read(3, span.start, len(span)):
        raise DeviceError(say("its settings at register {address:d} cannot be believed just now", address=span.start))


class OverBudget(Declined):
    pass


class Change(NamedTuple):
    """A borrowed register that does not hold what was written to it."""

    address: int
    why: str
    by_others: bool


class StoredSettings:
    """Settings in flash. Neighbours are written in one request, and only when one of them has to change."""

    def __init__(self, unit: Unit, context: Context, account: Account, spans: list[range], most: int) -> None:
        self._unit, self._context, self._account = unit, context, account
        self._blocks = merge_reads(spans, most, 0)
        self._written_at = self._checked_at = -inf
        self._believed: dict[range, list[int]] = {}

    def blocks_of(self, spans: Iterable[range]) -> list[range]:
        starts = [span.start for span in spans]
        return [block for block in self._blocks if any(start in block for start in starts)]

    def borrowed(self, block: range) -> bool:
        return any(str(address) in self._account.loans for address in block)

    async def apply(self, blocks: list[range], pieces: Sequence[Piece], writes_per_day: int) -> bool:
        """Makes `blocks` hold the installer's values, with `pieces` laid over them. Returns whether it wrote."""
        async with self._unit.turn:
            blocks = [b for b in blocks if self.borrowed(b) or any(piece.address in b for piece in pieces)]
            found = await self._read(blocks)
            for address, word in found.items():
                self._account.notice(str(address), word)
            installers = {address: self._original(address, word) for address, word in found.items()}
            wanted = dict(installers)
            for piece in pieces:
                if piece.address in wanted:
                    wanted.update(zip(piece.span, piece.laid_over([wanted[at] for at in piece.span]), strict=True))
            changing = [block for block in blocks if any(wanted[at] != found[at] for at in block)]
            borrowing = [block for block in changing if any(wanted[at] != installers[at] for at in block)]
            if borrowing:
                self._check_budget(len(changing), borrowing, writes_per_day)
            for block in changing:
                await self._write(block, found, installers, wanted, recorded_first=block in borrowing)
            return bool(changing)

    async def changes(self, hidden: set[int], hidden_now: Callable[[], Awaitable[set[int]]]) -> list[Change]:
        """Looks at what is borrowed: at each poll until a write has shown, and then now and again.

        A register that was `hidden` behind another setting just before it was read, or just after, tells nothing.
        """
        now, loans = self._context.monotonic(), self._account.loans
        blocks = [block for block in self._blocks if self.borrowed(block) and block.start not in hidden]
        unsettled = any(not loans[str(at)].settled for block in blocks for at in block if str(at) in loans)
        if not blocks or not (unsettled or now - self._checked_at >= _CHECK_EVERY_S):
            return []
        self._checked_at, found = now, Words()
        async with self._unit.turn:
            for block in blocks:
                with suppress(Refused):
                    found |= await self._read([block])
            telling = [at for at in sorted(found.keys() - await hidden_now()) if str(at) in loans]
            changes = [self._judge(at, loans[str(at)], found[at], now) for at in telling]
        await self._context.commit()
        return list(filter(None, changes))

    def _judge(self, address: int, loan: Loan, word: int, now: float) -> Change | None:
        if self._account.notice(str(address), word):
            return Change(
                address,
                say("somebody else has set register {address:d} to {value:d}", address=address, value=word),
                by_others=True,
            )
        taken = word == loan.ours
        if not taken and now - self._written_at < _APPLIES_WITHIN_S + self._context.reaction_s:
            return None
        why = say(
            "register {address:d} reads back as {found} after {sent} was written",
            address=address,
            found=word,
            sent=loan.ours,
        )
        loan.ours, loan.settled = word, True
        if word == loan.original:
            del self._account.loans[str(address)]
        return None if taken else Change(address, why, by_others=False)

    def _original(self, address: int, word: int) -> int:
        loan = self._account.loans.get(str(address))
        return int(loan.original) if loan else word

    async def _read(self, blocks: list[range]) -> Words:
        found: Words = {}
        for block in blocks:
            words = await self._unit.read(3, block.start, len(block))
            if words != self._believed.get(block):
                await _confirm(self._unit, block, words)
                self._believed[block] = words
            found.update(zip(block, words, strict=True))
        return found

    def _check_budget(self, writes: int, borrowing: list[range], writes_per_day: int) -> None:
        """Enough is always kept to put everything back, so that lifting a restraint never has to be refused."""
        to_return = sum(block in borrowing or self.borrowed(block) for block in self._blocks)
        if len(self._account.flash_ages_s) + writes + to_return > writes_per_day:
            raise OverBudget(say("its {count:d} writes to flash for the day are used up", count=writes_per_day))

    async def _write(self, block: range, found: Words, installers: Words, wanted: Words, recorded_first: bool) -> None:
        account = self._account
        before = dict(account.loans), list(account.flash_ages_s)
        account.loans |= {str(at): Loan(installers[at], wanted[at]) for at in block if wanted[at] != found[at]}
        account.flash_ages_s.append(0.0)
        try:
            if recorded_first and not await self._context.commit():
                raise Declined(NOT_RECORDED)
            self._written_at = self._context.monotonic()
            await self._unit.write(block.start, [wanted[at] for at in block])
        except (Declined, Refused):
            account.loans, account.flash_ages_s = before
            raise


class VolatileSettings:
    """Settings that may change each second. Only what they held before the first write is recorded."""

    def __init__(self, unit: Unit, account: Account) -> None:
        self._unit, self._account = unit, account

    async def borrow(self, spans: list[range]) -> None:
        for span in spans:
            if self.original(span) is None:
                with suppress(Refused):
                    words = await self._unit.read(3, span.start, len(span))
                    await _confirm(self._unit, span, words)
                    for address, word in zip(span, words, strict=True):
                        self._account.loans.setdefault(str(address), Loan(word))

    def original(self, span: range) -> list[int] | None:
        loans = self._account.loans
        return [int(loans[str(at)].original) for at in span] if all(str(at) in loans for at in span) else None

    async def put_back(self, spans: list[range], already: Words) -> None:
        """In reverse order. Registers that a release has `already` written are left as they are."""
        for span in reversed(spans):
            words = self.original(span)
            if words is not None:
                left = [at for at in span if at not in already]
                for part in merge_reads((range(at, at + 1) for at in left), len(span), 0):
                    with suppress(Refused):
                        await self._unit.write(part.start, words[part.start - span.start : part.stop - span.start])
        self.forget(spans)

    def forget(self, spans: list[range]) -> None:
        for address in {at for span in spans for at in span}:
            self._account.loans.pop(str(address), None)
