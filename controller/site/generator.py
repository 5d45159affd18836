"""A generator: its settings, its least load and its fuel curve.

    litres an hour = fuel_l_per_hour + fuel_l_per_kwh * kW + fuel_l_per_kw2h * kW ** 2

The simulated plant has its own copy of the curve, in `sim/plant/generator.py`.
"""

from functools import cached_property
from math import sqrt
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from controller.arrays import Amount
from controller.errors import Wrong
from controller.site.attendant import Attendant
from controller.site.fields import Fraction, Minutes, Name, NonNegative, Period, Positive, Section, not_above
from controller.site.wiring import Asset
from drivers.points import Lever
from drivers.profiles.schema import Control

_LEAST_LOADING = 0.002
Seconds = Annotated[float, Field(ge=0, le=1800)]


class OwnRule(Section):
    """The plant's own start rule, which works with no gateway."""

    start_soc: Fraction
    stop_soc: Fraction

    @model_validator(mode="after")
    def _stops_above_its_start(self) -> Self:
        if self.start_soc >= self.stop_soc:
            raise Wrong("start_soc is not below stop_soc", "Both are shares from 0 to 1.", ("start_soc",))
        return self


class Generator(Asset):
    role = "generator"
    ideal_levers = frozenset({Lever.RUN, Lever.SETPOINT})
    rated_kw: Positive
    min_kw: NonNegative = 0.0
    fuel_l_per_hour: NonNegative = 0.0
    fuel_l_per_kwh: NonNegative
    fuel_l_per_kw2h: NonNegative = 0.0
    fuel_price: NonNegative = 0.0
    start_cost: NonNegative = 0.0
    stop_cost: NonNegative = 0.0
    running_cost_per_hour: NonNegative = 0.0
    co2_kg_per_l: NonNegative = 2.68
    min_run_minutes: Minutes = 0.0
    min_rest_minutes: Minutes = 0.0
    start_delay_s: Seconds = 30.0
    warm_up_s: Seconds = 0.0
    cool_down_s: Seconds = 0.0
    ramp_kw_per_s: Positive | None = None
    max_run_hours: Annotated[float, Field(ge=0.5, le=1e5)] | None = None
    test_run_every_days: Annotated[float, Field(ge=1, le=366)] | None = None
    service_every_hours: Positive | None = None
    quiet_hours: tuple[Period, ...] = ()
    tank: Name | None = None
    parallel: bool = True
    """If false, it is on a changeover switch, and never runs beside another."""
    own_rule: OwnRule | None = None
    started_by_hand: Attendant | None = None
    """Only a person starts and stops it. `Site.attendant` says what holds if this is left out."""
    starts_itself: bool | None = None
    """It starts on a dead bus, and shares and sheds with the others by their own scheme. Left out, this is learnt."""
    calls_next_over: Annotated[float, Field(ge=0.3, le=1)] = 0.8
    sheds_under: Annotated[float, Field(ge=0.1, le=1)] = 0.7
    """Shares of their rating: that scheme calls one more over the first, and sheds one to stay under the second."""

    @model_validator(mode="after")
    def _minimum_fits(self) -> Self:
        not_above(self, "min_kw", "rated_kw")
        not_above(self, "sheds_under", "calls_next_over")
        if self.started_by_hand and self.starts_itself:
            raise Wrong("it cannot both start itself and be started by hand", "Keep one.", ("started_by_hand",))
        return self

    @property
    def rating_kw(self) -> float:
        return self.rated_kw

    @property
    def start_control(self) -> Control[Any] | None:
        return next((spec.levers[Lever.RUN] for _, spec in self.wired if Lever.RUN in spec.levers), None)

    @cached_property
    def levers(self) -> frozenset[Lever]:
        """A remote start is not used on an engine that is left to a person."""
        return super().levers - {Lever.RUN} if self.started_by_hand else super().levers

    @cached_property
    def can_be_started(self) -> bool:
        """By gridkeeper. Otherwise only a person or the plant's own rule can run it."""
        return Lever.RUN in self.levers

    @cached_property
    def least_kw(self) -> float:
        """The least that it is asked for. Always some load, or a small error would drive it as a motor."""
        return max(self.min_kw, _LEAST_LOADING * self.rated_kw)

    def litres_per_hour(self, power_kw: float) -> float:
        return self.fuel_l_per_hour + (self.fuel_l_per_kwh + self.fuel_l_per_kw2h * power_kw) * power_kw

    def litres(self, hours: Amount, kwh: Amount, kw2h: Amount) -> Amount:
        """Over a run whose power varies. `kw2h` is the square of the power, summed over the hours."""
        litres: Amount = self.fuel_l_per_hour * hours + self.fuel_l_per_kwh * kwh + self.fuel_l_per_kw2h * kw2h
        return litres

    def marginal_l_per_kwh(self, power_kw: float) -> float:
        """For one more kWh at this power. It is least at no load."""
        return self.fuel_l_per_kwh + 2 * self.fuel_l_per_kw2h * power_kw

    def power_for(self, litres_per_hour: float) -> float:
        """The most that it can give on a flow of fuel."""
        if litres_per_hour >= self.litres_per_hour(self.rated_kw):
            return self.rated_kw
        spare = litres_per_hour - self.fuel_l_per_hour
        if spare <= 0:
            return 0.0
        linear = self.fuel_l_per_kwh
        return 2 * spare / (linear + sqrt(linear**2 + 4 * self.fuel_l_per_kw2h * spare))
