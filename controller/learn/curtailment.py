"""Estimates the PV power that a log does not show, because the array was curtailed.

A curtailed step is estimated from the steps that were not curtailed: from how bright its own day was, and from what
the array gives on such a day with the sun at that height.
"""

from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.forecast.sun import clear_sky_kw
from controller.learn.logs import held
from controller.series.model import Series
from controller.site.model import Site
from controller.units import DAY_S

_SUN_DOUBT = 0.15
"""A cloud may have come or gone since the morning, so an estimate is good to about this share."""
_HIDDEN_DOUBT = 0.3
"""Curtailment hides a day's brightest moments, so a day curtailed throughout may have had this much more."""
_SATED = 0.95
"""A battery or an export is saturated at this share of its highest charge or power."""
_LOWEST_TOP = 0.9
"""A log that never passes this charge shows a battery that never filled."""
_TRACE = 0.03
"""As a share of the array's rating. An inverter that is set to zero export wanders by this much."""
_EXPORTING_DAYS = 0.15
"""Export on a smaller share of the days than this was a mistake or a test."""
_FLAT_TOP = 0.3
"""A cloudless day spends a fifth of its length near its peak. A larger share shows a charge limit."""
_ROUNDS = 5
_HEIGHTS, _LOW_SUN = 10, 4
"""Bands of the sun's height. In the lowest, the sky's own light and any error in the time outweigh it."""
_USUAL_DAY_S = 120.0
"""A day with few uncurtailed steps is taken to be average. That prior weighs as much as this long at noon."""


class Sun(NamedTuple):
    likely_kw: Floats
    least_kw: Floats
    most_kw: Floats
    """Estimates of the PV power that was available."""


def most_exported_kw(site: Site, series: Series) -> float | None:
    """The highest export. It is 0 for a site that holds zero export, and None if the log has no grid power."""
    if "grid_kw" not in series.logged:
        return None
    grid_kw = np.nan_to_num(series.logged["grid_kw"])
    days = (_middles(series) // DAY_S).astype(np.int64)
    exporting_days = np.unique(days[-grid_kw > 3 * _TRACE * site.rated_kw("pv")])
    is_usual = len(exporting_days) > _EXPORTING_DAYS * len(np.unique(days[series.measured]))
    return max(-float(np.quantile(grid_kw, 0.002)), 0.0) if is_usual else 0.0


def charge_limit_kw(series: Series) -> float | None:
    """The power at which the sun's charging flattens off, day after day, if it does."""
    logged = series.logged
    if "battery_kw" not in logged:
        return None
    others_kw = sum(logged[name] for name in ("generator_kw", "grid_kw") if name in logged)
    taken_kw = -logged["battery_kw"][(logged["battery_kw"] < 0) & (others_kw < -_TRACE * logged["battery_kw"])]
    if len(taken_kw) * series.step_s < DAY_S / 2:
        return None
    most_kw = float(np.quantile(taken_kw, 0.98))
    return most_kw if (taken_kw >= _SATED * most_kw).mean() >= _FLAT_TOP else None


def throttled_steps(site: Site, series: Series) -> Flags | None:
    """The steps in which PV was curtailed, or None if the log cannot show it."""
    logged, trace_kw = series.logged, _TRACE * site.rated_kw("pv")
    if "pv_kw" not in series.columns or (sated := _storage_is_sated(site, series, trace_kw)) is None:
        return None
    throttled = sated & series.measured & (_clear_kw(site, series) > 0)
    if "grid_kw" in logged:
        throttled &= logged["grid_kw"] < trace_kw
    return np.asarray(throttled & _export_is_sated(site, series))


def _export_is_sated(site: Site, series: Series) -> Flags | bool:
    seen_kw = most_exported_kw(site, series)
    if site.grid is None or (site.grid.export_kw if seen_kw is None else seen_kw) == 0:
        return True
    is_down = np.asarray(series.columns.get("grid_available", 1.0) == 0)
    if seen_kw is None or not site.grid.export_kw:
        return is_down
    return np.asarray(is_down | (-series.logged["grid_kw"] >= _SATED * max(site.grid.export_kw, seen_kw)))


def _middles(series: Series) -> Floats:
    return series.start + (np.arange(len(series)) + 0.5) * series.step_s


def _clear_kw(site: Site, series: Series) -> Floats:
    return clear_sky_kw(site, _middles(series))


def _storage_is_sated(site: Site, series: Series, trace_kw: float) -> Flags | None:
    logged = series.logged
    if not site.batteries:
        least_kw = min((unit.least_kw for unit in site.generators), default=0.0)
        return np.asarray(logged.get("generator_kw", np.zeros(len(series))) < least_kw + trace_kw)
    if "battery_kw" not in logged:
        return None
    taken_kw = -logged["battery_kw"]
    most_kw = max(sum(battery.charge_kw for battery in site.batteries), np.nanquantile(taken_kw, 0.995))
    at_limit = taken_kw >= _SATED * (charge_limit_kw(series) or most_kw)
    if "soc" not in logged:
        return np.asarray(at_limit | (np.abs(taken_kw) < trace_kw))
    soc = held(logged["soc"])
    soc = np.maximum(soc, np.append(soc[1:], 0.0))
    top = float(np.quantile(soc, 0.995))
    has_filled = top >= min(_LOWEST_TOP, *(_SATED * battery.soc_max for battery in site.batteries))
    is_full = has_filled & (soc >= _SATED * top) & (taken_kw > -trace_kw)
    return np.asarray(at_limit | is_full)


def available_sun(site: Site, series: Series, throttled: Flags) -> Sun:
    used_kw = series.columns["pv_kw"]
    middles, clear_kw = _middles(series), _clear_kw(site, series)
    if not throttled.any():
        return Sun(used_kw, used_kw, used_kw)
    midnight = middles[np.argmax(clear_kw)] % DAY_S - DAY_S / 2
    days = ((middles - midnight) // DAY_S).astype(np.int64)
    days -= days[0]
    free = series.measured & ~throttled & (clear_kw > 0)
    shape_kw, brightness = clear_kw, np.ones(days[-1] + 1)
    heights = np.minimum(_HEIGHTS * clear_kw / clear_kw.max(), _HEIGHTS - 1).astype(np.int64)
    for _ in range(_ROUNDS):
        shape_kw = clear_kw * _by_height(heights[free], used_kw[free], (clear_kw * brightness[days])[free])[heights]
        # Dawn and dusk are much alike on every day, so a step counts by the square of what is due in it.
        weights = shape_kw**2
        usual = shape_kw.max() ** 3 * _USUAL_DAY_S / series.step_s + 1e-9
        got, due = (np.bincount(days[free], (kw * weights)[free], len(brightness)) for kw in (used_kw, shape_kw))
        brightness = (got + usual) / (due + usual)
    guess_kw = shape_kw * brightness[days]
    hidden = np.bincount(days, shape_kw * throttled) / (np.bincount(days, shape_kw) + 1e-9)

    def where_throttled(kw: Floats) -> Floats:
        return np.where(throttled, np.maximum(np.minimum(kw, site.rated_kw("pv")), used_kw), used_kw)

    # A day that shows next to nothing of itself may have been as good as the array's rating allows.
    most_kw = np.maximum(guess_kw * (1 + _SUN_DOUBT + _HIDDEN_DOUBT * hidden[days]), hidden[days] * clear_kw)
    return Sun(where_throttled(guess_kw), where_throttled((1 - _SUN_DOUBT) * guess_kw), where_throttled(most_kw))


def _by_height(heights: Ints, used_kw: Floats, due_kw: Floats) -> Floats:
    """The array's output as a multiple of the clear-sky model's, for each band of the sun's height.

    The multiple never falls as the sun rises. Where it seems to, only the dull moments were left uncurtailed.
    """
    got, due = (np.bincount(heights, kw, _HEIGHTS) for kw in (used_kw, due_kw))
    seen = np.flatnonzero(due > 0.01 * due.sum())
    if not len(seen):
        return np.ones(_HEIGHTS)
    factors = np.interp(np.arange(_HEIGHTS), seen, got[seen] / due[seen])
    factors[_LOW_SUN:] = np.maximum.accumulate(factors[_LOW_SUN:])
    return np.asarray(factors)
