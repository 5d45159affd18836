"""A reason is a claim about the flows. Each is held against what the simulated plant then did, or what was planned."""

from types import SimpleNamespace

import numpy as np
import pytest

from controller.strategies.registry import QUICK_STRATEGIES
from sim.backtest.planning import plan_at
from sim.backtest.run import backtest
from tests.build import battery, generator, grid, setting, site, sun

TRACE = 1e-3
PV = [{"name": "pv", "peak_kw": 60}]
BANDS = [{"from": "00:00", "price": 0.05}, {"from": "06:00", "price": 0.5}]
SITES = {
    "island": {"batteries": [battery(capacity_kwh=60)], "generators": [generator()]},
    "small engine": {"batteries": [battery()], "generators": [generator(rated_kw=18, min_kw=1)]},
    "no battery": {"generators": [generator(min_kw=1)]},
    "no engine": {"batteries": [battery()]},
    "weak grid": {"batteries": [battery()], "generators": [generator()], "grid": grid(import_kw=16, tariff=BANDS)},
}
CLAIMS = {
    "generator carries the load": lambda f: f.engine >= f.load - TRACE,
    "generator helps the battery": lambda f: f.engine > TRACE and f.battery > TRACE,
    "generator helps renewables": lambda f: f.engine > TRACE and f.renewable > TRACE,
    "generator helps the grid": lambda f: f.engine > TRACE and f.grid > TRACE,
    "generator runs and charges": lambda f: f.engine > TRACE and f.battery < -TRACE,
    "generator charges the battery": lambda f: f.engine > TRACE and f.battery < -TRACE,
    "generator runs": lambda f: f.engine > TRACE,
    "renewables cover the load": lambda f: f.renewable >= f.load - TRACE,
    "and charge the battery": lambda f: f.battery < -TRACE,
    "battery covers": lambda f: f.battery + f.renewable >= f.load - TRACE,
    "grid covers what is lacking": lambda f: f.grid > TRACE and f.unserved < TRACE,
    "grid charges the battery": lambda f: f.grid > TRACE and f.battery < -TRACE,
    "supply cannot cover the load": lambda f: f.unserved > TRACE,
}


def days(name, strategy):
    """Two days after a week of history, with an evening peak that outlasts the battery."""
    load_kw = np.tile([14] * 17 + [26] * 5 + [14] * 2, 9)
    made = site({"initial_soc": 0.5}, pv=PV, control={"strategy": strategy}, **SITES[name])
    return setting(made, history=7 * 24, load_kw=load_kw, pv_kw=sun(9, 35))


def false_claims(reason, load, renewable, battery, engine, grid, unserved):
    flows = SimpleNamespace(
        load=load, renewable=renewable, battery=battery, engine=engine, grid=grid, unserved=unserved
    )
    return [(reason, flows) for words, holds in CLAIMS.items() if words in reason and not holds(flows)]


@pytest.mark.parametrize("name", SITES)
@pytest.mark.parametrize("strategy", [name for name in QUICK_STRATEGIES if name != "day-ahead"])
def test_a_strategy_says_what_the_plant_then_does(strategy, name):
    done, false = backtest(days(name, strategy)), []
    for reason, s in zip(done.reasons, done.steps, strict=True):
        # Where the guard adds an engine, it says so, and the strategy's words are of what it had wanted.
        if "must run" not in reason:
            false += false_claims(
                reason, s.load_kw, s.renewable_kw, s.battery_kw, s.generator_kw, s.grid_kw, s.unserved_kw
            )
    assert false == []
    assert len(set(done.reasons)) > 1


@pytest.mark.slow
@pytest.mark.parametrize("name", SITES)
def test_a_schedule_says_what_it_plans(name):
    made = days(name, "day-ahead")
    steps = plan_at(made, made.start).steps
    assert len({step.reason for step in steps}) > 1
    for s in steps:
        engine_kw = sum(s.generator_kw)
        assert not false_claims(s.reason, s.load_kw, s.renewable_kw, s.battery_kw, engine_kw, s.grid_kw, s.unserved_kw)


@pytest.mark.parametrize("strategy", ["empc", "load-following", "cycle-charging"])
def test_an_engine_that_gives_1_kw_of_14_only_helps(strategy):
    made = site(pv=PV, generators=[generator(min_kw=0.5)], control={"strategy": strategy})
    done = backtest(setting(made, history=48, load_kw=[14] * 50, pv_kw=[13] * 50))
    assert done.steps[0].generator_kw == pytest.approx(1)
    assert done.reasons[0].endswith("the generator helps renewables")


def test_an_hour_in_which_the_engine_runs_for_a_quarter_says_so():
    made = site(generators=[generator()], grid=grid(import_kw=15), control={"strategy": "load-following"})
    quarters = setting(made, history=7 * 96, step_s=900, load_kw=[30, 10, 10, 10] * 8 * 24)
    step = plan_at(quarters, quarters.start).steps[3]
    assert step.reason == "at times: the generator runs beside the grid"
    assert sum(step.generator_kw) < 15
