"""The hourly results of the PVWatts calculator, of which the weather is used and not the output.

Rows are the hours of a typical year, by their start, in the standard time of the weather's source. The file does not
say which zone that is, and it need not be the site's: the nearest station may be in another country. So the clock is
found from the sunlight.
"""

import re
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.extra import needs
from controller.files.table import key, table_in
from controller.series.weather.header import header_rows, number
from controller.series.weather.model import Weather
from controller.series.weather.nsrdb import WIND_HEIGHT_M
from controller.series.weather.rows import TIME_PARTS, clock_seconds
from controller.series.weather.sunlight import on_plane
from controller.units import DAY_S, HOUR_S

_HEADINGS = {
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
_REMEDY = "Download the hourly results, and keep the lines above the headings."
_NEPAL_HOURS = 5.75
"""The only zone with weather stations that is not a whole number of half hours from UTC."""
_MOST_DAYS_FITTED = 60
"""Spread over the year. More take longer, and give the same zone."""


def is_pvwatts(head: str) -> bool:
    words = key(head)
    return "pvwatts" in words or ("beam_irradiance" in words and "diffuse_irradiance" in words)


def read_pvwatts(path: Path, text: str, head: str) -> Weather:
    def is_header(headings: list[str]) -> bool:
        return _named(headings).keys() >= {"month", "day", "hour", "dni", "dhi"}

    table = table_in(path, text, is_header, "Month, Day, Hour, Beam Irradiance and Diffuse Irradiance", _REMEDY)
    if table.rows and table.texts("month")[-1] == "Totals":
        del table.rows[-1], table.lines[-1]  # The old layout's last row, if a spreadsheet has moved its columns.
    if not table.rows:
        raise InputError(path, "has no rows under its headings", _REMEDY)
    about = {key(row[0]): row[1] for row in header_rows(head) if len(row) > 1}
    position = _angle(path, about, "latitude", "s", 90), _angle(path, about, "longitude", "w", 180)
    columns = {ours: np.array(table.numbers(theirs)) for ours, theirs in _named(table.headings).items()}
    clock_s = clock_seconds(columns, table.place)
    zone_hours = _zone_hours(clock_s, columns, position, _fixed_plane(about))
    values = {name: column for name, column in columns.items() if name not in (*TIME_PARTS, "own_plane")}
    # A cell of the NSRDB is named by its position, and a station by its town.
    wind_height_m = WIND_HEIGHT_M if key(about.get("location", "")).startswith("lat_") else 10.0
    note = f"It states no time zone, and its sunlight fits UTC{zone_hours:+g}. The site's own arrays are modelled."
    starts = clock_s - zone_hours * HOUR_S
    return Weather("PVWatts", starts, values, position, wind_height_m, notes=[note], has_year=False)


def _named(headings: list[str]) -> dict[str, str]:
    """The file's heading for each of our names that it has. Each layout spells the units in its own way."""
    return {
        ours: heading
        for ours, start in _HEADINGS.items()
        for heading in reversed(headings)
        if heading == start or (ours not in TIME_PARTS and heading.startswith(f"{start}_"))
    }


def _angle(path: Path, about: dict[str, str], name: str, negative_side: str, most: float) -> float:
    """The new layout has `Longitude (DD)` with a sign, and the old one `Long (deg W):` with a side."""
    for label, value in about.items():
        if match := re.fullmatch(rf"{name[:3]}[a-z]*(?:_dd|_deg_([nsew]))?", label):
            return number(value, name, most) * (-1 if match[1] == negative_side else 1)
    raise InputError(path, f"no line above the headings gives its {name}", _REMEDY)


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
