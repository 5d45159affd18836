"""How many units of one appliance are on in each step of a year.

A unit is on for whole steps, since a mean over a step would hide its rating, and with it the peak and the fuel. What is
left over from rounding is carried to its other days, so that the year keeps its hours.

In each period a unit makes one run, from a random step. What would pass the period's end is done at its start instead.
So every step is as likely as the next, where runs that had to fit would pile up in the middle.
"""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints

_WEEK = 7
_TINY = 1e-7
"""Keeps a sum of floats from falling just short of a whole number."""


@dataclass(frozen=True)
class Fleet:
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


def units_on(fleet: Fleet, step_minutes: int, most_units: int, random: np.random.Generator) -> Floats:
    """No more than `most_units` are switched one by one."""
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


def _turns(fleet: Fleet, units: int, per_day: int, random: np.random.Generator) -> _Turns:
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
