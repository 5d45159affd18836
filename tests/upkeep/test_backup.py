"""Backups and their restoring, with no daemon or beside one."""

import asyncio
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from threading import Event, Thread
from zipfile import ZIP_DEFLATED, ZipFile

import pytest

from controller.cli.recovery import run_backup, run_restore
from controller.data.memory import Alarm, EngineMemory, Memory, Override, Phase, TankMemory
from controller.errors import InputError
from controller.site.loader import load_site
from controller.store.database import FILE_NAME, Batch, Database
from controller.store.folder import scratch_folder
from controller.store.ledger import Custody, ledger_of, rows_of, write_ledger
from controller.store.store import Store
from controller.upkeep.backup import make_backup
from controller.upkeep.restore import restore
from drivers.loans import Account, Loan
from tests.build import MONDAY, free_port
from tests.processes import as_json, gridkeeper, started, status_when
from tests.upkeep.stores import SITE, history, memory_in, minutes, open_store, site_file

NESTED = "[" * 50_000 + "]" * 50_000


@pytest.fixture
def saved(tmp_path):
    with closing(open_store(tmp_path / "state")):
        return make_backup("hill", site_file(tmp_path / "etc"), tmp_path / "state", tmp_path / "backup.zip").file


def restored(file, folder, replace=False):
    folder.mkdir(exist_ok=True)
    return restore(file, folder, replace)


def test_a_store_whose_rows_are_in_its_log_comes_back_whole_with_its_site_and_no_secret(saved, tmp_path, capsys):
    run_restore(saved, tmp_path / "new/state", False, True)
    said = json.loads(capsys.readouterr().out)
    assert history(tmp_path / "new/state" / FILE_NAME) == history(tmp_path / "state" / FILE_NAME)
    assert len(history(tmp_path / "new/state" / FILE_NAME)["minutes"]) == 50
    assert [home.name for home in load_site(said["site_folder"]).meters] == ["home 1"]
    assert sorted(ZipFile(saved).namelist()) == ["backup.json", FILE_NAME, "site/lists/homes.csv", "site/site.yaml"]
    assert (saved.stat().st_mode & 0o777, said["site"]) == (0o600, "hill")


def test_each_backup_beside_a_busy_writer_holds_whole_batches(tmp_path):
    open_store(tmp_path / "state", 0).close()
    stop, wrote = Event(), Event()

    def write():
        with closing(Database(tmp_path / "state" / FILE_NAME)) as database:
            while not stop.wait(0.002):
                database.write(Batch(minutes(70)))
                wrote.set()

    (writer := Thread(target=write)).start()
    try:
        counts = []
        for turn in range(4):
            wrote.clear()
            assert wrote.wait(10)
            restored(make_backup(None, None, tmp_path / "state", tmp_path / "b.zip").file, tmp_path / f"{turn}")
            counts.append(len(history(tmp_path / f"{turn}" / FILE_NAME)["minutes"]))
    finally:
        stop.set()
        writer.join()
    assert [count % 70 for count in counts] == [0] * 4 and counts == sorted(set(counts))


def test_a_bare_store_is_taken_with_its_log_and_a_copy_without_it_is_refused(tmp_path):
    with closing(open_store(tmp_path / "state")):
        shutil.copytree(tmp_path / "state", tmp_path / "copied", ignore=shutil.ignore_patterns("*-shm"))
        shutil.copy(tmp_path / "state" / FILE_NAME, tmp_path / "alone.db")
    restored(tmp_path / "copied" / FILE_NAME, tmp_path / "new")
    assert history(tmp_path / "new" / FILE_NAME) == history(tmp_path / "state" / FILE_NAME)
    with pytest.raises(InputError, match="plain copy of a running"):
        restored(tmp_path / "alone.db", tmp_path / "other")


def test_a_broken_site_file_does_not_stop_a_backup_and_a_slip_in_out_loses_nothing(tmp_path, capsys):
    site = site_file(tmp_path, SITE + "pvv: 1\n")
    open_store(tmp_path / "state").close()
    run_backup(str(site), tmp_path / "state", tmp_path / "b.zip", None, True)
    said = json.loads(capsys.readouterr().out)
    assert said["site_files"] == ["site.yaml"] and "site.yaml:5" in said["notes"][0]
    for out, cause in ((site, "exists"), (tmp_path / "state" / FILE_NAME, "exists"), (site / "b.zip", "cannot be wr")):
        with pytest.raises(InputError, match=cause):
            make_backup("hill", site, tmp_path / "state", out)
    with pytest.raises(InputError, match="no store"):
        make_backup("hill", site, tmp_path / "nowhere", tmp_path / "b.zip")
    assert site.read_text().startswith(SITE) and os.listdir(tmp_path / "state") == [FILE_NAME]  # noqa: PTH208


def test_a_clusters_files_keep_their_places(tmp_path):
    for name in ("hill", "dale"):
        site_file(tmp_path / name, SITE.replace("hill", name))
    (cluster := tmp_path / "hill/cluster.yaml").write_text(
        "name: c\nsites: [site.yaml, ../dale/site.yaml]\nlines: [{between: [hill, dale], limit_kw: 5}]\n"
    )
    open_store(tmp_path / "state").close()
    names = make_backup("hill", cluster, tmp_path / "state", tmp_path / "b.zip").site_files
    each = [f"{name}/{file}" for name in ("dale", "hill") for file in ("lists/homes.csv", "site.yaml")]
    assert sorted(names) == sorted([*each, "hill/cluster.yaml"])


def with_member(name, data=b"x"):
    def change(file):
        with ZipFile(file) as old:
            members = {each: old.read(each) for each in old.namelist()}
        with ZipFile(file, "w", ZIP_DEFLATED) as new:
            for each, content in (members | {name: data}).items():
                if content is not None:
                    new.writestr(each, content)

    return change


def as_store_with(script):
    def change(file):
        file.write_bytes(ZipFile(file).read(FILE_NAME))
        with closing(sqlite3.connect(file)) as store:
            store.executescript(script)

    return change


def with_bytes(edit):
    return lambda file: file.write_bytes(edit(file.read_bytes(), ZipFile(file).read(FILE_NAME)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_bytes(lambda whole, _: whole[:-40]), "cut short"),
        (with_bytes(lambda whole, _: whole[:600] + bytes(8) + whole[608:]), "damaged"),
        (with_bytes(lambda _, store: store[:9000]), "cut short"),
        (with_bytes(lambda *_: b""), "not a gridkeeper backup"),
        (with_bytes(lambda *_: b"time,load_kw\n"), "not a gridkeeper backup"),
        (with_member("backup.json", None), "not a gridkeeper backup"),
        (with_member("backup.json", b"[]"), "not a gridkeeper backup"),
        (with_member("backup.json", b'{"format": 2}'), "newer"),
        (with_member(FILE_NAME, None), "does not hold"),
        (with_member(FILE_NAME, b"x" * 5000), "damaged"),
        (with_member(FILE_NAME, bytes(2**20 + 1)), "at most 1 MB"),
        (with_member("site/../../escaped"), "does not hold"),
        (with_member("/site/x"), "does not hold"),
        (with_member("site/site.yaml/x"), "does not hold"),
        (with_member(f"{FILE_NAME}-wal"), "does not hold"),
        (as_store_with("PRAGMA user_version = 2"), "newer"),
        (as_store_with("DROP TABLE slots"), "not a gridkeeper backup"),
        (as_store_with("ALTER TABLE minutes DROP soc"), "not a gridkeeper backup"),
        (as_store_with("CREATE TRIGGER t AFTER INSERT ON events BEGIN DELETE FROM memory; END"), "not a gridkeeper"),
        (as_store_with("UPDATE minutes SET load_kw = 'many'"), "damaged"),
        (with_member("site/" + "a/" * 1500 + "x"), "does not hold"),
        (with_member("site/" + "a" * 300), "does not hold"),
        (with_member("backup.json", b'{"format": 1, "x": ' + b"[" * 30_000), "not a gridkeeper backup"),
        (as_store_with(f"UPDATE memory SET value = '{NESTED}' WHERE key = 'accounts'"), "nested"),
        (as_store_with(f"UPDATE memory SET value = '\"{NESTED}\"' WHERE key = 'clock'"), "nested"),
        (as_store_with(f"UPDATE memory SET value = '[{'0,' * 60_000}0]' WHERE key = 'overrides'"), "larger than any"),
        (as_store_with("UPDATE events SET text = hex(zeroblob(100000))"), "damaged"),
        (as_store_with("UPDATE minutes SET time = 1e300"), "damaged"),
        (as_store_with("CREATE TABLE more (a, b AS (hex(zeroblob(a))))"), "not a gridkeeper backup"),
    ],
)
def test_a_bad_file_is_refused_and_the_store_is_left_alone(saved, tmp_path, monkeypatch, change, cause):
    monkeypatch.setattr("controller.upkeep.restore.MOST_BYTES", 2**20)
    change(saved)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    with pytest.raises(InputError, match=cause):
        restore(saved, tmp_path / "state", True)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_a_row_of_14_mb_is_refused(saved, tmp_path):
    as_store_with("UPDATE memory SET value = hex(zeroblob(7000000)) WHERE key = 'counters'")(saved)
    with pytest.raises(InputError, match="larger than any"):
        restored(saved, tmp_path / "new")


def test_a_killed_backups_scratch_goes_with_the_next_and_one_in_use_stays(saved, tmp_path):
    dies = "import os, pathlib, sys\nfrom controller.store.folder import scratch_folder\n"
    dies += "with scratch_folder(pathlib.Path(sys.argv[1])): os.kill(os.getpid(), 9)"
    (tmp_path / ".gridkeeper-settings").mkdir()
    with scratch_folder(tmp_path) as in_use:
        subprocess.run([sys.executable, "-c", dies, tmp_path])
        assert len(list(tmp_path.glob(".*"))) == 3
        make_backup("hill", None, tmp_path / "state", saved)
        assert set(tmp_path.glob(".*")) == {in_use, tmp_path / ".gridkeeper-settings"}


def test_a_start_that_only_the_ledger_has_is_in_the_backup_and_outlives_a_restore(saved, tmp_path):
    owing, custody = Memory(accounts={"gx": Account(commanded=["run"])}), Custody(serial=1)
    write_ledger(tmp_path / "state", ledger_of(rows_of(owing, custody), custody, None))
    later = make_backup("hill", None, tmp_path / "state", tmp_path / "later.zip").file
    assert restored(later, tmp_path / "new").memory.accounts == owing.accounts
    assert restore(saved, tmp_path / "state", True).memory.accounts == owing.accounts


def test_a_folder_in_use_or_with_a_store_is_refused(saved, tmp_path):
    with pytest.raises(InputError, match="--replace"):
        run_restore(saved, tmp_path / "state", False, False)
    daemons = Store(tmp_path / "state")
    with pytest.raises(InputError, match="another gridkeeper"):
        run_restore(saved, tmp_path / "state", True, False)
    asyncio.run(daemons.close())


def memory_then():
    return Memory(
        engines={"diesel": EngineMemory(Phase.LOADED, starts=900, run_s=5e6)},
        counters={"energy_kwh:load": 9000.0},
        month_peak_kw={"2027-03": 12.0},
        accounts={"gx": Account({"2705": Loan(80, 0)})},
        overrides=[Override("start", 600, "diesel"), Override("outage", 9e4, period=(MONDAY, MONDAY + 60))],
        meter_limit_kw={"home 1": 0.0},
        alarms={"blackout": Alarm("dark", MONDAY)},
        tanks={"sensed": TankMemory(300, last_read_l=300), "dipped": TankMemory(200)},
        clock="{}",
    )


@pytest.fixture
def old_backup(tmp_path):
    open_store(tmp_path / "then", memory=memory_then()).close()
    return make_backup("hill", None, tmp_path / "then", tmp_path / "then.zip").file


def test_a_new_gateway_gets_the_past_and_the_debts_and_no_stale_order(old_backup, tmp_path, capsys):
    run_restore(old_backup, tmp_path / "new", False, False)
    assert "Still to be put back at gx: register 2705 to 80" in capsys.readouterr().out
    memory = memory_in(tmp_path / "new")
    assert memory.engines == {"diesel": EngineMemory(Phase.STOPPED, starts=900, run_s=5e6)}
    assert ([each.kind for each in memory.overrides], list(memory.tanks)) == (["outage"], ["dipped"])
    assert not (memory.meter_limit_kw or memory.alarms or memory.clock)
    assert memory.counters == memory_then().counters
    # A value that somebody has set since is theirs, and is not written over.
    assert not memory.accounts["gx"].notice("2705", 0) and memory.accounts["gx"].notice("2705", 65)


@pytest.mark.parametrize("served_kwh", [10.0, 9500.0], ids=["young", "older"])
def test_over_a_store_what_is_owed_now_stays_and_nothing_is_lost(old_backup, tmp_path, served_kwh):
    now = Memory(
        engines={"diesel": EngineMemory(Phase.COOLING, starts=2, run_s=99)},
        counters={"energy_kwh:load": served_kwh},
        month_peak_kw={"2027-03": 15.0},
        accounts={"deye": Account({"166": Loan(30, 100, True)}, ["mode"])},
        overrides=[Override("stop", 60, "diesel")],
    )
    # As a daemon that was killed leaves it.
    with closing(open_store(tmp_path / "live", 7, now)):
        shutil.copytree(tmp_path / "live", folder := tmp_path / "killed")
    done = restore(old_backup, folder, True)
    memory = memory_in(folder)
    assert (memory.accounts, memory.overrides, memory.meter_limit_kw) == (now.accounts, now.overrides, {})
    assert memory.engines == {"diesel": EngineMemory(Phase.COOLING, starts=900, run_s=5e6)}
    assert (memory.counters["energy_kwh:load"], memory.month_peak_kw) == (max(served_kwh, 9000), {"2027-03": 15})
    assert history(folder / FILE_NAME) == history(tmp_path / "then" / FILE_NAME)
    assert history(done.set_aside) == history(tmp_path / "live" / FILE_NAME)


def test_a_corrupt_store_is_set_aside_with_its_log(old_backup, tmp_path):
    (folder := tmp_path / "bad").mkdir()
    for suffix in ("", "-wal"):
        (folder / (FILE_NAME + suffix)).write_bytes(b"rubbish" * 999)
    done = restore(old_backup, folder, True)
    assert [(folder / f"replaced-1.db{suffix}").read_bytes() for suffix in ("", "-wal")] == [b"rubbish" * 999] * 2
    assert "check the devices" in done.notes[0] and len(history(folder / FILE_NAME)["minutes"]) == 50


@pytest.mark.slow
def test_the_released_store_on_a_read_only_disk_exports_the_same_after_a_round_trip(shared, tmp_path):
    released = shutil.copytree(shared / "released", tmp_path / "released")
    backup = ["backup", released / "site.yaml", "--state", released, "--out", tmp_path / "b.zip"]
    # Root could write there all the same, so it gives that power up.
    plain = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    subprocess.run([*plain, f"{sys.prefix}/bin/gridkeeper", *backup], check=True, capture_output=True)
    site = as_json("restore", tmp_path / "b.zip", "--state", tmp_path / "new")["site_folder"]
    for name, options in (("history.csv", []), ("events.csv", ["--events"])):
        rows = gridkeeper("export", site, "--state", tmp_path / "new", *options).stdout.splitlines()
        theirs = (released / name).read_text().splitlines()
        assert [row[: len(their)] for row, their in zip(rows, theirs, strict=True)] == theirs


@pytest.mark.slow
def test_the_commands_beside_a_running_daemon(tmp_path):
    devices = f'devices: [{{profile: sunspec-inverter, address: "tcp://127.0.0.1:{free_port()}"}}]'
    site, port = site_file(tmp_path / "etc", SITE.replace("peak_kw: 5", f"peak_kw: 5, {devices}")), free_port()
    open_store(state := tmp_path / "state").close()
    with started("run", site, "--state", state, "--http", port):
        status_when(port, lambda status: status["cycle"])
        as_json("backup", site, "--state", state, "--out", tmp_path / "b.zip")
        as_json("support", site, "--state", state, "--out", tmp_path / "s.zip")
        refused = gridkeeper("restore", tmp_path / "b.zip", "--state", state, "--replace")
    assert (refused.returncode, "another gridkeeper" in refused.stderr) == (2, True)
    assert json.loads(ZipFile(tmp_path / "s.zip").read("status.json"))["site"] == "hill"
    as_json("restore", tmp_path / "b.zip", "--state", tmp_path / "new")
    assert history(tmp_path / "new" / FILE_NAME)["minutes"][:50] == [tuple(row) for row in minutes(50)]
