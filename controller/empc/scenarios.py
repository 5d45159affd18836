"""The futures that empc weighs: past days, the weather states that they are gathered into, and their transitions."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.forecast.basis import Basis
from controller.forecast.history import LOAD, PV, RENEWABLES, Past
from controller.forecast.model import Forecast
from controller.forecast.outages import Outages, Spell
from controller.forecast.timetable import Timetable

DAYS = 60
BANDWIDTH = 0.3
"""How near two outlooks must be to count as alike, as a share of their usual spread."""
NEIGHBOURS = 2
"""Where outlooks are sparse, the bandwidth widens to take in this many."""
STAY = 0.3
"""The extra chance that a past day goes on as it did. It keeps the persistence that the outlook does not capture."""
_GUIDED_STAY = 0.7
"""`STAY` under an outside forecast. A forecast that is wrong stays wrong for longer than the outlook shows."""
_MOST_GUIDED_DAYS = 3
_NARROWEST = 0.65
"""The kernel's width where outlooks are dense, in bandwidths."""
_CLOSE = 4.0
"""Chances are interpolated between past outlooks that lie within this many bandwidths."""


@dataclass(frozen=True)
class Scenarios:
    """Powers are by slot from now, and by scenario. At the end of its day, a scenario runs on into the next."""

    load_kw: Floats
    renewable_kw: Floats
    grid_up: Floats
    """0 in an unannounced outage. Past days are all shown with the grid up, since outages have a chain of their own."""
    outlooks: Floats
    """By slot of the day and scenario, in bandwidths. Any further rows are for the first slots, as moved by feeds."""
    forecast: Forecast
    pv_kw: Floats | None = None
    """The sun's part of `renewable_kw`. Left out, all of it."""

    @property
    def stay(self) -> float:
        return _GUIDED_STAY if self.forecast.guided_slots else STAY

    def outlook_rows(self, slots: Ints) -> Ints:
        """The row of `outlooks` for each of these slots, which count from the present one."""
        per_day = min(self.forecast.slots.per_day, len(self.outlooks))
        return np.where(slots + per_day < len(self.outlooks), slots + per_day, slots % per_day)

    def chances(self) -> Floats:
        """By slot of the day: from each scenario, the chance of going on as each other does."""
        return (1 - self.stay) * self.alike() + self.stay * np.eye(self.outlooks.shape[1], dtype=np.float32)

    def alike(self) -> Floats:
        """By slot of the day: for each scenario, weights on those with a like outlook."""
        return _likeness(self.outlooks, self.outlooks)

    def chances_now(self, past: Past, grid_up: bool) -> Floats:
        """Of each scenario. The weather is the same whether or not the grid is up."""
        row = int(self.outlook_rows(np.array(past.now - self.forecast.now)))
        return self.chances_at(row, self.in_bandwidths(row, self.forecast.outlook_at(past)))

    def in_bandwidths(self, row: int, outlook: float) -> float:
        """An outlook on the scale of a row of `outlooks`."""
        surprise = self.forecast.surprise
        return outlook / (BANDWIDTH * surprise.item(row % len(surprise)))

    def chances_at(self, row: int, here: float) -> Floats:
        return _likeness(np.array([here], np.float32), self.outlooks[row]).ravel()

    def spread(self) -> float:
        """How far the scenarios' net loads lie apart, as a share of the load."""
        net_kw = self.load_kw - self.renewable_kw
        return float(np.sqrt(net_kw.var(axis=1).mean()) / (self.load_kw.mean() + 1e-9))


def from_history(basis: Basis, forecast: Forecast, count: int) -> Scenarios:
    usual = forecast.usual(count)[:, :, None]
    values = np.maximum(np.add(usual, forecast.possible_departures(count, DAYS), dtype=np.float32), 0)
    outlooks = forecast.outlooks[-DAYS:].T
    if guided := min(forecast.guided_slots, count, _MOST_GUIDED_DAYS * forecast.slots.per_day):
        outlooks = np.concatenate([outlooks, forecast.outlooks_along(values[:, :guided] - usual[:, :guided])])
    rows = np.arange(len(outlooks)) % forecast.slots.per_day
    outlooks = outlooks / (BANDWIDTH * forecast.surprise[rows, None])
    grid_up = np.full_like(values[LOAD], basis.site.grid is not None)
    renewable_kw = values[RENEWABLES].sum(axis=0)
    return Scenarios(values[LOAD], renewable_kw, grid_up, outlooks.astype(np.float32), forecast, values[PV])


def _likeness(outlooks: Floats, others: Floats) -> Floats:
    """Weights on `others` for each of `outlooks`, by nearness.

    Near the edge of what has been seen, every neighbour lies to one side, which would make a calm or a
    storm seem to end too soon. Tilting the weights until they centre on the outlook undoes that.
    """
    distance = others[..., None, :] - outlooks[..., :, None]
    weights = np.abs(distance)
    weights.sort(axis=-1)
    distance /= np.maximum(weights[..., min(NEIGHBOURS, others.shape[-1] - 1), None], _NARROWEST)
    # The rest works in place, since this function takes a fifth of a solve.
    np.minimum(np.square(distance, out=weights), 60, out=weights)
    np.exp(np.multiply(weights, -0.5, out=weights), out=weights)
    total = _row_sums(weights)
    offset = _row_sums(weights, distance) / total
    distance -= offset
    distance *= -offset / (_row_sums(weights, distance, distance) / total + 0.1)
    distance += 1
    weights *= np.maximum(distance, 0, out=distance)
    weights /= _row_sums(weights)
    return np.asarray(weights)


def _row_sums(*factors: Floats) -> Floats:
    """The row sums of the factors' product, without storing that product."""
    return np.asarray(np.einsum(",".join(["...j"] * len(factors)) + "->...", *factors)[..., None])


@dataclass(frozen=True, kw_only=True)
class Chain(Scenarios):
    """The Markov chain of weather states. Its powers are by stage and state.

    The grid's states are a second chain, which knows nothing of the weather.
    """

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
    outages: Outages | None
    """None where none is expected. The grid then has one state."""
    grid_transitions: Floats
    """By stage: from each of the grid's states, the chance of each in the next stage."""

    @property
    def grid_states_up(self) -> Flags:
        return self.outages.is_up if self.outages else np.ones(1, bool)

    def chances_now(self, past: Past, grid_up: bool) -> Floats:
        stage = int(self.timetable.last_slots.searchsorted(past.now - self.forecast.now))
        return self.chances_from(stage, self.forecast.outlook_at(past))

    def chances_from(self, stage: int, outlook: float) -> Floats:
        toward = self.toward[stage]
        if toward.shape[1] == 1:
            return np.ones(1, np.float32)
        slot = self.rows_of_stages[stage]
        here, outlooks, days = self.in_bandwidths(slot, outlook), self.ranked_outlooks[slot], self.ranked_days[slot]
        above = min(max(bisect_right(outlooks, here), 1), len(days) - 1)
        low, high = outlooks[above - 1], outlooks[above]
        if not high - _CLOSE < here < low + _CLOSE:
            return np.asarray(self.chances_at(slot, here) @ self.members[stage])
        part = min(max((here - low) / (high - low + 1e-9), 0.0), 1.0)
        return np.asarray(toward[days[above - 1]] * (1 - part) + toward[days[above]] * part)

    def grid_chances(self, stage: int, spell: Spell, time: float) -> Floats:
        """Of each of the grid's states in the next stage."""
        return np.asarray(self.grid_transitions[stage, self.outages.state(spell, time) if self.outages else 0])

    def rows(self, stages: slice, rungs: int) -> Scenarios:
        """Some of the stages, with a row for each rung, state of the grid and weather state."""
        is_up = np.tile(self.grid_states_up, rungs)

        def repeated(values: Floats) -> Floats:
            return np.tile(values[stages], len(is_up))

        pv_kw = None if self.pv_kw is None else repeated(self.pv_kw)
        grid_up = repeated(self.grid_up) * is_up.repeat(self.grid_up.shape[1])
        return Scenarios(
            repeated(self.load_kw), repeated(self.renewable_kw), grid_up, self.outlooks, self.forecast, pv_kw
        )


def gather(scenarios: Scenarios, timetable: Timetable, most_states: int, outages: Outages | None = None) -> Chain:
    """Gathers each stage's scenarios into a few weather states, which makes the backward pass several times as quick.

    Past days with about the same net load and outlook at some hour would get the same values, so they are solved as
    one. They are clustered afresh for each stage by k-means, which leaves an extreme day a state to itself.
    """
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
        states = _k_means(next(marks_kw), next(marks_kw), count)
    else:
        states = np.zeros(load_kw.shape, dtype=int)
    belongs = np.eye(count, dtype=np.float32)[states]
    shares = _shares(belongs)

    members = np.concatenate([belongs[1:], belongs[-1:]])
    ends_a_day = timetable.ends_a_slot & (of_day == per_day - 1)
    members[ends_a_day] = np.roll(members[ends_a_day], -1, axis=1)
    toward = scenarios.alike()[rows] @ members if count > 1 else members
    stays = np.where(timetable.ends_a_slot, scenarios.stay, 1).astype(np.float32)[:, None, None]
    slots_passed = timetable.last_slots - timetable.first_slots + timetable.ends_a_slot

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
        outages=outages,
        grid_transitions=outages.transitions(timetable.first_slots, slots_passed) if outages else np.ones_like(stays),
        ranked_days=scenarios.outlooks.argsort(axis=1).tolist(),
        ranked_outlooks=np.sort(scenarios.outlooks, axis=1).tolist(),
    )


def _surplus_squeezed(net_kw: Floats, load_kw: float) -> Floats:
    """Compresses surpluses, or the states would be spent on telling gales apart, and all calms would share one."""
    scale_kw = load_kw / 2 + 1e-9
    return np.where(net_kw > 0, net_kw, -scale_kw * np.log1p(np.maximum(-net_kw, 0) / scale_kw))


def _shares(belongs: Floats) -> Floats:
    """Each day's weight in each state, by stage. An empty state is never reached, and is given all days."""
    shares = belongs.transpose(0, 2, 1) + np.float32(1e-9)
    shares /= np.einsum("tkd->tk", shares)[..., None]
    return shares


def _k_means(net_kw: Floats, outlook_kw: Floats, count: int) -> Ints:
    """Each day's state, by stage."""
    net_kw = net_kw - net_kw.mean(axis=1, keepdims=True)
    points = np.stack([net_kw, outlook_kw], axis=2)
    ranks = np.linspace(0, net_kw.shape[1] - 1, count).round().astype(int)
    seeds = np.einsum("tdx->td", points).argsort(axis=1)[:, ranks]
    centres = np.take_along_axis(points, seeds[..., None], axis=1)
    # One round of k-means is enough: more did not lower the cost.
    centres = _shares(np.eye(count, dtype=np.float32)[_nearest(points, centres)]) @ points
    return _nearest(points, centres)


def _nearest(points: Floats, centres: Floats) -> Ints:
    nearness = points @ centres.transpose(0, 2, 1)
    nearness -= np.einsum("tkx,tkx->tk", centres, centres)[:, None] / 2
    return np.asarray(nearness.argmax(axis=2))
