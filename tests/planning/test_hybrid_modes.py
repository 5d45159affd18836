"""Strategies plan in the modes that a hybrid has. The batteries are lossless, and values are worked by hand."""

import numpy as np
import pytest
from pytest import approx

from controller.data.memory import BatteryMode
from controller.economics.costing import Costing
from controller.empc.choice import Chooser
from controller.guard.limits import find_limits
from controller.strategies.registry import STRATEGIES
from drivers.points import Lever
from sim.backtest.run import Run
from tests.build import DAY, HOUR, battery, grid, run, setting, site
from tests.plant.test_physics import plant

TARIFF = [{"from": "00:00", "price": 0.1}, {"from": "06:00", "price": 0.4}, {"from": "18:00", "price": 0.2}]
PV = [{"name": "pv", "peak_kw": 10}]
PLANNERS = ["empc", "day-ahead"]


def daily(step_s, usual_kw, *spans):
    """A week to learn from and two days to run. Each span is its first hour, its end and its power."""
    hours = np.arange(9 * DAY // step_s) * step_s / HOUR % 24
    return np.select([(hours >= first) & (hours < end) for first, end, _ in spans], [s[2] for s in spans], usual_kw)


def weak(**link):
    bank = battery(inverter="hybrid", capacity_kwh=20, charge_kw=6, discharge_kw=6)
    return site(batteries=[bank], grid=grid(import_kw=5, tariff=TARIFF, **link))


def sunny(inverter="hybrid", ac_kw=5, export_kw=5):
    bank = battery(inverter=inverter, capacity_kwh=14, charge_kw=5, discharge_kw=5, ac_kw=ac_kw)
    link = grid(0.3, export_kw=export_kw, export_price=0.1)
    return site({"initial_soc": 0.5}, pv=PV, batteries=[bank], grid=link)


@pytest.mark.parametrize("strategy", PLANNERS)
@pytest.mark.parametrize(("step_s", "base_kw"), [(1800, 2), (600, 2), (1800, 3)])
def test_a_hybrid_keeps_what_it_will_give_once_the_load_is_over_the_connection(strategy, step_s, base_kw):
    """Only 8 kWh are over the connection, but a free battery gives 12. Beside 3 kW, the usual charge does not fit."""
    load_kw = daily(step_s, base_kw, (18, 20, 9))
    result = run(weak(), strategy, history=7 * DAY // step_s, step_s=step_s, load_kw=load_kw)
    assert result.totals.unserved_kwh == approx(0, abs=1e-6)
    before_the_peak = result.steps[(DAY + 6 * HOUR) // step_s : (DAY + 18 * HOUR) // step_s]
    assert sum(max(step.battery_kw, 0) for step in before_the_peak) * step_s / HOUR >= 1


def test_a_hybrid_is_planned_as_free_in_an_outage_and_in_its_modes_outside_it():
    """The outage takes 6 kWh and the peak 12, with no room to charge between them."""
    made = weak(outages=[{"from": "15:00", "to": "18:00"}])
    result = run(made, "empc", history=336, step_s=1800, load_kw=daily(1800, 2, (18, 20, 9)))
    assert result.totals.unserved_kwh == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("strategy", "built"),
    [
        ("empc", {}),
        ("day-ahead", {}),
        ("empc", {"ac_kw": 10, "export_kw": 4}),
        ("empc", {"inverter": "inverter-charger"}),
    ],
)
def test_room_is_kept_for_the_sun_that_cannot_be_exported(strategy, built):
    """At noon 9 kWh are over the limit, and the night makes room for more. A free battery is full by then."""
    pv_kw, load_kw = daily(1800, 0, (11, 14, 8), (7, 16, 5)), [1] * 432
    days = {"history": 336, "step_s": 1800, "load_kw": load_kw, "pv_kw": pv_kw}
    assert run(sunny(**built), strategy, **days).totals.curtailed_kwh == approx(0, abs=0.5)
    assert run(sunny(**built), "load-following", **days).totals.curtailed_kwh == approx(18)


def test_the_reason_says_that_it_exports_first():
    days = {"history": 336, "step_s": 1800, "load_kw": [1] * 432, "pv_kw": daily(1800, 0, (11, 14, 8), (7, 16, 5))}
    reasons = run(sunny(), "empc", **days).reasons
    assert ["exported first" in reasons[2 * hour] for hour in (3, 10, 20)] == [False, True, False]


@pytest.mark.parametrize(
    ("sun_kw", "export_kw", "grid_up", "battery_kw", "grid_kw"),
    [(4, 5, True, 0, -3), (8, 5, True, -3, -4), (8, 2, True, -5, -2), (0, 5, True, 1, 0), (4, 5, False, -3, 0)],
)
def test_a_plant_that_exports_first_charges_only_with_what_is_left(sun_kw, export_kw, grid_up, battery_kw, grid_kw):
    hybrid = plant(sunny(export_kw=export_kw), 1, sun_kw)
    hybrid.grid_failed = not grid_up
    hybrid.command("bank", Lever.EXPORT_FIRST, 1)
    step = hybrid.step(60)
    assert (step.battery_kw, step.grid_kw, step.curtailed_kw) == approx((battery_kw, grid_kw, 0))


@pytest.mark.parametrize(("used_up", "mode"), [(0, BatteryMode.HOLD), (2, BatteryMode.FREE)])
def test_the_last_restraints_are_not_spent_on_a_small_saving(used_up, mode):
    """To hold for an hour keeps 4.9 kWh that are each worth 0.02 more than the grid's price of 0.1."""
    made = weak()
    backtest = Run(setting(made, 168, load_kw=[2] * 192), STRATEGIES["empc"])
    backtest.controller.memory.inverter.restraints = used_up
    now = backtest.observe()
    to_go = backtest.controller.lookahead.prospects(now).to_go
    ahead = -0.12 * to_go.storage.levels_kwh[None]
    choice = Chooser(made, now, find_limits(made, now), Costing(made), to_go, ahead, 1.0).best([frozenset()], 4.9, 0)
    assert choice.mode is mode
