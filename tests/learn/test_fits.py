"""The fits, on readings worked out from a battery's and an engine's own equations."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.data.memory import Evidence
from controller.learn.figures import as_learnt, cautious, drifts
from controller.learn.learner import Learner, Sighting
from tests import build

STEP_S = 300


def stated(**changes):
    bank = build.battery(charge_efficiency=0.95, discharge_efficiency=0.95)
    sections = {"batteries": [bank], "generators": [build.generator(tank="t")]}
    return build.site(**sections | {"tanks": [{"name": "t", "capacity_l": 1000}]} | changes)


def cycled(capacity_kwh, efficiency=0.95, days=6, shown=lambda soc, step: round(soc, 2), inverter_loss=None):
    """Out to 30 % and in to 90 %, at powers that change every six hours."""
    learner, soc, charging = Learner(stated(), Evidence()), 0.9, False
    for step in range(days * 288):
        charging = soc < 0.9 if charging else soc <= 0.3
        power_kw = (-20 if charging else 10) * (0.3, 1, 0.6, 1.4, 0.8)[step // 72 % 5]
        soc -= power_kw * (efficiency if charging else 1 / efficiency) * STEP_S / 3600 / capacity_kwh
        lost_kw = None if inverter_loss is None else 0.3 + inverter_loss * abs(power_kw)
        learner.add(Sighting(STEP_S, [power_kw], [shown(soc, step)], [0.0], [0.0], [None], lost_kw))
    return learner.fits()


def burnt(loads_kw, litres_per_hour, events=(), sender_step_l=10, days=20, read_every=1):
    """A run of four hours each day, at the next of `loads_kw`. `events` add litres at their steps."""
    learner, level_l, dice = Learner(stated(), Evidence()), 950.0, random.Random(1)
    for step in range(days * 288):
        power_kw = loads_kw[step // 288 % len(loads_kw)] if 100 <= step % 288 < 148 else 0.0
        level_l += dict(events).get(step, 0) - (litres_per_hour(power_kw) * STEP_S / 3600 if power_kw else 0)
        level_l = 950.0 if level_l < 200 and step % 288 == 250 else level_l
        read_l = round((level_l + dice.gauss(0, 4 if power_kw else 0.5)) / sender_step_l) * sender_step_l
        read = [read_l if step % read_every == 0 else None]
        learner.add(Sighting(STEP_S, [None], [None], [float(power_kw > 0)], [power_kw], read, None))
    return learner.fits()


@pytest.mark.parametrize(("capacity_kwh", "efficiency"), [(100, 0.95), (70, 0.95), (45, 0.85), (115, 0.98)])
def test_capacity_and_round_trip_from_whole_percent(capacity_kwh, efficiency):
    fit = cycled(capacity_kwh, efficiency).batteries["bank"]
    assert fit.capacity_kwh.value == approx(capacity_kwh, rel=0.01)
    assert fit.round_trip.value == approx(efficiency**2, abs=0.015)


def test_glitches_and_zeros_in_the_charge_move_nothing():
    def shown(soc, step):
        return 0.0 if step % 211 == 0 else round(soc / 2, 2) if step % 97 == 0 else round(soc, 2)

    assert cycled(70, shown=shown).batteries["bank"].capacity_kwh.value == approx(70, rel=0.015)


@pytest.mark.parametrize("shown", [lambda soc, step: 0.6, lambda soc, step: round(1 - soc, 2), lambda *_: None])
def test_a_charge_that_is_stuck_reversed_or_unread_teaches_nothing(shown):
    site = stated()
    assert as_learnt(site, site, cycled(70, shown=shown)) is site


def test_a_plant_that_is_as_its_file_says_keeps_its_figures():
    site = stated()
    assert as_learnt(site, site, cycled(100)) is site
    assert as_learnt(site, site, burnt([15, 35], lambda kw: 2 + 0.25 * kw, sender_step_l=1)) is site


def test_an_inverters_losses_count_beside_those_of_the_cells():
    site = stated()
    learnt = as_learnt(site, site, cycled(100, 0.98, days=10, inverter_loss=0.06))
    assert learnt.batteries[0].round_trip == approx(0.98**2 * 0.94 / 1.06, abs=0.03)
    assert learnt.batteries[0].capacity_kwh == 100


@pytest.mark.parametrize(("real_kwh", "planned_kwh", "guarded_kwh"), [(70, 70, 70), (20, 40, 40), (200, 120, 100)])
def test_plans_keep_within_bounds_and_protections_take_the_less(real_kwh, planned_kwh, guarded_kwh):
    site, fits = stated(), cycled(real_kwh, days=12)
    learnt = as_learnt(site, site, fits)
    assert learnt.batteries[0].capacity_kwh == approx(planned_kwh, rel=0.01)
    assert cautious(site, learnt).batteries[0].capacity_kwh == approx(guarded_kwh, rel=0.01)
    assert list(drifts(site, learnt, fits)) == ["drift:bank:capacity"]


def test_a_fuel_curve_from_runs_at_several_loads():
    fit = burnt([12, 25, 38], lambda kw: 3.5 + 0.27 * kw, sender_step_l=2).generators["diesel"]
    assert (fit.fuel_l_per_hour.value, fit.fuel_l_per_kwh.value) == (approx(3.5, abs=0.3), approx(0.27, abs=0.012))


def test_one_load_tells_its_litres_and_leaves_their_split_in_doubt():
    fit = burnt([30], lambda kw: 4 + 0.25 * kw).generators["diesel"]
    assert fit.usual_l_per_hour.value == approx(11.5, rel=0.03)
    assert abs(fit.fuel_l_per_hour.value - 4) < 2 * fit.fuel_l_per_hour.error > 1.5


@pytest.mark.parametrize(
    "trouble",
    [
        {"events": {288 * day + 20: -37 for day in range(20)}},
        {"events": {288 * 3 + 120: 30, 288 * 7 + 120: -35, 288 * 9 + 120: 300}},
        {"read_every": 288, "sender_step_l": 5, "days": 40},
    ],
    ids=["a theft each night", "fuel added and drawn in runs", "a daily dip"],
)
def test_the_litres_are_found_whatever_else_happens_to_the_tank(trouble):
    fit = burnt([30], lambda kw: 1.2 * (2 + 0.25 * kw), **trouble).generators["diesel"]
    assert fit.usual_l_per_hour.value == approx(11.4, rel=0.05)


def test_a_float_with_eight_steps_gives_a_wide_range_that_the_daemon_does_not_act_on():
    site, fits = stated(), burnt([30], lambda kw: 1.2 * (2 + 0.25 * kw), sender_step_l=125, days=90)
    litres = fits.generators["diesel"].usual_l_per_hour
    assert abs(litres.value - 11.4) < 2 * litres.error < 2.5
    assert as_learnt(site, site, fits) is site


def test_gaps_in_the_log_while_the_engine_rests_cost_no_run():
    learner, level_l = Learner(stated(), Evidence()), 950.0
    for step in range(8 * 288):
        power_kw = 30.0 if 100 <= step % 288 < 148 else None if step % 288 < 12 else 0.0
        level_l -= 11.4 * STEP_S / 3600 if power_kw else 0
        learner.add(Sighting(STEP_S, [None], [None], [float(bool(power_kw))], [power_kw], [level_l]))
    assert learner.fits().generators["diesel"].spells == 8


def test_a_frugal_engine_is_planned_with_but_not_counted_on():
    site, fits = stated(), burnt([30], lambda kw: 0.8 * (2 + 0.25 * kw), sender_step_l=2)
    learnt = as_learnt(site, site, fits)
    assert learnt.generators[0].litres_per_hour(30) == approx(7.6, rel=0.02)
    assert cautious(site, learnt).generators[0].litres_per_hour(30) == approx(9.5)
    assert "sender" in drifts(site, learnt, fits)["drift:diesel:fuel"]


def test_new_equipment_begins_afresh():
    evidence = Evidence()
    learner = Learner(stated(), evidence)
    for step in range(60):
        learner.add(Sighting(STEP_S, [10.0], [0.9 - step / 100], [0.0], [0.0], [None], None))
    Learner(stated(), evidence)
    assert evidence.batteries["bank"].spells
    Learner(stated(batteries=[build.battery(capacity_kwh=150)]), evidence)
    assert not evidence.batteries["bank"].spells


readings = st.none() | st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0])


@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(1, 86400), readings, st.floats(0, 1), readings, readings, readings), min_size=60))
def test_no_readings_take_a_figure_past_its_bounds(rows):
    site, learner = stated(), Learner(stated(), Evidence())
    for seconds, battery_kw, soc, engine_kw, level_l, lost_kw in rows:
        learner.add(Sighting(seconds, [battery_kw], [soc], [float(bool(engine_kw))], [engine_kw], [level_l], lost_kw))
    learnt = as_learnt(site, site, learner.fits())
    drifts(site, learnt, learner.fits())
    bank, guarded = learnt.batteries[0], cautious(site, learnt)
    assert 40 <= bank.capacity_kwh <= 120 and 0.7 <= min(bank.charge_efficiency, bank.discharge_efficiency) <= 1
    assert 0.6 * 9.5 <= learnt.generators[0].litres_per_hour(30) <= 1.6 * 9.5
    assert guarded.batteries[0].capacity_kwh <= 100 and guarded.generators[0].litres_per_hour(30) >= 9.5


def test_a_module_that_drops_out_is_followed_within_days():
    learner, soc, charging = Learner(stated(), Evidence()), 0.9, False
    for step in range(40 * 288):
        charging = soc < 0.9 if charging else soc <= 0.3
        power_kw = -10 if charging else 3.3
        soc -= power_kw * (0.95 if charging else 1 / 0.95) * STEP_S / 3600 / (100 if step < 30 * 288 else 75)
        learner.add(Sighting(STEP_S, [power_kw], [round(soc, 2)], [0.0], [0.0], [None]))
    assert learner.fits().batteries["bank"].capacity_kwh.value == approx(75, rel=0.03)
