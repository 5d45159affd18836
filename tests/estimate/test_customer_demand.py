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

    def read(self, at_s, kw, age_s=0, dark=False, **facts):
        """What it wants, what it draws, and whether it can be clipped."""
        now = snapshot(1, {"meter_kw": np.array([float(kw)]), "meter_age_s": np.array([age_s])} | facts)
        demand = self.meters.demand(now, at_s, dark)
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


def test_a_switched_home_wants_what_it_last_drew_and_at_least_a_quarter_of_its_peak():
    for terms in ({"clippable": False}, {"trips": True}):
        for drew_kw, wants_kw in [(1.5, 1.5), (0.1, 0.5)]:
            home = Home(**terms)
            home.read(1, drew_kw), home.limit(2, 0)
            assert [home.read(at_s, 0)[0] for at_s in (9, 10)] == [wants_kw] * 2


def test_a_meter_that_ignores_its_limit_for_a_minute_is_not_counted_on():
    def read(*report):
        return Home().limit(100, 0.5).limit(130, 0.5).read(*report)

    assert read(163, 0.8) == read(200, 0.8, 37) == read(164, 0.5505) == (2, 0.5, True)
    assert [read(164, kw) for kw in (0.552, 0.8)] == [(0.552, 0.552, False), (0.8, 0.8, False)]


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
    assert [(demand.wanted_kw[0], demand.clippable[0]) for demand in seen] == [(2, True), (0.2, True), (1, False)]


def test_in_the_dark_a_home_that_can_be_cut_is_expected_back_at_its_peak():
    for terms, wants_kw in [({}, 2), ({"essential": True}, 0.7)]:
        home = Home(**terms)
        home.read(1, 0.7)
        assert home.read(2, nan, dark=True)[0] == wants_kw
