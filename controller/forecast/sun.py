"""The shape of a clear day, for when the site has not yet shown its own."""

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_TILT = np.radians(23.44)
_YEAR_DAYS = 365.2422
_EQUINOX_DAY = 79
_PERFORMANCE_RATIO = 0.8


def clear_sky_kw(site: Site, times: Floats) -> Floats:
    """PV output in proportion to the sun's height. With no position given, noon is the zone's, on the equator."""
    if site.longitude is None:
        local = site.local(float(times[-1]))
        offset, summer = local.utcoffset(), local.dst()
        solar_offset_s = (offset.total_seconds() if offset else 0.0) - (summer.total_seconds() if summer else 0.0)
    else:
        solar_offset_s = site.longitude / 15 * HOUR_S
    latitude = np.radians(site.latitude or 0.0)
    declination = _TILT * np.sin(2 * np.pi * (times / DAY_S - _EQUINOX_DAY) / _YEAR_DAYS)
    hour_angle = 2 * np.pi * ((times + solar_offset_s) / DAY_S - 0.5)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.maximum(height, 0.0) * _PERFORMANCE_RATIO * site.rated_kw("pv"))
