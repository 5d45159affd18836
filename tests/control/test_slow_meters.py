"""Shortages on meters that exist. The usual overload is 5.8 kW of homes and 0.6 kW besides, on a supply of 5 kW.

With the margin, 1.65 kW must go, which is 12 homes of 145 W. A swap adds a quarter of them, and one more where the
homes that it takes are small.
"""

from math import inf

import numpy as np
import pytest

from tests.control.village import HOLDING, SHELLY, SUPPLY_KW, TASMOTA, Village, homes

OVERLOAD, NEEDED, IN_A_SWAP = 5.8 / 3.6, 12, 16
LIFELINE = {"lifeline_kw": 0.03}
SEEN_S = 7
"""A load must last five seconds to be more than a motor's inrush, and then a cycle passes."""
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("TOKEN", "any")


def overloaded(village, minutes=4, **changes):
    return village.run(0.9).run(minutes, **changes or {"scale": OVERLOAD})


@pytest.mark.parametrize(
    ("customers", "plant", "within_s"),
    [
        pytest.param([homes()], {}, 60, id="a station"),
        pytest.param([homes()], {"queue_s": 170}, 170, id="a longer queue"),
        pytest.param([homes()], {"late_s": 6000}, 60, id="old readings"),
        pytest.param([homes()], {"late_s": inf}, 60, id="no readings"),
        pytest.param([homes(**LIFELINE)], {"spread": 0}, 60, id="like homes with lifelines"),
        pytest.param([homes(meter=TASMOTA, **LIFELINE)], {"spread": 0}, 0, id="Tasmota"),
        pytest.param([homes(14), homes(13, TASMOTA, "t"), homes(13, SHELLY, "s")], {}, 60, id="mixed"),
        pytest.param([homes(36, **LIFELINE), homes(4, HOLDING, "h", **LIFELINE)], {}, 60, id="a few that hold"),
    ],
)
def test_an_overload_is_met_in_one_round_by_about_as_many_as_are_needed(customers, plant, within_s):
    village = overloaded(Village(*customers, **plant))
    assert village.overloaded_s <= within_s + SEEN_S
    assert village.most_off <= NEEDED + 2


@pytest.mark.parametrize("count", [8, 400])
def test_the_share_that_is_cut_does_not_depend_on_the_number_of_homes(count):
    village = overloaded(Village(homes(count, peak_kw=10 / count)))
    assert village.overloaded_s <= 60 + SEEN_S
    assert village.most_off <= count * (NEEDED + 2) / 40 + 1


def test_the_less_important_go_first_whatever_their_lifelines():
    village = overloaded(Village(homes(20), homes(20, name="shop", priority=2, **LIFELINE)))
    assert (np.any(village.off, axis=0)[:20].sum(), village.feeder_kw[-1] < SUPPLY_KW) == (0, True)


def test_a_rise_in_a_large_unmetered_load_is_met_too():
    """5.4 kW is 0.65 too much with the margin, which is 13 homes of 50 W. The first round may fall short."""
    village = overloaded(Village(homes_kw=2, rest_kw=2.2), 5, rest_kw=3.4)
    assert (village.overloaded_s <= 3 * 60, village.most_off <= 15) == (True, True)


def test_others_are_cut_in_place_of_meters_that_never_obey():
    village = overloaded(Village(dead=range(36, 40)), 5)
    assert (village.overloaded_s <= 3 * 60 + SEEN_S, village.most_off <= NEEDED + 2) == (True, True)


def test_an_overload_that_grows_while_orders_are_under_way():
    """At twice the usual load, 3.05 kW must go, which is 17 homes of 180 W."""
    village = Village().run(0.9).run(0.5, scale=1.4).run(0.5, scale=1.7).run(4, scale=2)
    assert (village.overloaded_s <= 3 * 60, village.most_off <= 20) == (True, True)


@pytest.mark.parametrize("after_minutes", [0.5, 3])
def test_a_restart_neither_doubles_the_cuts_nor_undoes_them(after_minutes):
    village = overloaded(Village(), after_minutes)
    village.restart()
    village.run(6)
    assert (village.overloaded_s <= 60 + SEEN_S, village.most_off <= IN_A_SWAP) == (True, True)


def test_a_station_that_is_away_for_a_minute_undoes_no_cut():
    village = overloaded(Village()).run(1, in_reach=False).run(2, in_reach=True)
    assert (village.overloaded_s <= 60 + SEEN_S, village.most_off <= NEEDED + 2) == (True, True)


def test_a_motors_inrush_cuts_nobody_a_minute_later():
    assert Village().run(0.5).run(3 / 60, rest_kw=3).run(2, rest_kw=0.6).most_off == 0


@slow
@pytest.mark.parametrize("meter", [homes(), homes(meter=TASMOTA)], ids=["a station", "Tasmota"])
def test_over_hours_turns_are_fair_and_no_swap_overloads_and_then_all_come_back(meter):
    village = overloaded(Village(meter), 4 * 60)
    minutes_off = np.sum(village.off, axis=0) / 60
    assert (village.overloaded_s <= 60 + SEEN_S, village.most_off <= IN_A_SWAP + 2) == (True, True)
    assert np.ptp(minutes_off) <= 30  # Two turns.
    assert not village.run(10, scale=1).off[-1].any()


@slow
def test_after_a_blackout_no_stage_is_ordered_before_the_last_has_acted():
    village = Village(queue_s=170).run(1).run(1, lit=False).run(25, lit=True)
    rises_kw = np.diff(village.feeder_kw[180:])
    assert (rises_kw.max() < 0.4 * 4.2, village.off[-1].any()) == (True, False)


@pytest.mark.parametrize("keeps", [0, pytest.param(0.5, marks=slow), pytest.param(0.95, marks=slow)])
def test_a_planned_shortage_is_met_by_a_tariffs_limit_however_far_households_cut_back(keeps):
    village = Village(homes(**LIFELINE), keeps=keeps).run(1).run(20 if keeps else 4, clip_to_kw=3.2)
    assert np.ptp(village.limit_kw) == 0 and village.limit_kw[0] >= 0.03
    assert np.mean(village.feeder_kw[-60:]) == pytest.approx(3.2, abs=0.35)


def test_like_homes_with_no_lifeline_are_switched_in_turn_and_not_all_tripped():
    """1 kW is 12 homes of 90 W."""
    village = Village(spread=0).run(1).run(3, clip_to_kw=3.2)
    assert village.most_off in (11, 12, 13)


@pytest.mark.parametrize(("says_so", "minutes"), [(True, 4), pytest.param(False, 20, marks=slow)])
def test_where_a_limit_is_refused_or_ignored_homes_are_switched(says_so, minutes):
    village = Village(homes(**LIFELINE)).run(1, takes_limits=False, says_so=says_so).run(minutes, clip_to_kw=3.2)
    assert (village.feeder_kw[-1] < 3.35, village.most_off <= IN_A_SWAP) == (True, True)


@slow
def test_a_limit_that_was_set_in_good_time_meets_the_evening_peak_with_no_cut():
    village = Village(homes(**LIFELINE), keeps=0.9).run(1).run(12, clip_to_kw=3.5)
    for scale in np.linspace(1, OVERLOAD, 20):
        assert village.run(1, scale=scale).ordered_kw.min() >= 0.03
    assert village.overloaded_s == 0
