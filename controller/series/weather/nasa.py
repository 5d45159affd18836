"""NASA POWER's hourly CSV."""

from pathlib import Path

import numpy as np

from controller.files.table import table_in
from controller.series.weather.header import found
from controller.series.weather.model import KNOWN, Weather
from controller.series.weather.rows import clock_seconds
from controller.units import HOUR_S


def read_nasa(path: Path, text: str, head: str) -> Weather:
    table = table_in(path, text, lambda names: {"year", "mo", "dy", "hr"} <= set(names), "YEAR, MO, DY and HR", KNOWN)
    latitude, longitude = (float(found(rf"(?i){word}\s+(-?[\d.]+)", head)) for word in ("latitude", "longitude"))
    parts = {"year": "year", "month": "mo", "day": "dy", "hour": "hr"}
    hours = clock_seconds({ours: np.array(table.numbers(theirs)) for ours, theirs in parts.items()}, table.place)
    height_m = next((metres for metres in (50, 10, 2) if f"ws{metres}m" in table.headings), 10)
    names = {"allsky_sfc_sw_dwn": "ghi", "t2m": "temp_air", f"ws{height_m}m": "wind_speed"}
    values = {ours: np.array(table.numbers(theirs)) for theirs, ours in names.items() if theirs in table.headings}
    if "ghi" in values and "Wh/m^2" not in found(r"(ALLSKY_SFC_SW_DWN.*)", head):
        values["ghi"] = values["ghi"] * {"MJ": 1e6 / HOUR_S, "kW": 1e3}[found(r"ALLSKY_SFC_SW_DWN.*\((MJ|kW)", head)]
    # Its default is local solar time, in whole hours from Greenwich.
    shift_s = 0 if "in UTC" in head else HOUR_S * round(longitude / 15)
    return Weather("NASA POWER", hours - shift_s, values, (latitude, longitude), height_m)
