"""One Modbus connection, shared by every unit behind it."""

import asyncio
from collections.abc import Awaitable, Callable

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from drivers.device import DeviceError

TIMEOUT_S = 2.0


class Refused(DeviceError):
    """The device answered with a Modbus exception."""


class Bus:
    """Many devices accept a single connection and a single request at a time, so that is all they get."""

    def __init__(self, host: str, port: int, timeout_s: float = TIMEOUT_S) -> None:
        self._address = f"{host}:{port}"
        # By default pymodbus sends an unanswered write four times, and reconnects on its own schedule.
        self._client = AsyncModbusTcpClient(host, port=port, timeout=timeout_s, retries=0, reconnect_delay=0)
        self._turn = asyncio.Lock()

    async def read(self, unit: int, function: int, address: int, count: int) -> list[int]:
        read = self._client.read_holding_registers if function == 3 else self._client.read_input_registers
        reply = await self._ask(lambda: read(address, count=count, device_id=unit), address)
        # pymodbus checks neither a reply's length nor a write's echo.
        if len(reply.registers) != count:
            raise DeviceError(f"asked for {count} registers at {address}, got {len(reply.registers)}")
        return list(reply.registers)

    async def write(self, unit: int, address: int, words: list[int]) -> None:
        reply = await self._ask(lambda: self._client.write_registers(address, words, device_id=unit), address)
        if (reply.address, reply.count) != (address, len(words)):
            raise DeviceError(f"the write to register {address} was echoed wrongly")

    def close(self) -> None:
        self._client.close()

    async def _ask(self, request: Callable[[], Awaitable[ModbusPDU]], address: int) -> ModbusPDU:
        async with self._turn:
            if not self._client.connected and not await self._client.connect():
                raise DeviceError(f"cannot connect to {self._address}")
            try:
                reply = await request()
            except ModbusException as error:
                self._client.close()
                raise DeviceError(f"no answer from {self._address}") from error
        if reply.isError():
            raise Refused(f"register {address} refused with Modbus exception {reply.exception_code}")
        return reply
