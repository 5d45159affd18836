"""All the batteries as one store, on a ladder of levels."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats
from controller.data.state import State
from controller.site.model import Site


@dataclass(frozen=True)
class Storage:
    levels_kwh: Floats
    """Energy in the cells above the minimum, in even steps from empty to full."""
    charge_kw: Floats
    discharge_kw: Floats
    """By level."""
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost: float

    @classmethod
    def of(cls, site: Site, levels: int) -> "Storage":
        batteries = site.batteries
        if not batteries:
            return cls(np.array([0.0, 1e-9]), np.zeros(2), np.zeros(2), 1.0, 1.0, 0.0)
        weights = [battery.usable_kwh for battery in batteries]
        fills = np.linspace(0, 1, levels)
        socs = [[b.soc_min + fill * (b.soc_max - b.soc_min) for b in batteries] for fill in fills.tolist()]
        return cls(
            fills * sum(weights),
            np.array([sum(b.charge_limit_kw(s) for b, s in zip(batteries, row, strict=True)) for row in socs]),
            np.array([sum(b.discharge_limit_kw(s) for b, s in zip(batteries, row, strict=True)) for row in socs]),
            float(np.average([b.charge_efficiency for b in batteries], weights=weights)),
            float(np.average([b.discharge_efficiency for b in batteries], weights=weights)),
            float(np.average([b.wear_cost_per_kwh for b in batteries], weights=weights)),
        )

    def gain_kwh(self, power_kw: Floats, hours: float) -> Floats:
        return np.where(power_kw > 0, power_kw / self.discharge_efficiency, power_kw * self.charge_efficiency) * -hours

    def power_kw(self, gain_kwh: Floats, hours: float) -> Floats:
        return np.where(gain_kwh > 0, gain_kwh / self.charge_efficiency, gain_kwh * self.discharge_efficiency) / -hours


def level_kwh(site: Site, state: State) -> float:
    pairs = zip(site.batteries, state.batteries, strict=True)
    return sum(min(max(now.soc - b.soc_min, 0.0) * b.capacity_kwh, b.usable_kwh) for b, now in pairs)
