"""Renewable sources. Each kind is a class here, and `Source` is the one list of them."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import Annotated, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from controller.arrays import Floats
from controller.errors import Wrong
from controller.site.fields import Efficiency, Fraction, NonNegative, Positive
from controller.site.wiring import Asset
from drivers.points import Lever

_GRAVITY = 9.81


class Renewable(Asset):
    """It gives what there is to be had, or less if it is limited."""

    ideal_levers = frozenset({Lever.LIMIT})
    forms_bus: ClassVar[bool] = False
    """It has a governor, which holds the frequency and follows the load. Other sources only follow a voltage."""
    fallback_kw: NonNegative = 0.0
    """Its limit while gridkeeper is away, where the plant is safe only while it is limited."""

    @model_validator(mode="after")
    def _fallback_fits(self) -> Self:
        if self.fallback_kw > self.ac_rating_kw:
            raise Wrong("it is more than the source can give", f"Give at most {self.ac_rating_kw:g}.", ("fallback_kw",))
        return self


class Pv(Renewable):
    role = "pv"
    peak_kw: Positive
    tilt: Annotated[float, Field(ge=0, le=90)] = 0.0
    azimuth: Annotated[float, Field(ge=0, le=360)] = 180.0
    """Degrees clockwise from north."""
    losses: Fraction = 0.14
    gain_per_kelvin: Annotated[float, Field(ge=-0.01, le=0)] = -0.004
    noct_c: Annotated[float, Field(ge=20, le=80)] = 45.0
    """These three turn a weather file into power."""
    coupling: Literal["ac", "dc"] | None = None
    """Left out, it is on the DC side of an inverter-charger or hybrid, unless a device of its own reads it."""
    ac_kw: Positive | None = None
    """Its own inverter's rating, where that is not its peak."""

    @property
    def rating_kw(self) -> float:
        return self.peak_kw

    @property
    def ac_rating_kw(self) -> float:
        return self.ac_kw or self.peak_kw

    @property
    def clips_at_kw(self) -> float:
        """With no `ac_kw` nothing is clipped, since cold modules in strong sun give more than their peak."""
        return self.ac_kw or inf

    @property
    def may_be_on_dc(self) -> bool:
        implied = not self.devices or any(spec.inverter for _, spec in self.wired)
        return self.coupling == "dc" if self.coupling else implied


def through_inverters(arrays: Sequence[Pv], unclipped_kw: Floats) -> Floats:
    """What is left of the power of arrays that all have the same sun, once each inverter has clipped its own."""
    peak_kw = sum(array.peak_kw for array in arrays)
    lost_kw = sum(np.maximum(unclipped_kw * (array.peak_kw / peak_kw) - array.clips_at_kw, 0.0) for array in arrays)
    return unclipped_kw - lost_kw


def shared_out(arrays: Sequence[Pv], output_kw: Floats) -> list[Floats]:
    """Each array's part of their joint AC output: by peak, and what one inverter cannot pass came from the others."""
    peak_kw, parts = sum(array.peak_kw for array in arrays), {}
    for array in sorted(arrays, key=lambda array: array.clips_at_kw / array.peak_kw):
        parts[array.name] = np.minimum(output_kw * (array.peak_kw / peak_kw), array.clips_at_kw)
        if array.ac_kw:
            output_kw, peak_kw = output_kw - parts[array.name], peak_kw - array.peak_kw
    return [parts[array.name] for array in arrays]


class Wind(Renewable):
    """All but its rating serves to turn a weather file into power."""

    role = "wind"
    rated_kw: Positive
    hub_height_m: Annotated[float, Field(ge=1, le=300)] = 20.0
    shear: Fraction = 1 / 7
    cut_in_m_s: NonNegative = 3.0
    rated_m_s: Positive = 11.0
    cut_out_m_s: Positive = 25.0
    power_curve: tuple[tuple[NonNegative, Annotated[float, Field(ge=0, le=1.5)]], ...] = Field((), max_length=200)
    """Pairs of a speed and a share of the rating, in place of a cubic from cut-in to rated speed."""

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise Wrong("the speeds are out of order", "Give cut_in_m_s below rated_m_s, and that below cut_out_m_s.")
        if any(slow >= fast for (slow, _), (fast, _) in pairwise(self.power_curve)):
            raise Wrong("the speeds are out of order", "List them from slow to fast.", ("power_curve",))
        return self

    @property
    def rating_kw(self) -> float:
        return self.rated_kw

    def power_kw(self, speed_m_s: Floats, measured_at_m: float) -> Floats:
        speed = speed_m_s * (self.hub_height_m / measured_at_m) ** self.shear
        if self.power_curve:
            speeds, shares = zip(*self.power_curve, strict=True)
            return np.asarray(self.rated_kw * np.interp(speed, speeds, shares, left=0.0, right=0.0))
        share = (speed**3 - self.cut_in_m_s**3) / (self.rated_m_s**3 - self.cut_in_m_s**3)
        return np.asarray(np.where(speed >= self.cut_out_m_s, 0.0, self.rated_kw * np.clip(share, 0.0, 1.0)))


class Hydro(Renewable):
    role = "hydro"
    forms_bus = True
    rated_kw: Positive
    dispatchable: bool = False
    """A governed set has its rating on call and follows the load. Run-of-river gives what the river does."""
    head_m: Positive | None = None
    flow_l_per_s: Positive | None = None
    efficiency: Efficiency = 0.8

    @model_validator(mode="after")
    def _flow_has_a_head(self) -> Self:
        if self.flow_l_per_s and not self.head_m:
            raise Wrong("`flow_l_per_s` needs `head_m`", "Add `head_m:`.", ("flow_l_per_s",))
        return self

    @property
    def rating_kw(self) -> float:
        return self.rated_kw

    def power_kw(self, flow_l_per_s: Floats | None = None) -> Floats:
        """On a given flow, or else on its usual one."""
        flow = self.flow_l_per_s if flow_l_per_s is None else flow_l_per_s
        if flow is None or self.head_m is None:
            return np.asarray(self.rated_kw)
        return np.asarray(np.minimum(_GRAVITY * self.head_m * flow * self.efficiency / 1000, self.rated_kw))


Source = Pv | Wind | Hydro
SOURCE_KINDS: tuple[str, ...] = tuple(kind.role for kind in get_args(Source))
"""Each is also its section of the site file. When there is too much, the last is curtailed first."""
SOURCE_COLUMNS = tuple(f"{kind}_kw" for kind in SOURCE_KINDS)
"""Of a series, a forecast or the store."""
