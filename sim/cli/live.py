"""`demo`, `plant` and `replay`: the commands that run on sockets."""

import asyncio
import logging
import os
import secrets
import time
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.cli.options import DEFAULT_HTTP, http_endpoint, strategy_name
from controller.cli.output import console, errors, print_json, start_logging
from controller.daemon.service import stop_on_signal
from controller.errors import InputError
from controller.site.fields import HOUR_S
from controller.site.secret import Secret
from controller.site.wiring import Endpoint
from controller.textfile import read_text
from controller.web.bridge import bridge
from controller.web.server import serving
from drivers.modbus.address import parse_address
from drivers.modbus.dump import Dump
from drivers.tasks import alongside
from sim.cli.backtests import load_setting
from sim.cli.totals import summary, totals_table
from sim.cli.view import print_events, watch
from sim.emulators.clock import in_lockstep, sped_up
from sim.emulators.modbus import dumped_device, modbus_server
from sim.emulators.rig import OVERLOAD_S, Rig
from sim.emulators.sil import Sil
from sim.emulators.wiring import LOOPBACK, is_loopback, on_free_ports
from sim.plant.plant import Plant
from sim.plant.world import World

_TOKEN_VARIABLE = "GRIDKEEPER_TOKEN"


def run_demo(
    site: str, http: str | None, speed: float, strategy: str | None, hours: float | None, as_json: bool
) -> None:
    setting = load_setting(site)
    name, at = strategy_name(strategy, setting.site.control.strategy), http_endpoint(http or DEFAULT_HTTP)
    start_logging(logging.ERROR)
    # The demo's actions are on, under a token of its own unless the site has one.
    os.environ.setdefault(_TOKEN_VARIABLE, secrets.token_urlsafe(12))
    control = setting.site.control
    control = control.model_copy(update={"strategy": name, "token": control.token or Secret(env=_TOKEN_VARIABLE)})

    # The plant waits for each cycle, so a busy machine slows the demo and does not change it.
    pace = in_lockstep(min(sped_up(speed).period_s, 60.0), timeout_s=1.0)

    async def demo() -> Plant:
        stop = stop_on_signal()
        sil = Sil(replace(setting, site=on_free_ports(setting.site).replace(control=control)), pace, speed)
        sil.on_start.append(lambda daemon: daemon.companions.append(bridge))
        async with sil.running(), AsyncExitStack() as stack:
            try:
                address = await stack.enter_async_context(serving(sil.daemon, at))
            except InputError:
                if http:
                    raise
                address = await stack.enter_async_context(serving(sil.daemon, Endpoint(LOOPBACK, 0)))
            token = "" if setting.site.control.token else f"#token={os.environ[_TOKEN_VARIABLE]}"
            errors.print(f"Simulating {setting.site.name} at {speed:g} times real speed. Ctrl-C stops it.")
            errors.print(f"Open http://{address}/{token}", soft_wrap=True)
            stack.enter_context(watch(sil, errors if as_json else console))
            await _until_stopped(sil.play(setting.start + hours * HOUR_S if hours else inf), stop)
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
        rig = Rig(plant, sped_up(speed), speed)
        print_events(plant, errors if as_json else console)
        async with rig.serving():
            errors.print(f"Serving the simulated plant of {setting.site.name}. Ctrl-C stops it.")
            await _until_stopped(rig.run(plant.time + hours * HOUR_S if hours else inf), stop)
        return plant

    _finish(asyncio.run(serve()), as_json)


def run_replay(path: Path, address: str) -> None:
    try:
        dump, at = Dump.model_validate_json(read_text(path, 4 * 2**20)), parse_address(address)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            path, f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip(), "Make it with `probe --dump`."
        ) from None
    except ValueError:
        raise InputError("--at", f"{address!r} is not an address", "Write it as tcp://127.0.0.1:5020.") from None
    if at.scheme == "serial" or not is_loopback(at.host):
        raise InputError("--at", "the simulator serves on loopback only", "Write it as tcp://127.0.0.1:5020.")
    start_logging(logging.WARNING)

    async def serve() -> None:
        stop = stop_on_signal()
        async with modbus_server(at, [dumped_device(dump)]):
            errors.print(f"Serving {path} at {at}. Ctrl-C stops it.")
            await stop.wait()

    asyncio.run(serve())


async def _until_stopped(work: Coroutine[Any, Any, None], stop: asyncio.Event) -> None:
    async with alongside(work) as task:
        task.add_done_callback(lambda _: stop.set())
        await stop.wait()


def _finish(plant: Plant, as_json: bool) -> None:
    site = plant.site
    if as_json:
        times = (site.local(event.time).isoformat(timespec="seconds") for event in plant.ledger.events)
        events = [event._asdict() | {"time": at} for event, at in zip(plant.ledger.events, times, strict=True)]
        print_json({"site": site.name} | summary(plant) | {"events": events})
    else:
        console.print("", totals_table({"The plant's record": plant.ledger.totals}, site.currency))
