"""A month's report, as figures."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from controller.books.fuel_balance import FuelBalance, fuel_balance
from controller.books.periods import Period, as_document, read_period
from controller.books.spans import Span
from controller.data.totals import Shed, Totals
from controller.site.model import Site
from controller.site.sources import SOURCE_KINDS
from controller.store.database import Batch, Database
from controller.units import HOUR_S

_ALARMS_LISTED = 25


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
    def supply_hours(self) -> float:
        return max(self.totals.recorded_hours - self.totals.blind_hours - self.totals.dark_minutes / 60, 0.0)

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
        fuel=None if "fuel_l" in period.unknown else fuel_balance(database, site, start, end),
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
        **as_document(month.totals, period.unknown),
        "lacking_hours": period.lacking_hours,
        "supply_hours": month.supply_hours,
        "renewable_share": month.renewable_share,
        "cost_per_kwh": month.cost_per_kwh,
        "fuel_balance": fuel and fuel._asdict() | {"unexplained_l": fuel.unexplained_l},
        "clipping": [{"priority": p, "customers": month.customers(p), **s._asdict()} for p, s in month.shed.items()],
        "alarm_count": month.alarm_count,
        "alarms": [a._asdict() | {"first": site.local(a.first).isoformat(timespec="seconds")} for a in month.alarms],
        "days": [
            {"date": f"{site.local(at):%Y-%m-%d}", **as_document(day, period.unknown)}
            for at, day in period.steps.items()
        ],
    }
