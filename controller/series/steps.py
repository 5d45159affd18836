"""Puts a file's rows on a regular step, and fills the steps that it lacks."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Floats, Ints
from controller.errors import InputError
from controller.files.table import MOST_ROWS, Table
from controller.units import DAY_S

_TIDY_STEPS_S = (1, 5, 10, 30, 60, 300, 600, 900, 1800, 3600)
_SLIPS = 2
"""Up to this many rows off the step are taken for typing slips. More are a logger's way."""
_HELD_FOR_GAPS = 3


class Steps(NamedTuple):
    start: float
    step_s: float
    seconds: Floats
    """Of each row, in the file's order."""
    slots: Ints | None
    """Each row's step. None where the rows keep to no step, and are averaged onto one."""


def find_steps(table: Table, seconds: Floats, notes: list[str]) -> Steps:
    apart_s = np.diff(np.unique(np.round(seconds)))
    if not len(apart_s):
        raise InputError(table.path, "every row has the same time", "Give each row its own time.")
    gaps, counts = np.unique(apart_s, return_counts=True)
    step_s, start = float(gaps[counts.argmax()]), float(seconds.min())
    steps = (seconds - start) / step_s
    off = np.flatnonzero(np.abs(steps - np.round(steps)) > 0.05)
    regular = len(off) <= _SLIPS and not DAY_S % step_s
    if regular and len(off):
        cause = f"this row is off the step of {step_s:g} s that the others keep"
        raise InputError(table.place(off[0], "time"), cause, "Correct the time, or resample the file.")
    usual_s = step_s if regular else float(np.median(apart_s))
    if (seconds.max() - start) / usual_s >= min(MOST_ROWS, 2 * len(seconds) + 2):
        row = int(np.argsort(seconds)[np.diff(np.sort(seconds)).argmax() + 1])
        cause = "more than half of the steps are missing, with the longest gap before this row"
        raise InputError(table.place(row, "time"), cause, "Check its date, or keep one unbroken stretch.")
    if regular:
        return Steps(start, step_s, seconds, np.round(steps).astype(np.int64))
    step_s = min(_TIDY_STEPS_S, key=lambda tidy_s: abs(np.log(tidy_s / usual_s)))
    notes.append(f"The rows keep to no step that divides a day, so they are averaged over steps of {step_s:g} s.")
    return Steps(start // step_s * step_s, step_s, seconds, None)


def as_power(table: Table, heading: str, steps: Steps, kwh: Floats, notes: list[str]) -> Floats:
    """Each row's energy over the time that it stands for. A column that only ever rises is a meter's count."""
    times, first, row_time = np.unique(steps.seconds, return_index=True, return_inverse=True)
    known = kwh[first][~np.isnan(kwh[first])]
    rises = np.diff(known)
    if len(rises) >= 12 and (rises > 0).mean() > 0.3 and (rises < 0).mean() < 0.01 and (rises < known[1:] / 2).any():
        if (fell := np.flatnonzero(np.diff(kwh[first]) < 0)).size:
            cause = "this looks like a meter's running count, which goes back here"
            raise InputError(table.place(first[fell[0] + 1], heading), cause, "Keep the rows on one side of it.")
        notes.append(f"'{heading}' is taken as a meter's running count, so its last row gives no power.")
        return np.asarray(np.append(np.diff(kwh[first]) * 3600 / np.diff(times), np.nan)[row_time])
    return np.asarray(kwh * 3600 / (steps.step_s if steps.slots is not None else _lengths_s(times)[row_time]))


def on_steps(table: Table, heading: str, steps: Steps, values: Floats) -> Floats:
    """NaN where the file has nothing."""
    times, row_time = np.unique(steps.seconds if steps.slots is None else steps.slots, return_inverse=True)
    each, given = np.full(len(times), np.nan), ~np.isnan(values)
    each[row_time[given]] = values[given]
    if (clash := np.flatnonzero(given & (each[row_time] != values))).size:
        cause = "another row gives a different value for the same time"
        raise InputError(table.place(clash[0], heading), cause, "Keep one of the two.")
    if steps.slots is None:
        return _averaged(steps, times.astype(float), each)
    placed = np.full(int(times[-1]) + 1, np.nan)
    placed[times.astype(int)] = each
    return placed


def _lengths_s(times: Floats) -> Floats:
    """A row holds until the next, unless that is so far off that rows are missing."""
    apart_s = np.diff(times)
    usual_s = np.median(apart_s)
    return np.append(np.where(apart_s > _HELD_FOR_GAPS * usual_s, usual_s, apart_s), usual_s)


def _averaged(steps: Steps, times: Floats, values: Floats) -> Floats:
    lengths_s = _lengths_s(times)
    edges = steps.start + steps.step_s * np.arange(
        np.ceil((times[-1] + lengths_s[-1] - steps.start) / steps.step_s) + 1
    )
    corners = np.column_stack([times, times + lengths_s]).ravel()

    def by_step(amounts: Floats) -> Floats:
        totals = np.cumsum(amounts)
        return np.diff(np.interp(edges, corners, np.column_stack([totals - amounts, totals]).ravel()))

    covered_s = by_step(lengths_s * ~np.isnan(values))
    means = by_step(np.nan_to_num(values) * lengths_s) / np.maximum(covered_s, 1e-9)
    return np.where(covered_s > 1e-3, np.maximum(means, np.nanmin(values, initial=np.inf)), np.nan)


def fill(table: Table, name: str, values: Floats, step_s: float, notes: list[str]) -> None:
    """From the past where there is one, so that no step borrows from its future."""
    missing, per_day = np.flatnonzero(np.isnan(values)), round(DAY_S / step_s)
    if len(missing) == len(values):
        raise InputError(table.path, f"the column {name} is empty", "Fill it in or remove it.")
    first = values[~np.isnan(values)][0]
    for index in missing:
        values[index] = values[index - per_day] if index >= per_day else values[index - 1] if index else first
    if len(missing):
        notes.append(f"{len(missing)} missing steps of {name} repeat the day before, or else the step before.")
