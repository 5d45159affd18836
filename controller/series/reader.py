"""Reads a site's series: `time` and `load_kw`, and whichever other columns the site can use."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.table import Table, key, read_table
from controller.files.times import DateOrder, read_moments, to_seconds
from controller.series.columns import TIME_HEADINGS, Column, find_column, headings_for, time_heading
from controller.series.model import Series
from controller.series.steps import Steps, as_power, fill, find_steps, on_steps
from controller.series.weather.power import with_weather
from controller.site.model import Site

_TRUTH = {"1": 1.0, "true": 1.0, "yes": 1.0, "0": 0.0, "false": 0.0, "no": 0.0}
_MOST_KW = 1e7
_MOST_NAMED = 8


def read_series(site: Site) -> Series:
    run, notes = site.simulation, list[str]()
    if run is None:
        remedy = "Add `simulation:` with `series:`, a CSV file of `time` and `load_kw`."
        raise InputError(site.name, "the site file names no series", remedy)
    table = _table(run.series, ("load_kw",), run.columns)
    columns = {
        name: column
        for name in site.series_columns
        if (column := find_column(table, name, run.columns.get(name), run.unit, notes))
    }
    times = key(run.columns.get("time", "")) or time_heading(table.headings)
    taken = {"", times, *TIME_HEADINGS, *(column.heading for column in columns.values())}
    ignored = [heading for heading in table.headings if heading not in taken]
    zone = ZoneInfo(run.timezone or site.timezone)
    series = with_weather(site, _series(table, times or "", zone, run.date_order, columns, notes))
    notes = [*series.notes, *_lacking(site, series, ignored)]
    if ignored:
        more = f" and {len(ignored) - _MOST_NAMED} more" if len(ignored) > _MOST_NAMED else ""
        notes.append(f"Not used by this site: {', '.join(ignored[:_MOST_NAMED])}{more}.")
    return replace(series, notes=tuple(notes))


def read_any(path: Path, zone: ZoneInfo, order: DateOrder | None, names: tuple[str, ...]) -> Series:
    """Whichever of `names` a file has."""
    table, notes = _table(path, names, {}), list[str]()
    columns = {name: column for name in names if (column := find_column(table, name, None, None, notes))}
    return _series(table, time_heading(table.headings) or "", zone, order, columns, notes)


def _table(path: Path, one_of: tuple[str, ...], named: Mapping[str, str]) -> Table:
    def is_header(headings: list[str]) -> bool:
        timed = key(named["time"]) in headings if "time" in named else time_heading(headings) is not None
        return timed and any(key(named[n]) in headings if n in named else headings_for(n, headings) for n in one_of)

    wanted = f"the columns `{named.get('time', 'time')}` and " + " or ".join(f"`{named.get(n, n)}`" for n in one_of)
    remedy = "Name them above the data, or in simulation.columns. Weather belongs in simulation.weather_files."
    return read_table(path, is_header, wanted, remedy)


def _lacking(site: Site, series: Series, ignored: list[str]) -> list[str]:
    assert site.simulation is not None
    kinds = [kind for kind in ("pv", "wind") if getattr(site, kind) and f"{kind}_kw" not in series.columns]
    for kind in kinds:
        if others := [heading for heading in ignored if heading.startswith(kind)]:
            remedy = f"If it holds power, say so with simulation.columns: {{{kind}_kw: {others[0]}}}."
            raise InputError(site.simulation.series, f"'{others[0]}' is not a known column", remedy)
    return [f"There is no {kind}_kw column, so the site's {kind} gives nothing." for kind in kinds]


def _series(
    table: Table, times: str, zone: ZoneInfo, order: DateOrder | None, found: Mapping[str, Column], notes: list[str]
) -> Series:
    if len(table.rows) < 2:
        raise InputError(table.path, "has fewer than two rows", "Two rows at least are needed to show the step.")

    def place(row: int) -> str:
        return table.place(row, "time")

    moments = read_moments(_time_texts(table, times), order, place)
    if times.endswith(("_utc", "_gmt")) or key(table.units.get(times, "")) in ("utc", "gmt"):
        zone = ZoneInfo("UTC")
    steps = find_steps(table, np.array(to_seconds(moments, zone, place)), notes)
    columns = {name: _column(table, name, column, steps, notes) for name, column in found.items()}
    measured = np.logical_and.reduce([~np.isnan(values) for values in columns.values()])
    for name, values in columns.items():
        fill(table, name, values, steps.step_s, notes)
    return Series(steps.start, steps.step_s, columns, measured, bool(moments[0].tzinfo), (*table.notes, *notes))


def _time_texts(table: Table, heading: str) -> list[str]:
    if heading == "time" and "date" in table.headings:
        # A workbook gives a date with its midnight.
        days = (day.removesuffix(" 00:00:00") for day in table.texts("date"))
        return [f"{day} {clock}" for day, clock in zip(days, table.texts("time"), strict=True)]
    return table.texts(heading) if heading else [row[0] for row in table.rows]


def _column(table: Table, name: str, column: Column, steps: Steps, notes: list[str]) -> Floats:
    heading = column.heading
    values = _flags(table, heading) if name == "grid_available" else np.array(table.numbers(heading)) * column.scale
    if name in ("pv_kw", "wind_kw", "hydro_kw") and (values < 0).any():
        # An idle inverter draws a little.
        idle = (values < 0) & (values > -0.02 * np.nanmax(values))
        values[idle] = 0
        notes.append(f"{idle.sum()} slightly negative values of {name} count as 0.")
    values = as_power(table, heading, steps, values, notes) if column.is_energy else values
    if (wrong := np.flatnonzero((values < (-_MOST_KW if name.endswith("price") else 0)) | (values > _MOST_KW))).size:
        remedy = "Give power as a positive number of kW, and leave a missing value empty."
        raise InputError(table.place(wrong[0], heading), f"{values[wrong[0]]:g} is out of range", remedy)
    placed = on_steps(table, heading, steps, values)
    return np.round(placed) if name == "grid_available" else placed


def _flags(table: Table, heading: str) -> Floats:
    texts = [text.lower().removesuffix(".0").removesuffix(",0") for text in table.texts(heading)]
    for row, text in enumerate(texts):
        if text and text not in _TRUTH:
            raise InputError(table.place(row, heading), f"{text[:40]!r} is neither 1 nor 0", "Use 1 or 0.")
    return np.array([_TRUTH.get(text, np.nan) for text in texts])
