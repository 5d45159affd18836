"""The NSRDB's downloads, and the SAM CSV format that they are written in.

A line of labels and a line of their values give the place and the clock. The table's headings come third.
"""

import io
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.extra import needs
from controller.files.table import key, table_in
from controller.series.weather.header import header_rows, number
from controller.series.weather.model import KNOWN, Weather
from controller.series.weather.rows import TIME_PARTS, Place, clock_seconds, usual_step_s
from controller.units import HOUR_S

WIND_HEIGHT_M = 2.0
"""Of the NSRDB's wind since its version 3. Before that it was at 10 m, as at weather stations."""
_LABELS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    # `Time Zone` is that of the rows, and is 0 in a download in UTC. `Local Time Zone` is only the place's.
    "zone": ("time_zone", "timezone", "tz", "local_time_zone"),
    "source": ("source", "src", "data_source"),
    "version": ("version",),
}
_HEADINGS = {
    "year": ("year", "yr"),
    "month": ("month", "mo"),
    "day": ("day",),
    "hour": ("hour", "hr"),
    "minute": ("minute", "min"),
    "ghi": ("ghi", "gh", "global", "global_horizontal", "global_horizontal_irradiance"),
    "dni": ("dni", "dn", "beam", "direct_normal", "direct_normal_irradiance"),
    "dhi": ("dhi", "df", "diffuse", "diffuse_horizontal", "diffuse_horizontal_irradiance"),
    "temp_air": ("temperature", "tdry", "dry_bulb", "dry_bulb_temp", "dry_bulb_temperature", "ambient", "temp_air"),
    "wind_speed": ("wind_speed", "wspd", "windspeed", "ws"),
}
_UNIT_ENDINGS = ("_w_m2", "_w_m²", "_c", "_m_s")


def sam_header(head: str) -> dict[str, str] | None:
    """The values of `_LABELS`, or None if the file is not in this format."""
    for labels, values in pairwise(header_rows(head)):
        given = dict(zip(map(key, labels), values, strict=False))
        about = {ours: given[theirs] for ours, theirs in _named(_LABELS, given).items()}
        if about.keys() >= {"latitude", "longitude", "zone"}:
            return about
    return None


def read_nsrdb(path: Path, text: str, about: dict[str, str]) -> Weather:
    position = number(about["latitude"], "latitude", 90), number(about["longitude"], "longitude", 180)
    zone_s = number(about["zone"], "time zone", 14) * HOUR_S
    is_nsrdb = about.get("source", "").upper().startswith("NSRDB")
    columns, place = _as_downloaded(path, text.lstrip()) or _as_saved_again(path, text)
    values = {name: column for name, column in columns.items() if name not in TIME_PARTS}
    if "ghi" in values and "dni" in values and not (values["dni"] > 0).any():
        del values["dni"]  # Files made from a pyranometer's log fill the column with zeros.
    has_sunlight = "ghi" in values or values.keys() >= {"dni", "dhi"}
    if not (has_sunlight or "wind_speed" in values):
        raise InputError(path, "has neither GHI, nor DNI with DHI, nor wind speed", "Download it with those fields.")
    clock_s = clock_seconds(columns, place)
    step_s = usual_step_s(clock_s) or HOUR_S
    if "minute" not in columns:
        starts, sun_offset_s = clock_s, step_s / 2
    elif is_nsrdb:
        # Each row is the satellite's picture at that minute, and so stands for as long before it as after.
        starts, sun_offset_s = clock_s - step_s / 2, step_s / 2
    else:
        # SAM counts its steps from midnight, and takes the minute for the sun's position.
        starts, sun_offset_s = clock_s // step_s * step_s, float(clock_s[0] % step_s)
    has_low_wind = is_nsrdb and not about.get("version", "").lstrip("v").startswith(("1.", "2."))
    kind, wind_height_m = "NSRDB" if is_nsrdb else "SAM CSV", WIND_HEIGHT_M if has_low_wind else 10.0
    return Weather(
        kind, starts - zone_s, values, position, wind_height_m, sun_offset_s, step_s=step_s, has_year="year" in columns
    )


def _as_downloaded(path: Path, text: str) -> tuple[dict[str, Floats], Place] | None:
    """By pvlib, whose reader takes only the NSRDB's own layout, in a zone of whole hours."""
    try:
        data, _ = needs("pvlib.iotools").read_nsrdb_psm4(io.StringIO(text), map_variables=False)
    except (ValueError, KeyError, IndexError, StopIteration):
        return None
    # pandas drops a row's spare cells unseen, and skips empty lines. The other reader names the right line.
    rows = text.rstrip().split("\n")[3:]
    if not rows or len(rows) != len(data) or len({row.count(",") for row in rows}) > 1:
        return None
    data = data.rename(columns=key)
    columns = {ours: np.array(data[theirs], dtype=float) for ours, theirs in _named(_HEADINGS, data.columns).items()}
    return columns, lambda row, heading: f"{path}:{row + 4}: {heading}"


def _as_saved_again(path: Path, text: str) -> tuple[dict[str, Floats], Place]:
    def is_header(headings: list[str]) -> bool:
        return _named(_HEADINGS, headings).keys() >= {"month", "day", "hour"}

    table = table_in(path, text, is_header, "Month, Day and Hour", KNOWN)
    if not table.rows:
        raise InputError(path, "has no rows under its headings", "Download it again.")
    named = _named(_HEADINGS, table.headings)
    return {ours: np.array(table.numbers(theirs)) for ours, theirs in named.items()}, table.place


def _named(spellings: dict[str, tuple[str, ...]], headings: Iterable[str]) -> dict[str, str]:
    """The file's heading for each of our names that it has."""
    present, named = set(headings), {}
    for ours, theirs in spellings.items():
        choices = (name + unit for name in theirs for unit in ("", *_UNIT_ENDINGS))
        if heading := next((choice for choice in choices if choice in present), None):
            named[ours] = heading
    return named
