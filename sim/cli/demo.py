"""`demo`."""

import asyncio
import logging
import os
import secrets
from contextlib import AsyncExitStack
from dataclasses import replace
from math import inf
from pathlib import Path

from controller.cli.options import DEFAULT_HTTP, http_endpoint, strategy_name
from controller.cli.output import console, errors, start_logging
from controller.errors import InputError
from controller.service.process import stop_on_signal
from controller.site.endpoint import Endpoint
from controller.site.loader import locate
from controller.site.secret import Secret
from controller.units import HOUR_S
from controller.web.bridge import bridge
from controller.web.server import serving
from sim.backtest.setting import Setting
from sim.cli.ending import left_alone, print_records, until_stopped
from sim.cli.loading import load_either, load_with_series
from sim.cli.view import watch
from sim.cluster.live import ClusterSil, cluster_on_free_ports
from sim.emulators.clock import in_lockstep, sped_up
from sim.emulators.rig import OVERLOAD_S
from sim.emulators.sil import Sil
from sim.emulators.wiring import LOOPBACK, on_free_ports

_TOKEN_VARIABLE = "GRIDKEEPER_TOKEN"
_DEMO_TOKEN = Secret(env=_TOKEN_VARIABLE)


def run_demo(
    site: str,
    http: str | None,
    speed: float,
    strategy: str | None,
    hours: float | None,
    as_json: bool,
    series: Path | None = None,
) -> None:
    start_logging(logging.ERROR)
    # The demo's actions are on, under a token of its own unless the site has one.
    os.environ.setdefault(_TOKEN_VARIABLE, secrets.token_urlsafe(12))
    # The plant waits for each cycle, so a busy machine slows the demo and does not change it.
    pace = in_lockstep(min(sped_up(speed).period_s, 60.0))
    at = http_endpoint(http or DEFAULT_HTTP)

    def for_demo(setting: Setting) -> Setting:
        control = setting.site.control
        changes = {"strategy": strategy_name(strategy, control.strategy), "token": control.token or _DEMO_TOKEN}
        return replace(setting, site=setting.site.replace(control=control.model_copy(update=changes)))

    def build() -> tuple[Sil | ClusterSil, list[Sil]]:
        setting = load_with_series(site, series) if series else load_either(site)
        if isinstance(setting, Setting):
            sil = Sil(for_demo(replace(setting, site=on_free_ports(setting.site))), pace, speed)
            return sil, [sil]
        moved = cluster_on_free_ports(setting)
        whole = ClusterSil(replace(moved, settings={n: for_demo(s) for n, s in moved.settings.items()}), pace, speed)
        return whole, sorted(whole.sils.values(), key=lambda sil: sil is not whole.lead)

    async def demo() -> list[Sil]:
        stop, (whole, sils) = stop_on_signal(), build()
        for sil in sils:
            sil.on_start.append(lambda daemon: daemon.companions.append(bridge))
        async with whole.running(), AsyncExitStack() as stack:
            names = ", ".join(sil.plant.site.name for sil in sils)
            errors.print(f"Simulating {names} at {speed:g} times real speed. Ctrl-C stops it.")
            pages = {s.plant.site.name: await _serve_page(stack, s, at, bool(http) and s is sils[0]) for s in sils}
            for sil in sils:
                sil.daemon.neighbour_pages, sil.daemon.site_file = pages, locate(site)
            stack.enter_context(watch(sils, errors if as_json else console))
            await until_stopped(whole.play(sils[0].setting.start + hours * HOUR_S if hours else inf), stop)
        return sils

    sils = asyncio.run(demo())
    first, has_rule = sils[0], len(sils) == 1 and any(unit.own_rule for unit in sils[0].plant.site.generators)
    alone = left_alone(first.setting, first.plant.time, pace.period_s, OVERLOAD_S) if has_rule else None
    print_records([sil.plant for sil in sils], as_json, alone)


async def _serve_page(stack: AsyncExitStack, sil: Sil, at: Endpoint, insist: bool) -> str:
    try:
        address = await stack.enter_async_context(serving(sil.daemon, at))
    except InputError:
        if insist:
            raise
        address = await stack.enter_async_context(serving(sil.daemon, Endpoint(LOOPBACK, 0)))
    site = sil.plant.site
    token = f"#token={os.environ[_TOKEN_VARIABLE]}" if site.control.token == _DEMO_TOKEN else ""
    errors.print(f"Open http://{address}/{token}" + (f" for {site.name}" if site.ties else ""), soft_wrap=True)
    return f"http://{address}/"
