"""Renewable sources."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from controller.site.fields import Positive
from controller.site.wiring import Asset

SourceKind = Literal["pv", "wind", "hydro"]


class Pv(Asset):
    kind: ClassVar[SourceKind] = "pv"
    peak_kw: Positive
    tilt: Annotated[float, Field(ge=0, le=90)] = 0.0
    azimuth: Annotated[float, Field(ge=0, le=360)] = 180.0
    """Degrees clockwise from north."""

    @property
    def rating_kw(self) -> float:
        return self.peak_kw


class Wind(Asset):
    kind: ClassVar[SourceKind] = "wind"
    rated_kw: Positive

    @property
    def rating_kw(self) -> float:
        return self.rated_kw


class Hydro(Asset):
    kind: ClassVar[SourceKind] = "hydro"
    rated_kw: Positive
    dispatchable: bool = False
    """A governed set has its rating on call and follows the load. Run-of-river gives what the river does."""

    @property
    def rating_kw(self) -> float:
        return self.rated_kw


Source = Pv | Wind | Hydro
