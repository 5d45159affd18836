"""What is learnt of a feed: its meaning, its errors given what it says, and those by lead time."""

import numpy as np
import pytest
from pytest import approx

from controller.forecast.history import WIND, Slots
from controller.forecast.knowledge import Knowledge
from controller.forecast.timeline import Timeline
from controller.strategies.empc import Empc
from sim.backtest.run import Run
from tests.build import HOUR, MONDAY, battery, generator, setting, site, state
from tests.planning.test_forecast import lingering

SITE = site(wind=[{"name": "wind", "rated_kw": 100}], batteries=[battery()], generators=[generator(start_cost=1)])
NOW = 60 * 24
WIND_KW = np.clip(40 + 20 * lingering(NOW + 96, 0.9), 0, 100)


def line(values, first=0):
    return {"wind_kw": Timeline.regular(MONDAY + HOUR * (first + np.arange(len(values))), HOUR, np.array(values))}


def forecast_with(said=None, truth=WIND_KW, tell=None):
    known = Knowledge(Slots(HOUR))
    for hour in range(NOW + 1):
        known.history.add(MONDAY + hour * HOUR, [10, 0, truth[hour], 0, 1], [True] * 5)
        if tell and hour % 6 == 0:
            known.hear("feed", line(tell(hour), hour), since=MONDAY + hour * HOUR)
    if said is not None:
        known.hear("feed", line(said), since=0.0)
    return known.basis(SITE, state(SITE, 10, time=MONDAY + NOW * HOUR)).forecast()


def rms_kw(forecast):
    return np.sqrt(np.mean((forecast.expected(48)[WIND] - WIND_KW[NOW : NOW + 48]) ** 2))


@pytest.mark.parametrize(
    ("said", "most_kw"),
    [(WIND_KW, 0.1), (3 * WIND_KW, 0.1), (np.roll(WIND_KW, 5), 0.5), (WIND_KW**2 / 100, 2.5)],
    ids=["true", "scaled", "five hours late", "on a wrong curve"],
)
def test_a_feed_is_read_as_it_has_turned_out(said, most_kw):
    assert rms_kw(forecast_with()) > 10
    assert rms_kw(forecast_with(said)) < most_kw


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_useless_feed_changes_nothing(seed):
    unrelated = np.clip(40 + 20 * lingering(len(WIND_KW), 0.9, seed), 0, 100)
    assert np.array_equal(forecast_with(unrelated).paths(48), forecast_with().paths(48))


def test_a_calm_forecast_errs_less_than_a_windy_one():
    """The truth is what is said, give or take three tenths of it."""
    said = WIND_KW.copy()
    said[NOW + 24 : NOW + 30], said[NOW + 36 : NOW + 42] = 15, 75
    truth = said * np.maximum(1 + 0.3 * lingering(len(said), 0.5, 7), 0)
    spread_kw = forecast_with(said, truth).possible_departures(48, 60)[WIND].std(axis=1)
    assert spread_kw[[27, 39]] == approx([0.3 * 15, 0.3 * 75], rel=0.4)


def test_a_feed_that_is_exact_for_today_is_not_trusted_for_the_day_after_tomorrow():
    def tell(hour):
        unrelated = np.clip(40 + 20 * lingering(72, 0.9, hour), 0, 100)
        return np.where(np.arange(72) < 18, WIND_KW[hour : hour + 72], unrelated)

    spread_kw = forecast_with(tell=tell).possible_departures(48, 60)[WIND].std(axis=1)
    assert spread_kw[6] < 1
    assert spread_kw[42] == approx(20, rel=0.25)


def test_a_true_feed_saves_fuel_and_a_false_one_costs_none():
    def cost(said):
        days = setting(SITE, history=30 * 24, load_kw=[40] * 40 * 24, wind_kw=WIND_KW[: 40 * 24])
        run = Run(days, Empc)
        if said is not None:
            run.controller.known.hear("feed", line(said), since=0.0)
        for _ in range(days.count):
            run.take_step()
        return run.plant.ledger.totals.cost

    assert cost(WIND_KW) < cost(None) == cost(WIND_KW[::-1])
