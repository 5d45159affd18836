"""A tariff, as a bill states it: prices by time, blocks of a month's energy, and charges on a month's peaks."""

from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from controller.errors import Wrong
from controller.site.fields import ClockTime, Name, NonNegative, Positive, Price, Section

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
MONTHS = tuple(range(1, 13))
Days = tuple[Annotated[Weekday, BeforeValidator(lambda day: str(day).lower()[:3])], ...]
Months = tuple[Annotated[int, Field(ge=1, le=12)], ...]
_MOST_BLOCKS = 12


def _in_rising_order(thresholds: Iterable[float]) -> None:
    if any(lower >= upper for lower, upper in pairwise(thresholds)):
        raise Wrong("the blocks are not in rising order", "List them from the lowest to the highest.", ("blocks",))


def _steps(thresholds: list[float], prices: list[float]) -> list[tuple[float, float]]:
    return [(above, upper - lower) for above, (lower, upper) in zip(thresholds, pairwise(prices), strict=True)]


class Block(Section):
    """The price once the month's import has passed a threshold."""

    above_kwh: Positive
    price: Price


class Band(Section):
    """A price that holds from a time of day until the next band begins."""

    start: ClockTime = Field(alias="from")
    price: Price
    days: Days = WEEKDAYS
    months: Months = MONTHS
    blocks: tuple[Block, ...] = Field((), max_length=_MOST_BLOCKS)

    @model_validator(mode="after")
    def _blocks_rise(self) -> Self:
        _in_rising_order(block.above_kwh for block in self.blocks)
        return self

    @property
    def prices(self) -> list[float]:
        """In each of the month's blocks."""
        return [self.price, *(block.price for block in self.blocks)]

    @property
    def steps(self) -> list[tuple[float, float]]:
        """Each block's threshold, and how much dearer it is than the one before."""
        return _steps([block.above_kwh for block in self.blocks], self.prices)

    def surcharge(self, month_kwh: float) -> float:
        """What the block that the month has reached adds to `price`."""
        return sum(step for above_kwh, step in self.steps if month_kwh >= above_kwh)


class Bands:
    """Finds the band that holds at a time. `key` is where the site file lists them."""

    def __init__(self, bands: Sequence[Band], key: str) -> None:
        in_order = sorted(bands, key=lambda band: band.start)
        self._by_day: dict[tuple[int, int], list[Band]] = {}
        for month in MONTHS:
            for weekday, name in enumerate(WEEKDAYS):
                own = self._by_day[month, weekday] = [b for b in in_order if month in b.months and name in b.days]
                if not own:
                    raise Wrong(f"no band gives a price for {name} in month {month}", "Add a band for it.", (key,))
                if len({band.start for band in own}) < len(own):
                    remedy = "Keep them apart with `days` or `months`."
                    raise Wrong(f"two bands begin at the same time on {name} in month {month}", remedy, (key,))

    def at(self, local: datetime) -> Band:
        """Before a day's first band, the last band of the day before still holds."""
        clock = local.time()
        for band in reversed(self._by_day[local.month, local.weekday()]):
            if band.start <= clock:
                return band
        eve = local - timedelta(days=1)
        return self._by_day[eve.month, eve.weekday()][-1]


class Window(Section):
    """Hours of some days. One that spans midnight belongs to the day on which it opens."""

    start: ClockTime = Field(time(0), alias="from")
    end: ClockTime = Field(time(0), alias="to")
    days: Days = WEEKDAYS
    months: Months = MONTHS

    def holds(self, local: datetime) -> bool:
        clock, spans_midnight = local.time(), self.end <= self.start
        if spans_midnight and clock < self.end:
            return self._opens_on(local - timedelta(days=1))
        has_ended = clock >= self.end and not spans_midnight
        return self.start <= clock and not has_ended and self._opens_on(local)

    def _opens_on(self, local: datetime) -> bool:
        return local.month in self.months and WEEKDAYS[local.weekday()] in self.days


class DemandBlock(Section):
    """The price of each kW of the peak that lies above a threshold."""

    above_kw: Positive
    per_kw: NonNegative


class DemandCharge(Section):
    """A price on the month's highest import in some windows of time. With no windows, at any time."""

    per_kw: NonNegative
    name: Name | None = None
    windows: tuple[Window, ...] = Field((), max_length=100)
    blocks: tuple[DemandBlock, ...] = Field((), max_length=_MOST_BLOCKS)

    @model_validator(mode="after")
    def _blocks_rise(self) -> Self:
        _in_rising_order(block.above_kw for block in self.blocks)
        return self

    @property
    def steps(self) -> list[tuple[float, float]]:
        """Each block's threshold, and how much dearer it is than the one before."""
        return _steps([block.above_kw for block in self.blocks], self.prices)

    @property
    def prices(self) -> list[float]:
        return [self.per_kw, *(block.per_kw for block in self.blocks)]

    @property
    def dearest_per_kw(self) -> float:
        return max(self.prices)

    def applies(self, local: datetime) -> bool:
        return not self.windows or any(window.holds(local) for window in self.windows)

    def cost(self, peak_kw: float) -> float:
        return self.per_kw * peak_kw + sum(step * max(peak_kw - above_kw, 0.0) for above_kw, step in self.steps)
