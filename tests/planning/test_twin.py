"""On a day with no surprises, the plan that is shown and the baseline do what the simulated plant then does.

The plant has its own physics, so it is an independent check of the components' equations and of the dispatch.
"""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.cycle.controller import named_in_site
from controller.daemon.shadow import Shadow
from controller.data.memory import Override
from controller.rollout.job import RolloutJob
from sim.backtest.planning import plan_at
from sim.backtest.run import Run, backtest
from tests.build import HOUR, battery, generator, grid, setting, site, sun

INVERTERS = (None, "ac-coupled", "inverter-charger", "hybrid")
GRIDS = (None, "beside", "switched")
FLEETS = ("none", "one", "parallel", "changeover")
TOPOLOGIES = [
    (inverter, link, fleet)
    for inverter in INVERTERS
    for link in GRIDS
    for fleet in FLEETS
    if link or (fleet != "none" or inverter)
] + [(inverter, link, "scheme") for inverter in (None, "ac-coupled") for link in (None, "switched")]
STRATEGIES = ("load-following", "cycle-charging", "priority", "empc")
DAYS = 15


def drawn(topology, strategy, seed):
    """A site, and a day that repeats, with two weeks of it as history."""
    (inverter, link, fleet), random = topology, np.random.default_rng(seed)

    def perhaps(**keys):
        return keys if random.random() < 0.4 else {}

    def engine(name):
        rated_kw = random.uniform(25, 45)
        keys = {"rated_kw": rated_kw, "min_kw": random.uniform(0, 0.3) * rated_kw, "fuel_price": random.uniform(1, 2)}
        keys |= perhaps(min_run_minutes=120) | perhaps(start_cost=2) | perhaps(fuel_l_per_kw2h=0.001)
        keys |= perhaps(quiet_hours=[{"from": "22:00", "to": "05:00"}]) | perhaps(max_run_hours=4, tank="tank")
        keys |= {"starts_itself": True, "rated_kw": 18, "min_kw": 4} if fleet == "scheme" else {}
        return generator(name=name, parallel=fleet != "changeover", **keys)

    sections = {
        "pv": [{"name": "pv", "peak_kw": 60}],
        "generators": [engine(name) for name in {"none": "", "one": "a"}.get(fleet, "ab")],
        "tanks": [{"name": "tank", "capacity_l": 5000}],
        "control": {"strategy": strategy, "merit_order": list(random.permutation(["battery", "grid", "generator"]))},
    }
    if inverter:
        keys = {"capacity_kwh": random.uniform(40, 150), "charge_kw": random.uniform(15, 40), "discharge_kw": 40}
        keys |= {"soc_min": 0.2} | perhaps(charge_efficiency=0.92, discharge_efficiency=0.95)
        keys |= perhaps(input_limit_kw=28) | perhaps(ac_kw=35) if inverter != "ac-coupled" else {}
        sections["batteries"] = [battery(inverter=inverter, **keys)]
    if link:
        tariff = [{"from": "00:00", "price": 0.1}, {"from": "17:00", "price": random.uniform(0.2, 0.9)}]
        keys = {"outages": [{"from": "18:00", "to": "23:00"}]} | perhaps(export_kw=10, export_price=0.05)
        sections["grid"] = grid(tariff=tariff, parallel_with_generators=link == "beside", **keys)
    sections |= perhaps(deferrables=[{"name": "pump", "rated_kw": 4, "min_kw": 0, "kwh_per_day": 12, "store_kwh": 24}])
    made = site({"initial_soc": random.uniform(0.3, 0.9)}, **sections)
    load_kw, pv_kw = np.tile(random.uniform(10, 22, 24), DAYS), sun(DAYS, random.uniform(10, 50))
    return setting(made, history=(DAYS - 1) * 24, load_kw=load_kw, pv_kw=pv_kw)


def powers(steps):
    return np.array([(np.sum(step.generator_kw), step.battery_kw, step.grid_kw) for step in steps])


@pytest.mark.parametrize(("seed", "topology"), list(enumerate(TOPOLOGIES)), ids=str)
def test_the_plan_is_the_backtest(seed, topology):
    days = drawn(topology, STRATEGIES[seed // 4 % 4 - seed % 4], seed)
    plan, done = plan_at(days, days.start), backtest(days)
    # Every six hours empc plans a pump's day afresh, so the plan that was shown holds only until then.
    hours = 6 if days.site.deferrables and days.site.control.strategy == "empc" else 24
    assert powers(plan.steps[:hours]) == approx(powers(done.steps[:hours]), abs=0.05)
    if hours == 24:
        assert sum(step.fuel_l for step in plan.steps) == approx(done.totals.fuel_l, rel=1e-3, abs=0.01)


def beside_the_baseline(days):
    """The litres and the money of the backtest, and of the baseline that is stepped beside it."""
    run, shadow, rule = Run(days, named_in_site), None, np.zeros(2)
    for _ in range(days.count):
        state = run.observe()
        shadow = shadow or Shadow(state)
        run.advance(state)
        step = run.result().steps[-1]
        rule += shadow.follow(days.site, state, state.net_kw + step.deferred_kw, state.step_s)
    totals = run.result().totals
    return (totals.cost - totals.lost_value, totals.fuel_l), tuple(rule)


@pytest.mark.parametrize(("seed", "topology"), list(enumerate(TOPOLOGIES, 100)), ids=str)
def test_the_baseline_is_the_backtest_of_load_following(seed, topology):
    days = drawn(topology, "load-following", seed)
    real, rule = beside_the_baseline(replace(days, site=days.site.replace(deferrables=[])))
    assert rule == approx(real, rel=1e-3, abs=0.01)


def test_the_baseline_knows_that_an_inverter_charger_loads_its_engine_fully():
    """The charger takes what the load leaves of 40 kW, so the engine runs for half of the day and not for all of it."""
    made = site({"initial_soc": 0.0}, batteries=[battery(inverter="inverter-charger")], generators=[generator()])
    days = setting(made.replace(control={"strategy": "load-following"}), load_kw=[20] * 24)
    (_, real_l), (_, rule_l) = beside_the_baseline(days)
    assert rule_l == real_l == approx(12 * (2 + 0.25 * 40))


def test_the_plan_puts_the_engine_before_a_cheaper_grid_if_the_merit_order_does():
    control = {"strategy": "priority", "merit_order": ["battery", "generator", "grid"]}
    days = setting(site(generators=[generator()], grid=grid(), control=control), history=168, load_kw=[30] * 192)
    assert sum(step.fuel_l for step in plan_at(days, days.start).steps) == approx(24 * (2 + 0.25 * 30))


def plan_after(override, soc, hours=0):
    bank = [battery(capacity_kwh=1000)]
    made = site({"initial_soc": soc}, batteries=bank, generators=[generator()], control={"strategy": "cycle-charging"})
    run = Run(setting(made, history=168, load_kw=[10] * 200), named_in_site)
    for _ in range(hours):
        run.take_step()
    now, controller = run.observe(), run.controller
    assert controller.lookahead.rollout_is_due(now) and not controller.lookahead.rollout_is_due(now)
    controller.set_overrides([override])
    assert controller.lookahead.rollout_is_due(now)
    return now, RolloutJob.of(controller.lookahead, now, controller.memory.overrides).run()


def test_the_plan_holds_an_operators_start_and_stop_for_as_long_as_they_last():
    _, plan = plan_after(Override("start", 2 * HOUR, "diesel"), soc=0.85)
    assert [step.generator_kw for step in plan.steps[:3]] == [(40,), (40,), (0,)]
    now, plan = plan_after(Override("stop", 3 * HOUR, "diesel"), soc=0.0, hours=2)
    assert now.running == {0} and [step.generator_kw for step in plan.steps[:3]] == [(0,)] * 3


def test_an_engine_that_the_plants_own_rule_runs_is_shown_running_until_the_rule_ends():
    """It gains 30 kW, so from 20 % to 80 % of 300 kWh it runs for six hours."""
    unit = generator(own_rule={"start_soc": 0.2, "stop_soc": 0.799})
    bank = battery(capacity_kwh=300, inverter="inverter-charger")
    made = site({"initial_soc": 0.2}, batteries=[bank], generators=[unit], control={"strategy": "load-following"})
    days = setting(made, history=168, load_kw=[10] * 200)
    run = Run(days, named_in_site)
    run.take_step()
    first, *_ = RolloutJob.of(run.controller.lookahead, run.observe()).run().runs
    assert (first.starts, first.stops[1]) == (None, days.start + 6 * HOUR)
