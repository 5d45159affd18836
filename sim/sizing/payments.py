"""What a design pays in each year of its life, in today's prices.

The first capital is paid at the start, which is year 0. All else is paid at the end of the year in which it falls.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.site.sizing import Part, Sizing
from sim.sizing.ageing import Lot
from sim.sizing.operation import Year

Item = Literal["capital", "upkeep", "fuel and running", "replacements", "salvage"]
ITEMS: tuple[Item, ...] = get_args(Item)
Component = Part | Literal["fuel", "running", "other"]
"""Running is the grid's bill, and the engines' costs by the hour and the start."""


class Payments(NamedTuple):
    by_year: dict[tuple[Component, Item], Floats]
    """Salvage is negative."""

    def total(self, item: Item | None = None) -> Floats:
        paid = [amounts for (_, own), amounts in self.by_year.items() if item in (None, own)]
        return np.asarray(sum(paid, 0 * self.by_year["other", "capital"]))

    def bought_in(self, year: int, item: Item) -> list[Component]:
        return [component for (component, own), amounts in self.by_year.items() if own == item and amounts[year]]


def payments(sizing: Sizing, lots: Sequence[Lot], sites: Sequence[Site], years: Sequence[Year]) -> Payments:
    """`lots` are new, and end worn. `sites` has the plant in each year, as it was bought."""
    paid: dict[tuple[Component, Item], Floats] = defaultdict(lambda: np.zeros(len(years) + 1))
    for lot in lots:
        again = lot.product.replacement * lot.price
        paid[lot.part, "capital"][lot.first_year - 1] += lot.price
        paid[lot.part, "upkeep"][lot.first_year :] += lot.product.upkeep * lot.price
        for number in range(lot.first_year, len(years) + 1):
            if times := lot.wear(sites[number - 1], years[number - 1], is_last=number == len(years)):
                paid[lot.part, "replacements"][number] += times * again
        paid[lot.part, "salvage"][-1] -= lot.life_left * again
    fuel = np.array([year.fuel_l for year in years]) * _fuel_price(sites[0])
    paid["fuel", "fuel and running"][1:] = fuel * (1 + sizing.fuel_escalation) ** np.arange(len(years))
    paid["running", "fuel and running"][1:] = np.array([year.running_cost for year in years]) - fuel
    paid["other", "capital"][0] = sizing.other_capital
    paid["other", "upkeep"][1:] = sizing.other_per_year
    return Payments(dict(paid))


def _fuel_price(site: Site) -> float:
    """Where engines differ, only its escalation rests on this mean."""
    rated_kw = sum(unit.rated_kw for unit in site.generators)
    return sum(unit.fuel_price * unit.rated_kw for unit in site.generators) / (rated_kw or 1.0)
