"""What strategies do about tariffs, outages and batteries that keep to no slot and no scale."""

import numpy as np
import pytest
from pytest import approx

from controller.strategies.registry import QUICK_STRATEGIES
from tests.build import battery, column, generator, grid, run, site, sun

WEEK = 7 * 24
PV = [{"name": "pv", "peak_kw": 60}]
NIGHT_RATE = [{"from": "00:00", "price": 0.1}, {"from": "06:00", "price": 0.3}]
LOOK_AHEAD = ["empc", "day-ahead"]


@pytest.mark.parametrize("strategy", LOOK_AHEAD)
def test_every_cheap_quarter_hour_serves_the_dear_one_after_it(strategy):
    made, count = site({"initial_soc": 0}, batteries=[battery(capacity_kwh=4)], grid=grid()), 4 * (WEEK + 48)
    result = run(made, strategy, history=4 * WEEK, step_s=900, load_kw=[8] * count, price=[0.05, 0.3] * (count // 2))
    assert column(result, "grid_kw")[1:96:2] == approx([0] * 48, abs=1e-6)


@pytest.mark.parametrize("strategy", LOOK_AHEAD)
@pytest.mark.parametrize("step_s", [300, 3600])
def test_an_outage_of_25_minutes_is_charged_for(strategy, step_s):
    link = grid(outages=[{"from": "2027-01-11 22:05", "to": "2027-01-11 22:30"}])
    made, per_hour = site({"initial_soc": 0}, batteries=[battery(wear_cost_per_kwh=0.01)], grid=link), 3600 // step_s
    result = run(made, strategy, history=WEEK * per_hour, step_s=step_s, load_kw=[12] * (WEEK + 24) * per_hour)
    assert (result.totals.unserved_kwh, result.totals.battery_kwh) == approx((0, 5), abs=0.5)
    assert result.totals.unserved_kwh < 1e-6


def test_a_cheap_half_hour_in_kathmandu_is_found_between_the_slots():
    tariff = [{"from": "00:00", "price": 0.3}, {"from": "09:00", "price": 0.1}, {"from": "09:30", "price": 0.3}]
    bank = battery(capacity_kwh=25)
    made = site({"initial_soc": 0}, timezone="Asia/Kathmandu", batteries=[bank], grid=grid(tariff=tariff))
    totals = run(made, "empc", history=WEEK, load_kw=[4] * (WEEK + 24)).totals
    assert totals.cost == approx(0.1 * (25 + 2) + 0.3 * (96 - 27), rel=0.005)


@pytest.mark.parametrize("strategy", QUICK_STRATEGIES)
def test_prices_in_thousands_clip_nobody(strategy):
    homes = [{"name": "home", "count": 10, "peak_kw": 1}]
    made = site(unserved_cost_per_kwh=0, batteries=[battery(capacity_kwh=5)], grid={"import_kw": 50}, customers=homes)
    price = np.tile([1500.0] * 12 + [4000.0] * 12, 9)
    assert run(made, strategy, history=WEEK, load_kw=[5] * len(price), price=price).totals.unserved_kwh == approx(0)


@pytest.mark.parametrize("strategy", QUICK_STRATEGIES)
def test_nothing_is_exported_at_a_loss(strategy):
    made = site(pv=PV, batteries=[battery()], grid=grid(tariff=NIGHT_RATE, export_kw=30, export_price=-0.05))
    result = run(made, strategy, history=WEEK, load_kw=[3] * 9 * 24, pv_kw=sun(9, 50))
    assert result.totals.export_kwh == approx(0, abs=1e-6)


@pytest.mark.parametrize("strategy", LOOK_AHEAD)
def test_a_battery_whose_wear_is_above_the_gain_rests_while_the_other_cycles(strategy):
    banks = [battery(name="old", wear_cost_per_kwh=0.4), battery(name="new", capacity_kwh=40)]
    made = site({"initial_soc": 0}, batteries=banks, grid=grid(tariff=NIGHT_RATE))
    totals = run(made, strategy, history=WEEK, load_kw=[5] * (WEEK + 48)).totals
    assert totals.cost == approx(2 * (0.1 * (30 + 40) + 0.3 * (90 - 40)), rel=0.01)


def test_a_rule_draws_first_on_the_battery_that_is_cheaper_to_cycle():
    made = site(batteries=[battery(name="old", wear_cost_per_kwh=0.1), battery(name="new")], grid=grid())
    banks = run(made, "load-following", load_kw=[30, 30]).plant.batteries
    assert [bank.soc for bank in banks] == approx([0.4, 0])


def test_off_the_grid_a_worn_battery_beside_a_new_one_costs_nothing_more():
    def cost(*banks):
        made = site({"initial_soc": 0}, pv=PV, batteries=banks, generators=[generator(start_cost=1)])
        result = run(made, "empc", history=WEEK, load_kw=[10] * 10 * 24, pv_kw=sun(10, 20))
        return result.totals.cost - 0.3 * 60 * result.plant.batteries[0].soc  # What is left, at full load's price.

    new, worn = battery(name="new", capacity_kwh=60), battery(name="worn", wear_cost_per_kwh=0.6)
    assert cost(new, worn) <= 1.02 * cost(new)


def test_an_engine_takes_what_would_fall_in_a_dearer_block():
    """Its kWh costs 0.25: more than the first block's, and less than the second's."""
    link = grid(tariff=[{"from": "00:00", "price": 0.1, "blocks": [{"above_kwh": 1000, "price": 0.6}]}], billing_day=21)
    made = site(grid=link, generators=[generator(min_kw=0, fuel_l_per_hour=0)])
    totals = run(made, "empc", history=WEEK, load_kw=[10] * (WEEK + 240)).totals
    assert totals.cost == approx(0.1 * 1000 + 0.25 * 1400, rel=0.05)


def longest_gap_days(result):
    full = np.flatnonzero(np.array(column(result, "soc")) > 0.989)
    return np.diff([0, *full, len(result.steps)]).max() / 24


@pytest.mark.parametrize("strategy", QUICK_STRATEGIES)
@pytest.mark.parametrize("supply", [{"grid": grid(tariff=NIGHT_RATE)}, {"generators": [generator()]}], ids=list)
def test_every_strategy_gives_a_full_charge_when_it_is_due(strategy, supply):
    def gap_days(**settings):
        bank = battery(capacity_kwh=200, wear_cost_per_kwh=0.25, **settings)
        made = site(pv=PV, batteries=[bank], **supply)
        return longest_gap_days(run(made, strategy, history=WEEK, load_kw=[10] * 15 * 24, pv_kw=sun(15, 15)))

    assert gap_days() > 7
    assert 2 <= gap_days(full_charge_every_days=3) <= 4


@pytest.mark.parametrize("strategy", ["load-following", "empc"])
def test_a_full_charge_lasts_out_its_absorption(strategy):
    bank = battery(wear_cost_per_kwh=0.25, full_charge_every_days=3, absorption_minutes=180)
    result = run(site(batteries=[bank], grid=grid()), strategy, history=WEEK, load_kw=[10] * 12 * 24)
    assert "111" in "".join(str(int(soc > 0.989)) for soc in column(result, "soc"))


def test_no_fuel_goes_on_a_full_charge_from_a_tank_that_is_nearly_dry():
    tank, bank = {"name": "t", "capacity_l": 5000}, battery(capacity_kwh=200, full_charge_every_days=2)
    made = site({"initial_fuel_l": {"t": 450}}, batteries=[bank], generators=[generator(tank="t")], tanks=[tank])
    assert max(column(run(made, "load-following", load_kw=[10] * 72), "soc")) < 0.5
