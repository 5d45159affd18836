"""An engine carries 18 kW, while a 40 kW array is throttled to 2 kW."""

from controller.components.engine.probe import Prober
from controller.data.state import SourceState
from controller.guard.limits import find_limits
from tests.build import HOUR, MONDAY, at_rest, battery, generator, live, on_load, site


def sunny(kind="pv", **unit):
    source = {"name": "source", "peak_kw" if kind == "pv" else "rated_kw": 40}
    return site(batteries=[battery()], generators=[generator(**unit)], **{kind: [source]})


SUNNY = sunny()


def tries(prober, at_s, step_s=600, made=SUNNY, load_kw=20, **changes):
    usual = {"time": MONDAY + 12 * HOUR, "sources": (SourceState(2, False),), "generators": (on_load(),)}
    now = live(made, load_kw, uptime_s=1000 + at_s, step_s=step_s, **usual | changes)
    bridge_s = prober.bridge_s(made, now, find_limits(made, now))
    assert (bridge_s, prober.is_trying) in [(None, False), (3 * 33, True)]
    return prober.is_trying


def test_a_try_comes_after_ten_minutes_and_lasts_a_cool_down_and_half_a_minute():
    prober, made = Prober(), sunny(cool_down_s=60)
    assert prober.is_trying is False
    rows = [(0, 300), (0, 299), (0, 1), (89, 1), (90, 1)]
    assert [tries(prober, *row, made) for row in rows] == [False, False, True, True, False]


def test_each_try_that_fails_doubles_the_wait_up_to_four_hours_and_one_that_works_resets_it():
    prober, at_s = Prober(), 0
    assert tries(prober, 0)
    for hours in (0.5, 1, 2, 4, 4):
        assert not tries(prober, at_s + 60, generators=(at_rest(),))
        at_s += hours * HOUR
        assert [tries(prober, at_s - 1), tries(prober, at_s)] == [False, True]
    at_s += 4 * HOUR
    assert not tries(prober, at_s, generators=(at_rest(),))
    assert [tries(prober, at_s + s) for s in (0, 1799, 1800)] == [True, False, True]


def test_no_try_is_made_without_cause_and_the_ten_minutes_begin_again():
    for changes in (
        {"dark": True},
        {"grid_up": True},
        {"doubts": {"load": ""}},
        {"doubts": {"charge:bank": ""}},
        {"doubts": {"engine:diesel": ""}},
        {"power_kw": {"source": None}},
        {"sources": (SourceState(2),)},
        {"generators": (at_rest(),)},
    ):
        prober = Prober()
        assert not any([tries(prober, 0, 599), tries(prober, 0, 0.1, **changes), tries(prober, 0, 599.5)])
    assert not tries(Prober(), 0, generators=(on_load(theirs=True, ready=False),))
    assert not tries(Prober(), 0, made=sunny(min_run_minutes=90))
    assert [tries(Prober(), 0, load_kw=kw) for kw in (2, 2.5, 40, 41)] == [False, True, True, False]


def test_a_battery_that_takes_more_than_a_tenth_of_its_rating_needs_no_try():
    assert [tries(Prober(), 0, power_kw={"bank": kw}) for kw in (9, None, -5, -5.1)] == [True, True, True, False]


def test_the_dark_ends_a_try():
    prober = Prober()
    assert [tries(prober, 0), tries(prober, 1, 1, dark=True), tries(prober, 2, 1)] == [True, False, False]


def test_sun_is_sought_by_day_and_wind_at_any_time():
    assert [tries(Prober(), 0, time=MONDAY + hour * HOUR) for hour in (7, 8, 15, 16)] == [False, True, True, False]
    assert tries(Prober(), 0, time=MONDAY, time_is_sure=False) and tries(Prober(), 0, made=sunny("wind"), time=MONDAY)


def test_the_battery_must_carry_the_try_the_rest_and_three_starts():
    made = sunny(min_rest_minutes=10)  # 18 kW for 30 + 600 + 99 s is 3.645 kWh.
    assert [tries(Prober(), 0, made=made, soc=soc) for soc in (0.03644, 0.03646)] == [False, True]
