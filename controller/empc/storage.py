"""Batteries as one store, on a ladder of levels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.arrays import Floats
from controller.data.state import State
from controller.site.battery import Conversion
from controller.site.model import Site


@dataclass(frozen=True)
class Storage(Conversion):
    levels_kwh: Floats
    """Energy in the cells above the minimum, in even steps from empty to full."""
    charge_kw: Floats
    discharge_kw: Floats
    """Both power limits are by level."""
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost: float
    pool: tuple[int, ...] | None = None
    """The batteries that it stands for. Left out, all of them."""

    @classmethod
    def of(cls, site: Site, levels: int, pool: tuple[int, ...] | None = None) -> "Storage":
        batteries = [site.batteries[index] for index in pool] if pool else site.batteries
        if not batteries:
            return cls(np.array([0.0, 1e-9]), np.zeros(2), np.zeros(2), 1.0, 1.0, 0.0)
        usable_kwh = sum(battery.usable_kwh for battery in batteries)
        fills = np.linspace(0, 1, levels)
        socs = [(b, (b.soc_min + fills * (b.soc_max - b.soc_min)).tolist()) for b in batteries]
        return cls(
            fills * usable_kwh,
            np.sum([list(map(b.charge_limit_kw, own)) for b, own in socs], axis=0),
            np.sum([list(map(b.discharge_limit_kw, own)) for b, own in socs], axis=0),
            sum(b.stored(b.usable_kwh) for b in batteries) / usable_kwh,
            sum(b.cycle_kwh for b in batteries) / usable_kwh,
            sum(b.wear_cost_per_kwh * b.usable_kwh for b in batteries) / usable_kwh,
            pool,
        )

    @cached_property
    def step_kwh(self) -> float:
        return float(self.levels_kwh[1])

    def gain_kwh(self, power_kw: Floats, hours: float | Floats) -> Floats:
        return self.each_drawn(power_kw) * -hours

    def power_kw(self, gain_kwh: Floats, hours: float | Floats) -> Floats:
        return np.where(gain_kwh > 0, self.to_store(gain_kwh), self.delivered(gain_kwh)) / -hours

    def wear_per_hour(self, power_kw: Floats) -> Floats:
        return self.wear_cost * np.maximum(power_kw, 0)


def level_kwh(site: Site, state: State, pool: tuple[int, ...] | None = None) -> float:
    total_kwh = 0.0
    for index in pool or range(len(site.batteries)):
        battery, now = site.batteries[index], state.batteries[index]
        total_kwh += min(battery.held_kwh(now.soc), battery.usable_kwh)
    return total_kwh
