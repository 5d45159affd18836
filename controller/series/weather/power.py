"""What a site's arrays, turbines and rivers would give, laid over its series."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.extra import needs
from controller.series.model import Series
from controller.series.weather.files import Weather, read_weather
from controller.site.model import Site
from controller.site.sources import Pv
from controller.units import HOUR_S

_FINEST_S = 900.0
"""Every time zone is a whole number of these from UTC."""
_MILD_C = 25.0
_FILLED_DAYS = 3
_FAR_DEGREES = 2.0


def with_weather(site: Site, series: Series) -> Series:
    """Each kind of power comes from the first file that has it, in place of the series' own column."""
    assert site.simulation is not None
    made: dict[str, Floats] = {}
    notes = list(series.notes)
    for path in site.simulation.weather_files:
        weather = read_weather(path, site.simulation.date_order)
        powers = {"pv_kw": _pv_kw(site, weather), "wind_kw": _wind_kw(site, weather)}
        fresh = {name: kw for name, kw in powers.items() if kw is not None and name not in made}
        made |= {name: _laid_over(path, series, weather.hours, kw, name, notes) for name, kw in fresh.items()}
        notes += [f"{path.name} is read as {weather.kind}, and gives {' and '.join(fresh) or 'nothing'}."]
        if "pv_kw" in fresh and weather.values.keys().isdisjoint({"temp_air", "pv_share"}):
            notes.append(f"It has no air temperature, so {_MILD_C:g} C is assumed.")
        notes += [*weather.notes, *_distance(site, weather)]
    if site.hydro and "hydro_kw" not in series.columns and (river_kw := _hydro_kw(site, series)) is not None:
        made["hydro_kw"] = river_kw
    return replace(series, columns=series.columns | made, notes=tuple(notes))


def _distance(site: Site, weather: Weather) -> list[str]:
    if weather.position is None or site.latitude is None or site.longitude is None:
        return []
    far = np.abs(np.subtract(weather.position, (site.latitude, site.longitude))).max() > _FAR_DEGREES
    return ["Its weather is of {:.1f}, {:.1f}, which is far from the site.".format(*weather.position)] if far else []


def _pv_kw(site: Site, weather: Weather) -> Floats | None:
    values = weather.values
    if not site.pv or values.keys().isdisjoint({"pv_share", "poa_global", "ghi"}):
        return None
    if "pv_share" in values:
        return values["pv_share"] * site.rated_kw("pv")
    pvlib, total_kw = needs("pvlib"), np.zeros(len(weather.hours))
    for array in site.pv:
        sunlight = values["poa_global"] if "poa_global" in values else _on_plane(array, weather)
        cell_c = pvlib.temperature.ross(sunlight, values.get("temp_air", _MILD_C), array.noct_c)
        total_kw += pvlib.pvsystem.pvwatts_dc(sunlight, cell_c, array.peak_kw, array.gain_per_kelvin) * (
            1 - array.losses
        )
    return np.maximum(total_kw, 0.0)


def _on_plane(array: Pv, weather: Weather) -> Floats:
    assert weather.position is not None
    pvlib, values = needs("pvlib"), weather.values
    moments = needs("pandas").to_datetime(weather.hours + weather.sun_offset_s, unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(moments, *weather.position)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    parts = values if {"dni", "dhi"} <= values.keys() else pvlib.irradiance.erbs(values["ghi"], zenith, moments)
    direct, diffuse = np.asarray(parts["dni"]), np.asarray(parts["dhi"])
    plane = pvlib.irradiance.get_total_irradiance(
        array.tilt, array.azimuth, zenith, azimuth, direct, values["ghi"], diffuse
    )
    return np.asarray(plane["poa_global"])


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


def _day_and_hour(times: Floats) -> Floats:
    """A number for each hour of the calendar, the same in every year."""
    hours = (times // HOUR_S).astype("datetime64[h]")
    months = hours.astype("datetime64[M]")
    return np.asarray(months.astype(int) % 12 * 31 * 24 + (hours - months).astype(int))


def _laid_over(path: Path, series: Series, hours: Floats, power_kw: Floats, name: str, notes: list[str]) -> Floats:
    """Each step takes its own hour if the file has it, else that hour of another year, else of a day shortly before."""
    known = ~np.isnan(power_kw)
    parts = max(round(series.step_s / _FINEST_S), 1)
    times = series.start + (np.arange(len(series) * parts) + 0.5) * series.step_s / parts
    by_hour = dict(zip((hours[known] // HOUR_S).tolist(), power_kw[known].tolist(), strict=True))
    laid = np.array([by_hour.get(hour, np.nan) for hour in (times // HOUR_S).tolist()])
    by_calendar = np.full(12 * 31 * 24, np.nan)
    by_calendar[_day_and_hour(hours[known]).astype(int)] = power_kw[known]
    for days in range(_FILLED_DAYS + 1):
        lacking = np.isnan(laid)
        laid[lacking] = by_calendar[_day_and_hour(times[lacking] - days * 24 * HOUR_S).astype(int)]
        if count := int((lacking & ~np.isnan(laid)).sum()):
            source = f"repeat those of {days} day(s) before" if days else "are from the same date in another year"
            notes.append(f"{count * series.step_s / parts / HOUR_S:,.0f} hours of {name} {source}.")
    if np.isnan(laid).any():
        day = np.datetime64(int(times[np.isnan(laid)][0]), "s").astype("datetime64[D]")
        raise InputError(path, f"has no weather for {day}, nor for that date in another year", "Download a whole year.")
    return np.asarray(laid.reshape(-1, parts).mean(axis=1))
