"""The forecast: a usual week, and how departures from it have persisted on this site.

Past days are the scenarios. One number for each moment, its `outlook`, says how far net load is expected to run above
the usual in the next hours, in kW. Past moments with a like outlook show what may follow.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from operator import mul

import numpy as np

from controller.arrays import Floats
from controller.forecast.days import WEEK, Days, dated_days, weekly_pattern
from controller.forecast.fitting import fading, ridge, smoothed
from controller.forecast.guidance import Record
from controller.forecast.history import GRID, HYDRO, LOAD, PV, RENEWABLES, WIND, Past
from controller.forecast.outside import Feeds, Outside
from controller.forecast.timeline import SILENCE
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

POWERS = (LOAD, PV, WIND, HYDRO)
_SIGN = {LOAD: 1.0} | dict.fromkeys(RENEWABLES, -1.0)
"""The sign of each power in the net load."""
MEMORY_HOURS = (0.3, 3.0, 24.0)
"""A departure is remembered over each of these spans: the moment, the weather and the day."""
RECENT_DAYS = 4
AHEAD_HOURS = 2.0
_BUSTS = 0.05
"""The share of days on which a forecast is taken to fail outright."""
_FALLIBLE = 0.4
"""A feed whose errors are under this share of the departures is taken to fail by less, in proportion."""
_DUSK = 0.3
_HINDSIGHT = 1.15
"""Errors on the days that a model was fitted to are smaller than those to come."""
_AHEAD_DAYS = 42
"""A billing month, and the start of the next."""


class Follower:
    """Updates the outlook from slot to slot, which is far cheaper than working it out from history each time."""

    def __init__(
        self, slot: int, first_slot: int, usual: Floats, weights: Mapping[int, Floats], keep: Floats, memories: Floats
    ) -> None:
        """`usual` begins at `first_slot`. `memories` are by quantity and span, as they stood when `slot` began.

        `weights` turn memories into the outlook, and are by quantity, slot of the day and span.
        """
        self.slot, self._first_slot, self._usual = slot, first_slot, usual
        self._weights: dict[int, list[list[float]]] = {q: own.tolist() for q, own in weights.items()}
        self._keep: list[float] = keep.tolist()
        self._memories: dict[int, list[float]] = {q: memories[q].tolist() for q in weights}
        self._latest = self._memories

    def outlook(self, values: Sequence[float], exact: Sequence[bool]) -> float:
        """The outlook, given each quantity's mean over the present slot so far."""
        ahead, outlook = self.slot - self._first_slot, 0.0
        self._latest = {}
        for q, by_slot in self._weights.items():
            departure = values[q] - self._usual.item(q, ahead)
            # A lower bound is informative only when it is above the usual.
            departure = departure if exact[q] else max(departure, 0.0)
            before = zip(self._keep, self._memories[q], strict=True)
            memories = self._latest[q] = [departure + keep * (memory - departure) for keep, memory in before]
            outlook += sum(map(mul, by_slot[ahead % len(by_slot)], memories))
        return outlook

    def close_slot(self) -> None:
        """Ends the slot, with the means that `outlook` was last given."""
        self._memories = self._latest
        self.slot += 1


class Forecast:
    def __init__(
        self, site: Site, past: Past, outside: Outside, earlier: Mapping[float, Outside] | None = None
    ) -> None:
        """`earlier` is by lead time in seconds: what the feeds had said at least that long before."""
        self.slots, self.now = past.slots, past.now
        self._past = past
        self._hours = past.slots.length_s / HOUR_S
        self._per_day = per_day = past.slots.per_day
        dated = dated_days(site, past)
        self.days = dated.values
        weekly = weekly_pattern(self.days[LOAD])
        self.days[LOAD] -= weekly[np.arange(-self.days.shape[1], 0) % WEEK]
        self._usual_day = self.days.mean(axis=1)
        # The usual is laid out from the first past day to the last that can be asked about.
        days_behind = max(self.days.shape[1], int(dated.ages[0]))
        self._behind = days_behind * per_day
        self._usual = np.tile(self._usual_day, days_behind + _AHEAD_DAYS)
        self._weekly = weekly[np.arange(-days_behind, _AHEAD_DAYS) % WEEK].ravel()
        self._usual[LOAD] += self._weekly
        self._unguided = self.days - self._usual_day[:, None]
        self.departures = self._unguided.copy()
        said = {0.0: outside, **(earlier or {})}
        self._feeds = {q: self._follow_feeds(q, dated, said) for q in sorted({quantity for _, quantity in outside})}
        self._varying = [q for q in _SIGN if np.abs(self.departures[q]).max() > 1e-9]
        self._spans = [hours / self._hours for hours in MEMORY_HOURS]
        self._recent = fading(np.array(self._spans), RECENT_DAYS * per_day)
        self._gain = {q: self._sun_gain() if q == PV else np.ones((len(MEMORY_HOURS), per_day)) for q in self._varying}
        self._features = {q: self._remembered(q) for q in self._varying}
        self._fit_outlook()

    @property
    def guided_slots(self) -> int:
        """For how many slots ahead some outside forecast is trusted."""
        return max((int(feeds.heeded.max(initial=-1)) + 1 for feeds in self._feeds.values()), default=0)

    def times(self, count: int) -> Floats:
        return self.slots.start(self.now) + np.arange(count) * self.slots.length_s

    def usual(self, count: int) -> Floats:
        """By quantity and slot from now, with outside forecasts but knowing nothing of today."""
        return np.array(self._usual[:, self._behind : self._behind + count])

    def expected(self, count: int) -> Floats:
        """By quantity and slot from now, corrected by the latest readings."""
        values = self.usual(count)
        for q, (correction, _) in self._corrections.items():
            values[q, : len(correction)] += correction[:count]
        return np.maximum(values, 0.0)

    def possible_departures(self, count: int, days: int) -> Floats:
        """Departures from `usual`, by quantity, slot from now and past day. Each day repeats, narrowed by the feeds."""
        departures = self._unguided[:, -days:].transpose(0, 2, 1)[:, np.arange(count) % self._per_day]
        for q, feeds in self._feeds.items():
            feeds.narrow(departures[q])
        if self.guided_slots:
            self._add_busts(departures)
        return np.asarray(departures)

    def outlooks_along(self, departures: Floats) -> Floats:
        """By slot from now and past day: the outlooks that there would be, were these `possible_departures` to come."""
        count, days = departures.shape[1:]
        keep, outlooks = np.exp(-1 / np.array(self._spans))[:, None], np.zeros((count, days))
        for q in self._varying:
            weights = (self._weights[q] * self._gain[q]).T
            # The past days' own memories are moved by how far each now departs from what it was.
            changes = departures[q] - self.departures[q, -days:].T[np.arange(count) % self._per_day]
            memories = np.tile(changes[0], (len(keep), 1))
            for slot, change in enumerate(changes if changes.any() else ()):
                of_day = slot % self._per_day
                memories = np.roll(memories, 1, axis=1) if slot and not of_day else memories
                memories = change + keep * (memories - change)
                outlooks[slot] += weights[of_day] @ memories
        return np.asarray(outlooks + self.outlooks[-days:].T[np.arange(count) % self._per_day])

    def paths(self, count: int) -> Floats:
        """By quantity, past day and slot from now, up to two days: as expected, with the errors made on that day."""
        days = self.days.shape[1]
        following = (np.arange(days)[:, None] + np.arange(count) // self._per_day) % days
        errors = self.possible_departures(count, days)[:, np.arange(count), following]
        for q, (_, foreseen) in self._corrections.items():
            errors[q] -= foreseen[:, :count]
        return np.asarray(np.maximum(self.expected(count)[:, None] + _HINDSIGHT * errors, 0.0))

    def band(self, count: int, share: float = 0.8) -> tuple[Floats, Floats]:
        """The range that should hold the truth this share of the time, up to two days ahead."""
        expected = self.expected(count)
        low, high = np.quantile(self.paths(count), [(1 - share) / 2, (1 + share) / 2], axis=1, method="weibull")
        return np.minimum(low, expected), np.maximum(high, expected)

    def one_path(self, count: int) -> tuple[Floats, Floats]:
        """Load and renewables: as expected for a day, then with recent days' ups and downs, which a mean hides."""
        values, days = self.expected(count), self.days.shape[1]
        later = np.arange(self._per_day, count)
        replayed = self.possible_departures(count, days)[:, later, -(later // self._per_day) % days]
        values[:, later] = np.maximum(values[:, later] + replayed, 0)
        return values[LOAD], values[RENEWABLES].sum(axis=0)

    def follower(self, past: Past) -> Follower:
        """Follows the outlook from the present slot of `past` on."""
        closed = Past(past.slots, past.now - 1, past.values[:, :-1], past.exact[:, :-1])
        keep = np.exp(-1 / np.array(self._spans))
        weights = {q: (self._weights[q] * self._gain[q]).T for q in self._varying}
        return Follower(past.now, self.now, self._usual[:, self._behind :], weights, keep, self._memories(closed))

    def outlook_at(self, past: Past) -> float:
        """The outlook of a later moment, on the same scale as `outlooks`."""
        column = (past.now - self.now) % self._per_day
        return float(sum(self._weights[q][:, column] @ now for q, now in self._present(past).items()))

    @cached_property
    def outage_kwh(self) -> float:
        """The energy that would have bridged four in five of the unannounced outages so far."""
        down = (1 - self.days[GRID]).ravel()
        firsts = np.flatnonzero(np.diff(down > 0, prepend=False) & (down > 0))
        if not len(firsts):
            return 0.0
        lack_kw = np.maximum(sum(sign * self.days[q].ravel() for q, sign in _SIGN.items()), 0.0)
        return float(np.quantile(np.add.reduceat(down * lack_kw, firsts), 0.8)) * self._hours

    def _follow_feeds(self, q: int, dated: Days, said: Mapping[float, Outside]) -> Feeds:
        """Moves the usual by what the feeds say, and leaves their errors as the departures."""
        length_s, real = self.slots.length_s, slice(-len(dated.ages), None)
        lines = {feed: line for feed, line in said[0.0].items() if feed[1] == q}
        heard_slots = max(line.until - self.slots.start(self.now) for line in lines.values()) // length_s + 1
        size = min(self._behind + max(int(heard_slots), 1), self._usual.shape[1])
        starts = self.slots.start(self.now) + (np.arange(size) - self._behind) * length_s
        slots = self._behind - dated.ages[:, None] * self._per_day + np.arange(self._per_day)
        to_present = np.ones(size)
        to_present[slots] = dated.to_present[q]
        weekly = self._weekly[:size].copy() if q == LOAD else np.zeros(size)
        record = Record(
            self._usual[q, :size].copy(), weekly, to_present, slots, self._unguided[q, real], dated.exact[q]
        )
        by_lead = {
            round(lead_s / length_s): np.array([heard.get(feed, SILENCE).means(starts, length_s) for feed in lines])
            for lead_s, heard in said.items()
        }
        feeds = Feeds(record, by_lead, self._behind)
        self._usual[q, :size] += feeds.shift
        self.departures[q, real] = feeds.errors
        return feeds

    def _add_busts(self, departures: Floats) -> None:
        """Adds days on which the forecast fails outright, as with snow, ice or a stopped turbine.

        A few weeks of history seldom hold such a day. So on the days that fell furthest short, every source with an
        outside forecast gives nothing.
        """
        count, days = departures.shape[1:]
        short_kw = sum(_SIGN[q] * self.departures[q, -days:].mean(axis=1) for q in self._feeds)
        worst = np.argsort(short_kw)[days - round(_BUSTS * days) :]
        for q in self._feeds.keys() & RENEWABLES:
            bust = -self.usual(count)[q] * min(self._feeds[q].left / _FALLIBLE, 1.0)
            heeded = self._feeds[q].heeded
            where = np.ix_(heeded[heeded < count], worst)
            departures[q][where] = np.minimum(departures[q][where], bust[where[0]])

    def _sun_gain(self) -> Floats:
        """Turns remembered kW of PV into clearness, so that a dull evening is not forgotten by dawn."""
        sun = self._usual_day[PV] / (self._usual_day[PV].mean() + 1e-9)
        return 1 / (smoothed(sun, *self._spans) + _DUSK)

    def _remembered(self, q: int) -> Floats:
        """The fading means of the departures, by span of memory, day and slot."""
        smooth = smoothed(self.departures[q].ravel(), *self._spans)
        return np.asarray(smooth.reshape(len(smooth), -1, self._per_day) * self._gain[q][:, None])

    def _present(self, past: Past) -> dict[int, Floats]:
        """What `_remembered` would give for the last slot of `past`."""
        memories, column = self._memories(past), (past.now - self.now) % self._per_day
        return {q: memories[q] * self._gain[q][:, column] for q in self._varying}

    def _memories(self, past: Past) -> Floats:
        """By quantity and span of memory: the fading mean of the departures."""
        count = min(past.values.shape[1], self._recent.shape[1])
        slots = past.now - self.now + self._behind - np.arange(count)
        departures = past.values[:, : -count - 1 : -1] - self._usual[:, slots]
        # A gap is no evidence, and a lower bound is informative only when it is above the usual.
        departures = np.where(past.exact[:, : -count - 1 : -1], departures, np.fmax(departures, 0.0))
        return np.asarray(np.nan_to_num(departures) @ self._recent[:, :count].T)

    def _scale(self, q: int) -> Floats:
        """How large a departure can be at each time of day: for PV, none at night."""
        return self._usual_day[q] / (self._usual_day[q].mean() + 1e-9) if q == PV else np.ones(self._per_day)

    def _fit_outlook(self) -> None:
        def coming(values: Floats) -> Floats:
            return np.roll(smoothed(values[::-1], AHEAD_HOURS / self._hours)[0, ::-1], -1)

        self.outlooks: Floats = np.zeros(self.days.shape[1:])
        """By past day and slot."""
        self._weights: dict[int, Floats] = {}
        came = np.zeros_like(self.outlooks)
        for q, features in self._features.items():
            scale, target = coming(self._scale(q)), _SIGN[q] * coming(self.departures[q].ravel())
            inputs = (features * scale).reshape(len(features), -1)
            self._weights[q] = np.outer(ridge(inputs @ inputs.T, inputs @ target), scale)
            self.outlooks += np.einsum("mds,ms->ds", features, self._weights[q])
            came += target.reshape(came.shape)
        self.surprise: Floats = (came - self.outlooks).std(axis=0) + 1e-9
        """The outlook's standard error, by slot. Outlooks that differ by much less than this count as alike."""

    @cached_property
    def _corrections(self) -> dict[int, tuple[Floats, Floats]]:
        """For each lead of up to two days: the correction, and what it would have been at this time on past days."""
        leads = np.arange(round(2 * DAY_S / self.slots.length_s))
        present = self._present(self._past)
        found: dict[int, tuple[Floats, Floats]] = {}
        for q, features in self._features.items():
            departures, scale = self.departures[q].ravel(), self._scale(q)
            inputs, size = features.reshape(len(features), -1), len(departures)
            scales = scale[(leads[:, None] + np.arange(self._per_day)) % self._per_day]
            gram = np.einsum("ls,abs->lab", scales**2, np.einsum("ads,bds->abs", features, features))
            weighted = np.fft.rfft(departures * np.tile(scale, size // self._per_day))
            moments = np.fft.irfft(np.fft.rfft(inputs).conj() * weighted, size)[:, leads].T
            weights = ridge(gram, moments) * scales[:, :1]
            found[q] = weights @ present[q], features[:, :, 0].T @ weights.T
        return found
