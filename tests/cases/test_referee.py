"""Every strategy on the measured cases, judged by a referee that shares no code with us."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from controller.site.settings import STRATEGY_NAMES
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


def test_the_demo_starts_and_stops_el_espinos_generator_by_modbus(shared):
    site = shared / "cases" / "el-espino.yaml"
    record = json.loads(gridkeeper("demo", site, "--hours", 9, "--speed", 2400, "--json").stdout)
    what = [event["what"].partition(" of ")[0] for event in record["events"]]
    assert what[:4] == ["told to start by a Modbus write", "started", "told to stop by a Modbus write", "stopped"]
    assert record["blackouts"] == 0


def test_the_shared_cases_of_dispatch(shared):
    command = [shared / "faults/check", GRIDKEEPER, shared / "faults/dispatch"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_real_weather_model_does_no_harm_under_a_demand_charge(shared, tmp_path):
    def cost(case):
        site, trace = shared / "cases" / f"{case}.yaml", tmp_path / "trace.csv"
        gridkeeper("simulate", site, "--trace", trace, timeout=900)
        return json.loads(subprocess.check_output([sys.executable, shared / "referee.py", site, trace]))["cost"]

    assert cost("rye-spring-weather") <= cost("rye-spring") <= 3_120
