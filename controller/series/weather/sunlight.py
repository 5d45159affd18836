"""Sunlight on a tilted plane, from that on the ground."""

from collections.abc import Mapping

import numpy as np

from controller.arrays import Floats
from controller.extra import needs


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
