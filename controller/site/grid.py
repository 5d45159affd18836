"""The grid connection and its tariff."""

from datetime import datetime, timedelta
from functools import cached_property
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from controller.errors import Wrong
from controller.site.fields import ClockTime, Name, NonNegative, Period, Price, Section
from controller.site.wiring import Asset

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


class Band(Section):
    """A price that holds from a time of day until the next band begins."""

    start: ClockTime = Field(alias="from")
    price: Price
    days: tuple[Annotated[Weekday, BeforeValidator(lambda day: str(day).lower()[:3])], ...] = _WEEKDAYS
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))


class Grid(Asset):
    role = "grid"
    name: Name = "grid"
    import_kw: NonNegative
    export_kw: NonNegative = 0.0
    tariff: tuple[Band, ...] = Field((), max_length=500)
    export_price: Price = 0.0
    demand_charge_per_kw: NonNegative = 0.0
    co2_kg_per_kwh: NonNegative = 0.0
    outages: tuple[Period, ...] = ()
    """Those that are announced."""
    parallel_with_generators: bool = True

    @model_validator(mode="after")
    def _covers_every_day(self) -> Self:
        for (month, weekday), bands in self._bands.items():
            day = f"{_WEEKDAYS[weekday]} in month {month}"
            if self.tariff and not bands:
                raise Wrong(f"no band gives a price for {day}", "Add a band for it.", ("tariff",))
            if len({band.start for band in bands}) < len(bands):
                remedy = "Keep them apart with `days` or `months`."
                raise Wrong(f"two bands begin at the same time on {day}", remedy, ("tariff",))
        return self

    @property
    def rating_kw(self) -> float:
        return max(self.import_kw, self.export_kw)

    @cached_property
    def _bands(self) -> dict[tuple[int, int], list[Band]]:
        in_order = sorted(self.tariff, key=lambda band: band.start)
        return {
            (month, weekday): [band for band in in_order if month in band.months and day in band.days]
            for month in range(1, 13)
            for weekday, day in enumerate(_WEEKDAYS)
        }

    def price_at(self, local: datetime) -> float:
        """Before a day's first band, the last band of the day before still holds."""
        if not self.tariff:
            return 0.0
        clock = local.time()
        for band in reversed(self._bands[local.month, local.weekday()]):
            if band.start <= clock:
                return band.price
        eve = local - timedelta(days=1)
        return self._bands[eve.month, eve.weekday()][-1].price
