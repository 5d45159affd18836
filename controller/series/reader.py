"""Reads a site's series: `time` and `load_kw`, and whichever other columns the site can use."""

from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats, Ints
from controller.errors import InputError, suggest
from controller.series.model import Series
from controller.series.table import MOST_ROWS, Table, key, read_table
from controller.series.times import read_moments, to_seconds
from controller.site.fields import DAY_S
from controller.site.model import Site
from controller.site.settings import DateOrder

_TIME_HEADINGS = ("time", "timestamp", "datetime", "date_time", "date")
_TRUTH = {"1": 1.0, "true": 1.0, "yes": 1.0, "0": 0.0, "false": 0.0, "no": 0.0}
_MOST_KW = 1e7


def read_series(site: Site) -> Series:
    if site.simulation is None:
        remedy = "Add `simulation:` with `series:`, a CSV file of `time` and `load_kw`."
        raise InputError(site.name, "the site file names no series", remedy)
    table = _table(site.simulation.series, ("load_kw",))
    notes: list[str] = []
    return _series(table, site.zone, site.simulation.date_order, _usable(site, table, notes), notes)


def read_any(path: Path, zone: ZoneInfo, order: DateOrder | None, names: tuple[str, ...]) -> Series:
    """Whichever of `names` a file has."""
    table = _table(path, names)
    return _series(table, zone, order, [name for name in names if name in table.headings], [])


def _table(path: Path, one_of: tuple[str, ...]) -> Table:
    def is_header(headings: list[str]) -> bool:
        return not set(one_of).isdisjoint(headings) and not set(_TIME_HEADINGS).isdisjoint(headings)

    return read_table(path, is_header, "the columns `time` and " + " or ".join(f"`{name}`" for name in one_of))


def _series(table: Table, zone: ZoneInfo, order: DateOrder | None, names: list[str], notes: list[str]) -> Series:
    if len(table.rows) < 2:
        raise InputError(table.path, "has fewer than two rows", "Two rows at least are needed to show the step.")

    def place(row: int) -> str:
        return table.place(row, "time")

    moments = read_moments(_time_texts(table), order, place)
    seconds = np.array(to_seconds(moments, zone, place))
    step_s, slots = _slots(table, seconds)
    columns = {name: _place(table, name, slots, notes) for name in names}
    measured = np.logical_and.reduce([~np.isnan(values) for values in columns.values()])
    for name, values in columns.items():
        _fill(table, name, values, round(DAY_S / step_s), notes)
    return Series(float(seconds.min()), step_s, columns, measured, bool(moments[0].tzinfo), tuple(notes))


def _time_texts(table: Table) -> list[str]:
    if "date" in table.headings and "time" in table.headings:
        return [f"{day} {clock}" for day, clock in zip(table.texts("date"), table.texts("time"), strict=True)]
    return table.texts(next(heading for heading in _TIME_HEADINGS if heading in table.headings))


def _usable(site: Site, table: Table, notes: list[str]) -> list[str]:
    known = ["load_kw", *(f"{source.role}_kw" for source in site.sources)]
    known += ["price", "grid_available"] if site.grid else []
    known += [f"{key(customer.name)}_kw" for customer in site.customers]
    for kind in ("pv", "wind"):
        if getattr(site, kind) and f"{kind}_kw" not in table.headings:
            others = [heading for heading in table.headings if heading.startswith(kind)]
            if others:
                raise InputError(table.path, f"'{others[0]}' is not a known column", suggest(others[0], known))
            notes.append(f"There is no {kind}_kw column, so the site's {kind} gives nothing.")
    if ignored := [h for h in table.headings if h and h not in known and h not in _TIME_HEADINGS]:
        notes.append(f"Not used by this site: {', '.join(ignored)}.")
    return [name for name in dict.fromkeys(known) if name in table.headings]


def _slots(table: Table, seconds: Floats) -> tuple[float, Ints]:
    """The commonest step, and the number of steps from the first row to each."""
    gaps, counts = np.unique(np.diff(np.unique(np.round(seconds))), return_counts=True)
    if not len(gaps):
        raise InputError(table.path, "every row has the same time", "Give each row its own time.")
    step_s = float(gaps[counts.argmax()])
    if DAY_S % step_s:
        raise InputError(table.path, f"a step of {step_s:g} s does not divide a day", "Use one that does.")
    steps = (seconds - seconds.min()) / step_s
    slots = np.round(steps).astype(np.int64)
    if (off := np.flatnonzero(np.abs(steps - slots) > 0.05)).size:
        cause = f"this row is off the step of {step_s:g} s that the others keep"
        raise InputError(table.place(off[0], "time"), cause, "Correct the time, or resample the file.")
    if slots.max() >= min(MOST_ROWS, 2 * len(slots) + 2):
        row = int(np.argsort(slots)[np.diff(np.sort(slots)).argmax() + 1])
        cause = "more than half of the steps are missing, with the longest gap before this row"
        raise InputError(table.place(row, "time"), cause, "Check its date, or keep one unbroken stretch.")
    return step_s, slots


def _place(table: Table, name: str, slots: Ints, notes: list[str]) -> Floats:
    """A column on the regular step, with NaN where the file has nothing."""
    values = _flags(table, name) if name == "grid_available" else np.array(table.numbers(name))
    if name in ("pv_kw", "wind_kw", "hydro_kw") and (values < 0).any():
        # An idle inverter draws a little.
        idle = (values < 0) & (values > -0.02 * np.nanmax(values))
        values[idle] = 0
        notes.append(f"{idle.sum()} slightly negative values of {name} count as 0.")
    if (wrong := np.flatnonzero((values < (-_MOST_KW if name == "price" else 0)) | (values > _MOST_KW))).size:
        remedy = "Give power as a positive number of kW, and leave a missing value empty."
        raise InputError(table.place(wrong[0], name), f"{values[wrong[0]]:g} is out of range", remedy)
    placed = np.full(slots.max() + 1, np.nan)
    given = ~np.isnan(values)
    placed[slots[given]] = values[given]
    if (clash := np.flatnonzero(given & (placed[slots] != values))).size:
        cause = "another row gives a different value for the same time"
        raise InputError(table.place(clash[0], name), cause, "Keep one of the two.")
    return placed


def _flags(table: Table, name: str) -> Floats:
    texts = [text.lower().removesuffix(".0").removesuffix(",0") for text in table.texts(name)]
    for row, text in enumerate(texts):
        if text and text not in _TRUTH:
            raise InputError(table.place(row, name), f"{text[:40]!r} is neither 1 nor 0", "Use 1 or 0.")
    return np.array([_TRUTH.get(text, np.nan) for text in texts])


def _fill(table: Table, name: str, values: Floats, per_day: int, notes: list[str]) -> None:
    """Fill from the past where there is one, so that no step borrows from its future."""
    missing = np.flatnonzero(np.isnan(values))
    if len(missing) == len(values):
        raise InputError(table.path, f"the column {name} is empty", "Fill it in or remove it.")
    first = values[~np.isnan(values)][0]
    for index in missing:
        values[index] = values[index - per_day] if index >= per_day else values[index - 1] if index else first
    if len(missing):
        notes.append(f"{len(missing)} missing steps of {name} repeat the day before, or else the step before.")
