"""The plant with all its emulated devices, running on real sockets."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from pymodbus.server import ModbusTcpServer

from controller.daemon.loop import period_for
from controller.errors import InputError
from controller.site.wiring import Endpoint
from drivers.device import DeviceError
from drivers.mqtt.link import Link
from drivers.profiles.schema import MqttProfile
from drivers.tasks import alongside
from sim.emulators.broker import embedded_broker
from sim.emulators.clock import PlantClock
from sim.emulators.modbus import ModbusEmulator
from sim.emulators.mqtt import MqttEmulator
from sim.emulators.port import Instruments, Port
from sim.emulators.wiring import is_loopback
from sim.plant.plant import Plant

OVERLOAD_S = 60.0
"""How long a live plant's inverters and engines ride through an overload."""
_BROKER_WAIT_S = 10.0
_ECHO_TOPIC = "gridkeeper-plant/echo"


class Rig:
    def __init__(self, plant: Plant, speed: float) -> None:
        site = plant.site
        self.plant = plant
        self.clock = PlantClock(plant, speed)
        self._broker = Endpoint(site.mqtt.host, site.mqtt.port)
        self._link = Link(*self._broker)
        self._echoed = asyncio.Event()
        self._link.listen(_ECHO_TOPIC, lambda *_: self._echoed.set())
        self._modbus: dict[Endpoint, list[ModbusEmulator]] = defaultdict(list)
        self._mqtt: list[MqttEmulator] = []
        # Instruments show nothing until the plant has taken a step.
        plant.step(1e-3)
        instruments = Instruments(plant)
        self._ports = [Port(instruments, asset, device) for asset in site.assets for device in asset.devices]
        for port in self._ports:
            if isinstance(profile := port.connection.spec, MqttProfile):
                self._mqtt.append(MqttEmulator(port, profile, self._link))
            else:
                self._modbus[port.connection.endpoint].append(ModbusEmulator(port, profile))
        for at in (*self._modbus, self._broker):
            if not is_loopback(at.host):
                remedy = "Use 127.0.0.1, or try the site with `gridkeeper demo`, which moves every device there."
                raise InputError(at, "the simulated plant serves on loopback only", remedy)

    @asynccontextmanager
    async def serving(self, own_broker: bool = True) -> AsyncIterator[None]:
        """Devices answer inside this block. Time passes only during `run`."""
        async with AsyncExitStack() as stack:
            for at, emulators in self._modbus.items():
                server = ModbusTcpServer([emulator.device() for emulator in emulators], address=at)
                try:
                    await server.serve_forever(background=True)
                except RuntimeError:
                    remedy = "Stop what is using that port, or change the device's address in the site file."
                    raise InputError(at, "the simulated device cannot listen here", remedy) from None
                stack.push_async_callback(server.shutdown)
            if own_broker:
                await stack.enter_async_context(embedded_broker(self._broker))
            if self._mqtt:
                await stack.enter_async_context(alongside(self._link.run()))
                await asyncio.wait_for(self._link.connected.wait(), _BROKER_WAIT_S)
            yield

    async def run(self, until: float) -> None:
        await self.clock.run(until, self._upkeep)

    async def _upkeep(self) -> None:
        # Sped up, a daemon's cycle can outlast a device's timer, so timers stretch by as much.
        grace_s = 3 * (period_for(self.clock.speed) - 1)
        for port in self._ports:
            port.revert_lapsed(grace_s)
        for emulator in self._mqtt:
            await emulator.report(self.plant.time)
        if self._mqtt and self.clock.speed > 1:
            await self._wait_for_broker()

    async def _wait_for_broker(self) -> None:
        """Hold the clock until the broker has caught up. Sped up, its milliseconds would be a meter's minutes."""
        self._echoed.clear()
        with suppress(DeviceError, TimeoutError):
            await self._link.publish(_ECHO_TOPIC, "", qos=0)
            async with asyncio.timeout(1):
                await self._echoed.wait()
