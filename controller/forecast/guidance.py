"""What outside forecasts say of one quantity, and how they may be wrong.

A forecast does not only move the scenarios. After a forecast of calm there can be little less wind and much more,
and after one of a gale the reverse. So each past day lends only its rank among the errors of forecasts like its own,
and gets the error of that rank among forecasts like today's. Both are learnt for each lead time apart.
"""

from collections.abc import Sequence

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.forecast.mapping import Fit, Record, fit_feed

_DAYS_A_CLASS = 6
_MOST_CLASSES = 8
_RANKS = 101
_STIRS = 0.05
"""A time of day at which departures are smaller than this share of the largest teaches nothing."""


class Guidance:
    """At one lead time. `ahead` and `behind` are as in a `Fit`."""

    def __init__(self, record: Record, fits: Sequence[Fit]) -> None:
        trust = np.array([1 / (fit.unexplained + 1e-6) ** 2 for fit in fits])
        self.ahead = _blend([fit.ahead for fit in fits], trust)
        self.behind = _blend([fit.behind for fit in fits], trust)
        heard = ~np.isnan(self.behind)
        self.left = min(min(fit.unexplained for fit in fits), 1.0) ** 0.5
        """How large its errors are, beside the departures that there would be without it."""
        # A value that is only a bound shows an error only when it is above the forecast.
        missed = record.departures - self.behind
        missed = np.where(record.exact, missed, np.maximum(missed, self.left * record.departures))
        self.errors: Floats = np.where(heard, missed, self.left * record.departures)
        """By past day and slot. A day on which it was silent has its own departures, shrunk."""

        self._size = np.sqrt((record.departures**2).mean(axis=0))
        self._size = np.maximum(self._size, 1e-9 * self._size.max() + 1e-30)
        stirs = self._size > _STIRS * self._size.max()
        self._learn(self.behind / self._size, self.errors / self._size, heard & stirs, ~heard & stirs)

    @classmethod
    def of(cls, record: Record, said: Sequence[Floats]) -> "Guidance | None":
        fits = [fit for feed in said if (fit := fit_feed(record, feed))]
        return cls(record, fits) if fits else None

    def errors_after(self, shift: Floats, of_day: Ints, days: int) -> Floats:
        """By slot and past day: the errors that may follow a forecast of `shift`, at those slots of the day."""
        size = self._size[of_day]
        place = np.interp(shift / size, self._centres, np.arange(len(self._centres)))
        nearness = np.maximum(1 - np.abs(place[:, None] - np.arange(len(self._centres))), 0.0)
        by_rank = nearness @ self._quantiles * size[:, None]
        return np.take_along_axis(by_rank, self._ranks[-days:].T[of_day], axis=1)

    def _learn(self, said: Floats, missed: Floats, heard: Flags, unheard: Flags) -> None:
        classes = min(max(int(heard.any(axis=1).sum()) // _DAYS_A_CLASS, 1), _MOST_CLASSES)
        in_order = np.flatnonzero(heard)[np.argsort(said[heard], kind="stable")]
        ranks, centres, quantiles = np.full(said.size, _RANKS // 2), [], []
        for members in (*np.array_split(in_order, classes), np.flatnonzero(unheard)):
            if len(members):
                members = members[np.argsort(missed.flat[members], kind="stable")]
                ranks[members] = (np.arange(len(members)) + 0.5) * _RANKS // len(members)
                if len(centres) < classes:
                    centres.append(said.flat[members].mean())
                    at = ((np.arange(_RANKS) + 0.5) * len(members) // _RANKS).astype(int)
                    quantiles.append(missed.flat[members[at]])
        self._ranks = ranks.reshape(said.shape)
        self._centres, self._quantiles = np.nan_to_num(centres or [0.0]), np.array(quantiles or [np.zeros(_RANKS)])


def _blend(shifts: Sequence[Floats], trust: Floats) -> Floats:
    """Of those that are not silent."""
    if len(shifts) == 1:
        return shifts[0]
    weights = np.tensordot(trust, ~np.isnan(shifts), 1)
    return np.asarray(np.tensordot(trust, np.nan_to_num(shifts), 1) / np.where(weights > 0, weights, np.nan))
