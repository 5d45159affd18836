"""What the daemon asks of a gateway, measured on a real process against the simulated plant in real time."""

import asyncio
import logging
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, suppress
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp
import numpy as np
import psutil
import yaml
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.harness import Row, seconds
from controller.daemon.clock import Pace
from controller.site.loader import load_site
from controller.site.model import Site
from drivers.tasks import alongside
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.rig import OVERLOAD_S, Rig
from sim.emulators.sil import Sil
from sim.emulators.wiring import free_ports, on_free_ports
from sim.plant.plant import Plant
from sim.plant.world import World

_GRIDKEEPER = Path(sys.executable).with_name("gridkeeper")
_MB = 2**20
_REST_S, _SOLVING_S = 40, 100
_SLICE_S = 0.1
"""As under a cgroup's CPU quota, a held process runs for its share of each of these."""


def ten_devices() -> Site:
    """timbila, with a second engine, a second array and two more feeders."""
    site = load_site("timbila")
    more = {
        "generators": (*site.generators, site.generators[0].changed(name="spare", devices=())),
        "pv": (*site.pv, site.pv[0].changed(name="roof", devices=())),
        "loads": (*site.loads, *(site.loads[0].changed(name=name, devices=()) for name in ("school", "clinic"))),
    }
    return on_free_ports(site.replace(**more))


async def _hold(group: int, share: float) -> None:
    try:
        while True:
            await asyncio.sleep(share * _SLICE_S)
            os.killpg(group, signal.SIGSTOP)
            await asyncio.sleep((1 - share) * _SLICE_S)
            os.killpg(group, signal.SIGCONT)
    finally:
        os.killpg(group, signal.SIGCONT)


async def _cycle_buckets(port: int) -> dict[float, float]:
    async with aiohttp.ClientSession() as session, session.get(f"http://127.0.0.1:{port}/metrics") as reply:
        samples = (s for family in text_string_to_metric_families(await reply.text()) for s in family.samples)
    return {float(s.labels["le"]): s.value for s in samples if s.name == "gridkeeper_cycle_duration_seconds_bucket"}


def _resident_mb(daemon: psutil.Process) -> float:
    with suppress(psutil.NoSuchProcess):
        return float(sum(process.memory_info().rss for process in (daemon, *daemon.children())) / _MB)
    return 0.0


async def _while_solving(daemon: psutil.Process, port: int) -> str:
    """Each reload has a plan solved again, so one is always under way."""
    before, began, highest_mb, plans = await _cycle_buckets(port), time.monotonic(), 0.0, set[int]()
    reloads = 0
    while time.monotonic() < began + _SOLVING_S:
        highest_mb = max(highest_mb, _resident_mb(daemon))
        plans |= {child.pid for child in daemon.children()}
        if not daemon.children() and len(plans) >= reloads:
            daemon.send_signal(signal.SIGHUP)
            reloads += 1
        await asyncio.sleep(0.1)
    counts = {edge: count - before[edge] for edge, count in (await _cycle_buckets(port)).items()}
    slowest_s = min(edge for edge, count in counts.items() if count >= 0.99 * counts[inf])
    cycles = f"{counts[inf]:.0f} cycles and {len(plans)} plans in {_SOLVING_S} s"
    return f"{highest_mb:.0f} MB in all; {cycles}; 99 % of cycles under {1000 * slowest_s:g} ms"


async def _watch(folder: Path, share: float) -> list[Row]:
    setting = Setting.of(ten_devices())
    site, label = setting.site, "" if share == 1 else f"on {share:.0%} of a core and 512 MB, "
    document = site.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"simulation", "sizing"})
    (folder / "site.yaml").write_text(yaml.safe_dump(document))
    plant = Plant(site, World(site, setting.series), time.time(), OVERLOAD_S)
    async with AsyncExitStack() as stack:
        await stack.enter_async_context((rig := Rig(plant, Pace(), 1)).serving(own_broker=False))
        await stack.enter_async_context(alongside(rig.run(inf)))
        with free_ports() as free:
            port = next(free)
        command = ["run", folder, "--state", folder, "--http", str(port)]
        began, quiet = time.monotonic(), subprocess.DEVNULL
        child = await asyncio.create_subprocess_exec(_GRIDKEEPER, *map(str, command), stderr=quiet, process_group=0)
        stack.push_async_callback(child.wait)
        stack.callback(child.terminate)
        daemon = psutil.Process(child.pid)
        if share < 1:
            resource.prlimit(child.pid, resource.RLIMIT_DATA, (512 * _MB, 512 * _MB))
            await stack.enter_async_context(alongside(_hold(child.pid, share)))
        while plant.batteries[0].setpoint_kw is None:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        rows = [Row(f"{label}start to first command", f"{time.monotonic() - began:.2f} s")]
        while daemon.children() or time.monotonic() < began + 10 / share:  # noqa: ASYNC110
            await asyncio.sleep(1)
        used_s, cycles = sum(daemon.cpu_times()[:2]), (await _cycle_buckets(port))[inf]
        await asyncio.sleep(_REST_S)
        load, cycles = (sum(daemon.cpu_times()[:2]) - used_s) / _REST_S, (await _cycle_buckets(port))[inf] - cycles
        at_rest = f"{_resident_mb(daemon):.0f} MB, {load:.1%} of a core, {cycles:.0f} cycles in {_REST_S} s"
        rows += [Row(f"{label}{len(rig.ports)} devices at rest", at_rest)]
        return [*rows, Row(f"{label}while plans are solved", await _while_solving(daemon, port))]


def _process(share: float) -> list[Row]:
    logging.disable(logging.ERROR)
    with TemporaryDirectory() as folder:
        return asyncio.run(_watch(Path(folder), share))


def daemon(shared: Path) -> Iterator[Row]:
    def started_s(*command: str | Path) -> float:
        return seconds(lambda: subprocess.run(command, capture_output=True, check=True), 7, time.perf_counter)

    help_s, bare_s = started_s(_GRIDKEEPER, "--help"), started_s(sys.executable, "-c", "pass")
    yield Row("gridkeeper --help", f"{help_s:.2f} s, {help_s / bare_s:.1f} times a bare Python")
    yield from _process(1.0)


def held(shared: Path) -> Iterator[Row]:
    yield from _process(0.2)


async def _a_days_writes() -> Row:
    setting = Setting.of(ten_devices())
    sil, own = Sil(setting, in_lockstep(60)), psutil.Process()
    async with sil.running(own_broker=False):
        before = own.io_counters()
        await sil.play(setting.start + 86400)
        written = np.subtract(own.io_counters(), before)[
            [before._fields.index(f) for f in ("write_chars", "write_bytes")]
        ]
    return Row(
        "written in a simulated day",
        f"{written[0] / _MB:.1f} MB by the process, {written[1] / _MB:.1f} MB by the kernel",
    )


def disk(shared: Path) -> Iterator[Row]:
    yield asyncio.run(_a_days_writes())
