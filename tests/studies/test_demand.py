"""A survey's load, against its own arithmetic, the binomial distribution and RAMP."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx
from scipy.stats import binom

from controller.site.loader import load_site
from controller.site.survey import Appliance, Group, Survey
from sim.studies.demand import day_kw, switched_kw, year_kw
from tests.processes import gridkeeper

DATES = [date(2027, 1, 1) + timedelta(days) for days in range(365)]
VARIED = {"daily_variation": 0.2, "step_variation": 0.15}


def during(*periods):
    return [dict(zip(("from", "to"), period.split("-"), strict=True)) for period in periods]


def survey(watts, hours, *periods, group=(), whole=(), **keys):
    """Of one appliance."""
    appliance = {"name": "it", "watts": watts, "hours": hours, "during": during(*periods)} | keys
    return Survey(groups=[{"name": "users", "appliances": [appliance]} | dict(group)], **dict(whole))


def by_day(survey, step_minutes=60, year=1):
    return switched_kw(survey, year, step_minutes, 0).reshape(365, -1)


def run_lengths(load_kw):
    edges = np.flatnonzero(np.diff(load_kw.ravel() > 0, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def test_the_published_checks_on_demand():
    homes = Group(name="homes", count=60, kwh_per_day=4.55, growth_per_year=0.05, joining_per_year=3)
    mwh = [day_kw(homes, year).mean() * 8.76 for year in (2, 5, 10)]
    assert mwh == approx([109.86, 143.49, 209.50], abs=0.005)
    switched_mwh = [by_day(Survey(groups=[homes], **VARIED), year=year).sum() / 1000 for year in (2, 5, 10)]
    assert switched_mwh == approx([109.86, 143.49, 209.50], abs=0.005)
    mill = {"name": "mill", "watts": 137_610_000 / 365 / 12, "hours": 12, "during": during("06:00-18:00")}
    assert day_kw(Group(name="half the day", appliances=[mill]), 1).max() == approx(31.42, abs=0.005)
    assert day_kw(Group(name="tier", tier=3, count=10), 1).mean() * 24 == approx(10)


def test_igahs_survey_keeps_its_total_and_varies_as_it_says(tmp_path):
    survey = load_site("igah").demand
    assert [day_kw(group, 1).mean() * 24 for group in survey.groups] == approx([273.12, 6.54, 3.15, 46.34], abs=0.02)
    steady = year_kw(survey.model_copy(update={"daily_variation": 0, "step_variation": 0}), 1, 60, 0)
    swing = (year_kw(survey, 1, 60, 0) / steady).reshape(365, 24)
    assert (swing.mean(axis=1).std(), swing.std(axis=1).mean()) == approx((0.2, 0.15), rel=0.1)
    report = json.loads(gridkeeper("demand", "igah", "--out", tmp_path / "load.csv", "--json").stdout)
    written = np.loadtxt(tmp_path / "load.csv", delimiter=",", skiprows=1, usecols=1)
    assert written.sum() / 1000 == approx(report["mwh"]) == approx(329.15 * 0.365, abs=0.01)
    assert written.max() == approx(report["peak_kw"])


@pytest.mark.parametrize("step_minutes", [1, 15, 60])
@pytest.mark.parametrize(("period", "open_hours"), [("08:00-18:00", range(8, 18)), ("22:00-03:00", (22, 23, 0, 1, 2))])
def test_a_mill_is_at_its_rating_or_off(step_minutes, period, open_hours):
    load_kw = by_day(survey(15_000, 2, period, whole=VARIED), step_minutes)
    assert set(load_kw.ravel()) == {0, 15}
    assert set(np.flatnonzero(load_kw.any(axis=0)) * step_minutes // 60) == set(open_hours)
    assert load_kw.sum() * step_minutes / 60 == approx(15 * 2 * 365)
    assert len(run_lengths(load_kw)) <= 2 * 365


def test_variation_changes_only_a_machines_hours():
    hours = [(by_day(survey(15_000, 4, "08:00-18:00", whole=whole), 1) > 0).sum(axis=1) / 60 for whole in ({}, VARIED)]
    assert set(hours[0]) == {4}
    assert (hours[1].mean(), hours[1].std()) == (approx(4), approx(0.2 * 4, rel=0.15))


@pytest.mark.parametrize("users", [{"count": 5000}, {"count": 50, "appliances": [], "tier": 3}])
def test_a_crowd_varies_as_the_survey_says(users):
    steady, varied = (by_day(survey(10, 12, group=users, whole=whole)) for whole in ({}, VARIED))
    swing = varied / steady
    assert (swing.mean(axis=1).std(), swing.std(axis=1).mean()) == approx((0.2, 0.15), rel=0.1)
    assert varied.sum() == approx(steady.sum())


@pytest.mark.parametrize("period", ["08:00-18:00", "08:10-08:30"])
def test_twenty_minutes_a_day_are_an_hour_on_one_day_in_three(period):
    days_kwh = by_day(survey(5000, 1 / 3, period)).sum(axis=1)
    assert set(days_kwh) == {0, 5}
    assert (days_kwh > 0).sum() in (121, 122)


def test_two_welders_meet_as_often_as_chance_has_it():
    load_kw = by_day(survey(5000, 1 / 3, "08:00-09:00", count=2))
    assert (load_kw == 10).sum() == approx(365 / 9, abs=15)


@pytest.mark.parametrize("step_minutes", [10, 60])
@pytest.mark.parametrize("periods", [("18:00-23:00",), ("18:30-23:10", "05:45-06:10"), ("19:30-05:30",), ()])
@pytest.mark.parametrize("hours", [1, 4.5])
def test_a_crowds_mean_day_is_even_over_its_periods(step_minutes, periods, hours):
    crowd = survey(10, hours, *periods, group={"count": 100})
    even_kw = day_kw(crowd.groups[0], 1).reshape(-1, step_minutes).mean(axis=1)
    # Each step's mean is of 36,500 draws, and is held to four standard errors of a fair coin's.
    # Where a period begins or ends within a step, rounding may move a tenth of that step's use.
    ends_within_a_step = len(periods) > 1
    allowed_kw = 0.05 if ends_within_a_step else 4 * 0.5 / 36_500**0.5
    assert by_day(crowd, step_minutes).mean(axis=0) == approx(even_kw, abs=allowed_kw)


def test_what_runs_at_any_time_has_no_edge_at_midnight():
    jumps_kw = np.abs(np.diff(switched_kw(survey(150, 10, count=100), 1, 15, 0), prepend=0)).reshape(365, -1)[1:]
    assert jumps_kw[:, 0].mean() < 3 * jumps_kw.mean()


@pytest.mark.parametrize("units", [40, 10_000, 10**9])
@pytest.mark.parametrize(("hours", "share_of_days"), [(2, 1), (4, 0.5)])
def test_units_are_on_together_as_the_binomial_distribution_says(units, hours, share_of_days):
    crowd = survey(100, hours, "18:00-23:00", group={"count": units}, share_of_days=share_of_days)
    on = by_day(crowd)[:, 18:23] * 10
    assert on.mean() == approx(binom.mean(units, 0.4), rel=0.002)
    assert on.std() == approx(binom.std(units, 0.4), rel=0.1)


def test_growth_gives_a_machine_longer_hours_and_then_a_second_machine():
    mill = survey(15_000, 4, "08:00-18:00", group={"growth_per_year": 0.5})
    years = [by_day(mill, year=year) for year in (2, 4, 5)]
    assert [load_kw.sum() / 365 / 15 for load_kw in years] == approx([6, 10, 12])
    assert [set(load_kw.ravel()) for load_kw in years] == [{0, 15}, {0, 15}, {0, 15, 30}]


def test_a_share_of_an_appliance_is_never_a_share_of_its_watts():
    load_kw = by_day(survey(60, 3, "18:00-22:00", count=0.3, group={"count": 7, "joining_per_year": 0.5}), year=3)
    assert set(load_kw.ravel()) == {0, 0.06, 0.12}
    assert load_kw.sum() == approx(8 * 0.3 * 0.06 * 3 * 365, abs=0.12)


@pytest.mark.parametrize("users", [1, 500])
def test_days_and_months_are_those_of_both_the_appliance_and_its_group(users):
    keys = {"days": ["Mon", "tue"], "months": [6, 7, 11], "group": {"count": users, "months": range(1, 8)}}
    pump = survey(400, 2, whole=VARIED, **keys)
    expected = [day.weekday() < 2 and day.month in (6, 7) for day in DATES]
    for load_kw in (by_day(pump), year_kw(pump, 1, 60, 0).reshape(365, 24)):
        assert list(load_kw.any(axis=1)) == expected
        assert load_kw.sum() == approx(users * 0.8 * sum(expected), rel=0.001)


def test_a_night_belongs_to_the_day_on_which_it_began():
    load_kw = by_day(survey(2000, 4, "22:00-02:00", days=["sat"]))
    assert (list(np.flatnonzero(load_kw[1])), list(np.flatnonzero(load_kw[2]))) == ([22, 23], [0, 1])


def test_a_school_given_by_its_energy_shuts_at_weekends():
    school = Survey(groups=[{"name": "school", "kwh_per_day": 10, "days": ["mon", "tue", "wed", "thu", "fri"]}])
    assert by_day(school).sum(axis=1) == approx([10 * (day.weekday() < 5) for day in DATES])


def test_a_share_of_days_keeps_the_hours_of_each():
    days_kwh = by_day(survey(1000, 3, "08:00-18:00", share_of_days=0.4)).sum(axis=1)
    assert (set(days_kwh), (days_kwh > 0).sum()) == ({0, 3}, 146)


@pytest.mark.parametrize("hours", [0.5, 1.5, 4])
def test_no_run_is_shorter_than_the_least(hours):
    load_kw = by_day(survey(1000, hours, "08:00-18:00", min_run_minutes=90, whole=VARIED), 5)
    assert run_lengths(load_kw).min() >= 18
    assert load_kw.sum() / 12 == approx(hours * 365, abs=1.6)


@settings(max_examples=40, deadline=None)
@given(
    edges=st.lists(st.integers(0, 1439), max_size=6, unique=True),
    fill=st.sampled_from([0.01, 0.37, 0.9, 1]),
    step_minutes=st.sampled_from([20, 60]),
    least=st.sampled_from([0, 0.2]),
    days=st.sampled_from([["sun"], ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]]),
)
def test_a_machine_keeps_its_rating_periods_and_hours_whatever_they_are(edges, fill, step_minutes, least, days):
    clocks = [f"{edge // 60}:{edge % 60:02}" for edge in edges]
    periods = [f"{start}-{end}" for start, end in zip(clocks[::2], clocks[1::2], strict=False)]
    is_open = np.array(Appliance(name="it", watts=1, hours=0.001, during=during(*periods)).in_use())
    hours, least_minutes = fill * is_open.sum() / 60, least * is_open.sum()
    load_kw = by_day(
        survey(1000, hours, *periods, whole=VARIED, days=days, min_run_minutes=least_minutes), step_minutes
    )
    assert set(load_kw.ravel()) <= {0, 1}
    assert not load_kw[:, ~is_open.reshape(-1, step_minutes).any(axis=1)].any()
    a_run_in_each_period_h = max(len(periods), 1) * (least_minutes + 2 * step_minutes) / 60
    days_used = 52 if days == ["sun"] else 365
    assert load_kw.sum() * step_minutes / 60 == approx(hours * days_used, abs=a_run_in_each_period_h)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"days": ["sun"], "group": {"days": ["mon"]}}, "would never be used"),
        ({"min_run_minutes": 200}, "least run does not fit"),
        ({"whole": {"step_minutes": 7}}, "do not divide an hour"),
        ({"months": []}, "at least 1"),
    ],
)
def test_a_survey_that_cannot_be_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        survey(100, 1, "08:00-10:00", **keys)


def in_ramp_and_ours(units, watts, minutes, first_hour, last_hour, least_minutes, days):
    """How many units are on, by day and minute of the period.

    Each unit is one of RAMP's users. It switches a user's `number` of an appliance by one draw, which in its peak
    window puts about half of them on, and so does not keep the survey's energy.
    """
    from ramp import UseCase, User

    users, period = User("users", units), (60 * first_hour, 60 * last_hour)
    users.add_appliance(power=watts, func_time=minutes, func_cycle=least_minutes).windows(window_1=period)
    case = UseCase(users=[users], random_seed=1)
    case.initialize(num_days=days)
    ours = survey(watts, minutes / 60, f"{first_hour}:00-{last_hour}:00", count=units, min_run_minutes=least_minutes)
    both_w = case.generate_daily_load_profiles(flat=False), by_day(ours, 1) * 1000
    assert not any(np.delete(load_w, range(*period), axis=1).any() for load_w in both_w)
    # RAMP marks an idle appliance's period with a milliwatt.
    return [np.round(load_w[:, slice(*period)] / watts) for load_w in both_w]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:'d' is deprecated")
def test_a_few_machines_are_on_together_as_in_ramp():
    theirs, ours = in_ramp_and_ours(4, 15_000, 120, 8, 18, 30, days=365)
    assert ours.sum() == approx(theirs.sum(), rel=0.001)
    assert ours.max() == theirs.max() == 4
    # A year has some 1,800 spans as long as a run, so a share of them is known to about 0.012.
    shares = [np.bincount(on.astype(int).ravel()) / on.size for on in (ours, theirs)]
    assert shares[0] == approx(shares[1], abs=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:'d' is deprecated")
def test_a_crowd_is_as_in_ramp_but_for_its_hump():
    theirs, ours = in_ramp_and_ours(200, 100, 120, 18, 23, 10, days=40)
    assert ours.mean() == approx(theirs.mean(), rel=0.001)
    assert ours.std(axis=0).mean() == approx(theirs.std(axis=0, ddof=1).mean(), rel=0.15)
    # RAMP's runs start at any free minute and stop by the period's end, so its load rises from nothing and falls to
    # nothing. What its first and last hours lack goes to the three between, which peak higher by as much.
    their_hours, our_hours = (on.mean(axis=0).reshape(5, 60).mean(axis=1) for on in (theirs, ours))
    hump = their_hours[1:4].mean() / theirs.mean()
    assert 1 < hump < 1.2
    assert our_hours[1:4] * hump == approx(their_hours[1:4], rel=0.05)
    assert ours.max(axis=1).mean() * hump == approx(theirs.max(axis=1).mean(), rel=0.05)
