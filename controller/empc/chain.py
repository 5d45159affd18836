"""Gathers the scenarios of each stage into a few states, which makes the backward pass several times as quick.

Past days that have about the same net load and the same outlook at some hour would get the same values, so they are
solved as one. They are gathered afresh for each stage, by k-means, which leaves an extreme day a state to itself.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints
from controller.empc.scenarios import BANDWIDTH, Scenarios
from controller.forecast.history import Past
from controller.forecast.timetable import Timetable

_CLOSE = 4.0
"""In bandwidths. Between past outlooks that lie this close, chances are interpolated."""


@dataclass(frozen=True, kw_only=True)
class Chain(Scenarios):
    """Its powers are by stage and state."""

    timetable: Timetable
    transitions: Floats
    """By stage: from each state, the chance of each state of the next stage."""
    members: Floats
    """By stage and past day: 1 for the state of the next stage that the day goes on in."""
    toward: Floats
    """By stage and past day: the chance of each state of the next stage, from an outlook like that day's."""
    ranked_days: list[list[int]]
    ranked_outlooks: list[list[float]]
    """Both by row of `outlooks`, in order of outlook."""
    rows_of_stages: list[int]

    def chances_now(self, past: Past, grid_up: bool) -> Floats:
        stage = int(self.timetable.last_slots.searchsorted(past.now - self.forecast.now))
        return self.chances_from(stage, self.forecast.outlook_at(past), grid_up)

    def chances_from(self, stage: int, outlook: float, grid_up: bool) -> Floats:
        toward = self.toward[stage]
        if toward.shape[1] == 1:
            return np.ones(1, np.float32)
        slot = self.rows_of_stages[stage]
        here, outlooks, days = (
            self.in_bandwidths(slot, outlook, grid_up),
            self.ranked_outlooks[slot],
            self.ranked_days[slot],
        )
        above = min(max(bisect_right(outlooks, here), 1), len(days) - 1)
        low, high = outlooks[above - 1], outlooks[above]
        if not high - _CLOSE < here < low + _CLOSE:
            return np.asarray(self.chances_at(slot, here) @ self.members[stage])
        part = min(max((here - low) / (high - low + 1e-9), 0.0), 1.0)
        return np.asarray(toward[days[above - 1]] * (1 - part) + toward[days[above]] * part)

    def rows(self, stages: slice, copies: int) -> Scenarios:
        """Some stages, with all the states repeated so many times."""

        def repeated(values: Floats) -> Floats:
            return np.tile(values[stages], copies)

        pv_kw = None if self.pv_kw is None else repeated(self.pv_kw)
        powers = repeated(self.load_kw), repeated(self.renewable_kw), repeated(self.grid_up)
        return Scenarios(*powers, self.outlooks, self.forecast, pv_kw)


def gather(scenarios: Scenarios, timetable: Timetable, most_states: int) -> Chain:
    per_day, days = scenarios.forecast.slots.per_day, scenarios.outlooks.shape[1]
    rows = scenarios.outlook_rows(timetable.last_slots)
    of_day, count = timetable.last_slots % per_day, min(most_states, days)
    load_kw, renewable_kw, grid_up = map(
        timetable.means, (scenarios.load_kw, scenarios.renewable_kw, scenarios.grid_up)
    )
    if count > 1:
        bandwidth_kw = (BANDWIDTH * scenarios.forecast.surprise[of_day, None]).astype(np.float32)
        outlook_kw = scenarios.outlooks[rows] * bandwidth_kw
        marks_kw = (_surplus_squeezed(kw, float(load_kw.mean())) for kw in (load_kw - renewable_kw, outlook_kw))
        states = _k_means(next(marks_kw), next(marks_kw), grid_up, count)
    else:
        states = np.zeros(load_kw.shape, dtype=int)
    belongs = np.eye(count, dtype=np.float32)[states]
    shares = _shares(belongs)

    members = np.concatenate([belongs[1:], belongs[-1:]])
    ends_a_day = timetable.ends_a_slot & (of_day == per_day - 1)
    members[ends_a_day] = np.roll(members[ends_a_day], -1, axis=1)
    toward = scenarios.alike()[rows] @ members if count > 1 else members
    stays = np.where(timetable.ends_a_slot, scenarios.stay, 1).astype(np.float32)[:, None, None]

    def mean(values: Floats) -> Floats:
        return np.asarray((shares @ values[..., None])[..., 0])

    return Chain(
        load_kw=mean(load_kw),
        renewable_kw=mean(renewable_kw),
        grid_up=mean(grid_up).round(3) * timetable.grid_up[:, None],
        outlooks=scenarios.outlooks,
        forecast=scenarios.forecast,
        pv_kw=None if scenarios.pv_kw is None else mean(timetable.means(scenarios.pv_kw)),
        timetable=timetable,
        transitions=shares @ (toward + stays * (members - toward)),
        members=members,
        toward=toward,
        rows_of_stages=rows.tolist(),
        ranked_days=scenarios.outlooks.argsort(axis=1).tolist(),
        ranked_outlooks=np.sort(scenarios.outlooks, axis=1).tolist(),
    )


def _surplus_squeezed(net_kw: Floats, load_kw: float) -> Floats:
    """Else the states would be spent on telling one gale from another, and all calms would share one."""
    scale_kw = load_kw / 2 + 1e-9
    return np.where(net_kw > 0, net_kw, -scale_kw * np.log1p(np.maximum(-net_kw, 0) / scale_kw))


def _shares(belongs: Floats) -> Floats:
    """By stage, state and day. A state with no days is never reached, and stands for all of them."""
    shares = belongs.transpose(0, 2, 1) + np.float32(1e-9)
    shares /= np.einsum("tkd->tk", shares)[..., None]
    return shares


def _k_means(net_kw: Floats, outlook_kw: Floats, grid_up: Floats, count: int) -> Ints:
    """Each day's state, by stage. A day with the grid down is far from any with it up."""
    net_kw = net_kw - net_kw.mean(axis=1, keepdims=True)
    far_kw = 4 * np.abs(net_kw).max(axis=1, keepdims=True) + 4 * np.abs(outlook_kw).max(axis=1, keepdims=True) + 1e-6
    points = np.stack([net_kw, outlook_kw, far_kw * (grid_up.max(axis=1, keepdims=True) - grid_up)], axis=2)
    ranks = np.linspace(0, net_kw.shape[1] - 1, count).round().astype(int)
    seeds = np.einsum("tdx->td", points).argsort(axis=1)[:, ranks]
    centres = np.take_along_axis(points, seeds[..., None], axis=1)
    # One round is enough: more gained nothing.
    centres = _shares(np.eye(count, dtype=np.float32)[_nearest(points, centres)]) @ points
    return _nearest(points, centres)


def _nearest(points: Floats, centres: Floats) -> Ints:
    nearness = points @ centres.transpose(0, 2, 1)
    nearness -= np.einsum("tkx,tkx->tk", centres, centres)[:, None] / 2
    return np.asarray(nearness.argmax(axis=2))
