"""The distribution of a sum of independent loads, by FFT, and bounds on that sum once they are clipped."""

from collections.abc import Sequence

import numpy as np

from controller.arrays import Floats


def on_grid(levels_kw: Floats, chances: Floats, step_kw: float) -> Floats:
    """The chance of each multiple of `step_kw`."""
    return np.bincount(np.round(levels_kw / step_kw).astype(int), chances).astype(float)


def aggregate(loads: Sequence[tuple[Floats, int]]) -> Floats:
    """The distribution of the total. Each entry is a distribution on the grid, and how many loads follow it."""
    size = sum((len(chances) - 1) * count for chances, count in loads) + 1
    spectrum = np.prod([np.fft.rfft(chances, size) ** count for chances, count in loads], axis=0)
    return np.maximum(np.fft.irfft(spectrum, size), 0.0)


def aggregate_transitions(loads: Sequence[tuple[Floats, Floats, int]]) -> Floats:
    """The chance of each total in the next step, from each total now. A total too rare to compute has a row of zeros.

    Each entry is a distribution on the grid, its transition matrix, and a count. The joint distribution of
    two steps is convolved in both dimensions.
    """
    size = sum((len(chances) - 1) * count for chances, _, count in loads) + 1
    spectra = [np.fft.rfft2(chances[:, None] * matrix, (size, size)) ** count for chances, matrix, count in loads]
    joint = np.maximum(np.fft.irfft2(np.prod(spectra, axis=0), (size, size)), 0.0)
    totals = joint.sum(axis=1, keepdims=True)
    return np.where(totals > 1e-10, joint / np.maximum(totals, 1e-300), 0.0)


def clipped_bounds(total_kw: Floats, homes: int, peak_kw: float, limit_kw: float) -> tuple[Floats, Floats]:
    """The least and the most that homes draw under a limit, knowing only the total that they want.

    The least is when the total is packed into as few homes as can hold it, and the most when it is spread evenly.
    """
    limit_kw = min(limit_kw, peak_kw)
    full = np.floor(total_kw / peak_kw + 1e-9)
    return full * limit_kw + np.minimum(total_kw - full * peak_kw, limit_kw), np.minimum(total_kw, homes * limit_kw)
