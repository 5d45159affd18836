"""What a weather file holds, whatever its format, and the sunlight that this gives on a tilted plane."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.arrays import Floats
from controller.extra import needs
from controller.units import HOUR_S

KNOWN = (
    "PVGIS (CSV, JSON or EPW), PVWatts (hourly), NSRDB, SAM CSV, NASA POWER (hourly), TMY3, EPW and Renewables.ninja"
    " files are read as downloaded."
)


@dataclass(frozen=True)
class Plane:
    """The array that a file's sunlight or output was worked out for. What the file does not state is None."""

    tilt: float | None = None
    azimuth: float | None = None
    """Degrees clockwise from north, as in a site file."""
    stated_azimuth: float | None = None
    """As the service counts it."""
    tracking: str | None = None
    losses: float | None = None


@dataclass(frozen=True)
class Weather:
    kind: str
    hours: Floats
    """The start of each row's step."""
    values: dict[str, Floats]
    """By pvlib's names, with NaN for what is missing. `pv_share` and `wind_share` are output for each rated kW."""
    position: tuple[float, float] | None = None
    wind_height_m: float = 10.0
    sun_offset_s: float = HOUR_S / 2
    """The moment of the step that its irradiance belongs to."""
    notes: list[str] = field(default_factory=list)
    step_s: float = HOUR_S
    plane: Plane | None = None
    """Where the file has only the sunlight or the output of an array of its own."""
    has_year: bool = True


def on_plane(
    tilt: float, azimuth: float, times: Floats, position: tuple[float, float], light: Mapping[str, Floats]
) -> Floats:
    """In W/m2, under an isotropic sky. `light` holds `ghi`, or `dni` and `dhi`, or all three."""
    pvlib, moments = needs("pvlib"), needs("pandas").to_datetime(times, unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(moments, *position)
    zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    parts = light if {"dni", "dhi"} <= light.keys() else pvlib.irradiance.erbs(light["ghi"], zenith, moments)
    direct, diffuse = np.asarray(parts["dni"]), np.asarray(parts["dhi"])
    ground = light["ghi"] if "ghi" in light else diffuse + direct * np.maximum(np.cos(np.radians(zenith)), 0.0)
    plane = pvlib.irradiance.get_total_irradiance(tilt, azimuth, zenith, bearing, direct, ground, diffuse)
    return np.asarray(plane["poa_global"])
