"""Lays outside forecasts over the usual days: learnt where they have a past, and half trusted on a new site."""

from collections.abc import Mapping

import numpy as np

from controller.arrays import Floats, Ints
from controller.forecast.guidance import Guidance, Record, days_heard
from controller.forecast.timeline import Timeline
from controller.units import HOUR_S

Outside = Mapping[tuple[str, int], Timeline]
"""By feed and quantity."""

LEADS_S = (12 * HOUR_S, 36 * HOUR_S)
"""What a feed said at least this long before is kept too, since a forecast for tomorrow errs more than one for now."""
_NEW_SITE_DAYS = 3
_REACH_DAYS = 2
"""A feed is used only this far ahead, unless it has hardly ever erred, as may be true of a work roster."""
_HARDLY_ERRS = 0.2
_SKILL_DAYS = 10.0
_UNTRIED_TRUST = 0.5
_PRIOR_DAYS = 0.5


class Feeds:
    """All outside forecasts of one quantity. `said` is by lead time in slots, from 0 up, then by feed and slot."""

    def __init__(self, record: Record, said: Mapping[int, Floats], now: int) -> None:
        """`now` is the present slot's place on the record's axis."""
        self._now, self._per_day = now, record.slots.shape[1]
        nearest = Guidance.of(record, list(said[0]))
        self.shift: Floats = np.zeros(len(record.usual))
        """How far they move each slot of the record's axis from the usual."""
        self.errors: Floats = record.departures
        """The part of past days' departures that they did not explain."""
        self._spans: list[tuple[Guidance, Ints]] = []
        if nearest is None:
            is_untried = max(days_heard(record, feed) for feed in said[0]) < _NEW_SITE_DAYS
            if is_untried and len(record.slots) <= _NEW_SITE_DAYS:
                self._trust_half(record, said[0])
            return
        self.errors = nearest.errors
        self.shift[:now] = np.nan_to_num(nearest.ahead[:now])
        leads = sorted(said)
        reach = len(self.shift) if nearest.left < _HARDLY_ERRS else _REACH_DAYS * self._per_day
        for lead, next_lead in zip(leads, [*leads[1:], reach], strict=True):
            # The feed's past forecasts at this lead calibrate it, and its latest forecast is what is used.
            as_heard = np.concatenate([said[lead][:, :now], said[0][:, now:]], axis=1)
            was_never_revised = np.array_equal(as_heard, said[0], equal_nan=True)
            if guidance := nearest if was_never_revised else Guidance.of(record, list(as_heard)):
                ahead = lead + np.flatnonzero(~np.isnan(guidance.ahead[now + lead : now + next_lead]))
                self.shift[now + ahead] = guidance.ahead[now + ahead]
                self._spans.append((guidance, ahead))

    @property
    def heeded(self) -> Ints:
        """The slots from now for which a feed is used."""
        return np.concatenate([np.zeros(0, dtype=int), *(ahead for _, ahead in self._spans)])

    @property
    def left(self) -> float:
        """Their errors, as a share of the departures that there would be without them. 0 if none is used."""
        return max((guidance.left for guidance, _ in self._spans), default=0.0)

    def narrow(self, departures: Floats) -> None:
        """Replaces departures, by slot from now and past day, with the feeds' errors wherever a feed is used."""
        for guidance, ahead in self._spans:
            ahead = ahead[ahead < len(departures)]
            errors = guidance.errors_at(self._now + ahead, departures.shape[1])
            # Invented days have no errors of their own.
            departures[ahead] *= guidance.left
            departures[ahead, -errors.shape[1] :] = errors

    def _trust_half(self, record: Record, said: Floats) -> None:
        """On a new site there is too little history to fit a feed, so it starts at half weight."""
        truth = record.usual[: self._now].copy()
        truth[record.slots] += record.departures
        self.shift = outside_shift(said, record.usual, truth, self._per_day)
        self.errors = record.departures - self.shift[record.slots]


def outside_shift(said: Floats, usual: Floats, truth: Floats, per_day: int) -> Floats:
    """How far outside forecasts move each slot from the usual.

    `said` is by feed and slot, with NaN for silence. `truth` covers the first slots, which are past.
    A feed's scale is corrected first, since it knows neither the shading nor the dirt. Its weight is then fitted
    to the departures that it foretold, starting from half trust.
    """
    past = len(truth)
    recency = np.exp(-np.arange(past)[::-1] / (_SKILL_DAYS * per_day))
    heard = ~np.isnan(said)
    said = np.nan_to_num(said)
    margin = _PRIOR_DAYS * per_day * float(usual.mean()) + 1e-9
    scale = ((heard[:, :past] * truth) @ recency + margin) / (said[:, :past] @ recency + margin)
    news = heard * (said * scale[:, None] - usual)
    prior = _PRIOR_DAYS * per_day * (news**2).sum(axis=1) / np.maximum(heard.sum(axis=1), 1) + 1e-12
    weighted = news[:, :past] * recency
    gram = weighted @ news[:, :past].T + np.diag(prior)
    trust = np.linalg.solve(gram, weighted @ (truth - usual[:past]) + prior * _UNTRIED_TRUST / len(said)).clip(0, 1)
    return np.asarray(trust / max(trust.sum(), 1.0) @ news)
