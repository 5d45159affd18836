"""How long each row stands for: one step, a step that changes along the file, or the time until the next row."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.files.table import MOST_ROWS
from controller.units import DAY_S

_TIDY_STEPS_S = (1, 5, 10, 30, 60, 300, 600, 900, 1800, 3600)
_SLIPS = 2
"""Up to this many rows off the step are taken for typing slips. More are a logger's way."""
_HELD_FOR_GAPS = 3
_ALIKE = 1.25
"""Loggers' steps differ by half at least, and one logger's wavering by much less than this."""
_STEADY_ROWS = 6
"""Rows that are lost at random hardly ever leave as many equal gaps in a row."""
_LEAST_SHARE = 0.02
"""Of the time. A burst of quick rows does not set the step for a year."""
_FINEST_FOR_CHANGES_S = 60


class Pace(NamedTuple):
    step_s: float
    lengths_s: Floats
    """For each distinct time."""
    off: Flags
    """Times that are not a whole number of steps from the first."""
    steps_s: tuple[float, ...]
    """The steps that the rows keep: none, one, or several in turn."""


def find_pace(times: Floats, only_changes: bool = False) -> Pace:
    """`times` are distinct and in order."""
    apart_s = np.diff(times)
    usual_s = _usual_s(apart_s)
    if only_changes:
        step_s = max(_tidy_s(float(np.median(apart_s))), _FINEST_FOR_CHANGES_S)
        return Pace(step_s, np.append(apart_s, min(usual_s, step_s)), _off(times, step_s), ())
    steady_s = _steady_steps_s(apart_s)
    if (~np.isnan(steady_s) & ~_alike(steady_s, usual_s)).any():
        return _changing(times, steady_s, usual_s)
    gaps, counts = np.unique(np.diff(np.unique(np.round(times))), return_counts=True)
    step_s = float(gaps[counts.argmax()]) if len(gaps) else 1.0
    off = _off(times, step_s)
    if off.sum() <= _SLIPS and not DAY_S % step_s:
        lengths_s = np.minimum(np.append(apart_s, step_s), step_s) if off.any() else np.full(len(times), step_s)
        return Pace(step_s, lengths_s, off, (step_s,))
    # A row holds until the next, unless that is so far off that rows are missing.
    lengths_s = np.append(np.where(apart_s > _HELD_FOR_GAPS * usual_s, usual_s, apart_s), usual_s)
    return Pace(_tidy_s(usual_s), lengths_s, np.ones(len(times), dtype=bool), ())


def starts_of(ends: Floats) -> Floats:
    """For times that mark the end of their steps."""
    times, row_time = np.unique(ends, return_inverse=True)
    if len(times) < 2:
        return ends
    return np.asarray((times - find_pace(-times[::-1]).lengths_s[::-1])[row_time])


def _usual_s(apart_s: Floats) -> float:
    """The median, unless most rows come in bursts, as a logger adds them at each event between its regular ones."""
    median_s = float(np.median(apart_s))
    short_of_holes_s = np.sort(apart_s[apart_s <= np.quantile(apart_s, 0.9, method="lower")])
    totals_s = np.cumsum(short_of_holes_s)
    by_time_s = float(short_of_holes_s[np.searchsorted(totals_s, totals_s[-1] / 2)])
    lost_share = short_of_holes_s[short_of_holes_s > _HELD_FOR_GAPS * median_s].sum() / totals_s[-1]
    keep_to_a_step = bool((np.abs(apart_s / median_s - np.round(apart_s / median_s)) < 0.05).mean() > 0.95)
    return by_time_s if lost_share > 0.2 and not keep_to_a_step else median_s


def _tidy_s(step_s: float) -> float:
    return float(min(_TIDY_STEPS_S, key=lambda tidy_s: abs(np.log(tidy_s / step_s))))


def _off(times: Floats, step_s: float) -> Flags:
    steps = (times - times[0]) / step_s
    return np.asarray(np.abs(steps - np.round(steps)) > 0.05)


def _alike(first_s: Floats, second_s: Floats | float) -> Flags:
    return np.asarray((first_s < _ALIKE * second_s) & (second_s < _ALIKE * first_s))


def _steady_steps_s(apart_s: Floats) -> Floats:
    """The step of each row that is in a run of like ones, and NaN for the rest."""
    edges = np.concatenate([[0], np.flatnonzero(~_alike(apart_s[1:], apart_s[:-1])) + 1, [len(apart_s)]])
    counts = np.diff(edges)
    steady = counts >= _STEADY_ROWS
    # The file may begin or end in the middle of a run.
    steady[[0, -1]] = counts[[0, -1]] >= _STEADY_ROWS // 2
    return np.repeat(np.where(steady, np.add.reduceat(apart_s, edges[:-1]) / counts, np.nan), counts)


def _carried(values: Floats) -> Floats:
    return np.asarray(values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))])


def _changing(times: Floats, steady_s: Floats, usual_s: float) -> Pace:
    apart_s = np.diff(times)
    before_s, after_s = _carried(steady_s), _carried(steady_s[::-1])[::-1]
    goes_on = _alike(np.append(np.nan, apart_s[:-1]), before_s) | _alike(apart_s, before_s)
    own_s = np.where(goes_on & ~_alike(apart_s, after_s), before_s, np.fmin(before_s, after_s))
    own_s = np.where(_alike(apart_s, after_s), after_s, own_s)
    tidy_s = {mean_s: _kept_s(mean_s) for mean_s in np.unique(steady_s[~np.isnan(steady_s)]).tolist()}
    spans_s = dict.fromkeys(sorted({*tidy_s.values(), _kept_s(usual_s)}), 0.0)
    for step_s in spans_s:
        spans_s[step_s] = float(apart_s[_alike(apart_s, step_s)].sum())
    lasting = [s for s, span_s in spans_s.items() if span_s >= _LEAST_SHARE * sum(spans_s.values())]
    step_s = next((s for s in lasting if (times[-1] - times[0]) / s < MOST_ROWS), lasting[-1])
    off = _off(times, step_s)
    # Among rows that keep to the clock, a longer wait is a lost row. Among others it may be a late one.
    are_late = off.mean() > 0.05
    own_s = np.where(np.isnan(steady_s) & are_late, np.maximum(own_s, usual_s), own_s)
    most_s = own_s * (_HELD_FOR_GAPS if are_late else _ALIKE)
    lengths_s = np.append(np.where(apart_s > most_s, own_s, apart_s), own_s[-1])
    return Pace(step_s, lengths_s, off, tuple(spans_s))


def _kept_s(mean_s: float) -> float:
    """The step that a logger was set to, from the mean of those that it kept."""
    is_exact = abs(mean_s - round(mean_s)) < 1e-6 and round(mean_s) > 0 and not DAY_S % round(mean_s)
    return float(round(mean_s)) if is_exact else _tidy_s(mean_s)
