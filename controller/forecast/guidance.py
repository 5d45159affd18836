"""Learns what an outside forecast has meant on this site, and how it may be wrong.

A feed knows nothing of the site's shading, dirt or terrain, and its clock may be off. So it is only an input to a
regression on the site's own past. The regression is cross-validated, and a feed that does no better than chance is
left out.

A forecast also changes the shape of the errors. After a forecast of calm there can be little less wind and much more,
and after one of a gale the reverse. So each past day lends only its rank among the errors of forecasts like its own,
and gets the error of that rank among forecasts like today's. Both are learnt separately for each lead time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints

_FOLDS = 6
_MEMORY_DAYS = 30.0
_RIDGE = 1e-6, 1e-3
"""The ridge penalties of the plain and the rich regression, as shares of each input's sum of squares."""
_RICH_FROM_DAYS = 10
_WORTH_MORE_INPUTS = 0.98
_MOST_LAG_HOURS = 12
_WORTH_A_LAG = 0.02
_CHANCE = 7.0
"""On n days, a useless feed seldom seems to explain as much as this over n + 2 of the variance."""
_LEAST_EXPLAINED, _SURELY_EXPLAINED = 0.1, 0.9

_DAYS_A_CLASS = 6
_MOST_CLASSES = 8
_RANKS = 101
_STIRS = 0.05
"""A time of day whose usual value is under this share of the largest is not learnt from."""
_LEAST_SIZE = 0.1


class Record(NamedTuple):
    """One quantity on one axis of slots, which runs from the first past day into the future."""

    usual: Floats
    weekly: Floats
    """The part of `usual` that depends on the day of the week."""
    to_present: Floats
    """The factor that brings each value to today's season."""
    slots: Ints
    """By day and slot of the day: where each past day lies on the axis."""
    departures: Floats
    exact: Flags
    """Both are by day and slot of the day."""


class _FeedFit(NamedTuple):
    ahead: Floats
    """How far the feed moves each slot of the axis from the usual. NaN where it is silent."""
    behind: Floats
    """The same for past days, each from a fit that left that day out."""
    unexplained: float
    """The share of the departures' variance that is left."""


def days_heard(record: Record, said: Floats) -> int:
    return int((~np.isnan(said[record.slots]) & record.exact).any(axis=1).sum())


def _fit_feed(record: Record, said: Floats) -> _FeedFit | None:
    """Fits the feed's values, which are on the record's axis. None if the feed does no better than chance."""
    days = days_heard(record, said)
    if days < 2:
        return None
    said = _on_time(record, said) * record.to_present
    best = _regression(record, _plain_inputs(record, said), _RIDGE[0])
    if days >= _RICH_FROM_DAYS and best.unexplained > 1e-4:
        rich = _regression(record, _rich_inputs(record, said), _RIDGE[1])
        best = rich if rich.unexplained < _WORTH_MORE_INPUTS * best.unexplained else best
    needed = min(max(_CHANCE / (days + 2), _LEAST_EXPLAINED), _SURELY_EXPLAINED)
    return best if 1 - best.unexplained >= needed else None


def _shifted(values: Floats, slots: int) -> Floats:
    """The values that come so many slots later, with NaN beyond the ends."""
    return np.pad(values, abs(slots), constant_values=np.nan)[abs(slots) + slots :][: len(values)]


def _on_time(record: Record, said: Floats) -> Floats:
    """The feed, shifted by the lag at which it best matches the truth. This corrects a wrong time zone."""
    reach, truth = record.slots.shape[1] * _MOST_LAG_HOURS // 24, np.zeros(len(said))
    truth[record.slots] = (record.usual[record.slots] + record.departures) / record.to_present[record.slots]
    counted = np.zeros(len(said), dtype=bool)
    counted[record.slots] = record.exact & ~np.isnan(said[record.slots])
    truth, centred = ((values - values[counted].mean()) for values in (truth, said))
    truth, centred = truth * counted, np.nan_to_num(centred)
    padded = np.pad(centred, reach)
    spreads = np.sqrt(np.correlate(padded**2, counted.astype(float)) * (truth @ truth))
    likeness = np.correlate(padded, truth) / (spreads + 1e-30)
    lag = int(likeness.argmax()) - reach
    return _shifted(said, lag) if likeness.max() > likeness[reach] + _WORTH_A_LAG else said


def _plain_inputs(record: Record, said: Floats) -> Floats:
    return np.array([said, record.usual])


def _rich_inputs(record: Record, said: Floats) -> Floats:
    """Inputs that allow for a non-linear response, the neighbouring hours, the whole day, and the time of day."""
    per_day, heard = record.slots.shape[1], ~np.isnan(said)
    plain, of_day = np.maximum(np.nan_to_num(said), 0.0), np.arange(len(said)) % per_day
    usual = np.maximum(record.usual, 0.0)
    hour = max(round(per_day / 24), 1)
    around = (_shifted(said, hours * hour) for hours in (-2, -1, 1, 2))
    its_usual = np.nansum(said[record.slots], axis=0) / np.maximum(heard[record.slots].sum(axis=0), 1)

    def against_usual(hours: int) -> Floats:
        window = np.hanning(hours * hour + 3)
        expected = np.convolve(heard * its_usual[of_day], window, "same") + 0.1 * its_usual.mean() * window.sum()
        return np.asarray(np.convolve(heard * (plain - its_usual[of_day]), window, "same") / (expected + 1e-30))

    angle = 2 * np.pi * of_day / per_day
    inputs = [
        said,
        usual,
        record.weekly,
        its_usual[of_day],
        np.sqrt(plain * usual),
        np.minimum(plain, np.quantile(plain[heard], 0.85)),
        *(np.where(np.isnan(values), plain, values) for values in around),
        *(usual * against_usual(hours) for hours in (10, 36)),
        plain * np.sin(angle),
        plain * np.cos(angle),
    ]
    is_dark = (plain == 0) & (usual <= 1e-6 * usual.max())
    return np.asarray(np.array(inputs) * ~is_dark)


def _regression(record: Record, inputs: Floats, ridge: float) -> _FeedFit:
    by_day = inputs.T[record.slots]
    heard = ~np.isnan(by_day[..., 0])
    ages = np.arange(len(by_day))[::-1, None]
    weights = (heard & record.exact) * np.exp(-ages / _MEMORY_DAYS)
    by_day = np.nan_to_num(by_day)
    weighted = (by_day * weights[..., None]).transpose(0, 2, 1)
    grams, moments = weighted @ by_day, weighted @ record.departures[..., None]

    # Neighbouring days are alike, so each fold is a run of them.
    counts = np.cumsum(weights.any(axis=1))
    folds = np.maximum(counts - 1, 0) * _FOLDS // counts[-1]
    fitted_to = (folds != np.arange(_FOLDS + 1)[:, None]).astype(float)  # The last row has every day.
    gram, moment = np.tensordot(fitted_to, grams, 1), np.tensordot(fitted_to, moments, 1)
    gram += np.diag(ridge * np.diag(gram[-1]) + 1e-12)
    factors = np.linalg.solve(gram, moment)
    behind = (by_day @ factors[folds])[..., 0]
    unexplained = (weights * (record.departures - behind) ** 2).sum() / ((weights * record.departures**2).sum() + 1e-30)
    return _FeedFit(factors[-1, :, 0] @ inputs, np.where(heard, behind, np.nan), float(unexplained))


class Guidance:
    """All feeds of one quantity, blended, at one lead time. `ahead` and `behind` are as in a `_FeedFit`."""

    def __init__(self, record: Record, fits: Sequence[_FeedFit]) -> None:
        trust = np.array([1 / (fit.unexplained + 1e-6) ** 2 for fit in fits])
        self._usual, self._per_day = record.usual, record.slots.shape[1]
        past_usual = record.usual[record.slots]
        self.ahead = np.maximum(_blend([fit.ahead for fit in fits], trust), -record.usual)
        self.behind = np.maximum(_blend([fit.behind for fit in fits], trust), -past_usual)
        heard = ~np.isnan(self.behind)
        self.left = min(min(fit.unexplained for fit in fits), 1.0) ** 0.5
        """The size of its errors, as a share of the departures that there would be without it."""
        # A value that is only a bound shows an error only when it is above the forecast.
        missed = record.departures - self.behind
        missed = np.where(record.exact, missed, np.maximum(missed, self.left * record.departures))
        self.errors: Floats = np.where(heard, missed, self.left * record.departures)
        """By past day and slot. A day with no forecast has its own departures, scaled down by `left`."""

        # Errors are shares of the forecast, so a turbine that stood still does so under any forecast.
        stirs = past_usual > _STIRS * past_usual.max()
        said, size = self._sized(past_usual, self.behind)
        shares = self.errors / size
        # A slot's rank also depends on the day around it, so that the middle of a long calm ranks lowest.
        around = np.convolve(shares.ravel().clip(-1, 1), np.hanning(self._per_day + 1), "full")[self._per_day // 2 :]
        order = shares + around[: shares.size].reshape(shares.shape) / self._per_day
        self._learn(said, shares, order, heard & stirs, ~heard & stirs)

    @classmethod
    def of(cls, record: Record, said: Sequence[Floats]) -> "Guidance | None":
        fits = [fit for feed in said if (fit := _fit_feed(record, feed))]
        return cls(record, fits) if fits else None

    def errors_at(self, slots: Ints, days: int) -> Floats:
        """The errors that may come, by each of these slots of the record's axis and by past day."""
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
    """The weighted mean of the feeds that have a value."""
    if len(shifts) == 1:
        return shifts[0]
    weights = np.tensordot(trust, ~np.isnan(shifts), 1)
    return np.asarray(np.tensordot(trust, np.nan_to_num(shifts), 1) / np.where(weights > 0, weights, np.nan))
