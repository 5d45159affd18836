"""What demand charges and a tariff's higher blocks add to a stretch of imports, for all its steps at once."""

from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.site.grid import Grid
from controller.units import HOUR_S

_MONTHS_A_YEAR = 12


class MonthlyBills:
    """It gives what `controller.economics.bill.Bill` does, step by step."""

    def __init__(self, grid: Grid, zone: ZoneInfo, start: float, step_s: float, count: int) -> None:
        self._hours, interval_s = step_s / HOUR_S, 60.0 * grid.demand_minutes
        times = start + step_s * np.arange(count)
        clocks = [datetime.fromtimestamp(at, zone) for at in times.tolist()]
        months = [grid.month_began(clock) for clock in clocks]
        firsts = [row for row in range(count) if row == 0 or months[row] != months[row - 1]]
        self._months = [slice(*ends) for ends in pairwise([*firsts, count])]
        lengths_s = [grid.month_ends(months[row]).timestamp() - months[row].timestamp() for row in firsts]
        self._covered = np.diff([*firsts, count]) * step_s / lengths_s
        """The share of each billing month that the stretch holds."""

        # Steps that are shorter than the meter's interval are averaged over it.
        intervals = (times + (clocks[0].utcoffset() or timedelta()).total_seconds()) // interval_s
        self._intervals = (intervals - intervals[0]).astype(int) if step_s < interval_s else None
        self._interval_share = step_s / interval_s
        # A longer step falls under a charge if any of its intervals does.
        offsets_s = np.arange(0, step_s, interval_s).tolist()
        moments = [[datetime.fromtimestamp(at + offset_s, zone) for offset_s in offsets_s] for at in times.tolist()]
        self._charges = [
            (charge, np.array([any(map(charge.applies, own)) for own in moments])) for charge in grid.charges.values()
        ]
        steps = [dict(band.steps) if (band := grid.band_at(clock)) else {} for clock in clocks if grid.has_blocks]
        self._blocks = [(edge, np.array([own.get(edge, 0.0) for own in steps])) for edge in grid.block_edges_kwh]

    def as_billed(self, grid_kw: Floats) -> float:
        """A month that has only begun pays its peak in full, and starts in the first block."""
        import_kw = np.maximum(grid_kw, 0.0)
        return float(self._for_peaks(import_kw).sum()) + self._for_blocks(import_kw, np.ones(len(self._months)))

    def a_year(self, grid_kw: Floats) -> float:
        """For twelve whole months like those of the stretch."""
        import_kw = np.maximum(grid_kw, 0.0)
        total = float(self._for_peaks(import_kw) @ self._covered) + self._for_blocks(import_kw, self._covered)
        return total * _MONTHS_A_YEAR / float(self._covered.sum())

    def _for_peaks(self, import_kw: Floats) -> Floats:
        if self._intervals is not None:
            import_kw = np.bincount(self._intervals, import_kw)[self._intervals] * self._interval_share
        costs, firsts = np.zeros(len(self._months)), [month.start for month in self._months]
        for charge, applies in self._charges:
            costs += [charge.cost(peak_kw) for peak_kw in np.maximum.reduceat(import_kw * applies, firsts).tolist()]
        return costs

    def _for_blocks(self, import_kw: Floats, shares: Floats) -> float:
        cost = 0.0
        for month, share in zip(self._months, shares, strict=True) if self._blocks else ():
            energy_kwh = import_kw[month] * self._hours
            so_far_kwh = energy_kwh.cumsum()
            for edge_kwh, dearer in self._blocks:
                cost += float(np.clip(so_far_kwh - share * edge_kwh, 0.0, energy_kwh) @ dearer[month])
        return cost
