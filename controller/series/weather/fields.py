"""What the formats have in common: values in the lines above the table, and times with a column for each part."""

import csv
import re
from collections.abc import Callable, Mapping
from math import isnan

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.numbers import read_number
from controller.files.rows import SEPARATORS
from controller.units import DAY_S, HOUR_S

_ANY_YEAR = 2001
"""For a typical year that names none. Like those, it has no 29 February."""
_RANGES = {"year": (1900, 2199), "month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59)}
TIME_PARTS = tuple(_RANGES)

Place = Callable[[int, str], str]


def found(pattern: str, head: str) -> str:
    if match := re.search(pattern, head):
        return match[1]
    raise ValueError("its header is not whole")


def stated(pattern: str, head: str) -> float | None:
    """The number that follows `pattern`, if there is one."""
    match = re.search(pattern + r"(-?\d+(?:\.\d+)?)", head)
    return float(match[1]) if match else None


def header_rows(head: str) -> list[list[str]]:
    """The cells of each line that has any."""
    # Decimal commas can outnumber the separators, so any other separator that most lines have comes first.
    lines = [line for line in head.split("\n") if line.strip()]
    separator = next((mark for mark in SEPARATORS[:-1] if 2 * sum(mark in line for line in lines) > len(lines)), ",")
    rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t")) for line in lines)
    return [[cell.strip() for cell in row] for row in rows if any(cell.strip() for cell in row)]


def number(cell: str, name: str, most: float) -> float:
    """A header's value, which lies within `most` of zero."""
    if isnan(value := read_number(cell)):
        raise ValueError(f"its {name} is {cell[:20]!r}, and not a number")
    if not abs(value) <= most:
        raise ValueError(f"its {name} of {value:g} is out of range")
    return value


def clock_seconds(columns: Mapping[str, Floats], place: Place) -> Floats:
    """Seconds since 1970 on the file's own clock. Two rows for one time must agree in all of `columns`."""
    count = len(columns["hour"])
    parts = {"year": np.full(count, _ANY_YEAR), "minute": np.zeros(count), **columns}
    for name, (least, most) in _RANGES.items():
        is_possible = (least <= parts[name]) & (parts[name] <= most)
        if not is_possible.all():
            cause = f"the {name} is empty, or is not from {least} to {most}"
            raise InputError(place(int(is_possible.argmin()), name), cause, "Correct the row, or remove it.")
    months = ((parts["year"] - 1970) * 12 + parts["month"] - 1).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (parts["day"] - 1).astype(int)
    if (overruns := days.astype("datetime64[M]") != months).any():
        raise InputError(place(int(overruns.argmax()), "day"), "the month has no such day", "Remove the row.")
    seconds = days.astype(int) * DAY_S + parts["hour"] * HOUR_S + parts["minute"] * 60
    _check_doubled(seconds, columns, place)
    counts_hours_from_one = parts["hour"].max() == 24 and parts["hour"].min() == 1
    return np.asarray(seconds - HOUR_S if counts_hours_from_one else seconds, dtype=float)


def _check_doubled(seconds: Floats, columns: Mapping[str, Floats], place: Place) -> None:
    _, first, same_time = np.unique(seconds, return_index=True, return_inverse=True)
    for values in columns.values():
        if (differs := ~np.isclose(values, values[first][same_time], equal_nan=True)).any():
            remedy = "Keep one row for each time. Rows under an hour apart need a Minute column."
            raise InputError(place(int(differs.argmax()), "hour"), "an earlier row has the same time", remedy)


def usual_step_s(seconds: Floats) -> float:
    """0 for fewer than two times. A typical year's months are of different years, so only most rows keep it."""
    steps_s = np.diff(np.unique(seconds))
    return float(np.median(steps_s)) if steps_s.size else 0.0
