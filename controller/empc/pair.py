"""Two pools of unlike batteries, each with its own ladder of levels.

Values are then a table over both ladders, flattened with the second running fastest. The pools never work against
each other: what one gives, the other does not take.
"""

from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.empc.stages import Market
from controller.empc.storage import Storage
from controller.site.model import Site

_FEWEST_LEVELS = 7


class Pair(NamedTuple):
    first: Storage
    second: Storage

    @classmethod
    def of(cls, site: Site, pools: tuple[tuple[int, ...], ...], cells: int) -> "Pair":
        """With about `cells` pairs of levels in all. The larger pool gets more levels."""
        one, other = (sum(site.batteries[index].usable_kwh for index in pool) for pool in pools)
        count = round(cells**0.5 * (one / other) ** 0.25)
        count = min(max(count, _FEWEST_LEVELS), max(cells // _FEWEST_LEVELS, _FEWEST_LEVELS))
        return cls(Storage.of(site, count, pools[0]), Storage.of(site, max(cells // count, _FEWEST_LEVELS), pools[1]))

    @property
    def cells_kwh(self) -> Floats:
        """The energy by pool and cell."""
        return np.array(np.meshgrid(self.first.levels_kwh, self.second.levels_kwh, indexing="ij")).reshape(2, -1)

    def read(self, values: Floats, first_kwh: Floats, second_kwh: Floats) -> Floats:
        """Interpolates in a table, or in one table for each row. The rows are then the energies' last axis but one.

        The cost to go bends mostly where the two levels have a certain sum. Each square is therefore cut into two
        triangles along that line, which blurs such a bend less than a blend of all four corners would.
        """
        across = len(self.second.levels_kwh)
        first, second = first_kwh / self.first.step_kwh, second_kwh / self.second.step_kwh
        row = np.clip(np.floor(first), 0, len(self.first.levels_kwh) - 2)
        column = np.clip(np.floor(second), 0, across - 2)
        down, right = first - row, second - column
        corner = (row * across + column).astype(np.intp)
        if values.ndim > 1:
            corner += (np.arange(len(values)) * values.shape[1])[:, None]
        beyond = down + right - 1
        is_upper = beyond > 0
        flat = values.ravel()
        apex = flat.take(corner + is_upper * (across + 1))
        beyond *= is_upper
        return np.asarray(
            apex
            + (flat.take(corner + across) - apex) * (down - beyond)
            + (flat.take(corner + 1) - apex) * (right - beyond)
        )


class PairStages:
    """`Stages` for two pools. Each move is tried with either pool alone, either one first, and both in proportion."""

    def __init__(self, market: Market, pair: Pair) -> None:
        self._market, self._moves_kw = market, market.moves_kw()
        self._pair, self._cells_kwh = pair, pair.cells_kwh.astype(np.float32)
        self._may_give = [market.may_give(pool) for pool in pair]
        self._limits_kw = [
            [np.interp(kwh, pool.levels_kwh, kw).astype(np.float32) for kw in (pool.charge_kw, pool.discharge_kw)]
            for pool, kwh in zip(pair, self._cells_kwh, strict=True)
        ]

    def best(self, slot: int, expected: Floats, windows: Floats, out: Floats) -> None:
        market, (first, second), moves_kw = self._market, self._pair, self._moves_kw[:, slot]
        hours = float(market.hours[slot, 0, 0])
        first_range, second_range = (self._range_kw(pool, slot, hours) for pool in (0, 1))
        first_alone, second_alone = np.clip(moves_kw, *first_range), np.clip(moves_kw, *second_range)
        nothing = np.zeros_like(first_alone)
        share = float(first.levels_kwh[-1] / (first.levels_kwh[-1] + second.levels_kwh[-1]))
        second_in_step = np.clip(moves_kw - np.clip(share * moves_kw, *first_range), *second_range)
        ways = (
            (first_alone, nothing),
            (nothing, second_alone),
            (first_alone, np.clip(moves_kw - first_alone, *second_range)),
            (np.clip(moves_kw - second_alone, *first_range), second_alone),
            (np.clip(moves_kw - second_in_step, *first_range), second_in_step),
        )
        expected = np.ascontiguousarray(expected)
        out.fill(np.inf)
        for first_kw, second_kw in ways:
            hourly = market.curve.cost(first_kw + second_kw, slot) + market.penalty[slot]
            hourly += first.wear_per_hour(first_kw) + second.wear_per_hour(second_kw)
            first_kwh = self._cells_kwh[0] + first.gain_kwh(first_kw, hours)
            second_kwh = self._cells_kwh[1] + second.gain_kwh(second_kw, hours)
            np.minimum(out, (hourly * hours + self._pair.read(expected, first_kwh, second_kwh)).min(axis=0), out=out)

    def _range_kw(self, index: int, slot: int, hours: float) -> tuple[Floats, Floats]:
        pool, level_kwh, (charge_kw, discharge_kw) = self._pair[index], self._cells_kwh[index], self._limits_kw[index]
        room_kw = (float(pool.levels_kwh[-1]) - level_kwh) / pool.stored(hours)
        stored_kw = level_kwh * (pool.delivered(1.0) / hours)
        return -np.minimum(charge_kw, room_kw), np.minimum(discharge_kw * self._may_give[index][slot], stored_kw)
