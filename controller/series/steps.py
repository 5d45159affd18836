"""Puts a file's rows on a regular step, and fills the steps that it lacks."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Floats, Ints
from controller.errors import InputError
from controller.files.table import MOST_ROWS
from controller.series.counters import counted_kw, is_count
from controller.series.flaws import Lined, are_few, forgive
from controller.series.pace import find_pace
from controller.series.stretch import averaged
from controller.units import DAY_S, HOUR_S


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
    step_s, lengths_s, off, kept_s = find_pace(times, only_changes)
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
    """In the file's order."""
    if steps.slots is not None:
        return np.full(len(steps.seconds), steps.step_s)
    times, row_time = np.unique(steps.seconds, return_inverse=True)
    return np.asarray((find_pace(times).lengths_s if steps.lengths_s is None else steps.lengths_s)[row_time])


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
