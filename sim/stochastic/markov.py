"""A load as a Markov chain whose chances change with the time of day."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from controller.arrays import Floats, Ints
from controller.site.chance import Chain
from controller.units import DAY_S

_LEVELS = 12
_NEIGHBOURHOOD_S = 1800


@dataclass(frozen=True)
class MarkovLoad:
    levels_kw: Floats
    transitions: Floats
    """By step of the day, level before that step, and level in it."""

    @classmethod
    def given(cls, chain: Chain, per_day: int) -> "MarkovLoad":
        entries = sorted(chain.transitions, key=lambda entry: entry.start)
        starts_s = [3600 * entry.start.hour + 60 * entry.start.minute for entry in entries]
        in_force = np.searchsorted(starts_s, np.arange(per_day) * DAY_S / per_day, side="right") - 1
        matrices = np.array([entry.matrix for entry in entries])[in_force]
        return cls(np.array(chain.levels_kw), matrices / matrices.sum(axis=-1, keepdims=True))

    @classmethod
    def fitted(cls, history_kw: Floats, first_step: int, per_day: int) -> "MarkovLoad":
        """From the loads of alike meters, by step and meter. The first row is step `first_step` of its day."""
        edges = np.linspace(history_kw.min(), history_kw.max(), _LEVELS + 1)[1:-1]
        used, states = np.unique(np.searchsorted(edges, history_kw), return_inverse=True)
        states = states.reshape(history_kw.shape)
        levels_kw = np.bincount(states.ravel(), history_kw.ravel()) / np.bincount(states.ravel())
        counts = np.zeros((per_day, len(used), len(used)))
        steps = (first_step + np.arange(1, len(states))) % per_day
        np.add.at(counts, (steps[:, None], states[:-1], states[1:]), 1)
        reach = int(_NEIGHBOURHOOD_S * per_day // DAY_S)
        counts = sum((np.roll(counts, shift, axis=0) for shift in range(-reach, reach + 1) if shift), counts)
        # From a level never seen at that hour, it goes where loads at that hour go.
        anywhere = counts.sum(axis=1, keepdims=True) + 1e-9
        counts += 1e-6 * anywhere / anywhere.sum(axis=-1, keepdims=True)
        return cls(levels_kw, counts / counts.sum(axis=-1, keepdims=True))

    def chances(self) -> Floats:
        """By step of the day, the long-run chance of each level."""
        day = reduce(np.matmul, self.transitions)
        # Half staying put makes even a periodic chain settle.
        now, rows = np.linalg.matrix_power((day + np.eye(len(day))) / 2, 4096).mean(axis=0), []
        for matrix in self.transitions:
            rows.append(now := now @ matrix)
        return np.array(rows)

    def sample(self, random: np.random.Generator, days: int, meters: int) -> Floats:
        """By step from midnight, and meter."""
        per_day, top = len(self.transitions), len(self.levels_kw) - 1
        ladders, draws = self.transitions.cumsum(axis=-1), random.random((days * per_day, meters, 1))
        state: Ints = np.minimum(np.searchsorted(self.chances()[-1].cumsum(), random.random(meters)), top)
        states = np.empty(draws.shape[:2], dtype=int)
        for step, draw in enumerate(draws):
            state = states[step] = np.minimum((ladders[step % per_day, state] < draw).sum(axis=1), top)
        return self.levels_kw[states]
