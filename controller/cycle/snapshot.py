"""Everything that was read, frozen for one cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.arrays import Floats
from controller.site.wiring import Asset
from drivers.points import Point
from drivers.reading import MISSING, Reading


@dataclass(frozen=True, slots=True)
class Snapshot:
    time: float
    """UTC, in seconds since the epoch."""
    step_s: float
    """How long this cycle's commands will stand."""
    reaction_s: float
    """How long a change in the plant may take to be seen and answered. A backtest sees each step whole: 0."""
    readings: Mapping[str, Mapping[Point, Reading]]
    """By asset, for all but customers."""
    meter_kw: Floats
    """What each customer draws, in the order of `Site.meters`. NaN where there is no good reading."""
    meter_age_s: Floats
    demand_kw: float | None = None
    meter_demand_kw: Floats | None = None
    """What the site and each customer would draw if nothing were clipped. Only a backtest knows."""

    def value(self, asset: str, point: Point) -> float | None:
        return self.readings.get(asset, {}).get(point, MISSING).good

    def total_kw(self, assets: Sequence[Asset]) -> float | None:
        """None unless there are assets, and each has a good reading."""
        known = [kw for asset in assets if (kw := self.value(asset.name, Point.POWER)) is not None]
        return sum(known) if assets and len(known) == len(assets) else None
