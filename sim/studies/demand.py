"""A year of load from a survey."""

import numpy as np

from controller.arrays import Floats
from controller.site.survey import Group, Survey

DAYS = 365
TIER_KWH_PER_DAY = {1: 0.012, 2: 0.2, 3: 1.0, 4: 3.4, 5: 8.2}
"""The least for each tier of the Multi-Tier Framework."""
_HOME_DAY = {4: 0.1, 6.5: 0.4, 9: 0.15, 17: 0.2, 19: 1.0, 21.5: 0.9, 23.5: 0.15}
"""Our own guess at a rural home's day, by hour, for users whose appliances are not known."""


def day_kw(group: Group, year: int) -> Floats:
    """The whole group's mean power in each minute of a day. Years count from 1."""
    if group.appliances:
        uses = [(a.count * a.watts * a.hours / 1000, np.array(a.in_use(), dtype=float)) for a in group.appliances]
    else:
        shape = np.interp(np.arange(1440) / 60, list(_HOME_DAY), list(_HOME_DAY.values()), period=24)
        uses = [(group.kwh_per_day or TIER_KWH_PER_DAY[group.tier or 1], shape)]
    users = group.count + group.joining_per_year * (year - 1)
    each_kw = sum(kwh * 60 * shape / shape.sum() for kwh, shape in uses)
    return np.asarray(each_kw * users * (1 + group.growth_per_year * (year - 1)))


def year_kw(survey: Survey, year: int, step_minutes: int, seed: int) -> Floats:
    """Days and steps vary at random, and the year keeps its total."""
    usual_kw = np.sum([day_kw(group, year) for group in survey.groups], axis=0).reshape(-1, step_minutes).mean(axis=1)
    random = np.random.default_rng(seed)
    by_day = random.normal(0, survey.daily_variation, (DAYS, 1))
    by_step = random.normal(0, survey.step_variation, (DAYS, len(usual_kw)))
    load_kw = (usual_kw * np.maximum(1 + by_day + by_step, 0.0)).ravel()
    return np.asarray(load_kw * DAYS * usual_kw.sum() / max(load_kw.sum(), 1e-12))
