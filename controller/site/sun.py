"""Where the sun stands over a site. With no position given, noon is the zone's, on the equator."""

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_TILT = np.radians(23.44)
_YEAR_DAYS = 365.2422
_EQUINOX_DAY = 79


def solar_offset_s(site: Site, at: float) -> float:
    """How far the sun's mean time is ahead of UTC. The true sun strays from that by up to a quarter of an hour."""
    if site.longitude is not None:
        return site.longitude / 15 * HOUR_S
    local = site.local(at)
    offset, summer = local.utcoffset(), local.dst()
    return (offset.total_seconds() if offset else 0.0) - (summer.total_seconds() if summer else 0.0)


def sun_height(site: Site, times: Floats) -> Floats:
    """The sine of its angle above the horizon."""
    latitude = np.radians(site.latitude or 0.0)
    declination = _TILT * np.sin(2 * np.pi * (times / DAY_S - _EQUINOX_DAY) / _YEAR_DAYS)
    hour_angle = 2 * np.pi * ((times + solar_offset_s(site, float(times[-1]))) / DAY_S - 0.5)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(height)
