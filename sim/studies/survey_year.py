"""A year to simulate, from a survey and the weather, for a site that has no load on record.

A survey speaks in clock times, so this also lays them onto real time where a zone has daylight saving.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats, Ints
from controller.errors import InputError
from controller.series.model import Series, Span, Stretch
from controller.series.reader import read_series
from controller.series.weather.model import KNOWN, Weather
from controller.series.weather.power import laid_over, with_weather
from controller.site.fields import timestamp
from controller.site.model import Site
from controller.site.settings import Simulation
from controller.site.survey import Survey
from controller.units import DAY_S, HOUR_S
from sim.backtest.setting import Setting
from sim.studies.demand import DAYS, FIRST_DAY, switched_kw

_HISTORY_DAYS = 28
_WHOLE_WEEKS_DAYS = 364
_FROM_WEATHER = ("pv_kw", "wind_kw")
_FROM_THE_RIVER = ("hydro_kw", "flow_l_per_s")
_BY_THE_CLOCK = ("price", "export_price", "grid_available")
"""These move with daylight saving, as the load does and the sun does not."""


def survey_of(site: Site, place: object = None) -> Survey:
    if site.demand is None:
        remedy = "Add `demand:` with its `groups`, as in the example igah, or with a spreadsheet as `file`."
        raise InputError(place or site.name, "has no survey", remedy)
    return site.demand


def site_setting(site: Site) -> Setting:
    """On the site's series. If it has a survey instead, on that, from `simulation.start` to `simulation.end`."""
    run = site.simulation or Simulation()
    if site.demand is None or run.series is not None:
        return Setting.of(site)
    whole = survey_setting(site)
    given = {key: moment for key, moment in (("start", run.start), ("end", run.end)) if moment}
    inside = {key: moment for key, moment in given.items() if whole.start <= timestamp(moment, site.zone) <= whole.end}
    notes = [
        f"simulation.{key} is not used, since a survey's year is {FIRST_DAY.year}."
        for key in given
        if key not in inside
    ]
    series = replace(whole.series, notes=(*whole.series.notes, *notes))
    return Setting.of(_between(site, inside.get("start", FIRST_DAY), inside.get("end")), series)


def survey_setting(site: Site, series: Series | None = None) -> Setting:
    """The survey's first year, after four weeks of history. `series`, or the site's own, gives all but the load."""
    survey, site = survey_of(site), _between(site, FIRST_DAY, None)
    year = _supplies(site, empty_year(site.zone, survey.step_minutes), series or _own_series(site))
    columns = {"load_kw": _load_kw(site, 1)} | year.columns
    columns = {name: _after_history(values) for name, values in columns.items()}
    measured = np.ones(len(columns["load_kw"]), dtype=bool)
    notes = (f"The load is the survey's, with its first year on the calendar of {FIRST_DAY.year}.", *year.notes)
    start = year.start - _HISTORY_DAYS * DAY_S
    return Setting.of(site, Series(start, year.step_s, columns, measured, notes=tuple(dict.fromkeys(notes))))


def survey_load_kw(setting: Setting, year: int) -> Floats:
    """What the whole `load_kw` column of a surveyed setting is in a year of the project, counted from 1."""
    return _after_history(_load_kw(setting.site, year))


def is_surveyed(setting: Setting) -> bool:
    """Whether it has the steps that `survey_setting` gives."""
    if setting.site.demand is None:
        return False
    year, series = empty_year(setting.site.zone, setting.site.demand.step_minutes), setting.series
    is_the_year = (setting.start, setting.end, series.step_s) == (year.start, year.end, year.step_s)
    return is_the_year and (series.start, series.end) == (year.start - _HISTORY_DAYS * DAY_S, year.end)


def _between(site: Site, start: datetime, end: datetime | None) -> Site:
    return site.replace(simulation=(site.simulation or Simulation()).model_copy(update={"start": start, "end": end}))


def _load_kw(site: Site, year: int) -> Floats:
    survey = survey_of(site)
    return in_real_time(switched_kw(survey, year, survey.step_minutes, seed=0), site.zone)


def _after_history(values: Floats) -> Floats:
    """The history is the year's last weeks, so that its season and its weekdays lead on to the first day."""
    history = values.reshape(DAYS, -1)[_WHOLE_WEEKS_DAYS - _HISTORY_DAYS : _WHOLE_WEEKS_DAYS]
    return np.concatenate([history.ravel(), values])


def _own_series(site: Site) -> Series | None:
    """Without the weather files, which need not cover its dates."""
    if site.simulation is None or site.simulation.series is None:
        return None
    return read_series(site.replace(simulation=site.simulation.model_copy(update={"weather_files": ()})))


def _supplies(site: Site, year: Series, source: Series | None) -> Series:
    """Weather files come before the series' own sun and wind, as they do in any simulation."""
    year = _with_columns(site, year, source, (*_FROM_THE_RIVER, *_BY_THE_CLOCK))
    year = _with_columns(site, with_weather(site, year, repeat=True), source, _FROM_WEATHER)
    for name in _FROM_WEATHER:
        if name in site.series_columns and name not in year.columns:
            cause = f"it has {name.removesuffix('_kw')}, and no weather file gives {name}"
            remedy = f"Download a year for the site, and list it in simulation.weather_files. {KNOWN}"
            raise InputError(site.name, cause, remedy)
    return year


def _with_columns(site: Site, year: Series, source: Series | None, names: tuple[str, ...]) -> Series:
    """Adds those of `names` that the year lacks and the source has, by day of the year and time of day."""
    if source is None:
        return year
    assert site.simulation is not None
    path = Path(site.simulation.series_name)
    columns, notes = dict(year.columns), list(year.notes)
    start = year.time(year.index(source.start))
    span = Span(start, year.step_s, int(np.ceil((source.end - start) / year.step_s)))
    for name in (name for name in names if name in source.columns and name not in columns):
        values = Stretch(source.start, source.step_s, source.columns[name]).onto(span)
        by_the_clock = name in _BY_THE_CLOCK
        times = span.starts + _clock_ahead_s(span.starts, site.zone) if by_the_clock else span.starts
        notes.append(f"{name} is from {path.name}.")
        rows = Weather("a series", times, {}, step_s=year.step_s, has_year=False)
        laid = laid_over(path, year, rows, values, name, notes, repeat=True)
        laid = in_real_time(laid, site.zone) if by_the_clock else laid
        columns[name] = _up_or_down(laid) if name == "grid_available" else laid
    return replace(year, columns=columns, notes=tuple(notes))


def _up_or_down(share_up: Floats) -> Floats:
    """Outages shorter than a step add up to whole steps, where rounding each would lose them."""
    return np.asarray(np.diff(np.floor(np.cumsum(share_up) + 0.5), prepend=0.0))


def empty_year(zone: ZoneInfo, step_minutes: int) -> Series:
    """The steps of a survey's year, with no columns yet."""
    step_s = 60.0 * step_minutes
    return Series(timestamp(FIRST_DAY, zone), step_s, {}, np.ones(round(DAYS * DAY_S / step_s), dtype=bool))


def _clock_ahead_s(times: Floats, zone: ZoneInfo) -> Floats:
    """How far the clocks are ahead of where they stand on the first day."""

    def offset_s(at: float) -> float:
        return (datetime.fromtimestamp(at, zone).utcoffset() or timedelta()).total_seconds()

    start = timestamp(FIRST_DAY, zone)
    hours, hour = np.unique((times - start) // HOUR_S, return_inverse=True)
    return np.asarray(np.array([offset_s(start + each * HOUR_S) for each in hours.tolist()])[hour] - offset_s(start))


def in_real_time(by_clock: Floats, zone: ZoneInfo) -> Floats:
    """The hour that the clocks skip takes the place of the one that they repeat, so energy and peak are kept."""
    return by_clock[_clock_steps(zone, len(by_clock))]


@lru_cache(maxsize=4)
def _clock_steps(zone: ZoneInfo, count: int) -> Ints:
    step_s, steps = DAYS * DAY_S / count, np.arange(count)
    ahead_s = _clock_ahead_s(timestamp(FIRST_DAY, zone) + steps * step_s, zone)
    shown = (steps + ahead_s // step_s).astype(int) % count
    _, first_shown = np.unique(shown, return_index=True)
    shown[np.setdiff1d(steps, first_shown)] = np.setdiff1d(steps, shown)
    return np.asarray(shown)
