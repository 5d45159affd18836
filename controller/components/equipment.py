"""The base of a further kind of asset: anything that follows a setpoint, inside a range, at a price.

A kind is one module of this package with two classes: `Spec`, its keys in the site file, and `Unit`, a subclass of
`Equipment`. docs/extending.md works through one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from controller.components.component import EQUIPMENT, Component, Expression, Offer, Order, Spec
from controller.data.decision import Commands
from controller.data.state import State
from drivers.points import Lever

if TYPE_CHECKING:
    from controller.plan.problem import Problem


class Range(NamedTuple):
    """Of power into the bus. It holds zero, so a source has a `least_kw` of 0, and a load a `most_kw` of 0."""

    least_kw: float
    most_kw: float
    reason: str = ""
    """Why it is narrower than the rating."""


class Equipment(Component[Spec], ABC):
    @abstractmethod
    def range_kw(self, state: State) -> Range:
        """What it may do now. `state.equipment[self.name]` has its devices' readings."""

    @abstractmethod
    def price(self, state: State) -> float:
        """What a kWh from it costs. For a load, the most that a kWh is worth to it."""

    def open_kw(self, state: State) -> Range:
        """Its range, if it can be counted on to follow a command."""
        is_heard = self.name in state.equipment
        return self.range_kw(state) if is_heard and self.spec.levers else Range(0.0, 0.0)

    def offer(self, state: State) -> Offer:
        """A load is counted at its full power, and offers to take less."""
        least_kw, most_kw, _ = self.open_kw(state)
        return Offer(self.price(state) if most_kw > least_kw else 0.0, most_kw - least_kw, EQUIPMENT - self.index)

    def orders(self, commands: Commands) -> Iterable[Order]:
        return [(Lever.SETPOINT, commands.equipment_kw.get(self.name, 0.0))] if self.spec.levers else ()

    def constrain(self, problem: "Problem") -> Expression:
        """least <= power <= most. Unless a kind says more, its range and price stay as they are now."""
        offer = self.offer(problem.state)
        above_least = problem.power(offer.width_kw)
        problem.pay_hourly(offer.price * above_least)
        return self.open_kw(problem.state).least_kw + above_least
