"""Lays a weather file's rows over a series, which may have another step and be of another year."""

from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.series.model import Series
from controller.series.weather.model import Weather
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


def laid_over(path: Path, series: Series, weather: Weather, power_kw: Floats, name: str, notes: list[str]) -> Floats:
    """Each step takes its own time if the file has it, else that time of another year, else of a day close by."""
    slot_s, slots, slot_kw = _in_slots(weather, power_kw)
    parts = max(round(series.step_s / min(slot_s, _LONGEST_PART_S)), 1)
    times = series.start + (np.arange(len(series) * parts) + 0.5) * series.step_s / parts
    by_slot = dict(zip((slots // slot_s).tolist(), slot_kw.tolist(), strict=True))
    laid = np.array([by_slot.get(slot, np.nan) for slot in (times // slot_s).tolist()])
    by_calendar = np.full(12 * 31 * DAY_S // slot_s, np.nan)
    by_calendar[_time_of_year(slots).astype(int) // slot_s] = slot_kw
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
