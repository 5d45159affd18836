"""Where a weather file stands in for the site's own figures, or does not fit the site."""

from collections.abc import Collection, Iterator

import numpy as np

from controller.series.weather.model import Plane, Weather
from controller.site.mistakes import timezone_mistakes
from controller.site.model import Site
from controller.site.sources import Pv

MILD_C = 25.0
_FAR_DEGREES = 2.0
_SAME_DEGREES = 1.0
"""The services round their angles to this."""


def weather_notes(site: Site, weather: Weather, file: str, gives: Collection[str]) -> Iterator[str]:
    """`gives` names the columns that are made of this file."""
    yield f"{file} is read as {weather.kind}, and gives {' and '.join(gives) or 'nothing'}."
    if "pv_kw" in gives and weather.values.keys().isdisjoint({"temp_air", "pv_share"}):
        yield f"It has no air temperature, so {MILD_C:g} C is assumed."
    if "pv_kw" in gives and weather.plane:
        yield _own_plane(site, weather, weather.plane)
    if "wind_kw" in gives and "wind_share" in weather.values:
        yield "Its output is that of the turbine and hub height chosen for the download, and not the site file's."
    elif "wind_kw" in gives and weather.wind_height_m < 10:
        yield f"Its wind is that at {weather.wind_height_m:g} m, which is a rough guide to the wind at a hub."
    yield from weather.notes
    if weather.position is None:
        return
    if site.longitude is None:
        yield from timezone_mistakes(site, weather.position[1], file)
    elif site.latitude is not None and _is_far(weather.position, (site.latitude, site.longitude)):
        yield "Its weather is of {:.1f}, {:.1f}, which is far from the site.".format(*weather.position)


def _is_far(position: tuple[float, float], site_position: tuple[float, float]) -> bool:
    return bool(np.abs(np.subtract(position, site_position)).max() > _FAR_DEGREES)


def _own_plane(site: Site, weather: Weather, plane: Plane) -> str:
    what = "output is that of the array" if "pv_share" in weather.values else "sunlight is on the plane"
    note = f"Its {what} that was chosen for the download: {_described(plane, weather.kind)}."
    others = dict.fromkeys(_site_array(array, plane) for array in site.pv if not _is_same(array, plane))
    return f"{note} The site file's {'; '.join(others)} are not used." if others else note


def _described(plane: Plane, service: str) -> str:
    facts = [f"tracking {plane.tracking}"] if plane.tracking else []
    if plane.tilt is not None:
        facts.append(f"tilt {plane.tilt:g}")
    if plane.azimuth is not None:
        is_recounted = plane.stated_azimuth not in (None, plane.azimuth)
        as_stated = f" ({plane.stated_azimuth:g} as {service.split()[0]} counts it)" if is_recounted else ""
        facts.append(f"azimuth {plane.azimuth:g}{as_stated}")
    if not facts:
        facts.append("it states no fixed tilt or azimuth")
    if plane.losses is not None:
        facts.append(f"losses {plane.losses:g}")
    return ", ".join(facts)


def _site_array(array: Pv, plane: Plane) -> str:
    losses = "" if plane.losses is None else f", losses {array.losses:g}"
    return f"tilt {array.tilt:g}, azimuth {array.azimuth:g}{losses}"


def _is_same(array: Pv, plane: Plane) -> bool:
    if plane.tracking or plane.tilt is None or plane.azimuth is None:
        return False
    is_flat = array.tilt < _SAME_DEGREES
    faces_alike = is_flat or abs((array.azimuth - plane.azimuth + 180) % 360 - 180) < _SAME_DEGREES
    return abs(array.tilt - plane.tilt) < _SAME_DEGREES and faces_alike and plane.losses in (None, array.losses)
