"""A rule such as a GX, a hybrid inverter or a time switch follows, as data and in words."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

SLOTS = 48
CHARGE_BANDS = 20
EVERY_DAY = tuple(range(7))
ALWAYS = -inf, inf
_WEEKDAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
_SAME_SOC = 0.05
_TAPERED, _NEARLY_ALL = 0.3, 0.85
"""Shares of the highest charging power."""


class By(StrEnum):
    CHARGE = "charge"
    CLOCK = "clock"
    """In seconds after midnight."""
    LOAD = "load"
    VOLTAGE = "voltage"
    """The battery's."""
    GRID = "grid"
    """Its failure starts a run, and its return ends one."""
    DURATION = "duration"
    HAND = "hand"
    """Nothing that the log shows."""


class Trigger(NamedTuple):
    by: By
    at: float = 0.0
    within: float = 0.0
    """How far the logged runs lie from it."""
    delay_s: float = 0.0
    """For how long it has to hold."""


class Condition(NamedTuple):
    """An engine runs while any condition holds."""

    start: Trigger
    stop: Trigger
    linger_s: float = 0.0
    """After its stop, as for absorption."""
    runs: int = 0
    """Those of the log whose starts it explains."""
    weekdays: tuple[int, ...] = EVERY_DAY
    """On which a timer strikes, from 0 for Monday. Empty for one that is set for only a part of the log."""
    during: tuple[float, float] = ALWAYS

    @property
    def is_simulated(self) -> bool:
        """The others' runs are replayed at their logged times.

        That is exact for a load or a calendar, which a replay cannot change. A simulated battery has no voltage.
        """
        kinds = {self.start.by, self.stop.by}
        return self.weekdays == EVERY_DAY and kinds.isdisjoint({By.LOAD, By.VOLTAGE, By.HAND})


class HandRuns(NamedTuple):
    """Those whose starts no condition explains."""

    runs: int
    length_s: float
    start_soc: float | None
    """Both are medians."""
    stop: Trigger


class Loading(NamedTuple):
    """How hard a running engine is worked."""

    charging_kw: tuple[float, ...] = (inf,) * CHARGE_BANDS
    """Beyond the load, in each band of charge."""
    least_kw: float = 0.0
    most_kw: float = inf
    beside_sun: bool = False
    """Its charging comes on top of the sun's, and not in its place."""
    carries_load: bool = False
    """It does so even while the sun goes to waste, as behind a transfer switch."""

    @property
    def taper_soc(self) -> float | None:
        """The charge above which the battery takes ever less from a running engine, if it is seen to."""
        charging_kw = np.minimum(self.charging_kw, self.most_kw)
        if charging_kw.max() <= 0 or charging_kw[-1] >= _TAPERED * charging_kw.max():
            return None
        return float(np.flatnonzero(charging_kw >= _NEARLY_ALL * charging_kw.max())[-1] + 1) / CHARGE_BANDS


class HalfHour(NamedTuple):
    """What the battery does on the grid in one half hour of the day."""

    floor_soc: float = 0.0
    charge_to_soc: float = 0.0
    charge_kw: float = 0.0


FLAT_OUT = Loading()


@dataclass(frozen=True)
class Rule:
    conditions: tuple[Condition, ...] = ()
    logged_runs: tuple[tuple[float, float], ...] = ()
    """Runs that are replayed as they were logged, each from one time to another."""
    by_hand: HandRuns | None = None
    loading: Loading = FLAT_OUT
    timetable: tuple[HalfHour, ...] = (HalfHour(),) * SLOTS


def seconds_of_day(site: Site, times: Floats) -> Floats:
    """By the site's clock, which changes its offset only on the hour or half hour."""
    halves, which = np.unique(times // 1800, return_inverse=True)
    offsets = (site.local(1800 * half).utcoffset() for half in halves.tolist())
    offsets_s = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])
    return np.asarray((times + offsets_s[which]) % DAY_S)


def _clock(seconds: float) -> str:
    minutes = round(seconds / 60) % 1440
    return f"{minutes // 60:02}:{minutes % 60:02}"


def condition_words(site: Site, condition: Condition) -> str:
    start = _words(condition.start, starting=True) + _days(condition.weekdays)
    linger = f", after a further {condition.linger_s / 60:.0f} min" if condition.linger_s else ""
    words = f"engine starts {start} and stops {_words(condition.stop, starting=False)}{linger}."
    if condition.during == ALWAYS:
        return f"The {words}"
    first, last = map(site.local, condition.during)
    return f"From {first:%d %b %Y} to {last:%d %b %Y}, the {words}"


def hand_words(by_hand: HandRuns) -> str:
    begins = "" if by_hand.start_soc is None else f"begins at {100 * by_hand.start_soc:.0f} % charge and "
    ends = "" if by_hand.stop.by is By.HAND else f" Most stop {_words(by_hand.stop, starting=False)}."
    return f"A typical one {begins}lasts {_length(by_hand.length_s)}.{ends}"


def _words(trigger: Trigger, starting: bool) -> str:
    by, at, within, delay_s = trigger
    lasting = f" for about {_length(delay_s)}" if delay_s else ""
    match by:
        case By.CHARGE:
            return f"at {100 * at:.0f}{_give_or_take(100 * within)} % charge"
        case By.CLOCK:
            return f"at {_clock(at)}" + (f"{_give_or_take(within / 60)} min" if within >= 30 else "")
        case By.LOAD:
            return f"when the load is {'over' if starting else 'under'} {at:.1f}{_give_or_take(within)} kW{lasting}"
        case By.VOLTAGE:
            return f"when the battery is {'under' if starting else 'over'} {at:.1f} V{lasting}"
        case By.GRID:
            return "when the grid fails" if starting else "when the grid returns"
        case By.DURATION:
            return f"after {_length(at)}"
        case By.HAND:
            return "by no rule that the log shows"


def _days(weekdays: tuple[int, ...]) -> str:
    if weekdays == EVERY_DAY:
        return ""
    return f" each {', '.join(_WEEKDAYS[day] for day in weekdays)}" if weekdays else " for a part of the log"


def _length(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds < HOUR_S else f"{seconds / HOUR_S:.1f} h"


def _give_or_take(amount: float) -> str:
    return f" ± {amount:.0f}" if amount >= 0.5 else ""


def timetable_words(site: Site, timetable: tuple[HalfHour, ...]) -> list[str]:
    if not (site.grid and site.batteries):
        return []
    usual = max(float(np.quantile([slot.floor_soc for slot in timetable], 0.25)), 0.0)
    least = f"down to {100 * usual:.0f} %" if usual else "as far as it can"
    words = ["is kept for outages" if usual > 1 - 2 * _SAME_SOC else f"serves the load {least}"]

    def kind(index: int) -> str:
        slot = timetable[index]
        if slot.charge_to_soc > usual + _SAME_SOC:
            return "charged"
        return "held" if slot.floor_soc > usual + _SAME_SOC else ""

    # From a change, so that a night's charging is not cut in two at midnight.
    begin = next((index for index in range(SLOTS) if kind(index) != kind(index - 1)), 0)
    spans: dict[str, list[str]] = {"charged": [], "held": [], "": []}
    for what, group in groupby(((begin + index) % SLOTS for index in range(SLOTS)), kind):
        slots = list(group)
        spans[what].append(f"from {_clock(slots[0] * DAY_S / SLOTS)} to {_clock((slots[-1] + 1) * DAY_S / SLOTS)}")
    if spans["charged"]:
        target = max(slot.charge_to_soc for slot in timetable)
        words.append(f"is charged from the grid, up to {100 * target:.0f} %, {' and '.join(spans['charged'])}")
    if spans["held"]:
        words.append(f"is held back {' and '.join(spans['held'])}")
    return words
