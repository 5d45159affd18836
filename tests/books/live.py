"""A daemon on the simulated plant, with its page served."""

from contextlib import asynccontextmanager

import aiohttp

from controller.site.endpoint import Endpoint
from controller.web.server import serving
from sim.emulators.clock import in_lockstep
from sim.emulators.direct import Wires
from sim.emulators.sil import Sil


@asynccontextmanager
async def running(setting, period_s=60):
    sil = Sil(setting, in_lockstep(period_s), wires=Wires())
    async with sil.running():
        yield sil


async def play(sil, seconds):
    await sil.play(sil.plant.time + seconds)


@asynccontextmanager
async def served(sil):
    async with serving(sil.daemon, Endpoint("127.0.0.1", 0)) as at, aiohttp.ClientSession(f"http://{at}") as http:
        yield http
