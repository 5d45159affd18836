import itertools
import json
import subprocess
import time
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from controller.cycle import wish
from controller.data.decision import Commands, Mode
from controller.guard.guard import Guard
from controller.site.loader import load_site
from drivers.device import Device
from sim.drills.run import Drill, run_drill
from sim.drills.scenario import load_scenarios, shipped
from sim.emulators.patience import QUICK_TIMEOUT_S
from sim.emulators.port import Port
from tests.build import sparkmeter_village
from tests.processes import GRIDKEEPER, gridkeeper

# The second half is the faults of each device. toba has koza's and womba's kinds of device, and timbila has igah's.
HALVES = [
    pytest.param(site, half, marks=[pytest.mark.long] * (half or site in ("kigali", "toba", "factory")))
    for site in ("kigali", "toba", "timbila", "juja", "victron", "deye", "factory")
    for half in (0, 1)
]


@pytest.mark.slow
@pytest.mark.parametrize(("site", "half"), HALVES)
def test_every_drill_passes_on_each_kind_of_example(site, half):
    names = [name for name in shipped() if name.startswith("device") == bool(half)]
    report = json.loads(gridkeeper("drill", site, *names, "--json", timeout=1800).stdout)
    assert [drill for drill in report["drills"] if drill["outcome"] == "failed"] == []
    assert report["passed"] >= 4


@pytest.mark.slow
def test_every_drill_passes_on_the_cluster():
    report = json.loads(gridkeeper("drill", "gofa", "--json").stdout)
    assert (report["passed"], report["failed"]) == (4, 0), report


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["overload-on-slow-meters", "restart-on-slow-meters", "black-start", "stop-while-limited"]
)
def test_a_village_on_slow_meters(name):
    result = run_drill(sparkmeter_village(load_site("kigali"), 40), Drill(name, load_scenarios([name])[name]))
    assert (result.outcome, result.why) == ("passed", "")


@pytest.mark.slow
def test_the_factorys_own_drills():
    names = [name for name, scenario in load_scenarios([]).items() if "self-starting-sets" in scenario.needs]
    report = json.loads(gridkeeper("drill", "factory", *names, "--json", timeout=900).stdout)
    assert (report["passed"], report["failed"]) == (len(names), 0), report


@pytest.mark.slow
@pytest.mark.long
def test_each_device_may_fall_silent():
    report = json.loads(gridkeeper("drill", "timbila", "device-silent", "--json").stdout)
    assert (report["passed"], report["failed"]) == (6, 0), report


@pytest.mark.slow
def test_the_shared_drills(shared):
    done = subprocess.run(
        [shared / "faults/check", GRIDKEEPER, shared / "faults/drills"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(("site", "name"), [("kigali", "stop-while-limited"), ("victron", "restart")])
def test_sockets_give_the_same_outcome(site, name):
    assert json.loads(gridkeeper("drill", site, name, "--sockets", "--json").stdout)["passed"] == 1


@pytest.mark.slow
def test_reports_and_a_scenario_of_ones_own(tmp_path):
    own = tmp_path / "hopeless.yaml"
    own.write_text("title: <No> engine\nminutes: 25\nstart: {battery: low}\nfaults: [{fault: start-fails}]\n")
    done = gridkeeper("drill", "timbila", "restart", "grid-loss", own, "--json", "--junit", tmp_path / "junit.xml")
    report, suite = json.loads(done.stdout), ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert (done.returncode, report["passed"], report["skipped"], report["failed"]) == (1, 1, 1, 1)
    assert suite.find("testcase[@name='hopeless']/failure").get("message") == "the lights went out"


def test_the_next_engine_takes_over():
    timbila = load_site("timbila")
    twins = timbila.replace(generators=(*timbila.generators, timbila.generators[0].changed(name="spare", devices=())))
    result = run_drill(twins, Drill("", load_scenarios(["next-engine"])["next-engine"]))
    assert (result.outcome, result.why) == ("passed", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("tank-empty", "below the minimum"),
        ("not-in-auto", "while not in auto"),
        ("charge-forbidden", "more than its BMS"),
    ],
)
def test_with_the_guard_switched_off_drills_fail(monkeypatch, name, why):
    def no_protections(site, state, unwanted):
        return replace(find_limits(site, state), most_kw={0: 16.0}, charge_kw=(25.0,))

    def pass_through(self, state, limits, decision):
        unlimited = (None, None), np.zeros(0), (), None, 0.0
        return Commands(decision.running, (0.0,), (decision.battery_kw,), *unlimited, "", Mode.ISLANDED, "", {})

    site, drill = (
        load_site("timbila").replace(control={"strategy": "cycle-charging"}),
        Drill(name, load_scenarios([name])[name]),
    )
    assert run_drill(site, drill).outcome == "passed"
    find_limits = wish.find_limits
    monkeypatch.setattr(wish, "find_limits", no_protections)
    monkeypatch.setattr(Guard, "enforce", pass_through)
    assert why in run_drill(site, drill).why


def test_a_stalled_machine_times_no_healthy_device_out(monkeypatch):
    read, reads, timeouts = Port.read, itertools.count(1), []

    def stalling(port):
        if next(reads) % 200 == 0:
            time.sleep(5 * QUICK_TIMEOUT_S)
        return read(port)

    monkeypatch.setattr(Port, "read", stalling)
    monkeypatch.setattr(Device, "_failed", lambda device, error: timeouts.append(error))
    short = load_scenarios(["clock-back"])["clock-back"].model_copy(update={"minutes": 1})
    result = run_drill(load_site("timbila"), Drill("", short, sockets=True))
    assert (result.outcome, timeouts, next(reads) > 600) == ("passed", [], True)
