"""Finds which way a log counts the battery's and the grid's power. Vendors differ, and few headings say.

Each reading of the signs is held against the same laws, in turn. A law rules out the readings that break it clearly
more than the best one does. A sign is reversed only if every reading that is left reverses it.
"""

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.series.balance import METER_ERROR, MOST_LOST, share_below_zero, supply_kw
from controller.series.model import Doubt, stretches
from controller.site.model import Site
from controller.units import HOUR_S

_SIGNED = {"battery_kw": ("discharging", "charging"), "grid_kw": ("importing", "exporting")}
"""What a positive power means to gridkeeper, and what it means when reversed."""
_CLEARLY = 3
"""A ratio between two readings' errors that noise does not reach."""
_LEAST_STEPS = 12
_CHARGE_MOVES_S = 900.0
"""In less time, a charge may flicker by more than it moves."""
_SHUNT_OFFSET = 0.005
"""Of the battery's highest power. Over months, a shunt's zero error adds up to more than the battery holds."""


def _imbalance(site: Site, values: Mapping[str, Floats], step_s: float) -> float:
    """Supply equals the load and the losses. The error, as a share of the load."""
    if "load_kw" not in values:
        return 0.0
    spare_kw = supply_kw(values) - values["load_kw"]
    is_known = ~np.isnan(spare_kw)
    load_kw, spare_kw = values["load_kw"][is_known], spare_kw[is_known]
    if len(load_kw) < _LEAST_STEPS or load_kw.sum() <= 0:
        return 0.0
    unexplained_kw = spare_kw - load_kw * np.clip(spare_kw.sum() / load_kw.sum(), 0.0, MOST_LOST)
    standby_kw = max(float(np.median(unexplained_kw)), 0.0)
    return float(np.abs(unexplained_kw - standby_kw).sum() / load_kw.sum())


def against_the_charge(site: Site, values: Mapping[str, Floats], step_s: float) -> float:
    """The charge falls while a battery gives. The share of the charge's movement that went the other way."""
    if not {"battery_kw", "soc"} <= values.keys():
        return 0.0
    read = np.flatnonzero(~np.isnan(values["soc"]) & ~np.isnan(values["battery_kw"]))
    read = read[np.diff(read * step_s // _CHARGE_MOVES_S, prepend=-1) > 0]
    # A charge in whole percent seldom moves in one step, so it is compared from one move to the next.
    read = read[np.diff(values["soc"][read], prepend=np.nan) != 0]
    given = np.diff(np.r_[0.0, np.cumsum(np.nan_to_num(values["battery_kw"]))][read])
    rises = np.diff(values["soc"][read])[given != 0]
    if len(rises) < _LEAST_STEPS:
        return 0.0
    return float(np.abs(rises[rises * given[given != 0] > 0]).sum() / np.abs(rises).sum())


def _load_below_zero(site: Site, values: Mapping[str, Floats], step_s: float) -> float:
    """A load only takes power. Where it is the sum of the supplies, the share of it that is negative."""
    return 0.0 if "load_kw" in values else share_below_zero(supply_kw(values))


def _given_from_nothing(site: Site, values: Mapping[str, Floats], step_s: float) -> float:
    """A battery gives no more than it took and held. The excess, as a share of all that it gave and took."""
    if not site.batteries or not np.nan_to_num(battery_kw := values.get("battery_kw", np.zeros(0))).any():
        return 0.0
    given_kwh = (battery_kw - _SHUNT_OFFSET * np.nanmax(np.abs(battery_kw))) * step_s / HOUR_S
    holds_kwh = sum(battery.capacity_kwh for battery in site.batteries)
    unbroken = zip(*stretches(~np.isnan(battery_kw)), strict=True)
    excess_kwh = sum(max(given_kwh[first:after].sum() - holds_kwh, 0.0) for first, after in unbroken)
    return float(excess_kwh / np.nansum(np.abs(given_kwh)))


class _Law(NamedTuple):
    name: str
    breach: Callable[[Site, Mapping[str, Floats], float], float]
    """0 where the log cannot show one."""
    noise: float
    """A breach that rules nothing out."""
    most: float = np.inf
    """If even the best reading breaks the law by more, something else is wrong, and the law says nothing of signs."""


_LAWS = (
    _Law("the power balance", _imbalance, 0.01),
    _Law("the state of charge", against_the_charge, 0.05),
    _Law("the load, which cannot be below zero", _load_below_zero, 0.002, METER_ERROR),
    _Law("the battery's round trip", _given_from_nothing, 0.01),
)


def with_signs_mended(
    site: Site, values: Mapping[str, Floats], step_s: float, notes: list[str]
) -> tuple[dict[str, Floats], list[Doubt]]:
    def read(reversed_names: tuple[str, ...]) -> dict[str, Floats]:
        return {name: 0.0 - own if name in reversed_names else own for name, own in values.items()}

    names = [name for name in _SIGNED if name in values]
    readings = [each for count in range(len(names) + 1) for each in combinations(names, count)]
    settled_by: dict[str, str] = {}
    for law in _LAWS:
        if len(readings) == 1:
            break
        breaches = {reading: law.breach(site, read(reading), step_s) for reading in readings}
        if (least := min(breaches.values())) <= law.most:
            readings = [reading for reading in readings if breaches[reading] <= _CLEARLY * least + law.noise]
        for name in names:
            if len({name in reading for reading in readings}) == 1:
                settled_by.setdefault(name, law.name)
    # The readings are in order of how much they reverse, so a sign that is left open stays as the file has it.
    chosen = readings[0]
    notes += [
        f"By {settled_by[name]}, the file's {name} is positive when {_SIGNED[name][1]}."
        for name in chosen
        if name in settled_by
    ]
    mended = read(chosen)
    return mended, [doubt for name in names if name not in settled_by for doubt in _open(name, mended, chosen, step_s)]


def _open(name: str, values: Mapping[str, Floats], chosen: tuple[str, ...], step_s: float) -> list[Doubt]:
    """None for a flow that is too small or too short to matter."""
    load_kw = values["load_kw"] if "load_kw" in values else supply_kw(values)
    moved_kwh, load_kwh = (float(np.nansum(np.abs(each))) * step_s / HOUR_S for each in (values[name], load_kw))
    if moved_kwh <= METER_ERROR * load_kwh or not load_kwh or len(load_kw) < _LEAST_STEPS:
        return []
    text = (
        f"The log does not show which sign {name} has. It is taken to be positive when "
        f"{_SIGNED[name][name in chosen]}. That decides which way {moved_kwh:,.0f} kWh flowed, as much as "
        f"{moved_kwh / load_kwh:.0%} of the load. Check it against a time that you know. A minus before its heading "
        "in simulation.columns reverses it."
    )
    return [Doubt("sign", text, min(moved_kwh / load_kwh, 1.0))]
