"""Everything that was read, frozen for one cycle."""

from collections.abc import Mapping
from dataclasses import dataclass

from controller.arrays import Flags, Floats
from drivers.points import Point
from drivers.reading import Reading


@dataclass(frozen=True, slots=True)
class Snapshot:
    time: float
    """UTC, in seconds since the epoch."""
    elapsed_s: float
    """Since the snapshot before, on a clock that cannot jump."""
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
    time_is_sure: bool = True
    """If false, `time` is only a guess, and nothing may be booked or scheduled by it."""
    undelivered: frozenset[str] = frozenset()
    """The engines whose last order to start or to stop has not been acknowledged by their device."""
    awaits_devices: bool = False
    """Some have yet to be heard for the first time, and may be at any moment."""
    meter_in_reach: Flags | None = None
    """Which customers' meters can be given an order, however old their readings. Left out, those that are heard."""
    meter_refuses_limit: Flags | None = None
    """Which of them have been asked for a limit above zero that cannot be put in force. They can still be switched."""

    @property
    def powers_are_fresh(self) -> bool:
        """A device that has just fallen silent keeps its last reading for a while, which upsets the balance."""
        powers = (own[Point.POWER] for own in self.readings.values() if Point.POWER in own)
        return all(power.good is None or power.age_s < self.step_s for power in powers)

    def value(self, asset: str, point: Point) -> float | None:
        own = self.readings.get(asset)
        return own[point].good if own and point in own else None

    def values(self, asset: str) -> dict[Point, float]:
        """All of its readings that are good."""
        return {point: own.good for point, own in self.readings.get(asset, {}).items() if own.good is not None}
