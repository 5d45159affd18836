"""Puts a file's rows on a regular step, and fills the steps that it lacks.

A row stands for one step, for a step that changes along the file, or for the time until the next row.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.errors import InputError
from controller.files.table import MOST_ROWS
from controller.series.counters import counted_kw, is_count
from controller.series.flaws import Lined, are_few, forgive
from controller.series.model import averaged, stretches
from controller.units import DAY_S, HOUR_S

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
_BRIDGED_S = 600.0
"""Two of a portal's five-minute rows. An engine's whole run hardly fits in it."""
_LONGEST_BRIDGED_ROW_S = HOUR_S
"""The neighbours of a longer row say less about it than the day before does."""


class Steps(NamedTuple):
    start: float
    step_s: float
    seconds: Floats
    """Of each row, in the file's order."""
    slots: Ints | None
    """Each row's step. None where the rows keep to no one step, and are averaged onto one."""
    lengths_s: Floats | None = None
    """What each distinct time stands for."""


def find_steps(
    table: Lined, seconds: Floats, notes: list[str], holes_allowed: bool = False, only_changes: bool = False
) -> Steps:
    times, row_time = np.unique(seconds, return_inverse=True)
    if np.ptp(np.round(times)) == 0:
        raise InputError(table.path, "every row has the same time", "Give each row its own time.")
    step_s, lengths_s, off, kept_s = _find_pace(times, only_changes)
    start, span_s = float(times[0]), float(times[-1] - times[0])
    if len(kept_s) == 1 and off.any():
        place = table.place(int(np.argmax(off[row_time])), "time")
        cause = f"this row is off the step of {step_s:g} s that the others keep"
        if not are_few(int(off.sum()), len(times)):
            raise InputError(place, cause, "Correct the time, or resample the file.")
        notes.append(f"{place}: {cause}. It is averaged in.")
    mostly_holes = span_s >= 2 * (lengths_s.sum() + np.median(lengths_s))
    if span_s / step_s >= MOST_ROWS or (mostly_holes and not holes_allowed):
        row = int(np.argmax(row_time == np.diff(times).argmax() + 1))
        what = "more than half of the steps are missing" if mostly_holes else f"it spans over {MOST_ROWS:,} steps"
        cause = f"{what}, with the longest gap before this row"
        raise InputError(table.place(row, "time"), cause, "Check its date, or keep one unbroken stretch.")
    if len(kept_s) == 1 and not off.any():
        return Steps(start, step_s, seconds, np.round((seconds - start) / step_s).astype(np.int64), lengths_s)
    if len(kept_s) > 1:
        kept = " and ".join(f"{each_s:g} s" for each_s in kept_s)
        notes.append(f"The step changes between {kept}, so the rows are put on steps of {step_s:g} s.")
    elif not kept_s:
        notes.append(f"The rows keep to no step that divides a day, so they are averaged over steps of {step_s:g} s.")
    keeps_to_the_clock = bool(kept_s) and are_few(int(off.sum()), len(times))
    return Steps(start if keeps_to_the_clock else start // step_s * step_s, step_s, seconds, None, lengths_s)


def row_lengths_s(steps: Steps) -> Floats:
    """How long each row stands for, in the file's order."""
    if steps.slots is not None:
        return np.full(len(steps.seconds), steps.step_s)
    times, row_time = np.unique(steps.seconds, return_inverse=True)
    return np.asarray((_find_pace(times).lengths_s if steps.lengths_s is None else steps.lengths_s)[row_time])


def until_the_next_row(steps: Steps) -> Steps:
    """For a counter, whose next reading tells what was used in the steps that have no row."""
    lengths_s = np.diff(np.unique(steps.seconds))
    if steps.slots is not None and lengths_s.max() < 1.5 * steps.step_s:
        return steps
    return steps._replace(slots=None, lengths_s=np.append(lengths_s, min(lengths_s[-1], steps.step_s)))


def without_closing_reading(steps: Steps, placed: Floats) -> Floats:
    """A counter that is read over whole days, from midnight to midnight, has a last row that opens no step."""
    counted_s = float(steps.seconds.max() - steps.start)
    return placed[: round(counted_s / steps.step_s)] if counted_s % DAY_S == 0 else placed


def as_power(
    table: Lined,
    heading: str,
    steps: Steps,
    kwh: Floats,
    notes: list[str],
    counter: bool | None = None,
    longest_s: float = DAY_S,
) -> Floats:
    """Each row's energy over the time that it stands for, or from one reading of a counter to the next."""
    times, first, row_time = np.unique(steps.seconds, return_index=True, return_inverse=True)
    if not (is_count(kwh[first]) if counter is None else counter):
        return np.asarray(kwh * HOUR_S / row_lengths_s(steps))
    readings = np.full(len(times), np.nan)
    np.fmax.at(readings, row_time, kwh)
    return np.asarray(counted_kw(times, readings, longest_s, f"'{heading}'", notes)[row_time])


def on_steps(table: Lined, heading: str, steps: Steps, values: Floats, notes: list[str] | None = None) -> Floats:
    """NaN where the file has nothing. With `notes`, also where a few times have two values."""
    times, row_time = _distinct(steps.seconds if steps.slots is None else steps.slots)
    each, given = np.full(len(times), np.nan), ~np.isnan(values)
    each[row_time[given]] = values[given]
    clash = given & (each[row_time] != values)

    def doubled(row: int) -> InputError:
        remedy = "Keep one of the two, or choose rows by another column with `where` in simulation.columns."
        return InputError(table.place(row, heading), "another row gives a different value for the same time", remedy)

    if notes is None and clash.any():
        raise doubled(int(np.argmax(clash)))
    forgive(clash, doubled, [] if notes is None else notes)
    each[row_time[clash]] = np.nan
    if steps.slots is None:
        lengths_s = np.zeros(len(times))
        lengths_s[row_time] = row_lengths_s(steps)
        count = int(np.ceil((times[-1] + lengths_s[-1] - steps.start) / steps.step_s - 1e-6))
        return averaged(times.astype(float), lengths_s, each, steps.start + steps.step_s * np.arange(count + 1))
    placed = np.full(int(times[-1]) + 1, np.nan)
    placed[times.astype(int)] = each
    return placed


def _distinct(times: Floats | Ints) -> tuple[Floats | Ints, Ints]:
    """In order, and which of them each row has. Most files need no sorting."""
    if (np.diff(times) > 0).all():
        return times, np.arange(len(times))
    distinct, row_time = np.unique(times, return_inverse=True)
    return np.asarray(distinct), row_time


def with_short_gaps_bridged(values: Mapping[str, Floats], step_s: float, notes: list[str]) -> dict[str, Floats]:
    """A single missing row, or a gap of a few minutes, lies on the line between its neighbours.

    A flag or a price has no values in between, and keeps the one before.
    """
    longest_s, whole, counts = max(_BRIDGED_S, min(step_s, _LONGEST_BRIDGED_ROW_S)), dict(values), {}
    for name, own in values.items():
        firsts, afters = stretches(missing := np.isnan(own))
        is_short = ((afters - firsts) * step_s <= longest_s) & (firsts > 0) & (afters < len(own))
        if not is_short.any():
            continue
        steps, known = np.flatnonzero(missing)[np.repeat(is_short, afters - firsts)], np.flatnonzero(~missing)
        is_stepwise = name == "grid_available" or name.endswith("price")
        whole[name], counts[name] = own.copy(), len(steps)
        whole[name][steps] = _carried(own)[steps] if is_stepwise else np.interp(steps, known, own[known])
    if counts:
        which = ", ".join(f"{count:,} of {name}" for name, count in counts.items())
        notes.append(f"Missing steps in short gaps are bridged from their neighbours: {which}.")
    return whole


def fill(table: Lined, name: str, values: Floats, step_s: float, notes: list[str]) -> None:
    """From the past where there is one, so that no step borrows from its future."""
    missing, per_day = np.flatnonzero(np.isnan(values)), round(DAY_S / step_s)
    if len(missing) == len(values):
        raise InputError(table.path, f"the column {name} is empty", "Fill it in or remove it.")
    first = values[~np.isnan(values)][0]
    for index in missing.tolist():
        back = per_day if index >= per_day else 1
        values[index] = values[index - back] if index >= back else first
    if len(missing):
        notes.append(f"{len(missing)} missing steps of {name} repeat the day before, or else the step before.")


class _Pace(NamedTuple):
    step_s: float
    lengths_s: Floats
    """For each distinct time."""
    off: Flags
    """Times that are not a whole number of steps from the first."""
    steps_s: tuple[float, ...]
    """The steps that the rows keep: none, one, or several in turn."""


def _find_pace(times: Floats, only_changes: bool = False) -> _Pace:
    """`times` are distinct and in order."""
    apart_s = np.diff(times)
    usual_s = _usual_s(apart_s)
    if only_changes:
        step_s = max(_tidy_s(float(np.median(apart_s))), _FINEST_FOR_CHANGES_S)
        return _Pace(step_s, np.append(apart_s, min(usual_s, step_s)), _off(times, step_s), ())
    steady_s = _steady_steps_s(apart_s)
    if (~np.isnan(steady_s) & ~_alike(steady_s, usual_s)).any():
        return _changing(times, steady_s, usual_s)
    gaps, counts = np.unique(np.diff(np.unique(np.round(times))), return_counts=True)
    step_s = float(gaps[counts.argmax()]) if len(gaps) else 1.0
    off = _off(times, step_s)
    if off.sum() <= _SLIPS and not DAY_S % step_s:
        lengths_s = np.minimum(np.append(apart_s, step_s), step_s) if off.any() else np.full(len(times), step_s)
        return _Pace(step_s, lengths_s, off, (step_s,))
    # A row holds until the next, unless that is so far off that rows are missing.
    lengths_s = np.append(np.where(apart_s > _HELD_FOR_GAPS * usual_s, usual_s, apart_s), usual_s)
    return _Pace(_tidy_s(usual_s), lengths_s, np.ones(len(times), dtype=bool), ())


def starts_of(ends: Floats) -> Floats:
    """For times that mark the end of their steps."""
    times, row_time = np.unique(ends, return_inverse=True)
    if len(times) < 2:
        return ends
    return np.asarray((times - _find_pace(-times[::-1]).lengths_s[::-1])[row_time])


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


def _changing(times: Floats, steady_s: Floats, usual_s: float) -> _Pace:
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
    return _Pace(step_s, lengths_s, off, tuple(spans_s))


def _kept_s(mean_s: float) -> float:
    """The step that a logger was set to, from the mean of those that it kept."""
    is_exact = abs(mean_s - round(mean_s)) < 1e-6 and round(mean_s) > 0 and not DAY_S % round(mean_s)
    return float(round(mean_s)) if is_exact else _tidy_s(mean_s)
