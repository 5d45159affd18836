"""Every strategy on the measured cases, judged by a referee that shares no code with us."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from benchmarks import rules
from benchmarks.harness import case as measured
from controller.site.settings import STRATEGY_NAMES
from sim.studies.comparison import FORESIGHT, outcome_of
from tests.processes import GRIDKEEPER, gridkeeper

LOAD_FOLLOWING = {
    "solar-home": 16.90,
    "ouessant-ideal": 401_492,
    "el-espino": 2_964.06,
    "ouessant": 754_724,
    "cabin": 1_533.41,
}
RELEASED = {"solar-home": 15.34, "ouessant-ideal": 401_493, "el-espino": 2_895.21, "ouessant": 597_651, "cabin": 816.55}


@pytest.mark.parametrize("strategy", STRATEGY_NAMES)
@pytest.mark.parametrize("case", LOAD_FOLLOWING)
def test_the_referee_accepts_the_trace_and_agrees_on_the_totals(request, shared, tmp_path, case, strategy):
    if strategy == "receding" and case != "solar-home":
        pytest.skip("hourly solves would take too long")
    is_long = strategy == "receding" or (strategy == "day-ahead" and case in ("ouessant", "ouessant-ideal", "cabin"))
    if is_long and not request.config.getoption("--long"):
        pytest.skip("needs --long")
    site, trace = shared / "cases" / f"{case}.yaml", tmp_path / "trace.csv"
    ours = json.loads(
        gridkeeper("simulate", site, "--strategy", strategy, "--trace", trace, "--json", timeout=900).stdout
    )
    judged = subprocess.run([sys.executable, shared / "referee.py", site, trace], capture_output=True, text=True)
    assert judged.returncode == 0, judged.stderr
    theirs = json.loads(judged.stdout)
    assert {key: ours[key] for key in theirs} == approx(theirs, rel=1e-6, abs=1e-3)
    if strategy == "load-following":
        assert theirs["cost"] == approx(LOAD_FOLLOWING[case], rel=1e-3)
    if strategy == "empc":
        assert theirs["cost"] <= 1.003 * RELEASED[case]


def test_on_measured_outages_empc_beats_the_tuned_rule_and_foresight_is_near_the_linear_programme(shared, tmp_path):
    site, trace = shared / "cases/load-shedding.yaml", tmp_path / "trace.csv"
    gridkeeper("simulate", site, "--trace", trace, timeout=900)
    judged = json.loads(subprocess.check_output([sys.executable, shared / "referee.py", site, trace]))
    assert (judged["cost"] < 62.57, judged["unserved_kwh"]) == (True, 0)
    assert 46.77 <= outcome_of(measured(shared, "load-shedding"), FORESIGHT).totals.cost <= 1.1 * 46.77


@pytest.mark.parametrize(("name", "cost"), [("el-espino", 2_951.51), ("ouessant", 611_583), ("solar-home", 15.26)])
def test_the_benchmarks_tuned_rule_costs_what_an_independent_one_does(shared, name, cost):
    assert min(rules.scores(measured(shared, name))).cost == approx(cost, rel=1e-3)


def test_the_demo_starts_and_stops_el_espinos_generator_by_modbus(shared):
    site = shared / "cases" / "el-espino.yaml"
    record = json.loads(gridkeeper("demo", site, "--hours", 9, "--speed", 2400, "--json").stdout)
    what = [event["what"].partition(" of ")[0] for event in record["events"]]
    assert what[:4] == ["told to start by a Modbus write", "started", "told to stop by a Modbus write", "stopped"]
    assert record["blackouts"] == 0


@pytest.mark.parametrize("kind", ["dispatch", "weak-grid", "logs"])
def test_the_shared_faults(shared, kind):
    command = [shared / "faults/check", GRIDKEEPER, shared / "faults" / kind]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_real_weather_model_does_no_harm_under_a_demand_charge(shared, tmp_path):
    def cost(case):
        site, trace = shared / "cases" / f"{case}.yaml", tmp_path / "trace.csv"
        gridkeeper("simulate", site, "--trace", trace, timeout=900)
        return json.loads(subprocess.check_output([sys.executable, shared / "referee.py", site, trace]))["cost"]

    assert cost("rye-spring-weather") <= cost("rye-spring") <= 1.05 * 2_758
