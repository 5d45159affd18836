"""Wires that join the daemon's drivers to the emulators inside one process, with no sockets.

Registers and messages are the same as over loopback. Only their framing is left out, and a request that would time out
fails at once. That makes the one-second cycle fast enough for days of faults, and the same on every run.
"""

import asyncio
import struct
from collections.abc import Mapping
from typing import TypeVar

from pymodbus.constants import ExcCodes

from controller.daemon.connections import Transports
from controller.daemon.planner import Solvable, Started
from drivers.device import DeviceError
from drivers.http.fetch import Reply, WebClient
from drivers.modbus.address import Address
from drivers.modbus.arbitration import Turns
from drivers.modbus.bus import Bus, Silent, refusal
from drivers.modbus.codec import READ_COILS
from drivers.mqtt.link import Access, Link
from drivers.sayings import say
from sim.emulators.inverter import Rejected
from sim.emulators.modbus import Unit
from sim.emulators.sparkmeter import BaseStation

T = TypeVar("T")


class Wires:
    def __init__(self) -> None:
        self.units: dict[Address, dict[int, Unit]] = {}
        self.stations: dict[str, BaseStation] = {}
        self.links: list[DirectLink] = []
        self.broker_is_up = False
        self.transports = Transports(self._bus, self.link, _solve_here, self._web)

    def link(self, access: Access) -> Link:
        return DirectLink(access, self)

    def set_broker(self, is_up: bool) -> None:
        self.broker_is_up = is_up
        for link in self.links:
            link.follow_broker()

    def _bus(self, address: Address, timeout_s: float, paced: bool) -> Bus:
        return DirectBus(address, self.units[address])

    def _web(self, url: str) -> WebClient:
        return DirectClient(url, self.stations[url])


async def _solve_here(job: Solvable[T], started: Started) -> T:
    return job.run()


class DirectBus(Bus):
    def __init__(self, address: Address, units: dict[int, Unit]) -> None:
        self.address, self._units, self.turns = address, units, Turns()

    async def read(self, unit: int, function: int, address: int, count: int, pause_s: float = 0.0) -> list[int]:
        span = range(address, address + count)
        device = self._reach(unit, span)
        try:
            words = device.read(unit, function, span)
        except Rejected as rejected:
            raise refusal(address, rejected.code) from None
        self._wait_for(device)
        if device.fault != "garbled":
            return words
        noise = struct.unpack(f">{count}H", device.noise(2 * count))
        return [word & 1 for word in noise] if function == READ_COILS else list(noise)

    async def write(self, unit: int, address: int, words: list[int], pause_s: float = 0.0) -> None:
        span = range(address, address + len(words))
        device = self._reach(unit, span)
        try:
            device.write(unit, span, words)
        except Rejected as rejected:
            raise refusal(address, rejected.code) from None
        self._wait_for(device)
        if device.fault == "garbled":
            raise DeviceError(say("the write to register {address:d} was echoed wrongly", address=address))

    async def write_single(self, unit: int, address: int, word: int, pause_s: float = 0.0) -> None:
        await self.write(unit, address, [word])

    async def write_coil(self, unit: int, address: int, on: bool, pause_s: float = 0.0) -> None:
        await self.write(unit, address, [int(on)])

    def close(self) -> None:
        """There is no connection to close."""

    def _reach(self, unit: int, span: range) -> Unit:
        device = self._units.get(unit) or self._units.get(0)
        if device is None:
            raise refusal(span.start, ExcCodes.GATEWAY_PATH_UNAVIABLE)
        if device.fault == "silent":
            raise Silent(say("no answer from {address}", address=self.address))
        if span.start not in device.span or span[-1] not in device.span:
            raise refusal(span.start, ExcCodes.ILLEGAL_ADDRESS)
        return device

    def _wait_for(self, device: Unit) -> None:
        if device.is_late():
            raise Silent(say("no answer from {address}", address=self.address))


class DirectClient(WebClient):
    def __init__(self, url: str, station: BaseStation) -> None:
        super().__init__(url)
        self._station = station

    async def request(self, method: str, path: str, headers: Mapping[str, str], body: str, most_bytes: int) -> Reply:
        if (reply := self._station.answer(method, path, body)) is None:
            raise DeviceError(say("it cannot be reached ({error})", error=TimeoutError.__name__))
        return reply


class DirectLink(Link):
    def __init__(self, access: Access, wires: Wires) -> None:
        super().__init__(access)
        self._wires = wires

    async def run(self) -> None:
        self._wires.links.append(self)
        self.follow_broker()
        try:
            await asyncio.Future()
        finally:
            self._wires.links.remove(self)
            self.connected.clear()

    async def publish(self, topic: str, payload: str, qos: int = 1, retain: bool = False) -> None:
        if not self.connected.is_set():
            raise DeviceError(
                say("no connection to the broker at {host}:{port:d}", host=self.access.host, port=self.access.port)
            )
        for link in self._wires.links:
            link.hear(topic, payload.encode())

    def hear(self, topic: str, payload: bytes) -> None:
        for listener, _ in self._listeners.get(topic, ()):
            listener(topic, payload)

    def follow_broker(self) -> None:
        if self._wires.broker_is_up:
            self.fault = None
            self.connected.set()
        else:
            self.fault = "the connection was refused"
            self.connected.clear()
