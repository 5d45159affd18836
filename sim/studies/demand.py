"""A year of load from a survey: spread evenly over the hours of use, or with each appliance switching on and off."""

from collections.abc import Iterator
from math import ceil, floor

import numpy as np

from controller.arrays import Flags, Floats
from controller.site.survey import DAY_MINUTES, Appliance, Group, Survey
from controller.site.survey_file import groups_of
from sim.studies.switching import Fleet, units_on
from sim.studies.year import DAYS as DAYS
from sim.studies.year import days_of_use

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
                on = units_on(crowd, step_minutes, min(allowed, _MOST_OF_A_CROWD), random)
                crowd_kw += on * appliance.watts / 1000
            else:
                machines = _fleet(group, appliance, year, owned, by_day)
                on = units_on(machines, step_minutes, min(allowed, _MOST_MACHINES), random)
                machines_kw += on * appliance.watts / 1000
        varied_kw = crowd_kw * swing.ravel()
        keeps_its_total = crowd_kw.sum() / varied_kw.sum() if varied_kw.any() else 0.0
        yield group, machines_kw + varied_kw * keeps_its_total


def _fleet(group: Group, appliance: Appliance, year: int, units: float, by_day: Floats) -> Fleet:
    """Whole units that share the hours. There are more of them only if the hours would not fit into the periods."""
    may_be_on = np.array(appliance.in_use())
    hours = appliance.hours * appliance.count * _users(group, year) * _growth(group, year)
    whole = max(floor(units + 0.5), ceil(60 * hours / may_be_on.sum() * (1 - 1e-7)), 1)
    return Fleet(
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
        uses = [(kwh_per_day, shape, days_of_use(group.days, group.months).astype(float))]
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
    return days_of_use(group.days, group.months) & days_of_use(appliance.days, appliance.months)


def _users(group: Group, year: int) -> float:
    return group.count + group.joining_per_year * (year - 1)


def _growth(group: Group, year: int) -> float:
    return 1 + group.growth_per_year * (year - 1)


def _in_steps(by_minute: Floats, step_minutes: int) -> Floats:
    return np.asarray(by_minute.reshape(-1, step_minutes).mean(axis=1))
