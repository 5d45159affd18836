"""Learns what a feed's word has meant on this site.

A feed knows neither the shading, the dirt nor the hill before the turbine, and its clock may be off. So it is only
an input to a regression on the site's own past. The regression is judged on days that it was not fitted to, and a
feed that does no better there than chance might is left out altogether.
"""

from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints

_FOLDS = 6
_MEMORY_DAYS = 30.0
_RIDGE = 1e-6, 1e-3
"""For the plain and the rich regression, as a share of each input's own square."""
_RICH_FROM_DAYS = 10
_WORTH_MORE_INPUTS = 0.98
_MOST_LAG_HOURS = 12
_WORTH_A_LAG = 0.02
_CHANCE = 7.0
"""On n days, a useless feed seldom seems to explain as much as this over n + 2 of the variance."""
_LEAST_EXPLAINED, _SURELY_EXPLAINED = 0.1, 0.9


class Record(NamedTuple):
    """One quantity on one axis of slots, which runs from the first past day into the future."""

    usual: Floats
    weekly: Floats
    """The part of `usual` that depends on the day of the week."""
    to_present: Floats
    """What brings a value to today's season."""
    slots: Ints
    """By day and slot of the day: where each past day lies on the axis."""
    departures: Floats
    exact: Flags
    """Both as `slots`."""


class Fit(NamedTuple):
    ahead: Floats
    """How far the feed moves each slot of the axis from the usual. NaN where it is silent."""
    behind: Floats
    """The same on past days, each from a fit that has not seen it."""
    unexplained: float
    """The share of the departures' variance that is left."""


def days_heard(record: Record, said: Floats) -> int:
    return int((~np.isnan(said[record.slots]) & record.exact).any(axis=1).sum())


def fit_feed(record: Record, said: Floats) -> Fit | None:
    """`said` is on the record's axis. None for a feed that has not earned any trust."""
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
    """What comes so many slots later."""
    return np.pad(values, abs(slots), constant_values=np.nan)[abs(slots) + slots :][: len(values)]


def _on_time(record: Record, said: Floats) -> Floats:
    """Moved by the lag at which it is most like the truth, as a wrong time zone would call for."""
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
    """A bent curve, the hours around, the day as a whole, and the time of day."""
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


def _regression(record: Record, inputs: Floats, ridge: float) -> Fit:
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
    return Fit(factors[-1, :, 0] @ inputs, np.where(heard, behind, np.nan), float(unexplained))
