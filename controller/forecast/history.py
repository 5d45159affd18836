"""The site's recent past, as means over slots of time."""

from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from controller.arrays import Flags, Floats
from controller.data.state import State
from controller.site.model import Site
from controller.units import DAY_S

QUANTITIES = ("load_kw", "pv_kw", "wind_kw", "hydro_kw", "grid_available")
LOAD, PV, WIND, HYDRO, GRID = range(len(QUANTITIES))
RENEWABLES = [PV, WIND, HYDRO]
KEPT_DAYS = 120
SLOT_S = 1800.0
_MOSTLY = 0.75


@dataclass(frozen=True)
class Slots:
    """The grid of time that history, forecasts and empc share. Slots are numbered from the epoch."""

    length_s: float = SLOT_S
    offset_s: float = 0.0

    @classmethod
    def fitting(cls, start: float, step_s: float) -> "Slots":
        """Slots of about half an hour that each hold a whole number of a series' steps."""
        steps = ceil(SLOT_S / step_s)
        while DAY_S % (steps * step_s):
            steps += 1
        return cls(steps * step_s, start % step_s)

    @property
    def per_day(self) -> int:
        return round(DAY_S / self.length_s)

    def index(self, at: float) -> int:
        return int((at - self.offset_s + 1e-3) // self.length_s)

    def start(self, index: int) -> float:
        return self.offset_s + index * self.length_s


@dataclass(frozen=True)
class Past:
    """Slots up to and including the present one, by quantity. NaN marks a gap."""

    slots: Slots
    now: int
    values: Floats
    exact: Flags
    """False where curtailment or clipping hid the truth, so the value is only a bound."""


def no_surprise(site: Site, time: float) -> bool:
    """History keeps only the outages that nobody announced, since only those must be learnt."""
    return site.grid is None or site.grid.announced.hold(time, site.zone)


def in_unannounced_outage(site: Site, state: State) -> bool:
    return not (state.grid_up or no_surprise(site, state.time))


def quantities(site: Site, state: State) -> tuple[list[float], list[bool]]:
    """A state's value of each quantity, and whether it is exact."""
    values, exact = [0.0] * len(QUANTITIES), [True] * len(QUANTITIES)
    values[LOAD], exact[LOAD] = state.load_kw, state.load_exact
    values[GRID] = float(not in_unannounced_outage(site, state))
    for source, now in zip(site.sources, state.sources, strict=True):
        column = QUANTITIES.index(f"{source.role}_kw")
        values[column] += now.available_kw
        exact[column] &= now.exact
    return values, exact


class History:
    """A ring of slots. A clock that jumps leaves a gap, or writes over slots again, and does no other harm."""

    def __init__(self, slots: Slots) -> None:
        self.slots = slots
        size = KEPT_DAYS * slots.per_day + 1
        self._slot = np.full(size, -1)
        self._values = np.zeros((size, len(QUANTITIES)))
        self._exact = np.zeros((size, len(QUANTITIES)))
        self._samples = 0
        self._open = -1
        self._means: list[float] = []
        self._exact_shares: list[float] = []
        self.since = inf
        """The earliest time ever added."""

    def add(self, at: float, values: list[float], exact: list[bool]) -> None:
        slot = self.slots.index(at)
        row = slot % len(self._slot)
        self.since = min(self.since, at)
        self._samples = self._samples + 1 if slot == self._open else 1
        if self._samples == 1:
            self._open = self._slot[row] = slot
            self._means, self._exact_shares = list(values), list(map(float, exact))
        else:
            count = self._samples
            self._means = [mean + (new - mean) / count for mean, new in zip(self._means, values, strict=True)]
            self._exact_shares = [old + (new - old) / count for old, new in zip(self._exact_shares, exact, strict=True)]
        self._values[row], self._exact[row] = self._means, self._exact_shares

    def slot_means(self, slot: int) -> tuple[list[float], list[bool]]:
        if slot == self._open:
            return list(self._means), [share > _MOSTLY for share in self._exact_shares]
        row = slot % len(self._slot)
        return self._values[row].tolist(), (self._exact[row] > _MOSTLY).tolist()

    def past(self, at: float, days: int = KEPT_DAYS) -> Past:
        """A copy, which a solve in another thread or process can keep."""
        now = self.slots.index(at)
        wanted = np.arange(now - days * self.slots.per_day, now + 1)
        rows = wanted % len(self._slot)
        known = self._slot[rows] == wanted
        first = int(known.argmax()) if known.any() else len(known) - 1
        rows, known = rows[first:], known[first:]
        return Past(self.slots, now, np.where(known, self._values[rows].T, np.nan), self._exact[rows].T > _MOSTLY)
