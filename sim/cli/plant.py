"""`plant`."""

import asyncio
import logging
import time
from contextlib import AsyncExitStack
from math import inf

from controller.cli.output import console, errors, start_logging
from controller.errors import InputError
from controller.service.process import stop_on_signal
from controller.site.endpoint import Endpoint
from controller.units import HOUR_S
from sim.backtest.setting import Setting
from sim.cli.ending import print_records, until_stopped
from sim.cli.loading import load_either
from sim.cli.view import print_events
from sim.cluster.backtest import ClusterSetting
from sim.cluster.lines import SimLines
from sim.cluster.live import in_step
from sim.emulators.broker import embedded_broker
from sim.emulators.clock import sped_up
from sim.emulators.rig import OVERLOAD_S, Rig
from sim.plant.plant import Plant
from sim.plant.world import World


def run_plant(site: str, speed: float, hours: float | None, as_json: bool) -> None:
    loaded = load_either(site)
    settings = [loaded] if isinstance(loaded, Setting) else list(loaded.settings.values())
    if not all(any(asset.devices for asset in setting.site.assets) for setting in settings):
        raise InputError(site, "names no devices to serve", "Add `devices:` to each asset, or use `gridkeeper demo`.")
    start_logging(logging.WARNING)

    async def serve() -> list[Plant]:
        # They start at the present time, which is the time of any daemon that connects.
        stop, start, pace = stop_on_signal(), time.time(), sped_up(speed)
        plants = [Plant(each.site, World(each.site, each.series), start, OVERLOAD_S) for each in settings]
        rigs, until = [Rig(plant, pace, speed) for plant in plants], start + hours * HOUR_S if hours else inf
        async with AsyncExitStack() as stack:
            for rig in rigs:
                print_events(rig.plant, errors if as_json else console)
                await stack.enter_async_context(rig.serving())
            if isinstance(loaded, ClusterSetting):
                file = loaded.cluster.file
                await stack.enter_async_context(embedded_broker(Endpoint(file.mqtt.host, file.mqtt.port)))
                lines = SimLines(file.lines, {plant.site.name: plant for plant in plants})
                work = in_step(lines, plants[0], pace.period_s / 2, [rig.run for rig in rigs], until)
            else:
                work = rigs[0].run(until)
            names = ", ".join(plant.site.name for plant in plants)
            errors.print(f"Serving the simulated plant of {names}. Ctrl-C stops it.")
            await until_stopped(work, stop)
        return plants

    print_records(asyncio.run(serve()), as_json)
