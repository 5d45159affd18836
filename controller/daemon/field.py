"""All of a site's devices. Each works in a task of its own, so none can hold up the cycle or another."""

import asyncio
from collections.abc import Coroutine
from typing import Any

import numpy as np

from controller.cycle.decision import Commands
from controller.cycle.snapshot import Snapshot
from controller.daemon.clock import Clock
from controller.site.model import Site
from controller.site.wiring import Asset, Connection, Endpoint
from drivers.device import Device
from drivers.modbus.bus import Bus
from drivers.modbus.device import ModbusDevice
from drivers.mqtt.device import MqttDevice
from drivers.mqtt.link import Link
from drivers.points import Lever, Point
from drivers.profiles.schema import MqttProfile
from drivers.reading import MISSING, Reading
from drivers.tasks import end


class Field:
    def __init__(self, site: Site, clock: Clock, tasks: asyncio.TaskGroup) -> None:
        self._site, self._clock, self._tasks = site, clock, tasks
        self._buses: dict[Endpoint, Bus] = {}
        self._link: Link | None = None
        self._wired = {asset.name: [(c, self._connect(asset, c)) for c in asset.devices] for asset in site.assets}
        self.devices = [device for pairs in self._wired.values() for _, device in pairs]
        self._polled = [device for device in self.devices if isinstance(device, ModbusDevice)]
        self._busy: dict[tuple[Device | Link, str], asyncio.Task[None]] = {}
        self._meter_limit_kw = np.full(len(site.meters), np.nan)
        self._pending: set[Device] = set()
        if self._link:
            self._start(self._link, "run", self._link.run())

    async def poll(self, wait_s: float) -> None:
        """Ask every device at once, and wait this many real seconds at most. A late answer serves a later cycle."""
        asked = [self._start(d, "poll", d.poll()) for d in self._polled if (d, "poll") not in self._busy]
        if asked:
            await asyncio.wait(asked, timeout=wait_s)

    def snapshot(self, step_s: float, reaction_s: float) -> Snapshot:
        site = self._site
        others = site.assets[: len(site.assets) - len(site.meters)]
        readings = {asset.name: self._readings(asset.name, reaction_s) for asset in others}
        drawn = [self._readings(meter.name, reaction_s).get(Point.POWER, MISSING) for meter in site.meters]
        meter_kw, age_s = np.array([r.good for r in drawn], dtype=float), np.array([r.age_s for r in drawn])
        return Snapshot(self._clock.now(), step_s, reaction_s, readings, meter_kw, age_s)

    def write(self, commands: Commands) -> None:
        """Start sending whatever has changed or needs repeating."""
        for asset, lever, value in commands.levers(self._site):
            self._want(asset, lever, value)
        for index in np.flatnonzero(commands.meter_limit_kw != self._meter_limit_kw):
            limit_kw = float(commands.meter_limit_kw[index])
            self._want(self._site.meters[index].name, Lever.LIMIT, None if limit_kw == np.inf else limit_kw)
        self._meter_limit_kw = commands.meter_limit_kw
        self._pending = {device for device in self._pending if device.due()}
        for device in self._pending:
            if (device, "flush") not in self._busy:
                self._start(device, "flush", device.flush())

    async def close(self, wait_s: float) -> None:
        """Let writes finish, then hang up."""
        if writes := [task for (_, job), task in self._busy.items() if job == "flush"]:
            await asyncio.wait(writes, timeout=wait_s)
        await end(self._busy.values())
        for bus in self._buses.values():
            bus.close()

    def _connect(self, asset: Asset, connection: Connection) -> Device:
        name = asset.name if len(asset.devices) == 1 else f"{asset.name}/{connection.profile}"
        profile, monotonic = connection.spec, self._clock.monotonic
        if isinstance(profile, MqttProfile):
            self._link = self._link or Link(self._site.mqtt.host, self._site.mqtt.port)
            return MqttDevice(name, profile, monotonic, self._link, connection.topic or "")
        if connection.endpoint not in self._buses:
            self._buses[connection.endpoint] = Bus(*connection.endpoint)
        return ModbusDevice(
            name, profile, monotonic, self._buses[connection.endpoint], connection.unit, asset.rating_kw
        )

    def _readings(self, asset: str, grace_s: float) -> dict[Point, Reading]:
        merged: dict[Point, Reading] = {}
        for connection, device in self._wired[asset]:
            for point, reading in device.readings(grace_s).items():
                if point not in merged or merged[point].good is None:
                    flip = connection.reversed and point is Point.POWER and reading.value
                    merged[point] = reading._replace(value=-(reading.value or 0.0)) if flip else reading
        return merged

    def _want(self, asset: str, lever: Lever, value: float | None) -> None:
        for _, device in self._wired[asset]:
            if lever in device.profile.levers:
                device.want(lever, value)
                self._pending.add(device)
                return

    def _start(self, owner: Device | Link, job: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._busy[owner, job] = self._tasks.create_task(work)
        task.add_done_callback(lambda _: self._busy.pop((owner, job)))
        return task
