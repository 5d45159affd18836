"""`demo` and `plant`: the commands that run on sockets."""

import asyncio
import logging
import time
from contextlib import AsyncExitStack
from dataclasses import replace
from math import inf

from controller.cli.options import DEFAULT_HTTP, http_endpoint, strategy_name
from controller.cli.output import console, errors, print_json, start_logging
from controller.daemon.service import stop_on_signal
from controller.errors import InputError
from controller.site.fields import HOUR_S
from controller.site.wiring import Endpoint
from controller.web.server import serving
from drivers.tasks import alongside
from sim.cli.backtests import load_setting
from sim.cli.totals import summary, totals_table
from sim.cli.view import print_events, watch
from sim.emulators.rig import OVERLOAD_S, Rig
from sim.emulators.sil import Sil
from sim.emulators.wiring import LOOPBACK, on_free_ports
from sim.plant.plant import Plant
from sim.plant.world import World


def run_demo(
    site: str, http: str | None, speed: float, strategy: str | None, hours: float | None, as_json: bool
) -> None:
    setting = load_setting(site)
    name, at = strategy_name(strategy, setting.site.control.strategy), http_endpoint(http or DEFAULT_HTTP)
    start_logging(logging.WARNING)

    async def demo() -> Plant:
        stop = stop_on_signal()
        sil = Sil(replace(setting, site=on_free_ports(setting.site)), name, speed)
        async with AsyncExitStack() as stack:
            try:
                address = await stack.enter_async_context(serving(sil.daemon, at))
            except InputError:
                if http:
                    raise
                address = await stack.enter_async_context(serving(sil.daemon, Endpoint(LOOPBACK, 0)))
            errors.print(f"Simulating {setting.site.name} at {speed:g} times real speed. Ctrl-C stops it.")
            errors.print(f"Open http://{address}")
            stack.enter_context(watch(sil, errors if as_json else console))
            await sil.run(setting.start + hours * HOUR_S if hours else inf, stop)
        return sil.plant

    _finish(asyncio.run(demo()), as_json)


def run_plant(site: str, speed: float, hours: float | None, as_json: bool) -> None:
    setting = load_setting(site)
    if not any(asset.devices for asset in setting.site.assets):
        raise InputError(site, "names no devices to serve", "Add `devices:` to each asset, or use `gridkeeper demo`.")
    start_logging(logging.WARNING)

    async def serve() -> Plant:
        stop = stop_on_signal()
        # It starts at the present time, which is the time of any daemon that connects.
        plant = Plant(setting.site, World(setting.site, setting.series), time.time(), OVERLOAD_S)
        rig = Rig(plant, speed)
        print_events(plant, errors if as_json else console)
        async with rig.serving(), alongside(rig.run(plant.time + hours * HOUR_S if hours else inf)) as running:
            errors.print(f"Serving the simulated plant of {setting.site.name}. Ctrl-C stops it.")
            running.add_done_callback(lambda _: stop.set())
            await stop.wait()
        return plant

    _finish(asyncio.run(serve()), as_json)


def _finish(plant: Plant, as_json: bool) -> None:
    site = plant.site
    if as_json:
        times = (site.local(event.time).isoformat(timespec="seconds") for event in plant.ledger.events)
        events = [event._asdict() | {"time": at} for event, at in zip(plant.ledger.events, times, strict=True)]
        print_json({"site": site.name} | summary(plant) | {"events": events})
    else:
        console.print("", totals_table({"The plant's record": plant.ledger.totals}, site.currency))
