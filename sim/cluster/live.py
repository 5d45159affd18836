"""A cluster's plants on real sockets, each with a daemon of its own."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial

from controller.daemon.clock import Pace
from controller.service.sharing import share
from controller.site.broker import SharedBroker
from controller.site.endpoint import Endpoint
from sim.cluster.backtest import ClusterSetting
from sim.cluster.lines import SimLines
from sim.emulators.broker import embedded_broker
from sim.emulators.sil import Sil
from sim.emulators.wiring import LOOPBACK, free_ports, on_free_ports
from sim.plant.plant import Plant


def cluster_on_free_ports(setting: ClusterSetting) -> ClusterSetting:
    with free_ports() as free:
        sites = {name: on_free_ports(each.site, free) for name, each in setting.settings.items()}
        file = setting.cluster.file.model_copy(update={"mqtt": SharedBroker(host=LOOPBACK, port=next(free))})
    settings = {name: replace(each, site=sites[name]) for name, each in setting.settings.items()}
    return ClusterSetting(replace(setting.cluster, file=file, sites=sites), settings)


async def in_step(
    lines: SimLines, plant: Plant, period_s: float, players: Iterable[Callable[[float], Awaitable[None]]], until: float
) -> None:
    """Each player takes its own plant to a given time."""
    while plant.time < until - 1e-2:
        lines.settle()
        next_time = plant.time + period_s
        await asyncio.gather(*(play(next_time) for play in players))


class ClusterSil:
    def __init__(
        self,
        setting: ClusterSetting,
        pace: Pace,
        speed: float | None = None,
        prepare: Callable[[Plant], None] | None = None,
    ) -> None:
        self.cluster, self._pace = setting.cluster, pace
        self.sils: Mapping[str, Sil] = {
            name: Sil(each, pace, speed, prepare) for name, each in setting.settings.items()
        }
        self.lines = SimLines(self.cluster.file.lines, {name: sil.plant for name, sil in self.sils.items()})
        self.lead, self._broker = self.sils[self.cluster.coordinator], AsyncExitStack()
        for sil in self.sils.values():
            sil.on_start.append(lambda daemon: daemon.companions.append(partial(share, self.cluster)))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            stack.push_async_callback(self.stop_broker)
            await self.start_broker()
            for sil in self.sils.values():
                await stack.enter_async_context(sil.running(own_broker=sil.rig.has_mqtt_devices))
            yield

    async def start_broker(self) -> None:
        at = self.cluster.file.mqtt
        await self._broker.enter_async_context(embedded_broker(Endpoint(at.host, at.port)))

    async def stop_broker(self) -> None:
        await self._broker.aclose()

    async def play(self, until: float) -> None:
        await in_step(self.lines, self.lead.plant, self._pace.period_s, [sil.play for sil in self.sils.values()], until)
