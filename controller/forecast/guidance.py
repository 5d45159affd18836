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
"""A time of day whose usual value is under this share of the largest teaches nothing."""
_LEAST_SIZE = 0.1


class Guidance:
    """At one lead time. `ahead` and `behind` are as in a `Fit`."""

    def __init__(self, record: Record, fits: Sequence[Fit]) -> None:
        trust = np.array([1 / (fit.unexplained + 1e-6) ** 2 for fit in fits])
        self._usual, self._per_day = record.usual, record.slots.shape[1]
        past_usual = record.usual[record.slots]
        self.ahead = np.maximum(_blend([fit.ahead for fit in fits], trust), -record.usual)
        self.behind = np.maximum(_blend([fit.behind for fit in fits], trust), -past_usual)
        heard = ~np.isnan(self.behind)
        self.left = min(min(fit.unexplained for fit in fits), 1.0) ** 0.5
        """How large its errors are, beside the departures that there would be without it."""
        # A value that is only a bound shows an error only when it is above the forecast.
        missed = record.departures - self.behind
        missed = np.where(record.exact, missed, np.maximum(missed, self.left * record.departures))
        self.errors: Floats = np.where(heard, missed, self.left * record.departures)
        """By past day and slot. A day on which it was silent has its own departures, shrunk."""

        # Errors are taken as shares of the forecast, so that a turbine which stood still stands still under any.
        stirs = past_usual > _STIRS * past_usual.max()
        said, size = self._sized(past_usual, self.behind)
        shares = self.errors / size
        # A slot's rank also heeds the day around it, so that one deep in a long spell of nothing ranks lowest.
        around = np.convolve(shares.ravel().clip(-1, 1), np.hanning(self._per_day + 1), "full")[self._per_day // 2 :]
        order = shares + around[: shares.size].reshape(shares.shape) / self._per_day
        self._learn(said, shares, order, heard & stirs, ~heard & stirs)

    @classmethod
    def of(cls, record: Record, said: Sequence[Floats]) -> "Guidance | None":
        fits = [fit for feed in said if (fit := fit_feed(record, feed))]
        return cls(record, fits) if fits else None

    def errors_at(self, slots: Ints, days: int) -> Floats:
        """By each of these slots of the record's axis, and by past day."""
        said, size = self._sized(self._usual[slots], self.ahead[slots])
        place = np.interp(said, self._centres, np.arange(len(self._centres)))
        nearness = np.maximum(1 - np.abs(place[:, None] - np.arange(len(self._centres))), 0.0)
        by_rank = nearness @ self._quantiles * size[:, None]
        return np.take_along_axis(by_rank, self._ranks[-days:].T[slots % self._per_day], axis=1)

    def _sized(self, usual: Floats, shift: Floats) -> tuple[Floats, Floats]:
        """The forecast as a share of the usual, and the size of which its error is a share."""
        usual, forecast = np.maximum(usual, 1e-30), usual + np.nan_to_num(shift)
        return forecast / usual, np.maximum(forecast, _LEAST_SIZE * usual)

    def _learn(self, said: Floats, missed: Floats, order: Floats, heard: Flags, unheard: Flags) -> None:
        classes = min(max(int(heard.any(axis=1).sum()) // _DAYS_A_CLASS, 1), _MOST_CLASSES)
        in_order = np.flatnonzero(heard)[np.argsort(said[heard], kind="stable")]
        ranks, centres, quantiles = np.full(said.size, _RANKS // 2), list[float](), list[Floats]()
        for members in (*np.array_split(in_order, classes), np.flatnonzero(unheard)):
            if len(members):
                members = members[np.argsort(order.flat[members], kind="stable")]
                ranks[members] = (np.arange(len(members)) + 0.5) * _RANKS // len(members)
                if len(centres) < classes:
                    centres.append(said.flat[members].mean())
                    at = ((np.arange(_RANKS) + 0.5) * len(members) // _RANKS).astype(int)
                    quantiles.append(np.sort(missed.flat[members])[at])
        self._ranks = ranks.reshape(said.shape)
        self._centres, self._quantiles = np.nan_to_num(centres or [0.0]), np.array(quantiles or [np.zeros(_RANKS)])


def _blend(shifts: Sequence[Floats], trust: Floats) -> Floats:
    """Of those that are not silent."""
    if len(shifts) == 1:
        return shifts[0]
    weights = np.tensordot(trust, ~np.isnan(shifts), 1)
    return np.asarray(np.tensordot(trust, np.nan_to_num(shifts), 1) / np.where(weights > 0, weights, np.nan))
