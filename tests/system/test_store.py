import asyncio
import csv
import io
import json
import resource
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from controller.daemon.recorder import Recorder
from controller.errors import InputError
from controller.forecast.history import History, Slots
from controller.store import database, remembering
from controller.store.database import Batch, Database, Event, Sample, Slot
from controller.store.export import export
from controller.store.store import Store
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from tests.build import HOUR, MONDAY, site
from tests.system.test_sil import example


def minute(index, load_kw):
    return Sample(MONDAY + 60 * index, 60, load_kw, *[None] * 9)


def test_old_minutes_become_hours_and_the_size_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "KEPT_MINUTES", 120)
    monkeypatch.setattr(database, "KEPT_HOURS", 24)
    sizes = []
    with closing(Database(tmp_path / "gridkeeper.db")) as store:
        for half_hour in range(400):
            samples = [minute(30 * half_hour + index, None if index == 0 else half_hour % 2) for index in range(30)]
            store.write(
                Batch(samples, [Slot(0, 0, 0, 0, 0, 0, 0)] * (half_hour > 398 or half_hour < 9 or half_hour % 9 == 0))
            )
            sizes.append(store._db.execute("PRAGMA page_count").fetchone()[0])
        rows = list(store.samples())
    assert {(row.seconds, row.load_kw) for row in rows[:24]} == {(HOUR, 0.5)}
    assert [row.time + row.seconds for row in rows[:-1]] == [row.time for row in rows[1:]]
    assert max(sizes[200:]) <= max(sizes[:200]) + 1


def test_an_export_keeps_formulas_as_text(tmp_path):
    with closing(Database(tmp_path / "gridkeeper.db")) as store:
        store.write(Batch([minute(0, -1.5)], events=[Event(MONDAY, "alarm", '=HYPERLINK("x") is dark')]))
    for events, column, expected in ((True, "text", '\'=HYPERLINK("x") is dark'), (False, "load_kw", "-1.5")):
        export(site(), tmp_path, events, out := io.StringIO())
        assert [row[column] for row in csv.DictReader(out.getvalue().splitlines())] == [expected]


async def test_a_second_daemon_and_a_newer_format_are_refused(tmp_path):
    store = Store(tmp_path)
    with pytest.raises(InputError, match="another gridkeeper"):
        Store(tmp_path)
    with closing(sqlite3.connect(tmp_path / "gridkeeper.db")) as newer:
        newer.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="version 99"):
        await store.use(Database.memory)
    await store.close()


@pytest.mark.parametrize("offset", [0, 4096])
async def test_a_corrupt_file_is_set_aside_and_control_goes_on(offset):
    sil = Sil(example("timbila"), in_lockstep(60))
    async with sil.running():
        await sil.play(sil.plant.time + HOUR)
        await sil.stop_daemon()
        path = sil.daemon.recorder.store.folder / "gridkeeper.db"
        spoilt = bytearray(await asyncio.to_thread(path.read_bytes))
        spoilt[offset : offset + 200] = b"\x55" * 200
        await asyncio.to_thread(path.write_bytes, spoilt)
        await sil.start_daemon()
        await sil.play(sil.plant.time + 600)
        assert (path.parent / "corrupt-1.db").read_bytes() == spoilt
        assert "store-corrupt" in sil.daemon.controller.memory.alarms
        assert await sil.daemon.save()


async def test_a_full_disk_raises_an_alarm_and_what_was_held_back_is_stored_later():
    sil, limits = Sil(example("timbila"), in_lockstep(60)), resource.getrlimit(resource.RLIMIT_FSIZE)
    async with sil.running():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
        try:
            await sil.play(sil.plant.time + HOUR)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert ("store" in sil.daemon.controller.memory.alarms, sil.daemon.last.count) == (True, approx(60, abs=2))
        await sil.stop_daemon()
        await sil.start_daemon()
        assert len(sil.daemon.recorder.day) == approx(60, abs=1)


async def test_a_store_of_version_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / database.FILE_NAME)) as old:
        old.executescript(Path(__file__).with_name("store-1.sql").read_text())
        written = {key: json.loads(text) for key, text in old.execute("SELECT * FROM memory")}
    store, history = Store(tmp_path), History(Slots())
    recorder = Recorder(store, history)
    memory, events = await recorder.load()
    await store.close()
    kept = {key: json.loads(text) for key, text in remembering.to_json(memory).items()}
    for part, name in (("engines", "diesel"), ("tanks", "tank"), ("alarms", "fuel-loss:tank")):
        assert kept[part].pop(name).items() >= written[part].pop(name).items()
    assert kept.items() >= written.items()
    assert events == [Event(MONDAY, "mode", "islanded: the site has no grid")]
    assert history.slot_means(history.slots.index(MONDAY)) == ([8.2, 1, 0, 0, 1], [False, True, True, True, True])
    export(site(), tmp_path, False, out := io.StringIO())
    assert out.getvalue().splitlines()[1:] == [
        "2027-01-03 23:00:00+00:00,3600,7,0,,,7,0,,0,0.5,700",
        "2027-01-04 00:00:00+00:00,60,8,1,,,-9,16,,0.2,0.4,699",
    ]
