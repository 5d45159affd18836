"""Fits a battery's capacity and efficiency, and the losses of the inverters around it.

Capacity and the battery's own losses come from how far its state of charge rises for the energy that it passes:

    rise = in_kwh * charge_efficiency / capacity_kwh - out_kwh / (discharge_efficiency * capacity_kwh)

Two slopes cannot give three figures, so the losses are split between charge and discharge as the site file splits them.

The inverters' losses are what the supply's meters show and the load's meters do not: a standby power, and a share of
each flow. They appear where a battery or an array is metered on its DC side, and hardly at all on the AC bus.
"""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from controller.data.memory import ChargeSpell, LossSpell
from controller.learn.regression import Estimate, robust_fit
from controller.site.battery import Battery
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_SPELL, _SHORT_SPELL = 0.2, 0.08
"""The energy of a spell, as a share of capacity. A BMS rounds to 1 %, which is small beside 20 %."""
_NEAR_FULL = 0.03
"""Within 3 % of full a BMS waits, jumps and balances its cells, which says nothing about capacity."""
_UNSEEN = 0.01
"""The share of a spell for which the power may be unknown."""
_ROUNDING = 0.004
"""The standard deviation of the difference of two readings in whole percent."""
_CAPACITY_DOUBT, _EFFICIENCY_DOUBT = 0.4, 0.06
_SHUNT_ERROR = 0.015
"""The error of a class 1 shunt or current transformer, together with the BMS's own scale."""
_LEAST_CHARGE_SPELLS = 4
_TOO_UNSURE = 0.075

_LOSS_SPELL_HOURS = 3.0
_LEAST_LOSS_SPELLS = 8
_STANDBY_DOUBT, _CONVERSION_DOUBT = 0.05, 0.1
"""Prior standard deviations, as shares of the inverters' rating and of the energy through them."""
_LEAST_NOISE = 0.005
"""The noise floor, as a share of a spell's energy."""
_METERS_DIFFER = 0.005
"""Two meters may differ by this share of the mean flow, and that would be mistaken for standby power."""


class BatteryFit(NamedTuple):
    capacity_kwh: Estimate
    round_trip: Estimate
    """Measured at the battery's own meter."""
    spells: int


class ChargeTally:
    """Gathers one battery's readings into spells."""

    def __init__(self, spec: Battery) -> None:
        self._capacity_kwh, self._top = spec.capacity_kwh, spec.full_soc - _NEAR_FULL
        self._began_at: float | None = None
        self._before_this: ChargeSpell | None = None
        """The spell as it stood at the reading before."""
        self._seconds = self._unseen_s = self._in_kwh = self._out_kwh = 0.0

    def add(self, seconds: float, power_kw: float | None, soc: float | None) -> ChargeSpell | None:
        """Takes the mean power since the last call and the state of charge now. Returns a spell if one has ended."""
        self._seconds += seconds
        if power_kw is None:
            self._unseen_s += seconds
        elif power_kw > 0:
            self._out_kwh += power_kw * seconds / HOUR_S
        else:
            self._in_kwh -= power_kw * seconds / HOUR_S
        if soc is None:
            return None
        passed = (self._in_kwh + self._out_kwh) / self._capacity_kwh
        if not 0 < soc < self._top:
            spell = self._before_this
            self._begin(None)
            return spell
        # Over a longer time, the current sensor's offset and self-discharge would outweigh the energy.
        if self._began_at is None or self._seconds > DAY_S:
            self._begin(soc)
            return None
        is_telling = passed >= _SHORT_SPELL and self._unseen_s <= _UNSEEN * self._seconds
        spell = ChargeSpell(self._in_kwh, self._out_kwh, soc - self._began_at) if is_telling else None
        if passed < _SPELL:
            self._before_this = spell
            return None
        self._begin(soc)
        return spell

    def _begin(self, soc: float | None) -> None:
        self._began_at, self._before_this = soc, None
        self._seconds = self._unseen_s = self._in_kwh = self._out_kwh = 0.0


def fit_battery(spec: Battery, spells: Sequence[ChargeSpell]) -> BatteryFit | None:
    """Returns None until there are enough spells for a sure fit."""
    if len(spells) < _LEAST_CHARGE_SPELLS:
        return None
    in_kwh, out_kwh, rise = np.array(spells).T
    stated = np.array([spec.stored(1.0), spec.to_deliver(1.0)]) / spec.capacity_kwh
    doubts = np.array([_CAPACITY_DOUBT * stated, _EFFICIENCY_DOUBT * stated * [1, -1]])
    fit = robust_fit(np.column_stack([in_kwh, -out_kwh]), rise, stated, doubts, _ROUNDING)
    per_kwh_in, per_kwh_out = fit.coefficients.tolist()
    if min(per_kwh_in, per_kwh_out) <= 0:
        return None
    unsure = fit.along([0.5 / per_kwh_in, 0.5 / per_kwh_out]).error
    if unsure > _TOO_UNSURE:
        return None
    # A round trip above 1 is a metering error. The energy that comes out is then the figure to trust.
    round_trip = min(per_kwh_in / per_kwh_out, 1.0)
    capacity_kwh = 1 / (per_kwh_out * efficiencies(spec, round_trip)[1])
    return BatteryFit(
        Estimate(capacity_kwh, unsure * capacity_kwh).widened(_SHUNT_ERROR),
        Estimate(round_trip, round_trip * fit.along([1 / per_kwh_in, -1 / per_kwh_out]).error),
        len(spells),
    )


def efficiencies(spec: Battery, round_trip: float) -> tuple[float, float]:
    """The charge and discharge efficiencies, in the site file's proportion so long as neither exceeds 1."""
    charge = min(max(sqrt(round_trip * spec.charge_efficiency / spec.discharge_efficiency), round_trip), 1.0)
    return charge, round_trip / charge


class LossFit(NamedTuple):
    standby_kw: Estimate
    """It includes any unmetered load, and is negative if a supply is unmetered."""
    charging: Estimate
    inverting: Estimate
    passing: Estimate
    """The shares lost of the energy into the batteries, out of them, and from renewables straight to the load."""


class LossTally:
    def __init__(self) -> None:
        self._sums = [0.0] * len(LossSpell._fields)

    def add(self, seconds: float, battery_kw: float, renewable_kw: float, lost_kw: float) -> LossSpell | None:
        hours, in_kw = seconds / HOUR_S, max(-battery_kw, 0.0)
        stored_kw = min(in_kw, renewable_kw)
        out_kw, passed_kw = max(battery_kw, 0.0), renewable_kw - stored_kw
        rates = 1.0, in_kw - stored_kw, stored_kw, out_kw, passed_kw, (out_kw + passed_kw) ** 2, lost_kw
        sums = self._sums = [total + rate * hours for total, rate in zip(self._sums, rates, strict=True)]
        if sums[0] < _LOSS_SPELL_HOURS - 1e-9:
            return None
        self._sums = [0.0] * len(sums)
        return LossSpell._make(sums)


def fit_losses(site: Site, spells: Sequence[LossSpell]) -> LossFit | None:
    if len(spells) < _LEAST_LOSS_SPELLS or not site.batteries:
        return None
    rows, rating_kw = np.array(spells), sum(battery.rating_kw for battery in site.batteries)
    total = LossSpell._make(rows.sum(axis=0).tolist())
    in_kwh, out_kwh = total.charged_kwh + total.stored_kwh, total.inverted_kwh + total.passed_kwh
    flow_kw = max((in_kwh + out_kwh) / total.hours, _STANDBY_DOUBT * rating_kw)
    stated = np.array([site.topology.standby_kw, 0, 0, 0, 0, 0])
    doubts = np.diag([_STANDBY_DOUBT * rating_kw, *[_CONVERSION_DOUBT] * 4, _CONVERSION_DOUBT / rating_kw])
    fit = robust_fit(rows[:, :-1], rows[:, -1], stated, doubts, _LEAST_NOISE * flow_kw * _LOSS_SPELL_HOURS)
    by_renewables, usual_kw = total.stored_kwh / (in_kwh or 1.0), total.kw2h / (out_kwh or 1.0)
    standby_kw = fit.along([1, 0, 0, 0, 0, 0])
    charging = fit.along([0, 1 - by_renewables, by_renewables, 0, 0, 0])
    inverting, passing = fit.along([0, 0, 0, 1, 0, usual_kw]), fit.along([0, 0, 0, 0, 1, usual_kw])
    standby_kw = Estimate(standby_kw.value, float(np.hypot(standby_kw.error, _METERS_DIFFER * flow_kw)))
    return LossFit(standby_kw, charging, inverting, passing)
