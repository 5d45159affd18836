"""Software in the loop: the real daemon against the emulated plant, over loopback sockets."""

import asyncio

from controller.cycle.controller import Controller
from controller.daemon.loop import Daemon
from controller.forecast.history import Slots
from controller.site.settings import StrategyName
from controller.strategies.registry import STRATEGIES
from drivers.tasks import alongside
from sim.backtest.market import publish_prices
from sim.backtest.setting import Setting
from sim.emulators.rig import OVERLOAD_S, Rig
from sim.plant.plant import Plant
from sim.plant.world import World


class Sil:
    """The setting's site must be wired to loopback addresses."""

    def __init__(self, setting: Setting, strategy: StrategyName, speed: float) -> None:
        site = setting.site
        world = World(site, setting.series)
        self.plant = Plant(site, world, setting.start, OVERLOAD_S)
        self.rig = Rig(self.plant, speed)
        lookahead = setting.lookahead(world, setting.start, Slots())
        self.daemon = Daemon(Controller(site, STRATEGIES[strategy](site, lookahead)), strategy, self.rig.clock)
        self.daemon.listeners.append(lambda cycle: publish_prices(world, lookahead, cycle.state.time))
        publish_prices(world, lookahead, setting.start)

    async def run(self, until: float, stop: asyncio.Event | None = None, own_broker: bool = True) -> None:
        stop = stop or asyncio.Event()
        cycling = asyncio.Event()
        self.daemon.listeners.append(lambda _: cycling.set())

        async def play() -> None:
            await cycling.wait()
            await self.rig.run(until)
            stop.set()

        async with self.rig.serving(own_broker), alongside(play()):
            await self.daemon.run(stop)
