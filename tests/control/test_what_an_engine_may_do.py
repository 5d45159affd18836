"""That an engine can be started, that it may turn and that it may take load are three facts."""

import ast
from pathlib import Path

import pytest
from pytest import approx

from controller.components.engine import sequencer
from controller.components.engine.phases import TRANSITIONS, Event
from controller.data.memory import Override, Phase
from sim.backtest.planning import plan_at
from sim.backtest.run import backtest
from sim.drills.judge import Judge
from sim.plant.plant import Plant
from sim.plant.world import World
from tests.build import DAY, HOUR, battery, column, generator, grid, run, series, setting, site
from tests.control.bench import Bench

ONLY_METERED = {"devices": [{"profile": "eastron-sdm630", "address": "tcp://127.0.0.1:502"}]}
STRATEGIES = ["load-following", "cycle-charging", "priority", "day-ahead", "empc"]
TURNS, STILL = {"running": 1, "power_kw": 20}, {"running": 0, "power_kw": 0}


def test_an_engine_with_no_start_control_is_never_said_to_start_or_to_fail():
    bench = Bench(engines=[ONLY_METERED])
    for _ in range(20):
        commands = bench.cycle(60, bank={"soc": 0.0})
        assert (bench.phase(), commands.running, commands.alarms) == ("stopped", set(), {})
    assert bench.controller.hindrance("g0") == "only a person can start it"


def test_it_is_counted_on_while_a_person_runs_it_and_cannot_be_stopped():
    bench = Bench(engines=[ONLY_METERED, {}])
    bench.cycle(g0=TURNS, bank={"soc": 0.0, "power_kw": 0})
    assert (bench.cycle(HOUR).running, bench.phase(0), bench.phase(1)) == (set(), "loaded", "stopped")
    bench.controller.set_overrides([Override("stop", HOUR, "g0")])
    bench.cycle()
    assert (bench.phase(0), bench.controller.engines[0].theirs) == ("loaded", True)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_beside_it_the_dearer_engine_that_can_be_started_keeps_the_lights_on_and_the_plan_says_so(strategy):
    engines = [generator(name="by hand", **ONLY_METERED), generator(fuel_price=2)]
    days = setting(site(generators=engines, control={"strategy": strategy}), history=336, load_kw=[20] * 360)
    done = backtest(days)
    assert (done.totals.unserved_kwh, done.totals.cost) == (0, approx(24 * 2 * (2 + 0.25 * 20)))
    assert [step.generator_kw for step in plan_at(days, days.start).steps] == [approx((0, 20))] * 24


@pytest.mark.parametrize(
    "switch", [{"grid": grid(parallel_with_generators=False)}, {"batteries": [battery(inverter="inverter-charger")]}]
)
def test_a_standby_engine_behind_a_transfer_switch_gets_its_test_runs_off_load(switch):
    """A quarter of an hour at 2 L an hour, at 10:00 on the days after each two days' rest."""
    made = site(**{"grid": grid()} | switch, generators=[generator(test_run_every_days=2)])
    done = run(made, "load-following", step_s=300, load_kw=[20] * 5 * 288)
    starts = [(event.time - done.steps[0].time) / HOUR for event in done.plant.ledger.events if event.what == "started"]
    assert starts == [48 + 10, 96 + 10.25]
    assert (done.totals.fuel_l, max(column(done, "generator_kw"))) == (approx(2 * 0.5), 0)
    assert sum("diesel is on a test run" in reason for reason in done.reasons) == 2 * 3


def test_a_stop_that_is_called_off_does_not_begin_the_longest_run_afresh():
    bench = Bench(engines=[{"max_run_hours": 1, "cool_down_s": 300}])
    bench.cycle(bank={"soc": 0.0})
    bench.cycle(30, g0=TURNS)
    turned_s = 0
    while bench.commands.running and turned_s < DAY:
        # Every 20 minutes the battery seems full for a moment, so the engine begins to cool, and is called back.
        bench.controller.set_overrides([Override("stop", 60, "g0")] if turned_s % 1200 == 1170 else [])
        load_kw = 0 if turned_s % 1200 == 1170 else 20
        bench.cycle(30, load={"power_kw": load_kw}, g0={"power_kw": load_kw}, bank={"power_kw": 0})
        turned_s += 30
    assert HOUR - 300 <= turned_s <= HOUR + 300
    bench.cycle(g0=STILL)
    assert bench.cycle(20 * 60).running == set()
    assert bench.controller.hindrance("g0") == "it must rest after its last run"


def test_the_judge_finds_a_run_that_is_too_long():
    made = site(generators=[generator(max_run_hours=1, cool_down_s=60)])
    days = series(load_kw=[20] * 3)
    plant = Plant(made, World(made, days), days.start)
    plant.generators[0].run_already()
    judge = Judge(plant, 10)
    for _ in range(400):
        plant.step(10)
        judge.look()
    assert judge.broken == {"diesel ran past its longest run": approx(days.start + HOUR + 45 + 60, abs=10, rel=0)}


def test_a_phase_is_changed_only_through_the_table_and_every_event_is_in_it():
    tree = ast.parse(Path(sequencer.__file__).read_text())
    setters = [
        function.name
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Attribute) and node.attr == "phase" and isinstance(node.ctx, ast.Store)
    ]
    assert setters == ["_on"]
    assert (set(TRANSITIONS), {event for row in TRANSITIONS.values() for event in row}) == (set(Phase), set(Event))
