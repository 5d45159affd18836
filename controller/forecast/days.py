"""Prepares past days as scenarios: fills their gaps, undoes curtailment, and scales them to today's season."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.forecast.history import GRID, LOAD, PV, WIND, Past
from controller.forecast.sun import clear_sky_kw
from controller.site.model import Site

WEEK = 7
_LEAST_DAYS = 5
_INVENTED_LOAD = (1.15, 0.9, 1.0, 0.95)
_INVENTED_WEATHER = (0.5, 1.2, 1.1, 0.9)
"""A site with under five days of history gets invented days, which are these multiples of its mean day."""
_USUAL_CLEARNESS = 0.65
LOAD_TREND_DAYS = 28
SUN_TREND_DAYS = 20


class Days(NamedTuple):
    values: Floats
    """By quantity, day and slot. Each day begins at the present slot's time, and the last has just ended."""
    ages: Ints
    """How many days ago each real day began. Invented days come first in `values`, and in none of the other fields."""
    exact: Flags
    to_present: Floats
    """What each value was multiplied by."""


def past_days(site: Site, past: Past) -> Floats:
    return dated_days(site, past).values


def dated_days(site: Site, past: Past) -> Days:
    per_day = past.slots.per_day
    count = max(-(-(past.values.shape[1] - 1) // per_day), 1)
    padding = ((0, 0), (count * per_day + 1 - past.values.shape[1], 0))
    values = np.pad(past.values, padding, constant_values=np.nan)
    exact = np.pad(past.exact, padding) & ~np.isnan(values)
    if np.isnan(values[:, :-1]).all():
        # Nothing but the present is known.
        values[:, 0], exact[:, 0] = values[:, -1], exact[:, -1]
    days = values[:, :-1].reshape(-1, count, per_day)
    exact, ages = exact[:, :-1].reshape(days.shape), np.arange(count, 0, -1)
    if not exact.all():
        middles = past.slots.start(past.now) + (np.arange(per_day) + 0.5) * past.slots.length_s
        seen = (~np.isnan(days[LOAD])).mean(axis=1) > 0.25
        _mend(days, exact, clear_sky_kw(site, middles))
        if seen.sum() < count - 1:
            # A long gap is left out, since filling it would give many identical days.
            kept = seen | (ages == 1)
            days, exact, ages = days[:, kept], exact[:, kept], ages[kept]
    factors = np.ones_like(days)
    factors[LOAD] = _to_present(_running_mean(days[LOAD], LOAD_TREND_DAYS))
    if site.pv:
        factors[PV] = _to_present(_running_mean(_running_max(days[PV], SUN_TREND_DAYS), SUN_TREND_DAYS))
    return Days(_with_doubt(days * factors), ages, exact, factors)


def _mend(days: Floats, exact: Flags, clear_kw: Floats) -> None:
    """Estimates each slot that is missing or only a bound, from that time on other days and from its own day."""
    for quantity, (values, known) in enumerate(zip(days, exact, strict=True)):
        if known.all():
            continue
        sums, counts = np.where(known, values, 0.0).sum(axis=0), known.sum(axis=0)
        if quantity == PV:
            lit = clear_kw @ counts
            prior = clear_kw * (sums.sum() + _USUAL_CLEARNESS * clear_kw.max()) / (lit + clear_kw.max() + 1e-9)
        elif quantity == LOAD and counts.any():
            # Load drifts, so a time of day that has not been seen is most like its neighbours that have.
            seen = np.flatnonzero(counts)
            prior = np.interp(np.arange(len(sums)), seen, sums[seen] / counts[seen], period=len(sums))
        elif counts.any():
            prior = np.full(len(sums), sums.sum() / counts.sum())
        else:
            prior = np.full(len(sums), np.nansum(values) / max((~np.isnan(values)).sum(), 1))
        usual = np.where(counts > 0, sums / np.maximum(counts, 1), prior)
        if quantity == PV:
            # Curtailment picks the bright days, so the days that remain would give too dull a mean.
            hidden = (~known & ~np.isnan(values)).mean(axis=0)
            usual = np.maximum(usual, hidden * prior + (1 - hidden) * usual)
        level = np.ones(len(values))
        if quantity != GRID:
            margin = 0.1 * usual.sum() + 1e-9
            level = (np.where(known, values, 0.0).sum(axis=1) + margin) / (known @ usual + margin)
        np.copyto(values, np.fmax(values, np.outer(level, usual)), where=~known)


def _running_mean(days: Floats, width: int) -> Floats:
    count = len(days)
    if count <= width:
        return np.broadcast_to(days.mean(axis=0), days.shape)
    sums = np.cumsum(np.concatenate([np.zeros_like(days[:1]), days]), axis=0)
    middle = np.arange(count)
    low, high = np.maximum(middle - width // 2, 0), np.minimum(middle + width // 2 + 1, count)
    return np.asarray((sums[high] - sums[low]) / (high - low)[:, None])


def _running_max(days: Floats, width: int) -> Floats:
    highest = days.copy()
    for lag in range(1, width // 2 + 1):
        np.maximum(highest[lag:], days[:-lag], out=highest[lag:])
        np.maximum(highest[:-lag], days[lag:], out=highest[:-lag])
    return highest


def _to_present(level: Floats) -> Floats:
    """The factors that take each day's level to the last day's. The margin bounds them at dawn and dusk."""
    level = level + 0.01 * level.max() + 1e-9
    return np.asarray(level[-1] / level)


def _with_doubt(days: Floats) -> Floats:
    missing = _LEAST_DAYS - days.shape[1]
    if missing <= 0:
        return days
    factors = np.ones((len(days), missing, 1))
    factors[LOAD, :, 0] = _INVENTED_LOAD[:missing]
    factors[[PV, WIND], :, 0] = _INVENTED_WEATHER[:missing]
    return np.concatenate([factors * days.mean(axis=1, keepdims=True), days], axis=1)


def weekly_pattern(days: Floats) -> Floats:
    """How each day of the coming week differs from the mean day, shrunk by how much of that could be chance."""
    weeks = len(days) // WEEK
    if weeks < 2:
        return np.zeros((WEEK, days.shape[1]))
    by_week = days[-weeks * WEEK :].reshape(weeks, WEEK, -1)
    by_week = by_week - by_week.mean(axis=1, keepdims=True)
    effect = by_week.mean(axis=0)
    chance = by_week.var(axis=0, ddof=1).mean() / weeks
    return np.asarray(effect * max(1 - chance / (np.mean(effect**2) + 1e-12), 0.0))
