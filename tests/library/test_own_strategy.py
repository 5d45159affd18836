"""A strategy of the user's own, in backtests and drills."""

import json
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import gridkeeper
from controller.cycle.overrides import timeless
from controller.own import guests
from controller.own.user_code import load, vetted
from controller.site import as_run
from controller.site.loader import load_site
from controller.upkeep.backup import named_files
from gridkeeper import Decision, InputError, Strategy
from tests import build, processes

ENGINE_ALONE = 'return Decision({0}, 0, "the engine alone")'
ENGINE_ALONE_L = 24 * (2 + 0.25 * 20)


def name_in(site_file, strategy):
    site_file.write_text(f"{site_file.read_text()}control: {{strategy: {strategy}}}\n")


def test_the_site_file_names_it_and_what_it_prints_stays_out_of_the_json(site_file, strategy_file, tmp_path):
    strategy_file('print("thinking"); return Decision({0}, 0, "=1+1")')
    name_in(site_file, "mine.py")
    done = processes.gridkeeper("simulate", site_file, "--json", "--trace", tmp_path / "trace.csv", cwd="/")
    found = json.loads(done.stdout)
    assert (found["strategy"], found["fuel_l"], found["alarms"]) == ("mine.py", approx(ENGINE_ALONE_L), [])
    assert done.stderr.count("thinking") == 24
    assert (tmp_path / "trace.csv").read_text().splitlines()[1].endswith(",'=1+1")


@pytest.mark.slow
def test_an_installed_package_offers_it(site_file, strategy_file, tmp_path):
    strategy_file(ENGINE_ALONE, "village_rules.py")
    (info := tmp_path / "village_rules-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: village-rules\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gridkeeper.strategies]\nsteady = village_rules:Mine\n")
    name_in(site_file, "steady")
    installed = os.environ | {"PYTHONPATH": str(tmp_path)}
    found = json.loads(processes.gridkeeper("simulate", site_file, "--json", env=installed).stdout)
    assert (found["strategy"], found["fuel_l"]) == ("steady", approx(ENGINE_ALONE_L))
    missing = processes.gridkeeper("check", site_file)
    assert (missing.returncode, "no strategy is called 'steady'" in missing.stderr) == (2, True)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("1 / 0", "failed at line 6, so the rules decide: ZeroDivisionError: division by zero"),
        pytest.param("sys.exit(3)", "SystemExit: 3", marks=pytest.mark.slow),
        pytest.param("os.kill(os.getpid(), 11)", "its process ended with -11", marks=pytest.mark.slow),
        pytest.param("return None", "it gave None, and not a Decision", marks=pytest.mark.slow),
    ],
)
def test_the_rules_take_over_from_the_step_in_which_it_fails(site_file, strategy_file, fault, words):
    file = strategy_file(f"if self.site.local(state.time).hour == 5: {fault}\n{ENGINE_ALONE}")
    result = gridkeeper.simulate(site_file, file)
    (alarm,) = result.totals["alarms"]
    assert alarm.startswith("2027-01-04 05:00: mine.py failed")
    assert words in alarm
    # Load following first uses the battery's 50 kWh.
    assert result.trace["battery_kw"][:7] == approx([0] * 5 + [20] * 2)
    assert result.trace["reason"][5].startswith("following the load in place of mine.py")
    assert result.totals["unserved_kwh"] == 0


def test_one_that_stalls_is_ended(site_file, strategy_file, monkeypatch):
    monkeypatch.setattr(guests, "ANSWERS_WITHIN_S", 0.3)
    file = strategy_file("while True: pass")
    file.write_text(file.read_text() + "open(__file__ + '.pid', 'w').write(str(os.getpid()))\n")
    totals = gridkeeper.simulate(site_file, file).totals
    assert "it gave no answer" in totals["alarms"][0]
    assert (totals["battery_kwh"], totals["unserved_kwh"]) == approx((50, 0))
    with pytest.raises(ProcessLookupError):
        os.kill(int(file.with_suffix(".py.pid").read_text()), 0)


@pytest.mark.slow
def test_it_cannot_widen_the_guards_limits(site_file, strategy_file):
    file = strategy_file('limits.most_kw[0] = 500; return Decision({0}, -50, "")')
    assert max(gridkeeper.simulate(site_file, file).trace["generator_kw"]) == approx(40)


@pytest.mark.slow
def test_it_has_the_forecast_in_backtests_and_in_plans(site_file, strategy_file):
    file = strategy_file("""
        slots = self.forecast(state, 48)
        assert len(slots) >= 48 and slots[0].holds(state.time)
        return Decision({0}, 0, f"{slots[-1].load_kw:.0f} kW is coming")
    """)
    assert gridkeeper.simulate(site_file, file).trace["reason"][-1] == "20 kW is coming"
    plan = gridkeeper.plan(site_file, file, at="2027-01-04 23:00")
    assert (plan["strategy"], plan["note"], plan["fuel_l"]) == ("mine.py", "", approx(ENGINE_ALONE_L))
    assert {step["reason"] for step in plan["steps"]} == {"20 kW is coming"}


@pytest.mark.parametrize("seed", range(3))
def test_no_decision_however_wild_breaks_a_limit_or_puts_the_lights_out(site_file, seed):
    random = np.random.default_rng(seed)

    class Wild(Strategy):
        def decide(self, state, limits):
            return Decision(np.flatnonzero(random.random(1) < 0.2), random.normal(0, 300), "", random.normal(0, 30))

    result = gridkeeper.simulate(site_file, Wild, step_s=600)
    assert (result.totals["alarms"], result.totals["unserved_kwh"]) == ([], 0)
    assert all(kw == 0 or 10 - 1e-9 <= kw <= 40 + 1e-9 for kw in result.trace["generator_kw"])
    assert max(map(abs, result.trace["battery_kw"])) <= 50 + 1e-9


def test_quiet_hours_hold_against_it(site_file):
    class Always(Strategy):
        def decide(self, state, limits):
            return Decision({0}, 0, "", by_hand=True)

    quiet = build.generator(quiet_hours=[{"from": "03:00", "to": "05:00"}])
    trace = gridkeeper.simulate(load_site(site_file).replace(generators=[quiet]), Always).trace
    assert trace["generator_kw"][2:6] == approx([20, 0, 0, 20])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"running": True}, "running is True"),
        ({"running": [True]}, "running holds True"),
        ({"running": {-1}}, "running holds -1"),
        ({"running": {"diesel"}}, "running holds 'diesel'"),
        ({"battery_kw": float("nan")}, "battery_kw holds nan"),
        ({"battery_kw": 10**400}, "battery_kw holds 1000"),
        ({"battery_kw": "5"}, "battery_kw holds '5'"),
        ({"clip_kw": None}, "clip_kw holds None"),
        ({"reason": None}, "reason is None"),
        ({"deferred_kw": (1.0,)}, "deferred_kw is (1.0,)"),
        ({"each_battery_kw": 3}, "each_battery_kw is 3"),
        ({"battery_mode": "turbo"}, "battery_mode is 'turbo'"),
    ],
)
def test_a_misshapen_decision_is_named(changes, cause):
    site = build.site(batteries=[build.battery()], generators=[build.generator()])
    with pytest.raises(InputError, match=re.escape(cause)):
        vetted(site, replace(Decision(frozenset(), 0.0, ""), **changes))


def test_a_reason_is_one_short_line():
    assert vetted(build.site(), Decision(frozenset(), 0, "a\nb\x1b" + "c" * 500)).reason == "a b " + "c" * 196


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1", "holds no strategy"),
        ("from gridkeeper import Strategy\nclass A(Strategy):\n    def decid(self): ...", "holds no strategy"),
        ("from controller.strategies.empc import Empc\nclass A(Empc): ...", "asks for the solves"),
        (
            "from controller.strategies.priority import Priority\nclass A(Priority): ...\nclass B(Priority): ...",
            "holds several strategies: A, B",
        ),
    ],
)
def test_a_file_must_hold_one_strategy(tmp_path, text, message):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=message):
        load(str(tmp_path / "mine.py"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_notepad_saves_it(strategy_file, encoding):
    file = strategy_file(f"{ENGINE_ALONE}  # é")
    file.write_text(file.read_text(), encoding, newline="\r\n")
    assert load(str(file)).__name__ == "Mine"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["check", "simulate", "drill"])
def test_a_file_that_does_not_load_is_refused_with_its_line(site_file, strategy_file, command):
    file = strategy_file("return (")
    name_in(site_file, "mine.py")
    done = processes.gridkeeper(command, site_file)
    assert (done.returncode, done.stderr) == (
        2,
        f"{file}:6: SyntaxError: '(' was never closed. Correct the strategy.\n",
    )


@pytest.mark.slow
def test_a_drill_fails_if_the_rules_had_to_stand_in(strategy_file):
    file = strategy_file("return follow_load(self.site, state, limits) if state.uptime_s < 30 else state.nothing")
    done = processes.gridkeeper("drill", "timbila", "engine-trip", "--strategy", file, "--json")
    (drill,) = json.loads(done.stdout)["drills"]
    assert (done.returncode, drill["outcome"]) == (1, "failed")
    assert drill["why"].startswith("mine.py failed at line 6, so the rules decide: AttributeError")


def test_handing_back_and_a_doubtful_clock_do_without_it_and_a_backup_holds_it(site_file, strategy_file):
    file = strategy_file(ENGINE_ALONE)
    name_in(site_file, "mine.py")
    site = load_site(site_file)
    assert file in named_files(site_file, site)
    assert as_run.from_text(as_run.as_text(site)).control.strategy == "load-following"
    assert timeless(site).control.strategy == "load-following"
