"""Bills that can be worked out by hand, in the plant's ledger, the daemon's estimate and the plan."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError
from pytest import approx

from controller.data.memory import Memory
from controller.economics.bill import Bill
from controller.store.remembering import from_json, to_json
from controller.strategies.load_following import LoadFollowing
from sim.backtest.planning import plan_at, plan_job_at
from sim.backtest.run import Run
from tests.build import DAY, HOUR, MONDAY, battery, grid, run, setting, site

EVENINGS = {"name": "evening", "per_kw": 7, "windows": [{"from": "17:00", "to": "21:00", "days": ["mon", "tue"]}]}


def cost(link, timezone="UTC", **columns):
    return run(site(grid=link, timezone=timezone), "load-following", **columns).totals.cost


@pytest.mark.parametrize(("minutes", "peak_kw"), [(1, 10), (15, 1.6), (30, 1.3), (60, 1.15)])
def test_a_spike_is_billed_as_its_intervals_mean(minutes, peak_kw):
    link = grid(0, demand_charge_per_kw=10, demand_minutes=minutes)
    assert cost(link, step_s=60, load_kw=[1] * 70 + [10] + [1] * 70) == approx(10 * peak_kw)


def test_intervals_keep_to_the_sites_clock():
    """In Kathmandu an hour begins at a quarter past the hour of UTC."""
    link, load_kw = grid(0, demand_charge_per_kw=1, demand_minutes=60), [0, 8, 8, 8, 8, 0, 0, 0]
    assert [cost(link, zone, step_s=900, load_kw=load_kw) for zone in ("Asia/Kathmandu", "UTC")] == approx([8, 6])


def test_each_charge_has_its_own_peak_in_its_own_windows():
    load_kw = [10.0] * 96
    load_kw[12], load_kw[24 + 18], load_kw[48 + 18] = 50, 20, 40  # Monday noon, Tuesday evening, Wednesday evening.
    assert cost(grid(0, demand_charge_per_kw=2, demand_charges=[EVENINGS]), load_kw=load_kw) == approx(2 * 50 + 7 * 20)


def test_a_window_over_midnight_belongs_to_the_day_on_which_it_opens():
    nights = {"per_kw": 1, "windows": [{"from": "22:00", "to": "06:00", "days": ["mon"]}]}
    load_kw = [1.0] * 48
    load_kw[2], load_kw[24 + 2], load_kw[24 + 23] = 9, 5, 9
    assert cost(grid(0, demand_charges=[nights]), load_kw=load_kw) == approx(5)


def test_a_peak_is_priced_in_its_blocks():
    charge = {"per_kw": 0, "blocks": [{"above_kw": 10, "per_kw": 5}, {"above_kw": 30, "per_kw": 2}]}
    assert cost(grid(0, demand_charges=[charge]), load_kw=[40, 40]) == approx(20 * 5 + 10 * 2)


@pytest.mark.parametrize(("billing_day", "bill"), [(1, 10 + 30 + 0.4 * 280), (6, 2 * (10 + 30) + 0.4 * (10 + 20))])
def test_blocks_count_the_months_energy_and_begin_again_on_the_billing_day(billing_day, bill):
    """530 kWh, of which 260 come before the 6th."""
    blocks = [{"above_kwh": 100, "price": 0.2}, {"above_kwh": 250, "price": 0.4}]
    link = grid(tariff=[{"from": "00:00", "price": 0.1, "blocks": blocks}], billing_day=billing_day)
    assert cost(link, load_kw=[260 / 48] * 48 + [270 / 48] * 48) == approx(bill)


def test_a_band_and_an_outage_that_fall_inside_a_step_count_for_just_their_time():
    tariff = [{"from": "00:00", "price": 1}, {"from": "01:20", "price": 4}]
    made = site(grid=grid(tariff=tariff, outages=[{"from": "02:05", "to": "02:30"}]))
    result = run(made, "load-following", load_kw=[6] * 3)
    assert [step.unserved_kw for step in result.steps] == approx([0, 0, 2.5])
    assert result.totals.cost == approx(6 * (80 + 4 * (100 - 25)) / 60 + 5 * 2.5)


def test_exports_are_paid_by_the_hour_and_withheld_when_that_costs_money():
    pv = [{"name": "pv", "peak_kw": 10}]
    bands = [{"from": "00:00", "price": 0.1}, {"from": "01:00", "price": -0.2}, {"from": "02:00", "price": 0.3}]
    days = {"load_kw": [1] * 3, "pv_kw": [6] * 3}
    by_band = run(site(pv=pv, grid=grid(export_kw=9, export_tariff=bands)), "load-following", **days)
    by_series = run(site(pv=pv, grid=grid(export_kw=9)), "load-following", export_price=[0.1, -0.2, 0.3], **days)
    assert [(each.totals.export_kwh, each.totals.cost) for each in (by_band, by_series)] == [approx((10, -2))] * 2


def test_the_daemon_the_plan_and_the_bill_hold_the_same_peak():
    made = site(grid=grid(0, demand_charge_per_kw=1))
    days = setting(made, history=7 * 288, step_s=300, load_kw=([10] * 144 + [100] * 6 + [10] * 138) * 9)
    backtest = Run(days, LoadFollowing)
    for _ in range(288):
        backtest.take_step()
    plans = plan_job_at(days, days.start).run(), plan_at(days, days.start)
    assert (backtest.observe().month_peak_kw, backtest.plant.ledger.totals.cost) == approx((100, 100))
    assert [plan.scarcity.peak_kw for plan in plans] == approx([100, 100])


def test_an_interval_goes_on_over_a_restart():
    made, memory = site(grid=grid(demand_charge_per_kw=1)), Memory()
    Bill(made.grid, made.zone, memory).book(MONDAY, 600, 30)
    after = Bill(made.grid, made.zone, from_json(to_json(memory)))
    after.book(MONDAY + 600, 300, 60)
    assert after.state_at(MONDAY + 900)[:2] == (approx(10), approx((40,)))


def test_both_passes_through_a_repeated_hour_are_changes():
    made = site(
        timezone="Europe/Oslo", grid=grid(tariff=[{"from": "00:00", "price": 1}, {"from": "02:30", "price": 2}])
    )
    midnight = datetime(2027, 10, 31, tzinfo=ZoneInfo("Europe/Oslo")).timestamp()
    changes = made.grid.changes_between(midnight, midnight + DAY / 2, made.zone)
    assert sorted((at - midnight) / HOUR for at in changes) == [2.5, 3.5]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"demand_minutes": 25}, "does not divide an hour"),
        ({"export_price": 1, "export_tariff": [{"from": "00:00", "price": 1}]}, "both price exports"),
        ({"export_tariff": [{"from": "00:00", "price": 1, "days": ["mon"]}]}, "no band gives a price for tue"),
        ({"demand_charges": [EVENINGS, EVENINGS]}, "the same name"),
        ({"tariff": [{"from": "00:00", "price": 1, "blocks": [{"above_kwh": 5, "price": 2}] * 2}]}, "rising order"),
        ({"load_shedding": [{"path": "a.ics", "topic": "a"}]}, "one source"),
    ],
)
def test_a_tariff_that_makes_no_sense_is_refused(changes, cause):
    with pytest.raises(ValidationError, match=cause):
        site(batteries=[battery()], grid=grid(**changes))
