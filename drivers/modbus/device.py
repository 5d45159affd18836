"""A device read and written through a Modbus profile."""

from collections.abc import Iterable

from drivers.device import Device, DeviceError, Monotonic, steps_for
from drivers.modbus import codec, sunspec
from drivers.modbus.bus import Bus
from drivers.points import Lever, Point
from drivers.profiles.schema import ModbusProfile, Register, Setting


def merge_reads(spans: Iterable[range], max_registers: int, max_gap: int) -> list[range]:
    """The fewest reads that cover every span. A span is never split, so no value can be torn."""
    reads: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        if reads and span.start - reads[-1].stop <= max_gap and span.stop - reads[-1].start <= max_registers:
            reads[-1] = range(reads[-1].start, max(reads[-1].stop, span.stop))
        else:
            reads.append(span)
    return reads


class ModbusDevice(Device):
    profile: ModbusProfile

    def __init__(
        self, name: str, profile: ModbusProfile, monotonic: Monotonic, bus: Bus, unit: int, rated_kw: float
    ) -> None:
        super().__init__(name, profile, monotonic)
        self._bus = bus
        self._unit = unit
        self._rated_kw = rated_kw
        self._models: dict[int, int] = {}

    async def poll(self) -> None:
        try:
            spans = {point: await self._span(register) for point, register in self.profile.points.items()}
            words: dict[int, int] = {}
            for block in merge_reads(spans.values(), self.profile.max_registers, self.profile.max_gap):
                words.update(zip(block, await self._read(block.start, len(block)), strict=True))
        except DeviceError as error:
            # It may come back restarted, with other firmware and none of our commands.
            self._models = {}
            self._written.clear()
            self._failed(error)
            return
        self._record(self._values(words))

    def _values(self, words: dict[int, int]) -> dict[Point, float | None]:
        values = {point: self._value(register, words) for point, register in self.profile.points.items()}
        for point, register in self.profile.points.items():
            if register.times:
                value, factor = values[point], values[register.times]
                values[point] = None if value is None or not factor else value * factor
        return values

    def _value(self, register: Register, words: dict[int, int]) -> float | None:
        base = self._models[register.model] if register.model else 0
        first = base + register.address
        own = [words[address] for address in range(first, first + codec.width(register.type))]
        raw = codec.decode(own, register.type, self.profile)
        if raw is None:
            return None
        if register.states is not None:
            return register.states.get(int(raw))
        factor = 1.0 if register.exponent is None else codec.power_of_ten(words[base + register.exponent])
        return None if factor is None else raw * factor * register.scale

    async def _span(self, register: Register) -> range:
        """A value and its scale factor are read in one request: some inverters change the factor as they run."""
        base = await self._base(register.model)
        offsets = [register.address, register.address + codec.width(register.type) - 1]
        if register.exponent is not None:
            offsets.append(register.exponent)
        return range(base + min(offsets), base + max(offsets) + 1)

    async def _base(self, model: int | None) -> int:
        if model is None:
            return 0
        if not self._models:
            self._models = await sunspec.discover(self._read)
        if model not in self._models:
            raise DeviceError(f"the device has no SunSpec model {model}")
        return self._models[model]

    async def _read(self, address: int, count: int) -> list[int]:
        return await self._bus.read(self._unit, self.profile.function, address, count)

    async def _write(self, lever: Lever, value: float | None) -> None:
        for step in steps_for(self.profile.levers[lever], value):
            base = await self._base(step.model)
            words: list[int] = []
            for word in step.words:
                words += [word] if isinstance(word, int) else await self._encode(word, value or 0.0, base)
            await self._bus.write(self._unit, base + step.address, words)

    async def _encode(self, setting: Setting, value: float, base: int) -> list[int]:
        if setting.of_rating:
            value = min(value / self._rated_kw, 1.0)
        factor: float | None = 1.0
        if setting.exponent is not None:
            factor = codec.power_of_ten((await self._read(base + setting.exponent, 1))[0])
        if factor is None:
            raise DeviceError("the device gives no scale factor for this command")
        return codec.encode(value / setting.scale / factor, setting.type, self.profile)
