"""A store that is damaged, unreadable or another site's, judged by what the plant is left with."""

import asyncio
import json
import resource
import shutil
import sqlite3
from contextlib import asynccontextmanager, closing, contextmanager
from functools import partial

import pytest
from pytest import approx

from controller.daemon.actions import parse_action
from controller.daemon.loop import Daemon
from controller.data.memory import EngineMemory, Memory, Phase
from controller.store import remembering
from controller.store.database import FILE_NAME, Batch, Database, Event
from controller.store.ledger import (
    LEDGER_NAMES,
    Custody,
    Stored,
    ledger_of,
    recall,
    remove_ledger,
    rows_of,
    write_ledger,
)
from controller.store.store import Store
from drivers.loans import Account, Loan
from sim.backtest.setting import Setting
from sim.emulators import sil as sil_module
from tests.build import MONDAY
from tests.system.test_handing_back import HOLDING, example, in_the_loop, play
from tests.upkeep.stores import history, minutes, open_store

PAGE = 4096
OWING = Memory(
    accounts={"deye": Account({"166": Loan(20, 100, True)}), "gx": Account(commanded=["run"])},
    engines={"diesel": EngineMemory(Phase.LOADED, starts=7, run_s=3600.0)},
)


def spoil(path, page):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(b"\xff" * PAGE)


def run_sql(folder, *statement):
    with closing(sqlite3.connect(folder / FILE_NAME)) as store, store:
        return store.execute(*statement).fetchall()


def spoil_table(table, folder):
    spoil(folder / FILE_NAME, run_sql(folder, "SELECT rootpage FROM sqlite_master WHERE name = ?", (table,))[0][0])


def set_accounts(text, folder):
    run_sql(folder, "UPDATE memory SET value = ? WHERE key = 'accounts'", (text,))


def empty(folder):
    (folder / FILE_NAME).write_bytes(b"")


async def recalled_in(folder):
    store = Store(folder)
    try:
        return recall(await store.stored(), await store.ledger())
    finally:
        await store.close()


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


async def test_with_no_ledger_any_one_bad_page_leaves_the_loans_or_says_that_they_may_be_lost(tmp_path):
    open_store(sound := tmp_path / "sound", 500, OWING).close()
    ((pages,),), outcomes = run_sql(sound, "PRAGMA page_count"), []
    for page in range(1, pages + 1):
        spoil(shutil.copytree(sound, folder := tmp_path / f"{page}") / FILE_NAME, page)
        found = await recalled_in(folder)
        assert found.custody.lost or (found.memory.accounts, found.memory.engines) == (OWING.accounts, OWING.engines)
        outcomes.append((found.custody.lost, len(history(folder / FILE_NAME)["minutes"])))
    # The memory fills one page. A page holds under 200 minutes, but for the root that leads to them all.
    assert sum(lost for lost, _ in outcomes) == 1
    assert sum(kept < 300 for _, kept in outcomes) == 1


LOSSES = {
    "its page": partial(spoil_table, "memory"),
    "no JSON": partial(set_accounts, '{"deye": '),
    "no account": partial(set_accounts, '{"deye": 5}'),
    "no text": partial(set_accounts, b"\xff\xfe"),
    "null": partial(set_accounts, None),
    "nested": partial(set_accounts, "[" * 100_000),
    "no row": lambda folder: run_sql(folder, "DELETE FROM memory WHERE key = 'accounts'"),
    "no table": lambda folder: run_sql(folder, "DROP TABLE memory"),
    "no bytes": empty,
    "cut short": lambda folder: (folder / FILE_NAME).write_bytes((folder / FILE_NAME).read_bytes()[: 2 * PAGE]),
}


@pytest.mark.parametrize("has_ledger", [True, False])
@pytest.mark.parametrize("loss", LOSSES)
async def test_lost_accounts_come_from_the_ledger_or_are_known_to_be_lost(tmp_path, loss, has_ledger):
    open_store(tmp_path, memory=OWING).close()
    if has_ledger:
        write_ledger(tmp_path, ledger_of(rows_of(OWING, Custody()), Custody(), None))
    LOSSES[loss](tmp_path)
    for _ in range(2):
        found = await recalled_in(tmp_path)
        assert (found.memory.accounts == OWING.accounts, found.custody.lost) == (has_ledger, not has_ledger)


@pytest.mark.parametrize("name", LEDGER_NAMES)
async def test_a_wrong_digit_in_either_of_the_ledgers_files_is_not_believed(tmp_path, name):
    write_ledger(tmp_path, ledger_of(rows_of(OWING, Custody()), Custody(), None))
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(": 20,", ": 30,"))
    assert (await recalled_in(tmp_path)).memory.accounts == OWING.accounts


async def test_one_bad_account_does_not_take_the_others_with_it(tmp_path):
    open_store(tmp_path, memory=OWING).close()
    set_accounts(json.dumps({"deye": {"loans": 5}, "gx": {"commanded": ["run"]}}), tmp_path)
    found = await recalled_in(tmp_path)
    assert (found.memory.accounts, found.custody.lost) == ({"gx": OWING.accounts["gx"]}, True)


@pytest.mark.parametrize(("at", "lost"), [(0, True), (17, True), (100, True), (-100, False)])
async def test_a_bad_log_is_not_taken_for_an_older_store_but_its_last_write_may_be_torn(tmp_path, at, lost):
    open_store(live := tmp_path / "live").close()
    with closing(Database(live / FILE_NAME)) as database:
        database.write(Batch(memory=remembering.to_json(OWING)))
        database.write(Batch(minutes(1)))
        shutil.copytree(live, killed := tmp_path / "killed")
    log = bytearray((killed / f"{FILE_NAME}-wal").read_bytes())
    log[at] ^= 0xFF
    (killed / f"{FILE_NAME}-wal").write_bytes(log)
    found = await recalled_in(killed)
    assert (found.custody.lost, found.memory.accounts == OWING.accounts) == (lost, not lost)
    assert len(history(killed / FILE_NAME)["minutes"]) == 50


@pytest.mark.parametrize("is_damaged", [False, True])
async def test_a_ledger_that_an_earlier_release_has_passed_by_is_not_the_truth(tmp_path, is_damaged):
    rows = rows_of(Memory(), custody := Custody(serial=3))
    write_ledger(tmp_path, ledger_of(rows, custody, MONDAY))
    with closing(Database(tmp_path / FILE_NAME)) as database:
        database.write(Batch(events=[Event(MONDAY, "mode", "ours")], memory=rows))
        database.write(Batch(events=[Event(MONDAY + 60, "mode", "its")], memory=remembering.to_json(OWING)))
    if is_damaged:
        spoil_table("memory", tmp_path)
    found = await recalled_in(tmp_path)
    assert (found.memory.accounts == OWING.accounts, found.custody.lost) == (not is_damaged, is_damaged)


def test_what_was_done_while_the_store_was_unread_is_added_and_the_installers_value_is_the_stores():
    meantime = Memory(
        accounts={"deye": Account({"166": Loan(100, 60)})}, engines={"diesel": EngineMemory(starts=1, run_s=600.0)}
    )
    ledger = ledger_of(rows_of(meantime, Custody()), Custody(serial=1), None, is_complete=False)
    found = recall(Stored(remembering.to_json(OWING), None), ledger).memory
    assert found.accounts == OWING.accounts | {"deye": Account({"166": Loan(20, 60)})}
    assert found.engines == {"diesel": EngineMemory(Phase.LOADED, starts=8, run_s=4200.0)}


@asynccontextmanager
async def stopped_in_a_hold():
    sil = in_the_loop(example("deye", 0.8, **HOLDING))
    async with sil.running(own_broker=False):
        await play(sil, 60)
        await sil.stop_daemon()
        (deye,) = sil.rig.inverters
        assert deye.left_changed
        yield sil, deye, sil.daemon.recorder.store.folder


def alarms(sil):
    return sil.daemon.controller.memory.alarms


def served_kwh(sil):
    return sil.daemon.controller.memory.counters["energy_kwh:load"]


async def test_a_restart_on_a_full_disk_reads_the_store_and_writes_nothing_over_it():
    async with stopped_in_a_hold() as (sil, deye, folder):
        before_kwh = served_kwh(sil)
        remove_ledger(folder)
        with full_disk():
            await sil.start_daemon()
            await play(sil, 20)
            assert ("store" in alarms(sil), served_kwh(sil) > before_kwh) == (True, True)
        await sil.stop_daemon(hand_back=True)
        assert deye.left_changed == []


@pytest.mark.slow
@pytest.mark.parametrize("has_ledger", [True, False])
@pytest.mark.parametrize("later_s", [0, 60], ids=["at the stop", "in the run"])
async def test_a_store_that_could_not_be_read_at_the_start_is_taken_up_once_it_can(has_ledger, later_s):
    async with stopped_in_a_hold() as (sil, deye, folder):
        before_kwh, path = served_kwh(sil), folder / FILE_NAME
        # Not even root can read a link that leads to itself.
        path.rename(folder / "away")
        path.symlink_to(FILE_NAME)
        if not has_ledger:
            remove_ledger(folder)
        await sil.start_daemon()
        await play(sil, 60)
        assert ("store-unread" in alarms(sil), "store" in alarms(sil)) == (not has_ledger, True)
        meantime_kwh = served_kwh(sil)
        (folder / "away").replace(path)
        await play(sil, later_s)
        await sil.stop_daemon(hand_back=True)
        assert deye.left_changed == []
        found = await recalled_in(folder)
        assert found.memory.counters["energy_kwh:load"] == approx(served_kwh(sil))
        assert served_kwh(sil) >= before_kwh + meantime_kwh


@pytest.mark.slow
async def test_lost_loans_are_a_critical_alarm_until_it_is_acknowledged():
    async with stopped_in_a_hold() as (sil, _, folder):
        empty(folder)
        for name in LEDGER_NAMES:
            (folder / name).write_text("{")
        for _ in range(2):
            await sil.start_daemon()
            await play(sil, 90)
            alarm = alarms(sil)["loans-lost"]
            assert (alarm.severity, "start of diesel" in alarm.message, "166" in alarm.message) == ("critical", 1, 1)
            await sil.kill_daemon()
        await sil.start_daemon()
        await sil.daemon.act(parse_action({"action": "acknowledge", "alarm": "loans-lost"}), "a test")
        await sil.kill_daemon()
        await sil.start_daemon()
        await play(sil, 90)
        assert "loans-lost" not in alarms(sil)


@pytest.mark.slow
@pytest.mark.parametrize("remedy", ["the old name", "--renamed-from"])
async def test_another_sites_loans_are_kept_and_not_written_until_it_is_said_to_be_this_one(remedy, monkeypatch):
    async with stopped_in_a_hold() as (sil, deye, _):
        own, changed, writes = sil.setting, deye.left_changed, deye.flash_writes
        sil.setting = Setting.of(own.site.replace(name="elsewhere"))
        await sil.start_daemon()
        await play(sil, 30)
        assert "register 166 to" in alarms(sil)["another-site:deye"].message
        await sil.stop_daemon(hand_back=True)
        assert (deye.left_changed, deye.flash_writes) == (changed, writes)
        if remedy == "the old name":
            sil.setting = own
        else:
            monkeypatch.setattr(sil_module.Daemon, "open", partial(Daemon.open, renamed_from="deye"))
        await sil.start_daemon()
        await play(sil, 30)
        await sil.stop_daemon(hand_back=True)
        assert (deye.left_changed, "another-site:deye" in alarms(sil)) == ([], False)


@pytest.mark.slow
async def test_a_site_that_is_renamed_by_a_reload_keeps_its_loans():
    async with stopped_in_a_hold() as (sil, deye, _):
        await sil.start_daemon()
        sil.setting = Setting.of(sil.setting.site.replace(name="renamed"))
        sil.daemon.reload(sil.setting.site)
        await play(sil, 30)
        await sil.kill_daemon()
        await sil.start_daemon()
        await play(sil, 30)
        await sil.stop_daemon(hand_back=True)
        assert deye.left_changed == []


@pytest.mark.slow
async def test_a_steady_plant_does_not_wear_the_card_with_ledgers():
    async with stopped_in_a_hold() as (sil, _, folder):
        await sil.start_daemon()
        await play(sil, 300)
        written = await asyncio.to_thread((folder / LEDGER_NAMES[0]).stat)
        await play(sil, 900)
        assert (await asyncio.to_thread((folder / LEDGER_NAMES[0]).stat)).st_mtime_ns == written.st_mtime_ns
