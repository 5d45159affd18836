"""The fuel that engines burnt, against what came into the tanks and what left them."""

import re
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.books.periods import entries
from controller.data.totals import Totals
from controller.site.model import Site
from controller.store.database import Database
from controller.units import HOUR_S

_SENSOR_ERROR = 0.03
"""Of a tank. Diesel swells by about 2 % from a cold night to a hot day, and many senders move in steps of 1 %."""
_FUEL = 1 + Totals._fields.index("fuel_l")
_RECORDED = re.compile(r"\S+(?: MQTT client:?)? recorded ([0-9.e+]+) L delivered to ")


class FuelBalance(NamedTuple):
    opening_l: float
    closing_l: float
    delivered_l: float
    """As the level rose."""
    recorded_l: float
    """As operators entered it."""
    burnt_l: float
    """By the engines' curves."""
    within_l: float
    """How far the levels alone may be out."""

    @property
    def unexplained_l(self) -> float:
        """A leak, a theft, an engine that is thirstier than its curve, or one that ran while nothing was recorded."""
        return self.opening_l + self.delivered_l - self.closing_l - self.burnt_l


def fuel_balance(database: Database, site: Site, start: float, end: float) -> FuelBalance | None:
    """None where the levels cannot be held against the engines."""
    times, levels_l = database.books.levels(start, end).T
    if len(times) < 2 or not site.tanks or not all(unit.tank for unit in site.generators):
        return None
    first_hour = start // HOUR_S
    by_hour_l = np.zeros(int(end // HOUR_S - first_hour) + 1)
    for rows in entries(database, site, start, end):
        np.add.at(by_hour_l, (rows[:, 0] // HOUR_S - first_hour).astype(int), rows[:, _FUEL])
    # An hour's mean level stands at about half of what was burnt in it.
    burnt_l = (np.cumsum(by_hour_l) - by_hour_l / 2)[(times // HOUR_S - first_hour).astype(int)]
    delivered_l = _rises_l(levels_l + burnt_l, _SENSOR_ERROR * max(tank.full_l for tank in site.tanks))
    said = (_RECORDED.match(event.text) for event in database.events_between(start, end, "operator"))
    return FuelBalance(
        opening_l=float(levels_l[0] + burnt_l[0]),
        closing_l=float(levels_l[-1] + burnt_l[-1] - by_hour_l.sum()),
        delivered_l=delivered_l,
        recorded_l=sum(float(match[1]) for match in said if match),
        burnt_l=float(by_hour_l.sum()),
        within_l=_SENSOR_ERROR * sum(tank.full_l for tank in site.tanks),
    )


def _rises_l(unburnt_l: Floats, least_l: float) -> float:
    """Hourly means spread a delivery over two steps, so rises that follow each other are one."""
    total_l = rise_l = 0.0
    for step_l in [*np.diff(unburnt_l).tolist(), 0.0]:
        if step_l > least_l / 4:
            rise_l += step_l
        else:
            total_l, rise_l = total_l + (rise_l if rise_l > least_l else 0.0), 0.0
    return total_l
