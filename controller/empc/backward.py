"""The backward pass, which solves the Bellman equation in this package's docstring from the last stage to the first."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.arrays import Floats
from controller.components.battery import find_pools
from controller.components.microgrid import Microgrid
from controller.economics.costing import Costing
from controller.economics.merit import Reach
from controller.empc.modes import Modes
from controller.empc.pair import Pair, PairStages
from controller.empc.peaks import Peaks, find_peaks, planned_peaks, usual_heights
from controller.empc.rules import Rules
from controller.empc.scenarios import Chain, Scenarios, gather
from controller.empc.stages import IMPOSSIBLE, PART_CHARGES, Market, Stages, Terms
from controller.empc.storage import Storage, level_kwh
from controller.forecast.basis import Basis
from controller.forecast.outages import Ages
from controller.forecast.timetable import timetable
from controller.units import DAY_S

_CELLS_AT_ONCE = 100_000
"""Stages are priced in batches of about this many values, which bounds the memory and keeps them in the cache."""
_DISCOUNTED_S = 2 * DAY_S
_FREE_SHARE = 0.04
"""A rung is taken as sure to be reached if starting from it costs less than this share of its demand charge."""
WIDE_RUNGS = 4
"""So many of the highest rungs lie ever further apart, up to the highest peak that could be of use."""
_CLOSE_ENOUGH = 0.04
"""Rungs are drawn closer until the neighbours of the best one are within this share of it."""


class Tuning(NamedTuple):
    levels: int = 41
    discount_per_hour: float = 5e-4
    """It breaks ties: what can be bought as cheaply later is bought later, when more is known."""
    leftover_worth: float = 0.8
    """What a kWh left at the horizon is worth, as a share of the dearest supply."""
    states: int = 16
    rungs: int = 12
    narrowings: int = 2
    cells: int = 169
    """With two pools, the number of pairs of levels. It takes the place of `levels`."""
    parts: tuple[float, ...] = PART_CHARGES
    kept_slots: int | None = None
    fine_slots: int | None = None
    block_slots: int = 1
    """Values are stored for the first `kept_slots`. After `fine_slots`, each `block_slots` slots make one stage.

    None stands for all slots.
    """
    ages: Ages | None = None
    """How finely the grid's spells are told apart. With None, it has no unannounced outages."""


_USUAL = Tuning()


@dataclass(frozen=True)
class CostToGo:
    made_at: float
    first_slot: int
    values: Floats
    """V, by stage, mode, row and level. There is a row for each rung, state of the grid and weather state."""
    storage: Storage
    modes: Modes
    scenarios: Scenarios
    peaks: Peaks | None = None
    pair: Pair | None = None
    """With two pools, a level is a cell of the pair's table."""
    room_pays: bool = False
    rules: Rules | None = None
    """Where bought energy may not be exported. The modes then repeat for each rule."""


def solve(
    basis: Basis, costing: Costing, scenarios: Scenarios, usable: frozenset[int], tuning: Tuning = _USUAL
) -> CostToGo:
    stages = timetable(basis, len(scenarios.load_kw), tuning.fine_slots, tuning.block_slots, by_chance=True)
    chain = gather(scenarios, stages, tuning.states, basis.outages(tuning.ages) if tuning.ages else None)
    return solve_chain(basis, costing, chain, usable, tuning)


def solve_chain(basis: Basis, costing: Costing, chain: Chain, usable: frozenset[int], tuning: Tuning) -> CostToGo:
    backward = _Backward(basis, costing, chain, usable, tuning)
    if backward.pair:
        # With two pools there is no time to solve for rungs too, so the plan's targets for the peak are used.
        return backward.run(planned_peaks(basis, costing, chain.timetable))
    heights = usual_heights(tuning.rungs)
    to_go = backward.run(find_peaks(basis, costing, chain, heights))
    for _ in range(tuning.narrowings):
        if not to_go.peaks or (closer := _closer_heights(basis, to_go, to_go.peaks, heights)) is None:
            break
        heights = closer
        to_go = backward.run(find_peaks(basis, costing, chain, heights))
    return to_go


class _Backward:
    def __init__(self, basis: Basis, costing: Costing, chain: Chain, usable: frozenset[int], tuning: Tuning) -> None:
        site, stages = basis.site, chain.timetable
        self._basis, self._costing, self._chain, self._tuning = basis, costing, chain, tuning
        self._storage, pools = Storage.of(site, tuning.levels), find_pools(site, costing)
        self.pair = Pair.of(site, pools, tuning.cells) if len(pools) > 1 else None
        self._levels_kwh = self.pair.cells_kwh if self.pair else self._storage.levels_kwh[None]
        """The energy by pool and level."""
        self._modes = Modes(site, costing, usable, basis.past.slots.length_s)
        self._rules = Rules(site, self._storage, self.pair)
        attended = Microgrid.of(site).attended
        self._unattended = [
            frozenset([engine.index for engine in attended if not engine.can_be_switched(middle)])
            for middle in ((stages.starts + stages.ends) / 2).tolist()
        ]
        self._room_pays = bool(site.grid and costing.imported(stages.price).min() < 0)
        # Over a month, a discount that is meant for ties would outweigh real savings.
        is_discounted = stages.starts < stages.starts[0] + _DISCOUNTED_S
        discounts = np.where(is_discounted, 1 - tuning.discount_per_hour * stages.hours, 1.0)
        self._transitions = chain.transitions * discounts.astype(np.float32)[:, None, None]

    def run(self, peaks: Peaks | None) -> CostToGo:
        basis, modes, stages = self._basis, self._modes, self._chain.timetable
        rules, ways = self._rules, list(product(self._rules.reaches, modes.all))
        size, grid_states = self._levels_kwh.shape[1], len(self._chain.grid_states_up)
        rungs, states = len(peaks.this_month.bills) if peaks else 1, self._chain.load_kw.shape[1]
        shape = len(ways), rungs, grid_states, states, size
        kept = int(stages.first_slots.searchsorted(self._tuning.kept_slots or np.inf))
        values = np.empty((kept, *shape), np.float32)
        ahead = rules.at_the_horizon(self._leftover(), self._chain, shape)
        # A move past either end of the ladder lands in the padding, and so is never the best.
        padded = np.full((*shape[:-1], 3 * size + 1), IMPOSSIBLE)
        expected, best = padded[..., size : 2 * size], np.empty(shape, np.float32)
        by_mode = [
            (reach, mode.running, rows[:, size : 2 * size], sliding_window_view(rows.reshape(-1), size + 1), out)
            for (reach, mode), rows, out in zip(
                ways, padded.reshape(shape[0], -1, 3 * size + 1), best.reshape(shape[0], -1, size), strict=True
            )
        ]
        penalties = self._level_penalties()
        for batch in _batches(len(stages), max(_CELLS_AT_ONCE // prod(shape[1:]), 1)):
            moves = {reach: self._priced(batch, peaks, rungs, reach) for reach in rules.reaches}
            ahead = ahead - ahead.min()  # Only differences count, and small numbers keep more of them.
            for stage in reversed(range(batch.start, batch.stop)):
                if peaks and stage + 1 == peaks.turn:
                    ahead = np.broadcast_to(ahead[:, :1], shape)
                if penalties is not None:
                    ahead = ahead + penalties[stage]
                if stage < kept:
                    values[stage] = ahead
                if grid_states > 1:
                    ahead = (self._chain.grid_transitions[stage] @ ahead.reshape(*shape[:3], -1)).reshape(shape)
                np.matmul(self._transitions[stage], ahead, out=expected)
                for reach, running, own, windows, out in by_mode:
                    moves[reach][running].best(stage - batch.start, own, windows, out)
                if peaks:
                    peaks.at(stage).climb(best)
                ahead = rules.before(modes, best, stages.ends_a_slot[stage - 1], self._unattended[stage])
        by_row = values.reshape(kept, shape[0], -1, size)
        solved = basis.state.time, basis.past.now, by_row, self._storage, modes, self._chain
        return CostToGo(*solved, peaks, self.pair, self._room_pays, rules if rules.are_two else None)

    def _priced(
        self, batch: slice, peaks: Peaks | None, rungs: int, reach: Reach
    ) -> dict[frozenset[int], Stages | PairStages]:
        stages, rows = self._chain.timetable.only(batch), self._chain.rows(batch, rungs)
        steps = peaks.import_steps(stages, batch.start, rows.load_kw.shape[1] // rungs) if peaks else None
        terms = Terms(stages, steps, self._room_pays, self._tuning.parts, reach=reach)
        given = self._basis, self._costing, rows, self._storage
        return {
            running: PairStages(Market(*given, running, terms), self.pair)
            if self.pair
            else Stages(*given, running, terms)
            for running in self._modes.sets
        }

    def _leftover(self) -> Floats:
        """The terminal value. On the grid it uses a quantile of the prices, since a rare spike is no guide."""
        costing, stages = self._costing, self._chain.timetable
        worth = costing.dearest
        if self._basis.site.grid and stages.grid_up.all():
            worth = max(costing.imported(float(np.quantile(stages.price, 0.75))), 0.0)
        worths = [
            max(self._tuning.leftover_worth * worth - pool.wear_cost, 0.0) for pool in self.pair or [self._storage]
        ]
        return np.asarray(-np.array(worths) @ self._levels_kwh)

    def _level_penalties(self) -> Floats | None:
        """P, by stage, state of the grid, weather state and level. None with no reserve, and no full charge due."""
        basis, site, stages = self._basis, self._basis.site, self._chain.timetable
        marks = basis.full_charge(self._chain.forecast, int(stages.last_slots[-1]) + 1)
        if not (marks.any() or site.control.reserve_kwh):
            return None
        pools = list(zip(self.pair or [self._storage], self._levels_kwh, strict=True))
        due = {
            index
            for index, now in enumerate(basis.state.batteries)
            if site.batteries[index].due_full_charge(now.since_full_s)
        }
        unfilled_kwh = sum(kwh[-1] - kwh for pool, kwh in pools if due.intersection(pool.pool or due))
        deliverable_kwh = sum(pool.delivered(kwh) for pool, kwh in pools)
        # The next stage's state says whether the grid is up once this stage has ended.
        is_due_up = np.concatenate([self._chain.grid_up[1:], self._chain.grid_up[-1:]]) > 0
        grid_up = is_due_up[:, None] & self._chain.grid_states_up[:, None]
        lack_kwh = np.maximum(basis.reserve_kwh(grid_up)[..., None] - deliverable_kwh, 0)
        is_marked = (stages.means(marks.astype(float)) > 0) & stages.ends_a_slot
        penalties = lack_kwh * stages.hours.reshape(-1, 1, 1, 1) + is_marked.reshape(-1, 1, 1, 1) * unfilled_kwh
        return np.asarray(self._costing.nuisance * penalties, dtype=np.float32)


def _batches(count: int, most: int) -> Iterator[slice]:
    """Slices of about equal length, from the last to the first."""
    edges = np.linspace(0, count, -(-count // most) + 1).round().astype(int).tolist()
    return map(slice, edges[-2::-1], edges[:0:-1])


def _closer_heights(basis: Basis, to_go: CostToGo, peaks: Peaks, heights: Floats) -> Floats | None:
    """New heights that lie closer around the best rung, or None. A peak cannot be undone, so it must be exact."""
    rungs, level = peaks.this_month, round(level_kwh(basis.site, basis.state) / to_go.storage.step_kwh)
    by_row = to_go.values[0, 0, :, level].reshape(len(heights), -1, to_go.scenarios.load_kw.shape[1])
    totals = by_row[:, 0].mean(axis=1) + rungs.bills  # With the grid up.
    rung = int(np.flatnonzero(totals <= totals[0] + _FREE_SHARE * rungs.bills)[-1])
    below, above = max(rung - 1, 0), min(rung + 1, len(heights) - 1)
    caps_kw = rungs.caps_kw.sum(axis=1)
    if not rung or caps_kw[above] - caps_kw[below] <= 2 * _CLOSE_ENOUGH * caps_kw[rung]:
        return None
    # A coarse ladder rounds the peak up, so the truth is more likely to lie under its best rung than over it.
    top = min(heights[rung] + heights[above], heights[below] + 1.0) / 2
    close, apart = np.linspace(heights[below], top, len(heights) - 1 - WIDE_RUNGS, retstep=True)
    wide = top + np.geomspace(min(2 * apart, (1 - top) / WIDE_RUNGS), 1 - top, WIDE_RUNGS)
    return np.concatenate([[0.0], close, wide])
