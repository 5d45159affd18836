"""TMY3 and EPW, the formats of typical years at weather stations."""

import io
from typing import Any

import numpy as np

from controller.extra import needs
from controller.series.weather.header import stated
from controller.series.weather.model import Weather
from controller.units import HOUR_S

_PVLIB_COLUMNS = ("ghi", "dni", "dhi", "poa_global", "temp_air", "wind_speed")


def read_tmy3(text: str) -> Weather:
    data, about = needs("pvlib.iotools").read_tmy3(io.StringIO(text))
    return from_frame("TMY3", data, about, shift_s=-HOUR_S)  # Its times are the ends of its hours.


def read_epw(text: str, head: str) -> Weather:
    data, about = needs("pvlib.iotools").read_epw(io.StringIO(text))
    if (offset_hours := stated(r"Irradiance Time Offset \(h\): *", head)) is not None:
        # PVGIS states the local zone, but leaves the rows in UTC.
        return from_frame("PVGIS EPW", data, about, about["TZ"] * HOUR_S, (1 + offset_hours) * HOUR_S)
    return from_frame("EPW", data, about)


def from_frame(kind: str, data: Any, about: Any, shift_s: float = 0.0, sun_offset_s: float = HOUR_S / 2) -> Weather:
    """From the table and the metadata that pvlib's readers return."""
    values = {name: np.array(data[name], dtype=float) for name in _PVLIB_COLUMNS if name in data}
    hours = np.array([moment.timestamp() for moment in data.index]) + shift_s
    return Weather(kind, hours, values, (float(about["latitude"]), float(about["longitude"])), 10.0, sun_offset_s)
