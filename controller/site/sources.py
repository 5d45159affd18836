"""Renewable sources."""

from typing import ClassVar, Literal

from controller.site.fields import Positive
from controller.site.wiring import Asset

SourceKind = Literal["pv", "wind", "hydro"]


class Pv(Asset):
    kind: ClassVar[SourceKind] = "pv"
    peak_kw: Positive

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
