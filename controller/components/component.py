"""What every part of a plant states about itself.

A component is made once for a site and keeps no state. What changes is in the `State` that its methods are given.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar

from controller.data.decision import Commands
from controller.economics.costing import Costing
from controller.site.borrowing import levers_in_use
from controller.site.model import Site
from controller.site.wiring import Asset
from drivers.points import Lever

RENEWABLE, GRID, CLIP, DEFER, EQUIPMENT = -1, -2, -3, -4, -100
"""The makers of offers. Engines go by their index. Deferrable loads count down from DEFER, and equipment likewise."""

Amount = Any
"""A number, or an array of them: empc prices many slots and scenarios at once."""
Expression = Any
"""Of cvxpy's, which components reach only through the plan's `Problem`, so that the daemon never loads it."""
Order = tuple[Lever, float | None]
"""None releases the lever."""
Spec = TypeVar("Spec", bound=Asset)


class Mover(StrEnum):
    """Who decides what a part does."""

    GRIDKEEPER = "gridkeeper"
    ITSELF = "itself and gridkeeper"
    """It runs itself, and gridkeeper may only add to that."""
    PERSON = "a person, when asked"
    OTHERS = "others"
    """gridkeeper only watches it."""


class Offer(NamedTuple):
    """So many kW, at a price for each kWh."""

    price: Amount
    width_kw: Amount
    maker: int


@dataclass(frozen=True, slots=True)
class Supply:
    """What is open to the merit order, once the engines that run and the batteries' power are chosen."""

    renewable_kw: Amount
    engines: Mapping[int, float]
    """The most that each running engine may give."""
    import_kw: Amount
    export_kw: Amount
    price: Amount
    hours: Amount
    shedding: Sequence[Offer] = ()
    """Further offers: load that can be done without, which is a way to supply the rest, and equipment."""
    export_price: Amount | None = None
    """Left out, the site file's."""
    import_steps: Sequence[tuple[Amount, Amount]] | None = None
    """Rising powers, each with what a kWh imported above it adds to demand charges. Left out, the scarcity's peak."""


class Component(Generic[Spec]):
    def __init__(self, site: Site, spec: Spec, index: int) -> None:
        """`index` is its place among its kind, in the site file and in a `State`."""
        self.site, self.spec, self.index, self.name = site, spec, index, spec.name

    @property
    def mover(self) -> Mover:
        return Mover.GRIDKEEPER if levers_in_use(self.site, self.spec) else Mover.OTHERS

    @property
    def acts_within_s(self) -> float:
        """From a command's arrival at its device until the power has followed."""
        return 0.0

    @property
    def stale_after_s(self) -> float:
        """The oldest that a reading of it can be while it is still believed."""
        return max((profile.stale_after_s for _, profile in self.spec.wired), default=0.0)

    @property
    def reverts_after_s(self) -> float | None:
        """How soon its devices have dropped all our commands if we fall silent. None if one of them would stay."""
        levers = levers_in_use(self.site, self.spec)
        wired = self.site.wired(self.spec)
        controls = [own.levers[lever] for _, own in wired for lever in levers if lever in own.levers]
        timers_s = [control.reverts_after_s for control in controls]
        return max(filter(None, timers_s), default=None) if all(timers_s) else None

    def offers(self, costing: Costing, supply: Supply, exporting: bool) -> list[Offer]:
        """What it could give above the least that it must."""
        return []

    def orders(self, commands: Commands) -> Iterable[Order]:
        """The guard's commands, in the levers that its devices have."""
        return ()
