"""Tells the kind of a weather file that a designer has downloaded, and reads it.

pvlib reads TMY3, EPW and PVGIS's files, which are handled here. The other services' formats are in `tables.py`.
"""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.extra import needs
from controller.files.rows import check_size
from controller.files.table import MOST_WHOLE_BYTES
from controller.files.text import read_text, table_encodings
from controller.files.times import DateOrder
from controller.series.weather.fields import stated, usual_step_s
from controller.series.weather.model import KNOWN, Plane, Weather
from controller.series.weather.tables import is_pvwatts, read_nasa, read_ninja, read_nsrdb, read_pvwatts, sam_header
from controller.units import HOUR_S

__all__ = ["Weather", "read_weather"]

_POSSIBLE = {"temp_air": (-90, 70), "wind_speed": (0, 100), "pv_share": (0, 1.5), "wind_share": (0, 1.5)}
_IRRADIANCE = (-50, 1600)
_HEAD_CHARACTERS = 4000
_MOST_COLUMNS = 1000
"""TMY3, the widest format, has 71."""
_MOST_JSON_VALUES = 3_000_000
"""PVGIS's 19 years of hours have 1.7 million."""
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, StopIteration, RecursionError)

_PVLIB_COLUMNS = ("ghi", "dni", "dhi", "poa_global", "temp_air", "wind_speed")

_TRACKING = {"vertical_axis": "on a vertical axis", "inclined_axis": "on an inclined axis", "two_axis": "on two axes"}


def read_weather(path: Path, order: DateOrder | None = None, encoding: str | None = None) -> Weather:
    text = read_text(path, MOST_WHOLE_BYTES, among=table_encodings(encoding))
    _check_size(path, text.lstrip())
    try:
        weather = _read(path, text, order)
    except (*_MALFORMED, csv.Error) as error:
        raise InputError(path, f"cannot be read as weather ({str(error)[:80]})", KNOWN) from None
    latitude, longitude = weather.position or (0.0, 0.0)
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        cause = f"its latitude and longitude, {latitude:g} and {longitude:g}, are not those of a place"
        raise InputError(path, cause, "Download it again.")
    divides_an_hour = weather.step_s % 60 == 0 and HOUR_S % weather.step_s == 0
    if usual_step_s(weather.hours) != weather.step_s or not divides_an_hour:
        raise InputError(path, "does not have a row for each hour", "Download it with hourly values.")
    for name, values in weather.values.items():
        # Each format has its own mark for a missing value, and none is possible weather.
        low, high = _POSSIBLE.get(name, _IRRADIANCE)
        values[(values < low) | (values > high)] = np.nan
    return weather


def _check_size(path: Path, text: str) -> None:
    if not text.startswith("{"):
        check_size(path, text, _MOST_COLUMNS)
    elif sum(map(text.count, ",{[")) > _MOST_JSON_VALUES:
        raise InputError(path, f"has more than {_MOST_JSON_VALUES:,} values", "Download fewer years.")


def _read(path: Path, text: str, order: DateOrder | None) -> Weather:
    # Our own readers get the empty lines at the top too, so that their messages name the right line.
    trimmed = text.lstrip()
    head = trimmed[:_HEAD_CHARACTERS]
    if head.startswith("{") and '"inputs"' in text and '"outputs"' in text:
        return _read_pvgis_json(path, text)
    # It comes before the services, since a SAM file names the one that it was made from.
    if about := sam_header(head):
        return read_nsrdb(path, text, about)
    if "NASA/POWER" in head:
        return read_nasa(path, text, head)
    if "Renewables.ninja" in head:
        return read_ninja(path, text, head, order)
    if head.startswith("Latitude (decimal degrees)"):
        return _read_pvgis_csv(trimmed, head)
    if head.startswith("LOCATION"):
        return _read_epw(trimmed, head)
    if "Date (MM/DD/YYYY)" in head:
        return _read_tmy3(trimmed)
    if is_pvwatts(head):
        return read_pvwatts(path, text, head)
    raise InputError(path, "is not a weather file of a known kind", KNOWN)


def _read_tmy3(text: str) -> Weather:
    data, about = needs("pvlib.iotools").read_tmy3(io.StringIO(text))
    return _from_frame("TMY3", data, about, shift_s=-HOUR_S)  # Its times are the ends of its hours.


def _read_epw(text: str, head: str) -> Weather:
    data, about = needs("pvlib.iotools").read_epw(io.StringIO(text))
    if (offset_hours := stated(r"Irradiance Time Offset \(h\): *", head)) is not None:
        # PVGIS states the local zone, but leaves the rows in UTC.
        return _from_frame("PVGIS EPW", data, about, about["TZ"] * HOUR_S, (1 + offset_hours) * HOUR_S)
    return _from_frame("EPW", data, about)


def _from_frame(kind: str, data: Any, about: Any, shift_s: float = 0.0, sun_offset_s: float = HOUR_S / 2) -> Weather:
    """From the table and the metadata that pvlib's readers return."""
    values = {name: np.array(data[name], dtype=float) for name in _PVLIB_COLUMNS if name in data}
    hours = np.array([moment.timestamp() for moment in data.index]) + shift_s
    return Weather(kind, hours, values, (float(about["latitude"]), float(about["longitude"])), 10.0, sun_offset_s)


def _read_pvgis_csv(text: str, head: str) -> Weather:
    tools = needs("pvlib.iotools")
    if "time(UTC)" in head:
        data, about = tools.read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format="csv")
        return _typical_year(data, about["inputs"], about["inputs"].get("irradiance time offset"))
    data, about = tools.read_pvgis_hourly(io.StringIO(text), pvgis_format="csv")
    return _hourly(data, about["inputs"], _plane(stated(r"Slope: *", head), stated(r"Azimuth: *", head)))


def _read_pvgis_json(path: Path, text: str) -> Weather:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"the JSON is broken or cut short ({error.msg})"
        raise InputError(f"{path}:{error.lineno}", cause, "Download it again.") from None
    inputs, outputs = document["inputs"], document["outputs"]
    if not (outputs.get("tmy_hourly") or outputs.get("hourly")) or "location" not in inputs:
        raise InputError(path, "has no hourly rows of PVGIS", "Download PVGIS's hourly data or its typical year.")
    # pvlib insists on the descriptions, which people trim away and we have no use for.
    whole = {"inputs": inputs, "outputs": {"months_selected": []} | outputs, "meta": {"inputs": {}}}
    tools, stream, location = needs("pvlib.iotools"), io.StringIO(json.dumps(whole)), inputs["location"]
    if "tmy_hourly" in outputs:
        data, _ = tools.read_pvgis_tmy(stream, pvgis_format="json")
        return _typical_year(data, location, location.get("irradiance_time_offset"))
    data, _ = tools.read_pvgis_hourly(stream, pvgis_format="json")
    return _hourly(data, location, _mounting(inputs.get("mounting_system") or {}))


def _typical_year(data: Any, location: Any, offset_hours: float | None) -> Weather:
    return _from_frame("PVGIS typical year", data, location, sun_offset_s=HOUR_S * float(offset_hours or 0.0))


def _hourly(data: Any, location: Any, plane: Plane) -> Weather:
    """Its own PV output is not used, since the sunlight that it was made from serves for the site's own losses."""
    if "poa_global" not in data:
        data["poa_global"] = data["poa_direct"] + data["poa_sky_diffuse"] + data["poa_ground_diffuse"]
    # A row's minute is that of the satellite's picture, which stands for the whole hour.
    return replace(_from_frame("PVGIS hourly", data, location, shift_s=-60.0 * data.index[0].minute), plane=plane)


def _mounting(systems: dict[str, Any]) -> Plane:
    kind = next(iter(systems), "")
    angles = systems.get(kind, {})
    # An angle that follows the sun is given as "-".
    slope, azimuth = (stated("^", str(angles.get(name, {}).get("value"))) for name in ("slope", "azimuth"))
    return replace(_plane(slope, azimuth), tracking=_TRACKING.get(kind))


def _plane(slope: float | None, from_south: float | None) -> Plane:
    return Plane(slope, None if from_south is None else (from_south + 180) % 360, from_south)
