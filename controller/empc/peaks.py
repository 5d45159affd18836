"""The month's peak as part of the state.

A peak can only rise, and costs the same whenever it does. Raised early, it lets more through for the rest of the
month; raised late, it may never be needed. No single forecast can settle that, so the backward pass carries a few
rungs of peak to the month's end, and may climb them at any stage.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.arrays import Flags, Floats
from controller.economics.costing import Costing
from controller.empc.scenarios import Chain
from controller.forecast.basis import Basis
from controller.forecast.timetable import Timetable
from controller.site.tariff import DemandCharge
from controller.units import DAY_S

_MONTH_S = 30 * DAY_S
_LOWEST_RUNG = 0.01
_CHARGES_IN_HOURS = 2.0


@dataclass(frozen=True)
class Rungs:
    """The rungs of one billing month."""

    caps_kw: Floats
    """By rung and demand charge. They never fall from one rung to the next."""
    bills: Floats
    """What each rung adds to the lowest one's demand charges."""
    per_kw: Floats
    """The highest price of a kW under each demand charge."""

    @classmethod
    def priced(cls, charges: list[DemandCharge], caps_kw: Floats, weight: float) -> "Rungs":
        bills = [sum(map(DemandCharge.cost, charges, row)) for row in caps_kw.tolist()]
        per_kw = np.array([charge.dearest_per_kw for charge in charges])
        return cls(caps_kw, (weight * (np.array(bills) - bills[0])).astype(np.float32), weight * per_kw)

    def place(self, peaks_kw: tuple[float, ...]) -> float:
        """The place of the measured peaks on the ladder, in rungs and fractions of one."""
        numbers = np.arange(len(self.bills))
        risen = (
            np.interp(kw, caps, numbers) for kw, caps in zip(peaks_kw, self.caps_kw.T, strict=True) if kw > caps[0]
        )
        return float(max(risen, default=0.0))

    def climb(self, values: Floats) -> None:
        """Lets each rung, on the second axis, be left for a higher one at the price of the difference."""
        for rung in reversed(range(len(self.bills) - 1)):
            np.minimum(values[:, rung], values[:, rung + 1] + self._rises[rung], out=values[:, rung])

    @cached_property
    def _rises(self) -> Floats:
        return np.diff(self.bills)


@dataclass(frozen=True)
class Peaks:
    this_month: Rungs
    next_month: Rungs
    turn: int
    """The first stage of the next month."""
    interval_hours: float

    def at(self, stage: int) -> Rungs:
        return self.this_month if stage < self.turn else self.next_month

    def import_steps(self, timetable: Timetable, first: int, states: int) -> list[tuple[Floats, Floats]]:
        """The price step at the cap, with a row for each rung and state. `timetable` begins at stage `first`."""
        is_next = (first + np.arange(len(timetable)) >= self.turn)[:, None]
        caps_kw = np.where(is_next[..., None], self.next_month.caps_kw, self.this_month.caps_kw)
        lowest_kw = np.where(timetable.billed[:, None], caps_kw, np.inf).min(axis=2)
        per_kw = (np.where(is_next, self.next_month.per_kw, self.this_month.per_kw) * timetable.billed).sum(axis=1)
        per_kwh = per_kw / np.maximum(timetable.hours, self.interval_hours)
        by_row_kw = np.repeat(lowest_kw, states, axis=1)
        return [(by_row_kw.astype(np.float32)[..., None], per_kwh.astype(np.float32)[:, None, None])]


def find_peaks(basis: Basis, costing: Costing, chain: Chain, heights: Floats) -> Peaks | None:
    """Rungs at `heights`, where 0 is the month's peak so far, and 1 the highest peak that could be of use."""
    site, state, timetable, grid = basis.site, basis.state, chain.timetable, basis.site.grid
    if grid is None or not costing.peak:
        return None
    charges, month_ends = list(grid.charges.values()), grid.month_ends(site.local(state.time)).timestamp()
    turn = int(timetable.starts.searchsorted(month_ends - 1e-3))
    # Above the net load's own peak, a cap only lets the batteries charge faster.
    net_kw = (chain.load_kw - chain.renewable_kw).max(axis=1)
    most_kw = (timetable.billed * net_kw[:, None]).max(axis=0).clip(0.0, grid.import_kw)
    charging_kw = sum(min(battery.charge_kw, battery.usable_kwh / _CHARGES_IN_HOURS) for battery in site.batteries)
    most_kw = np.minimum(most_kw + min(charging_kw, 2 * float(net_kw.max(initial=0.0))), grid.import_kw)

    def rungs(peaks_kw: Floats, billed: Flags, heights: Floats, share: float) -> Rungs:
        caps_kw = _caps_kw(peaks_kw, np.where(billed.any(axis=0), most_kw, 0.0), costing.scarcity.peaks_kw, heights)
        return Rungs.priced(charges, caps_kw, share * site.objective.grid_weight)

    peaks_kw = np.array(state.peaks_kw(len(charges)))
    # A horizon that sees only part of the next month bears that part of its charges.
    share = min(max(timetable.ends[-1] - month_ends, 0.0) / _MONTH_S, 1.0)
    return Peaks(
        rungs(peaks_kw, timetable.billed[:turn], heights, 1.0),
        rungs(0 * peaks_kw, timetable.billed[turn:], usual_heights(len(heights)), share),
        turn,
        grid.demand_minutes / 60,
    )


def planned_peaks(basis: Basis, costing: Costing, timetable: Timetable) -> Peaks | None:
    """One rung, at the plan's targets, which the next month is taken to share."""
    grid = basis.site.grid
    if grid is None or not costing.peak:
        return None
    caps_kw = np.maximum(basis.state.peaks_kw(len(grid.charges)), costing.scarcity.peaks_kw or 0.0)
    rungs = Rungs.priced(list(grid.charges.values()), caps_kw[None], basis.site.objective.grid_weight)
    return Peaks(rungs, rungs, len(timetable), grid.demand_minutes / 60)


def usual_heights(count: int) -> Floats:
    """Heights in geometric progression, so that the rungs are closest just above the present peak."""
    return np.append(0.0, np.geomspace(_LOWEST_RUNG, 1.0, count - 1))


def _caps_kw(peaks_kw: Floats, most_kw: Floats, targets_kw: tuple[float, ...], heights: Floats) -> Floats:
    """Each rung's caps. Several demand charges climb together, and pass through the plan's targets on the way."""
    most_kw = np.maximum(most_kw, peaks_kw)
    if len(peaks_kw) < 2 or len(targets_kw) != len(peaks_kw):
        return peaks_kw + heights[:, None] * (most_kw - peaks_kw)
    aims_kw = np.clip(targets_kw, peaks_kw, most_kw)
    aim_height = float((aims_kw - peaks_kw).sum() / ((most_kw - peaks_kw).sum() + 1e-9))
    ways = zip(peaks_kw, aims_kw, most_kw, strict=True)
    caps_kw = np.array([np.interp(heights, [0.0, aim_height, 1.0], way) for way in ways]).T
    caps_kw[0] = peaks_kw
    return caps_kw
