"""A device read and written through a Modbus or SunSpec profile."""

from contextlib import suppress
from math import inf

from drivers.device import Context, Declined, Device, DeviceError, Values, steps_for
from drivers.modbus import codec, sunspec
from drivers.modbus.bus import Bus, Refused
from drivers.modbus.reader import Reader, holds
from drivers.points import Lever, Point
from drivers.profiles.schema import Control, ModbusProfile, RegisterWrite, Setting, SunSpecProfile

_LONGEST_BACK_OFF_S = 30.0
_READ_BACK_EVERY_S = 10.0
_FROZEN_S, _FROZEN_POLLS = 120.0, 8
_RESCAN_S = 3600.0


class ModbusDevice(Device):
    profile: ModbusProfile | SunSpecProfile

    def __init__(
        self, profile: ModbusProfile | SunSpecProfile, context: Context, bus: Bus, unit: int, index: int = 0
    ) -> None:
        super().__init__(profile, context)
        self._bus, self._unit, self._index = bus, unit, index
        self._reader: Reader | None = None
        self._scanned_at = self._poll_at = self._read_back_at = -inf
        self._misses = 0
        self._prepared: set[Lever] = set()
        self._expected: dict[Lever, list[tuple[int, list[int]]]] = {}
        self._same: tuple[Values, float, int] = ({}, 0.0, 0)

    def poll_due(self) -> bool:
        return self.context.monotonic() >= self._poll_at - 0.1

    def due(self) -> list[Lever]:
        """Nothing while it is away: each write would hold up the other units on its bus for a time-out."""
        return super().due() if self._misses < 2 or (not self.profile.points and self.poll_due()) else []

    async def poll(self) -> None:
        if not self.profile.points:
            return
        self._poll_at = self.context.monotonic() + (self.profile.poll_every_s or 0.0)
        try:
            reader = await self.reader()
            values = await reader.values()
            if self._is_void(values):
                values = await reader.values()
            self._check_alive(values)
            self._misses = 0
            self._record(values, whole=True)
            await self._read_back()
        except DeviceError as error:
            self._failed(error)

    async def reader(self) -> Reader:
        """Made afresh now and then, since firmware changes and optional registers come and go."""
        now, profile = self.context.monotonic(), self.profile
        if self._reader is None or now - self._scanned_at > _RESCAN_S:
            if isinstance(profile, SunSpecProfile):
                profile = sunspec.bind(profile, await sunspec.discover(self._read), self._index)
            self._reader, self._scanned_at = Reader(self.name, profile, self._read), now
        return self._reader

    def _failed(self, error: DeviceError) -> None:
        super()._failed(error)
        self._misses += 1
        if self._misses > 1:
            self._poll_at = self.context.monotonic() + min(2.0 ** min(self._misses - 1, 10), _LONGEST_BACK_OFF_S)
            # It may come back restarted, with other firmware and none of our commands.
            self._reader = None
            self._prepared.clear()
            for state in self.levers.values():
                state.forget()

    def _check_alive(self, values: Values) -> None:
        """Live AC is never quite still. A gateway that has lost its device may go on serving the last values."""
        last, since, polls = self._same
        now = self.context.monotonic()
        self._same = (last, since, polls + 1) if values == last else (values, now, 0)
        if values.get(Point.FREQUENCY) and self._same[2] >= _FROZEN_POLLS and now - self._same[1] >= _FROZEN_S:
            self._go_stale()
            raise DeviceError("its readings are frozen")

    async def _read(self, address: int, count: int) -> list[int]:
        function = self.profile.function if isinstance(self.profile, ModbusProfile) else 3
        if address + count > 0x10000 or count > 125:
            raise Refused(f"{count} registers at {address} cannot be read in one request")
        return await self._bus.read(self._unit, function, address, count, self.profile.pause_s)

    async def _read_settings(self, address: int, count: int) -> list[int]:
        return await self._bus.read(self._unit, 3, address, count, self.profile.pause_s)

    async def _read_back(self) -> None:
        now = self.context.monotonic()
        if now - self._read_back_at < _READ_BACK_EVERY_S:
            return
        self._read_back_at = now
        for lever, expected in list(self._expected.items()):
            with suppress(Refused):
                found = [(at, await self._read_settings(at, len(words))) for at, words in expected]
                # A write that came in between makes the comparison void.
                if self._expected.get(lever) is expected:
                    self._judge(lever, expected, found)

    def _judge(self, lever: Lever, expected: list[tuple[int, list[int]]], found: list[tuple[int, list[int]]]) -> None:
        del self._expected[lever]
        for (address, sent), (_, back) in zip(expected, found, strict=True):
            if sent != back:
                why = f"register {address} reads back as {back} after {sent} was written"
                self.levers[lever].missed(why, self.context.monotonic())
                return
        self.levers[lever].held()

    async def _write(self, lever: Lever, value: float | None) -> bool:
        bound = (await self.reader()).profile
        control = bound.levers.get(lever)
        if control is None:
            if value is None:
                return False
            raise Declined("it has no SunSpec model for this command")
        if value is not None:
            await self._prepare(lever, control, bound)
        self._expected.pop(lever, None)
        wrote, expected = False, []
        try:
            for step in steps_for(control, value):
                words = await self._encode(step, value or 0.0, bound)
                wrote |= await self._send(step, words, only_if_changed=bool(control.writes_per_day))
                if step.read_back and not step.coil:
                    expected.append((step.address, words))
        except Refused as refusal:
            raise Declined(str(refusal)) from None
        self._misses = 0
        if expected:
            self._expected[lever] = expected
        elif not self.profile.points:
            self._record({})
        if not expected:
            self.levers[lever].problem = None
        return wrote

    async def _prepare(self, lever: Lever, control: Control[RegisterWrite], bound: ModbusProfile) -> None:
        for check in control.requires:
            with suppress(Refused):  # Older firmware lacks the register, and the mode too.
                if not await holds(check, self._read_settings, bound):
                    raise Declined(check.otherwise)
        if lever not in self._prepared:
            for step in control.once:
                await self._send(step, await self._encode(step, 0.0, bound), only_if_changed=True)
            self._prepared.add(lever)

    async def _send(self, step: RegisterWrite, words: list[int], only_if_changed: bool) -> bool:
        if step.coil:
            await self._bus.write_coil(self._unit, step.address, bool(words[0]), self.profile.pause_s)
        elif only_if_changed and step.read_back and await self._read_settings(step.address, len(words)) == words:
            return False
        else:
            await self._bus.write(self._unit, step.address, words, self.profile.pause_s)
        return True

    async def _encode(self, step: RegisterWrite, value: float, bound: ModbusProfile) -> list[int]:
        words: list[int] = []
        for word in step.words:
            order = step.word_order or bound.word_order
            words += [word] if isinstance(word, int) else codec.encode(await self._raw(word, value), word.type, order)
        return words

    async def _raw(self, setting: Setting, value: float) -> float:
        if setting.of_rating:
            rated_kw = self.reading(Point.RATING).good or self.context.rated_kw
            if not rated_kw:
                raise Declined("its rated power is not known")
            value = min(max(value / rated_kw, -1.0), 1.0)
        factor: float | None = 1.0
        if setting.exponent is not None:
            factor = codec.power_of_ten((await self._read_settings(setting.exponent, 1))[0])
        if factor is None:
            raise Declined("it gives no scale factor for this command")
        return (value / self._divisor(setting.per) if setting.fixed is None else setting.fixed) / setting.scale / factor
