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
from controller.errors import InputError
from controller.files.text import read_text
from controller.service.process import stop_on_signal
from controller.site.cluster import is_cluster
from controller.site.secret import Secret
from controller.site.wiring import Endpoint
from controller.units import HOUR_S
from controller.web.bridge import bridge
from controller.web.server import serving
from drivers.modbus.address import parse_address
from drivers.modbus.dump import Dump
from drivers.tasks import alongside
from sim.backtest.setting import Setting
from sim.cli.backtests import load_setting
from sim.cli.clusters import load_cluster_setting
from sim.cli.totals import summary, totals_table
from sim.cli.view import print_events, watch
from sim.cluster.lines import SimLines
from sim.cluster.live import ClusterSil, cluster_on_free_ports, in_step
from sim.emulators.broker import embedded_broker
from sim.emulators.clock import in_lockstep, sped_up
from sim.emulators.modbus import dumped_device, modbus_server
from sim.emulators.rig import OVERLOAD_S, Rig
from sim.emulators.sil import Sil
from sim.emulators.wiring import LOOPBACK, is_loopback, on_free_ports
from sim.plant.plant import Plant
from sim.plant.world import World

_TOKEN_VARIABLE = "GRIDKEEPER_TOKEN"
_DEMO_TOKEN = Secret(env=_TOKEN_VARIABLE)


def run_demo(
    site: str, http: str | None, speed: float, strategy: str | None, hours: float | None, as_json: bool
) -> None:
    start_logging(logging.ERROR)
    # The demo's actions are on, under a token of its own unless the site has one.
    os.environ.setdefault(_TOKEN_VARIABLE, secrets.token_urlsafe(12))
    # The plant waits for each cycle, so a busy machine slows the demo and does not change it.
    pace = in_lockstep(min(sped_up(speed).period_s, 60.0), timeout_s=1.0)
    at = http_endpoint(http or DEFAULT_HTTP)

    def for_demo(setting: Setting) -> Setting:
        control = setting.site.control
        changes = {"strategy": strategy_name(strategy, control.strategy), "token": control.token or _DEMO_TOKEN}
        return replace(setting, site=setting.site.replace(control=control.model_copy(update=changes)))

    def build() -> tuple[Sil | ClusterSil, list[Sil]]:
        if not is_cluster(site):
            setting = load_setting(site)
            sil = Sil(for_demo(replace(setting, site=on_free_ports(setting.site))), pace, speed)
            return sil, [sil]
        moved = cluster_on_free_ports(load_cluster_setting(site))
        whole = ClusterSil(replace(moved, settings={n: for_demo(s) for n, s in moved.settings.items()}), pace, speed)
        return whole, sorted(whole.sils.values(), key=lambda sil: sil is not whole.lead)

    async def demo() -> list[Plant]:
        stop, (whole, sils) = stop_on_signal(), build()
        for sil in sils:
            sil.on_start.append(lambda daemon: daemon.companions.append(bridge))
        async with whole.running(), AsyncExitStack() as stack:
            names = ", ".join(sil.plant.site.name for sil in sils)
            errors.print(f"Simulating {names} at {speed:g} times real speed. Ctrl-C stops it.")
            for sil in sils:
                await _serve_page(stack, sil, at, insist=bool(http) and sil is sils[0])
            stack.enter_context(watch(sils, errors if as_json else console))
            await _until_stopped(whole.play(sils[0].setting.start + hours * HOUR_S if hours else inf), stop)
        return [sil.plant for sil in sils]

    _finish(asyncio.run(demo()), as_json)


async def _serve_page(stack: AsyncExitStack, sil: Sil, at: Endpoint, insist: bool) -> None:
    try:
        address = await stack.enter_async_context(serving(sil.daemon, at))
    except InputError:
        if insist:
            raise
        address = await stack.enter_async_context(serving(sil.daemon, Endpoint(LOOPBACK, 0)))
    site = sil.plant.site
    token = f"#token={os.environ[_TOKEN_VARIABLE]}" * (site.control.token == _DEMO_TOKEN)
    errors.print(f"Open http://{address}/{token}" + f" for {site.name}" * bool(site.ties), soft_wrap=True)


def run_plant(site: str, speed: float, hours: float | None, as_json: bool) -> None:
    whole = load_cluster_setting(site) if is_cluster(site) else None
    settings = list(whole.settings.values()) if whole else [load_setting(site)]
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
            if whole:
                file = whole.cluster.file
                await stack.enter_async_context(embedded_broker(Endpoint(file.mqtt.host, file.mqtt.port)))
                lines = SimLines(file.lines, {plant.site.name: plant for plant in plants})
            names = ", ".join(plant.site.name for plant in plants)
            errors.print(f"Serving the simulated plant of {names}. Ctrl-C stops it.")
            players = [rig.run for rig in rigs]
            await _until_stopped(
                in_step(lines, plants[0], pace.period_s / 2, players, until) if whole else rigs[0].run(until), stop
            )
        return plants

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


def _finish(plants: list[Plant], as_json: bool) -> None:
    if as_json:
        records = [_record(plant) for plant in plants]
        print_json(records[0] if len(plants) == 1 else {"sites": records})
    else:
        columns = {p.site.name if len(plants) > 1 else "The plant's record": p.ledger.totals for p in plants}
        console.print("", totals_table(columns, plants[0].site.currency))


def _record(plant: Plant) -> dict[str, object]:
    site = plant.site
    events = [e._asdict() | {"time": site.local(e.time).isoformat(timespec="seconds")} for e in plant.ledger.events]
    return {"site": site.name} | summary(plant) | {"events": events}
