"""The stretches of a log that are simulated, and the step at which they are."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.learn.logs import stretches
from controller.series.model import Series
from controller.units import DAY_S, HOUR_S
from sim.audit.log import Log

_STEPS_S = {300.0: 62 * DAY_S, 900.0: 400 * DAY_S, 1800.0: 800 * DAY_S, 3600.0: inf}
"""Each for logs up to so long. empc takes some twenty seconds over a year of quarter hours."""
_LONGEST_GAP_S = 3 * HOUR_S
"""A shorter gap is filled in. A longer one is left out, and the next period begins at the charge that was logged."""
_SHORTEST_S = 20 * HOUR_S
_MONTHS = 3
"""A long log is cut this often, where a bill ends, so that its parts can run side by side."""


@dataclass(frozen=True)
class Periods:
    start: float
    step_s: float
    count: int
    rows: tuple[tuple[int, int], ...]
    """Each from one step up to another."""

    @classmethod
    def of(cls, log: Log, place: object) -> "Periods":
        series = log.series
        if series.step_s > HOUR_S:
            cause = f"has a row only every {series.step_s / HOUR_S:g} h, which is too coarse to show a day's running"
            raise InputError(place, cause, "Export it with a row for each hour, or more.")
        seen_s = log.is_seen.sum() * series.step_s
        step_s = next(step_s for step_s, longest_s in _STEPS_S.items() if seen_s <= longest_s)
        start = -(-series.start // step_s) * step_s
        whole = cls(start, step_s, int((series.end - start) // step_s), ())
        is_kept = np.ones(whole.count, dtype=bool)
        for first, after in zip(*stretches(whole.means(series, log.is_seen.astype(float)) < 0.5), strict=True):
            is_at_an_end = first == 0 or after == whole.count
            is_kept[first:after] = (after - first) * step_s <= _LONGEST_GAP_S and not is_at_an_end
        rows = [
            part
            for first, after in zip(*stretches(is_kept), strict=True)
            if (after - first) * step_s >= _SHORTEST_S
            for part in pairwise([int(first), *whole._cuts(log, int(first), int(after)), int(after)])
        ]
        if not rows:
            raise InputError(
                place, "has no whole day without a long gap", "Export a week at least, and better a month."
            )
        return cls(start, step_s, whole.count, tuple(rows))

    @property
    def days(self) -> float:
        return sum(after - first for first, after in self.rows) * self.step_s / DAY_S

    @property
    def edges(self) -> Floats:
        return self.start + self.step_s * np.arange(self.count + 1)

    def means(self, series: Series, values: Floats) -> Floats:
        """Of a column of `series`, over these steps."""
        times = series.start + series.step_s * np.arange(len(series) + 1)
        sums = np.interp(self.edges, times, np.r_[0.0, np.cumsum(values)])
        means = np.diff(sums) * series.step_s / self.step_s
        return np.asarray(np.clip(means, values.min(), values.max()))

    def _cuts(self, log: Log, first: int, after: int) -> list[int]:
        grid, cuts, row = log.site.grid, [], first
        while (after - row) * self.step_s > (_MONTHS + 1) * 31 * DAY_S:
            due = self.start + row * self.step_s + _MONTHS * 31 * DAY_S
            at = grid.month_began(log.site.local(due)).timestamp() if grid else due
            cuts.append(row := int((at - self.start) // self.step_s))
        return cuts
