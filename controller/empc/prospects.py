"""Reads a cost to go for the present moment."""

from collections.abc import Iterator
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.data.state import State
from controller.empc.backward import CostToGo
from controller.empc.scenarios import Chain
from controller.forecast.outages import Spell
from controller.site.model import Site
from controller.units import HOUR_S

_BURST_S = 300.0
_SAME_RUNG = 0.01
_LEAST_TO_MAKE_UP_S = 60.0
"""An interval's excess or shortfall is made up over at least this long, or the cap would swing wildly at its end."""


class Prospects(NamedTuple):
    to_go: CostToGo
    stage: int
    until: float
    by_rung: Floats
    """The expected cost to go at `until`, by mode, rung and level."""


class Footing(NamedTuple):
    """One option for the month's peak: as it stands, or raised to a higher rung."""

    values: Floats
    """The expected cost to go, by mode and level."""
    cost: float = 0.0
    """The demand charge that the raise adds."""
    cap_kw: float = inf
    per_kw: float = 0.0
    """The price of each kW of peak above the cap."""


def stage_of(to_go: CostToGo, state: State) -> int | None:
    """The stage in which this cycle's commands end. None if it lies outside the cost to go."""
    chain = to_go.scenarios
    assert isinstance(chain, Chain)
    stages = chain.timetable
    # A live cycle keeps to no slot, so it belongs to the stage in which it begins.
    ahead_s = 1e-3 if state.is_live else state.step_s - 1e-2
    stage = int(stages.ends.searchsorted(state.time + ahead_s))
    return stage if state.time + 1e-3 >= stages.starts[0] and stage < len(to_go.values) else None


def read_prospects(to_go: CostToGo, stage: int, outlook: float, spell: Spell, time: float) -> Prospects:
    """Takes the expectation over the next states of the grid and the weather."""
    chain, values = to_go.scenarios, to_go.values[stage]
    assert isinstance(chain, Chain)
    chances = np.outer(chain.grid_chances(stage, spell, time), chain.chances_from(stage, outlook)).ravel()
    by_rung = chances @ values.reshape(len(values), -1, len(chances), values.shape[-1])
    return Prospects(to_go, stage, chain.timetable.ends.item(stage), by_rung)


def footings(site: Site, state: State, prospects: Prospects) -> Iterator[Footing]:
    """Yields the peak as it stands, and then each higher rung."""
    to_go, stage, _, by_rung = prospects
    if to_go.peaks is None:
        yield Footing(by_rung[:, 0])
        return
    assert isinstance(to_go.scenarios, Chain)
    rungs, billed = to_go.peaks.at(stage), np.flatnonzero(to_go.scenarios.timetable.billed[stage]).tolist()
    peaks_kw = state.peaks_kw(len(rungs.per_kw))
    place, per_kw = rungs.place(peaks_kw), sum(map(rungs.per_kw.item, billed))

    def cap_kw(rung: int) -> float:
        caps_kw = (max(rungs.caps_kw.item(rung, charge), peaks_kw[charge]) for charge in billed)
        return _left_of_interval_kw(site, state, min(caps_kw, default=inf))

    below, above, part = floor(place), ceil(place), place % 1
    yield Footing(by_rung[:, below] + part * (by_rung[:, above] - by_rung[:, below]), 0.0, cap_kw(below), per_kw)
    paid = rungs.bills.item(below) + part * (rungs.bills.item(above) - rungs.bills.item(below))
    for rung in range(floor(place + _SAME_RUNG) + 1, len(rungs.bills) if billed else 0):
        yield Footing(by_rung[:, rung], rungs.bills.item(rung) - paid, cap_kw(rung), per_kw)


def _left_of_interval_kw(site: Site, state: State, cap_kw: float) -> float:
    """The cap for the rest of the billing interval. Only the mean is billed, so the import so far counts."""
    assert site.grid is not None
    interval_s, left_s = 60.0 * site.grid.demand_minutes, state.bill.interval_left_s
    is_under_way = 0 < left_s < interval_s - 1e-2 and state.step_s < interval_s
    if cap_kw == inf or not is_under_way:
        return cap_kw
    unused_kws = cap_kw * (interval_s - left_s) - state.bill.interval_kwh * HOUR_S
    # What is unused may serve the load, but is no reason to charge in a short burst.
    most_kw = max(cap_kw, state.net_kw) if state.step_s < _BURST_S else inf
    return min(max(cap_kw + unused_kws / max(left_s, _LEAST_TO_MAKE_UP_S), 0.0), most_kw)
