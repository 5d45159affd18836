"""Unannounced outages as the site has known them: when one begins, and how long it goes on.

The grid lives through spells, up or down. Its state is the kind of spell and that spell's age, in a few classes. In
each slot a spell ends with the chance

    hazard = prior[class] * by_age[class] * the product of by_rhythm[place in its period]

Each factor is the ends that were seen over the ends that the factors before it would expect, with recent days
weighing more. Imagined ends are added to both, so a site that has seen little keeps close to the prior.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.forecast.history import GRID, Past
from controller.units import HOUR_S

_USUAL_OUTAGE_HOURS = 2.0
"""By the prior, half of all outages last this long, and one is as likely as not to go on for this plus its age."""
_CAUTIOUS_DAYS = 7
"""A new site is taken to lose the grid daily. That fades with each day that it is watched, and is gone after these."""
_REMEMBERED_DAYS = 60
_HALF_LIFE_DAYS = 14.0
_LATELY_DAYS = 1.5
_PRIOR_VARIANCE, _PRIOR_WEIGHT = 0.7, 2.0
"""Of a rhythm's factors, until the record shows how strong it is."""
_BLIP = 0.05
"""Of a slot. A shorter outage takes next to no energy, and is not counted."""
_MOST_HAZARD = 0.95
_LONGEST_DAYS = 3
"""No outage is expected to go on for longer."""


class _Rhythm(NamedTuple):
    period_hours: float
    half_life_days: float


_BLOCKS = _Rhythm(2, _HALF_LIFE_DAYS)
"""Utilities shed load in blocks that begin and end on the hour, or on every other."""
_OF_RETURNING = (_BLOCKS,)
_OF_FAILING = (_BLOCKS, _Rhythm(24, _HALF_LIFE_DAYS), _Rhythm(0, _LATELY_DAYS), _Rhythm(8, _LATELY_DAYS))
"""After the blocks: the time of day, how bad the last days were, and a rota of three turns a day that shifts often."""


class Ages(NamedTuple):
    """The hours at which each class of age begins."""

    up: tuple[float, ...]
    down: tuple[float, ...]


FINE = Ages(up=(0, 4, 6, 12), down=(0, 0.5, 1, 1.5, 2, 4, 8))
COARSE = Ages(up=(0,), down=(0, 4))


class Spell(NamedTuple):
    is_up: bool
    since: float


class Outages:
    """A Markov chain of the grid's states. Those in which it is up come first."""

    def __init__(self, past: Past, is_up: bool, ages: Ages = FINE) -> None:
        """`is_up` is the present, where an outage that was announced counts as up."""
        self._slots, self._now, self._slot_hours = past.slots, past.now, past.slots.length_s / HOUR_S
        shares = past.values[GRID, -_REMEMBERED_DAYS * past.slots.per_day - 1 :]
        was_up = np.append(~_down_slots(np.nan_to_num(1 - shares[:-1])), is_up)
        self._is_seen = np.append(~np.isnan(shares[:-1]), True)
        self._was_up, self._ages = was_up, _ages_in_slots(was_up)
        self.spell = Spell(is_up, past.slots.start(past.now - int(self._ages[-1])))
        """The present one, to the nearest slot."""
        self.count = int((~was_up & (self._ages == 0)).sum())
        days_seen = self._is_seen[:-1].sum() / past.slots.per_day
        self._caution = max(1 - days_seen / _CAUTIOUS_DAYS, 0.0)
        self.are_expected = bool(self.count or self._caution)
        self._edges = {True: self._in_slots(ages.up), False: self._in_slots(ages.down)}
        self.is_up: Flags = np.repeat([True, False], [len(edges) for edges in self._edges.values()])
        """By state."""

    def state(self, spell: Spell, time: float) -> int:
        """In the slot that holds this time."""
        age = max(round((self._slots.start(self._slots.index(time)) - spell.since) / self._slots.length_s), 0)
        return bisect_right(self._edges[spell.is_up], age) - 1 + (0 if spell.is_up else len(self._edges[True]))

    def transitions(self, first_slots: Ints, counts: Ints) -> Floats:
        """From each state in each of these slots, the chance of each state so many slots later. They count from now."""
        by_slot, per_day = self._by_slot(), self._slots.per_day
        found = np.tile(np.eye(len(self.is_up)), (len(counts), 1, 1))
        for step in range(int(counts.max(initial=0))):
            goes_on = counts > step
            found[goes_on] = found[goes_on] @ by_slot[(self._now + first_slots[goes_on] + step) % per_day]
        return found.astype(np.float32)

    def likely_end(self) -> float:
        """The time by which the present outage is as likely as not to have ended."""
        by_slot, slot, is_down = self._by_slot(), self._now, ~self.is_up
        lasting = np.eye(len(is_down))[self.state(self.spell, self._slots.start(slot))]
        while lasting.sum() > 0.5 and slot < self._now + _LONGEST_DAYS * self._slots.per_day:
            lasting, slot = lasting @ by_slot[slot % self._slots.per_day] * is_down, slot + 1
        return self._slots.start(slot)

    def _in_slots(self, hours: tuple[float, ...]) -> list[int]:
        return sorted({int(each / self._slot_hours) for each in hours})

    def _by_slot(self) -> Floats:
        """By slot of the day: from each state, the chance of each state in the next slot."""
        size, ups = len(self.is_up), len(self._edges[True])
        found = np.zeros((self._slots.per_day, size, size))
        for is_up, first, other in ((True, 0, ups), (False, ups, 0)):
            edges, hazards = self._edges[is_up], self._hazards(is_up)
            states, ageing = first + np.arange(len(edges)), 1 / np.diff(edges, append=np.inf)
            found[:, states, other] = hazards
            found[:, states, states] = (1 - hazards) * (1 - ageing)
            found[:, states[:-1], states[1:]] = ((1 - hazards) * ageing)[:, :-1]
        return found

    def _hazards(self, is_up: bool) -> Floats:
        """By slot of the day and class of age: the chance that such a spell ends with that slot."""
        edges, per_day = self._edges[is_up], self._slots.per_day
        slots = np.flatnonzero((self._was_up[:-1] == is_up) & self._is_seen[:-1] & self._is_seen[1:])
        slots_ago = len(self._was_up) - 1 - slots
        ended, of_day = self._was_up[slots + 1] != is_up, (self._now - slots_ago) % per_day
        classes = np.searchsorted(edges, self._ages[slots], side="right") - 1

        def weights(half_life_days: float) -> Floats:
            return np.asarray(0.5 ** (slots_ago / per_day / half_life_days))

        usual = weights(_HALF_LIFE_DAYS)
        prior = self._failing(float(usual @ ended), float(usual.sum())) if is_up else self._returning()
        one_spell = np.minimum(prior * np.diff(edges, append=np.inf), 1.0)
        seen, foreseen = (np.bincount(classes, usual * each, len(edges)) for each in (ended, prior[classes]))
        by_age, by_time = prior * (seen + one_spell) / (foreseen + one_spell), np.ones(per_day)
        for period_hours, half_life_days in _OF_FAILING if is_up else _OF_RETURNING:
            places = np.arange(per_day) % max(round(period_hours / self._slot_hours), 1)
            expected = by_age[classes] * by_time[of_day]
            by_time *= _by_place(places[of_day], per_day, ended, expected, weights(half_life_days))[places]
        return np.asarray(np.minimum(np.outer(by_time, by_age), _MOST_HAZARD))

    def _failing(self, outages: float, slots_up: float) -> Floats:
        """The prior hazard while the grid is up: the site's own mean. One that has only just failed has failed once."""
        outages = (outages or min(self.count, 1)) + self._caution
        return np.full(len(self._edges[True]), outages / (slots_up + self._slots.per_day))

    def _returning(self) -> Floats:
        """The prior hazard in an outage, which falls as 1 / (usual length + age)."""
        edges = np.array(self._edges[False])
        ages = (edges + np.append(edges[1:], 2 * edges[-1])) / 2
        return np.asarray(1 / (ages + _USUAL_OUTAGE_HOURS / self._slot_hours))


def _by_place(places: Ints, count: int, ended: Flags, expected: Floats, weights: Floats) -> Floats:
    """The ends seen over those expected, at each place in a rhythm, drawn toward 1 by what could be chance."""
    seen, foreseen = (np.bincount(places, weights * each, count) for each in (ended, expected))
    beyond_chance = max(float(np.square(seen - foreseen).sum() - np.square(weights) @ expected), 0.0)
    variance = (beyond_chance + _PRIOR_VARIANCE * _PRIOR_WEIGHT) / (np.square(foreseen).sum() + _PRIOR_WEIGHT)
    return np.asarray((seen + 1 / variance) / (foreseen + 1 / variance))


def _down_slots(lost: Floats) -> Flags:
    """`lost` is each slot's share without the grid. Those mostly lost are down, and so is the worst of each outage."""
    is_down = lost > 0.5
    edges = np.flatnonzero(np.diff(lost > _BLIP, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2).tolist():
        is_down[first + lost[first:end].argmax()] = True
    return is_down


def _ages_in_slots(is_up: Flags) -> Ints:
    numbers = np.arange(len(is_up))
    return np.asarray(numbers - np.maximum.accumulate(numbers * np.diff(is_up, prepend=is_up[0])))
