"""What a battery's power alone tells of it, in a log that has no state of charge."""

from typing import NamedTuple

import numpy as np

from controller.learn.logs import stretches
from controller.learn.regression import Estimate
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S
from sim.audit.log import Log

_TOO_UNSURE = 0.03
_LOOKS_AHEAD_S = 2 * DAY_S
_POSSIBLE = 0.5, 1.0


class Counted(NamedTuple):
    gave_kwh: float
    """The most that it gave beyond what it took, over any stretch. Its usable capacity is at least this."""
    round_trip: Estimate | None


def count_battery(log: Log) -> Counted | None:
    if "battery_kw" not in log.as_read.logged or not log.site.batteries:
        return None
    step_kwh = log.as_read.logged["battery_kw"] * log.series.step_s / HOUR_S
    parts = [step_kwh[first:after] for first, after in zip(*stretches(~np.isnan(step_kwh)), strict=True)]
    sums = (np.r_[0.0, np.cumsum(part)] for part in parts)
    gave_kwh = max(float((given - np.minimum.accumulate(given)).max()) for given in sums)
    out_kwh, in_kwh = (float(np.nansum(np.maximum(sign * step_kwh, 0.0))) for sign in (1, -1))
    if not (in_kwh and gave_kwh):
        return Counted(gave_kwh, None)
    # It may have ended fuller or emptier than it began, and so at each gap.
    found = Estimate(out_kwh / in_kwh, gave_kwh / 2 * len(parts) ** 0.5 / in_kwh)
    is_told = found.error < _TOO_UNSURE and _POSSIBLE[0] < found.value <= _POSSIBLE[1]
    return Counted(gave_kwh, found.widened(0.01) if is_told else None)


def likely_soc(log: Log, site: Site, row: int) -> float:
    """Midway between the charge that the next days' giving needs, and the room that their taking does."""
    if not site.batteries:
        return 0.5
    bank, capacity_kwh = site.batteries[0], sum(battery.capacity_kwh for battery in site.batteries)
    power_kw = log.power_kw("battery_kw")[row : row + round(_LOOKS_AHEAD_S / log.series.step_s)]
    cells_kw = bank.each_drawn(power_kw)
    given = np.r_[0.0, np.cumsum(cells_kw)] * log.series.step_s / HOUR_S / capacity_kwh
    return float(np.clip((bank.soc_min + given.max() + bank.soc_max + given.min()) / 2, bank.soc_min, bank.soc_max))
