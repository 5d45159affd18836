"""The engines' fuel curves, from how far their tank falls while they run.

    fall_l = fuel_l_per_hour * hours + fuel_l_per_kwh * kwh + fuel_l_per_kw2h * kw2h

Only runs count, so a delivery or a theft while the engines rest changes nothing. An engine that always works at one
load shows its litres at that load, and not how they divide: the site file's proportion then stands.
"""

from collections.abc import Sequence
from math import exp, hypot
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.data.memory import FuelSpell, TankEvidence
from controller.learn.regression import Estimate, robust_fit
from controller.site.generator import Generator
from controller.site.tank import Tank
from controller.units import HOUR_S

_SMOOTHING_S, _SETTLED_S = 600.0, 1800.0
"""Fuel sloshes while an engine runs, so the level is read only once the tank has been still for a while."""
_SPELL, _SENDER_STEPS = 0.02, 3
"""A spell holds at least this share of the tank, and this many steps of its sender."""
_LONG_RUN_HOURS = 6.0
"""After this long without a rest, the level is read while the engine runs."""
_JUMP = 0.05
"""A level this share of the tank away from the running count is a delivery or a loss, and voids the run."""
_UNSEEN = 0.01
_LEAST_NOISE = 0.0005
_THIRST_DOUBT = 0.3
_IDLE_DOUBT = 0.03
"""The prior standard deviation of idle consumption, in L/h per rated kW. Data sheets give 0.02 to 0.09."""
_SENDER_ERROR = 0.02
"""As a share of the litres. A tank's walls are not quite upright, and its stated size is not exact."""
_LEAST_SPELLS = 3
_TOO_UNSURE = 0.1


class FuelFit(NamedTuple):
    fuel_l_per_hour: Estimate
    fuel_l_per_kwh: Estimate
    usual_kw: float
    usual_l_per_hour: Estimate
    """Consumption at the engine's usual load, which is known better than either coefficient."""
    spells: int

    def thirst(self, stated: Generator) -> float:
        """Measured consumption as a multiple of the site file's."""
        return self.usual_l_per_hour.value / stated.litres_per_hour(self.usual_kw)


class FuelTally:
    """Gathers one tank's readings into spells. `units` are the engines that it feeds."""

    def __init__(self, tank: Tank, units: Sequence[Generator], evidence: TankEvidence) -> None:
        self._full_l, self._units, self._evidence = tank.full_l, units, evidence
        self._read_l: float | None = None
        self._level_l = self._unread_s = self._unread_l = self._rested_s = 0.0
        self._began_l = self._expected_l = self._unseen_s = 0.0
        self._work: list[list[float]] = []
        """Each engine's hours, kWh and kW²h in the run so far."""
        self._begin()

    def add(
        self, seconds: float, running: Sequence[float], power_kw: Sequence[float | None], read_l: float | None
    ) -> bool:
        """`running` is each engine's share of the time since the last call. True if the evidence has grown."""
        self._count(seconds, running, power_kw)
        if read_l is None:
            return False
        if self._has_jumped(read_l):
            self._level_l = read_l
            self._begin()
        before_l = self._level_l
        self._level_l += (read_l - self._level_l) * (1 - exp(-self._unread_s / _SMOOTHING_S))
        self._read_l, self._unread_s, self._unread_l = read_l, 0.0, 0.0
        if not self._expected_l:
            # A logger that samples shows a start only at its next row, when some fuel has already gone.
            self._began_l = before_l if self._rested_s > seconds else self._level_l
            self._unseen_s = 0.0
            return False
        is_long = max(self._work[0]) >= _LONG_RUN_HOURS and self._expected_l >= self._spell_l
        if self._rested_s < _SETTLED_S and not is_long:
            return False
        is_whole = self._unseen_s <= _UNSEEN * HOUR_S * sum(self._work[0])
        if is_whole:
            hours, kwh, kw2h = map(tuple, self._work)
            self._keep(FuelSpell(hours, kwh, kw2h, self._began_l - self._level_l))
        self._begin()
        return is_whole

    @property
    def _spell_l(self) -> float:
        return _spell_l(self._full_l, self._evidence)

    def _count(self, seconds: float, running: Sequence[float], power_kw: Sequence[float | None]) -> None:
        self._unread_s += seconds
        self._rested_s = 0.0 if any(running) else self._rested_s + seconds
        for index, (unit, share, mean_kw) in enumerate(zip(self._units, running, power_kw, strict=True)):
            if mean_kw is None:
                self._unseen_s += seconds
            if share:
                hours, kw = share * seconds / HOUR_S, max(mean_kw or 0.0, 0.0) / share
                for power, sums in enumerate(self._work):
                    sums[index] += hours * kw**power
                burnt_l = unit.litres_per_hour(kw) * hours
                self._expected_l += burnt_l
                self._unread_l += burnt_l
                self._level_l -= burnt_l

    def _has_jumped(self, read_l: float) -> bool:
        evidence = self._evidence
        if self._read_l is None:
            return True
        if change_l := abs(read_l - self._read_l):
            evidence.step_l = min(change_l, evidence.step_l or change_l)
        # The longer since the last reading, the further a wrong fuel curve can have taken the count.
        allowed_l = max(_JUMP * self._full_l, 1.5 * _step_l(self._full_l, evidence)) + self._unread_l / 2
        return abs(read_l - self._level_l) > allowed_l

    def _keep(self, run: FuelSpell) -> None:
        spells = self._evidence.spells
        if spells and _stated_l(self._units, spells[-1]) < self._spell_l:
            last = spells.pop()
            hours, kwh, kw2h = (tuple(sums) for sums in np.add(last[:3], run[:3]).tolist())
            run = FuelSpell(hours, kwh, kw2h, last.fall_l + run.fall_l)
        spells.append(run)

    def _begin(self) -> None:
        self._began_l, self._expected_l, self._unseen_s = self._level_l, 0.0, 0.0
        self._work = [[0.0] * len(self._units) for _ in range(3)]


def _step_l(full_l: float, evidence: TankEvidence) -> float:
    """The sender's resolution. The coarsest float senders have eight steps, so a larger change is not one step."""
    return min(evidence.step_l or 0.0, full_l / 8)


def _spell_l(full_l: float, evidence: TankEvidence) -> float:
    return max(_SPELL * full_l, _SENDER_STEPS * _step_l(full_l, evidence))


def _stated_l(units: Sequence[Generator], spell: FuelSpell) -> float:
    return sum(unit.litres(hours, kwh, kw2h) for unit, hours, kwh, kw2h in zip(units, *spell[:3], strict=True))


def fit_fuel(tank: Tank, units: Sequence[Generator], evidence: TankEvidence) -> dict[str, FuelFit]:
    """A fit for each engine that the spells say enough about."""
    least_l = _spell_l(tank.full_l, evidence) / 2
    spells = [spell for spell in evidence.spells if _stated_l(units, spell) >= least_l]
    if len(spells) < _LEAST_SPELLS:
        return {}
    hours, kwh, kw2h = np.array([spell[:3] for spell in spells]).transpose(1, 0, 2)
    fall_l = np.array([spell.fall_l for spell in spells]) - kw2h @ [unit.fuel_l_per_kw2h for unit in units]
    usual_kw = np.maximum(kwh.sum(axis=0) / np.maximum(hours.sum(axis=0), 1e-9), [unit.least_kw for unit in units])
    stated = np.array([*(unit.fuel_l_per_hour for unit in units), *(unit.fuel_l_per_kwh for unit in units)])
    noise_l = max(_LEAST_NOISE * tank.full_l, _step_l(tank.full_l, evidence) / 2)
    fit = robust_fit(np.hstack([hours, kwh]), fall_l, stated, _doubts(units, stated, usual_kw), noise_l)
    # Each tankful begins and ends at about the same levels, so a coarse sender's rounding there does not average away.
    sender_error, found = hypot(_SENDER_ERROR, _step_l(tank.full_l, evidence) / tank.full_l / 2), {}
    for unit, kw, idle, marginal in zip(units, usual_kw.tolist(), *_selectors(units), strict=True):
        linear = fit.along(idle + kw * marginal)
        usual = Estimate(linear.value + unit.fuel_l_per_kw2h * kw**2, linear.error)
        if usual.error < _TOO_UNSURE * usual.value:
            # Neither part can be negative, and together they must still give the litres that were seen.
            per_hour = fit.along(idle)._replace(value=float(np.clip(fit.along(idle).value, 0.0, linear.value)))
            per_kwh = fit.along(marginal)._replace(value=max(linear.value - per_hour.value, 0.0) / kw)
            per_hour, per_kwh, usual = (part.widened(sender_error) for part in (per_hour, per_kwh, usual))
            found[unit.name] = FuelFit(per_hour, per_kwh, kw, usual, len(spells))
    return found


def _selectors(units: Sequence[Generator]) -> list[Floats]:
    """The rows that select each engine's two coefficients, in L/h and in L/kWh."""
    return np.split(np.eye(2 * len(units)), 2)


def _doubts(units: Sequence[Generator], stated: Floats, usual_kw: Floats) -> Floats:
    """The prior's doubts: an engine may burn more at every load, or its curve may tilt about its usual load."""
    rows = []
    for unit, kw, idle, marginal in zip(units, usual_kw, *_selectors(units), strict=True):
        rows += [_THIRST_DOUBT * stated * (idle + marginal), _IDLE_DOUBT * unit.rated_kw * (idle - marginal / kw)]
    return np.array(rows)
