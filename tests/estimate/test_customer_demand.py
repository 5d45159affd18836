"""What a home of 2 kW at most is taken to want, from its meter and its limit."""

from math import inf, nan

import numpy as np

from controller.data.memory import Memory
from controller.estimate.meters import Meters
from tests.build import site, snapshot


class Home:
    def __init__(self, **terms):
        self.meters = Meters(site(customers=[{"name": "home", "peak_kw": 2} | terms]), Memory())

    def limit(self, at_s, kw):
        self.meters.limited(at_s, np.array([float(kw)]))
        return self

    def read(self, at_s, kw, age_s=0, dark=False, feeder_kw=None, **facts):
        """What it wants, what it draws, and whether it can be clipped."""
        now = snapshot(1, {"meter_kw": np.array([float(kw)]), "meter_age_s": np.array([age_s])} | facts)
        demand = self.meters.demand(now, at_s, dark, feeder_kw)
        self.state = demand.meters
        return demand.wanted_kw[0], demand.drawn_kw, demand.clippable[0]


def test_a_free_home_wants_what_it_draws():
    assert [Home().read(1, kw) for kw in (0.7, -0.1, nan)] == [(0.7, 0.7, True), (0, 0, True), (0, 0, False)]
    assert Home(essential=True).read(1, 0.7) == (0.7, 0.7, False)
    assert Home().read(1, 0.7, meter_demand_kw=np.array([1.5])) == (1.5, 0.7, True)
    assert Home().read(1, nan, meter_demand_kw=np.array([1.5])) == (0, 0, False)


def test_a_home_at_its_limit_or_at_nothing_may_want_its_peak():
    assert [Home().limit(0, 1).read(9, kw)[0] for kw in (0.96, 0.97, 0)] == [0.96, 2, 2]
    home = Home()
    home.read(1, 1)
    assert home.limit(2, 1).read(9, 0)[0] == 0


def test_a_switched_home_wants_what_it_last_drew_though_it_reports_nothing():
    for terms in ({"clippable": False}, {"trips": True}):
        home = Home(**terms)
        home.read(1, 1.5), home.limit(2, 0)
        assert [home.read(at_s, 0) for at_s in (9, 10, 900)] == [(1.5, 0, True)] * 3


def test_a_meter_that_ignores_its_limit_for_a_minute_is_only_switched_for_an_hour():
    def is_switch_only(*report):
        home = Home().limit(100, 0.5).limit(130, 0.5)
        assert home.read(*report)[2]
        return home.state.switch_only[0]

    assert not any(is_switch_only(*report) for report in [(163, 0.8), (200, 0.8, 37), (164, 0.5505)])
    assert is_switch_only(164, 0.552)
    home = Home().limit(0, 0.5)
    home.read(100, 0.8), home.limit(101, inf)
    assert [(home.read(at_s, 0.8), home.state.switch_only[0])[1] for at_s in (3699, 3700)] == [True, False]


def test_a_tripping_meter_may_let_a_home_over_its_limit_while_it_retries():
    home = Home(trips=True).limit(0, 0.5)
    seen = [(home.read(at_s, 0.8), home.state.switch_only[0])[1] for at_s in (300, 600, 700, 811)]
    assert seen == [False, False, False, True]


def test_only_a_reading_from_after_a_cut_shows_that_a_meter_is_deaf():
    home = Home(clippable=False).limit(100, 0)
    assert [home.read(*report)[2] for report in [(200, 0.8, 150), (900, 0.8, 850), (901, 0.8)]] == [True, True, False]


def test_a_meter_in_reach_can_be_shed_though_it_has_never_been_read():
    """It is the only customer, so the feeder's load is its own."""
    assert Home(trips=True).read(1, nan, feeder_kw=1.2, meter_in_reach=np.array([True])) == (1.2, 1.2, True)


def test_a_raised_limit_shows_nothing_until_the_meter_reports_again_or_has_been_quiet():
    def wanted(at_s, age_s):
        home = Home().limit(0, 1)
        home.read(9, 1)
        return home.limit(100, inf).limit(102, inf).read(at_s, 1, age_s)[0]

    assert [wanted(*report) for report in [(103, 0), (104, 0), (429, 400), (430, 400)]] == [2, 1, 2, 1]


def test_in_the_dark_every_home_may_want_its_peak():
    home = Home()
    assert [home.read(50, nan, dark=True), home.read(53, 0)] == [(2, 0, True), (2, 0, True)]
    assert home.read(54, 0.3)[0] == 0.3
    clinic = Home(essential=True)
    assert [clinic.read(1, 0.7)[0], clinic.read(2, nan, dark=True)] == [0.7, (0.7, 0, False)]


def test_a_limit_from_before_a_restart_has_long_been_due():
    meters = Meters(site(customers=[{"name": "home", "peak_kw": 2}]), Memory(meter_limit_kw={"home": 0.5}))
    reports = [snapshot(1, {"meter_kw": np.array([kw]), "meter_age_s": np.zeros(1)}) for kw in (0.5, 0.2, 1.0)]
    seen = [meters.demand(now, 1, False) for now in reports]
    assert [(demand.wanted_kw[0], demand.meters.switch_only[0]) for demand in seen] == [(2, 0), (0.2, 0), (1, 1)]


def test_in_the_dark_a_home_that_can_be_cut_is_expected_back_at_its_peak():
    for terms, wants_kw in [({}, 2), ({"essential": True}, 0.7)]:
        home = Home(**terms)
        home.read(1, 0.7)
        assert home.read(2, nan, dark=True)[0] == wants_kw
