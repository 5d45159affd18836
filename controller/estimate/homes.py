"""Estimates what each home draws when its own reading is old, from its usual load and the feeder's meter."""

from collections import deque

import numpy as np

from controller.arrays import Flags, Floats
from controller.site.model import Site

_FADES_S = 900.0
"""A reading gives way to the usual load in about the time for which a fridge or a rice cooker runs."""
_USUAL_S = 1800.0
"""The usual load is a mean over about this long, so that it follows the day."""
_EXACT_S = 30.0
"""A reading is in full doubt once it is this old, since anything may have been switched on."""
_LOADS_KEPT = 120
"""One for each `_EXACT_S` of the last hour. An older reading has faded."""
_LEAST_REST = 0.05
"""Line losses alone leave this share of the load unexplained, even where every customer has a meter."""
_TELLING_SHARE = 0.25
"""The homes that have power speak for the others only while they are at least this large a sample."""
_FIRST_SHARE = 0.25
"""Of its peak: what a home is taken to want while neither it nor the feeder has been read."""


class Homes:
    def __init__(self, site: Site) -> None:
        self._peak_kw = peak_kw = site.roll.peak_kw
        self._all_peaks_kw = max(sum(load.rating_kw for load in site.loads), float(peak_kw.sum()))
        self._read_kw: Floats = np.zeros(len(peak_kw))
        self._read_at: Floats = np.full(len(peak_kw), -np.inf)
        # Both are fading means that begin at zero: of the readings, and of 1.
        self._mean_kw: Floats = np.zeros(len(peak_kw))
        self._trust: Floats = np.zeros(len(peak_kw))
        self.has_news = np.zeros(len(peak_kw), dtype=bool)
        self._rest_kw: float | None = None
        """The usual load that is no listed home's."""
        self._share_of_peak = _FIRST_SHARE
        self._averaged_over_s = site.roll.averaged_over_s
        self._loads: deque[tuple[float, float]] = deque(maxlen=_LOADS_KEPT)
        """Times, and the whole load at each."""
        self._was_free = np.zeros(len(peak_kw), dtype=bool)
        self._drawn_kw: Floats = np.zeros(len(peak_kw))

    @property
    def usual_kw(self) -> Floats:
        """As far as a home has not been read, it runs at the same share of its peak as the others."""
        return np.asarray(self._mean_kw + (1 - self._trust) * self._share_of_peak * self._peak_kw)

    @property
    def is_unread(self) -> Flags:
        return np.isinf(self._read_at)

    def read(self, read_kw: Floats, read_at: Floats, tells: Flags) -> None:
        """Only a reading that `tells` what its home wants is taken."""
        # A reading's time is worked out from its age, and so wanders a little from cycle to cycle.
        is_new = self.has_news = tells & ((read_at > self._read_at + 0.5) | (read_kw != self._read_kw))
        if is_new.any():
            gain = is_new * -np.expm1(-np.clip(read_at - self._read_at, 0.0, _USUAL_S) / _USUAL_S)
            self._mean_kw = self._mean_kw + gain * (read_kw - self._mean_kw)
            self._trust = self._trust + gain * (1 - self._trust)
            self._read_kw = np.where(is_new, read_kw, self._read_kw)
            self._read_at = np.where(is_new, read_at, self._read_at)

    def likely_kw(self, now: float) -> Floats:
        weight = self._weight(now)
        return np.asarray(weight * self._read_kw + (1 - weight) * self.usual_kw)

    def share(self, now: float, load_kw: float, listed: Flags, free: Flags, others_kw: float) -> Floats:
        """What the `free` homes draw, if with the other listed ones' `others_kw` and the rest they make up the load.

        What the likely loads leave unexplained goes to the homes and the rest in proportion to the doubt about each.
        """
        listed_kw, rest_kw = float(self._peak_kw[listed].sum()), self._rest_kw
        if rest_kw is None:
            rest_kw = load_kw * (1 - listed_kw / self._all_peaks_kw)
        self._share_of_peak = min(max((load_kw - rest_kw) / listed_kw, 0.0), 1.0)
        likely_kw = self.likely_kw(now)
        left_kw = load_kw - others_kw - float(likely_kw[free].sum())
        if not self._loads or now >= self._loads[-1][0] + _EXACT_S:
            self._loads.append((now, load_kw))
        if (news := free & self.has_news).any():
            seen_kw = max(left_kw - load_kw + self._load_as_read_kw(news, now, load_kw), 0.0)
            rest_kw += float(self._weight(now)[news].sum() / free.sum()) * (seen_kw - rest_kw)
            self._rest_kw = rest_kw
        doubt_kw = likely_kw * np.clip((now - self._read_at + self._averaged_over_s) / _EXACT_S, 0.0, 1.0)
        all_doubt_kw = float(doubt_kw[free].sum()) + max(rest_kw, _LEAST_REST * load_kw, 1e-6)
        drawn_kw = likely_kw + doubt_kw * (left_kw - rest_kw) / all_doubt_kw
        return np.asarray(np.clip(drawn_kw, 0.0, np.maximum(self._peak_kw, likely_kw)))

    def rise_kw(self, drawn_kw: Floats, free: Flags, wanted_kw: Floats) -> Floats:
        """A home that is cut would have risen or fallen since the last call as the `free` ones have."""
        both, before_kw = free & self._was_free, self._drawn_kw
        self._was_free, self._drawn_kw = free, drawn_kw
        then_kw, now_kw = float(before_kw[both].sum()), float(drawn_kw[both].sum())
        if min(then_kw, now_kw) <= _TELLING_SHARE * float(wanted_kw[~both].sum()):
            return np.zeros(len(free))
        return np.asarray(np.minimum(wanted_kw * now_kw / then_kw, np.maximum(self._peak_kw, wanted_kw)) - wanted_kw)

    def _load_as_read_kw(self, homes: Flags, now: float, load_kw: float) -> float:
        """The whole load over the time that these homes' readings tell of."""
        until = float(self._read_at[homes].mean())
        times, loads_kw = zip(*self._loads, (now, load_kw), strict=True)
        moments = np.linspace(until - float(self._averaged_over_s[homes].mean()), until)
        return float(np.interp(moments, times, loads_kw).mean())

    def _weight(self, now: float) -> Floats:
        return np.asarray(np.exp(np.minimum(self._read_at - now, 0.0) / _FADES_S))
