import numpy as np
import pytest
from pytest import approx

from controller.forecast.history import LOAD, PV, WIND, History, Slots
from controller.forecast.model import Forecast
from controller.forecast.timeline import Timeline, import_prices
from sim.backtest.skill import forecast_skill
from tests.build import DAY, HOUR, MONDAY, grid, setting, site, sun

SITE = site(pv=[{"name": "pv", "peak_kw": 12.5}], wind=[{"name": "wind", "rated_kw": 50}])


def forecast(load, pv=None, wind=None, exact_pv=None, outside=None):
    """The last value of each series is the present hour's."""
    history = History(Slots(HOUR))
    for hour, load_kw in enumerate(load):
        if not np.isnan(load_kw):
            values = [load_kw, 0 if pv is None else pv[hour], 0 if wind is None else wind[hour], 0, 1]
            history.add(MONDAY + hour * HOUR, values, [True, exact_pv is None or exact_pv[hour], True, True, True])
    return Forecast(SITE, history.past(MONDAY + (len(load) - 1) * HOUR), outside or {})


def lingering(count, keep, seed=0):
    values = np.random.default_rng(seed).standard_normal(count) * np.sqrt(1 - keep**2)
    for index in range(1, count):
        values[index] += keep * values[index - 1]
    return values


def test_the_first_hour_expects_its_load_to_go_on_and_the_sun_to_rise():
    first = forecast([7.0])
    expected, (low, high) = first.expected(24), first.band(24)
    assert expected[LOAD] == approx(7, rel=0.05)
    assert 3 < expected[PV, 12] < 12.5
    assert expected[PV, [2, 22]] == approx(0, abs=1e-6)
    assert np.isfinite([low, high]).all()


def test_a_daily_shape_is_learnt_through_gaps():
    load = np.tile(10 + np.arange(24.0), 21)[: 20 * 24 + 1]
    load[100:190] = load[300:303] = np.nan
    assert forecast(load).expected(24)[LOAD] == approx(10 + np.arange(24), rel=0.01)


def test_weekends_are_learnt():
    load = np.repeat(np.tile([30.0] * 5 + [10.0] * 2, 4), 24)[: 25 * 24 + 1]
    assert forecast(load).expected(48)[LOAD, [12, 36]] == approx([30, 10], abs=2.5)


def test_a_departure_fades_as_it_has_on_this_site():
    wind = 25 + 5 * lingering(24 * 100 + 1, 0.9)
    wind[-3:] = 35
    assert forecast(np.ones_like(wind), wind=wind).expected(25)[WIND, [1, 6, 24]] == approx(
        25 + 10 * 0.9 ** np.array([1, 6, 24]), abs=1.5
    )


def test_pv_that_was_always_curtailed_is_learnt_as_what_was_available():
    clear = sun(15, 10)[: 14 * 24 + 1]
    used = np.minimum(clear, 5)
    assert forecast(np.ones_like(used), used, exact_pv=used == clear).expected(24)[PV].max() == approx(
        clear.max(), rel=0.15
    )


def test_the_band_holds_as_often_as_it_says_and_the_error_beats_yesterdays():
    load = 20 + sun(90, 5) + 2 * lingering(90 * 24, 0.8)
    skill = forecast_skill(setting(site(), history=40 * 24, load_kw=load))["load_kw"]
    assert skill.band_holds == approx(0.8, abs=0.08)
    # With no memory left, the mean errs by sigma and yesterday by the root of 2 times that.
    assert (skill.error_kw, skill.yesterday_error_kw) == approx((2, 2 * 2**0.5), rel=0.1)


@pytest.mark.parametrize(("skilful", "tomorrow_kw"), [(True, 2), (False, 7)])
def test_an_outside_forecast_is_rescaled_and_trusted_as_far_as_it_has_earned(skilful, tomorrow_kw):
    random = np.random.default_rng(1)
    clearness = random.permutation(np.linspace(0.4, 1, 41))
    said = clearness.copy() if skilful else random.permutation(clearness)
    said[-1] = 0.2
    pv = (sun(41, 10) * np.repeat(clearness, 24))[: 40 * 24 + 1]
    line = Timeline.regular(MONDAY + HOUR * np.arange(41 * 24), HOUR, 1.5 * sun(41, 10) * np.repeat(said, 24))
    assert forecast(np.ones_like(pv), pv, outside={("feed", PV): line}).expected(24)[PV, 12] == approx(
        tomorrow_kw, abs=1.2
    )


def test_published_prices_replace_the_tariff_and_repeat_past_their_end():
    published = Timeline.regular(MONDAY + HOUR * np.arange(24), HOUR, np.arange(24.0))
    times = [MONDAY - HOUR, MONDAY + 5.5 * HOUR, MONDAY + DAY + 7 * HOUR, MONDAY + 30 * DAY]
    assert import_prices(site(grid=grid(price=99)), published, times) == [99, 5, 7, 99]
