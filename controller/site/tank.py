"""Fuel tanks, and their deliveries."""

from functools import cached_property
from math import floor
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.site.fields import Moment, NonNegative, Positive, Section, timestamp
from controller.site.wiring import Asset
from controller.units import DAY_S


class Delivery(Section):
    at: Moment
    litres: Positive | None = None
    """Left out, the tank is filled."""
    every_days: Annotated[float, Field(ge=0.5, le=3660)] | None = None

    def next_after(self, now: float, zone: ZoneInfo) -> float | None:
        first = timestamp(self.at, zone)
        if first > now:
            return first
        if self.every_days is None:
            return None
        every_s = self.every_days * DAY_S
        return first + (floor((now - first) / every_s) + 1) * every_s


class Tank(Asset):
    """Given by its capacity, or as a box. Its walls are taken to be upright."""

    role = "tank"
    capacity_l: Positive | None = None
    length_m: Positive | None = None
    width_m: Positive | None = None
    height_m: Positive | None = None
    minimum_l: NonNegative | None = None
    minimum_m: NonNegative | None = None
    deliveries: tuple[Delivery, ...] = ()

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        is_a_box = self.length_m and self.width_m and self.height_m
        if self.capacity_l is None and not is_a_box:
            raise Wrong("the tank has no size", "Give capacity_l, or length_m, width_m and height_m.")
        if self.capacity_l is not None and (self.length_m or self.width_m):
            raise Wrong("the tank has two sizes", "Give capacity_l, or length_m and width_m, not both.")
        if self.minimum_m is not None and (self.minimum_l is not None or self.height_m is None):
            raise Wrong("minimum_m needs height_m and no minimum_l", "Give the minimum once.", ("minimum_m",))
        if self.floor_l >= self.full_l:
            raise Wrong("the minimum fills the whole tank", "Lower the minimum.")
        return self

    @cached_property
    def full_l(self) -> float:
        return self.capacity_l or 1000 * (self.length_m or 0) * (self.width_m or 0) * (self.height_m or 0)

    @cached_property
    def floor_l(self) -> float:
        """Below this the pump draws air."""
        return self.litres_at(self.minimum_m) if self.minimum_m else self.minimum_l or 0.0

    def spare_l(self, level_l: float) -> float:
        """What engines may still burn. Negative under the minimum."""
        return level_l - self.floor_l

    def litres_at(self, height_m: float) -> float:
        assert self.height_m is not None
        return self.full_l * height_m / self.height_m

    def next_delivery(self, now: float, zone: ZoneInfo) -> float | None:
        return min(filter(None, (d.next_after(now, zone) for d in self.deliveries)), default=None)

    def delivered_l(self, start: float, end: float, zone: ZoneInfo) -> float:
        """What arrives after `start` and up to `end`, before any overflow."""
        total = 0.0
        for delivery in self.deliveries:
            at = delivery.next_after(start, zone)
            if at is not None and at <= end:
                total += delivery.litres or self.full_l
        return total
