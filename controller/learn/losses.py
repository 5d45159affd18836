"""What is lost between the meters of the supply and those of the load: a standby, and a share of each flow.

A battery or an array that is metered on its DC side has its inverter's losses here. One on the AC bus has next to none.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.data.evidence import LossSpell
from controller.learn.regression import Estimate, robust_fit
from controller.site.model import Site
from controller.units import HOUR_S

_SPELL_HOURS = 3.0
_LEAST_SPELLS = 8
_STANDBY_DOUBT, _CONVERSION_DOUBT = 0.05, 0.1
"""Of the inverters' rating, and of the energy through them."""
_LEAST_NOISE = 0.005
"""Of a spell's energy."""
_METER_ERROR = 0.005
"""Of the mean flow, which two meters may differ by and a standby would be blamed for."""


class LossFit(NamedTuple):
    standby_kw: Estimate
    """With any load that no meter sees. It is negative if a supply has no meter."""
    charging: Estimate
    inverting: Estimate
    passing: Estimate
    """Shares of what goes into the batteries, of what comes out, and of the renewables that go past them."""


class LossTally:
    def __init__(self) -> None:
        self._sums = [0.0] * len(LossSpell._fields)

    def add(self, seconds: float, battery_kw: float, renewable_kw: float, lost_kw: float) -> LossSpell | None:
        hours, in_kw = seconds / HOUR_S, max(-battery_kw, 0.0)
        stored_kw = min(in_kw, renewable_kw)
        out_kw, passed_kw = max(battery_kw, 0.0), renewable_kw - stored_kw
        rates = 1.0, in_kw - stored_kw, stored_kw, out_kw, passed_kw, (out_kw + passed_kw) ** 2, lost_kw
        sums = self._sums = [total + rate * hours for total, rate in zip(self._sums, rates, strict=True)]
        if sums[0] < _SPELL_HOURS - 1e-9:
            return None
        self._sums = [0.0] * len(sums)
        return LossSpell._make(sums)


def fit_losses(site: Site, spells: Sequence[LossSpell]) -> LossFit | None:
    if len(spells) < _LEAST_SPELLS or not site.batteries:
        return None
    rows, rating_kw = np.array(spells), sum(battery.rating_kw for battery in site.batteries)
    total = LossSpell._make(rows.sum(axis=0).tolist())
    in_kwh, out_kwh = total.charged_kwh + total.stored_kwh, total.inverted_kwh + total.passed_kwh
    flow_kw = max((in_kwh + out_kwh) / total.hours, _STANDBY_DOUBT * rating_kw)
    stated = np.array([site.topology.standby_kw, 0, 0, 0, 0, 0])
    doubts = np.diag([_STANDBY_DOUBT * rating_kw, *[_CONVERSION_DOUBT] * 4, _CONVERSION_DOUBT / rating_kw])
    fit = robust_fit(rows[:, :-1], rows[:, -1], stated, doubts, _LEAST_NOISE * flow_kw * _SPELL_HOURS)
    by_renewables, usual_kw = total.stored_kwh / (in_kwh or 1.0), total.kw2h / (out_kwh or 1.0)
    standby_kw = fit.along([1, 0, 0, 0, 0, 0])
    charging = fit.along([0, 1 - by_renewables, by_renewables, 0, 0, 0])
    inverting, passing = fit.along([0, 0, 0, 1, 0, usual_kw]), fit.along([0, 0, 0, 0, 1, usual_kw])
    standby_kw = Estimate(standby_kw.value, float(np.hypot(standby_kw.error, _METER_ERROR * flow_kw)))
    return LossFit(standby_kw, charging, inverting, passing)
