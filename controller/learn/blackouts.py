"""Tells from a log when the loads were dark, and when it cannot be told.

A log shows a blackout only as a load of nothing, and so it shows a pump at rest or a house whose owners are away. A
spell of no load is a blackout if the supply had run out, or else if the load stopped dead and is not given to stopping.
"""

from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.series.model import Series, stretches
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_NOTHING = 0.02
"""Of the usual load."""
_CLEAR_OF_NOTHING, _LAST_DIGITS_KW = 3, 0.02
"""A load that only flickers about that level, or about the last digit of an inverter's meter, has not stopped dead."""
_LONGEST_S = 2 * DAY_S
"""People who are there mend a supply. A longer spell is as likely to be their absence."""
_AROUND_S, _OFTEN = 3 * DAY_S, 0.25
"""A load that is nothing for this share of the days around a spell is one that stops by itself."""
_HABIT_DAYS = 3
_EMPTY_WITHIN = 0.03
"""Of the lowest charge that the site file allows."""
_COARSEST_S = 900.0
"""A longer row's mean can hide a blackout of half an hour."""


class Darkness(NamedTuple):
    dark: Flags
    untold: Flags
    """Measured steps that may or may not hold a blackout."""


def darkness(series: Series, site: Site | None = None) -> Darkness:
    """With the site, an empty battery or a failed grid settles spells that the load alone leaves open."""
    load_kw, measured = series.columns["load_kw"], series.measured
    drawn_kw = load_kw[measured & (load_kw > 0)]
    if not len(drawn_kw):
        return Darkness(np.zeros(len(series), dtype=bool), measured)
    nothing_kw = _NOTHING * np.median(drawn_kw[drawn_kw > _NOTHING * np.quantile(drawn_kw, 0.95)])
    is_nothing = measured & (load_kw < nothing_kw)
    # A logger may die in a blackout. With no load on both sides of its gap, that is one spell.
    read = np.flatnonzero(measured)
    firsts, afters = stretches(is_nothing[read])
    firsts, afters = read[firsts], read[afters - 1] + 1

    def beside(values: Floats | Flags, reach_s: float) -> Floats:
        """The mean over the measured steps that lie that near to each spell."""
        reach = max(round(reach_s / series.step_s), 1)
        sums, counts = (
            _sums(each, firsts - reach, firsts) + _sums(each, afters, afters + reach)
            for each in (values * measured, measured)
        )
        return sums / np.maximum(counts, 1)

    stopped_dead = beside(load_kw, HOUR_S) > max(_CLEAR_OF_NOTHING * float(nothing_kw), _LAST_DIGITS_KW)
    is_usual = _sums(_is_habit(series, is_nothing), firsts, afters) > (afters - firsts) / 2
    is_usual |= beside(is_nothing, _AROUND_S) > _OFTEN
    had_run_out = _supply_has_run_out(series, site)[firsts] if site else False
    lengths_s = (afters - firsts) * series.step_s
    # A logger that works the load out from other meters gives a row or two of 0 when a cloud passes.
    may_be_a_glitch = lengths_s <= min(2 * series.step_s, _COARSEST_S)
    is_blackout = stopped_dead & (lengths_s <= _LONGEST_S) & (had_run_out | ~(is_usual | may_be_a_glitch))
    dark = np.zeros(len(series), dtype=bool)
    for first, after in zip(firsts[is_blackout], afters[is_blackout], strict=True):
        dark[first:after] = measured[first:after]
    return Darkness(dark, measured & ~dark & (is_nothing | (series.step_s > _COARSEST_S)))


def _sums(values: Floats | Flags, firsts: Ints, afters: Ints) -> Floats:
    so_far = np.r_[0.0, np.cumsum(values)]
    return np.asarray(so_far.take(afters, mode="clip") - so_far.take(firsts, mode="clip"))


def _is_habit(series: Series, is_nothing: Flags) -> Flags:
    """The times of day at which the load is nothing on most days."""
    of_day = np.arange(len(series)) % max(round(DAY_S / series.step_s), 1)
    days_off, days = np.bincount(of_day, is_nothing), np.bincount(of_day, series.measured)
    return np.asarray(((days_off > days / 2) & (days_off >= _HABIT_DAYS))[of_day])


def _supply_has_run_out(series: Series, site: Site) -> Flags:
    unknown = np.full(len(series), np.nan)
    is_off_grid = series.columns.get("grid_available", np.full(len(series), float(site.grid is not None))) < 0.5
    if not site.batteries:
        # A site with only an engine may run it for a pump alone, but one with a grid expects a supply.
        return is_off_grid & (site.grid is not None) & ~(series.logged.get("generator_kw", unknown) > 0)
    empty_soc = min(battery.soc_min for battery in site.batteries) + _EMPTY_WITHIN
    return is_off_grid & (series.logged.get("soc", unknown) <= empty_soc)
