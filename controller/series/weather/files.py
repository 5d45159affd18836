"""Tells the kind of a weather file that a designer has downloaded, and reads it."""

import csv
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.rows import check_size
from controller.files.table import MOST_WHOLE_BYTES
from controller.files.text import read_text, table_encodings
from controller.files.times import DateOrder
from controller.series.weather.model import KNOWN, Weather
from controller.series.weather.nasa import read_nasa
from controller.series.weather.ninja import read_ninja
from controller.series.weather.nsrdb import read_nsrdb, sam_header
from controller.series.weather.pvgis import read_pvgis_csv, read_pvgis_json
from controller.series.weather.pvwatts import is_pvwatts, read_pvwatts
from controller.series.weather.rows import usual_step_s
from controller.series.weather.stations import read_epw, read_tmy3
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
        return read_pvgis_json(path, text)
    # It comes before the services, since a SAM file names the one that it was made from.
    if about := sam_header(head):
        return read_nsrdb(path, text, about)
    if "NASA/POWER" in head:
        return read_nasa(path, text, head)
    if "Renewables.ninja" in head:
        return read_ninja(path, text, head, order)
    if head.startswith("Latitude (decimal degrees)"):
        return read_pvgis_csv(trimmed, head)
    if head.startswith("LOCATION"):
        return read_epw(trimmed, head)
    if "Date (MM/DD/YYYY)" in head:
        return read_tmy3(trimmed)
    if is_pvwatts(head):
        return read_pvwatts(path, text, head)
    raise InputError(path, "is not a weather file of a known kind", KNOWN)
