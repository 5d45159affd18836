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
_SAME_SOC = 0.05


class By(StrEnum):
    CHARGE = "charge"
    CLOCK = "clock"
    """In seconds after midnight."""
    LOAD = "load"
    GRID = "grid"
    """Its failure starts a run, and its return ends one."""
    DURATION = "duration"


class Trigger(NamedTuple):
    by: By
    at: float = 0.0
    within: float = 0.0
    """How far the logged runs lie from it."""


class Condition(NamedTuple):
    """An engine runs while any condition holds."""

    start: Trigger
    stop: Trigger
    linger_s: float = 0.0
    """After its stop, as for absorption."""
    runs: int = 0
    """Those of the log that it explains."""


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


class HalfHour(NamedTuple):
    """What the battery does on the grid in one half hour of the day."""

    floor_soc: float = 0.0
    charge_to_soc: float = 0.0
    charge_kw: float = 0.0


FLAT_OUT = Loading()


@dataclass(frozen=True)
class Rule:
    conditions: tuple[Condition, ...] = ()
    other_runs: tuple[tuple[float, float], ...] = ()
    """Runs that no condition explains, each from one time to another. They are replayed as they were logged."""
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


def engine_words(rule: Rule) -> list[str]:
    return [
        f"starts {_words(each.start, starting=True)} and stops {_words(each.stop, starting=False)}"
        + (f", after a further {each.linger_s / 60:.0f} min" if each.linger_s else "")
        for each in rule.conditions
    ]


def _words(trigger: Trigger, starting: bool) -> str:
    by, at, within = trigger
    match by:
        case By.CHARGE:
            return f"at {100 * at:.0f}{_give_or_take(100 * within)} % charge"
        case By.CLOCK:
            return f"at {_clock(at)}" + (f"{_give_or_take(within / 60)} min" if within >= 30 else "")
        case By.LOAD:
            return f"when the load is {'over' if starting else 'under'} {at:.1f} kW"
        case By.GRID:
            return "when the grid fails" if starting else "when the grid returns"
        case By.DURATION:
            return f"after {at / HOUR_S:.1f} h"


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
