"""The forecast: a usual week, and how departures from it have lingered on this site.

Past days are the scenarios. One number for each moment, its `outlook`, says how far net load is set to
run above the usual in the next hours. Past moments with a like outlook show what may follow.
"""

from functools import cached_property

import numpy as np

from controller.arrays import Floats
from controller.forecast.days import WEEK, past_days, weekly_pattern
from controller.forecast.fitting import fading, ridge, smoothed
from controller.forecast.history import GRID, HYDRO, LOAD, PV, RENEWABLES, WIND, Past
from controller.forecast.outside import Outside, outside_shift
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

POWERS = (LOAD, PV, WIND, HYDRO)
_SIGN = {LOAD: 1.0, PV: -1.0, WIND: -1.0, HYDRO: -1.0}
MEMORY_HOURS = (0.3, 3.0, 24.0)
"""A departure is remembered over each of these spans: the moment, the weather and the day."""
RECENT_DAYS = 4
AHEAD_HOURS = 2.0
_DUSK = 0.3
_HINDSIGHT = 1.15
"""Errors on the days that a model was fitted to are smaller than those to come."""
_AHEAD_DAYS = 16


class Forecast:
    def __init__(self, site: Site, past: Past, outside: Outside) -> None:
        self.slots, self.now = past.slots, past.now
        self._past = past
        self._hours = past.slots.length_s / HOUR_S
        self._per_day = per_day = past.slots.per_day
        self.days = past_days(site, past)
        weekly = weekly_pattern(self.days[LOAD])
        self.days[LOAD] -= weekly[np.arange(-self.days.shape[1], 0) % WEEK]
        self._usual_day = self.days.mean(axis=1)
        # The usual is laid out from the first past day to the last that can be asked about.
        self._behind = self.days[0].size
        offsets = np.arange(-self._behind, _AHEAD_DAYS * per_day)
        self._usual = self._usual_day[:, offsets % per_day]
        self.departures = self.days - self._usual_day[:, None]
        self._usual[LOAD] += weekly.ravel()[offsets % weekly.size]
        for q in {quantity for _, quantity in outside}:
            starts = past.slots.start(past.now) + offsets * past.slots.length_s
            said = np.array([line.means(starts, past.slots.length_s) for (_, of), line in outside.items() if of == q])
            shift = outside_shift(
                said, self._usual[q], self._usual[q, : self._behind] + self.departures[q].ravel(), per_day
            )
            self._usual[q] += shift
            self.departures[q] -= shift[: self._behind].reshape(-1, per_day)
        self._varying = [q for q in POWERS if np.abs(self.departures[q]).max() > 1e-9]
        self._spans = [hours / self._hours for hours in MEMORY_HOURS]
        self._recent = fading(np.array(self._spans), RECENT_DAYS * per_day)
        self._gain = {q: self._sun_gain() if q == PV else np.ones((len(MEMORY_HOURS), per_day)) for q in self._varying}
        self._features = {q: self._remembered(q) for q in self._varying}
        self._fit_outlook()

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

    def band(self, count: int, share: float = 0.8) -> tuple[Floats, Floats]:
        """The range that should hold the truth this share of the time, up to two days ahead."""
        expected = self.expected(count)
        low, high = expected.copy(), expected.copy()
        for q, (_, errors) in self._corrections.items():
            edges = np.quantile(errors[:, :count], [(1 - share) / 2, (1 + share) / 2], axis=0, method="weibull")
            low[q], high[q] = expected[q] + _HINDSIGHT * edges
        return np.clip(low, 0.0, expected), np.maximum(high, expected)

    def one_path(self, count: int) -> tuple[Floats, Floats]:
        """Load and renewables: as expected for a day, then with recent days' ups and downs, which a mean hides."""
        values = self.expected(count)
        replayed = self.departures[:, ::-1].reshape(len(values), -1)
        later = np.arange(self._per_day, count)
        values[:, later] = np.maximum(values[:, later] + replayed[:, (later - self._per_day) % replayed.shape[1]], 0)
        return values[LOAD], values[RENEWABLES].sum(axis=0)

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
        lack_kw = np.maximum(sum(_SIGN[q] * self.days[q].ravel() for q in POWERS), 0.0)
        return float(np.quantile(np.add.reduceat(down * lack_kw, firsts), 0.8)) * self._hours

    def _sun_gain(self) -> Floats:
        """Turns remembered kW of PV into clearness, so that a dull evening is not forgotten by dawn."""
        sun = self._usual_day[PV] / (self._usual_day[PV].mean() + 1e-9)
        return 1 / (smoothed(sun, *self._spans) + _DUSK)

    def _remembered(self, q: int) -> Floats:
        """By span of memory, day and slot."""
        smooth = smoothed(self.departures[q].ravel(), *self._spans)
        return np.asarray(smooth.reshape(len(smooth), -1, self._per_day) * self._gain[q][:, None])

    def _present(self, past: Past) -> dict[int, Floats]:
        """What `_remembered` would give for the last slot of `past`."""
        count = min(past.values.shape[1], self._recent.shape[1])
        slots = past.now - self.now + self._behind - np.arange(count)
        departures = past.values[:, : -count - 1 : -1] - self._usual[:, slots]
        # A gap says nothing, and a bound says something only when it is above the usual.
        departures = np.where(past.exact[:, : -count - 1 : -1], departures, np.fmax(departures, 0.0))
        features = np.nan_to_num(departures) @ self._recent[:, :count].T
        return {q: features[q] * self._gain[q][:, slots[0] % self._per_day] for q in self._varying}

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
        """By slot, how far outlooks have missed. Outlooks that differ by much less are alike."""

    @cached_property
    def _corrections(self) -> dict[int, tuple[Floats, Floats]]:
        """For each lead of up to two days: the correction, and its errors when made at this time on past days."""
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
            following = departures[(np.arange(0, size, self._per_day)[:, None] + leads) % size]
            found[q] = weights @ present[q], following - features[:, :, 0].T @ weights.T
        return found
