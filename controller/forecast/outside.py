"""Weighs outside forecasts by how well they have done lately on this site."""

from collections.abc import Mapping

import numpy as np

from controller.arrays import Floats
from controller.forecast.timeline import Timeline

Outside = Mapping[tuple[str, int], Timeline]
"""By feed and quantity."""

_SKILL_DAYS = 10.0
_UNTRIED_TRUST = 0.5
_PRIOR_DAYS = 0.5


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
