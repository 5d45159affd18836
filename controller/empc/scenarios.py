"""The futures that empc weighs: past days, and the chance of passing from one to another."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats
from controller.forecast.basis import Basis
from controller.forecast.history import GRID, LOAD, PV, RENEWABLES, Past
from controller.forecast.model import Forecast

DAYS = 60
BANDWIDTH = 0.3
"""How near two outlooks must be to count as alike, as a share of their usual spread."""
NEIGHBOURS = 2
"""Where outlooks are sparse, the bandwidth widens to take in this many."""
STAY = 0.3
"""The extra chance that a past day goes on as it did, which keeps what the outlook does not capture."""
_OUTAGE_DISTANCE = 30.0
"""In bandwidths. A moment with the grid down is like no moment with it up."""


@dataclass(frozen=True)
class Scenarios:
    """Powers are by slot from now, and by scenario. At the end of its day, a scenario runs on into the next."""

    load_kw: Floats
    renewable_kw: Floats
    grid_up: Floats
    """Apart from the outages that are announced."""
    outlooks: Floats
    """By slot of the day and scenario, in bandwidths."""
    forecast: Forecast
    pv_kw: Floats | None = None
    """The sun's part of `renewable_kw`. Left out, all of it."""

    def chances(self) -> Floats:
        """By slot of the day: from each scenario, the chance of going on as each other does."""
        return (1 - STAY) * self.alike() + STAY * np.eye(self.outlooks.shape[1], dtype=np.float32)

    def alike(self) -> Floats:
        """By slot of the day: for each scenario, weights on those with a like outlook."""
        return _likeness(self.outlooks, self.outlooks)

    def chances_now(self, past: Past, grid_up: bool) -> Floats:
        slot = (past.now - self.forecast.now) % len(self.outlooks)
        return self.chances_at(slot, self.in_bandwidths(slot, self.forecast.outlook_at(past), grid_up))

    def in_bandwidths(self, slot: int, outlook: float, grid_up: bool) -> float:
        """An outlook at a slot of the day, on the scale of `outlooks`."""
        return outlook / (BANDWIDTH * float(self.forecast.surprise[slot])) + _OUTAGE_DISTANCE * (not grid_up)

    def chances_at(self, slot: int, here: float) -> Floats:
        return _likeness(np.array([here], np.float32), self.outlooks[slot]).ravel()

    def spread(self) -> float:
        """How far the scenarios' net loads lie apart, as a share of the load. Infinite if some lose the grid."""
        if np.ptp(self.grid_up, axis=1).any():
            return np.inf
        net_kw = self.load_kw - self.renewable_kw
        return float(np.sqrt(net_kw.var(axis=1).mean()) / (self.load_kw.mean() + 1e-9))


def from_history(basis: Basis, forecast: Forecast, count: int) -> Scenarios:
    slots = np.arange(count) % forecast.slots.per_day
    values = np.add(forecast.usual(count)[:, :, None], forecast.possible_departures(count, DAYS), dtype=np.float32)
    np.maximum(values, 0, out=values)
    # Up for most of a slot still means that the battery must bridge an outage.
    was_up = forecast.days[GRID, -DAYS:].T > 0.75
    outlooks = (forecast.outlooks[-DAYS:] / (BANDWIDTH * forecast.surprise)).T + _OUTAGE_DISTANCE * ~was_up
    grid_up = was_up[slots] & (basis.site.grid is not None)
    renewable_kw = values[RENEWABLES].sum(axis=0)
    return Scenarios(
        values[LOAD], renewable_kw, grid_up.astype(np.float32), outlooks.astype(np.float32), forecast, values[PV]
    )


def _likeness(outlooks: Floats, others: Floats) -> Floats:
    """Weights on `others` for each of `outlooks`, by nearness.

    Near the edge of what has been seen, every neighbour lies to one side, which would make a calm or a
    storm seem to end too soon. Tilting the weights until they centre on the outlook undoes that.
    """
    distance = others[..., None, :] - outlooks[..., :, None]
    weights = np.abs(distance)
    weights.sort(axis=-1)
    distance /= np.maximum(weights[..., min(NEIGHBOURS, others.shape[-1] - 1), None], 1)
    # In place from here on: this is a fifth of a solve.
    np.minimum(np.square(distance, out=weights), 60, out=weights)
    np.exp(np.multiply(weights, -0.5, out=weights), out=weights)
    total = _row_sums(weights)
    offset = _row_sums(weights, distance) / total
    distance -= offset
    distance *= -offset / (_row_sums(weights, distance, distance) / total + 0.1)
    distance += 1
    weights *= np.maximum(distance, 0, out=distance)
    weights /= _row_sums(weights)
    return np.asarray(weights)


def _row_sums(*factors: Floats) -> Floats:
    """Of their product, which is never stored."""
    return np.asarray(np.einsum(",".join(["...j"] * len(factors)) + "->...", *factors)[..., None])
