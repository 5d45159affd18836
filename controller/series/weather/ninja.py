"""Renewables.ninja's output of an array or a turbine."""

from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.files.table import table_in
from controller.files.times import DateOrder, read_moments, to_seconds
from controller.series.weather.header import found, stated
from controller.series.weather.model import KNOWN, Plane, Weather

_TRACKING = {1.0: "on one axis", 2.0: "on two axes"}


def read_ninja(path: Path, text: str, head: str, order: DateOrder | None) -> Weather:
    table = table_in(path, text, lambda names: {"time", "electricity"} <= set(names), "time and electricity", KNOWN)

    def place(row: int) -> str:
        return table.place(row, "time")

    hours = np.array(to_seconds(read_moments(table.texts("time"), order, place), ZoneInfo("UTC"), place))
    share = np.array(table.numbers("electricity")) / float(found(r'capacity"*: *"*([\d.]+)', head))
    latitude, longitude = _parameter("lat", head), _parameter("lon", head)
    position = None if latitude is None or longitude is None else (latitude, longitude)
    if "Solar PV" in head:
        return Weather("Renewables.ninja", hours, {"pv_share": share}, position, plane=_plane(head, latitude or 0.0))
    return Weather("Renewables.ninja", hours, {"wind_share": share}, position)


def _parameter(name: str, head: str) -> float | None:
    """From the line of JSON, whose quotes a spreadsheet doubles."""
    return stated(rf'"{name}"+: *"*', head)


def _plane(head: str, latitude: float) -> Plane:
    azimuth = stated_azimuth = _parameter("azim", head)
    if stated_azimuth is not None and latitude < 0:
        azimuth = (stated_azimuth + 180) % 360  # Its 180 faces the equator, from either side.
    tracking = _TRACKING.get(_parameter("tracking", head) or 0.0)
    return Plane(_parameter("tilt", head), azimuth, stated_azimuth, tracking, _parameter("system_loss", head))
