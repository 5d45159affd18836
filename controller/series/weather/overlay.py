"""Lays a weather file's rows over a series, which may have another step and be of another year."""

from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import WARNING, InputError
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
_MOST_DAYS_LACKING = 3
"""As far as `_DAYS_BACK` reaches."""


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
