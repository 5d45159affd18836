"""Renewable sources."""

from typing import Annotated

from pydantic import Field

from controller.site.fields import Positive
from controller.site.wiring import Asset
from drivers.points import Lever


class Pv(Asset):
    role = "pv"
    ideal_levers = frozenset({Lever.LIMIT})
    peak_kw: Positive
    tilt: Annotated[float, Field(ge=0, le=90)] = 0.0
    azimuth: Annotated[float, Field(ge=0, le=360)] = 180.0
    """Degrees clockwise from north."""

    @property
    def rating_kw(self) -> float:
        return self.peak_kw


class Wind(Asset):
    role = "wind"
    ideal_levers = frozenset({Lever.LIMIT})
    rated_kw: Positive

    @property
    def rating_kw(self) -> float:
        return self.rated_kw


class Hydro(Asset):
    role = "hydro"
    ideal_levers = frozenset({Lever.LIMIT})
    rated_kw: Positive
    dispatchable: bool = False
    """A governed set has its rating on call and follows the load. Run-of-river gives what the river does."""

    @property
    def rating_kw(self) -> float:
        return self.rated_kw


Source = Pv | Wind | Hydro
