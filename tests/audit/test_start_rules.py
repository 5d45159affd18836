"""Engines under rules that are known, on a plant of a few lines whose battery sags under load."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from sim.audit.log import Log
from sim.audit.rule import By, condition_words
from sim.audit.rule_fit import fit_rule
from tests import build

CAPACITY_KWH, ENGINE_KW, DAY = 40, 8, 1440
SITE = build.site(
    batteries=[build.battery(capacity_kwh=CAPACITY_KWH)], generators=[build.generator(rated_kw=10, min_kw=0)]
)


def rule_of(*controls, days=21, row_minutes=1, seed=0, machine_kw=4, left_out=()):
    """Each control is told the minute, the loads, the voltages, the charge and its own run's length so far."""
    dice = np.random.default_rng(seed)
    load_kw = 1 + 0.4 * dice.random(days * DAY)
    for first in dice.integers(0, days * DAY, 4 * days):
        load_kw[first : first + dice.choice([1, 2, 3, 25, 40, 70])] = machine_kw + dice.uniform(0, 3)
    soc, volts, rows, ran = 0.7, [50.0], [], [0] * len(controls)
    for minute in range(days * DAY):
        loads_kw = load_kw[max(minute - 30, 0) : minute + 1]
        ran = [(n + 1) * bool(on(minute, loads_kw, volts, soc, n)) for on, n in zip(controls, ran, strict=True)]
        engine_kw = (ENGINE_KW if soc < 1 else load_kw[minute]) * any(ran)
        battery_kw = load_kw[minute] - engine_kw
        volts.append(46 + 6 * soc - 0.4 * battery_kw + dice.normal(0, 0.02))
        rows.append((load_kw[minute], engine_kw, battery_kw, round(soc, 2), volts[-1]))
        soc = min(max(soc - battery_kw / 60 / CAPACITY_KWH, 0), 1)
    rows = np.reshape(rows, (-1, row_minutes, 5))
    load_kw, *logged = (*rows[:, :, :3].mean(axis=1).T, *rows[:, 0, 3:].T)
    logged = dict(zip(("generator_kw", "battery_kw", "soc", "battery_v"), logged, strict=True))
    logged = {name: values for name, values in logged.items() if name not in left_out}
    return fit_rule(Log.of(SITE, replace(build.series(60 * row_minutes, load_kw=load_kw), logged=logged)))


def on_charge(start, stop):
    return lambda minute, loads_kw, volts, soc, ran: soc < stop if ran else soc <= start


def on_load(minute, loads_kw, volts, soc, ran):
    return loads_kw[-5:].max() > 3 if ran else loads_kw[-10:].min() > 3


def on_voltage(minute, loads_kw, volts, soc, ran):
    return ran < 120 if ran else len(volts) > 5 and max(volts[-5:]) < 47.5


def timer(hour, minutes, weekdays=range(7)):
    return lambda minute, *_: 0 <= minute % DAY - 60 * hour < minutes and minute // DAY % 7 in weekdays


def by_hand(seed, days=21):
    """Morning and evening, give or take three quarters of an hour, and whenever the keeper is uneasy."""
    dice, on = np.random.default_rng(seed), np.zeros((days + 1) * DAY, dtype=bool)
    for first in np.add.outer(np.arange(days) * DAY, [420, 1110]).ravel() + dice.normal(0, 45, 2 * days).astype(int):
        on[first : first + dice.integers(30, 240)] = True
    unease = dice.random(len(on))
    return lambda minute, loads_kw, volts, soc, ran: on[minute] or 0 < ran < 30 or unease[minute] < (0.6 - soc) / 40


@pytest.mark.parametrize("row_minutes", [1, 5])
def test_a_load_that_lasts_starts_it_and_a_short_one_does_not(row_minutes):
    rule = rule_of(on_load, on_charge(0.2, 0.9), row_minutes=row_minutes)
    found = {each.start.by: each for each in rule.conditions}
    assert found.keys() == {By.LOAD, By.CHARGE} and found[By.CHARGE].start.at == approx(0.2, abs=0.015)
    assert 1.4 < found[By.LOAD].start.at < 4.1 and 300 <= found[By.LOAD].start.delay_s <= 600
    assert found[By.LOAD].stop.by is By.LOAD


@pytest.mark.parametrize(("row_minutes", "left_out"), [(1, ()), (5, ()), (1, ("soc",))])
def test_a_start_on_voltage_is_not_taken_for_one_on_charge(row_minutes, left_out):
    rule = rule_of(on_voltage, row_minutes=row_minutes, left_out=left_out)
    first = rule.conditions[0]
    assert (first.start.by, first.stop.by) == (By.VOLTAGE, By.DURATION)
    assert (first.start.at, first.stop.at) == (approx(47.5, abs=0.2), approx(7200, abs=300))
    assert first.runs >= 0.9 * len(rule.logged_runs)


@pytest.mark.parametrize(("weekdays", "words"), [((2,), "at 10:00 each Wednesday"), (range(5), "Thursday, Friday and")])
def test_a_timer_that_keeps_to_some_days_of_the_week(weekdays, words):
    rule = rule_of(timer(10, 20, weekdays), on_charge(0.3, 0.5), days=42, row_minutes=5)
    assert words in " ".join(condition_words(SITE, each) for each in rule.conditions)


def test_a_timer_that_is_set_for_a_season_only():
    def in_season(minute, *rest):
        return minute < 9 * DAY and timer(18, 240)(minute, *rest)

    rule = rule_of(in_season, on_charge(0.2, 0.4), days=30, row_minutes=5)
    assert "at 18:00 for a part of the log and stops at 22:00" in " ".join(
        condition_words(SITE, c) for c in rule.conditions
    )


def test_a_threshold_that_was_changed_is_two_rules():
    def changed(minute, *rest):
        return on_charge(0.25 if minute < 8 * DAY else 0.5, 0.85)(minute, *rest)

    late, early = rule_of(changed, row_minutes=5).conditions
    assert (early.start.at, late.start.at) == approx((0.25, 0.5), abs=0.015)
    assert 7.5 < (late.during[0] - build.MONDAY) / build.DAY < 9


def test_a_start_is_found_though_a_person_stops_it():
    lengths = np.random.default_rng(1).integers(40, 240, 30 * DAY)
    rule = rule_of(lambda minute, _, __, soc, ran: ran < lengths[minute - ran] if ran else soc <= 0.3, row_minutes=5)
    assert [(each.start.by, each.stop.by) for each in rule.conditions] == [(By.CHARGE, By.HAND)]
    assert len(rule.logged_runs) >= rule.conditions[0].runs > 20


@pytest.mark.parametrize("seed", range(6))
def test_a_keeper_with_habits_is_no_rule(seed):
    rule = rule_of(by_hand(seed), seed=seed, row_minutes=(1, 5, 15)[seed % 3])
    assert rule.conditions == () and rule.by_hand.runs == len(rule.logged_runs) > 30
