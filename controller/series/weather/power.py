"""What a site's arrays, turbines and rivers would give, laid over its series."""

from dataclasses import replace

import numpy as np

from controller.arrays import Floats
from controller.extra import needs
from controller.series.model import Series
from controller.series.weather.files import read_weather
from controller.series.weather.model import Weather
from controller.series.weather.notes import MILD_C, weather_notes
from controller.series.weather.overlay import laid_over
from controller.series.weather.sunlight import on_plane
from controller.site.model import Site
from controller.site.sources import Pv


def with_weather(site: Site, series: Series, repeat: bool = False) -> Series:
    """Each kind of power comes from the first file that has it, in place of the series' own column.

    With `repeat`, a file that is shorter than the series is repeated.
    """
    assert site.simulation is not None
    made: dict[str, Floats] = {}
    notes = list(series.notes)
    for path in site.simulation.weather_files:
        weather = read_weather(path, site.simulation.date_order, site.encoding)
        powers = {"pv_kw": _pv_kw(site, weather), "wind_kw": _wind_kw(site, weather)}
        fresh = {name: kw for name, kw in powers.items() if kw is not None and name not in made}
        made |= {name: laid_over(path, series, weather, kw, name, notes, repeat) for name, kw in fresh.items()}
        notes += weather_notes(site, weather, path.name, fresh)
    if site.hydro and "hydro_kw" not in series.columns and (river_kw := _hydro_kw(site, series)) is not None:
        made["hydro_kw"] = river_kw
    return replace(series, columns=series.columns | made, notes=tuple(notes))


def _pv_kw(site: Site, weather: Weather) -> Floats | None:
    values = weather.values
    has_sunlight = values.keys() & {"pv_share", "poa_global", "ghi"} or values.keys() >= {"dni", "dhi"}
    if not (site.pv and has_sunlight):
        return None
    if "pv_share" in values:
        return values["pv_share"] * site.rated_kw("pv")
    pvlib, total_kw = needs("pvlib"), np.zeros(len(weather.hours))
    for array in site.pv:
        sunlight = values["poa_global"] if "poa_global" in values else _on_plane(array, weather)
        cell_c = pvlib.temperature.ross(sunlight, values.get("temp_air", MILD_C), array.noct_c)
        total_kw += pvlib.pvsystem.pvwatts_dc(sunlight, cell_c, array.peak_kw, array.gain_per_kelvin) * (
            1 - array.losses
        )
    return np.maximum(total_kw, 0.0)


def _on_plane(array: Pv, weather: Weather) -> Floats:
    assert weather.position is not None
    return on_plane(array.tilt, array.azimuth, weather.hours + weather.sun_offset_s, weather.position, weather.values)


def _wind_kw(site: Site, weather: Weather) -> Floats | None:
    if not site.wind or weather.values.keys().isdisjoint({"wind_share", "wind_speed"}):
        return None
    if "wind_share" in weather.values:
        return weather.values["wind_share"] * site.rated_kw("wind")
    return np.asarray(sum(t.power_kw(weather.values["wind_speed"], weather.wind_height_m) for t in site.wind))


def _hydro_kw(site: Site, series: Series) -> Floats | None:
    """The series' flow, where it has one, is shared among the turbines by their ratings."""
    flow, total_kw = series.columns.get("flow_l_per_s"), site.rated_kw("hydro")
    if flow is None and not any(river.flow_l_per_s for river in site.hydro):
        return None
    each = [river.power_kw(None if flow is None else flow * river.rated_kw / total_kw) for river in site.hydro]
    return np.zeros(len(series)) + sum(each)
