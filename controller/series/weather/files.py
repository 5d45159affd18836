"""Reads the weather files that designers download: PVGIS, NASA POWER, TMY3, EPW and Renewables.ninja."""

import io
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.extra import needs
from controller.files.table import MOST_BYTES, read_table
from controller.files.text import read_text
from controller.files.times import DateOrder, read_moments, to_seconds
from controller.units import HOUR_S

_KNOWN = "PVGIS (CSV or EPW), NASA POWER (hourly), TMY3, EPW and Renewables.ninja files are read as downloaded."
_POSSIBLE = {"temp_air": (-90, 70), "wind_speed": (0, 100), "pv_share": (0, 1.5), "wind_share": (0, 1.5)}
_IRRADIANCE = (-50, 1600)
_PVLIB_COLUMNS = ("ghi", "dni", "dhi", "poa_global", "temp_air", "wind_speed")


@dataclass(frozen=True)
class Weather:
    kind: str
    hours: Floats
    """The start of each row's hour."""
    values: dict[str, Floats]
    """By pvlib's names, with NaN for what is missing. `pv_share` and `wind_share` are output for each rated kW."""
    position: tuple[float, float] | None = None
    wind_height_m: float = 10.0
    sun_offset_s: float = HOUR_S / 2
    """The moment of the hour that its irradiance belongs to."""
    notes: list[str] = field(default_factory=list)


def read_weather(path: Path, order: DateOrder | None = None) -> Weather:
    text = read_text(path, MOST_BYTES, names_matter=False).lstrip()
    try:
        weather = _read(path, text, text[:4000], order)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError, StopIteration) as error:
        raise InputError(path, f"cannot be read as weather ({str(error)[:80]})", _KNOWN) from None
    if len(weather.hours) < 2 or np.median(np.diff(weather.hours)) != HOUR_S:
        raise InputError(path, "does not have a row for each hour", "Download it with hourly values.")
    for name, values in weather.values.items():
        # Each format has its own mark for a missing value, and none is possible weather.
        low, high = _POSSIBLE.get(name, _IRRADIANCE)
        values[(values < low) | (values > high)] = np.nan
    return weather


def _read(path: Path, text: str, head: str, order: DateOrder | None) -> Weather:
    if "NASA/POWER" in head:
        return _nasa(path, head)
    if "Renewables.ninja" in head:
        return _ninja(path, head, order)
    if head.startswith("Latitude (decimal degrees)"):
        return _pvgis(text, head)
    if head.startswith("LOCATION"):
        return _epw(text, head)
    if "Date (MM/DD/YYYY)" in head:
        data, about = needs("pvlib.iotools").read_tmy3(io.StringIO(text))
        return _from_frame("TMY3", data, about, shift_s=-HOUR_S)  # Its times are the ends of its hours.
    raise InputError(path, "is not a weather file of a known kind", _KNOWN)


def _from_frame(kind: str, data: Any, about: Any, shift_s: float = 0.0, sun_offset_s: float = HOUR_S / 2) -> Weather:
    values = {name: np.array(data[name], dtype=float) for name in _PVLIB_COLUMNS if name in data}
    hours = np.array([moment.timestamp() for moment in data.index]) + shift_s
    return Weather(kind, hours, values, (float(about["latitude"]), float(about["longitude"])), 10.0, sun_offset_s)


def _pvgis(text: str, head: str) -> Weather:
    tools = needs("pvlib.iotools")
    if "time(UTC)" in head:
        data, about = tools.read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format="csv")
        offset_s = HOUR_S * float(about["inputs"].get("irradiance time offset", 0.0))
        return _from_frame("PVGIS typical year", data, about["inputs"], sun_offset_s=offset_s)
    data, about = tools.read_pvgis_hourly(io.StringIO(text), pvgis_format="csv")
    if "poa_global" not in data:
        data["poa_global"] = data["poa_direct"] + data["poa_sky_diffuse"] + data["poa_ground_diffuse"]
    weather = _from_frame("PVGIS hourly", data, about["inputs"], shift_s=-60.0 * data.index[0].minute)
    weather.notes.append("Its sunlight is on the plane that was chosen for the download, and not the site file's.")
    return weather


def _epw(text: str, head: str) -> Weather:
    data, about = needs("pvlib.iotools").read_epw(io.StringIO(text))
    if offset := re.search(r"Irradiance Time Offset \(h\): *(-?[\d.]+)", head):
        # PVGIS states the local zone, but leaves the rows in UTC.
        return _from_frame("PVGIS EPW", data, about, about["TZ"] * HOUR_S, (1 + float(offset[1])) * HOUR_S)
    return _from_frame("EPW", data, about)


def _nasa(path: Path, head: str) -> Weather:
    table = read_table(path, lambda names: {"year", "mo", "dy", "hr"} <= set(names), "YEAR, MO, DY and HR", _KNOWN)
    latitude, longitude = (float(_found(rf"(?i){word}\s+(-?[\d.]+)", head)) for word in ("latitude", "longitude"))
    parts = zip(*(map(int, table.numbers(name)) for name in ("year", "mo", "dy", "hr")), strict=True)
    hours = np.array([datetime(year, month, day, hour, tzinfo=UTC).timestamp() for year, month, day, hour in parts])
    height_m = next((metres for metres in (50, 10, 2) if f"ws{metres}m" in table.headings), 10)
    names = {"allsky_sfc_sw_dwn": "ghi", "t2m": "temp_air", f"ws{height_m}m": "wind_speed"}
    values = {ours: np.array(table.numbers(theirs)) for theirs, ours in names.items() if theirs in table.headings}
    if "ghi" in values and "Wh/m^2" not in _found(r"(ALLSKY_SFC_SW_DWN.*)", head):
        values["ghi"] = values["ghi"] * {"MJ": 1e6 / HOUR_S, "kW": 1e3}[_found(r"ALLSKY_SFC_SW_DWN.*\((MJ|kW)", head)]
    # Its default is local solar time, in whole hours from Greenwich.
    shift_s = 0 if "in UTC" in head else HOUR_S * round(longitude / 15)
    return Weather("NASA POWER", hours - shift_s, values, (latitude, longitude), height_m)


def _ninja(path: Path, head: str, order: DateOrder | None) -> Weather:
    table = read_table(path, lambda names: {"time", "electricity"} <= set(names), "time and electricity", _KNOWN)

    def place(row: int) -> str:
        return table.place(row, "time")

    hours = np.array(to_seconds(read_moments(table.texts("time"), order, place), ZoneInfo("UTC"), place))
    kind = "pv" if "Solar PV" in head else "wind"
    share = np.array(table.numbers("electricity")) / float(_found(r'capacity"*: *"*([\d.]+)', head))
    return Weather("Renewables.ninja", hours, {f"{kind}_share": share})


def _found(pattern: str, head: str) -> str:
    if match := re.search(pattern, head):
        return match[1]
    raise ValueError("its header is not whole")
