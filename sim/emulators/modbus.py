"""Modbus servers for emulated devices, and for dumps of real ones."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import cached_property, partial
from itertools import count

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from controller.errors import InputError
from drivers.modbus import sunspec
from drivers.modbus.address import Address
from drivers.modbus.codec import FIRST_PLACE, READ_COILS
from drivers.modbus.dump import Dump
from drivers.profiles.schema import ModbusProfile, SunSpecProfile
from sim.emulators.inverter import Inverter, Rejected
from sim.emulators.port import Port
from sim.emulators.registers import RegisterMap, Words, lay_out_sunspec

Written = list[int] | list[bool] | None
_WRITES = (5, 6, 15, 16)
_LAST_MAKERS_REGISTER = 5500
_REGISTERS_OF_COILS = 9
"""The most that one read of 125 coils touches."""


class Unit:
    """One unit id, which may stand for several assets, as a hybrid inverter does."""

    def __init__(self, ports: list[Port], timeout_s: float, inverter: Inverter | None = None) -> None:
        """With `inverter`, that answers in place of the ports' profiles."""
        self._ports, self._timeout_s, self._inverter = ports, timeout_s, inverter
        self._words: Words = {}
        self._requests = count()
        ports = [] if inverter else ports
        chained = [(port.profile, port.connection.index) for port in ports if isinstance(port.profile, SunSpecProfile)]
        models = lay_out_sunspec(self._words, chained) if chained else {}
        self._maps = []
        for port in ports:
            profile = port.profile
            profile = (
                sunspec.bind(profile, models, port.connection.index) if isinstance(profile, SunSpecProfile) else profile
            )
            assert isinstance(profile, ModbusProfile)
            self._maps.append(RegisterMap(port, profile, self._words))
        for register_map in self._maps:
            register_map.forget()  # Each has written the device's identity, which may lie over another's readings.

    @property
    def fault(self) -> str | None:
        return next((condition for port in self._ports if (condition := port.condition)), None)

    @cached_property
    def span(self) -> range:
        return range(_LAST_MAKERS_REGISTER + 1) if self._inverter else _span_of(self._words)

    def device(self, unit: int) -> SimDevice:
        block = SimData(self.span.start, count=len(self.span), values=0, datatype=DataType.REGISTERS)
        return SimDevice(unit, [block], action=partial(self._access, unit), use_bit_addressing=False)

    def is_late(self) -> bool:
        """Asked once for each request."""
        return self.fault == "slow" and next(self._requests) % 4 == 0

    def noise(self, size: int) -> bytes:
        random = self._ports[0].random
        return random.choice([b"\xff" * size, random.randbytes(size), random.randbytes(size)])

    def spoil(self, frame: bytes, header: int) -> bytes:
        """A reply, as this unit's fault leaves it."""
        if self.fault != "garbled":
            return b"" if self.fault == "silent" and self._has_power() else frame
        return frame[: header + 2] + self.noise(len(frame) - header - 2)

    def read(self, unit: int, function: int, span: range) -> list[int]:
        if self._inverter:
            words = self._inverter.read(unit, span, self.fault == "frozen")
        elif function == 4 and all(register_map.profile.function == 3 for register_map in self._maps):
            raise Rejected(ExcCodes.ILLEGAL_FUNCTION)
        else:
            words = self._words
            for register_map in self._maps:
                register_map.port.polled()
                register_map.refresh()
        if function == READ_COILS:
            span = range(FIRST_PLACE + span.start, FIRST_PLACE + span.stop)
        return [0] * len(span) if self.fault == "zeros" else [words.get(at, 0) for at in span]

    def write(self, unit: int, span: range, written: Sequence[int]) -> None:
        words = dict(zip(span, map(int, written), strict=False))
        if self._inverter:
            self._inverter.write(unit, words)
        else:
            self._words.update(words)
            for register_map in self._maps:
                register_map.obey(span)

    def _has_power(self) -> bool:
        return all(port.has_power() for port in self._ports)

    async def _access(
        self, unit: int, function: int, first: int, address: int, size: int, registers: list[int], written: Written
    ) -> ExcCodes | None:
        span = range(address, address + size)
        if self.fault == "silent":
            # The gateway in front of a meter that has lost its bus says so.
            return ExcCodes.DEVICE_FAILURE if self._has_power() else ExcCodes.GATEWAY_NO_RESPONSE
        if self.is_late():
            await asyncio.sleep(1.2 * self._timeout_s)
        try:
            if written:
                self.write(unit, span, written)
            elif function == READ_COILS:
                coils = self.read(unit, function, _coils_around(address, size))
                registers[address - first : address - first + size] = _packed(coils)
            elif function not in _WRITES:
                registers[address - first : address - first + size] = self.read(unit, function, span)
        except Rejected as rejected:
            return rejected.code
        return None


def _span_of(words: Words) -> range:
    """The addresses that the server has to hold. It keeps coils among the registers, at their own addresses."""
    addresses = [place % FIRST_PLACE for place in words]
    room = _REGISTERS_OF_COILS if max(words) >= FIRST_PLACE else 0
    return range(min(addresses), min(max(addresses) + 1 + room, 0x10000))


def _coils_around(address: int, size: int) -> range:
    """pymodbus asks for coils in `size` whole registers, of which the first holds the coil at `address`."""
    first = address - address % 16
    return range(first, first + 16 * size)


def _packed(coils: Sequence[int]) -> list[int]:
    return [sum(bool(on) << bit for bit, on in enumerate(coils[at : at + 16])) for at in range(0, len(coils), 16)]


def _no_such_unit() -> SimDevice:
    """Answers for every other unit, as a gateway does."""

    async def access(
        function: int, first: int, address: int, size: int, registers: list[int], written: Written
    ) -> ExcCodes | None:
        return ExcCodes.GATEWAY_PATH_UNAVIABLE

    return SimDevice(0, [SimData(0, count=0xFFFF, values=0, datatype=DataType.REGISTERS)], action=access)


def dumped_device(dump: Dump) -> SimDevice:
    """Answers as any unit, and refuses every write and whatever the dump does not hold."""
    words = dump.words()

    async def access(
        function: int, first: int, address: int, size: int, registers: list[int], written: Written
    ) -> ExcCodes | None:
        span = range(address, address + size)
        if function == READ_COILS and address in dump.coils:
            found = _packed([dump.coils.get(at, False) for at in _coils_around(address, size)])
        elif function == dump.function_code and all(at in words for at in span):
            found = [words[at] for at in span]
        else:
            return ExcCodes.ILLEGAL_ADDRESS if function == dump.function_code else ExcCodes.ILLEGAL_FUNCTION
        registers[address - first : address - first + size] = found
        return None

    held = _span_of(words | {FIRST_PLACE + at: 0 for at in dump.coils})
    return SimDevice(0, [SimData(held.start, count=len(held), values=0, datatype=DataType.REGISTERS)], action=access)


@asynccontextmanager
async def modbus_server(
    at: Address, devices: list[SimDevice], spoil: Callable[[bool, bytes], bytes] | None = None
) -> AsyncIterator[None]:
    framer = FramerType.SOCKET if at.scheme == "tcp" else FramerType.RTU
    server = ModbusTcpServer(devices, address=(at.host, at.port), framer=framer, trace_packet=spoil)
    try:
        await server.serve_forever(background=True)
    except RuntimeError:
        raise InputError(at, "the simulated device cannot listen here", "Free that port, or choose another.") from None
    try:
        yield
    finally:
        await server.shutdown()  # type: ignore[no-untyped-call]


def units_of(ports: list[Port], timeout_s: float, inverters: Sequence[Inverter] = ()) -> dict[int, Unit]:
    """Those of one bus, by their number."""
    units = {number: Unit(own.ports, timeout_s, own) for own in inverters for number in own.units}
    by_unit: dict[int, list[Port]] = defaultdict(list)
    for port in ports:
        if not any(port in inverter.ports for inverter in inverters):
            by_unit[port.connection.unit].append(port)
    return units | {number: Unit(own, timeout_s) for number, own in by_unit.items()}


@asynccontextmanager
async def emulated_bus(
    at: Address, ports: list[Port], timeout_s: float, inverters: Sequence[Inverter] = ()
) -> AsyncIterator[None]:
    units = units_of(ports, timeout_s, inverters)
    header = 7 if at.scheme == "tcp" else 1

    def spoil(sending: bool, frame: bytes) -> bytes:
        unit = units.get(frame[header - 1]) if sending else None
        return unit.spoil(frame, header) if unit else frame

    devices = [unit.device(number) for number, unit in units.items()]
    async with modbus_server(at, devices if 0 in units else [*devices, _no_such_unit()], spoil):
        yield
