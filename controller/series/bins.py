"""A series' steps, gathered into the hours or half hours of the clock."""

import numpy as np

from controller.arrays import Flags, Floats
from controller.series.model import Series

_FINEST_S = 900.0


class Bins:
    """Means over equal spans of the clock. A step that is longer than they are is first cut into parts.

    Each part goes whole to one span. An audit's `Periods.means` splits rows exactly, but here a log whose clock is a
    few seconds off would then leave slivers of hours, in rows that no later import may write over.
    """

    def __init__(self, series: Series, length_s: float) -> None:
        self._parts = max(round(series.step_s / _FINEST_S), 1)
        self._part_s = series.step_s / self._parts
        numbers = (series.start + (np.arange(len(series) * self._parts) + 0.5) * self._part_s) // length_s
        self._bins = (numbers - numbers[0]).astype(np.int64)
        self.starts = (numbers[0] + np.arange(self._bins[-1] + 1)) * length_s

    def seconds(self, flags: Flags) -> Floats:
        return np.bincount(self._bins, np.repeat(flags, self._parts)) * self._part_s

    def sums(self, amounts: Floats) -> Floats:
        return np.bincount(self._bins, np.repeat(amounts, self._parts)) / self._parts

    def means(self, values: Floats) -> Floats:
        """NaN for one that holds nothing else."""
        sums = np.bincount(self._bins, np.repeat(np.nan_to_num(values), self._parts)) * self._part_s
        known_s = self.seconds(~np.isnan(values))
        return np.where(known_s > 0, sums / np.maximum(known_s, 1e-9), np.nan)
