"""What a logged tank lost while no engine ran: at once, as to a thief, or steadily, as through a leak."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.series.model import stretches
from controller.units import DAY_S, HOUR_S
from sim.audit.log import Log

_SETTLING_S = 600.0
_BLOCK_S = 1800.0
_LOSS = 0.025
"""The least share of the tank that counts as a loss. Diesel shrinks by 0.08 % a kelvin, or 2 % on a cold night."""
_SENDER_STEPS = 1.5
_SURE = 4.0
"""A leak is reported only if its rate is this many standard errors above zero."""
_LEAST_RESTS = 8


class Change(NamedTuple):
    start: float
    end: float
    litres: float

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


class AtRest(NamedTuple):
    losses: list[Change]
    leak_l_per_day: float
    """0 unless it is beyond doubt."""


def tank_at_rest(log: Log) -> AtRest | None:
    """What the tank lost while no engine ran. None if the log has no level, or does not say when engines ran."""
    if "tank_l" not in log.series.logged or not log.site.tanks or not log.shows_operation:
        return None
    level_l, full_l = log.series.logged["tank_l"], log.site.tanks[0].full_l
    moves_l = np.abs(np.diff(level_l[~np.isnan(level_l)]))
    least_l = max(_LOSS * full_l, _SENDER_STEPS * min(moves_l[moves_l > 1e-6].min(initial=full_l), full_l / 8))
    losses, quiet = [], []
    for first, after in zip(*stretches((log.running == 0) & log.is_seen), strict=True):
        times, levels_l = _medians(log, level_l, first + round(_SETTLING_S / log.series.step_s), after)
        sudden = _falls(times, levels_l, least_l)
        losses += sudden
        if len(times) > 1 and not sudden and np.diff(levels_l).max() < least_l:
            quiet.append(Change(times[0], times[-1], levels_l[0] - levels_l[-1]))
    return AtRest(losses, _leak_l_per_day(quiet))


def _medians(log: Log, level_l: Floats, first: int, after: int) -> tuple[list[float], list[float]]:
    """The times and median levels of blocks of about half an hour. A sender with a broken wire reads 0 L."""
    rows = first + np.flatnonzero(level_l[first:after] > 0)
    size = max(round(_BLOCK_S / log.series.step_s), 1)
    blocks = np.array_split(rows, len(rows) // size) if len(rows) >= size else []
    return [float(log.times[block].mean()) for block in blocks], [float(np.median(level_l[block])) for block in blocks]


def _falls(times: list[float], levels_l: list[float], least_l: float) -> list[Change]:
    """Each unbroken fall that is large enough, unless the level comes straight back."""
    found = []
    drops_l = -np.diff(levels_l)
    for first, last in zip(*stretches(drops_l > least_l / 5), strict=True):
        litres = levels_l[first] - levels_l[last]
        later_l = levels_l[last : last + round(2 * HOUR_S / _BLOCK_S)]
        comes_back = any(abs(level_l - levels_l[first]) < least_l / 2 for level_l in later_l)
        was_a_spike = first > 0 and abs(levels_l[first - 1] - levels_l[last]) < least_l / 2
        if litres >= least_l and not (comes_back or was_a_spike):
            found.append(Change(times[first], times[last], litres))
    return found


def _leak_l_per_day(rests: list[Change]) -> float:
    if len(rests) < _LEAST_RESTS:
        return 0.0
    litres, days = np.array([(rest.litres, (rest.end - rest.start) / DAY_S) for rest in rests]).T
    rate = litres.sum() / days.sum()
    error = np.sqrt(((litres - rate * days) ** 2).sum()) / days.sum()
    return float(rate) if rate > _SURE * error else 0.0
