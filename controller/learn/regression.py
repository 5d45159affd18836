"""Least squares that starts from the nameplate, and that a few wild rows cannot move.

scipy has robust fits, but loading it would take the daemon past its memory.
"""

from math import hypot
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats

_ROUNDS, _SETTLED = 12, 1e-4
_MEDIAN_TO_DEVIATION = 1.4826
_WILD = 4.685
"""Tukey's biweight: a row that misses by this many standard deviations counts for nothing."""


class Estimate(NamedTuple):
    value: float
    error: float
    """One standard deviation."""

    def widened(self, share: float) -> "Estimate":
        """Adds a relative error that no number of rows can average away, such as a meter's own."""
        return Estimate(self.value, hypot(self.error, share * self.value))


class Fit(NamedTuple):
    coefficients: Floats
    covariance: Floats

    def along(self, weights: Floats | list[float]) -> Estimate:
        """A weighted sum of the coefficients."""
        row = np.asarray(weights)
        return Estimate(float(row @ self.coefficients), float(np.sqrt(max(row @ self.covariance @ row, 0.0))))


def robust_fit(features: Floats, observed: Floats, prior: Floats, doubts: Floats, least_noise: float) -> Fit:
    """Each row of `doubts` is one way in which `prior` may be wrong, by one standard deviation.

    What the rows cannot tell apart keeps the prior's proportions, and its doubt.
    """
    effects, misses = features @ doubts.T, observed - features @ prior
    shifts = np.zeros(len(doubts))
    for _ in range(_ROUNDS):
        left = misses - effects @ shifts
        noise = max(_MEDIAN_TO_DEVIATION * float(np.median(np.abs(left))), least_noise)
        weights = np.maximum(1 - (left / (_WILD * noise)) ** 2, 0.0) ** 2 / noise**2
        spread = np.linalg.inv(np.eye(len(doubts)) + (effects.T * weights) @ effects)
        before, shifts = shifts, spread @ (effects.T * weights) @ misses
        if np.abs(shifts - before).max() < _SETTLED:
            break
    return Fit(prior + shifts @ doubts, doubts.T @ spread @ doubts)
