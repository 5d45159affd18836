"""What was written against the released commit keeps working, and the drills find the faults that it had."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.site.fields import Periods
from controller.site.loader import load_site
from sim.drills.run import Drill, run_drill
from sim.drills.scenario import load_scenarios
from sim.emulators import sil
from tests.processes import as_json, gridkeeper

RELEASED = "3a2d50f"
REPOSITORY = Path(__file__).parents[2]
PACKAGES = ("controller", "drivers", "sim")
EXAMPLES = ("gofa", "igah", "juja", "kigali", "koza", "timbila", "toba", "womba")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASED, *PACKAGES], cwd=REPOSITORY, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this copy has no commit {RELEASED}")
    folder = tmp_path_factory.mktemp("released")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("package", PACKAGES)
def test_functions_classes_and_arguments(released, package):
    command = [sys.executable, "-m", "griffe", "check", package, "--search", ".", "--against", RELEASED]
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
    its_main = [sys.executable, "-c", "from controller.cli.app import main; main()"]
    then = subprocess.run([*its_main, *command, "--json"], cwd=released, capture_output=True, check=True)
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


@pytest.mark.parametrize(("table", "options"), [("history", []), ("events", ["--events"])])
def test_its_store_exports_the_same_rows(shared, tmp_path, table, options):
    shutil.copyfile(shared / "released/gridkeeper.db", tmp_path / "gridkeeper.db")
    done = gridkeeper("export", shared / "released/site.yaml", "--state", tmp_path, *options)
    then = list(csv.DictReader((shared / f"released/{table}.csv").read_text().splitlines()))
    assert then
    assert [{key: row[key] for key in then[0]} for row in csv.DictReader(done.stdout.splitlines())] == then


@pytest.fixture(scope="module")
def renamed(released, tmp_path_factory):
    """Its controller and drivers under other names, so that they can be imported beside today's plant."""
    folder = tmp_path_factory.mktemp("renamed")
    for package in ("controller", "drivers"):
        shutil.copytree(released / package, folder / f"released_{package}")
    for path in folder.rglob("*.py"):
        path.write_text(re.sub(r'(from |import_module\(")(?=controller|drivers)', r"\1released_", path.read_text()))
    return folder


@pytest.fixture
def released_daemon(renamed, monkeypatch):
    """Drills run the released daemon, on as much of the site file as it knows."""

    def its(module, name):
        return getattr(import_module(f"released_controller.{module}"), name)

    def open_daemon(site, *rest):
        unknown = {"simulation", "language", "page_url", "notify"}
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
