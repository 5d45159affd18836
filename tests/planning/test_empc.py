from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.economics.costing import Costing
from controller.forecast.timeline import Timeline
from controller.guard.limits import find_limits
from controller.site.loader import load_site
from controller.strategies.empc import Empc
from controller.strategies.registry import QUICK_STRATEGIES, STRATEGIES
from sim.backtest.run import Run, backtest
from sim.backtest.setting import Setting
from sim.backtest.stress import noisy_minutes
from tests.build import battery, column, generator, grid, live, on_load, run, setting, site, sun

PV = [{"name": "pv", "peak_kw": 60}]
WEEK = 7 * 24
NIGHT_RATE = [{"from": "00:00", "price": 0.1}, {"from": "06:00", "price": 0.3}]


@pytest.mark.parametrize("strategy", QUICK_STRATEGIES)
def test_a_change_after_some_instant_leaves_the_trace_before_it_alone(strategy):
    random, count, instant = np.random.default_rng(0), WEEK + 72, WEEK + 31
    made = site(pv=PV, batteries=[battery()], generators=[generator()], grid=grid(import_kw=8))
    columns = {
        "load_kw": random.uniform(10, 30, count),
        "pv_kw": sun(10, 50) * random.random(count),
        "grid_available": random.random(count) > 0.1,
        "price": random.uniform(0.1, 0.5, count),
    }
    other = {name: np.concatenate([values[:instant], values[instant:][::-1]]) for name, values in columns.items()}
    other["price"] = np.concatenate([columns["price"][: instant + 24], [9] * (count - instant - 24)])  # A day's notice.
    one, two = (run(made, strategy, history=WEEK, **series).steps for series in (columns, other))
    assert one[:31] == two[:31]
    assert one[31:] != two[31:]


def test_it_buys_at_night_what_the_day_will_need():
    made = site({"initial_soc": 0}, batteries=[battery()], grid=grid(tariff=NIGHT_RATE))
    result = run(made, "empc", history=WEEK, load_kw=[4] * (WEEK + 24))
    assert not any(column(result, "grid_kw")[6:])
    assert result.totals.import_kwh == approx(24 * 4, rel=0.15)


def test_it_runs_the_engine_hard_and_seldom():
    made = site({"initial_soc": 0}, batteries=[battery()], generators=[generator(start_cost=3)])
    result = run(made, "empc", history=WEEK, load_kw=[8] * (WEEK + 48))
    assert {round(kw) for kw in column(result, "generator_kw")} == {0, 40}
    assert result.totals.starts == 4  # Each run of three hours lasts for fifteen.


def test_at_short_steps_a_start_is_taken_to_cost_little_more_than_the_site_file_says():
    made = site(batteries=[battery()], generators=[generator(start_cost=3)])
    assert 3 < Costing(made, step_s=1).start(made.generators[0]) < 1.5 * 3


def test_an_engine_that_is_not_wanted_stops_as_its_minimum_run_ends():
    made = site({"initial_soc": 0.9}, batteries=[battery()], generators=[generator(start_cost=0.1, min_run_minutes=20)])
    rows = Run(setting(made, history=WEEK, load_kw=[8] * (WEEK + 1)), Empc)
    began, strategy = rows.observe(), rows.controller.strategy

    def wanted(run_s):
        now = live(made, 8, soc=1, time=began.time + run_s, uptime_s=run_s, generators=(on_load(for_s=run_s),))
        return strategy.decide(now, find_limits(made, now)).running

    assert (wanted(1190), wanted(1201)) == ({0}, set())


def test_a_negative_price_fills_the_battery_which_was_emptied_for_it():
    price = np.full(WEEK + 24, 0.2)
    price[WEEK + 12 : WEEK + 14] = -1
    result = run(
        site({"initial_soc": 1}, batteries=[battery()], grid=grid()),
        "empc",
        history=WEEK,
        load_kw=[10] * len(price),
        price=price,
    )
    assert column(result, "grid_kw")[12:14] == approx([60, 60])


def test_an_announced_outage_is_charged_for():
    made = site(
        {"initial_soc": 0},
        batteries=[battery()],
        grid=grid(outages=[{"from": "2027-01-11 18:00", "to": "2027-01-11 23:00"}]),
    )
    assert run(made, "empc", history=WEEK, load_kw=[10] * (WEEK + 24)).totals.unserved_kwh == approx(0, abs=1e-6)


def test_history_teaches_it_to_keep_a_reserve_for_unannounced_outages():
    random, up = np.random.default_rng(3), np.ones(42 * 24)
    for day in np.flatnonzero(random.random(42) < 0.5):
        up[24 * day + random.integers(21) :][:3] = 0
    made = site(batteries=[battery(wear_cost_per_kwh=0.01)], grid=grid())
    ours, rule = (
        run(made, name, history=28 * 24, load_kw=[10] * len(up), grid_available=up)
        for name in ("empc", "load-following")
    )
    assert rule.totals.unserved_kwh > 100
    assert ours.totals.unserved_kwh < 0.1 * rule.totals.unserved_kwh


def test_a_demand_charge_is_shaved():
    load = np.tile([10] * 18 + [40] * 2 + [10] * 4, 10)
    result = run(site(batteries=[battery()], grid=grid(demand_charge_per_kw=15)), "empc", history=WEEK, load_kw=load)
    assert max(column(result, "grid_kw")) == approx(load.mean(), rel=0.15)


def test_a_months_peak_is_not_raised_by_a_coarse_step():
    """A peak cannot be undone, so the one that is taken on the first day must have been weighed against one near it."""
    clearness = np.random.default_rng(0).uniform(0.3, 1, 29).repeat(24)
    made = site(pv=PV, batteries=[battery(capacity_kwh=60)], grid=grid(tariff=NIGHT_RATE, demand_charge_per_kw=15))
    load = np.tile([10] * 18 + [20] * 4 + [10] * 2, 29)
    rows = Run(setting(made, history=28 * 24, load_kw=load, pv_kw=clearness * sun(29, 35)), Empc)
    rows.take_step()
    caps_kw = rows.controller.lookahead.to_go.peaks.this_month.caps_kw[:, 0]
    for _ in range(23):
        rows.take_step()
    peak_kw = max(column(rows.result(), "grid_kw"))
    assert caps_kw[caps_kw > peak_kw + 1e-3].min() < 1.1 * peak_kw


def test_quiet_hours_and_discharge_hours_are_kept():
    quiet = site(batteries=[battery()], generators=[generator(quiet_hours=[{"from": "22:00", "to": "06:00"}])])
    power = np.reshape(column(run(quiet, "empc", history=WEEK, load_kw=[8] * (WEEK + 72)), "generator_kw"), (3, 24))
    assert not power[:, [22, 23, 0, 1, 2, 3, 4, 5]].any()
    evening = site(
        batteries=[battery(discharge_hours=[{"from": "18:00", "to": "22:00"}])], grid=grid(tariff=NIGHT_RATE)
    )
    given = np.array(column(run(evening, "empc", history=WEEK, load_kw=[8] * (WEEK + 24)), "battery_kw"))
    assert list(np.flatnonzero(given > 0)) == [18, 19, 20, 21]


@pytest.mark.parametrize("strategy", ["empc", "day-ahead"])
def test_a_full_charge_comes_round(strategy):
    def fullest(**settings):
        made = site(pv=PV, batteries=[battery(capacity_kwh=400, wear_cost_per_kwh=0.01, **settings)], grid=grid())
        return max(column(run(made, strategy, history=WEEK, load_kw=[10] * 13 * 24, pv_kw=sun(13, 20)), "soc"))

    assert fullest() < 0.6
    assert fullest(full_charge_every_days=4) > 0.99


def test_several_engines_are_matched_to_the_load():
    made = site(generators=[generator(name="big", rated_kw=100, fuel_l_per_hour=8), generator(min_run_minutes=120)])
    result = run(made, "empc", history=WEEK, load_kw=np.tile([20] * 12 + [80] * 8 + [130] * 4, 8))
    assert result.totals.fuel_l == approx(0.25 * (240 + 640 + 520) + 12 * 2 + 8 * 8 + 4 * 10)


def test_with_too_little_fuel_it_keeps_the_clinic_lit_until_the_delivery():
    made = site(
        {"initial_fuel_l": {"t": 260}},
        pv=PV,
        batteries=[battery()],
        generators=[generator(tank="t")],
        tanks=[{"name": "t", "capacity_l": 900, "deliveries": [{"at": "2027-01-17 00:00"}]}],
        customers=[
            {"name": "clinic", "peak_kw": 5, "essential": True},
            {"name": "home", "count": 15, "peak_kw": 1, "lifeline_kw": 0.05},
        ],
    )
    columns = {"load_kw": [18] * 13 * 24, "pv_kw": sun(13, 20)}
    lost = {
        name: run(made, name, history=WEEK, **columns).totals for name in ("empc", "load-following", "cycle-charging")
    }
    assert lost["empc"].essential_unserved_kwh == 0
    assert lost["empc"].fuel_l > 0.9 * 260
    assert min(lost["load-following"].essential_unserved_kwh, lost["cycle-charging"].essential_unserved_kwh) > 50


@pytest.mark.slow
def test_by_the_minute_with_noise_and_a_worn_battery_it_beats_cycle_charging_and_does_not_chatter():
    whole = Setting.of(load_site("timbila"))
    week = noisy_minutes(replace(whole, last=whole.first + WEEK), battery_health=0.85)
    ours, rule = (backtest(week, STRATEGIES[name]).totals for name in ("empc", "cycle-charging"))
    assert (ours.cost < rule.cost, ours.blackouts) == (True, 0)
    assert ours.starts <= 1.5 * rule.starts


def test_it_keeps_looking_ahead_after_the_prices_stop_coming():
    days = setting(site(batteries=[battery()], grid=grid()), history=30 * 24, load_kw=[10] * 34 * 24)
    rows = Run(days, Empc)
    rows.controller.known.prices = Timeline.regular(days.start + 3600 * np.arange(24), 3600, np.arange(24) / 100)
    for _ in range(days.count):
        rows.take_step()
    assert not any("until a forecast is ready" in reason for reason in rows.result().reasons)
