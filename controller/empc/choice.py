"""The forward step: the action with the least cost now plus cost to go."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.cycle.costing import Costing
from controller.cycle.merit import Supply, fill
from controller.cycle.state import State
from controller.empc.backward import CostToGo
from controller.empc.curve import Curve
from controller.empc.storage import level_kwh
from controller.guard.limits import Limits
from controller.site.model import Site


class Choice(NamedTuple):
    total: float
    running: frozenset[int]
    battery_kw: float
    supply: Supply
    stored_worth: float
    """What one more kWh in the battery would save."""


class Chooser:
    """Weighs actions held for `hours`, against `ahead`: the expected cost to go after that, by mode and level."""

    def __init__(
        self, site: Site, state: State, limits: Limits, costing: Costing, to_go: CostToGo, ahead: Floats, hours: float
    ) -> None:
        self._site, self._state, self._limits, self._costing = site, state, limits, costing
        self._to_go, self._ahead, self._hours = to_go, ahead, hours
        storage = to_go.storage
        self._level_kwh = level_kwh(site, state)
        self._to_levels_kw = storage.power_kw(storage.levels_kwh - self._level_kwh, hours)
        self._lowest_kw = max(-sum(limits.charge_kw), float(self._to_levels_kw[-1]))
        self._highest_kw = min(sum(limits.discharge_kw), float(self._to_levels_kw[0]))

    def best(self, sets: Iterable[frozenset[int]], load_kw: float, renewable_kw: float, clippable_kw: float) -> Choice:
        return min((self._weigh(s, load_kw, renewable_kw, clippable_kw) for s in sets), key=lambda c: c.total)

    def clipped_kw(self, choice: Choice, load_kw: float) -> float:
        if not choice.supply.clip_price:
            return 0.0
        return fill(self._site, self._costing, choice.supply, load_kw - choice.battery_kw).clipped_kw

    def _weigh(self, running: frozenset[int], load_kw: float, renewable_kw: float, clippable_kw: float) -> Choice:
        site, state, limits, costing = self._site, self._state, self._limits, self._costing
        storage, hours = self._to_go.storage, self._hours
        supply = Supply(
            renewable_kw=0.0 if limits.needs_engine and not running else renewable_kw,
            engines={index: limits.most_kw[index] for index in sorted(running)},
            import_kw=limits.import_kw,
            export_kw=limits.export_kw,
            price=state.price,
            hours=hours,
            clippable_kw=clippable_kw,
            clip_price=costing.clip_price(state.unserved_share) if clippable_kw else 0.0,
        )
        curve = Curve(site, costing, supply, load_kw)
        # The sum of two piecewise-linear functions is least at a corner of one of them.
        power_kw = np.concatenate([curve.corners_kw, [0.0], self._to_levels_kw])
        power_kw = np.minimum(np.maximum(power_kw, self._lowest_kw), self._highest_kw)
        after_kwh = self._level_kwh + storage.gain_kwh(power_kw, hours)
        ahead = self._ahead[self._to_go.modes.entered(state.running, running)]
        totals = (curve.cost(power_kw) + storage.wear_cost * np.maximum(power_kw, 0)) * hours
        totals += np.interp(after_kwh, storage.levels_kwh, ahead)
        index = int(totals.argmin())

        most_kw = supply.renewable_kw + limits.import_kw + sum(supply.engines.values()) + sum(limits.discharge_kw)
        nuisance_kw = min(max(load_kw + site.control.reserve_kw - most_kw, 0.0), site.control.reserve_kw)
        nuisance_kw += sum(site.generators[unit].rated_kw for unit in running & limits.last_resort)
        total = float(totals[index]) + costing.switch(state.running, running) + costing.nuisance * nuisance_kw * hours
        step_kwh = float(storage.levels_kwh[1])
        rung = min(max(int(after_kwh[index] / step_kwh), 0), len(ahead) - 2)
        return Choice(total, running, float(power_kw[index]), supply, float(ahead[rung] - ahead[rung + 1]) / step_kwh)
