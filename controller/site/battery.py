"""A battery with its inverter: its settings, its losses, and the energy and power that it has at each state of charge.

    cells gain = taken from the bus * charge_efficiency
    cells lose = given to the bus / discharge_efficiency

On the controller's side, only this module states those losses. The simulated plant has its own equations, in
`sim/plant/battery.py`, so that a mistake here shows up against it.
"""

from collections.abc import Sequence
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Annotated, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from controller.arrays import Amount, Floats
from controller.errors import Wrong
from controller.site.fields import Efficiency, Fraction, Minutes, NonNegative, Period, Positive, within
from controller.site.wiring import Asset
from controller.units import DAY_S
from drivers.points import Lever
from drivers.profiles.schema import Inverter

TAPER_FLOOR = 0.1
"""The share of its power that a tapering battery keeps at the very end of its window."""
_SAG_UNDER_LOAD, _HEAVY_LOAD_HOURS = 0.04, 5.0
"""How far a lead-acid bank's low voltage is lowered, from no load to one that would empty it in five hours. Phocos
lowers its cut-out by 4 % at full load, and Studer by 9 %. The smaller errs toward starting an engine early."""
_LEVERS_OF: dict[Inverter, frozenset[Lever]] = {
    "ac-coupled": frozenset({Lever.SETPOINT}),
    "inverter-charger": frozenset({Lever.GRID_SETPOINT}),
    "hybrid": frozenset({Lever.HOLD, Lever.EXPORT_FIRST, Lever.GRID_CHARGE, Lever.ENGINE_CHARGE}),
}


class Conversion:
    """For anything that has the two efficiencies: one battery, or several that are dispatched as one."""

    if TYPE_CHECKING:  # Else pydantic would take these for the first keys of a battery.
        charge_efficiency: float
        discharge_efficiency: float

    @property
    def round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    def stored(self, taken: Amount) -> Amount:
        """What the cells gain from so much taken from the bus."""
        return taken * self.charge_efficiency

    def to_store(self, gained: Amount) -> Amount:
        """What must be taken from the bus for the cells to gain so much."""
        return gained / self.charge_efficiency

    def delivered(self, drawn: Amount) -> Amount:
        """What the bus gets from so much drawn from the cells."""
        return drawn * self.discharge_efficiency

    def to_deliver(self, given: Amount) -> Amount:
        """What must be drawn from the cells for the bus to get so much."""
        return given / self.discharge_efficiency

    def drawn(self, given: float) -> float:
        """From the cells, for a flow either way. Both are negative while it charges."""
        return self.to_deliver(given) if given > 0 else self.stored(given)

    def each_drawn(self, given: Floats) -> Floats:
        return np.where(given > 0, self.to_deliver(given), self.stored(given))

    def worth_of_taking(self, worth_in_cells: float) -> float:
        """What a kWh from the bus is worth paying for, given the worth of one in the cells."""
        return self.stored(1.0) * worth_in_cells

    def cost_of_giving(self, worth_in_cells: float) -> float:
        """What a kWh to the bus uses up, before wear."""
        return worth_in_cells / self.discharge_efficiency


class Battery(Asset, Conversion):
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
    absorption_minutes: Minutes = 0.0
    """A charge counts as a full one once the battery has been at the top this long."""
    full_soc: Fraction = 1.0
    """What its BMS shows when it is full."""
    cut_out_soc: Fraction | None = None
    """Where its inverter switches off, if that is under `soc_min`."""
    low_voltage_v: Annotated[float, Field(ge=9, le=1500)] | None = None
    """For lead-acid: the voltage, under a light load, at which it is empty whatever its monitor says."""
    inverter: Inverter | None = None
    """Left out, what its profile implies."""
    ac_kw: Positive | None = None
    input_limit_kw: Positive | None = None
    standby_kw: NonNegative = 0.0

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise Wrong("soc_min is not below soc_max", "Both are shares from 0 to 1.", ("soc_min",))
        if self.full_soc <= self.soc_min:
            raise Wrong("full_soc is not above soc_min", "Both are shares from 0 to 1.", ("full_soc",))
        if (self.cut_out_soc or 0.0) > self.soc_min:
            raise Wrong("the inverter would cut out inside the window", "Raise soc_min.", ("cut_out_soc",))
        for key in ("ac_kw", "input_limit_kw") if self.kind == "ac-coupled" else ():
            if getattr(self, key):
                raise Wrong(f"`{key}` is for an inverter-charger or a hybrid", "Add `inverter:` to say which.", (key,))
        return self

    @cached_property
    def kind(self) -> Inverter:
        """Of its inverter. One that takes a setpoint is a unit on the AC bus, whatever else reports on it."""
        specs = [spec for _, spec in self.wired]
        implied = [spec.inverter for spec in specs if spec.inverter]
        if self.inverter or not implied or any(Lever.SETPOINT in spec.levers for spec in specs):
            return self.inverter or "ac-coupled"
        return implied[0]

    def levers_of_its_kind(self) -> frozenset[Lever]:
        return _LEVERS_OF[self.inverter or "ac-coupled"]

    def follows(self, lever: Lever) -> bool:
        """Whether it has this lever, and may have it changed from one second to the next."""
        return any(lever in spec.levers and not spec.levers[lever].writes_per_day for _, spec in self.wired)

    @property
    def holds_by_discharge_limit(self) -> bool:
        """A discharge limit that is left standing darkens the site in an outage, so it must lapse by itself."""
        controls = (spec.levers.get(Lever.DISCHARGE_LIMIT) for _, spec in self.wired)
        return Lever.HOLD not in self.levers and any(control and control.reverts_after_s for control in controls)

    @property
    def holds(self) -> bool:
        return Lever.HOLD in self.levers or self.holds_by_discharge_limit

    @cached_property
    def rating_kw(self) -> float:
        return max(self.charge_kw, self.discharge_kw)

    @property
    def usable_kwh(self) -> float:
        return self.capacity_kwh * (self.soc_max - self.soc_min)

    @property
    def cycle_kwh(self) -> float:
        """What the bus gets from one discharge of the whole window."""
        return self.delivered(self.usable_kwh)

    @property
    def lifetime_kwh(self) -> float:
        """What the bus gets before its cycles have worn it out."""
        return self.delivered((self.cycle_life or inf) * self.usable_kwh)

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

    def empty_at_v(self, given_kw: float) -> float:
        """A load pulls down the voltage of a healthy bank too. Zero if no low voltage is stated."""
        heavy_share = min(max(given_kw, 0.0) * _HEAVY_LOAD_HOURS / self.capacity_kwh, 1.0)
        return (self.low_voltage_v or 0.0) * (1 - _SAG_UNDER_LOAD * heavy_share)

    def soc_after(self, soc: float, given_kwh: float) -> float:
        return soc - self.drawn(given_kwh) / self.capacity_kwh

    def held_kwh(self, soc: float) -> float:
        """In the cells, above the bottom of the window."""
        return max(soc - self.soc_min, 0.0) * self.capacity_kwh

    def room_kwh(self, soc: float) -> float:
        """In the cells, under the top of the window."""
        return max(self.soc_max - soc, 0.0) * self.capacity_kwh

    def deliverable_kwh(self, soc: float, down_to_soc: float) -> float:
        """What the bus gets between two states of charge."""
        return self.delivered(max(soc - down_to_soc, 0.0) * self.capacity_kwh)

    def acceptable_kwh(self, soc: float) -> float:
        """What it can take from the bus before it is at the top of the window."""
        return self.to_store(self.room_kwh(soc))

    def wear_cost(self, given_kwh: float) -> float:
        """Wear is charged on what the bus gets, and none on charging."""
        return self.wear_cost_per_kwh * max(given_kwh, 0.0)

    def charge_limit_kw(self, soc: float) -> float:
        return self.charge_kw * _taper(self.soc_max - soc, self.soc_max - self.taper_above_soc)

    def discharge_limit_kw(self, soc: float) -> float:
        return self.discharge_kw * _taper(soc - self.soc_min, self.taper_below_soc - self.soc_min)

    @property
    def discharge_taper(self) -> tuple[float, float] | None:
        """The same limit as a line: its kW when empty, and the kW more for each kWh that it could still deliver."""
        tapering_kwh = self.deliverable_kwh(self.taper_below_soc, self.soc_min)
        if tapering_kwh <= 0:
            return None
        return TAPER_FLOOR * self.discharge_kw, (1 - TAPER_FLOOR) * self.discharge_kw / tapering_kwh


def bank_soc(batteries: Sequence[Battery], socs: Sequence[float]) -> float:
    """Of one or more batteries together."""
    held_kwh = sum(battery.capacity_kwh * soc for battery, soc in zip(batteries, socs, strict=True))
    return held_kwh / sum(battery.capacity_kwh for battery in batteries)


def bank_wear_cost_per_kwh(batteries: Sequence[Battery]) -> float:
    """Where only their sum is known, batteries are taken to have shared the work by their capacities."""
    capacity_kwh = sum(battery.capacity_kwh for battery in batteries)
    return sum(battery.wear_cost_per_kwh * battery.capacity_kwh / capacity_kwh for battery in batteries)


def tapered_share(left_kwh: Amount, capacity_kwh: float, width: float) -> Amount:
    """Of its power, with so much left to the end of a taper that is `width` of the capacity. Over 1 before that."""
    return TAPER_FLOOR + (1 - TAPER_FLOOR) * left_kwh / capacity_kwh / width


def _taper(left: float, width: float) -> float:
    if width <= 0 or left >= width:
        return 1.0
    return tapered_share(max(left, 0.0), 1.0, width)
