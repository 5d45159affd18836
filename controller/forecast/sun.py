"""The shape of a clear day, for when the site has not yet shown its own."""

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.site.sun import sun_height

_PERFORMANCE_RATIO = 0.8


def clear_sky_kw(site: Site, times: Floats) -> Floats:
    """PV output in proportion to the sun's height. With no position given, noon is the zone's, on the equator."""
    return np.asarray(np.maximum(sun_height(site, times), 0.0) * _PERFORMANCE_RATIO * site.rated_kw("pv"))
