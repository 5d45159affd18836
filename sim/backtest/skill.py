"""How good the forecast is on a series: its error beside that of "same time yesterday", and its bands."""

from dataclasses import dataclass

import numpy as np

from controller.forecast.history import QUANTITIES
from controller.forecast.model import POWERS, Forecast
from controller.units import HOUR_S
from sim.backtest.run import Progress
from sim.backtest.setting import Setting
from sim.plant.world import World

BAND = 0.8
_EVERY_HOURS = 7
"""Prime to 24, so that forecasts are made at every time of day."""


@dataclass(frozen=True)
class Skill:
    """Over all leads of up to a day."""

    error_kw: float
    yesterday_error_kw: float
    """Both are root mean squares."""
    band_holds: float
    """The share of slots inside the 80 % band. Nights, when PV is sure to be nothing, do not count."""


def forecast_skill(setting: Setting, progress: Progress | None = None) -> dict[str, Skill]:
    site, world = setting.site, World(setting.site, setting.series)
    known = setting.knowledge(world, setting.start)
    history = known.history
    slots, per_day = history.slots, history.slots.per_day
    first, last = slots.index(setting.series.start), slots.index(setting.end)
    rows = list(setting.observations(world, setting.series.start, setting.end, slots))
    sums, counts = np.zeros((last - first + 1, len(QUANTITIES))), np.zeros((last - first + 1, 1))
    for time, values in rows:
        sums[slots.index(time) - first] += values
        counts[slots.index(time) - first] += 1
    truth = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).T
    samples, stride = [], max(round(_EVERY_HOURS * HOUR_S / slots.length_s), 1)
    for slot in range(slots.index(setting.start), last - per_day):
        if not np.isnan(truth[0, slot - first]):
            history.add(slots.start(slot), truth[:, slot - first].tolist(), [True] * len(QUANTITIES))
        if slot - first >= per_day and slot % stride == 0:
            forecast = Forecast(site, history.past(slots.start(slot)), known.outside)
            leads = slot - first + 1 + np.arange(per_day)
            made = (forecast.expected(per_day + 1), *forecast.band(per_day + 1, BAND))
            samples.append([truth[:, leads], truth[:, leads - per_day], *(values[:, 1:] for values in made)])
            if progress:
                progress((slot - first) / (last - first))
    found = {}
    for quantity in POWERS if samples else ():
        real, yesterday, expected, low, high = np.array(samples)[:, :, quantity].transpose(1, 0, 2)
        if np.nanstd(real) > 1e-9:
            counted = ~np.isnan(real) & ((real > 0) | (expected > 1e-3 * np.nanmax(real)))
            ours, naive = (float(np.sqrt(np.nanmean((real - guess) ** 2))) for guess in (expected, yesterday))
            found[QUANTITIES[quantity]] = Skill(ours, naive, float(((low <= real) & (real <= high))[counted].mean()))
    return found
