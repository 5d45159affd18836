"""Fading means and damped least squares."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from controller.arrays import Floats

RIDGE = 0.01


def fading(spans: Floats, count: int) -> Floats:
    """For each span, weights that fade with age and sum to one."""
    weights = np.exp(-np.arange(count) / spans[:, None])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def smoothed(values: Floats, *spans: float) -> Floats:
    """An exponential mean for each span, with the series taken as a loop."""
    return np.fft.irfft(np.fft.rfft(values) * _response(len(values), spans), len(values))


@lru_cache(maxsize=8)
def _response(count: int, spans: tuple[float, ...]) -> NDArray[np.complexfloating]:
    keep = np.exp(-1 / np.array(spans)[:, None])
    return np.asarray((1 - keep) / (1 - keep * np.exp(-2j * np.pi * np.fft.rfftfreq(count))))


def ridge(gram: Floats, moments: Floats) -> Floats:
    """Ridge regression. Every lead is damped alike, so one with little data, as from dawn to dusk, counts little."""
    damped = gram + np.eye(gram.shape[-1]) * (RIDGE * gram.reshape(-1, *gram.shape[-2:]).mean(axis=0) + 1e-12)
    return np.asarray(np.linalg.solve(damped, moments[..., None])[..., 0])
