"""The emulated SparkMeter station. Its delays are those of EarthSpark/thundercloud at b9ec2de."""

import json
from contextlib import asynccontextmanager
from math import inf

import pytest

from controller.site.loader import load_site
from drivers.device import DeviceError
from drivers.http.fetch import WebClient
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.direct import Wires
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.build import sparkmeter_village

FIRST_HOME = 2


@asynccontextmanager
async def served(homes):
    rig = Sil(Setting.of(on_free_ports(sparkmeter_village(load_site("kigali"), homes))), in_lockstep(10)).rig
    client = WebClient(next(iter(rig.stations)))

    async def ask(method, path, **body):
        reply = await client.request(method, f"/api/v0{path}", {}, json.dumps(body), 2**20)
        return json.loads(reply.body)

    async with rig.serving():
        yield rig, ask
        await client.close()


async def test_a_mode_waits_for_the_minutes_job_and_a_tariffs_limit_does_not():
    async with served(3) as (rig, ask):
        limit_kw = rig.plant.meters.limit_kw
        await ask("POST", "/meter/SM1/set-operating-mode", state="off")
        await rig.run(rig.plant.time + 50)
        assert limit_kw[FIRST_HOME] == inf
        await rig.run(rig.plant.time + 20)
        assert limit_kw[FIRST_HOME] == 0
        homes = (await ask("GET", "/tariffs"))["tariffs"][-1]
        await ask("PATCH", f"/tariff/{homes['id']}", flat_load_limit=40)
        assert list(limit_kw) == [inf, inf, 0, 0.04, 0.04]


async def test_the_readings_of_twenty_meters_are_first_stored_at_the_third_heartbeat():
    async with served(18) as (rig, ask):
        stamps = []
        for _ in range(4):
            stamps.append((await ask("GET", "/customers"))["customers"][0]["meters"][0]["latest_reading"]["timestamp"])
            await rig.run(rig.plant.time + 901)
        assert stamps[0] == stamps[1] == stamps[2] < stamps[3]


async def test_a_fault_of_every_meter_is_the_stations_own():
    async with served(3) as (rig, ask):
        for port in rig.ports:
            port.fault = "silent"
        with pytest.raises(DeviceError):
            await ask("GET", "/customers")


@pytest.mark.parametrize("wires", [None, Wires()], ids=["sockets", "wires"])
async def test_the_daemon_hears_it_with_no_token_set(wires):
    sil = Sil(Setting.of(on_free_ports(sparkmeter_village(load_site("kigali"), 3))), in_lockstep(10), wires=wires)
    async with sil.running():
        await sil.play(sil.plant.time + 30)
        assert (sil.daemon.last.snapshot.meter_kw >= 0).all()
