"""The priority rule, and deferrable loads."""

from dataclasses import replace

import pytest
from pytest import approx

from controller.site.loader import load_site
from controller.strategies.registry import STRATEGIES
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from tests.build import battery, column, generator, grid, run, site, sun

PV = [{"name": "pv", "peak_kw": 200}]
WEEK = 168


# The thesis sheds its "first priority" first. Here that is the shop, whose number is the higher.
@pytest.mark.parametrize(
    ("mode", "soc", "pv_kw", "served", "battery_kw", "pump_kw", "curtailed_kw"),
    [
        (1, 0.2, 50, (20, 20, 10), 0, 0, 0),
        (2, 0.2, 30, (20, 10, 0), 0, 0, 0),
        (3, 0.2, 10, (10, 0, 0), 0, 0, 0),
        (4, 0.6, 55, (20, 20, 20), 5, 0, 0),
        (5, 0.6, 40, (20, 20, 10), 10, 0, 0),
        (6, 0.6, 20, (20, 10, 0), 10, 0, 0),
        (7, 0.6, 5, (15, 0, 0), 10, 0, 0),
        (8, 0.6, 65, (20, 20, 20), -5, 0, 0),
        (9, 0.6, 90, (20, 20, 20), -10, 20, 0),
        (10, 0.6, 150, (20, 20, 20), -10, 75, 5),
        (11, 1.0, 90, (20, 20, 20), 0, 30, 0),
        (12, 1.0, 150, (20, 20, 20), 0, 75, 15),
    ],
)
def test_tobas_twelve_modes(mode, soc, pv_kw, served, battery_kw, pump_kw, curtailed_kw):
    made = site(
        {"initial_soc": soc},
        pv=PV,
        batteries=[battery(soc_min=0.2, charge_kw=10, discharge_kw=10)],
        customers=[
            {"name": "clinic", "peak_kw": 20, "essential": True},
            {"name": "home", "peak_kw": 20},
            {"name": "shop", "peak_kw": 20, "priority": 2},
        ],
        deferrables=load_site("toba").deferrables,
    )
    result = run(made, "priority", load_kw=[60], pv_kw=[pv_kw])
    (step,) = result.steps
    assert (*result.plant.meter_kw, step.battery_kw, step.deferred_kw, step.curtailed_kw) == approx(
        (*served, battery_kw, pump_kw, curtailed_kw)
    )


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ([], (20, 25, 0)),
        (["grid"], (15, 30, 0)),
        (["generator", "grid"], (0, 5, 40)),
        (["battery", "generator"], (20, 0, 25)),
    ],
)
def test_the_merit_order(order, expected):
    made = site(
        batteries=[battery(discharge_kw=20)],
        generators=[generator()],
        grid=grid(import_kw=30),
        control={"merit_order": order},
    )
    (step,) = run(made, "priority", load_kw=[45]).steps
    assert (step.battery_kw, step.grid_kw, step.generator_kw) == approx(expected)


def test_outside_its_hours_the_battery_yields_to_the_engine():
    made = site(batteries=[battery(discharge_hours=[{"from": "01:00", "to": "02:00"}])], generators=[generator()])
    assert column(run(made, "priority", load_kw=[15, 15]), "generator_kw") == [15, 0]


def test_on_toba_empc_loses_less_value_than_the_rule_and_pumps_no_less():
    toba = Setting.of(load_site("toba"))
    ours, rule = (
        backtest(replace(toba, last=toba.first + 2 * WEEK), STRATEGIES[name]).totals for name in ("empc", "priority")
    )
    assert ours.lost_value < rule.lost_value
    assert ours.unmet_need_kwh <= rule.unmet_need_kwh + 1e-6
    assert ours.deferred_kwh >= rule.deferred_kwh - 1e-6


MILL = {
    "name": "mill",
    "rated_kw": 10,
    "kwh_per_day": 30,
    "window": {"from": "08:00", "to": "20:00"},
    "min_run_minutes": 120,
}


@pytest.mark.parametrize("strategy", ["empc", "day-ahead", "load-following"])
def test_a_mill_runs_in_the_surplus_and_a_dump_load_takes_the_rest(strategy):
    made = site(pv=PV, grid=grid(), deferrables=[{"name": "heater", "rated_kw": 99, "min_kw": 0}, MILL])
    result = run(made, strategy, history=WEEK, load_kw=[5] * (WEEK + 24), pv_kw=sun(8, 40))
    assert (result.totals.unmet_need_kwh, result.totals.curtailed_kwh) == approx((0, 0), abs=1e-6)
    assert [
        (hour, step.grid_kw) for hour, step in enumerate(result.steps) if step.grid_kw > 1e-6 and step.deferred_kw
    ] == []


@pytest.mark.parametrize("strategy", ["empc", "day-ahead", "load-following"])
def test_with_no_surplus_the_need_is_still_met_inside_the_window_in_one_run(strategy):
    result = run(site(grid=grid(), deferrables=[MILL]), strategy, history=WEEK, load_kw=[5] * (WEEK + 24))
    hours = [hour for hour, kw in enumerate(column(result, "deferred_kw")) if kw]
    assert (result.totals.deferred_kwh, hours) == (approx(30), list(range(hours[0], hours[0] + 3)))
    assert 8 <= hours[0] <= 17


def test_a_cold_store_is_filled_at_the_night_rate():
    tariff = [{"from": "00:00", "price": 0.1}, {"from": "06:00", "price": 0.4}]
    store = {"name": "cold", "rated_kw": 10, "min_kw": 2, "kwh_per_day": 48, "store_kwh": 60}
    result = run(
        site(grid=grid(tariff=tariff), deferrables=[store]), "empc", history=WEEK, load_kw=[0.001] * (WEEK + 72)
    )
    assert result.totals.unmet_need_kwh == 0
    assert result.totals.cost == approx(0.1 * result.totals.import_kwh, rel=0.1)
