from math import inf

import numpy as np
from pytest import approx

from sim.drills.weather import Weather
from sim.plant.world import World
from tests.build import HOUR, MONDAY, grid, series, site


def hours_of(spell, count=2, seed=0):
    made = site(grid=grid(), pv=[{"name": "pv", "peak_kw": 100}])
    world = World(made, series(load_kw=[450] * 24, pv_kw=[100] * 24))
    weather = world.flicker = Weather(world, seed, motor_kw=110)
    getattr(weather, spell).spans.append((MONDAY + 10, inf))
    seconds = [world.at(MONDAY + second) for second in range(count * HOUR)]
    return np.array([now.load_kw for now in seconds]), np.array([now.available_kw[0] for now in seconds])


def test_a_cloud_takes_up_to_three_quarters_of_the_sun_in_no_less_than_ten_seconds():
    _, sun_kw = hours_of("clouds")
    assert (sun_kw.max(), sun_kw.min(), abs(np.diff(sun_kw)).max()) == approx((100, 25, 7.5))
    assert list(sun_kw[:HOUR]) == list(hours_of("clouds", 1)[1]) != list(hours_of("clouds", 1, seed=1)[1])


def test_the_motor_starts_with_an_inrush_and_keeps_the_mean_of_the_series():
    load_kw, _ = hours_of("motor")
    steps_kw = np.diff(load_kw)
    assert list(steps_kw[abs(steps_kw) > 5][:3]) == approx([176, -66, -110], abs=1)
    assert load_kw.mean() == approx(450, rel=0.03)


def test_a_stoppage_takes_half_of_the_load_at_once():
    load_kw, _ = hours_of("stoppages", 1)
    assert load_kw[10] / load_kw[9] == approx(0.5, abs=0.01)
