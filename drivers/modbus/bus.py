"""One Modbus connection, shared by every unit behind it."""

import asyncio
import termios
from collections.abc import Awaitable, Callable
from functools import partial

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.client.base import ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from drivers.device import DeviceError
from drivers.modbus.address import Address
from drivers.modbus.arbitration import Turns
from drivers.modbus.codec import READ_COILS
from drivers.sayings import say

TIMEOUT_S = 1.0
_MISSES_TO_RECONNECT = 3
_NO_SUCH_FUNCTION = 1
_NO_SUCH_REGISTER = (2, 3)
_NO_SUCH_UNIT = (10, 11)
_LONGEST_FRAME_BITS = 256 * 11
_AT_ONCE_S = 0.05
"""A GX says within milliseconds that a unit is absent. A serial gateway says so only after a time-out of its own."""


class Refused(DeviceError):
    """The unit is there, but does not have those registers, or will not take those values."""


class Silent(DeviceError):
    """Nothing came back from the unit."""


class Absent(Silent):
    """A gateway answered, to say that it has nothing at that unit."""


class Unreachable(Silent):
    """The bus itself cannot be opened."""


def refusal(address: int, code: int, of_coils: bool = False) -> DeviceError:
    if of_coils:
        words = say("coil {address:d} was refused with Modbus exception {code:d}", address=address, code=code)
    else:
        words = say("register {address:d} was refused with Modbus exception {code:d}", address=address, code=code)
    has_no_coils = of_coils and code == _NO_SUCH_FUNCTION
    if code in _NO_SUCH_REGISTER or has_no_coils:
        return Refused(words)
    return Absent(words) if code in _NO_SUCH_UNIT else DeviceError(words)


class Bus:
    """Many devices accept a single connection and a single request at a time, so that is all they get."""

    def __init__(self, address: Address, timeout_s: float = TIMEOUT_S, paced: bool = True) -> None:
        self.address, self._paced = address, paced
        self._timeout_s = timeout_s + (_LONGEST_FRAME_BITS / address.baud if address.scheme == "serial" else 0)
        self._client = _client(address, self._timeout_s)
        self.turns = Turns()
        self._misses = 0
        self._drain = False

    async def read(self, unit: int, function: int, address: int, count: int, pause_s: float = 0.0) -> list[int]:
        """Function 1 reads coils, each as 0 or 1."""
        if function == READ_COILS:
            return await self._read_coils(unit, address, count, pause_s)
        read = self._client.read_holding_registers if function == 3 else self._client.read_input_registers
        reply = await self._ask(unit, partial(read, address, count=count), address, pause_s)
        # pymodbus checks neither a reply's length nor a write's echo.
        if len(reply.registers) != count:
            raise self._muddled(
                say(
                    "asked for {count:d} registers at {address:d}, got {got:d}",
                    count=count,
                    address=address,
                    got=len(reply.registers),
                )
            )
        return list(reply.registers)

    async def write(self, unit: int, address: int, words: list[int], pause_s: float = 0.0) -> None:
        reply = await self._ask(unit, partial(self._client.write_registers, address, words), address, pause_s)
        if (reply.address, reply.count) != (address, len(words)):
            raise self._muddled(say("the write to register {address:d} was echoed wrongly", address=address))

    async def write_single(self, unit: int, address: int, word: int, pause_s: float = 0.0) -> None:
        reply = await self._ask(unit, partial(self._client.write_register, address, word), address, pause_s)
        if (reply.address, list(reply.registers)) != (address, [word]):
            raise self._muddled(say("the write to register {address:d} was echoed wrongly", address=address))

    async def write_coil(self, unit: int, address: int, on: bool, pause_s: float = 0.0) -> None:
        reply = await self._ask(unit, partial(self._client.write_coil, address, on), address, pause_s)
        if (reply.address, list(reply.bits[:1])) != (address, [on]):
            raise self._muddled(say("the write to coil {address:d} was echoed wrongly", address=address))

    def close(self) -> None:
        self._client.close()

    async def _read_coils(self, unit: int, address: int, count: int, pause_s: float) -> list[int]:
        request = partial(self._client.read_coils, address, count=count)
        reply = await self._ask(unit, request, address, pause_s, of_coils=True)
        # Coils come in whole bytes.
        if reply.function_code != READ_COILS or not count <= len(reply.bits) < count + 8:
            raise self._muddled(
                say(
                    "asked for {count:d} coils at {address:d}, got {got:d}",
                    count=count,
                    address=address,
                    got=len(reply.bits),
                )
            )
        return [int(bit) for bit in reply.bits[:count]]

    async def _ask(
        self,
        unit: int,
        request: Callable[..., Awaitable[ModbusPDU]],
        address: int,
        pause_s: float,
        of_coils: bool = False,
    ) -> ModbusPDU:
        loop = asyncio.get_running_loop()
        async with self.turns.take(unit) as turn:
            await self._connect()
            sent_at = loop.time()
            try:
                reply = await request(device_id=unit)
            except ModbusException as error:
                turn.answered = False
                self._muddled("")
                raise Silent(say("no answer from {address}", address=self.address)) from error
            gateway_waited_in_vain = reply.exception_code in _NO_SUCH_UNIT and loop.time() - sent_at > _AT_ONCE_S
            self._misses, turn.answered = 0, not gateway_waited_in_vain
            self.turns.keep_quiet(pause_s * self._paced)
        if reply.isError():
            raise refusal(address, reply.exception_code, of_coils)
        return reply

    def _muddled(self, cause: str) -> DeviceError:
        """RTU replies carry no request number, so a late one would pass for the answer to the next request.

        The line is left quiet until it must have come, and is then opened afresh. Over TCP, where replies are
        numbered, the connection is dropped only once no unit has answered for a while.
        """
        self._misses += 1
        if self.address.scheme != "tcp":
            self.turns.keep_quiet(self._timeout_s)
            self._drain = True
        self._drain |= self._misses >= _MISSES_TO_RECONNECT
        return DeviceError(cause)

    async def _connect(self) -> None:
        if self._drain:
            self._client.close()
            self._drain, self._misses = False, 0
        try:
            if self._client.connected or await self._client.connect():
                return
        except (OSError, ValueError, termios.error) as error:
            raise Unreachable(say("cannot open {address}: {cause}", address=self.address, cause=str(error))) from error
        raise Unreachable(say("cannot connect to {address}", address=self.address))


def _client(at: Address, timeout_s: float) -> ModbusBaseClient:
    # By default pymodbus sends an unanswered write four times, and reconnects on its own schedule.
    if at.scheme == "serial":
        return AsyncModbusSerialClient(
            at.host,
            baudrate=at.baud,
            parity=at.parity,
            stopbits=at.stop,
            timeout=timeout_s,
            retries=0,
            reconnect_delay=0,
        )
    framer = FramerType.SOCKET if at.scheme == "tcp" else FramerType.RTU
    return AsyncModbusTcpClient(at.host, port=at.port, framer=framer, timeout=timeout_s, retries=0, reconnect_delay=0)
