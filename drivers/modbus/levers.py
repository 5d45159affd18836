"""Works a Modbus device's levers: from a value to its registers, and back to what the installer had."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum, auto
from math import inf

from drivers.device import Declined, Device, DeviceError, steps_for
from drivers.modbus import codec
from drivers.modbus.borrowing import OverBudget, Piece, StoredSettings, VolatileSettings, readable, span_of
from drivers.modbus.bus import Refused
from drivers.modbus.codec import FIRST_PLACE
from drivers.modbus.reader import NoService, Words, decode, holds, spans
from drivers.modbus.unit import Unit
from drivers.points import CEILINGS, Lever, Point
from drivers.profiles.schema import Bits, Control, ModbusProfile, RegisterWrite, Setting
from drivers.sayings import say

_READ_BACK_EVERY_S = 10.0
_EXPONENT_SERVES_S = 60.0
_CHARGE_RATES = frozenset({Lever.GRID_CHARGE, Lever.ENGINE_CHARGE})

Steps = Iterable[RegisterWrite]


class _View(Enum):
    """Of a setting that shares its registers with another, as a Quattro's two input limits do."""

    LIVE = auto()
    LINGERING = auto()
    """It can still be reached, but the other may take its place at any moment."""
    HIDDEN = auto()


def in_flash(control: Control[RegisterWrite]) -> bool:
    """One that cannot be read cannot be borrowed, and is only counted."""
    return bool(control.writes_per_day) and all(step.read_back and not step.coil for step in control.set)


def _spans(control: Control[RegisterWrite]) -> list[range]:
    return readable((*control.set, *control.zero))


class Levers:
    """`profile` has this device's own addresses. `divisor` gives a reading that a command needs."""

    def __init__(
        self, device: Device, unit: Unit, profile: ModbusProfile, divisor: Callable[[Point | None], float]
    ) -> None:
        self._device, self._unit, self._profile, self._divisor = device, unit, profile, divisor
        stored = [span for control in profile.levers.values() if in_flash(control) for span in _spans(control)]
        self._stored = StoredSettings(unit, device.context, device.account, stored, profile.max_registers)
        self._volatile = VolatileSettings(unit, device.account)
        self._prepared: set[Lever] = set()
        self._advice: dict[Lever, str | None] = {}
        self._expected: dict[Lever, list[tuple[int, list[int]]]] = {}
        self._views: dict[Lever, _View] = {}
        self._read_back_at = -inf
        self._exponents: dict[int, tuple[int, float]] = {}
        """By address, the word that was last read, and until when it serves."""

    def borrowed(self, lever: Lever, set_up_too: bool) -> bool:
        control = self._profile.levers.get(lever)
        own = _spans(control) + (readable(control.once) if set_up_too else []) if control else []
        return any(str(address) in self._device.account.loans for span in own for address in span)

    async def write(self, lever: Lever, value: float | None) -> bool:
        """Returns whether anything was sent."""
        control, state = self._profile.levers[lever], self._device.levers[lever]
        self._expected.pop(lever, None)
        view = await self._look(lever, control)
        if view is _View.HIDDEN:
            return False
        value = None if view is _View.LINGERING else value
        restrains = value is not None and (value > 0 or lever is not Lever.RUN)
        if restrains:
            await self._prepare(lever, control)
        if in_flash(control):
            wrote = await self._store(lever, value)
        elif value is None:
            wrote = await self._release(lever, control)
        else:
            wrote = await self._set(lever, control, value)
        if value is None and self._device.leaving:
            await self._volatile.put_back(readable(control.once), {})
            self._prepared.discard(lever)
        if restrains and lever not in self._advice and self._unit.is_credible:
            await self._advise(lever, control)
        start_was_rejected = restrains and lever is Lever.RUN and state.observed is False
        if lever not in self._expected and not start_was_rejected:
            state.problem = self._advice.get(lever)
        return wrote

    async def read_back(self) -> None:
        now, states = self._device.context.monotonic(), self._device.levers
        for change in await self._stored.changes(await self._hidden(), self._hidden):
            for lever, state in states.items():
                control = self._profile.levers.get(lever)
                concerned = state.acknowledged is not None or not change.by_others
                if control and concerned and any(change.address in span for span in _spans(control)):
                    state.overruled(change.why, now, for_long=not change.by_others)
        if now - self._read_back_at < _READ_BACK_EVERY_S:
            return
        self._read_back_at = now
        for lever, expected in list(self._expected.items()):
            with suppress(Refused):
                found = [await self._read(at, len(words)) for at, words in expected]
                # A write that came in between makes the comparison void.
                if self._expected.get(lever) is expected:
                    self._judge(lever, expected, found)

    async def _hidden(self) -> set[int]:
        """The registers that do not now show the setting that is wanted of them, or borrowed from them."""
        hidden: set[int] = set()
        for lever, state in self._device.levers.items():
            control = self._profile.levers.get(lever)
            if state.requested is None and not self._device.owes(lever):
                self._views.pop(lever, None)
            elif control and control.only_while:
                before, now = self._views.get(lever), await self._look(lever, control)
                if now is not before:
                    state.forget()
                if now is _View.HIDDEN:
                    hidden.update(*_spans(control))
        return hidden

    async def _look(self, lever: Lever, control: Control[RegisterWrite]) -> _View:
        view = _View.LIVE
        with suppress(Refused):  # Firmware that lacks these registers gives no reading to act on either.
            if control.only_while and not await holds(control.only_while, self._read, self._profile):
                was_in_view = self._views.get(lever, _View.HIDDEN) is not _View.HIDDEN
                check = control.lingers_while
                lingers = was_in_view and check is not None and await holds(check, self._read, self._profile)
                view = _View.LINGERING if lingers else _View.HIDDEN
        self._views[lever] = view
        return view

    def _judge(self, lever: Lever, expected: list[tuple[int, list[int]]], found: list[list[int]]) -> None:
        del self._expected[lever]
        for (address, sent), back in zip(expected, found, strict=True):
            if sent != back:
                why = say(
                    "register {address:d} reads back as {found} after {sent} was written",
                    address=address,
                    found=back,
                    sent=sent,
                )
                self._device.levers[lever].missed(why, self._device.context.monotonic())
                return
        self._device.levers[lever].held()

    async def _prepare(self, lever: Lever, control: Control[RegisterWrite]) -> None:
        for check in control.requires:
            with suppress(Refused):  # Older firmware lacks the register, and the mode too.
                if not check.advisory and not await holds(check, self._read, self._profile):
                    raise Declined(say(check.otherwise))
        if control.once and lever not in self._prepared:
            await self._volatile.borrow(readable(control.once))
            await self._device.context.commit()
            for step in control.once:
                try:
                    await self._send_if_changed(step, self._words(await self._pieces(lever, [step], 0.0)))
                except Refused:
                    if not step.optional:
                        raise
            self._prepared.add(lever)

    async def _advise(self, lever: Lever, control: Control[RegisterWrite]) -> None:
        """Asked once, after the command, so that it can never hold one up."""
        self._advice[lever] = None
        for check in (check for check in control.requires if check.advisory):
            with suppress(DeviceError):
                if not await holds(check, self._read, self._profile):
                    self._advice[lever] = say(check.otherwise)

    async def _store(self, lever: Lever, value: float | None) -> bool:
        """Levers that share registers are written together, so that going from one to another takes one write."""
        control, now = self._profile.levers[lever], self._device.context.monotonic()
        blocks, pieces = self._stored.blocks_of(_spans(control)), list[Piece]()
        for other, state in self._device.levers.items():
            theirs = self._profile.levers.get(other)
            if other is not lever and not state.may_write(now):
                continue
            wanted = value if other is lever else state.requested
            if theirs and wanted is not None and set(blocks) & set(self._stored.blocks_of(_spans(theirs))):
                pieces += await self._pieces(other, steps_for(theirs, wanted), wanted)
        try:
            return await self._stored.apply(blocks, pieces, control.writes_per_day or 0)
        except OverBudget:
            # Going all the way back is always paid for. Only a limit that was to be tightened stays as it is.
            if lever not in CEILINGS or self._device.levers[lever].lifting():
                await self._stored.apply(blocks, [], 0)
                self._device.levers[lever].acknowledge(None, now)
            raise

    async def _set(self, lever: Lever, control: Control[RegisterWrite], value: float) -> bool:
        steps = steps_for(control, value)
        if lever is not Lever.RUN:
            await self._volatile.borrow(_spans(control))
        is_the_first = not self._device.commands(lever)
        await self._device.commanding(lever, value)
        sent = Words()
        try:
            await self._send(lever, steps, value, sent, within_theirs=await self._theirs_was_in_force(lever, control))
        except Refused:
            if is_the_first and not sent:
                self._volatile.forget(_spans(control))
                self._device.not_taken(lever)
            raise
        return True

    async def _release(self, lever: Lever, control: Control[RegisterWrite]) -> bool:
        own, sent = _spans(control), Words()
        if self._device.commands(lever):
            known = bool(own) and all(self._volatile.original(span) is not None for span in own)
            put_back_is_enough = known and (not control.release or await self._theirs_was_in_force(lever, control))
            if not put_back_is_enough:
                await self._send_resting(lever, control, sent)
        await self._volatile.put_back(own, sent)
        self._expected.pop(lever, None)
        return True

    async def _send_resting(self, lever: Lever, control: Control[RegisterWrite], sent: Words) -> None:
        resting = self._device.resting_value(lever)
        try:
            await self._send(lever, steps_for(control, resting), resting or 0.0, sent, within_theirs=False)
        except NoService:
            # A volatile setting is gone with its service. An engine may run on without one, so its stop stays owed.
            if lever is Lever.RUN or await self._unit.has_service_for(span_of(control.set[0])):
                raise

    async def _theirs_was_in_force(self, lever: Lever, control: Control[RegisterWrite]) -> bool:
        """Whether the registers held a setting of somebody's, and not just their resting values.

        The first step of a release is the one that switches a setting off. All zeros or all ones is how some
        devices show a limit that has never been written.
        """
        pieces = await self._pieces(lever, control.set, 0.0) if self.borrowed(lever, set_up_too=False) else []
        limits = [self._volatile.original(piece.span) for piece in pieces if piece.ceiling]
        if not limits or not all(limit and set(limit) not in ({0}, {0xFFFF}) for limit in limits):
            return False
        off = await self._pieces(lever, control.release[:1], 0.0)
        return not off or any(self._volatile.original(piece.span) not in (None, piece.words) for piece in off)

    async def _send(self, lever: Lever, steps: Steps, value: float, sent: Words, within_theirs: bool) -> None:
        """Notes in `sent` what the device has taken, so that this is known if a later step fails."""
        expected = []
        for step in steps:
            pieces = await self._pieces(lever, [step], value)
            if not pieces:
                continue
            words = self._words(pieces, within_theirs)
            if step.coil:
                await self._unit.write_coil(step.address, bool(words[0]))
                sent[FIRST_PLACE + step.address] = words[0]
                continue
            await self._write_registers(step, words)
            sent.update(enumerate(words, step.address))
            if step.read_back:
                expected.append((step.address, words))
        if expected:
            self._expected[lever] = expected

    async def _send_if_changed(self, step: RegisterWrite, words: list[int]) -> None:
        if step.coil:
            await self._unit.write_coil(step.address, bool(words[0]))
        elif words and not (step.read_back and await self._read(step.address, len(words)) == words):
            await self._write_registers(step, words)

    async def _write_registers(self, step: RegisterWrite, words: list[int]) -> None:
        if step.single:
            await self._unit.write_single(step.address, words[0])
        else:
            await self._unit.write(step.address, words)

    def _words(self, pieces: list[Piece], within_theirs: bool = False) -> list[int]:
        words: list[int] = []
        for piece in pieces:
            theirs = self._volatile.original(piece.span)
            if isinstance(piece.words, Bits):
                if theirs is None:
                    raise Declined(f"register {piece.address} cannot be read, so its bits cannot be changed")
                words += piece.laid_over(theirs)
            else:
                words += piece.laid_over(theirs) if within_theirs and theirs else piece.words
        return words

    async def _pieces(self, lever: Lever, steps: Steps, value: float) -> list[Piece]:
        pieces = []
        for step in steps:
            if step.when and not await holds(step.when, self._read, self._profile):
                continue
            address, order = step.address, step.word_order or self._profile.word_order
            for word in step.words:
                if isinstance(word, Setting):
                    carries_value = word.fixed is None and word.copy_of is None
                    is_limit = carries_value and (lever in CEILINGS | _CHARGE_RATES or word.of_rating)
                    encoded = codec.encode(await self._raw(word, value), word.type, order)
                    pieces.append(Piece(address, encoded, (word.type, order) if is_limit else None))
                else:
                    pieces.append(Piece(address, word if isinstance(word, Bits) else [word]))
                address = pieces[-1].span.stop
        return pieces

    async def _raw(self, setting: Setting, value: float) -> float:
        if setting.copy_of:
            (span,) = spans(setting.copy_of)
            words = dict(zip(span, await self._read(span.start, len(span)), strict=True))
            if (copied := decode(setting.copy_of, words, self._profile)) is None:
                raise DeviceError(f"register {span.start} has no value to copy")
            return copied / setting.scale
        if setting.of_rating and setting.fixed is None:
            rated_kw = self._device.reading(Point.RATING).good or self._device.context.rated_kw
            if not rated_kw:
                raise Declined(say("its rated power is not known"))
            value = min(max(value / rated_kw, -1.0), 1.0)
        factor: float | None = 1.0
        if setting.exponent is not None:
            factor = codec.power_of_ten(await self._exponent(setting.exponent))
        if factor is None:
            raise DeviceError("it gives no scale factor for this command")  # It may be noise, so it is tried again.
        if setting.fixed is not None:
            return setting.fixed / setting.scale / factor
        return value and value / self._divisor(setting.per) / setting.scale / factor

    async def _exponent(self, address: int) -> int:
        """One that has been read alike twice serves for a while, so that a limit takes one request and not five."""
        now, (known, until) = self._device.context.monotonic(), self._exponents.get(address, (-1, -inf))
        if now < until:
            return known
        (word,) = await self._read(address, 1)
        is_confirmed = word == known and self._unit.is_credible and codec.power_of_ten(word) is not None
        self._exponents[address] = word, now + _EXPONENT_SERVES_S if is_confirmed else -inf
        return word

    async def _read(self, address: int, count: int) -> list[int]:
        return await self._unit.read(3, address, count)
