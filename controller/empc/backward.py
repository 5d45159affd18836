"""The backward pass: the cost to go from every level of charge, engine mode and scenario, slot by slot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.arrays import Floats
from controller.economics.costing import Costing
from controller.empc.modes import Modes
from controller.empc.scenarios import Scenarios
from controller.empc.stages import IMPOSSIBLE, Stages
from controller.empc.storage import Storage
from controller.forecast.basis import Basis
from controller.units import HOUR_S


class Tuning(NamedTuple):
    levels: int = 41
    discount_per_hour: float = 5e-4
    """Breaks ties on purpose: what can be bought as cheaply later is bought later, when more is known."""
    leftover_worth: float = 0.8
    """What a kWh left at the horizon is worth, as a share of the dearest supply."""


_USUAL = Tuning()


@dataclass(frozen=True)
class CostToGo:
    made_at: float
    first_slot: int
    values: Floats
    """From the end of each slot on, by slot, mode, scenario and level."""
    storage: Storage
    modes: Modes
    scenarios: Scenarios


def solve(
    basis: Basis, costing: Costing, scenarios: Scenarios, usable: frozenset[int], tuning: Tuning = _USUAL
) -> CostToGo:
    site, slots = basis.site, basis.past.slots
    hours, (count, width) = slots.length_s / HOUR_S, scenarios.load_kw.shape
    storage = Storage.of(site, tuning.levels)
    modes = Modes(site, costing, usable, slots.length_s)
    stages = {running: Stages(basis, costing, scenarios, storage, running) for running in modes.sets}
    penalties = _level_penalties(basis, costing, scenarios, storage)
    chances = scenarios.chances() * np.float32(1 - tuning.discount_per_hour * hours)

    size = len(storage.levels_kwh)
    values = np.empty((count, len(modes.all), width, size), np.float32)
    ahead = np.broadcast_to(-tuning.leftover_worth * costing.dearest * storage.levels_kwh, values.shape[1:])
    # A move past either end of the ladder lands in the padding, and so is never the best.
    padded = np.full((len(modes.all), width, 3 * size + 1), IMPOSSIBLE)
    expected = padded[:, :, size : 2 * size]
    windows = [sliding_window_view(rows.reshape(-1), size + 1) for rows in padded]
    best = np.empty(values.shape[1:], np.float32)
    for slot in reversed(range(count)):
        of_day = slot % len(chances)
        values[slot] = np.roll(ahead, -1, axis=1) if of_day == len(chances) - 1 else ahead
        if penalties is not None:
            values[slot] += penalties[slot]
        np.matmul(chances[of_day], values[slot], out=expected)
        for index, mode in enumerate(modes.all):
            stages[mode.running].best(slot, expected[index], windows[index], out=best[index])
        ahead = (modes.switch_cost[:, :, None, None] + best).min(axis=1) if len(best) > 1 else best
    return CostToGo(basis.state.time, basis.past.now, values, storage, modes, scenarios)


def _level_penalties(basis: Basis, costing: Costing, scenarios: Scenarios, storage: Storage) -> Floats | None:
    """For ending a slot inside the reserve, or short of a full charge that is due. By slot, scenario and level."""
    full = basis.full_charge(scenarios.forecast, len(scenarios.load_kw))
    if not (full.any() or basis.site.control.reserve_kwh):
        return None
    levels, hours = storage.levels_kwh, basis.past.slots.length_s / HOUR_S
    reserve_kwh = basis.reserve_kwh(scenarios.grid_up > 0)[..., None]
    lack_kwh = hours * np.maximum(reserve_kwh - levels * storage.discharge_efficiency, 0)
    return np.asarray(costing.nuisance * (lack_kwh + full[:, None, None] * (levels[-1] - levels)))
