from dataclasses import replace
from datetime import datetime
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from controller.data.state import GeneratorState
from controller.plan.horizon import Horizon
from controller.plan.solve import solve
from sim.backtest.planning import plan_job_at
from tests.build import DAY, HOUR, MONDAY, battery, generator, grid, setting, site, state, sun

PV = [{"name": "pv", "peak_kw": 100}]


def plan(made, load_kw, renewable_kw=0.0, price=0.2, grid_up=True, clippable_kw=0.0, time_limit_s=30, gap=0, **now):
    count = len(load_kw)
    made = made.replace(customers=[{"name": "homes", "peak_kw": 1}]) if clippable_kw else made

    def each(value):
        return np.broadcast_to(value, count).copy()

    horizon = Horizon(
        times=MONDAY + HOUR * np.arange(count),
        hours=np.ones(count),
        load_kw=np.array(load_kw, float),
        renewable_kw=each(renewable_kw).astype(float),
        shed_kw=np.outer(each(clippable_kw), [tier.part for tier in made.roll.tiers]),
        price=each(price).astype(float),
        grid_up=each(grid_up).astype(bool) & (made.grid is not None),
        reserve_kwh=each(made.control.reserve_kwh),
        full_charge=each(False),
    )
    return solve(made, state(made, load_kw[0], **now), horizon, schedule=True, time_limit_s=time_limit_s, gap=gap)


def of(result, name):
    return [sum(value) if isinstance(value := getattr(step, name), tuple) else value for step in result.steps]


def brute_force(made, load, sun, price):
    """The least money over every commitment, each with its own linear programme."""
    (bank,), units, count = made.batteries, made.generators, len(load)
    best = np.inf
    for flat in product([0, 1], repeat=count * len(units)):
        on = np.reshape(flat, (len(units), count))
        if any(
            "010" in "0" + "".join(map(str, row)) for unit, row in zip(units, on, strict=True) if unit.min_run_minutes
        ):
            continue
        changes = np.diff(on, prepend=0)
        fixed = sum(
            unit.fuel_l_per_hour * row.sum()
            + unit.start_cost * (change > 0).sum()
            + unit.stop_cost * (change < 0).sum()
            for unit, row, change in zip(units, on, changes, strict=True)
        )
        # Blocks of variables: sun, import, discharge, charge, spill, then each engine.
        costs = [0 * price, price, [bank.wear_cost_per_kwh] * count, 0 * price, 0 * price]
        costs += [[unit.fuel_l_per_kwh] * count for unit in units]
        bounds = [(0, kw) for kw in sun] + [(0, made.grid.import_kw)] * count
        bounds += [(0, bank.discharge_kw)] * count + [(0, bank.charge_kw)] * count + [(0, None)] * count
        bounds += [
            (u.min_kw * running, u.rated_kw * running) for u, row in zip(units, on, strict=True) for running in row
        ]
        balance = np.kron([1, 1, 1, -1, -1, *[1] * len(units)], np.eye(count))
        gain = np.kron([0, 0, -1 / 0.9, 0.9, 0, *[0] * len(units)], np.tri(count))
        half = [bank.capacity_kwh / 2] * 2 * count
        result = linprog(np.concatenate(costs), np.vstack([gain, -gain]), half, balance, load, bounds)
        best = min(best, fixed + result.fun) if result.success else best
    return best


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_matches_brute_force(seed):
    random = np.random.default_rng(seed)
    count, engines = (4, 2) if seed % 2 else (7, 1)
    units = [
        generator(
            name=f"g{index}",
            min_kw=random.uniform(5, 25),
            fuel_l_per_hour=random.uniform(0, 3),
            fuel_l_per_kwh=random.uniform(0.2, 0.3),
            start_cost=random.uniform(0, 4),
            stop_cost=random.uniform(0, 1),
            min_run_minutes=120 * random.integers(2),
        )
        for index in range(engines)
    ]
    bank = battery(
        capacity_kwh=random.uniform(5, 60), charge_efficiency=0.9, discharge_efficiency=0.9, wear_cost_per_kwh=0.02
    )
    made = site(pv=PV, batteries=[bank], generators=units, grid=grid(import_kw=random.uniform(0, 10)))
    load, sun, price = random.uniform(5, 40, count), random.uniform(0, 20, count), random.uniform(0.1, 0.6, count)
    assert sum(of(plan(made, load, sun, price), "cost")) == approx(brute_force(made, load, sun, price), rel=2e-3)


def test_quadratic_curves_share_load_at_equal_marginal_cost():
    curves = [
        generator(name=name, min_kw=0, fuel_l_per_hour=0, fuel_l_per_kw2h=a) for name, a in (("a", 0.001), ("b", 0.002))
    ]
    result = plan(site(generators=curves), [51, 51])
    assert (result.note, result.steps[0].generator_kw) == ("", approx((34, 17), abs=0.05))


def test_the_tank_bounds_the_plan_and_prices_its_fuel():
    made = site(generators=[generator(tank="t")], tanks=[{"name": "t", "capacity_l": 25, "minimum_l": 5}])
    result = plan(made, [30] * 4, clippable_kw=25.0)
    assert result.steps[-1].tank_l["t"] >= 5 - 1e-6
    assert sum(of(result, "unserved_kw")) == 0
    assert sum(of(result, "generator_kw")) == approx((20 - 4 * 2) / 0.25)
    assert result.scarcity.fuel_premium["t"] > 1


def test_a_delivery_lifts_the_bound():
    tank = {"name": "t", "capacity_l": 25, "deliveries": [{"at": "2027-01-04 02:00"}]}
    result = plan(site(generators=[generator(tank="t")], tanks=[tank]), [30] * 4, clippable_kw=25.0)
    assert (sum(of(result, "clipped_kw")), result.scarcity.fuel_premium) == (0, {})


def test_quiet_hours_are_charged_for_ahead():
    made = site(batteries=[battery()], generators=[generator(quiet_hours=[{"from": "02:00", "to": "05:00"}])])
    assert of(plan(made, [10] * 5, soc=0), "generator_kw")[2:] == [0, 0, 0]


def test_an_engine_rests_and_finishes_its_run():
    made = site(generators=[generator(min_rest_minutes=120, min_run_minutes=120)], grid=grid(price=0.01))
    assert of(plan(made, [20] * 4, price=0.01, generators=(GeneratorState(True, True, True, 0),)), "generator_kw") == [
        10,
        10,
        0,
        0,
    ]
    assert all(of(plan(made, [20] * 4, price=0.01, grid_up=[0, 0, 1, 0]), "running"))


def test_negative_prices_buy_and_curtail_but_never_both_ways_at_once():
    made = site(pv=PV, batteries=[battery(charge_efficiency=0.9)], grid=grid(export_kw=50, export_price=0.05))
    (step,) = plan(made, [10], 30, price=-0.5, soc=0.91).steps
    assert (step.grid_kw, step.renewable_kw, step.battery_kw) == approx((20, 0, -10))


def test_export_stays_inside_its_limit():
    (step,) = plan(site(pv=PV, grid=grid(export_kw=5, export_price=0.1)), [10], 30).steps
    assert (step.grid_kw, step.renewable_kw) == approx((-5, 15))


def test_a_demand_charge_levels_import_down_to_the_peak_so_far():
    made = site(batteries=[battery()], grid=grid(demand_charge_per_kw=5000))
    assert plan(made, [10, 50, 10, 10], soc=0).scarcity.peak_kw == approx(30)
    assert plan(made, [10, 50, 10, 10], soc=0, month_peak_kw=45.0).scarcity.peak_kw == approx(45)


def test_discharge_hours_taper_and_reserve():
    hours = battery(discharge_hours=[{"from": "01:00", "to": "02:00"}])
    assert of(plan(site(batteries=[hours], grid=grid()), [10] * 3), "battery_kw") == approx([0, 10, 0])
    tapered = site(pv=PV, batteries=[battery(charge_kw=10, taper_above_soc=0.5)], grid=grid())
    assert of(plan(tapered, [0, 0, 100], [50, 50, 0], soc=0.5), "battery_kw")[:2] == approx([-10, -8.2])
    kept = site(batteries=[battery()], grid=grid(), control={"reserve_kwh": 40})
    assert min(of(plan(kept, [10] * 3), "soc")) == approx(0.4)


def test_spinning_reserve_keeps_an_engine_on():
    made = site(batteries=[battery()], generators=[generator()], control={"reserve_kw": 20})
    assert [bool(running) for running in of(plan(made, [20, 45], soc=1), "running")] == [False, True]


@pytest.mark.parametrize(
    ("objective", "engine_kw"),
    [({}, 0), ({"grid_weight": 2}, 20), ({"co2_cost_per_kg": 0.5}, 20)],
)
def test_the_objective_weighs_grid_against_fuel(objective, engine_kw):
    made = site(generators=[generator(fuel_l_per_hour=0)], grid=grid(co2_kg_per_kwh=1), objective=objective)
    assert of(plan(made, [20]), "generator_kw") == approx([engine_kw])


def test_the_cap_on_the_unserved_share():
    cheap = {"generators": [generator(min_kw=0, fuel_l_per_hour=0)], "unserved_cost_per_kwh": 0.01}
    assert sum(of(plan(site(**cheap), [20, 20], clippable_kw=10.0), "clipped_kw")) == approx(20)
    capped = site(**cheap, objective={"max_unserved_share": 0.1})
    assert sum(of(plan(capped, [20, 20], clippable_kw=10.0), "clipped_kw")) == approx(4)


@pytest.mark.parametrize(
    "now",
    [{"soc": 0.0}, {"soc": 1.0}, {"fuel_l": {"t": 0.0}}, {"generators": (GeneratorState(True, False, False, 0),)}],
)
def test_any_state_has_a_plan_even_with_load_above_all_supply(now):
    made = site(
        batteries=[battery(soc_min=0.2, soc_max=0.9)],
        generators=[generator(tank="t", min_run_minutes=120)],
        tanks=[{"name": "t", "capacity_l": 100, "minimum_l": 10}],
    )
    result = plan(made, [500, 5, 500], **now)
    assert result.status == "optimal"
    assert result.steps[0].unserved_kw >= 500 - 40 - 50


@pytest.mark.parametrize(("day", "clock"), [("2027-03-28", "00 01 03 04"), ("2027-10-31", "00 01 02 02")])
def test_the_days_that_summer_time_changes(day, clock):
    bands = [{"from": "00:00", "price": 0.1}, {"from": "06:00", "price": 0.3}]
    made = site(timezone="Europe/Paris", batteries=[battery()], grid=grid(tariff=bands))
    midnight = datetime.fromisoformat(day).replace(tzinfo=made.zone).timestamp()
    result = plan_job_at(setting(made, start=midnight - 7 * DAY, load_kw=[10] * 24 * 9), midnight).run()
    hours = [made.local(step.time).hour for step in result.steps]
    assert " ".join(f"{hour:02}" for hour in hours[:4]) == clock
    assert of(result, "price")[:23] == approx([0.1 if hour < 6 else 0.3 for hour in hours[:23]])


def test_the_same_inputs_give_the_same_plan_and_no_time_gives_none_but_says_so():
    made = site(batteries=[battery()], generators=[generator(), generator(name="twin")])
    job = plan_job_at(setting(made, load_kw=20 + 15 * np.sin(np.arange(24 * 8))), MONDAY + 7 * DAY)
    assert job.run() == job.run()
    hurried = replace(job, time_limit_s=1e-6).run()
    assert (hurried.status, hurried.steps, hurried.note) == ("failed", (), "the solver found no answer in time")


@pytest.mark.parametrize("seed", range(3))
def test_the_gap_is_a_share_of_the_cost_and_not_of_a_penalty_that_is_never_paid(seed):
    """An engine has just started, and breaking off its minimum run would cost a thousand days' fuel."""
    small = generator(name="small", rated_kw=20, min_kw=5, fuel_l_per_hour=1.2, start_cost=1)
    made = site(
        unserved_cost_per_kwh=2000,
        batteries=[battery(capacity_kwh=40, charge_kw=15, discharge_kw=15)],
        generators=[generator(min_run_minutes=180, start_cost=3), small],
    )
    load_kw = np.random.default_rng(seed).uniform(8, 45, 24)
    engines = GeneratorState(True, True, True, 0.0), GeneratorState(False, False, True, DAY)
    near, best = (plan(made, load_kw, gap=gap, generators=engines).objective for gap in (0.005, 0))
    assert near == approx(best, rel=0.005)


@pytest.mark.parametrize("load_kw", [16, 18, 20])
@pytest.mark.parametrize("engines", [[], [generator(fuel_l_per_kw2h=0.002)]], ids=["HiGHS", "OSQP"])
def test_a_surplus_is_stored_before_any_is_curtailed(load_kw, engines):
    bank = battery(
        capacity_kwh=520, charge_kw=100, charge_efficiency=0.95, discharge_efficiency=0.95, wear_cost_per_kwh=0.03
    )
    sun_kw = sun(2, 100)
    steps = plan(site(pv=PV, batteries=[bank], generators=engines), [load_kw] * 48, sun_kw).steps
    socs = [step.soc for step, kw in zip(steps, sun_kw, strict=False) if step.renewable_kw < kw - 1e-3]
    assert socs == approx([1] * len(socs)) and socs
