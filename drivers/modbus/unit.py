"""One physical Modbus device, however many assets it serves."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import TypeVar

from drivers.modbus.bus import Absent, Bus, Refused, Silent, Unreachable
from drivers.modbus.codec import on_the_wire
from drivers.modbus.reader import NoService, Poller
from drivers.profiles.schema import Service
from drivers.sayings import say

T = TypeVar("T")

_POLLS_TO_PROVE = 3
"""Noise may pass for a reading once."""


class Unit:
    """Sends each request to the unit id that serves its address.

    A GX spreads its services over several ids, which differ from one installation to the next. Each is looked for
    at the device's own id and then at its usual ones, unless the site file has `pinned` it.
    """

    def __init__(
        self,
        bus: Bus,
        number: int,
        pause_s: float = 0.0,
        services: Mapping[str, Service] | None = None,
        pinned: Mapping[str, int] | None = None,
    ) -> None:
        self._bus, self._number, self._pause_s = bus, number, pause_s
        self._services, self._pinned = services or {}, pinned or {}
        self.found: dict[str, int] = {}
        """The id at which each service has answered."""
        self.poller: Poller | None = None
        self.live_ac: dict[str, bool] = {}
        """By asset, whether its last reading was of a live bus."""
        self.turn = asyncio.Lock()
        """Held while settings are compared and changed."""
        self.runs_plant = False
        """It is an inverter or a controller, and no mere meter."""
        self._answering = False
        self.made_good = 0
        """Requests that got through at the second try, until a device counts them among its errors."""
        self._polls_to_prove: dict[str, int] = {}

    @property
    def is_credible(self) -> bool:
        """Its last few polls made sense, so what it says of its settings may be kept as the installer's."""
        return not any(self._polls_to_prove.values())

    def vouch(self, asset: str, made_sense: bool) -> None:
        left = self._polls_to_prove.get(asset, 0)
        self._polls_to_prove[asset] = max(left - 1, 0) if made_sense else _POLLS_TO_PROVE

    def service_of(self, address: int) -> str | None:
        block = self.block_of(address)
        return block[0] if block else None

    def block_of(self, address: int) -> tuple[str, int] | None:
        """Its service, and where its block begins. Between two blocks may lie another service's registers."""
        for name, service in self._services.items():
            for first, last in service.registers:
                if first <= address <= last:
                    return name, first
        return None

    async def read(self, function: int, address: int, count: int) -> list[int]:
        """`address` may be a coil's place."""
        function, address = on_the_wire(function, address)
        if address + count > 0x10000 or count > 125:
            raise Refused(f"{count} registers at {address} cannot be read in one request")
        service = self.service_of(address)
        if service is None:
            return await self._ask(self._bus.read, self._number, function, address, count)
        for number in self._candidates(service):
            try:
                words = await self._ask(self._bus.read, number, function, address, count)
            except Absent:
                continue
            self.found[service] = number
            return words
        raise NoService(say("it has no {service} service, for register {address:d}", service=service, address=address))

    async def has_service_for(self, span: range) -> bool:
        try:
            await self.read(3, span.start, len(span))
        except NoService:
            return False
        return True

    async def write(self, address: int, words: list[int]) -> None:
        service = self.service_of(address)
        if service and service not in self.found:
            await self.read(3, address, len(words))
        try:
            await self._ask(self._bus.write, self.found.get(service or "", self._number), address, words)
        except Absent as absent:
            if service is None:
                raise
            raise NoService(
                say(
                    "its {service} service rejected the write to register {address:d}", service=service, address=address
                )
            ) from absent

    async def write_single(self, address: int, word: int) -> None:
        await self._ask(self._bus.write_single, self._number, address, word)

    async def write_coil(self, address: int, on: bool) -> None:
        await self._ask(self._bus.write_coil, self._number, address, on)

    async def _ask(self, request: Callable[..., Awaitable[T]], *arguments: object) -> T:
        """Twice, if it was answering. A poll or command of many requests would seldom get through a poor link."""
        was_answering, self._answering = self._answering, True
        try:
            return await request(*arguments, self._pause_s)
        except Absent:
            raise
        except Silent as silence:
            self._answering = False
            if not was_answering or isinstance(silence, Unreachable):
                raise
        answer = await request(*arguments, self._pause_s)
        self._answering = True
        self.made_good += 1
        return answer

    def _candidates(self, service: str) -> list[int]:
        """Once found, a service is not looked for elsewhere: while it restarts, another might answer for it."""
        if (number := self._pinned.get(service, self.found.get(service))) is not None:
            return [number]
        return list(dict.fromkeys([self._number, *self._services[service].units]))
