"""The weather services whose files are plain tables: NASA POWER, Renewables.ninja, the NSRDB or SAM, and PVWatts.

Each is read as downloaded, or as a spreadsheet has saved it again.
"""

import io
import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.extra import needs
from controller.files.table import Table, key, table_in
from controller.files.times import DateOrder, read_moments, to_seconds
from controller.series.weather.fields import (
    TIME_PARTS,
    Place,
    clock_seconds,
    found,
    header_rows,
    number,
    stated,
    usual_step_s,
)
from controller.series.weather.model import KNOWN, Plane, Weather, on_plane
from controller.units import DAY_S, HOUR_S

_NINJA_TRACKING = {1.0: "on one axis", 2.0: "on two axes"}

_NSRDB_WIND_HEIGHT_M = 2.0
"""Of the NSRDB's wind since its version 3. Before that it was at 10 m, as at weather stations."""
_SAM_LABELS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    # `Time Zone` is that of the rows, and is 0 in a download in UTC. `Local Time Zone` is only the place's.
    "zone": ("time_zone", "timezone", "tz", "local_time_zone"),
    "source": ("source", "src", "data_source"),
    "version": ("version",),
}
_SAM_HEADINGS = {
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

_PVWATTS_HEADINGS = {
    "month": "month",
    "day": "day",
    "hour": "hour",
    "dni": "beam_irradiance",
    "dhi": "diffuse_irradiance",
    "temp_air": "ambient_temperature",
    "wind_speed": "wind_speed",
    # Some downloads head it kW/m2, and still give W/m2.
    "own_plane": "plane_of_array_irradiance",
}
_PVWATTS_REMEDY = "Download the hourly results, and keep the lines above the headings."
_NEPAL_HOURS = 5.75
"""The only zone with weather stations that is not a whole number of half hours from UTC."""
_MOST_DAYS_FITTED = 60
"""Spread over the year. More take longer, and give the same zone."""


def _columns(table: Table, named: dict[str, str]) -> dict[str, Floats]:
    """The columns that the table has, by our names. `named` gives the file's heading for each."""
    if not table.rows:
        raise InputError(table.path, "has no rows under its headings", "Download it again, with hourly rows.")
    return {ours: np.array(table.numbers(theirs)) for ours, theirs in named.items() if theirs in table.headings}


def read_nasa(path: Path, text: str, head: str) -> Weather:
    table = table_in(path, text, lambda names: {"year", "mo", "dy", "hr"} <= set(names), "YEAR, MO, DY and HR", KNOWN)
    latitude, longitude = (float(found(rf"(?i){word}\s+(-?[\d.]+)", head)) for word in ("latitude", "longitude"))
    parts = {"year": "year", "month": "mo", "day": "dy", "hour": "hr"}
    hours = clock_seconds(_columns(table, parts), table.place)
    height_m = next((metres for metres in (50, 10, 2) if f"ws{metres}m" in table.headings), 10)
    values = _columns(table, {"ghi": "allsky_sfc_sw_dwn", "temp_air": "t2m", "wind_speed": f"ws{height_m}m"})
    if "ghi" in values and "Wh/m^2" not in found(r"(ALLSKY_SFC_SW_DWN.*)", head):
        values["ghi"] = values["ghi"] * {"MJ": 1e6 / HOUR_S, "kW": 1e3}[found(r"ALLSKY_SFC_SW_DWN.*\((MJ|kW)", head)]
    # Its default is local solar time, in whole hours from Greenwich.
    shift_s = 0 if "in UTC" in head else HOUR_S * round(longitude / 15)
    return Weather("NASA POWER", hours - shift_s, values, (latitude, longitude), height_m)


def read_ninja(path: Path, text: str, head: str, order: DateOrder | None) -> Weather:
    table = table_in(path, text, lambda names: {"time", "electricity"} <= set(names), "time and electricity", KNOWN)

    def place(row: int) -> str:
        return table.place(row, "time")

    hours = np.array(to_seconds(read_moments(table.texts("time"), order, place), ZoneInfo("UTC"), place))
    share = np.array(table.numbers("electricity")) / float(found(r'capacity"*: *"*([\d.]+)', head))
    latitude, longitude = _ninja_parameter("lat", head), _ninja_parameter("lon", head)
    position = None if latitude is None or longitude is None else (latitude, longitude)
    if "Solar PV" in head:
        return Weather(
            "Renewables.ninja", hours, {"pv_share": share}, position, plane=_ninja_plane(head, latitude or 0.0)
        )
    return Weather("Renewables.ninja", hours, {"wind_share": share}, position)


def _ninja_parameter(name: str, head: str) -> float | None:
    """From the line of JSON, whose quotes a spreadsheet doubles."""
    return stated(rf'"{name}"+: *"*', head)


def _ninja_plane(head: str, latitude: float) -> Plane:
    azimuth = stated_azimuth = _ninja_parameter("azim", head)
    if stated_azimuth is not None and latitude < 0:
        azimuth = (stated_azimuth + 180) % 360  # Its 180 faces the equator, from either side.
    tracking = _NINJA_TRACKING.get(_ninja_parameter("tracking", head) or 0.0)
    return Plane(
        _ninja_parameter("tilt", head), azimuth, stated_azimuth, tracking, _ninja_parameter("system_loss", head)
    )


def sam_header(head: str) -> dict[str, str] | None:
    """The values of `_SAM_LABELS`, or None if the file is not in the SAM CSV format, which the NSRDB writes too.

    A line of labels and a line of their values give the place and the clock. The table's headings come third.
    """
    for labels, values in pairwise(header_rows(head)):
        given = dict(zip(map(key, labels), values, strict=False))
        about = {ours: given[theirs] for ours, theirs in _sam_named(_SAM_LABELS, given).items()}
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
    kind, wind_height_m = "NSRDB" if is_nsrdb else "SAM CSV", _NSRDB_WIND_HEIGHT_M if has_low_wind else 10.0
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
    columns = {
        ours: np.array(data[theirs], dtype=float) for ours, theirs in _sam_named(_SAM_HEADINGS, data.columns).items()
    }
    return columns, lambda row, heading: f"{path}:{row + 4}: {heading}"


def _as_saved_again(path: Path, text: str) -> tuple[dict[str, Floats], Place]:
    def is_header(headings: list[str]) -> bool:
        return _sam_named(_SAM_HEADINGS, headings).keys() >= {"month", "day", "hour"}

    table = table_in(path, text, is_header, "Month, Day and Hour", KNOWN)
    return _columns(table, _sam_named(_SAM_HEADINGS, table.headings)), table.place


def _sam_named(spellings: dict[str, tuple[str, ...]], headings: Iterable[str]) -> dict[str, str]:
    """The file's heading for each of our names that it has."""
    present, named = set(headings), {}
    for ours, theirs in spellings.items():
        choices = (name + unit for name in theirs for unit in ("", *_UNIT_ENDINGS))
        if heading := next((choice for choice in choices if choice in present), None):
            named[ours] = heading
    return named


def is_pvwatts(head: str) -> bool:
    words = key(head)
    return "pvwatts" in words or ("beam_irradiance" in words and "diffuse_irradiance" in words)


def read_pvwatts(path: Path, text: str, head: str) -> Weather:
    """From the calculator's hourly results, of which the weather is used and not the output.

    Rows are the hours of a typical year, by their start, in the standard time of the weather's source. The file does
    not say which zone that is, and the nearest station may be in another country, so the sunlight has to show it.
    """

    def is_header(headings: list[str]) -> bool:
        return _pvwatts_named(headings).keys() >= {"month", "day", "hour", "dni", "dhi"}

    table = table_in(path, text, is_header, "Month, Day, Hour, Beam Irradiance and Diffuse Irradiance", _PVWATTS_REMEDY)
    if table.rows and table.texts("month")[-1] == "Totals":
        del table.rows[-1], table.lines[-1]  # The old layout's last row, if a spreadsheet has moved its columns.
    about = {key(row[0]): row[1] for row in header_rows(head) if len(row) > 1}
    position = _angle(path, about, "latitude", "s", 90), _angle(path, about, "longitude", "w", 180)
    columns = _columns(table, _pvwatts_named(table.headings))
    clock_s = clock_seconds(columns, table.place)
    zone_hours = _zone_hours(clock_s, columns, position, _fixed_plane(about))
    values = {name: column for name, column in columns.items() if name not in (*TIME_PARTS, "own_plane")}
    # A cell of the NSRDB is named by its position, and a station by its town.
    wind_height_m = _NSRDB_WIND_HEIGHT_M if key(about.get("location", "")).startswith("lat_") else 10.0
    note = f"It states no time zone, and its sunlight fits UTC{zone_hours:+g}. The site's own arrays are modelled."
    starts = clock_s - zone_hours * HOUR_S
    return Weather("PVWatts", starts, values, position, wind_height_m, notes=[note], has_year=False)


def _pvwatts_named(headings: list[str]) -> dict[str, str]:
    """The file's heading for each of our names that it has. Each layout spells the units in its own way."""
    return {
        ours: heading
        for ours, start in _PVWATTS_HEADINGS.items()
        for heading in reversed(headings)
        if heading == start or (ours not in TIME_PARTS and heading.startswith(f"{start}_"))
    }


def _angle(path: Path, about: dict[str, str], name: str, negative_side: str, most: float) -> float:
    """The new layout has `Longitude (DD)` with a sign, and the old one `Long (deg W):` with a side."""
    for label, value in about.items():
        if match := re.fullmatch(rf"{name[:3]}[a-z]*(?:_dd|_deg_([nsew]))?", label):
            return number(value, name, most) * (-1 if match[1] == negative_side else 1)
    raise InputError(path, f"no line above the headings gives its {name}", _PVWATTS_REMEDY)


def _fixed_plane(about: dict[str, str]) -> tuple[float, float] | None:
    """The tilt and azimuth of the file's own array, unless it follows the sun."""
    tilt, azimuth = about.get("array_tilt_deg"), about.get("array_azimuth_deg")
    if tilt and azimuth and key(about.get("array_type", "")).startswith("fixed"):
        return number(tilt, "tilt", 90), number(azimuth, "azimuth", 360)
    return None


def _zone_hours(
    clock_s: Floats, columns: dict[str, Floats], position: tuple[float, float], plane: tuple[float, float] | None
) -> float:
    """The zone in which the beam and diffuse light give the file's own sunlight on its plane."""
    rough_hours = position[1] / 15 + _noon_hours(clock_s, columns) - 12
    nearest = round(2 * rough_hours) / 2
    if plane is None or "own_plane" not in columns:
        # Daylight alone is good to about a quarter of an hour, and whole hours are far commoner than halves.
        return round(rough_hours) if abs(rough_hours - round(rough_hours)) < 1 / 3 else nearest
    days = np.unique(clock_s // DAY_S)
    fitted = np.isin(clock_s // DAY_S, days[:: len(days) // _MOST_DAYS_FITTED + 1])
    light = {name: columns[name][fitted] for name in ("dni", "dhi")}

    def misfit(zone_hours: float) -> float:
        modelled = on_plane(*plane, clock_s[fitted] + (0.5 - zone_hours) * HOUR_S, position, light)
        return float(np.nansum((modelled - columns["own_plane"][fitted]) ** 2))

    zones = [nearest + shift for shift in (0.0, -0.5, 0.5, -1.0, 1.0)]
    return min([*zones, _NEPAL_HOURS] if abs(nearest - _NEPAL_HOURS) < 1 else zones, key=misfit)


def _noon_hours(clock_s: Floats, columns: dict[str, Floats]) -> float:
    """Mean noon on the file's clock, from the middle of its daylight, or 12 if it has none."""
    # Clouds favour mornings or afternoons. A root of the diffuse light gives dawn and dusk their say.
    weights = np.maximum(np.nan_to_num(columns["dhi"]), 0.0) ** 0.25
    day_of_year = clock_s / DAY_S % 365.25 + 1
    sun_ahead_s = 60 * needs("pvlib").solarposition.equation_of_time_spencer71(day_of_year)
    from_noon = 2 * np.pi * ((clock_s + HOUR_S / 2 + sun_ahead_s) / DAY_S - 0.5)
    return 12 + float(np.angle(np.sum(weights * np.exp(1j * from_noon)))) * 12 / np.pi if weights.any() else 12.0
