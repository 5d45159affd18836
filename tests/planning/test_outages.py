"""Unannounced outages: what is learnt of them, and what is done about them."""

import numpy as np
import pytest
from pytest import approx

from controller.forecast.history import GRID, QUANTITIES, Past, Slots
from controller.forecast.outages import Outages, Spell
from sim.studies.comparison import FORESIGHT, outcome_of
from tests.build import DAY, HOUR, battery, generator, grid, run, setting, site, sun

SLOTS, PER_DAY, WEEK = Slots(), 48, 7 * 24


def record(shares_up, is_up=True):
    """Half hours from a midnight, up to the present one."""
    values = np.zeros((len(QUANTITIES), len(shares_up) + 1))
    values[GRID] = [*shares_up, is_up]
    return Outages(Past(SLOTS, len(shares_up), values, np.ones_like(values, bool)), is_up)


def days(count, *outages):
    """Each outage is daily, from one hour to another."""
    day = np.ones(PER_DAY)
    for start, end in outages:
        day[round(2 * start) : round(2 * end)] = 0
    return np.tile(day, count)


def chance_down(outages, hours_ahead):
    """From a grid that has been up for a day."""
    state = outages.state(Spell(True, 0.0), DAY)
    return outages.transitions(np.array([0]), np.array([round(2 * hours_ahead)]))[0, state, ~outages.is_up].sum()


def test_it_learns_the_time_of_day():
    evenings = record(days(28, (18, 20)))
    assert chance_down(evenings, 19) > 0.6
    assert chance_down(evenings, 11) < 0.1


def test_outages_at_random_are_foreseen_as_often_as_they_come():
    """Drawn from a chain that fails in 5 % of its half hours, and returns in 20 %."""
    random, chances = np.random.default_rng(0), []
    for _ in range(20):
        up = [True]
        for draw in random.random(60 * PER_DAY - 1):
            up.append(draw > 0.05 if up[-1] else draw < 0.2)
        outages = record(up)
        by_state = outages.transitions(np.arange(PER_DAY), np.ones(PER_DAY, int)).mean(axis=0)
        just_up, just_down = (by_state[outages.state(Spell(is_up, 0.0), 0.0)] for is_up in (True, False))
        chances.append((just_up[~outages.is_up].sum(), just_down[outages.is_up].sum()))
    assert np.mean(chances, axis=0) == approx([0.05, 0.2], rel=0.15)


def test_the_last_days_count_for_more_than_those_before():
    bad, good = days(7, (2, 4), (10, 12), (19, 21)), days(7)
    lately, earlier = record([*good, *bad]), record([*bad, *good])
    assert chance_down(lately, 11) > 2 * chance_down(earlier, 11)


def test_an_outage_is_expected_to_last_as_the_others_did_until_it_has_outlasted_them():
    def hours_left(hours_so_far):
        up = [*days(28, (10, 12)), *np.ones(20), *np.zeros(2 * hours_so_far)]
        return (record(up, is_up=False).likely_end() - SLOTS.start(len(up))) / HOUR

    assert hours_left(1) == 1
    assert hours_left(5) > 4


def test_with_no_history_an_outage_is_expected_to_last_about_two_hours():
    assert record(days(30), is_up=False).likely_end() - 30 * DAY == approx(2 * HOUR, abs=HOUR)


def test_a_new_site_expects_outages_and_one_with_a_clean_week_does_not():
    assert [record(days(count)).are_expected for count in (0, 6, 7)] == [True, True, False]
    assert record([*days(1), *np.full(20 * PER_DAY, np.nan)]).are_expected  # A gap is no evidence.


def test_ten_minutes_are_an_outage_and_a_few_seconds_are_not():
    assert [record([*days(9), share, 1]).count for share in (2 / 3, 0.999)] == [1, 0]


def test_the_age_of_a_spell_goes_by_the_clock_and_survives_one_that_steps_back():
    outages = record(days(28, (10, 12)))
    states = [outages.state(Spell(False, since), 0.0) for since in (HOUR, 0.0, -HOUR, -DAY)]
    assert states[0] == states[1] < states[2] < states[3]
    assert not outages.is_up[states].any()


@pytest.mark.parametrize("strategy", ["empc", "receding"])
def test_in_a_long_outage_the_engine_fills_the_battery_for_a_peak_that_it_cannot_carry(strategy):
    """The evening is 10 kW over the engine for three hours, which takes 30 of the battery's 40 kWh."""
    made = site(batteries=[battery(capacity_kwh=40)], generators=[generator(rated_kw=20)], grid=grid())
    load = np.tile([8] * 19 + [30] * 3 + [8] * 2, 8)
    up = np.arange(len(load)) < WEEK + 8
    assert run(made, strategy, history=WEEK, load_kw=load, grid_available=up).totals.unserved_kwh == approx(0, abs=1e-6)


def test_a_new_site_keeps_a_reserve_through_its_first_night_and_spends_it_once_the_grid_has_proved_itself():
    made = site({"initial_soc": 0.5}, pv=[{"name": "pv", "peak_kw": 60}], batteries=[battery()], grid=grid())

    def soc_at_five(history_days):
        count = history_days + 1
        result = run(made, "empc", history=24 * history_days, load_kw=[10] * 24 * count, pv_kw=sun(count, 50))
        return result.steps[4].soc

    assert soc_at_five(0) >= 0.1  # The load until sunrise.
    assert soc_at_five(8) < 0.02


def test_a_start_is_put_off_while_the_battery_lasts_and_the_grid_may_come_first():
    """The outages end ten minutes into a half hour, for which 2 kWh are enough and 30 minutes' 6 are not there."""
    up = np.tile(np.r_[np.zeros(13), np.ones(131)], 8)
    engine = generator(start_cost=1, start_delay_s=0)
    made = site({"initial_soc": 1}, batteries=[battery(capacity_kwh=28.5)], generators=[engine], grid=grid())
    totals = run(made, "empc", history=7 * 144, step_s=600, load_kw=[12] * len(up), grid_available=up).totals
    assert (totals.starts, totals.unserved_kwh) == (0, 0)


def test_foresight_buys_just_enough_for_an_outage_that_keeps_to_no_half_hour():
    """Fifty minutes of 12 kW are 10 kWh. With a round trip of 80 % they cost 12.5, and no engine is needed."""
    up = np.ones(8 * 144)
    up[-70:-65] = 0
    bank = battery(charge_efficiency=0.8, capacity_kwh=20)
    made = site(
        {"initial_soc": 0}, batteries=[bank], generators=[generator(start_cost=1, start_delay_s=0)], grid=grid()
    )
    day = setting(made, history=7 * 144, step_s=600, load_kw=[12] * len(up), grid_available=up)
    totals = outcome_of(day, FORESIGHT).totals
    assert (totals.starts, totals.cost) == (0, approx(0.2 * (24 * 12 - 10 + 12.5), abs=0.05))
