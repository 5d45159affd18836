"""Software in the loop: the real daemon against the emulated plant, over loopback sockets."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from shutil import copytree, rmtree
from tempfile import TemporaryDirectory

from controller.daemon.clock import Pace
from controller.daemon.loop import Daemon
from controller.daemon.record import Cycle
from controller.data.memory import Phase
from controller.forecast.history import Slots
from controller.store.store import Store
from drivers.tasks import alongside
from sim.backtest.market import publish_prices
from sim.backtest.setting import Setting
from sim.emulators.direct import Wires
from sim.emulators.rig import OVERLOAD_S, Rig
from sim.plant.plant import Plant
from sim.plant.world import World


class Sil:
    """The setting's site must be wired to loopback. With no `speed`, it runs as fast as it can."""

    daemon: Daemon

    def __init__(
        self,
        setting: Setting,
        pace: Pace,
        speed: float | None = None,
        prepare: Callable[[Plant], None] | None = None,
        wires: Wires | None = None,
    ) -> None:
        self.setting, self.show_plans = setting, speed is not None
        self.plant = Plant(setting.site, World(setting.site, setting.series), setting.start, OVERLOAD_S)
        if prepare:
            prepare(self.plant)
        self.rig = Rig(self.plant, pace, speed, wires)
        self.on_start: list[Callable[[Daemon], None]] = []
        self._running: AsyncExitStack | None = None
        self._stop, self._first = asyncio.Event(), True
        self._task: asyncio.Task[None] | None = None
        self._cycled, self._cycled_at = asyncio.Event(), 0.0

    @asynccontextmanager
    async def running(self, own_broker: bool = True) -> AsyncIterator[None]:
        """Inside this block the daemon cycles, and time passes during `play`."""
        with TemporaryDirectory(prefix="gridkeeper-") as folder:
            self._folder = Path(folder)
            async with self.rig.serving(own_broker):
                try:
                    await self.start_daemon()
                    yield
                finally:
                    await self.stop_daemon()

    async def play(self, until: float) -> None:
        await self.rig.run(until, self._wait_for_cycle if self.rig.clock.waits_for_cycles else None)

    async def start_daemon(self) -> None:
        """It knows the series' history, and whatever an earlier daemon stored."""
        setting, stop, store = self.setting, asyncio.Event(), Store(self._folder)
        self._stop = stop
        self._running, self._task = AsyncExitStack(), None
        self._running.push_async_callback(store.close)
        known = setting.knowledge(self.plant.world, setting.start, Slots())
        publish_prices(self.plant.world, known, self.plant.time)
        self.daemon = await Daemon.open(setting.site, known, self.rig.clock, store)
        self.daemon.show_plans = self.show_plans
        if self.rig.wires:
            self.daemon.transports = self.rig.wires.transports
        self.daemon.listeners.append(self._after_cycle)
        # An engine that the plant was prepared with is running on this daemon's order.
        for unit in self.plant.generators if self._first else ():
            if unit.wanted:
                engine = self.daemon.controller.memory.engines[unit.spec.name]
                engine.phase, engine.for_s = Phase.LOADED, 0.0
        self._first = False
        for hook in self.on_start:
            hook(self.daemon)
        task = self._task = await self._running.enter_async_context(alongside(self.daemon.run(stop)))
        self._running.push_async_callback(asyncio.wait, [task])
        self._running.callback(stop.set)
        task.add_done_callback(lambda _: self._cycled.set())
        self._cycled.clear()
        await self._cycled.wait()
        await self.wait_for_links()

    async def stop_daemon(self, hand_back: bool = False) -> None:
        """As for a restart, or else for good. Handing back takes a little of the plant's time."""
        if hand_back and self._running and self._task:
            self._stop.set()
            while not self._task.done():
                await self.play(self.plant.time + self.rig.clock.pace.period_s)
        if running := self._running:
            self._running, self.daemon.hands_back = None, False
            await running.aclose()

    async def kill_daemon(self) -> None:
        """As kill -9 does: the store is left as it was after its last write."""
        with TemporaryDirectory(prefix="gridkeeper-") as kept:
            copytree(self._folder, kept, dirs_exist_ok=True)
            await self.stop_daemon()
            rmtree(self._folder)
            copytree(kept, self._folder)

    @property
    def daemon_runs(self) -> bool:
        return self._running is not None

    async def wait_for_links(self) -> None:
        """Connecting takes real time, in which a fast plant would live through minutes."""
        links = [self.rig.link, self.daemon.link] if self.daemon_runs else [self.rig.link]
        for link in links if self.rig.has_mqtt_devices and self.rig.broker_is_up else ():
            await asyncio.wait_for(link.connected.wait(), 30)

    def _after_cycle(self, cycle: Cycle) -> None:
        publish_prices(self.plant.world, self.daemon.controller.known, self.plant.time)
        if self.plant.attendants:
            self.plant.ask({request.generator: request.action for request in cycle.commands.requests})
        self._cycled_at = self.plant.time
        self._cycled.set()

    async def _wait_for_cycle(self) -> None:
        while self._running and self._task and not self._task.done() and self._cycled_at < self.plant.time:
            self._cycled.clear()
            await self._cycled.wait()
        if self._running:
            await self.daemon.field.settle(wait_s=5)
            await self.daemon.solver.settle()
