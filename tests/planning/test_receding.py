"""The schedule that is solved again: when that happens, and what is done between solves."""

import asyncio

import pytest
from pytest import approx

import gridkeeper
from controller.ahead.lookahead import Lookahead
from controller.cycle.overrides import timeless
from controller.data.decision import NOTHING_SCARCE, Scarcity
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.guard.limits import find_limits
from controller.plan.result import Plan, PlanStep
from controller.site.loader import load_site
from controller.strategies.receding import Receding
from sim.backtest.planning import plan_at
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from sim.studies.comparison import by_name, left_out, usual_entrants
from tests.build import DAY, HOUR, MONDAY, battery, generator, grid, live, on_load, run, setting, site, until
from tests.system.test_sil import example

WEEK = 7 * 24
PV = [{"name": "pv", "peak_kw": 50}]
ON_GRID = site(pv=PV, batteries=[battery()], generators=[generator()], grid=grid(export_kw=30))
OFF_GRID = site(pv=PV, batteries=[battery()], generators=[generator()])


def schedule(made, at=MONDAY, scarcity=NOTHING_SCARCE, **changes):
    """Two hours alike, for a load of 20 kW, which the battery carries unless `changes` say otherwise."""
    flows = {"load_kw": 20, "renewable_kw": 0, "battery_kw": 20, "generator_kw": (0,), "grid_kw": 0, "deferred_kw": ()}
    rest = {"running": frozenset(), "clipped_kw": 0, "unserved_kw": 0, "tank_l": {}, "price": 0.2, "fuel_l": 0}
    step = PlanStep(at, 1, **flows, **rest, soc=0.5, cost=0, reason="", grid_up=bool(made.grid))._replace(**changes)
    hours = [step._replace(time=at + n * HOUR, soc=0.5 - (n + 1) * step.battery_kw / 100) for n in range(2)]
    return Plan(at, "optimal", scarcity, tuple(hours))


def following(made, plan):
    """A strategy that asked for a solve at midnight, with the battery half full, and got this."""
    strategy = Receding(made, Lookahead(made, Knowledge(Slots())))
    assert strategy.plan_job(later(made, 0))
    strategy.lookahead.accept(plan)
    return strategy


def later(made, seconds, load_kw=20, **changes):
    return live(made, load_kw, time=MONDAY + seconds, uptime_s=DAY + seconds, **changes)


def decide(made, plan, seconds=60, **changes):
    now = later(made, seconds, **changes)
    return following(made, plan).decide(now, find_limits(made, now))


ENGINE = {"running": frozenset({0})}
BUYS, SELLS = {"battery_kw": 0, "grid_kw": 20}, {"battery_kw": 0, "renewable_kw": 30, "grid_kw": -10}


@pytest.mark.parametrize(
    ("made", "planned", "load_kw", "sun_kw", "battery_kw"),
    [
        pytest.param(ON_GRID, {}, 26, 0, 26, id="nothing is bought, so the battery gives more"),
        pytest.param(ON_GRID, {}, 12, 0, 12, id="or less, and exports none"),
        pytest.param(ON_GRID, BUYS, 26, 0, 0, id="the grid that is bought from takes the error"),
        pytest.param(ON_GRID, BUYS, 20, 25, -5, id="but a surplus is stored"),
        pytest.param(ON_GRID, SELLS, 20, 35, 0, id="more sun is sold"),
        pytest.param(ON_GRID, SELLS, 20, 15, 5, id="but a cloud buys nothing"),
        pytest.param(OFF_GRID, ENGINE | {"generator_kw": (40,), "battery_kw": -20}, 12, 0, -28, id="engine held"),
        pytest.param(OFF_GRID, ENGINE | {"generator_kw": (20,), "battery_kw": 0}, 26, 0, 0, id="engine follows"),
    ],
)
def test_where_an_error_in_the_forecast_goes(made, planned, load_kw, sun_kw, battery_kw):
    decision = decide(made, schedule(made, **planned), load_kw=load_kw, renewable_kw=sun_kw)
    assert decision.battery_kw == approx(battery_kw)


def test_an_error_neither_raises_a_billed_peak_nor_spends_the_reserve():
    billed = ON_GRID.replace(grid=grid(demand_charge_per_kw=10))
    assert decide(billed, schedule(billed, scarcity=Scarcity(peak_kw=22), **BUYS), load_kw=30).battery_kw == approx(8)
    reserved = ON_GRID.replace(control={"reserve_kwh": 50})
    assert decide(reserved, schedule(reserved, battery_kw=0, renewable_kw=20)).battery_kw == 0


def test_sun_that_was_not_forecast_lifts_the_clipping():
    assert decide(OFF_GRID, schedule(OFF_GRID, battery_kw=14, clipped_kw=6), renewable_kw=4).clip_kw == approx(2)


@pytest.mark.parametrize(("run_s", "running"), [(60, {0}), (HOUR, set())])
def test_a_new_schedule_does_not_stop_an_engine_that_has_just_started(run_s, running):
    assert decide(OFF_GRID, schedule(OFF_GRID), generators=(on_load(for_s=run_s),)).running == running


@pytest.mark.parametrize(
    ("seconds", "changes", "is_due"),
    [
        (1800, {"soc": 0.4}, False),  # 20 kW for half an hour take a tenth of the charge.
        (1800, {"soc": 0.5}, True),
        (1800, {"soc": 0.3}, True),
        (1800, {"soc": 0.4, "running": (0,)}, True),
        (1800, {"soc": 0.4, "grid_up": False}, True),
        (HOUR, {"soc": 0.3}, True),
        (60, {"soc": 0.9, "running": (0,), "grid_up": False}, False),
    ],
)
def test_it_is_solved_hourly_and_when_the_plant_has_left_the_schedule(seconds, changes, is_due):
    assert bool(following(ON_GRID, schedule(ON_GRID)).plan_job(later(ON_GRID, seconds, **changes))) == is_due


@pytest.mark.parametrize(
    ("changes", "solver_works", "solves"),
    [
        pytest.param(lambda minute: {"soc": 0.9, "grid_up": minute % 2 == 0}, True, 11, id="nothing goes to plan"),
        pytest.param(lambda minute: {"soc": 0.9}, False, 1, id="the solver fails"),
        pytest.param(lambda minute: {"running": (0,)}, True, 1, id="somebody runs an engine"),
    ],
)
def test_there_is_no_storm_of_solves(changes, solver_works, solves):
    strategy, count = following(ON_GRID, schedule(ON_GRID, **BUYS)), 0
    for minute in range(1, 60):
        if strategy.plan_job(now := later(ON_GRID, 60 * minute, **changes(minute))):
            strategy.lookahead.accept(schedule(ON_GRID, now.time, **BUYS) if solver_works else Plan(now.time, "failed"))
            count += 1
    assert count == solves


@pytest.mark.parametrize(("scarcity", "priced"), [(NOTHING_SCARCE, [6]), (Scarcity({"tank": 2}), list(range(1, 8)))])
def test_fuel_is_priced_at_each_solve_only_while_it_is_scarce(scarcity, priced):
    strategy, hours = following(OFF_GRID, schedule(OFF_GRID, scarcity=scarcity)), []
    for hour in range(1, 8):
        hours += [hour] if strategy.plan_job(later(OFF_GRID, hour * HOUR)).scarcity is None else []
        strategy.lookahead.accept(schedule(OFF_GRID, MONDAY + hour * HOUR, scarcity))
    assert hours == priced


def test_with_no_new_schedule_the_last_holds_and_then_the_rules():
    plan = schedule(ON_GRID, **BUYS)
    assert decide(ON_GRID, plan, 1.5 * HOUR).battery_kw == 0
    for rule in decide(ON_GRID, plan, 2.5 * HOUR), decide(ON_GRID, plan, grid_up=False):
        assert (rule.battery_kw, rule.reason.partition(":")[0]) == (20, "following the load for want of a plan")


def test_with_no_clock_the_rules_act():
    assert timeless(ON_GRID.replace(control={"strategy": "receding"})).control.strategy == "load-following"


@pytest.mark.parametrize(("strategy", "buys"), [("day-ahead", True), ("receding", False)])
def test_a_load_that_has_doubled_is_bought_dear_in_open_loop_only(strategy, buys):
    """The battery holds enough for the four dear hours, at 10 kW as well as at the usual 5."""
    tariff = [{"from": "00:00", "price": 0.5}, {"from": "04:00", "price": 0.1}]
    made = site({"initial_soc": 1}, batteries=[battery(capacity_kwh=60)], grid=grid(tariff=tariff))
    steps = run(made, strategy, history=WEEK, load_kw=[5] * WEEK + [10] * 4).steps
    assert (sum(step.grid_kw for step in steps) > 0.01) == buys


def test_the_plan_that_is_shown_is_its_schedule():
    days = setting(OFF_GRID.replace(control={"strategy": "receding"}), history=WEEK, load_kw=[1] * (WEEK + 1))
    plan = plan_at(days, days.start)
    assert (plan.strategy, plan.paths, len(plan.steps)) == ("receding", 0, 24)


def test_it_is_compared_unasked_for_up_to_a_week():
    week, month = (Setting.of(load_site(name)) for name in ("juja", "timbila"))
    assert left_out(by_name(usual_entrants(week)), "") == []
    (note,) = left_out(by_name(usual_entrants(month)), "Add --strategy {}.")
    assert note.startswith("receding") and note.endswith("Add --strategy receding.")
    hours = week.site.replace(
        simulation=week.site.simulation.model_dump(exclude_unset=True) | {"end": "2027-02-01 02:00"}
    )
    assert "receding" in gridkeeper.compare(hours)


@pytest.mark.slow
async def test_the_daemon_solves_in_a_child_and_follows_the_rules_meanwhile():
    day, reasons = example("timbila", control={"strategy": "receding"}), []
    sil = Sil(day, in_lockstep(10))
    sil.on_start.append(lambda daemon: daemon.listeners.append(lambda cycle: reasons.append(cycle.commands.reason)))
    async with sil.running():
        await sil.play(day.start + 30)
        assert isinstance(await sil.daemon.solver.planner(), asyncio.subprocess.Process)
        await until(lambda: sil.daemon.controller.lookahead.plan, 60)
        await sil.play(day.start + 60)
    assert "for want of a plan" in reasons[1] and reasons[-1].startswith("as planned")
    assert sil.daemon.controller.lookahead.plan.strategy == "receding"
