"""Customers' limits: who gives way, and when a limit changes."""

from math import inf

import numpy as np
from pytest import approx

from controller.data.memory import Memory
from controller.data.state import MeterState
from controller.guard.allocation import allocate, fixed
from controller.guard.clipping import Clipper, clippable_kw, withheld_kw
from tests.build import live, site
from tests.control.village import homes as on_a_station

HOME, SWITCHED, TRIPS = {"lifeline_kw": 1}, {"clippable": False}, {"trips": True}


def village(*terms, **sections):
    return site(customers=[{"name": f"c{index}", "peak_kw": 10} | own for index, own in enumerate(terms)], **sections)


def shared(terms, demand_kw, *withhold_kw, turn=None):
    roll, turn = village(*terms).roll, np.array(turn or [0] * len(terms))
    return [list(allocate(roll, np.array(demand_kw, float), roll.sheddable, kw, turn)) for kw in withhold_kw]


def test_one_level_in_whole_watts_takes_from_the_largest():
    seen = shared([{}] * 3, [1, 3, 5], 0, 0.5, 3, 7, 99)
    assert seen == [[inf] * 3, [4.5] * 3, [2.5] * 3, [0.666] * 3, [0] * 3]
    assert shared([{"lifeline_kw": 3}, {}, {"essential": True}], [5, 5, 9], 6) == [[3, 1, inf]]


def test_lifelines_go_last_and_in_turn():
    assert shared([HOME] * 3, [1, 3, 5], 6, 6.5, 7, 7.5, turn=[9, 2, 5]) == [[1, 1, 1], [1, 0, 1], [1, 0, 1], [1, 0, 0]]
    assert shared([HOME | SWITCHED, HOME], [4, 4], 2, 4) == [[inf, 2], [inf, 0]]


def test_the_less_important_give_way_first():
    terms = [HOME | {"priority": level} for level in (1, 2, 3)]
    seen = shared(terms, [4, 4, 4], 1, 3, 4, 7, 10, 11)
    assert seen == [[inf, inf, 3], [inf, inf, 1], [inf, 3, 1], [3, 1, 1], [1, 1, 0], [1, 0, 0]]


def test_a_switch_is_opened_only_after_its_equals_are_clipped_and_none_after_it_is_served():
    assert shared([SWITCHED, SWITCHED, {}], [2, 2, 4], 3, 5, turn=[0, 1, 0]) == [[inf, inf, 1], [0, inf, 1]]
    assert shared([SWITCHED, {"priority": 2}], [5, 2], 1, 3) == [[inf, 1], [0, 0]]
    assert shared([SWITCHED, SWITCHED], [5, 2], 9) == [[0, 0]]


def test_a_tripping_limit_is_set_only_where_it_trips_no_more_than_is_needed():
    """It lies a quarter above the largest home that is to be spared."""
    assert shared([TRIPS] * 3, [5, 1, 3], 5, 5.5, 9, turn=[0, 0, 1]) == [[3.75] * 3, [3.75, 0, 3.75], [0] * 3]
    assert shared([TRIPS] * 4, [2] * 4, 3, turn=[0, 9, 9, 0]) == [[0, inf, inf, 0]]


def test_like_homes_with_lifelines_take_turns_at_a_tripping_limit():
    assert shared([TRIPS | HOME] * 4, [3] * 4, 2, 3, turn=[0, 9, 9, 1]) == [[1, inf, inf, inf], [1, inf, inf, 1]]


def test_a_tariff_gets_one_limit_which_is_lower_if_tripped_homes_cut_back_only_a_little(monkeypatch):
    monkeypatch.setenv("TOKEN", "any")
    roll, demand_kw = site(customers=[on_a_station(3, peak_kw=9, **HOME)]).roll, np.array([2.0, 4, 6])
    levels = [set(allocate(roll, demand_kw, roll.sheddable, 4, np.zeros(3), kept)) for kept in (0, 1)]
    assert levels == [{5.999}, {3}]


def test_a_large_load_that_does_not_fit_keeps_no_small_one_waiting():
    assert shared([SWITCHED] * 4, [1, 6, 1, 1], 5, turn=[9, 8, 1, 0]) == [[inf, 0, inf, inf]]


def test_a_lifeline_behind_a_switch_does_not_darken_a_more_important_home():
    shop = SWITCHED | HOME | {"priority": 2}
    assert shared([SWITCHED, shop], [2, 5], 1) == shared([SWITCHED | HOME, shop], [2, 5], 1) == [[inf, 0]]


def test_fixed_clipping_limits_a_share_of_the_homes_or_cuts_all():
    roll, demand_kw = village({}, {}, SWITCHED, {"essential": True}).roll, np.full(4, 3.0)
    seen = [list(fixed(roll, demand_kw, roll.sheddable, kw, 1, 0.5)) for kw in (0, 0.5, 2, 2.1)]
    assert seen == [[inf] * 4, [1, inf, inf, inf], [1, inf, inf, inf], [0, 0, 0, inf]]
    assert list(fixed(roll, demand_kw, np.array([False, True, True, False]), 1, 1, 0.5)) == [inf, 0, 0, inf]


def test_what_can_be_and_is_held_back():
    made = village(HOME, HOME, {"essential": True})
    now = live(made, 30)
    assert (clippable_kw(made, now), clippable_kw(site(), live(site(), 9))) == (18, 0)
    assert [withheld_kw(made, now, np.array(kw)) for kw in ([4, inf, 0], [inf] * 3, [])] == [6, 0, 0]


class Village:
    """Homes that want 10 kW each, in a load of 40 kW."""

    def __init__(self, *terms, limit_kw=(), **sections):
        self.site, self.memory = village(*terms, **sections), Memory(meter_limit_kw=dict(limit_kw))
        self.clipper = Clipper(self.site, self.memory)

    def limits(self, at_s, short_kw, chosen_kw=0, **changes):
        return list(self.clipper.limits(live(self.site, 40, uptime_s=at_s, **changes), chosen_kw, short_kw))


def test_a_margin_of_five_percent_of_the_supply_is_left_but_cuts_nobody():
    assert [Village({}).limits(500, kw) for kw in (-2, -1.5, 4)] == [[inf], [9.5], [approx(10 - 4 - 1.8)]]
    assert Village({}).limits(500, 4, reaction_s=0) == Village({}).limits(500, -9, 4) == [6]
    assert Village({}).limits(500, 0, tie_kw=(20,)) == [7]
    assert [Village(HOME).limits(500, kw) for kw in (8.5, 9.5)] == [[1], [0]]
    assert Village({}, {}, control={"fixed_limit_kw": 2, "fixed_share": 0.5}).limits(500, 1) == [2, inf]


def test_an_overload_on_tripping_meters_is_met_by_the_switch_and_keeps_its_margin():
    """Three homes of 10 kW would meet 29 kW, but not with a margin of 0.55 kW on top of 29.8."""
    four = [TRIPS | HOME] * 4
    assert [Village(*four).limits(500, kw).count(0) for kw in (-0.5, 9, 29, 29.8)] == [1, 2, 3, 4]
    assert Village(*four).limits(500, -9, chosen_kw=9) == [inf, inf, inf, 1]


def test_a_cut_that_has_yet_to_act_is_withdrawn_when_supply_returns_but_not_twice_running():
    homes, waiting = Village(SWITCHED), MeterState(np.array([inf]), np.array([False]), under_way=True)
    rows = [(500, 5), (509, -9), (510, -9), (530, 5), (550, -9)]
    assert [homes.limits(*row, meters=waiting) for row in rows] == [[0], [0], [inf], [0], [0]]


def test_a_guess_cuts_no_lifeline():
    homes = Village(TRIPS | HOME, SWITCHED | HOME)
    assert list(homes.clipper.limits(live(homes.site, 40), 0, 15, is_a_guess=True)) == [inf, inf]


def test_limits_tighten_at_once_and_otherwise_stand_for_two_minutes():
    homes = Village({})
    rows = [(500, 0), (501, 1), (619, -9), (620, -9), (621, 0), (622, 1.1), (741, -9), (742, -1)]
    assert [homes.limits(*row)[0] for row in rows] == approx([8, 8, 8, inf, 8, 6.955, 6.955, 9])


def test_after_a_blackout_a_quarter_of_the_load_comes_back_every_two_minutes():
    homes, seen = Village({}, {}, {}, {"essential": True}), []
    assert homes.clipper.restoring is False
    assert homes.limits(100, -99, dark=True) == homes.limits(500, -99, dark=True) == [0, 0, 0, inf]
    for at_s in (619, 620, 740, 860, 980, 981):
        seen.append((homes.limits(at_s, -99)[0], homes.clipper.restoring))
    assert seen == [(0, True), (3.333, True), (6.666, True), (9.999, True), (inf, False), (inf, False)]
    assert Village({}).limits(500, -99, dark=True, step_s=124) == [inf]
    assert Village({}, {}, limit_kw={"c0": 0, "c1": 0}).limits(500, -99, step_s=124) == [inf, inf]


def test_a_switched_load_larger_than_a_stage_still_comes_back():
    mills = Village(*[SWITCHED | {"peak_kw": 15}] * 2, limit_kw={"c0": 0, "c1": 0})
    assert [mills.limits(at_s, -99) for at_s in (120, 240)] == [[inf, 0], [inf, inf]]


def test_an_unheard_meter_keeps_its_limit_while_others_are_clipped():
    unheard = {"clippable": np.array([True, False])}
    assert [Village({}, {}, limit_kw={"c1": 3}).limits(500, kw, **unheard) for kw in (-1.5, -9)] == [
        [9.5, 3],
        [inf] * 2,
    ]


def test_cuts_go_round_and_are_remembered():
    homes = Village(SWITCHED, SWITCHED)
    seen = [homes.limits(at_s, 5, step_s=400) for at_s in (400, 800, 1200, 1600)]
    assert seen == [[inf, 0]] * 3 + [[0, inf]]
    homes.clipper.remember()
    assert (homes.memory.cut_s, homes.memory.meter_limit_kw) == ({"c0": 400, "c1": 1200}, {"c0": 0})
    homes.clipper.forget()
    assert homes.memory.meter_limit_kw == {}
    homes.clipper = Clipper(homes.site, homes.memory)
    assert [homes.limits(at_s, 5, step_s=450) for at_s in (500, 950, 1400)] == [[0, inf], [0, inf], [inf, 0]]


def test_clipping_that_eases_is_no_black_start_and_unheard_meters_leave_nothing_to_clip():
    homes = Village({}, {}, limit_kw={"c0": 0, "c1": 0})
    assert (homes.limits(500, -99), homes.clipper.restoring) == ([5, 5], False)
    assert Village({}).limits(500, 5, clippable=np.array([False])) == [inf]
