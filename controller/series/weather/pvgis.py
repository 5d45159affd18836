"""PVGIS's typical year and hourly series, as CSV or JSON. Their times are in UTC."""

import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.extra import needs
from controller.series.weather.header import stated
from controller.series.weather.model import Plane, Weather
from controller.series.weather.stations import from_frame
from controller.units import HOUR_S

_TRACKING = {"vertical_axis": "on a vertical axis", "inclined_axis": "on an inclined axis", "two_axis": "on two axes"}


def read_pvgis_csv(text: str, head: str) -> Weather:
    tools = needs("pvlib.iotools")
    if "time(UTC)" in head:
        data, about = tools.read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format="csv")
        return _typical_year(data, about["inputs"], about["inputs"].get("irradiance time offset"))
    data, about = tools.read_pvgis_hourly(io.StringIO(text), pvgis_format="csv")
    return _hourly(data, about["inputs"], _plane(stated(r"Slope: *", head), stated(r"Azimuth: *", head)))


def read_pvgis_json(path: Path, text: str) -> Weather:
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
    return from_frame("PVGIS typical year", data, location, sun_offset_s=HOUR_S * float(offset_hours or 0.0))


def _hourly(data: Any, location: Any, plane: Plane) -> Weather:
    """Its own PV output is not used, since the sunlight that it was made from serves for the site's own losses."""
    if "poa_global" not in data:
        data["poa_global"] = data["poa_direct"] + data["poa_sky_diffuse"] + data["poa_ground_diffuse"]
    # A row's minute is that of the satellite's picture, which stands for the whole hour.
    return replace(from_frame("PVGIS hourly", data, location, shift_s=-60.0 * data.index[0].minute), plane=plane)


def _mounting(systems: dict[str, Any]) -> Plane:
    kind = next(iter(systems), "")
    angles = systems.get(kind, {})
    # An angle that follows the sun is given as "-".
    slope, azimuth = (stated("^", str(angles.get(name, {}).get("value"))) for name in ("slope", "azimuth"))
    return replace(_plane(slope, azimuth), tracking=_TRACKING.get(kind))


def _plane(slope: float | None, from_south: float | None) -> Plane:
    return Plane(slope, None if from_south is None else (from_south + 180) % 360, from_south)
