"""What a site's arrays, turbines and rivers would give, laid over its series.

The weather may have another step than the series, and be of another year. Notes say where it does not fit the site.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import WARNING, InputError
from controller.extra import needs
from controller.series.model import Series
from controller.series.weather.files import read_weather
from controller.series.weather.model import Plane, Weather, on_plane
from controller.site.model import Site
from controller.site.review import timezone_mistakes
from controller.site.sources import Pv, through_inverters
from controller.units import DAY_S, HOUR_S

_LONGEST_PART_S = 900
"""Every time zone is a whole number of these from UTC."""
_SHORTEST_SLOT_S = 30
"""Half of the shortest step that a weather file has."""
_DAYS_BACK = {
    0: "are from the same date in another year",
    **{days: f"repeat those of {days} day(s) before" for days in (1, 2, 3)},
    # A file starts at midnight in its own zone, which can be hours after the series does.
    -1: "repeat those of the day after",
}
_MOST_DAYS_LACKING = 3
"""As far as `_DAYS_BACK` reaches."""

_MILD_C = 25.0
_FAR_DEGREES = 2.0
_SAME_DEGREES = 1.0
"""The services round their angles to this."""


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
        notes += _weather_notes(site, weather, path.name, fresh)
    if site.hydro and "hydro_kw" not in series.columns and (river_kw := _hydro_kw(site, series)) is not None:
        made["hydro_kw"] = river_kw
    return replace(series, columns=series.columns | made, notes=tuple(notes))


def _pv_kw(site: Site, weather: Weather) -> Floats | None:
    values = weather.values
    has_sunlight = values.keys() & {"pv_share", "poa_global", "ghi"} or values.keys() >= {"dni", "dhi"}
    if not (site.pv and has_sunlight):
        return None
    if "pv_share" in values:
        return through_inverters(site.pv, values["pv_share"] * site.rated_kw("pv"))
    pvlib, total_kw = needs("pvlib"), np.zeros(len(weather.hours))
    for array in site.pv:
        if (sunlight := values.get("poa_global")) is None:
            assert weather.position is not None
            sunlight = on_plane(
                array.tilt, array.azimuth, weather.hours + weather.sun_offset_s, weather.position, values
            )
        cell_c = pvlib.temperature.ross(sunlight, values.get("temp_air", _MILD_C), array.noct_c)
        dc_kw = pvlib.pvsystem.pvwatts_dc(sunlight, cell_c, array.peak_kw, array.gain_per_kelvin)
        total_kw += through_inverters([array], dc_kw * (1 - array.losses))
    return np.maximum(total_kw, 0.0)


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


def laid_over(
    path: Path, series: Series, weather: Weather, power_kw: Floats, name: str, notes: list[str], repeat: bool = False
) -> Floats:
    """Each step takes its own time if the file has it, else that time of another year, else of a day close by.

    With `repeat`, a file that is too short for that is repeated in whole days.
    """
    slot_s, slots, slot_kw = _in_slots(weather, power_kw)
    parts = max(round(series.step_s / min(slot_s, _LONGEST_PART_S)), 1)
    times = series.start + (np.arange(len(series) * parts) + 0.5) * series.step_s / parts
    by_slot = dict(zip((slots // slot_s).tolist(), slot_kw.tolist(), strict=True))
    laid = np.array([by_slot.get(slot, np.nan) for slot in (times // slot_s).tolist()])
    by_calendar = np.full(12 * 31 * DAY_S // slot_s, np.nan)
    by_calendar[_time_of_year(slots).astype(int) // slot_s] = slot_kw
    on_its_date = np.where(np.isnan(laid), by_calendar[_time_of_year(times).astype(int) // slot_s], laid)
    days_lacking = np.isnan(on_its_date).sum() * series.step_s / parts / DAY_S
    if repeat and days_lacking > _MOST_DAYS_LACKING:
        laid = np.where(np.isnan(on_its_date), _repeated(path, slot_s, slots, slot_kw, times, name), on_its_date)
        days_had = round(len(series) * series.step_s / DAY_S - days_lacking)
        notes.append(
            f"{WARNING}{path.name} has only {days_had} day(s) of {name}, which are repeated to fill the year. "
            "Other seasons may differ, so give a whole year before you build on this."
        )
    for days, source in _DAYS_BACK.items():
        lacking = np.isnan(laid)
        laid[lacking] = by_calendar[_time_of_year(times[lacking] - days * DAY_S).astype(int) // slot_s]
        hours = (lacking & ~np.isnan(laid)).sum() * series.step_s / parts / HOUR_S
        if hours and (days or weather.has_year):
            notes.append(f"{hours:,.{0 if hours >= 1 else 2}f} hours of {name} {source}.")
    if np.isnan(laid).any():
        day = np.datetime64(int(times[np.isnan(laid)][0]), "s").astype("datetime64[D]")
        raise InputError(path, f"has no weather for {day}, nor for that date in another year", "Download a whole year.")
    return np.asarray(laid.reshape(-1, parts).mean(axis=1))


def _repeated(path: Path, slot_s: int, slots: Floats, slot_kw: Floats, times: Floats, name: str) -> Floats:
    """The file's whole days in turn, each at its own time of day."""
    per_day, start = DAY_S // slot_s, slots.min() if len(slots) else 0.0
    day, slot = np.divmod(((slots - start) // slot_s).astype(int), per_day)
    dates, row = np.unique(day, return_inverse=True)
    by_day = np.full((len(dates), per_day), np.nan)
    by_day[row, slot] = slot_kw
    whole = by_day[~np.isnan(by_day).any(axis=1)].ravel()
    if not len(whole):
        raise InputError(path, f"has not one whole day of {name}", "Give a whole year.")
    # The turns are counted from the file's first date, so that its last day is followed by its first.
    on_first_date = times[np.argmin(np.abs(_time_of_year(times) - _time_of_year(np.array([start]))))]
    start += round((on_first_date - start) / DAY_S) * DAY_S
    return np.asarray(whole[((times - start) // slot_s).astype(int) % len(whole)])


def _in_slots(weather: Weather, power_kw: Floats) -> tuple[int, Floats, Floats]:
    """The known rows, cut into slots that line up with the hours of UTC: their length, starts and power.

    Rows do not line up by themselves in a zone such as India's, or where a row's time is its middle.
    """
    known = ~np.isnan(power_kw)
    starts = np.round(weather.hours[known] / _SHORTEST_SLOT_S).astype(int) * _SHORTEST_SLOT_S
    slot_s = int(np.gcd.reduce(np.append(starts, int(weather.step_s))))
    within = np.arange(0, weather.step_s, slot_s)
    return slot_s, np.add.outer(starts, within).ravel(), np.repeat(power_kw[known], len(within))


def _time_of_year(times: Floats) -> Floats:
    """Seconds into a calendar whose months all have 31 days, and so the same in every year."""
    seconds = np.floor(times).astype(int).astype("datetime64[s]")
    months = seconds.astype("datetime64[M]")
    return np.asarray(months.astype(int) % 12 * 31 * DAY_S + (seconds - months).astype(int))


def _weather_notes(site: Site, weather: Weather, file: str, gives: Collection[str]) -> Iterator[str]:
    """`gives` names the columns that are made of this file."""
    yield f"{file} is read as {weather.kind}, and gives {' and '.join(gives) or 'nothing'}."
    if "pv_kw" in gives and weather.values.keys().isdisjoint({"temp_air", "pv_share"}):
        yield f"It has no air temperature, so {_MILD_C:g} C is assumed."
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
