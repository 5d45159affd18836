"""A battery with its inverter."""

from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.site.fields import Efficiency, Fraction, NonNegative, Period, Positive, within
from controller.site.wiring import Asset
from controller.units import DAY_S
from drivers.points import Lever

TAPER_FLOOR = 0.1
"""The share of its power that a tapering battery keeps at the very end of its window."""


class Battery(Asset):
    role = "battery"
    ideal_levers = frozenset({Lever.SETPOINT})
    capacity_kwh: Positive
    charge_kw: Positive
    discharge_kw: Positive
    soc_min: Fraction = 0.0
    soc_max: Fraction = 1.0
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    wear_cost_per_kwh: NonNegative = 0.0
    ramp_kw_per_s: Positive | None = None
    taper_above_soc: Fraction = 1.0
    taper_below_soc: Fraction = 0.0
    self_discharge_per_month: Annotated[float, Field(ge=0, lt=1)] = 0.0
    cycle_life: Positive | None = None
    discharge_hours: tuple[Period, ...] = ()
    full_charge_every_days: Positive | None = None

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise Wrong("soc_min is not below soc_max", "Both are shares from 0 to 1.", ("soc_min",))
        return self

    @property
    def rating_kw(self) -> float:
        return max(self.charge_kw, self.discharge_kw)

    @property
    def usable_kwh(self) -> float:
        return self.capacity_kwh * (self.soc_max - self.soc_min)

    @property
    def charges_from_grid(self) -> bool:
        return not self.levers.isdisjoint({Lever.SETPOINT, Lever.GRID_SETPOINT, Lever.GRID_CHARGE})

    @property
    def exports(self) -> bool:
        return not self.levers.isdisjoint({Lever.SETPOINT, Lever.GRID_SETPOINT})

    def may_discharge(self, at: float, zone: ZoneInfo) -> bool:
        return not self.discharge_hours or within(self.discharge_hours, at, zone)

    def due_full_charge(self, since_full_s: float) -> bool:
        """True from a day before it falls due, which leaves time to pick the cheapest hour."""
        return self.full_charge_every_days is not None and since_full_s >= (self.full_charge_every_days - 1) * DAY_S

    def charge_limit_kw(self, soc: float) -> float:
        return self.charge_kw * _taper(self.soc_max - soc, self.soc_max - self.taper_above_soc)

    def discharge_limit_kw(self, soc: float) -> float:
        return self.discharge_kw * _taper(soc - self.soc_min, self.taper_below_soc - self.soc_min)


def _taper(left: float, width: float) -> float:
    if width <= 0 or left >= width:
        return 1.0
    return TAPER_FLOOR + (1 - TAPER_FLOOR) * max(left, 0.0) / width
