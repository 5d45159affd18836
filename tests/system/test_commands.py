"""The installed command, as a newcomer uses it."""

import csv
import json
import re

import pytest

from tests.build import free_port
from tests.processes import as_json, gridkeeper, started, status_when


@pytest.mark.parametrize("dry_run", [False, True])
def test_init_plant_and_run_as_separate_processes(own_site, dry_run):
    port = free_port()
    run = ["run", own_site, "--state", own_site.parent / "state", "--http", f"127.0.0.1:{port}"]
    with started("plant", own_site, "--json") as plant, started(*run, *["--dry-run"] * dry_run) as daemon:
        first = status_when(port, lambda status: status["cycle"] and status["generators"][0]["commanded"])
        status_when(port, lambda status: status["cycle"] > first["cycle"] + 1)
    told = [event for event in json.loads(plant.output)["events"] if event["what"].startswith("told to start")]
    assert len(told) == (not dry_run)
    assert ("would write run to diesel: 1" in daemon.log) == dry_run


def test_init_overwrites_nothing(own_site):
    before = own_site.read_text()
    assert (gridkeeper("init", "juja", own_site.parent).returncode, own_site.read_text()) == (2, before)


def test_demo_wires_a_site_that_names_no_devices(own_site):
    own_site.write_text(re.sub(r" +devices:.*\n(      - .*\n)+", "", own_site.read_text()))
    record = as_json("demo", own_site, "--hours", 0.5, "--speed", 900, "--http", "127.0.0.1:0")
    assert record["starts"] == 1
    assert record["generator_kwh"] > 1


def test_simulate_writes_a_trace_that_adds_up_to_its_summary(tmp_path):
    summary = as_json("simulate", "juja", "--strategy", "load-following", "--trace", tmp_path / "trace.csv")
    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["time"]) == (7 * 24, "2027-02-01 00:00")
    assert 0.4787 * sum(float(row["generator_kw"]) for row in rows) == pytest.approx(summary["fuel_l"])


@pytest.mark.slow
def test_plan_check_and_compare(tmp_path):
    plan = as_json("plan", "juja", "--at", "2027-02-02 05:30")
    assert [step["time"][11:13] for step in plan["steps"] if step["running"]] == [f"{hour:02}" for hour in range(7, 18)]
    assert as_json("check", "juja")["series"]["kwh_per_day"]["load"] == pytest.approx(1090.5, abs=0.01)
    day = tmp_path / "day"
    assert gridkeeper("init", "juja", day).returncode == 0
    (day / "site.yaml").write_text((day / "site.yaml").read_text().replace("end: 2027-02-08", "end: 2027-02-02"))
    assert {"empc", "day-ahead", "receding", "perfect-foresight"} < as_json("compare", day)["strategies"].keys()


@pytest.mark.parametrize("command", ["check", "plan", "simulate"])
def test_a_name_is_never_markup(own_site, command):
    own_site.write_text(own_site.read_text().replace("name: timbila", "name: '[/bold]:smile:'"))
    own_site.write_text(own_site.read_text().replace("start: 2027-02-01", "start: 2027-02-27"))
    assert "[/bold]:smile:" in gridkeeper(command, own_site).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "timbilla"], "Did you mean 'timbila'?"),
        (["simulate", "juja", "--strategy", "mpc"], "Did you mean 'empc'?"),
        (["simulate", "juja", "--trace", "/no/such/folder/trace.csv"], "cannot be written"),
        (["simulate", "juja", "--step", "700"], "does not divide"),
        (["plan", "juja", "--at", "noon"], "is not a date and time"),
        (["plan", "juja", "--at", "2020-01-01"], "outside the series"),
        (["demo", "--http", "a:b"], "is not an address"),
    ],
)
def test_bad_input_exits_2_with_a_remedy(arguments, message):
    done = gridkeeper(*arguments)
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    assert message in done.stderr
