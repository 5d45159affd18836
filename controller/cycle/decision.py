"""What a strategy wants, and what the guard makes of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import inf

from controller.arrays import Floats
from controller.site.model import Site
from drivers.points import Lever


@dataclass(frozen=True)
class Scarcity:
    """What the plan knows of limits that reach beyond the next few days."""

    fuel_premium: Mapping[str, float] = field(default_factory=dict)
    """By tank: what a litre is worth above its price, because it will not last."""
    peak_kw: float = inf
    """Import above this raises the month's demand charge."""


NOTHING_SCARCE = Scarcity()


@dataclass(frozen=True, slots=True)
class Decision:
    """A strategy chooses engines, battery power and clipping. The rest follows in order of price."""

    running: frozenset[int]
    battery_kw: float
    reason: str
    clip_kw: float = 0.0
    scarcity: Scarcity = NOTHING_SCARCE


@dataclass(frozen=True, slots=True)
class Commands:
    running: frozenset[int]
    generator_kw: tuple[float, ...]
    battery_kw: tuple[float, ...]
    source_limit_kw: tuple[float | None, ...]
    meter_limit_kw: Floats
    """For each customer: infinite for no limit, and 0 for a cut."""
    grid_kw: float
    withheld_kw: float
    """Load that clipping and cuts hold back."""
    reason: str

    def levers(self, site: Site) -> Iterator[tuple[str, Lever, float | None]]:
        """The commands for everything but customers, by asset."""
        for index, unit in enumerate(site.generators):
            yield unit.name, Lever.RUN, float(index in self.running)
            yield unit.name, Lever.SETPOINT, self.generator_kw[index]
        for battery, power_kw in zip(site.batteries, self.battery_kw, strict=True):
            yield battery.name, Lever.SETPOINT, power_kw
        for source, limit_kw in zip(site.sources, self.source_limit_kw, strict=True):
            yield source.name, Lever.LIMIT, limit_kw
