"""The calendar that stands for every year of a project, and how its clock times fall in real time."""

from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.series.model import Series
from controller.site.fields import timestamp
from controller.site.tariff import WEEKDAYS, Days, Months
from controller.units import DAY_S, HOUR_S

FIRST_DAY = datetime(2027, 1, 1)
DAYS = 365
_DATES = [FIRST_DAY + timedelta(days) for days in range(DAYS)]
_WEEKDAY = np.array([date.weekday() for date in _DATES])
_MONTH = np.array([date.month for date in _DATES])


def days_of_use(days: Days, months: Months) -> Flags:
    return np.asarray(np.isin(_WEEKDAY, [WEEKDAYS.index(day) for day in days]) & np.isin(_MONTH, months))


def empty_year(zone: ZoneInfo, step_minutes: int) -> Series:
    """Its steps, with no columns yet."""
    step_s = 60.0 * step_minutes
    return Series(timestamp(FIRST_DAY, zone), step_s, {}, np.ones(round(DAYS * DAY_S / step_s), dtype=bool))


def clock_ahead_s(times: Floats, zone: ZoneInfo) -> Floats:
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
    ahead_s = clock_ahead_s(timestamp(FIRST_DAY, zone) + steps * step_s, zone)
    shown = (steps + ahead_s // step_s).astype(int) % count
    _, first_shown = np.unique(shown, return_index=True)
    shown[np.setdiff1d(steps, first_shown)] = np.setdiff1d(steps, shown)
    return np.asarray(shown)
