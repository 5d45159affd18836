"""The utility's meter: a month's energy, and its peaks as means over intervals of the clock.

The daemon and the simulated plant both keep one, so that the peak which is steered for is the one that is billed.
"""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.data.memory import BillMemory, Memory
from controller.data.state import BillState
from controller.site.grid import Grid
from controller.units import HOUR_S

_MONTHS_KEPT = 6
_JITTER_S = 1e-3


class _Interval(NamedTuple):
    began: float
    ends: float
    local: datetime
    month: str
    peak_keys: tuple[str, ...]
    """For each demand charge."""


class Bill:
    def __init__(self, grid: Grid, zone: ZoneInfo, memory: Memory) -> None:
        self._grid, self._zone = grid, zone
        self._peaks_kw, self._memory = memory.month_peak_kw, memory.bill
        self._length_s = 60.0 * grid.demand_minutes
        self._latest: _Interval | None = None

    @classmethod
    def resumed(cls, grid: Grid, zone: ZoneInfo, time: float, month: BillState) -> "Bill":
        """One that goes on from `month`, and leaves the real one alone."""
        bill = cls(grid, zone, Memory())
        interval = bill._interval_at(time)
        bill._peaks_kw.update(zip(interval.peak_keys, month.peaks_kw, strict=False))
        bill._memory = BillMemory({interval.month: month.import_kwh}, interval.began, 0.0, month.interval_kwh)
        return bill

    def book(self, start: float, seconds: float, import_kw: float) -> float:
        """Returns what this adds to the bill in demand charges and higher blocks."""
        cost, end = 0.0, start + seconds
        while start < end - _JITTER_S:
            interval = self._interval_at(start)
            part_s = min(interval.ends, end) - start
            energy_kwh = max(import_kw, 0.0) * part_s / HOUR_S
            cost += self._book_energy(interval, start, energy_kwh) + self._book_peak(interval, part_s, energy_kwh)
            start += part_s
        return cost

    def state_at(self, time: float) -> BillState:
        interval, memory = self._interval_at(time), self._memory
        return BillState(
            import_kwh=memory.month_kwh.get(interval.month, 0.0),
            peaks_kw=tuple(self._peaks_kw.get(key, 0.0) for key in interval.peak_keys),
            interval_kwh=memory.interval_kwh if memory.interval_began == interval.began else 0.0,
            interval_left_s=interval.ends - time,
        )

    def _interval_at(self, time: float) -> _Interval:
        time += _JITTER_S
        if self._latest is None or not self._latest.began <= time < self._latest.ends:
            local = datetime.fromtimestamp(time, self._zone)
            offset = local.utcoffset()
            offset_s = offset.total_seconds() if offset else 0.0
            began = (time + offset_s) // self._length_s * self._length_s - offset_s
            first_day = self._grid.month_began(local)
            month = f"{first_day.year}-{first_day.month:02}"
            keys = tuple(f"{month} {name}".rstrip() for name in self._grid.charges)
            self._latest = _Interval(
                began, began + self._length_s, datetime.fromtimestamp(began, self._zone), month, keys
            )
        return self._latest

    def _book_energy(self, interval: _Interval, time: float, energy_kwh: float) -> float:
        months_kwh = self._memory.month_kwh
        if interval.month not in months_kwh:
            self._open(interval.month)
        before_kwh = months_kwh[interval.month]
        after_kwh = months_kwh[interval.month] = before_kwh + energy_kwh
        band = self._grid.band_at(datetime.fromtimestamp(time, self._zone)) if self._grid.has_blocks else None
        steps = band.steps if band else ()
        return sum(step * max(after_kwh - max(above_kwh, before_kwh), 0.0) for above_kwh, step in steps)

    def _open(self, month: str) -> None:
        months_kwh = self._memory.month_kwh
        months_kwh[month] = 0.0
        if len(months_kwh) > _MONTHS_KEPT:
            del months_kwh[next(iter(months_kwh))]
            for key in [key for key in self._peaks_kw if key.partition(" ")[0] not in months_kwh]:
                del self._peaks_kw[key]

    def _book_peak(self, interval: _Interval, seconds: float, energy_kwh: float) -> float:
        """An interval that is still open counts with what it has so far, since its mean can only rise."""
        memory, cost = self._memory, 0.0
        # A clock that has stepped back goes through an interval again.
        is_overfull = memory.interval_s + seconds > 1.01 * self._length_s
        if memory.interval_began != interval.began or is_overfull:
            memory.interval_began, memory.interval_s, memory.interval_kwh = interval.began, 0.0, 0.0
        memory.interval_s += seconds
        memory.interval_kwh += energy_kwh
        mean_kw = memory.interval_kwh * HOUR_S / self._length_s
        for key, charge in zip(interval.peak_keys, self._grid.charges.values(), strict=True):
            peak_kw = self._peaks_kw.get(key, 0.0)
            if mean_kw > peak_kw and charge.applies(interval.local):
                cost += charge.cost(mean_kw) - charge.cost(peak_kw)
                self._peaks_kw[key] = mean_kw
        return cost
