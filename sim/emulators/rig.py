"""The plant with all its emulated devices, running on real sockets."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from controller.daemon.clock import Pace
from controller.errors import InputError
from controller.site.endpoint import Endpoint, parse_endpoint
from drivers.device import DeviceError
from drivers.modbus.address import Address
from drivers.mqtt.link import Access, Link
from drivers.profiles.schema import MqttProfile, SparkMeterProfile, VoltronicProfile
from drivers.tasks import alongside
from sim.emulators.broker import embedded_broker
from sim.emulators.clock import PlantClock
from sim.emulators.deye import MAPS, Deye
from sim.emulators.direct import Wires
from sim.emulators.inverter import Inverter
from sim.emulators.modbus import emulated_bus, units_of
from sim.emulators.mqtt import MqttEmulator
from sim.emulators.port import Instruments, Port
from sim.emulators.sparkmeter import BaseStation, station_server
from sim.emulators.victron import Gx
from sim.emulators.wiring import is_loopback
from sim.plant.plant import Plant

OVERLOAD_S = 60.0
"""How long a live plant's inverters and engines ride through an overload."""
_BROKER_WAIT_S = 20.0
_DEVICES_PER_STREAM = 25
_ECHO_TOPIC = "gridkeeper-plant/echo"
_USE_DEMO = "Use tcp://127.0.0.1, or try the site with `gridkeeper demo`, which moves every device there."


class Rig:
    def __init__(self, plant: Plant, pace: Pace, speed: float | None, wires: Wires | None = None) -> None:
        """With `wires`, it serves on those in place of sockets."""
        site, self.wires = plant.site, wires
        self.plant, self.clock = plant, PlantClock(plant, pace, speed)
        self._broker_at, self._broker = Endpoint(site.mqtt.host, site.mqtt.port), AsyncExitStack()
        self.link = (wires.link if wires else Link)(Access(*self._broker_at))
        self._echoed = asyncio.Event()
        self.link.listen(_ECHO_TOPIC, lambda *_: self._echoed.set())
        # Instruments show nothing until the plant has taken a step.
        plant.step(1e-3)
        instruments = Instruments(plant)
        self.ports = [Port(instruments, asset, *wired) for asset in site.assets for wired in site.wired(asset)]
        self._buses: dict[Address, list[Port]] = defaultdict(list)
        self._mqtt: list[MqttEmulator] = []
        behind_stations: dict[str, list[Port]] = defaultdict(list)
        for port in self.ports:
            address = port.connection.address or ""
            if isinstance(port.profile, MqttProfile):
                self._mqtt.append(MqttEmulator(port, port.profile, self.link))
            elif isinstance(port.profile, SparkMeterProfile) and _is_plain_loopback(address):
                behind_stations[address].append(port)
            elif isinstance(port.profile, VoltronicProfile):
                remedy = "Try the site with `gridkeeper demo`, which puts a Growatt in its place."
                raise InputError(port.connection.where, "the simulated plant has no Voltronic inverter", remedy)
            elif (bus := port.connection.bus) and bus.scheme != "serial" and is_loopback(bus.host):
                self._buses[bus].append(port)
            else:
                raise InputError(port.connection.where, "the simulated plant cannot serve this", _USE_DEMO)
        if not is_loopback(self._broker_at.host):
            raise InputError(self._broker_at, "the simulated plant serves on loopback only", _USE_DEMO)
        self.stations = {address: BaseStation(plant, ports) for address, ports in behind_stations.items()}
        self.has_mqtt_devices = bool(self._mqtt)
        self.broker_is_up = True
        self._inverters = {at: _makers_emulators(plant, ports) for at, ports in self._buses.items()}
        self.inverters = [inverter for own in self._inverters.values() for inverter in own]
        for inverter in self.inverters:
            inverter.act()

    @asynccontextmanager
    async def serving(self, own_broker: bool = True) -> AsyncIterator[None]:
        """Devices answer inside this block. Time passes only during `run`."""
        async with AsyncExitStack() as stack:
            for at, ports in self._buses.items():
                served = ports, self.clock.pace.timeout_s, self._inverters[at]
                if self.wires:
                    self.wires.units[at] = units_of(*served)
                else:
                    await stack.enter_async_context(emulated_bus(at, *served))
            for address, station in self.stations.items():
                if self.wires:
                    self.wires.stations[address] = station
                else:
                    await stack.enter_async_context(station_server(parse_endpoint(address, 80), station))
            stack.push_async_callback(self.stop_broker)
            if own_broker:
                await self.start_broker()
            if self._mqtt:
                await stack.enter_async_context(alongside(self.link.run()))
                await asyncio.wait_for(self.link.connected.wait(), _BROKER_WAIT_S)
            yield

    async def start_broker(self) -> None:
        self.broker_is_up = True
        if self.wires:
            self.wires.set_broker(True)
            self._broker.callback(self.wires.set_broker, False)
        else:
            await self._broker.enter_async_context(embedded_broker(self._broker_at))

    async def stop_broker(self) -> None:
        self.broker_is_up = False
        await self._broker.aclose()

    async def run(self, until: float, before_step: Callable[[], Awaitable[None]] | None = None) -> None:
        async def before() -> None:
            if before_step:
                await before_step()
                await self._wait_for_broker()

        await self.clock.run(until, before, self._upkeep)

    async def _upkeep(self) -> None:
        # Sped up, a daemon's cycle can outlast a device's timer, so timers stretch by as much.
        grace_s = 3 * (self.clock.pace.period_s - 1)
        for port in self.ports:
            port.revert_lapsed(grace_s)
        for inverter in self.inverters:
            inverter.act()
        for station in self.stations.values():
            station.act()
        # Over a socket, many devices' reports go out side by side, and do not each wait for the one before.
        if (streams := len(self._mqtt) // _DEVICES_PER_STREAM) > 1 and not self.wires:
            await asyncio.gather(*(self._report(self._mqtt[first::streams]) for first in range(streams)))
        else:
            await self._report(self._mqtt)
        await self._wait_for_broker()

    async def _report(self, emulators: list[MqttEmulator]) -> None:
        for emulator in emulators:
            await emulator.report(self.plant.time)

    async def _wait_for_broker(self) -> None:
        """Hold the clock until the broker has caught up. Sped up, its milliseconds would be a meter's minutes."""
        if self._mqtt and self.clock.speed != 1 and not self.wires:
            self._echoed.clear()
            with suppress(DeviceError, TimeoutError):
                await self.link.publish(_ECHO_TOPIC, "", qos=0)
                async with asyncio.timeout(1):
                    await self._echoed.wait()


def _is_plain_loopback(url: str) -> bool:
    return url.startswith("http://") and is_loopback(parse_endpoint(url, 80).host)


def _makers_emulators(plant: Plant, ports: list[Port]) -> list[Inverter]:
    """One for each GX or Deye on a bus. A profile of the user's own that extends theirs is served by them too."""
    found: dict[tuple[str, int], list[Port]] = defaultdict(list)
    for port in ports:
        for name in (port.connection.profile, port.profile.extends):
            if name == "victron-gx" or name in MAPS:
                found[name, 0 if name == "victron-gx" else port.connection.unit].append(port)
                break
    return [
        Gx(plant, own, own[0].connection.unit) if name == "victron-gx" else Deye(plant, own, unit, name)
        for (name, unit), own in found.items()
    ]
