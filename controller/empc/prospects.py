"""Reads a cost to go for the present moment."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.data.state import State
from controller.empc.backward import CostToGo
from controller.empc.chain import Chain
from controller.empc.peaks import Peaks
from controller.empc.storage import level_kwh
from controller.site.model import Site
from controller.units import HOUR_S

_LEAST_RAISE = 1e-5
"""Of its price. It loses a tie, so that a peak is not raised for nothing."""
_LEAST_TO_MAKE_UP_S = 60.0
"""What an interval is over or under its cap is spread over at least this long, or its last seconds would swing wildly."""


class Prospects(NamedTuple):
    to_go: CostToGo
    values: Floats
    """The expected cost to go at `until`, by mode and level."""
    until: float
    raises: tuple[tuple[float, float], ...] = ()
    """Rising powers, each with what a kW of peak above it costs, net of what it saves for the rest of the month."""


def stage_of(to_go: CostToGo, state: State) -> int | None:
    """The stage in which this cycle's commands end. None if it lies outside the cost to go."""
    chain = to_go.scenarios
    assert isinstance(chain, Chain)
    stages = chain.timetable
    # A live cycle keeps to no slot, so it belongs to the stage in which it begins.
    stage = int(stages.ends.searchsorted(state.time + (1e-3 if state.reaction_s else state.step_s - 1e-2)))
    return stage if state.time + 1e-3 >= stages.starts[0] and stage < len(to_go.values) else None


def read_prospects(site: Site, state: State, to_go: CostToGo, stage: int, outlook: float, as_announced: bool) -> Prospects:
    """`as_announced` is false in an outage that nobody announced."""
    chain = to_go.scenarios
    assert isinstance(chain, Chain)
    chances, until = chain.chances_from(stage, outlook, as_announced), chain.timetable.ends.item(stage)
    values = to_go.values[stage]
    if to_go.peaks is None:
        return Prospects(to_go, chances @ values, until)
    by_rung = chances @ values.reshape(len(values), -1, len(chances), values.shape[-1])
    peaks_kw = state.peaks_kw(len(to_go.peaks.this_month.per_kw))
    place = to_go.peaks.at(stage).place(peaks_kw)
    rung = min(int(place), by_rung.shape[1] - 2)
    here = by_rung[:, rung] + (place - rung) * (by_rung[:, rung + 1] - by_rung[:, rung])
    raises = _raises(to_go.peaks, stage, chain.timetable.billed[stage], peaks_kw, _as_things_stand(site, state, to_go, by_rung))
    return Prospects(to_go, here, until, raises)


def _as_things_stand(site: Site, state: State, to_go: CostToGo, by_rung: Floats) -> Floats:
    running = state.running if state.running in to_go.modes.sets else frozenset()
    values = by_rung[to_go.modes.entered(running, running)]
    if to_go.pair:
        levels_kwh = (np.full((len(values), 1), level_kwh(site, state, pool.pool)) for pool in to_go.pair)
        return to_go.pair.read(values, *levels_kwh)[:, 0]
    place = level_kwh(site, state) / to_go.storage.step_kwh
    below = min(int(place), values.shape[1] - 2)
    return np.asarray(values[:, below] + (place - below) * (values[:, below + 1] - values[:, below]))


def _raises(
    peaks: Peaks, stage: int, billed: Flags, peaks_kw: tuple[float, ...], values: Floats
) -> tuple[tuple[float, float], ...]:
    if not billed.any():
        return ()
    rungs = peaks.at(stage)
    free_kw = min(kw for kw, counts in zip(peaks_kw, billed.tolist(), strict=True) if counts)
    caps_kw, totals = rungs.caps_kw[:, billed].min(axis=1).tolist(), (values + rungs.bills).tolist()
    full_price, found = float(rungs.per_kw @ billed), []
    per_kw = _LEAST_RAISE * full_price
    for (low_kw, high_kw), (low, high) in zip(pairwise(caps_kw), pairwise(totals), strict=True):
        if high_kw > max(low_kw, free_kw) + 1e-9:
            per_kw = min(max((high - low) / (high_kw - low_kw), per_kw), full_price)
            found.append((max(low_kw, free_kw), per_kw))
    return (*found, (max(caps_kw[-1], free_kw), full_price))


def import_steps(site: Site, state: State, prospects: Prospects, hours: float) -> list[tuple[float, float]]:
    """For a `Supply` that is held for `hours`. Only an interval's mean is billed, so what it has had so far counts."""
    if not (site.grid and prospects.raises):
        return []
    interval_s, left_s = 60.0 * site.grid.demand_minutes, state.bill.interval_left_s
    steps = []
    for cap_kw, per_kw in prospects.raises:
        if 0 < left_s < interval_s - 1e-2 and state.step_s < interval_s:
            unused_kws = cap_kw * (interval_s - left_s) - state.bill.interval_kwh * HOUR_S
            # What is unused may serve the load, but is no reason to charge in a burst.
            cap_kw = min(max(cap_kw + unused_kws / max(left_s, _LEAST_TO_MAKE_UP_S), 0.0), max(cap_kw, state.net_kw))
        steps.append((cap_kw, per_kw / max(hours, interval_s / HOUR_S)))
    return steps
