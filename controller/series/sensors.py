"""Finds the dead sensors in a log, whose readings would otherwise be fitted as if the plant had done that.

A reading that stands still proves nothing: a battery is kept full, an engine rests, snow lies on an array. A sensor is
dead only for a stretch in which it stands still while a witness shows that it should have moved.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.series.balance import METER_ERROR, MOST_LOST, given_kw, most_standby_kw, supply_kw, unlogged_supplies
from controller.series.model import Doubt, Span, stretches
from controller.site.model import Site
from controller.site.settings import LOGGED_POWERS
from controller.units import DAY_S, HOUR_S

_STILL_S, _STILL_ROWS = 6 * HOUR_S, 6
"""Anything may stand still for less."""
_BETWEEN_READINGS = slice(1, -1)
"""Of a still stretch's steps. A level may be read at a step's start or at its end."""
_LEAST_CHARGE, _LEAST_FUEL = 0.15, 0.05
"""Of the battery and of the tank: what a live gauge cannot miss, though the site file's sizes be rough."""
_COARSEST_GAUGE = 0.4
"""Of its range. A gauge of four bars has moved by then."""
_ZERO_ERROR = 0.01
"""Of its highest reading: what a power meter may show when nothing flows."""
_SELDOM = 0.1
_BASE_LOAD = 0.2
"""A quantile of the load."""


@dataclass(frozen=True)
class _Log:
    """What the rest of a log says of the column `name`. Each public method is a witness against one still stretch."""

    site: Site
    values: Mapping[str, Floats]
    step_s: float
    name: str
    is_still: Flags

    def battery_was_drawn_on(self, steps: slice) -> bool:
        """Charging is no witness, since a full battery goes on taking a float current."""
        drawn_kw = self._hourly(self._battery_kw[steps][_BETWEEN_READINGS])
        given_kwh = np.maximum(drawn_kw - self._noise_kw, 0.0).sum() * max(self.step_s / HOUR_S, 1.0)
        capacity_kwh = sum(battery.capacity_kwh for battery in self.site.batteries) or 24 * self._mean_load_kw
        # A lithium battery's voltage is nearly flat, and a logger may round it to whole volts.
        return bool(given_kwh > capacity_kwh * (self._unmissable(1.0, _LEAST_CHARGE) if self.name == "soc" else 1.0))

    def fuel_was_burnt(self, steps: slice) -> bool:
        units, full_l = self.site.generators, sum(tank.full_l for tank in self.site.tanks) or self._value(steps)
        if not units or not full_l or "generator_kw" not in self.values:
            return False
        given_kwh = np.nansum(self.values["generator_kw"][steps][_BETWEEN_READINGS]) * self.step_s / HOUR_S
        least_l = given_kwh * min(unit.litres_per_hour(unit.rated_kw) / unit.rated_kw for unit in units)
        return bool(least_l > self._unmissable(full_l, _LEAST_FUEL))

    def charge_moved(self, steps: slice) -> bool:
        """Both ways, since a steady current or self-discharge moves it one way."""
        soc = self.values.get("soc", np.zeros(0))[steps]
        moves = (np.fmax.accumulate(soc) - soc, soc - np.fmin.accumulate(soc))
        return all((move > _LEAST_CHARGE).any() for move in moves)

    def balance_swung(self, steps: slice) -> bool:
        """Energy was both missing and left over, which neither an unlogged source nor an unlogged load explains."""
        if not self._balances_elsewhere:
            return False
        missing_kw = self._hourly(self._missing_kw[steps]) - self._noise_kw
        left_over_kw = self._hourly((-self._missing_kw - self._most_losses_kw)[steps])
        least_kw = min(np.maximum(missing_kw, 0.0).sum(), np.maximum(left_over_kw, 0.0).sum())
        return bool(least_kw > METER_ERROR * self._mean_load_kw * len(missing_kw))

    def balance_broke(self, steps: slice) -> bool:
        """The powers add up while this column moves, and not while it stands still."""
        errors_kw = self._hourly(np.abs(self._missing_kw[steps]))
        if not (self._balances_elsewhere and len(errors_kw) and len(self._usual_errors_kw)):
            return False
        likely_kw = MOST_LOST * max(abs(self._value(steps)), self._mean_load_kw) + most_standby_kw(self.site)
        return bool(errors_kw.mean() > max(likely_kw, 3 * self._usual_errors_kw.mean()))

    def load_was_fed(self, steps: slice) -> bool:
        """In a blackout the battery, the engines and the grid give nothing between them."""
        if not self._balances_elsewhere:
            return False
        firm_kw = np.sum([self.values[name][steps] for name in LOGGED_POWERS if name in self.values], axis=0)
        fed_kw = self._hourly(firm_kw - self._most_losses_kw[steps])
        return bool(np.count_nonzero(fed_kw > self._noise_kw) > _SELDOM * len(fed_kw))

    def is_restless_elsewhere(self, steps: slice) -> bool:
        """It stood for a day, above the base at which an empty house rests, and otherwise hardly repeats a reading."""
        own = self.values[self.name]
        if (steps.stop - steps.start) * self.step_s < DAY_S or len(rest := own[~self.is_still & (own > 0)]) < 24:
            return False
        base_kw = max(float(np.quantile(rest, _BASE_LOAD)), self._noise_kw)
        return bool(np.mean(np.diff(rest) == 0) < _SELDOM and self._value(steps) > base_kw)

    def sun_set(self, steps: slice) -> bool:
        """A column that never changes at all may be made up, and is held against the sun's path instead."""
        is_lit = self._value(steps) > METER_ERROR * np.nanmax(self.values[self.name])
        return bool(is_lit and (steps.stop - steps.start) * self.step_s >= 0.75 * DAY_S and not self.is_still.all())

    @cached_property
    def _load_kw(self) -> Floats:
        return self.values.get("load_kw", np.full(len(self.is_still), np.nan))

    @cached_property
    def _mean_load_kw(self) -> float:
        drawn_kw = self._load_kw[self._load_kw > 0]
        return float(drawn_kw.mean()) if len(drawn_kw) else 0.0

    @cached_property
    def _noise_kw(self) -> float:
        return most_standby_kw(self.site) / 2 + METER_ERROR * self._mean_load_kw

    @cached_property
    def _missing_kw(self) -> Floats:
        return self._load_kw - supply_kw(self.values)

    @cached_property
    def _battery_kw(self) -> Floats:
        """In its gaps, what the others leave, unless an engine or a grid with no column may have given that."""
        logged_kw = self.values.get("battery_kw", np.full(len(self.is_still), np.nan))
        if not self.site.batteries or self._unlogged & {"generator_kw", "grid_kw"}:
            return logged_kw
        others_kw = supply_kw({name: own for name, own in self.values.items() if name != "battery_kw"})
        return np.where(np.isnan(logged_kw), self._load_kw - others_kw, logged_kw)

    @cached_property
    def _most_losses_kw(self) -> Floats:
        return MOST_LOST * given_kw(self.values) + most_standby_kw(self.site)

    @cached_property
    def _unlogged(self) -> set[str]:
        return set(unlogged_supplies(self.site, self.values))

    @cached_property
    def _usual_errors_kw(self) -> Floats:
        return self._hourly(np.abs(self._missing_kw[~self.is_still]))

    @cached_property
    def _balances_elsewhere(self) -> bool:
        """A balance that fails while this column moves is no witness. Nor is one of wanted and available powers."""
        battery_kw = self.values.get("battery_kw") if self.site.batteries and self.name != "battery_kw" else None
        battery_may_be_dead = battery_kw is not None and not np.nan_to_num(battery_kw).any()
        if self._unlogged or battery_may_be_dead or self.values.keys().isdisjoint(LOGGED_POWERS):
            return False
        excess_kw = (np.abs(self._missing_kw) - self._most_losses_kw)[~self.is_still]
        return bool(np.nansum(excess_kw) <= 0)

    @cached_property
    def _usual_move(self) -> float:
        moves = np.abs(np.diff(self.values[self.name]))
        return float(np.median(moves[moves > 0])) if (moves > 0).sum() >= _STILL_ROWS else 0.0

    def _unmissable(self, full: float, least: float) -> float:
        """Three of this gauge's own steps."""
        return float(np.clip(3 * self._usual_move, least * full, _COARSEST_GAUGE * full))

    def _value(self, steps: slice) -> float:
        return float(self.values[self.name][steps.start])

    def _hourly(self, power_kw: Floats) -> Floats:
        """Means of the steps that are known, over which meters that are read moments apart agree."""
        known, width = power_kw[~np.isnan(power_kw)], max(round(HOUR_S / self.step_s), 1)
        return np.asarray(known[: len(known) // width * width].reshape(-1, width).mean(axis=1))


_Witness = Callable[[_Log, slice], bool]


class _Sensor(NamedTuple):
    words: str
    against_zero: tuple[_Witness, ...]
    against_others: tuple[_Witness, ...]


_BALANCE = (_Log.balance_swung, _Log.balance_broke)
_SENSORS = {
    "battery_kw": _Sensor("battery's power", (_Log.charge_moved, _Log.balance_swung), (_Log.charge_moved, *_BALANCE)),
    "pv_kw": _Sensor("solar power", (), (_Log.sun_set, *_BALANCE)),
    "load_kw": _Sensor("load", (_Log.load_was_fed,), (_Log.is_restless_elsewhere, *_BALANCE)),
    "wind_kw": _Sensor("wind power", (), (_Log.balance_broke,)),
    "hydro_kw": _Sensor("hydro power", (), (_Log.balance_broke,)),
    "generator_kw": _Sensor("generator's power", (), (_Log.balance_broke,)),
    "grid_kw": _Sensor("grid's power", (), _BALANCE),
    "soc": _Sensor("state of charge", (_Log.battery_was_drawn_on,), (_Log.battery_was_drawn_on,)),
    "battery_v": _Sensor("battery's voltage", (), (_Log.battery_was_drawn_on,)),
    "tank_l": _Sensor("tank's level", (_Log.fuel_was_burnt,), (_Log.fuel_was_burnt,)),
}
"""A column that is found dead is no witness against those below it.

A source at 0 has no witness, since the balance cannot say which source is missing. Its energy is unaccounted for.
A voltage of 0 is a gap already, as it is read.
"""


def without_dead_sensors(
    site: Site, span: Span, values: Mapping[str, Floats], rows_s: Mapping[str, float]
) -> tuple[dict[str, Floats], list[Doubt]]:
    """A dead stretch is a gap, and a column that is dead throughout is left out. `rows_s` is each one's own step."""
    live, doubts = dict(values), []
    for name in (name for name in _SENSORS if name in values):
        own, least_s = live[name], max(_STILL_S, _STILL_ROWS * rows_s.get(name, span.step_s))
        still = list(_still_stretches(own, least_s / span.step_s))
        log, sensor = _Log(site, live, span.step_s, name, _flags(still, span.size)), _SENSORS[name]
        zero = _ZERO_ERROR * np.nanmax(np.abs(own), initial=0.0) if name.endswith("_kw") else 0.0
        dead = []
        for steps in still:
            witnesses = sensor.against_others if abs(own[steps.start]) > zero else sensor.against_zero
            dead += [steps] if any(witness(log, steps) for witness in witnesses) else []
        if dead:
            doubts.append(_doubt(site, span, name, own, dead))
            live[name] = np.where(_flags(dead, span.size), np.nan, own)
            if np.isnan(live[name]).all():
                del live[name]
    return live, doubts


def _still_stretches(own: Floats, least_steps: float) -> Iterator[slice]:
    """A gap does not end one."""
    read = np.flatnonzero(~np.isnan(own))
    firsts, lasts = stretches(np.diff(own[read]) == 0)
    is_long = lasts - firsts + 1 >= least_steps
    return map(slice, read[firsts[is_long]].tolist(), (read[lasts[is_long]] + 1).tolist())


def _flags(parts: list[slice], size: int) -> Flags:
    flags = np.zeros(size, dtype=bool)
    for steps in parts:
        flags[steps] = True
    return flags


def _doubt(site: Site, span: Span, name: str, own: Floats, dead: list[slice]) -> Doubt:
    first, is_read = dead[0].start, ~np.isnan(own)
    is_dead = _flags(dead, span.size) & is_read
    reading = f"{own[first]:.0%}" if name == "soc" else f"{own[first]:,.4g}"
    if (is_dead == is_read).all():
        when, outcome = "throughout", "It is left out."
    else:
        others = f", the first of {len(dead)} such spells" if len(dead) > 1 else ""
        when = f"from {site.local(span.start + first * span.step_s):%Y-%m-%d %H:%M}{others}"
        outcome = f"Those {is_dead.sum() * span.step_s / HOUR_S:,.0f} hours count as a gap."
    text = (
        f"The {_SENSORS[name].words} ({name}) stays at {reading} {when}, which the rest of the log rules out. "
        f"{outcome} Check that sensor and its wiring."
    )
    return Doubt("dead-sensor", text, float(is_dead.sum() / is_read.sum()) if name == "load_kw" else 0.0)
