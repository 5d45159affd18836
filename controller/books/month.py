"""A month's figures: its totals, its fuel balance, its clipping and its alarms."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.books.periods import Period, entries, read_period
from controller.books.spans import Span
from controller.data.totals import Shed, Totals
from controller.site.model import Site
from controller.site.sources import SOURCE_KINDS
from controller.store.database import Batch, Database
from controller.units import HOUR_S

_SENSOR_ERROR = 0.03
"""A share of a tank. Diesel swells by about 2 % from a cold night to a hot day, and many senders step by 1 %."""
_FUEL = 1 + Totals._fields.index("fuel_l")
_RECORDED = re.compile(r"\S+(?: MQTT client:?)? recorded ([0-9.e+]+) L delivered to ")

_ALARMS_LISTED = 25


class FuelBalance(NamedTuple):
    """The fuel that engines burnt, against what came into the tanks and what left them."""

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


def _fuel_balance(database: Database, site: Site, start: float, end: float) -> FuelBalance | None:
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


class Raised(NamedTuple):
    message: str
    times: int
    first: float


@dataclass(frozen=True)
class Month:
    site: Site
    period: Period
    fuel: FuelBalance | None
    shed: Mapping[int, Shed]
    """By priority."""
    alarms: list[Raised]
    """The commonest."""
    alarm_count: int

    @property
    def totals(self) -> Totals:
        return self.period.totals

    def figure(self, name: str) -> float | None:
        """One of the totals, or None if the record cannot tell."""
        return None if name in self.period.unknown else float(getattr(self.totals, name))

    @property
    def hours(self) -> float:
        return (self.period.span.end - self.period.span.start) / HOUR_S

    @property
    def supply_hours(self) -> float | None:
        """Those in which the loads are known to have had power. None if the record cannot tell of any."""
        totals, untold_hours = self.totals, self.period.untold_hours
        hours = max(round(totals.recorded_hours - totals.blind_hours - untold_hours - totals.dark_minutes / 60, 6), 0.0)
        return None if untold_hours and not hours else hours

    @property
    def sources_kwh(self) -> dict[str, float]:
        kinds = (*SOURCE_KINDS, "generator", "import", "received")
        return {kind: getattr(self.totals, f"{kind}_kwh") for kind in kinds}

    @property
    def knows_every_source(self) -> bool:
        return self.period.unknown.isdisjoint(f"{kind}_kwh" for kind in self.sources_kwh)

    @property
    def renewable_share(self) -> float | None:
        """Of all that came onto the site."""
        each_kwh = self.sources_kwh
        all_kwh = sum(each_kwh.values())
        return sum(each_kwh[kind] for kind in SOURCE_KINDS) / all_kwh if all_kwh and self.knows_every_source else None

    @property
    def cost_per_kwh(self) -> float | None:
        cost, served_kwh = self.figure("cost"), self.totals.served_kwh
        return cost / served_kwh if cost is not None and served_kwh else None

    def customers(self, priority: int) -> int:
        return sum(c.count for c in self.site.customers if c.priority == priority and not c.essential)


def read_month(database: Database, site: Site, span: Span, unstored: Batch | None = None) -> Month:
    unstored, start, end = unstored or Batch(), span.start, span.end
    shed = database.books.shed(start, end)
    for (hour, priority), row in unstored.shed.items():
        if start <= hour < end:
            shed[priority] = Shed._make((row + shed.get(priority, Shed())).tolist())
    raised: dict[str, Raised] = {}
    for event in database.events_between(start, end, "alarm"):
        # "12 meters are not heard" and "13 meters are not heard" are one alarm.
        alike = re.sub(r"(?<!\S)\d+(?= (customers|L |kW|%))", "", event.text)
        known = raised.get(alike, Raised(event.text, 0, event.time))
        raised[alike] = known._replace(times=known.times + 1)
    commonest = sorted(raised.values(), key=lambda alarm: -alarm.times)[:_ALARMS_LISTED]
    period = read_period(database, site, span, unstored.hours)
    return Month(
        site=site,
        period=period,
        # With no record of the engines, all that they burnt would look like a theft.
        fuel=None if "fuel_l" in period.unknown else _fuel_balance(database, site, start, end),
        shed=dict(sorted(shed.items())),
        alarms=[alarm._replace(message=database.saying(alarm.first, alarm.message)) for alarm in commonest],
        alarm_count=sum(alarm.times for alarm in raised.values()),
    )


def month_document(month: Month) -> dict[str, Any]:
    site, fuel, period = month.site, month.fuel, month.period
    return {
        "site": site.name,
        "month": f"{period.span.first:%Y-%m}",
        "currency": site.currency,
        "hours": month.hours,
        **period.document(),
        "lacking_hours": period.lacking_hours,
        "supply_hours": month.supply_hours,
        "renewable_share": month.renewable_share,
        "cost_per_kwh": month.cost_per_kwh,
        "fuel_balance": fuel and fuel._asdict() | {"unexplained_l": fuel.unexplained_l},
        "clipping": [{"priority": p, "customers": month.customers(p), **s._asdict()} for p, s in month.shed.items()],
        "alarm_count": month.alarm_count,
        "alarms": [a._asdict() | {"first": site.local(a.first).isoformat(timespec="seconds")} for a in month.alarms],
        "days": [{"date": f"{site.local(at):%Y-%m-%d}", **period.document(at)} for at in period.steps],
    }
