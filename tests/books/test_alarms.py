"""One cause is one alarm, and what operators are told is true."""

import asyncio
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.ahead.jobs import CostToGoJob, PlanJob
from controller.daemon.actions import parse_action
from controller.daemon.connections import Transports
from controller.daemon.solver import Solver
from controller.daemon.watch import Watch
from controller.data.alarm import Alarm, AlarmKind
from controller.plan.result import Plan
from controller.web.status import status
from sim.drills.faults import device_groups, inject
from tests.books.live import play, running
from tests.build import until
from tests.system.test_sil import example, under

ROOT = Path(__file__).parents[2]


def ruled(name, **changes):
    return running(under(example(name, **changes), "load-following"), period_s=10)


def told(sil, kind):
    return [event.text for event in sil.daemon.journal.recent if event.kind == kind]


async def silence(sil, names, active):
    for name in names:
        await inject(sil, "silent", active, name)
    await play(sil, 300)


@pytest.mark.parametrize(
    "name", ["timbila", *(pytest.param(n, marks=pytest.mark.slow) for n in ("victron", "deye", "juja"))]
)
async def test_a_dead_link_is_one_alarm_and_nothing_looks_well(name):
    async with ruled(name) as sil:
        await play(sil, 60)
        await silence(sil, device_groups(sil.rig.ports), True)
        now = status(sil.daemon)
        ((alarm,), (engine,)) = now["alarms"], now["generators"]
        assert (alarm["severity"], now["condition"], "cable" in alarm["advice"]) == ("critical", "critical", True)
        assert len(alarm["effects"]) > 5
        assert (engine["state"], engine["can_start"], engine["can_stop"]) == ("not heard", False, False)
        assert "cover" not in now["reason"]
        await silence(sil, device_groups(sil.rig.ports), False)
        assert (len(told(sil, "alarm")), len(told(sil, "cleared")), status(sil.daemon)["alarms"]) == (1, 1, [])


async def test_a_line_that_comes_and_goes_is_one_alarm():
    """Each device is silent for 20 s in every 40, and no two at quite the same time."""
    async with ruled("timbila") as sil:
        names = [name for name in device_groups(sil.rig.ports) if name != "array"]
        await silence(sil, device_groups(sil.rig.ports), True)
        for turn in range(60):
            for index, name in enumerate(names):
                await inject(sil, "silent", (turn + index) % 4 < 2, name)
            await play(sil, 10)
        assert (len(told(sil, "alarm")), told(sil, "cleared")) == (1, [])


async def test_two_causes_are_two_alarms_and_one_that_spreads_stays_one():
    async with ruled("timbila") as sil:
        await silence(sil, ["village"], True)
        await silence(sil, ["diesel"], True)
        alarms = status(sil.daemon)["alarms"]
        assert [(a["key"], a["severity"]) for a in alarms] == [
            ("device:diesel", "critical"),
            ("device:village", "warning"),
        ]
        await silence(sil, device_groups(sil.rig.ports), True)
        (alarm,) = status(sil.daemon)["alarms"]
        assert (alarm["since"], told(sil, "cleared")) == (alarms[1]["since"], [])
        await silence(sil, device_groups(sil.rig.ports).keys() - {"village"}, False)
        await play(sil, 120)
        assert [(a["key"], a["severity"]) for a in status(sil.daemon)["alarms"]] == [("device:village", "warning")]


async def test_low_fuel_is_critical_only_while_the_tank_is_at_its_minimum():
    async with ruled("timbila") as sil:
        journal, cycle, memory = sil.daemon.journal, sil.daemon.last, sil.daemon.controller.memory
        minute = replace(cycle, snapshot=replace(cycle.snapshot, elapsed_s=60))
        seen = []
        for is_empty in [False, True, True] + [False] * 5:
            journal.follow(
                minute,
                {"fuel-low:tank": ""},
                {"fuel-low:tank": {AlarmKind.FUEL_EMPTY.of("tank"): ""} if is_empty else {}},
            )
            seen.append(memory.alarms["fuel-low:tank"].severity)
    assert seen == ["warning", *["critical"] * 6, "warning"]


@pytest.mark.slow
async def test_a_lost_broker_explains_the_meters():
    async with ruled("kigali") as sil:
        await play(sil, 1100)
        await inject(sil, "broker-down", True)
        await play(sil, 300)
        (alarm,) = status(sil.daemon)["alarms"]
    assert (alarm["key"], any("meters are not heard" in text for text in alarm["effects"])) == ("broker", True)


async def test_a_restart_does_not_call_silent_meters_cleared():
    async with ruled("kigali") as sil:
        await inject(sil, "silent", True, "customers")
        await play(sil, 1200)
        assert "meters" in sil.daemon.controller.memory.alarms
        await sil.stop_daemon()
        await sil.start_daemon()
        await play(sil, 300)
        assert ("meters" in sil.daemon.controller.memory.alarms, told(sil, "cleared")) == (True, [])


@pytest.mark.parametrize(("days", "uptime_s", "stands"), [(2.2, 9000, True), (30, 60, True), (30, 9000, False)])
async def test_low_fuel_ends_only_with_a_plan_that_shows_ample(days, uptime_s, stands):
    async with ruled("timbila", tanks=[{"name": "tank", "capacity_l": 1000}]) as sil:
        cycle, memory = sil.daemon.last, sil.daemon.controller.memory
        later = replace(cycle, state=replace(cycle.state, fuel_days={"tank": days}, uptime_s=uptime_s))
        watch = Watch(sil.daemon.field, memory)
        assert "fuel-low:tank" not in watch.conditions(later, dry_run=False)
        memory.alarms["fuel-low:tank"] = Alarm("tank will not last", 0)
        assert ("fuel-low:tank" in watch.conditions(later, dry_run=False)) == stands


async def test_an_outage_that_silences_the_grids_meter_is_not_blamed_on_a_cable():
    async with ruled("juja") as sil:
        await inject(sil, "grid-down", True)
        await play(sil, 600)
        (alarm,) = status(sil.daemon)["alarms"]
    assert (alarm["key"], "may be down" in alarm["advice"]) == ("grid", True)


async def test_a_failed_start_becomes_a_lock_out_and_has_not_cleared():
    async with ruled("timbila") as sil:
        await inject(sil, "start-fails", True)
        start = parse_action({"action": "start-generator", "generator": "diesel"})
        await sil.daemon.act(start, "test")
        await play(sil, 1200)
        assert ([a["key"] for a in status(sil.daemon)["alarms"]], told(sil, "cleared")) == (["locked-out:diesel"], [])


@pytest.mark.parametrize(
    ("fault", "why"), [("engine-not-in-auto", "not in auto"), ("tank-nearly-empty", "its tank is at its minimum")]
)
async def test_a_start_that_cannot_apply_is_not_offered_and_says_why(fault, why):
    async with ruled("timbila") as sil:
        await play(sil, 30)
        assert status(sil.daemon)["generators"][0]["can_start"]
        await inject(sil, fault, True)
        start = parse_action({"action": "start-generator", "generator": "diesel"})
        await sil.daemon.act(start, "test")
        await play(sil, 900)
        now = status(sil.daemon)
        assert (now["generators"][0]["can_start"], why in now["reason"]) == (False, True)
        assert why in start.note(sil.daemon.controller)


def test_the_manual_gives_each_kind_of_alarm_its_severity():
    rows = re.findall(r"(?m)^\| (critical|warning|info) \| (.*?) \|", (ROOT / "docs/alarms.md").read_text())
    listed = {kind: severity for severity, kinds in rows for kind in re.findall(r"`([\w-]+)`", kinds)}
    assert listed == {kind: kind.severity for kind in AlarmKind if kind is not AlarmKind.OTHER}


async def test_a_failed_solve_stands_until_one_of_its_own_kind_works(monkeypatch):
    due, works = {}, {}

    async def planner(*_):
        return Plan(0, "optimal") if works["plan"] else Plan(0, "failed", note="no answer")

    monkeypatch.setattr(CostToGoJob, "run", lambda _: 1 / works["empc"])
    strategy = SimpleNamespace(cost_to_go_job=lambda _: due.pop("empc", None), plan_job=lambda _: due.pop("plan", None))
    lookahead = SimpleNamespace(accept=lambda _: None, site=example("timbila").site)
    faults = []
    async with asyncio.TaskGroup() as tasks:
        solver = Solver(
            SimpleNamespace(strategy=strategy, lookahead=lookahead), tasks, False, Transports(planner=planner)
        )
        for kind, works[kind] in [("empc", False), ("plan", True), ("plan", False), ("empc", True), ("plan", True)]:
            due[kind] = object.__new__(PlanJob if kind == "plan" else CostToGoJob)
            solver.seconds.clear()
            solver.tend(None)
            await until(lambda: solver.seconds)
            faults.append(solver.fault)
    failed = "the empc solve failed"
    assert faults == [failed, failed, f"{failed}; no answer", "no answer", None]
