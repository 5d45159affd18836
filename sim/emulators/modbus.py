"""A Modbus device: a profile run backwards, from the plant's values to registers and from writes to levers."""

from math import ceil, log10

from pymodbus.constants import ExcCodes
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.modbus import codec, sunspec
from drivers.points import Lever
from drivers.profiles.schema import ModbusProfile, Register, RegisterWrite, Setting
from sim.emulators.port import Port
from sim.plant.sensors import Values

_MODEL_LENGTHS = {1: 66, 103: 50, 123: 24, 701: 153, 704: 65, 713: 7}
_USUAL_EXPONENT = -2


class ModbusEmulator:
    def __init__(self, port: Port, profile: ModbusProfile) -> None:
        self._port, self._profile = port, profile
        self._writes = [
            (lever, kind, step)
            for lever, control in profile.levers.items()
            for kind in ("set", "zero", "release")
            for step in getattr(control, kind)[-1:]
        ]
        """The last write of each sequence, which is the one that acts."""
        self._words: dict[int, int] = {}
        self._bases: dict[int | None, int] = {None: 0}
        self._lay_out()

    def device(self) -> SimDevice:
        first, last = min(self._words), max(self._words)
        block = SimData(first, count=last - first + 1, values=0, datatype=DataType.REGISTERS)
        return SimDevice(self._port.connection.unit, [block], action=self._access)

    async def _access(
        self,
        function: int,
        first: int,
        address: int,
        count: int,
        registers: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        span = range(address, address + count)
        if written:
            self._words.update(zip(span, written, strict=True))
            self._obey(span)
            return None
        if function in (3, 4) and function != self._profile.function:
            return ExcCodes.ILLEGAL_FUNCTION
        self._refresh(self._port.read())
        registers[address - first : address - first + count] = [self._words.get(at, 0) for at in span]
        return None

    def _lay_out(self) -> None:
        profile = self._profile
        steps = [step for c in profile.levers.values() for step in (*c.set, *c.zero, *c.release)]
        named = {register.model for register in profile.points.values()} | {step.model for step in steps}
        if models := sorted(filter(None, named)):
            address = sunspec.BASES[0] + len(sunspec.MARKER)
            self._put(sunspec.BASES[0], sunspec.MARKER)
            for model in (1, *models):
                self._bases[model] = address
                self._put(address, [model, _MODEL_LENGTHS[model]])
                address += 2 + _MODEL_LENGTHS[model]
            self._put(address, [sunspec.END, 0])
        for step in steps:
            self._put(self._bases[step.model] + step.address, [0] * _size(step))
            for word in step.words:
                if isinstance(word, Setting) and word.exponent is not None:
                    self._put(self._bases[step.model] + word.exponent, [_USUAL_EXPONENT * word.of_rating & 0xFFFF])
        self._refresh({})

    def _refresh(self, values: Values) -> None:
        for point, register in self._profile.points.items():
            base, value = self._bases[register.model], values.get(point)
            if value is not None and register.times:
                value = value / values[register.times]
            self._put(base + register.address, self._encode(register, base, value))

    def _encode(self, register: Register, base: int, value: float | None) -> list[int]:
        profile, kind = self._profile, register.type
        if value is None:
            low, high = codec.span(kind)
            absent = low if profile.not_available == "sunspec" and kind[0] in "sa" else high
            raw = 0.0 if profile.not_available == "none" else absent
        elif register.states is not None:
            raw = next(code for code, meaning in register.states.items() if meaning == value)
        else:
            raw = value / register.scale
        if register.exponent is not None:
            # As fine as fits, and so changing from read to read, as on some real inverters.
            fits = ceil(log10(abs(raw) / (codec.span(kind)[1] - 1))) if value and raw else _USUAL_EXPONENT
            exponent = max(fits, _USUAL_EXPONENT)
            self._put(base + register.exponent, [exponent & 0xFFFF])
            raw = raw if value is None else raw / 10.0**exponent
        return codec.encode(raw, kind, profile)

    def _obey(self, span: range) -> None:
        for lever, kind, step in self._writes:
            first = self._bases[step.model] + step.address
            if span.start < first + _size(step) and first < span.stop:
                self._try(lever, kind, step, first)

    def _try(self, lever: Lever, kind: str, step: RegisterWrite, first: int) -> None:
        value, address = {"set": 1.0, "zero": 0.0, "release": None}[kind], first
        for word in step.words:
            if isinstance(word, int):
                if self._words[address] != word:
                    return
                address += 1
            else:
                words = [self._words[address + index] for index in range(codec.width(word.type))]
                value = self._setting(word, words, self._bases[step.model])
                address += len(words)
        words = [self._words[at] for at in range(first, address)]
        self._port.command(lever, value, f"a Modbus write of {words} to register {first}")

    def _setting(self, setting: Setting, words: list[int], base: int) -> float | None:
        raw = codec.decode(words, setting.type, self._profile)
        factor = 1.0 if setting.exponent is None else codec.power_of_ten(self._words[base + setting.exponent])
        if raw is None or factor is None:
            return None
        return raw * factor * setting.scale * (self._port.asset.rating_kw if setting.of_rating else 1.0)

    def _put(self, address: int, words: list[int]) -> None:
        self._words.update(enumerate(words, address))


def _size(step: RegisterWrite) -> int:
    return sum(1 if isinstance(word, int) else codec.width(word.type) for word in step.words)
