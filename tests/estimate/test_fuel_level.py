"""A 1,000 litre tank with a minimum of 100: a jump is 30 litres, a refill 5, and a loss 80."""

from math import exp, inf

from pytest import approx

from controller.data.memory import LevelState, Memory, TankMemory
from controller.estimate.fuel import Fuel, LevelBelief
from controller.site.tank import Tank
from tests.build import DAY, HOUR, generator, site, snapshot

UNKNOWN, TRUSTED, LOST, STUCK, JUMPED, SHORTED = LevelState
TANK = {"name": "tank", "capacity_l": 1000, "minimum_l": 100, "height_m": 2}


def poll(belief, read_l, seconds=1, burnt_l=0.0, step_l=0.0):
    level_l = belief.believe(read_l, step_l, burnt_l, seconds)
    return belief.state, level_l and round(level_l, 6)


def holding(litres, **tank):
    belief = LevelBelief(Tank(**TANK | tank), TankMemory())
    assert poll(belief, litres) == (TRUSTED, litres)
    return belief


def test_one_slosh_or_one_zero_moves_nothing():
    for read_l, doubt in [(469, JUMPED), (531, JUMPED), (0.5, JUMPED), (0, SHORTED)]:
        belief = holding(500)
        assert [poll(belief, read_l), poll(belief, 500)] == [(doubt, 500), (TRUSTED, 500)]


def test_a_near_reading_pulls_the_level_along_over_a_minute():
    assert [poll(holding(500), 470, s) for s in (1, 30, 120)] == [(TRUSTED, 499.5), (TRUSTED, 485), (TRUSTED, 470)]


def test_a_jump_is_believed_after_half_a_minute_on_one_side():
    belief = holding(500)
    assert [poll(belief, 800, s) for s in (10, 10, 9, 1)] == [(JUMPED, 500)] * 3 + [(TRUSTED, 800)]
    assert poll(belief, 900, 29) == (JUMPED, 800)
    belief = holding(500)
    assert {poll(belief, read_l, 20) for read_l in (600, 400, 600, 400)} == {(JUMPED, 500)}


def test_the_level_rises_only_for_a_refill_and_stays_in_the_tank():
    assert [poll(holding(500), read_l, 60)[1] for read_l in (505, 505.5, 1100)] == [500, 505.5, 1000]
    assert [poll(holding(50, capacity_l=200), read_l, 60)[1] for read_l in (51, 51.5)] == [50, 51.5]
    assert poll(holding(500, capacity_l=10_000), 506, 60)[1] == 506


def test_with_no_reading_it_is_counted_down_a_tenth_faster():
    assert [poll(holding(500), read_l, HOUR, 100) for read_l in (None, 0)] == [(LOST, 390), (SHORTED, 390)]
    belief = holding(500)
    assert [poll(belief, 0, HOUR, 440), poll(belief, 0, HOUR, 100)] == [(SHORTED, 16), (SHORTED, 0)]


def test_a_tank_that_runs_down_to_nothing_is_believed():
    assert poll(holding(30), 0, 60) == (TRUSTED, 0)
    belief = holding(50)
    assert [poll(belief, 30), poll(belief, 0, 60)] == [(TRUSTED, approx(50 - 20 / 60)), (TRUSTED, 0)]


def test_the_count_fills_in_between_steps_until_the_sender_is_stuck():
    belief = holding(500)
    seen = [poll(belief, 500, 60, burnt_l, step_l=10) for burnt_l in (10, 20, 120, 1)]
    assert seen == [(TRUSTED, 500), (TRUSTED, 480), (TRUSTED, 360), (STUCK, 358.9)]
    assert poll(belief, 350, 60) == (TRUSTED, 350)


def test_after_a_restart_the_stored_level_stands_until_there_is_a_reading():
    def restarted():
        return LevelBelief(Tank(**TANK), TankMemory(500))

    assert [poll(restarted(), read_l) for read_l in (None, 800, 0)] == [(LOST, 500), (JUMPED, 500), (SHORTED, 500)]
    assert poll(restarted(), 800, 30) == (TRUSTED, 800)


def test_a_recorded_delivery_adds_to_the_count():
    belief = LevelBelief(Tank(**TANK), TankMemory())
    assert poll(belief, None) == (UNKNOWN, None)
    for litres, level_l in [(200, 300), (50, 350), (900, 1000)]:
        belief.add(litres)
        assert poll(belief, None) == (LOST, level_l)
    belief = holding(500)
    assert poll(belief, 500, 60, 100) == (TRUSTED, 400)
    for litres, level_l in [(60, 460), (60, 500)]:
        belief.add(litres)
        assert poll(belief, 500, 60) == (TRUSTED, level_l)


def gauge():
    made, memory = site(tanks=[TANK], generators=[generator(tank="tank"), generator(name="other")]), Memory()
    return Fuel(made, made.tanks[0], memory), memory.fuel_losses


def test_a_tank_is_read_by_its_own_sender_or_its_engines():
    for readings, level_l in [
        ({"tank": {"fuel_l": 300}, "diesel": {"fuel_l": 700}}, 300),
        ({"tank": {"fuel_height_m": 0.5}}, 250),
        ({"diesel": {"fuel_fraction": 0.4}}, 395),
        ({"other": {"fuel_l": 700}}, 550),  # Half way from the minimum to full.
    ]:
        doubts = {}
        assert gauge()[0].estimate(snapshot(**readings), 0, doubts) == approx(level_l)
        assert ("tank has never been read" in doubts.get("fuel:tank", "")) is (level_l == 550)


def test_only_a_sender_in_percent_may_stand_still_for_a_step():
    for point, level_l in [({"fuel_l": 500}, 470), ({"fuel_height_m": 1}, 470), ({"fuel_fraction": 0.505}, 480)]:
        fuel, _ = gauge()
        assert [fuel.estimate(snapshot(60, tank=point), burnt_l, {}) for burnt_l in (0, 30)] == approx([500, level_l])


def test_days_left_go_by_the_last_few_days():
    fuel, _ = gauge()
    assert fuel.days_left == inf
    fuel.estimate(snapshot(3 * DAY, tank={"fuel_l": 500}), 300, {})
    assert fuel.days_left == approx(400 / 100)
    fuel.estimate(snapshot(3 * DAY, tank={"fuel_l": 500}), 0, {})
    assert fuel.days_left == approx(400 / (300 * exp(-1) / (3 * exp(-1) + 3)))


def test_fuel_that_is_missing_for_two_minutes_is_a_loss():
    def losses(*rows):
        fuel, lost = gauge()
        for seconds, read_l, burnt_l in [(1, 900, 0), *rows]:
            fuel.estimate(snapshot(seconds, tank={"fuel_l": read_l}), burnt_l, {})
        return fuel, lost

    for rows, lost_l in [
        ([(120, 819, 0)], 81),
        ([(120, 820, 0)], 0),
        ([(119, 700, 0)], 0),
        ([(120, 700, 200)], 0),
        ([(60, 700, 0), (60, 700, 0)], 200 * exp(-60 / HOUR)),
        ([(120, 700, 0), (120, 700, 0), (120, 600, 0)], 300),
        ([(60, None, 0), (120, 700, 0)], 0),
        ([(120, 1000, 0), (120, 800, 0)], 200 - 100 * exp(-1)),
    ]:
        assert losses(*rows)[1].get("tank", 0) == approx(lost_l)
    fuel, lost = losses((120, 700, 0))
    fuel.forget_loss(), fuel.forget_loss()
    assert lost == {}
