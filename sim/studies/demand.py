"""A year of load from a survey: spread evenly over the hours of use, or with each appliance switching on and off."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import ceil, floor, sqrt
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.site.survey import DAY_MINUTES, Appliance, Group, Survey
from controller.site.survey_file import groups_of
from controller.site.tariff import WEEKDAYS, Days, Months

TIER_KWH_PER_DAY = {1: 0.012, 2: 0.2, 3: 1.0, 4: 3.4, 5: 8.2}
"""The least for each tier of the Multi-Tier Framework."""
_HOME_DAY = {4: 0.1, 6.5: 0.4, 9: 0.15, 17: 0.2, 19: 1.0, 21.5: 0.9, 23.5: 0.15}
"""Our own guess at a rural home's day, by hour, for users whose appliances are not known."""
_SMALL_WATTS, _CROWD_UNITS = 500, 10
"""A crowd has at least so many units, each of fewer watts than this. Anything else is a machine."""
_MOST_OF_A_CROWD, _MOST_MACHINES = 100, 1000
"""Of one appliance, how many units are switched one by one. Those stand for the rest."""
_MOST_IN_ALL, _LEAST_OF_EACH = 20_000, 10
"""A survey of very many appliances shares these out, so that a year takes seconds at most."""

_WEEK = 7
_TINY = 1e-7
"""Keeps a sum of floats from falling just short of a whole number."""

FIRST_DAY = datetime(2027, 1, 1)
DAYS = 365
"""The calendar of this one year stands for every year of a project."""
_DATES = [FIRST_DAY + timedelta(days) for days in range(DAYS)]
_WEEKDAY = np.array([date.weekday() for date in _DATES])
_MONTH = np.array([date.month for date in _DATES])


@dataclass(frozen=True)
class _Fleet:
    """Alike units, each of which switches by itself."""

    units: int
    minutes: float
    """Of each, on a day of use."""
    may_be_on: Flags
    """By minute of the day."""
    days: Flags
    share_of_days: float
    min_run_minutes: float
    by_day: Floats
    """How much longer than usual they work on each day, as a share."""


class _Period(NamedTuple):
    first: int
    cover: Floats
    """For each step from the first on, the share of it that is in the period. They may go on past midnight."""


class _Turns(NamedTuple):
    """A row for each unit, with the days in the order in which it carries its rounding over."""

    day: Ints
    is_used: Flags
    day_starts: Ints
    """The step at which the unit's own days start."""


def day_kw(group: Group, year: int) -> Floats:
    """The whole group's mean power in each minute of a day, over all the year's days. Years count from 1."""
    each_kw = sum(kw * days.mean() for kw, days in _uses(group))
    return np.asarray(each_kw * _users(group, year) * _growth(group, year))


def year_kw(survey: Survey, year: int, step_minutes: int, seed: int) -> Floats:
    """Use is spread over its periods. Days and steps vary at random, and the year keeps its total."""
    groups = groups_of(survey)
    usual_kw = _in_steps(np.sum([day_kw(group, year) for group in groups], axis=0), step_minutes)
    is_seasonal = not all(days.all() for group in groups for _, days in _uses(group))
    spread_kw = sum(_spread_kw(group, year, step_minutes) for group in groups) if is_seasonal else usual_kw
    _, swing = _variations(survey, step_minutes, seed)
    load_kw = (spread_kw * swing).ravel()
    return np.asarray(load_kw * DAYS * usual_kw.sum() / max(load_kw.sum(), 1e-12))


def switched_kw(survey: Survey, year: int, step_minutes: int, seed: int) -> Floats:
    """With each appliance at its rating or off, for 365 days of clock time from 1 January 2027."""
    return np.asarray(sum(kw for _, kw in switched_by_group(survey, year, step_minutes, seed)))


def switched_by_group(survey: Survey, year: int, step_minutes: int, seed: int) -> Iterator[tuple[Group, Floats]]:
    """Every year has the same busy and quiet days, as it has the same weather, so that years differ by growth."""
    groups = groups_of(survey)
    by_day, swing = _variations(survey, step_minutes, seed)
    allowed = max(_MOST_IN_ALL // max(sum(len(group.appliances) for group in groups), 1), _LEAST_OF_EACH)
    for number, group in enumerate(groups):
        machines_kw = np.zeros(swing.size)
        crowd_kw = np.zeros(swing.size) if group.appliances else _spread_kw(group, year, step_minutes).ravel()
        for index, appliance in enumerate(group.appliances):
            random = np.random.default_rng([seed, number + 1, index])
            owned = appliance.count * _users(group, year)
            if not owned:
                continue
            if appliance.watts < _SMALL_WATTS and owned >= _CROWD_UNITS:
                crowd = _fleet(group, appliance, year, owned * _growth(group, year), np.zeros(DAYS))
                on = _units_on(crowd, step_minutes, min(allowed, _MOST_OF_A_CROWD), random)
                crowd_kw += on * appliance.watts / 1000
            else:
                machines = _fleet(group, appliance, year, owned, by_day)
                on = _units_on(machines, step_minutes, min(allowed, _MOST_MACHINES), random)
                machines_kw += on * appliance.watts / 1000
        varied_kw = crowd_kw * swing.ravel()
        keeps_its_total = crowd_kw.sum() / varied_kw.sum() if varied_kw.any() else 0.0
        yield group, machines_kw + varied_kw * keeps_its_total


def _fleet(group: Group, appliance: Appliance, year: int, units: float, by_day: Floats) -> _Fleet:
    """Whole units that share the hours. There are more of them only if the hours would not fit into the periods."""
    may_be_on = np.array(appliance.in_use())
    hours = appliance.hours * appliance.count * _users(group, year) * _growth(group, year)
    whole = max(floor(units + 0.5), ceil(60 * hours / may_be_on.sum() * (1 - 1e-7)), 1)
    return _Fleet(
        units=whole,
        minutes=60 * hours / whole,
        may_be_on=may_be_on,
        days=_days(group, appliance),
        share_of_days=appliance.share_of_days,
        min_run_minutes=appliance.min_run_minutes,
        by_day=by_day,
    )


def _uses(group: Group) -> list[tuple[Floats, Floats]]:
    """For each thing that one user has, its mean kW by minute on a day of use, and each day's chance of being one."""
    if group.appliances:
        uses = [
            (a.count * a.watts * a.hours / 1000, np.array(a.in_use(), dtype=float), _days(group, a) * a.share_of_days)
            for a in group.appliances
        ]
    else:
        shape = np.interp(np.arange(DAY_MINUTES) / 60, list(_HOME_DAY), list(_HOME_DAY.values()), period=24)
        kwh_per_day = group.kwh_per_day or TIER_KWH_PER_DAY[group.tier or 1]
        uses = [(kwh_per_day, shape, _days_of_use(group.days, group.months).astype(float))]
    return [(kwh * 60 * shape / shape.sum(), days) for kwh, shape, days in uses]


def _spread_kw(group: Group, year: int, step_minutes: int) -> Floats:
    """By day and step."""
    each_kw = sum(np.outer(days, _in_steps(kw, step_minutes)) for kw, days in _uses(group))
    return np.asarray(each_kw * _users(group, year) * _growth(group, year))


def _variations(survey: Survey, step_minutes: int, seed: int) -> tuple[Floats, Floats]:
    """How much busier than usual each day is, and the factor on each step of each day."""
    random = np.random.default_rng(seed)
    by_day = random.normal(0, survey.daily_variation, (DAYS, 1))
    by_step = random.normal(0, survey.step_variation, (DAYS, DAY_MINUTES // step_minutes))
    return by_day.ravel(), np.maximum(1 + by_day + by_step, 0.0)


def _days(group: Group, appliance: Appliance) -> Flags:
    return _days_of_use(group.days, group.months) & _days_of_use(appliance.days, appliance.months)


def _users(group: Group, year: int) -> float:
    return group.count + group.joining_per_year * (year - 1)


def _growth(group: Group, year: int) -> float:
    return 1 + group.growth_per_year * (year - 1)


def _in_steps(by_minute: Floats, step_minutes: int) -> Floats:
    return np.asarray(by_minute.reshape(-1, step_minutes).mean(axis=1))


def _units_on(fleet: _Fleet, step_minutes: int, most_units: int, random: np.random.Generator) -> Floats:
    """How many units are on in each step of a year. No more than `most_units` are switched one by one.

    A unit is on for whole steps, since a mean over a step would hide its rating, and with it the peak and the fuel.
    What is left over from rounding is carried to its other days, so that the year keeps its hours.

    In each period a unit makes one run, from a random step. What would pass the period's end is done at its start
    instead. So every step is as likely as the next, where runs that had to fit would pile up in the middle.
    """
    cover = fleet.may_be_on.reshape(-1, step_minutes).mean(axis=1)
    count, switched = len(fleet.days) * len(cover), min(fleet.units, most_units)
    turns = _turns(fleet, switched, len(cover), random)
    usual_duty = min(fleet.minutes / fleet.may_be_on.sum(), 1.0)
    duty = _duty(usual_duty, fleet.by_day[turns.day], turns.is_used)
    least_steps = max(ceil(fleet.min_run_minutes / step_minutes), 1)
    # Two days more, for the runs that go on past the year's end. They are moved to its start.
    changes = np.zeros(count + 2 * len(cover) + 1)
    for period in _periods(cover):
        opens = turns.day * len(cover) + turns.day_starts + period.first
        for starts, ends in _runs(period, opens, duty, least_steps, random):
            changes += np.bincount(starts, minlength=len(changes)) - np.bincount(ends, minlength=len(changes))
    on = _in_one_year(np.cumsum(changes), count)
    if switched == fleet.units:
        return on
    duty_by_day = _duty(usual_duty, fleet.by_day[None, :], fleet.days[None, :]).ravel() * fleet.share_of_days
    chance = _chance_on(cover, duty_by_day)
    # The sum of n independent units strays from its mean as the root of n does.
    return _whole(chance * float(fleet.units) + (on - chance * switched) * sqrt(fleet.units / switched))


def _periods(cover: Floats) -> list[_Period]:
    """Those that share a step are one, or a unit could be on twice in it."""
    is_open = cover > 0
    if is_open.all():
        first = int(np.argmin(cover))
        return [_Period(first, np.roll(cover, -first))]
    periods = []
    for first in np.flatnonzero(is_open & ~np.roll(is_open, 1)).tolist():
        onward = np.roll(cover, -first)
        periods.append(_Period(first, onward[: np.argmin(onward > 0)]))
    return periods


def _turns(fleet: _Fleet, units: int, per_day: int, random: np.random.Generator) -> _Turns:
    """Each unit takes each week in an order of its own.

    In the calendar's order, two welders that work one day in three would meet either every time or never.
    """
    days = np.flatnonzero(fleet.days)
    weeks = np.arange(ceil(len(days) / _WEEK) * _WEEK).reshape(-1, _WEEK)
    order = random.permuted(np.tile(weeks, (units, 1, 1)), axis=2).reshape(units, -1)
    picked, _ = _carried((order < len(days)) * fleet.share_of_days, random)
    # What may run at any time has no reason to switch at midnight.
    never_closes = fleet.may_be_on.all() and fleet.days.all()
    day_starts = random.integers(per_day if never_closes else 1, size=(units, 1))
    return _Turns(days[order % len(days)], picked > 0, day_starts)


def _duty(usual: float, longer: Floats, is_used: Flags) -> Floats:
    """The share of its periods for which each unit is on, each day. Its long days make up for its short ones."""
    if not longer.any():
        return np.asarray(usual * is_used)
    room = min(usual, 1 - usual)
    change = np.clip(usual * longer, -room, room) * is_used
    more, less = np.maximum(change, 0.0), np.maximum(-change, 0.0)
    all_more, all_less = (np.maximum(part.sum(axis=1, keepdims=True), 1e-300) for part in (more, less))
    balanced = np.minimum(all_more, all_less)
    return np.asarray(usual * is_used + more / all_more * balanced - less / all_less * balanced)


def _carried(wanted: Floats, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Whole numbers that keep each row's sum, and the fraction that was carried into each."""
    totals = np.cumsum(wanted, axis=1)
    totals += random.uniform(_TINY, 1 - _TINY, (len(wanted), 1))
    done = np.floor(totals)
    whole = np.diff(done, axis=1, prepend=0.0)
    return whole.astype(np.int64), totals - done + whole - wanted


def _runs(
    period: _Period, opens: Ints, duty: Floats, least_steps: int, random: np.random.Generator
) -> list[tuple[Ints, Ints]]:
    """The steps at which runs start and end. `opens` is the period's first step, for each unit and day."""
    touched, wanted = len(period.cover), duty * period.cover.sum()
    least_steps = min(least_steps, touched)
    is_short = (wanted < least_steps) & (least_steps > 1)
    length, carry = _carried(np.where(is_short, 0.0, wanted), random)
    if is_short.any():
        length += least_steps * _carried(np.where(is_short, wanted / least_steps, 0.0), random)[0]
    runs = length > 0
    length, opens = length[runs], opens[runs]
    skipped, size = _edges(period, length, wanted[runs], carry[runs], random)
    start = (random.random(len(length)) * size).astype(np.int64)
    beyond = np.maximum(start + length - size, 0)
    if least_steps > 1:
        is_cut_too_short = (beyond > 0) & (np.minimum(beyond, length - beyond) < least_steps)
        moves_to_the_start = random.random(len(length)) * length < beyond
        start = np.where(is_cut_too_short, np.where(moves_to_the_start, 0, size - length), start)
        beyond = np.where(is_cut_too_short, 0, beyond)
    opens = opens + skipped
    return [(opens + start, opens + start + length - beyond), (opens, opens + beyond)]


def _edges(
    period: _Period, length: Ints, wanted: Floats, carry: Floats, random: np.random.Generator
) -> tuple[Ints, Ints]:
    """For each run, whether the period's first step is left out, and how many steps are left in.

    A step that is partly in the period is left in on only some days, so that it gets its share of the use.
    """
    touched, first, last = len(period.cover), period.cover[0], period.cover[-1]
    if touched == 1 or first == last == 1:
        return np.zeros_like(length), np.full_like(length, touched)
    steps = touched - 2 + first + last
    whole, part = divmod(steps, 1)
    # A longer period thins the use of each step, so it is chosen a little more often than `part`.
    by_chance = random.random(len(length)) < part * (whole + 1) / steps
    # What nearly fills its period needs the step on just those days on which its run was rounded up.
    rounds_up = np.where(wanted > whole, part + carry >= 1, by_chance)
    size = np.clip(np.where(rounds_up, int(whole) + 1, int(whole)), length, touched)
    last_alone, first_alone = min(last, 1 - first), min(first, 1 - last)
    keeps_the_last = random.random(len(length)) * (last_alone + first_alone) < last_alone
    skips_first = (size == touched - 2) | ((size == touched - 1) & keeps_the_last)
    return skips_first.astype(np.int64), size


def _chance_on(cover: Floats, duty_by_day: Floats) -> Floats:
    """For one unit, in each step. A period that goes on past midnight belongs to the day on which it began."""
    by_step = np.zeros(2 * len(cover))
    for period in _periods(cover):
        by_step[period.first : period.first + len(period.cover)] = period.cover
    today, tomorrow = by_step.reshape(2, -1)
    return np.asarray(np.outer(duty_by_day, today) + np.outer(np.roll(duty_by_day, 1), tomorrow)).ravel()


def _in_one_year(on: Floats, count: int) -> Floats:
    year, after = on[:count], on[count:]
    year[: len(after)] += after
    return year


def _whole(on: Floats) -> Floats:
    """Only the fractions are summed, which stay exact however many units there are."""
    surely = np.floor(on + _TINY)
    return np.asarray(surely + np.diff(np.floor(np.cumsum(np.maximum(on - surely, 0.0)) + 0.5), prepend=0.0))


def _days_of_use(days: Days, months: Months) -> Flags:
    return np.asarray(np.isin(_WEEKDAY, [WEEKDAYS.index(day) for day in days]) & np.isin(_MONTH, months))
