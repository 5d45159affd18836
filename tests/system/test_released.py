"""What was written against the released commits keeps working, and the drills find the faults that they had."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest
from pymodbus.client import ModbusTcpClient

from controller.site.fields import Periods
from controller.site.loader import load_site
from sim.drills.run import Drill, run_drill
from sim.drills.scenario import load_scenarios
from sim.emulators import sil
from tests.processes import as_json, gridkeeper, started
from tests.system.test_damaged_store import run_sql, spoil
from tests.system.test_handing_back import on_own_ports

FIRST, SECOND = RELEASES = "3a2d50f", "cefd287"
STORES = {FIRST: "released", SECOND: f"released/{SECOND}"}
ITS_GX, MANUAL_START = "127.0.0.1:42251", 3500
REPOSITORY = Path(__file__).parents[2]
ITS_MAIN = [sys.executable, "-c", "from controller.cli.app import main; main()"]
"""In a release's tree, this runs that release."""
PACKAGES = ("controller", "drivers", "sim")
EXAMPLES = ("gofa", "igah", "juja", "kigali", "koza", "timbila", "toba", "womba")


def tree_of(commit, tmp_path_factory):
    archive = subprocess.run(["git", "archive", commit], cwd=REPOSITORY, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this copy has no commit {commit}")
    folder = tmp_path_factory.mktemp(commit)
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return tree_of(FIRST, tmp_path_factory)


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    return tree_of(SECOND, tmp_path_factory)


@pytest.mark.slow
@pytest.mark.parametrize("package", PACKAGES)
def test_functions_classes_and_arguments(released, package):
    command = [sys.executable, "-m", "griffe", "check", package, "--search", ".", "--against", FIRST]
    done = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_its_example_site_files_give_the_figures_that_they_gave(released, name, tmp_path):
    """They keep the released profile of Tasmota, whose limit held a load where a real one trips."""
    assert gridkeeper("check", released / f"sim/examples/{name}.yaml").returncode == 0
    shutil.copytree(released / "sim/examples", tmp_path, dirs_exist_ok=True)
    (tmp_path / "profiles").mkdir()
    shutil.copy(released / "drivers/profiles/tasmota.yaml", tmp_path / "profiles")
    command = ["simulate", tmp_path / f"{name}.yaml", "--strategy", "alone" if name == "gofa" else "load-following"]
    then = subprocess.run([*ITS_MAIN, *command, "--json"], cwd=released, capture_output=True, check=True)
    assert_holds(as_json(*command), json.loads(then.stdout))


def assert_holds(now, then, place=""):
    if isinstance(then, dict):
        for key in then.keys() - {"seconds"}:
            assert_holds(now[key], then[key], f"{place}/{key}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{place}/{index}")
    else:
        assert now == pytest.approx(then), place


def offered_by(tree):
    script = Path(__file__).with_name("interface.py").read_text()
    done = subprocess.run([sys.executable, "-c", script], cwd=tree, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_the_seconds_names_commands_flags_keys_routes_metrics_and_topics_are_all_still_there(second):
    then, now = offered_by(second), offered_by(REPOSITORY)
    assert (then.pop("tree"), now.pop("tree")) == (str(second), str(REPOSITORY)) and all(then.values())
    assert {kind: set(names) - set(now[kind]) for kind, names in then.items()} == {kind: set() for kind in then}


@pytest.mark.slow
def test_the_seconds_example_files_are_accepted(second):
    files = sorted((second / "sim/examples").glob("*.yaml"))
    assert len(files) > len(EXAMPLES)
    assert [path.name for path in files if gridkeeper("check", path).returncode] == []


def assert_exports_the_same(theirs, state):
    for table, options in (("history", []), ("events", ["--events"])):
        done = gridkeeper("export", theirs / "site.yaml", "--state", state, *options)
        then = list(csv.DictReader((theirs / f"{table}.csv").read_text().splitlines()))
        assert then
        assert [{key: row[key] for key in then[0]} for row in csv.DictReader(done.stdout.splitlines())] == then


@pytest.mark.slow
@pytest.mark.parametrize("commit", RELEASES)
def test_its_store_exports_the_same_rows(shared, tmp_path, commit):
    shutil.copyfile(shared / STORES[commit] / "gridkeeper.db", tmp_path / "gridkeeper.db")
    assert_exports_the_same(shared / STORES[commit], tmp_path)


@pytest.mark.slow
def test_the_seconds_backup_restores_with_its_month_and_its_debt(shared, tmp_path):
    theirs = shared / STORES[SECOND]
    restored = as_json("restore", theirs / "backup.zip", "--state", tmp_path)
    assert (restored["owed"], restored["notes"]) == ([f"tcp://{ITS_GX} unit 1: release of run"], [])
    assert_exports_the_same(theirs, tmp_path)
    totals = as_json("report", restored["site_folder"], "--state", tmp_path, "--month", "2027-01")
    assert (round(totals["fuel_l"]), totals["starts"]) == (598, 32)


@pytest.mark.slow
@pytest.mark.parametrize("bad_page", [None, 1, 2], ids=["sound", "header", "minutes"])
def test_the_start_that_the_second_left_is_undone_and_it_can_still_use_the_store(shared, second, tmp_path, bad_page):
    theirs, (plant_file, port) = shared / STORES[SECOND], on_own_ports("victron", tmp_path)
    site, store = tmp_path / "theirs.yaml", tmp_path / "state/gridkeeper.db"
    site.write_text((theirs / "site.yaml").read_text().replace(ITS_GX, ours := f"127.0.0.1:{port}"))
    store.parent.mkdir()
    shutil.copyfile(theirs / "gridkeeper.db", store)
    run_sql(store.parent, "UPDATE memory SET value = replace(value, ?, ?)", (ITS_GX, ours))
    if bad_page:
        spoil(store, bad_page)
    with started("plant", plant_file), ModbusTcpClient("127.0.0.1", port=port) as gx:
        while not gx.connect():
            time.sleep(0.1)
        gx.write_register(MANUAL_START, 1, device_id=100)
        assert gx.read_holding_registers(MANUAL_START, device_id=100).registers == [1]
        assert "release of run" in as_json("release", site, "--state", store.parent)["returned"][0]
        assert gx.read_holding_registers(MANUAL_START, device_id=100).registers == [0]
    for command in (["release", site], ["backup", site, "--out", tmp_path / "b.zip"]):
        its = subprocess.run([*ITS_MAIN, *command, "--state", store.parent], cwd=second, capture_output=True)
        assert (its.returncode, b"Put back" in its.stdout) == (0, False), its.stderr


ADDED_KEYS = ("encoding", "equipment", "low_voltage_v", "started_by_hand")
"""Neither release knows these."""


def renamed_copy(tree, prefix, folder):
    """Its controller and drivers under other names, so that they can be imported beside today's plant."""
    for package in ("controller", "drivers"):
        shutil.copytree(tree / package, folder / f"{prefix}_{package}")
    for path in folder.rglob("*.py"):
        path.write_text(re.sub(r'(from |import_module\(")(?=controller|drivers)', rf"\1{prefix}_", path.read_text()))
    return folder


@pytest.fixture(scope="module")
def renamed(released, tmp_path_factory):
    return renamed_copy(released, "released", tmp_path_factory.mktemp("renamed"))


@pytest.fixture(scope="module")
def second_renamed(second, tmp_path_factory):
    return renamed_copy(second, "second", tmp_path_factory.mktemp("renamed"))


@pytest.fixture
def second_daemon(second_renamed, monkeypatch):
    def its(module, name):
        return getattr(import_module(f"second_controller.{module}"), name)

    def open_daemon(site, *rest):
        keys = site.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"simulation", *ADDED_KEYS})
        return its("daemon.loop", "Daemon").open(its("site.model", "Site").model_validate(keys), *rest)

    monkeypatch.syspath_prepend(second_renamed)
    monkeypatch.setattr(sil, "Daemon", SimpleNamespace(open=open_daemon))
    monkeypatch.setattr(sil, "Store", its("store.store", "Store"))
    monkeypatch.setattr(sil, "Phase", its("data.memory", "Phase"))


@pytest.fixture
def released_daemon(renamed, monkeypatch):
    """Drills run the released daemon, on as much of the site file as it knows."""

    def its(module, name):
        return getattr(import_module(f"released_controller.{module}"), name)

    def open_daemon(site, *rest):
        unknown = {"simulation", "language", "page_url", "notify", *ADDED_KEYS}
        keys = site.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude=unknown)
        for asset in (*keys["batteries"], *keys["generators"]):
            for key in ("ac_kw", "input_limit_kw", "standby_kw", "full_soc", "cut_out_soc", "own_rule"):
                asset.pop(key, None)
        for unit in keys["generators"]:
            unit["devices"] = [device for device in unit["devices"] if device["profile"] != "deye-3p"]
        return its("daemon.loop", "Daemon").open(its("site.model", "Site").model_validate(keys), *rest)

    monkeypatch.syspath_prepend(renamed)
    # It is handed today's history, which asks a grid about its outages in today's way.
    monkeypatch.setattr(its("site.grid", "Grid"), "announced", property(lambda grid: Periods(grid.outages)), False)
    monkeypatch.setattr(sil, "Daemon", SimpleNamespace(open=open_daemon))
    monkeypatch.setattr(sil, "Store", its("store.store", "Store"))
    monkeypatch.setattr(sil, "Phase", its("data.memory", "Phase"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "drill", "why"),
    [
        ("victron", "failed-start", "no alarm said 'failed to start'"),
        ("victron", "sun-on-a-run", "the sun was throttled"),
        ("victron", "sun-on-a-run", "limit in register 2705 was exceeded"),
        ("victron", "clean-stop", "an engine was left running; register 2705 was not put back"),
        ("victron", "person-starts", "limit in register 2705 was exceeded"),
        ("victron", "person-stops", "a false alarm"),
        ("deye", "outage-while-held", "the lights went out"),
        ("deye", "stop-while-held", "the lights went out"),
    ],
)
def test_its_daemon_fails_the_drills(released_daemon, site, drill, why):
    result = run_drill(load_site(site), Drill(drill, load_scenarios([drill])[drill], sockets=True))
    assert (result.outcome, why in result.why) == ("failed", True), result.why


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drill", "why"),
    [
        ("shunt-only", "more than with no fault"),
        ("monitor-lost", "more than with no fault"),
        ("starter-restarts", "a false alarm"),
        ("genset-warning", "no alarm said 'still runs'"),
        ("cold-battery", "an engine was left running"),
        ("clean-stop", "no engine was left running"),
    ],
)
def test_the_seconds_daemon_fails_on_a_gx_that_behaves_as_a_real_one(second_daemon, drill, why):
    site = load_site("victron")
    site = site.replace(generators=[site.generators[0].changed(own_rule=None)])
    result = run_drill(site, Drill(drill, load_scenarios([drill])[drill], sockets=True))
    assert (result.outcome, why in result.why) == ("failed", True), result.why
