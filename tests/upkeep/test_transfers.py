"""Backups over HTTP, under a daemon that is holding a simulated plant."""

import asyncio
import io
import os
from contextlib import asynccontextmanager, closing
from zipfile import ZipFile

import aiohttp
import pytest

from controller.data.memory import EngineMemory, Memory
from controller.site.endpoint import Endpoint
from controller.store import remembering
from controller.store.database import FILE_NAME, Batch, Database
from controller.upkeep.backup import make_backup
from controller.web.connections import Bounds
from controller.web.server import serving
from tests.system.test_handing_back import HOLDING, example, in_the_loop, play
from tests.upkeep.stores import history, open_store

TOKEN = {"Authorization": "Bearer s3cret"}
UPLOAD = b"POST /api/v1/restore HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer s3cret\r\nContent-Length: %d\r\n\r\n"


@pytest.fixture
def served(monkeypatch):
    monkeypatch.setenv("TOKEN", "s3cret")

    @asynccontextmanager
    async def run(**bounds):
        sil = in_the_loop(example("deye", 0.8, token={"env": "TOKEN"}, **HOLDING))
        async with (
            sil.running(own_broker=False),
            serving(sil.daemon, Endpoint("127.0.0.1", 0), Bounds(**bounds)) as at,
            aiohttp.ClientSession(f"http://{at}/api/v1/", headers=TOKEN) as client,
        ):
            yield sil, client, at

    return run


async def test_an_old_backup_replaces_the_history_and_leaves_the_plant_and_its_debts(served):
    async with served() as (sil, client, _):
        early = await client.get("backup")
        assert 'filename="deye-backup-' in early.headers["Content-Disposition"]
        early, folder = await early.read(), sil.daemon.recorder.store.folder
        await play(sil, 600)
        (deye,) = sil.rig.inverters
        writes, counters = deye.flash_writes, sil.daemon.controller.memory.counters
        served_kwh = counters["energy_kwh:load"]
        assert deye.left_changed
        assert "replaced-1.db" in (await (await client.post("restore", data=early)).json())["done"]
        assert len(history(folder / FILE_NAME)["minutes"]) <= 1 and counters["energy_kwh:load"] >= served_kwh > 0
        assert len(history(folder / "replaced-1.db")["minutes"]) >= 9 and len(sil.daemon.recorder.day) <= 1
        await play(sil, 120)
        assert deye.flash_writes == writes
        # What is owed is on the disk too.
        await sil.kill_daemon()
        await sil.start_daemon()
        await play(sil, 60)
        await sil.stop_daemon(hand_back=True)
        assert deye.left_changed == []


async def members(client, route):
    return ZipFile(io.BytesIO(await (await client.get(route)).read())).namelist()


@pytest.mark.slow
async def test_a_new_gateway_gains_the_old_ones_day_and_counters(served):
    async with served() as (sil, client, _):
        await play(sil, 600)
        assert {"status.json", "history.csv"} <= set(await members(client, "support"))
        backup, then = await (await client.get("backup")).read(), await (await client.get("status")).json()
    async with served() as (sil, client, _):
        assert (await client.post("restore", data=backup)).status == 200
        now = await (await client.get("status")).json()
    # Give or take a cycle, of the sixty.
    assert now["energy_kwh"]["load"] == pytest.approx(then["energy_kwh"]["load"], rel=0.04)
    assert now["today"]["recorded_hours"] == pytest.approx(600 / 3600, rel=0.06)


@pytest.mark.slow
async def test_an_engines_restored_past_is_not_booked_as_todays(served, tmp_path):
    past = Memory(engines={"diesel": EngineMemory(starts=500, run_s=2000 * 3600)})
    with closing(Database(tmp_path / FILE_NAME)) as database:
        database.write(Batch(memory=remembering.to_json(past)))
    async with served() as (sil, client, _):
        assert (await client.post("restore", data=(tmp_path / FILE_NAME).read_bytes())).status == 200
        await play(sil, 60)
        now = await (await client.get("status")).json()
    assert (now["generators"][0]["starts"], now["today"]["starts"], now["today"]["generator_hours"]) == (500, 0, 0)


@pytest.mark.slow
async def test_a_large_file_may_be_slow_but_not_stall_and_goes_alone(served, tmp_path):
    open_store(tmp_path, 5000).close()
    store = (tmp_path / FILE_NAME).read_bytes()
    assert len(store) > 3 * Bounds().request_bytes
    async with served(body_s=0.05, answer_s=0.1, stalled_s=1) as (sil, client, at):
        reader, writer = await asyncio.open_connection(*at)
        writer.write(UPLOAD % len(store) + store[:-1])
        await asyncio.sleep(0.3)
        assert (await client.get("backup")).status == 409
        writer.write(store[-1:])
        assert b"restored a backup" in await reader.read()
        assert len(history(sil.daemon.recorder.store.folder / FILE_NAME)["minutes"]) == 5000
        writer.close()
    async with served(stalled_s=0.05) as (sil, client, at):
        reader, writer = await asyncio.open_connection(*at)
        writer.write(UPLOAD % len(store) + store[:99])
        assert b" 408 " in await reader.readline()
        writer.close()
        assert (await client.get("backup")).status == 200
        assert not list(sil.daemon.recorder.store.folder.glob("*re[sp]*"))


@pytest.mark.slow
async def test_refusals(served, tmp_path, monkeypatch):
    monkeypatch.setattr("controller.upkeep.restore.MOST_BYTES", 100_000)
    open_store(tmp_path).close()
    others = make_backup("hill", None, tmp_path, tmp_path / "b.zip").file.read_bytes()

    async def in_chunks():
        yield os.urandom(100_001)

    async with served() as (sil, client, _):
        for method, route in (("GET", "backup"), ("GET", "support"), ("POST", "restore")):
            for headers, code in (({"Authorization": ""}, 401), ({"Origin": "http://elsewhere.example"}, 403)):
                assert (await client.request(method, route, headers=headers)).status == code
        for body, code, cause in (
            (b"", 400, "not a gridkeeper backup"),
            (others[:-9], 400, "cut short"),
            (others, 400, "of hill, and this site is deye"),
            (bytes(100_001), 413, "at most"),
            (in_chunks(), 413, "at most"),
        ):
            answer = await client.post("restore", data=body)
            assert (answer.status, cause in (await answer.json())["error"]) == (code, True)
        assert not list(sil.daemon.recorder.store.folder.glob("*re[sp]*"))
