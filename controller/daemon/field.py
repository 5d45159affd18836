"""All of a site's devices. Each works in a task of its own, so none can hold up the cycle or another."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Coroutine, Mapping, Sequence
from functools import partial
from itertools import cycle, islice
from typing import Any

import numpy as np

from controller.arrays import Flags
from controller.components.engine.phases import SIGNALLED
from controller.cycle.levers import lever_values
from controller.daemon.clock import Clock
from controller.daemon.connections import REAL, Connections, Transports
from controller.data.decision import Commands
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.site.model import Site
from controller.site.wiring import Asset, Connection
from controller.units import DAY_S
from drivers.device import Device, nowhere
from drivers.loans import Account
from drivers.mqtt.device import MqttDevice
from drivers.mqtt.link import Link
from drivers.points import UPPER_LIMITS, Lever, Point
from drivers.profiles.schema import AnyProfile
from drivers.reading import MISSING, Reading
from drivers.sayings import say
from drivers.tasks import end

METERS_PER_S = 200
"""The most customers' meters that are sent a command each second."""
_METERS_CHECKED = 200
_ASKED_PER_S, _ALL_ASKED_WITHIN_S = 100, 10.0
"""Every meter has questions at a start. Asked all at once, a thousand of them would take up a whole cycle."""
_LEAST_WAIT_S, _MOST_WAIT_S = 20.0, 90.0
"""A GX brings its services up within the first. A device that reports seldom gets longer, up to the second."""


class Field:
    def __init__(
        self,
        site: Site,
        link: Link,
        clock: Clock,
        memory: Memory,
        tasks: asyncio.TaskGroup,
        commit: Callable[[str], Awaitable[bool]] = lambda _: nowhere(),
        transports: Transports = REAL,
    ) -> None:
        """`commit` puts one device's account on the disk."""
        self._site, self._link, self._clock, self._memory, self._tasks = site, link, clock, memory, tasks
        self._connections = Connections(link, clock, memory.writes, transports)
        self._commit = commit
        self.account_of: dict[Device, str] = {}
        self._wired = {
            asset.name: [(connection, self._open(asset, connection, spec)) for connection, spec in site.wired(asset)]
            for asset in site.assets
        }
        self._others = [asset.name for asset in site.assets if asset.role != "customer"]
        self.devices = [device for name in self._others for _, device in self._wired[name]]
        self.meters = [device for meter in site.meters for _, device in self._wired[meter.name]]
        self._shedders = [self.holder(m.name, Lever.LIMIT) or self.holder(m.name, Lever.SWITCH) for m in site.meters]
        self._refusals: dict[str, bool] = {}
        self._polled_meters = [m for m in self.meters if not isinstance(m, MqttDevice) or m.needs_asking]
        self._first_picture = FirstPicture(site, {name: [d for _, d in self._wired[name]] for name in self._others})
        self._handed_back: dict[Device, set[Lever]] = {}
        self._busy: dict[tuple[object, str], asyncio.Task[None]] = {}
        self._rota = cycle(self.meters)
        self._queue: dict[Device, None] = {}
        self._read_at: float | None = None
        self._limit_kw = np.full(len(site.meters), np.nan)
        if "wanted_kwh" in memory.counters:
            self._adopt_limits()
            if not memory.site_as_run:
                self._adopt_unrecorded()

    async def poll(self, wait_s: float) -> None:
        """Ask every device at once, and wait this many real seconds at most. A late answer serves a later cycle."""
        asked = self._ask(self.devices)
        meters_per_s = max(_ASKED_PER_S, len(self._polled_meters) / _ALL_ASKED_WITHIN_S)
        self._ask(self._polled_meters, most=round(meters_per_s * self._clock.pace.period_s))
        if awaited := [task for device, task in asked.items() if not device.fault]:
            await asyncio.wait(awaited, timeout=wait_s)

    def snapshot(self) -> Snapshot:
        pace, now = self._clock.pace, self._clock.monotonic()
        elapsed_s, self._read_at = now - (now if self._read_at is None else self._read_at), now
        self._age_budgets(elapsed_s)
        readings = {name: self._readings(name) for name in self._others}
        drawn = [self._drawn(meter.name) for meter in self._site.meters]
        meter_kw, age_s = np.array([r.good for r in drawn], dtype=float), np.array([r.age_s for r in drawn])
        undelivered = frozenset(unit.name for unit in self._site.generators if not self._is_delivered(unit.name))
        return Snapshot(
            self._clock.now(),
            elapsed_s,
            pace.period_s,
            pace.reaction_s,
            readings,
            meter_kw,
            age_s,
            undelivered=undelivered,
            awaits_devices=self._first_picture.is_awaited(elapsed_s),
            meter_in_reach=np.array([device is not None and device.in_reach for device in self._shedders], dtype=bool),
            meter_refuses_limit=self._refusing_limits(),
        )

    def news(self) -> list[str]:
        """Why limits cannot be used. Each reason is given once."""
        news = [why for why, is_told in self._refusals.items() if not is_told]
        self._refusals |= dict.fromkeys(news, True)
        return [say("customers are switched off in turns, and not limited, because {why}", why=why) for why in news]

    def request(self, commands: Commands) -> None:
        """Tell each device what is wanted of it. Nothing is sent yet."""
        for asset, lever, value in lever_values(self._site, commands):
            if (device := self.holder(asset, lever)) and lever not in self._handed_back.get(device, ()):
                device.want(lever, value)
        limit_kw = commands.meter_limit_kw
        changed = np.flatnonzero(limit_kw != self._limit_kw)
        # Those who must give way are told before those who may take more.
        for index in changed[np.argsort(~(limit_kw < self._limit_kw)[changed], kind="stable")]:
            if (found := self._meter_lever(index, float(limit_kw[index]))) and found[0] not in self._handed_back:
                device, lever, value = found
                # Somebody has switched this customer off, and a limit of ours must not switch them on.
                off_by_others = device.reading(Point.SWITCHED).good == 0 and not device.commands(lever)
                device.want(lever, None if off_by_others else value)
                if device.due():
                    self._queue[device] = None
        self._limit_kw = limit_kw

    def hand_back(
        self, devices: Collection[Device], but_engines: Collection[Device | None], for_good: bool = False
    ) -> None:
        """Leaves these devices' levers, except the start of those in `but_engines`. `for_good` lifts fallbacks too."""
        spared, meters = set(but_engines), set(self.meters)
        for device in devices:
            done = self._handed_back.setdefault(device, set())
            levers = [lever for lever in device.profile.levers if lever is not Lever.RUN or device not in spared]
            device.hand_back([lever for lever in levers if lever not in done], for_good)
            done.update(levers)
            if device in meters and self.owes(device):
                self._queue[device] = None

    def fall_back(self, devices: Collection[Device]) -> None:
        """Leaves only the limits that protect the plant, each at its fallback."""
        for device in devices:
            if device.context.fallback_kw is not None and Lever.LIMIT in device.profile.levers:
                device.hand_back([Lever.LIMIT])
                self._handed_back.setdefault(device, set()).add(Lever.LIMIT)

    def owes(self, device: Device) -> bool:
        """Whether any lever that is being handed back has yet to be."""
        return not all(map(device.is_handed_back, self._handed_back.get(device, ())))

    def serving(self, pairs: Collection[tuple[str, str]]) -> list[Device]:
        """The devices with these accounts and assets."""
        return [d for name, own in self._wired.items() for _, d in own if (self.account_of[d], name) in pairs]

    def wired(self, asset: str) -> list[tuple[Connection, Device]]:
        return self._wired[asset]

    def holder(self, asset: str, lever: Lever) -> Device | None:
        return next((device for _, device in self._wired[asset] if lever in device.profile.levers), None)

    def send(self) -> None:
        """Start sending whatever has changed or needs repeating."""
        self._queue |= dict.fromkeys(m for m in islice(self._rota, min(_METERS_CHECKED, len(self.meters))) if m.due())
        meters = list(islice(self._queue, round(METERS_PER_S * self._clock.pace.period_s)))
        for device in (*self.devices, *meters):
            if (device, "flush") not in self._busy:
                self._queue.pop(device, None)
                if device.due():
                    self._start(device, "flush", device.flush())
        for tariffs in self._connections.tariffs:
            if (tariffs, "flush") not in self._busy and tariffs.due():
                self._start(tariffs, "flush", tariffs.flush())

    async def settle(self, wait_s: float) -> None:
        """Wait for the exchanges that are under way."""
        if self._busy:
            await asyncio.wait(self._busy.values(), timeout=wait_s)

    async def close(self) -> None:
        await end(self._busy.values())
        await self._connections.close()

    def _open(self, asset: Asset, connection: Connection, spec: AnyProfile) -> Device:
        key = connection.account
        account = self._memory.accounts.setdefault(key, Account())
        # With two engines behind one gateway, neither may be looked for at the other's unit.
        engines = [unit for unit in self._site.generators if any(d.spec.services for d in unit.devices)]
        pinned = {"generator": connection.unit} if len(engines) > 1 and asset.role == "generator" else {}
        commit, fallback_kw = partial(self._commit, key), self._site.fallback_kw(asset)
        device = self._connections.device(asset, connection, spec, account, commit, pinned, fallback_kw)
        self.account_of[device] = key
        return device

    def _is_delivered(self, engine: str) -> bool:
        starter = self.holder(engine, Lever.RUN)
        return starter is None or starter.order_is_delivered

    def _adopt_unrecorded(self) -> None:
        """The first release kept no accounts, so any limit or setpoint of its may still stand."""
        for device in self.devices:
            for lever in device.profile.levers.keys() & {Lever.LIMIT, Lever.SETPOINT, Lever.GRID_SETPOINT}:
                if not device.commands(lever) and device.profile.levers[lever].release:
                    device.account.commanded.append(lever)
        for unit in self._site.generators:
            engine, starter = self._memory.engines.get(unit.name), self.holder(unit.name, Lever.RUN)
            if starter and engine and engine.phase in SIGNALLED and not starter.commands(Lever.RUN):
                starter.account.commanded.append(Lever.RUN)

    def _adopt_limits(self) -> None:
        """After a restart customers keep the limits that they had, and nothing is sent for its own sake."""
        self._limit_kw = self._memory.limits_kw(self._site.meters)
        for index, limit_kw in enumerate(self._limit_kw.tolist()):
            if found := self._meter_lever(index, limit_kw):
                device, lever, value = found
                (device.want if value is None else device.adopt)(lever, value)

    def _meter_lever(self, index: int, limit_kw: float) -> tuple[Device, Lever, float | None] | None:
        if (device := self._shedders[index]) is None:
            return None
        if Lever.LIMIT in device.profile.levers:
            return device, Lever.LIMIT, None if limit_kw == np.inf else limit_kw
        return device, Lever.SWITCH, None if limit_kw > 0 else 0.0

    def _refusing_limits(self) -> Flags:
        refusing = np.zeros(len(self._shedders), dtype=bool)
        for index in np.flatnonzero((self._limit_kw > 0) & (self._limit_kw < np.inf)).tolist():
            device = self._shedders[index]
            if device and Lever.LIMIT in device.levers and (why := device.limit_refusal):
                refusing[index] = True
                self._refusals.setdefault(why, False)
        return refusing

    def _readings(self, asset: str) -> dict[Point, Reading]:
        merged: dict[Point, Reading] = {}
        for connection, device in self._wired[asset]:
            for point, reading in device.readings().items():
                known = merged.get(point, MISSING).good
                is_lower = point in UPPER_LIMITS and reading.good is not None and reading.good < (known or 0.0)
                if known is None or is_lower:
                    merged[point] = _signed(connection, reading) if point is Point.POWER else reading
        return merged

    def _drawn(self, meter: str) -> Reading:
        for connection, device in self._wired[meter]:
            # A meter that cannot be told anything is as good as unheard, however fresh its last report.
            cut_off = isinstance(device, MqttDevice) and not self._link.connected.is_set()
            if not cut_off and (reading := device.reading(Point.POWER)).good is not None:
                return _signed(connection, reading)
        return MISSING

    def _age_budgets(self, elapsed_s: float) -> None:
        for account in self._memory.accounts.values():
            if account.flash_ages_s:
                account.age(elapsed_s)
        writes = self._memory.writes
        writes["age_s"] = writes.get("age_s", 0.0) + elapsed_s
        if writes["age_s"] >= DAY_S:
            writes.clear()

    def _ask(self, devices: list[Device], most: int | None = None) -> dict[Device, asyncio.Task[None]]:
        due = (device for device in devices if device.poll_due() and (device, "poll") not in self._busy)
        return {device: self._start(device, "poll", device.poll()) for device in islice(due, most)}

    def _start(self, device: object, job: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._busy[device, job] = self._tasks.create_task(work)
        task.add_done_callback(lambda _: self._busy.pop((device, job)))
        return task


def _signed(connection: Connection, power: Reading) -> Reading:
    return power._replace(value=-power.value) if connection.reversed and power.value else power


class FirstPicture:
    """Protects against a start that is called for only because some device has not been heard yet.

    Devices come up in any order, and a gateway may tell of its generator before its battery. So from the moment that an
    engine is first heard, the rest of the plant gets a little time to report too.
    """

    def __init__(self, site: Site, devices: Mapping[str, Sequence[Device]]) -> None:
        """`devices` are by asset."""
        self._devices, self._engines = devices, site.generators
        others = (*site.sources, *site.batteries, *site.loads, *site.tanks, *filter(None, [site.grid]))
        self._awaited = [asset for asset in others if any(device.profile.points for device in devices[asset.name])]
        self._waited_s = 0.0

    def is_awaited(self, elapsed_s: float) -> bool:
        """Ask once a cycle. Once it is false, it stays so."""
        if not self._awaited:
            return False
        if self._waited_s or any(map(self._can_be_started, self._engines)):
            self._waited_s += max(elapsed_s, 1e-3)
        self._awaited = [a for a in self._awaited if self._waited_s < self._wait_s(a) and not self._has_answered(a)]
        return bool(self._awaited and self._engines)

    def _can_be_started(self, engine: Asset) -> bool:
        panels = [device for device in self._devices[engine.name] if Point.AUTO in device.profile.points]
        return not panels or any(panel.reading(Point.AUTO).good is not None for panel in panels)

    def _wait_s(self, asset: Asset) -> float:
        slowest_s = max(device.profile.stale_after_s for device in self._devices[asset.name])
        return min(max(slowest_s, _LEAST_WAIT_S), _MOST_WAIT_S)

    def _has_answered(self, asset: Asset) -> bool:
        """Of a battery its charge is needed. For the others a failure is an answer too: they may have no power."""
        devices = self._devices[asset.name]
        if asset.role == "battery" and asset.reports(Point.SOC):
            return any(device.reading(Point.SOC).good is not None for device in devices)
        readings = (reading for device in devices for reading in device.readings().values())
        return any(reading.good is not None for reading in readings) or all(device.fault for device in devices)
