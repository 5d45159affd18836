"""What a design buys: how each lot fades, wears out and is replaced, and what is paid in each year.

Each year uses up a share of a lot's life: by age, or by cycles or hours if that is more. A lot is replaced when its
life is used up, and has faded in a straight line until then.

Money is in today's prices. The first capital is paid at the start, which is year 0. All else is paid at the end of the
year in which it falls.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor
from typing import Literal, NamedTuple, get_args

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.site.sizing import Part, Product, Sizing
from sim.sizing.design import Addition, Design
from sim.sizing.operation import Year

_PV_FADE_PER_YEAR = 0.005
"""The median of the field studies that Jordan and Kurtz (2013) reviewed."""
FADING: tuple[Part, ...] = ("pv", "wind", "hydro", "battery")
_ROUNDING = 1e-9
_MOST_LIVES_A_YEAR = 100.0

Health = dict[Part, float]
"""The share of its rating, or of a battery's capacity, that each part still has."""

Item = Literal["capital", "upkeep", "fuel and running", "replacements", "salvage"]
ITEMS: tuple[Item, ...] = get_args(Item)
Component = Part | Literal["fuel", "running", "other"]
"""Running is the grid's bill, and the engines' costs by the hour and the start."""


def fade_per_year(part: Part, product: Product) -> float:
    """For a source."""
    if product.fade_per_year is None:
        return _PV_FADE_PER_YEAR if part == "pv" else 0.0
    return product.fade_per_year


@dataclass(slots=True)
class Lot:
    """What was bought of one part at one time, and what has replaced it since."""

    part: Part
    product: Product
    size: float
    first_year: int
    lives_used: float = 0.0

    @property
    def price(self) -> float:
        return self.product.price * self.size

    @property
    def share_used(self) -> float:
        """Of the life of the one that is in place."""
        return max(self.lives_used - floor(self.lives_used + _ROUNDING), 0.0)

    @property
    def health(self) -> float:
        if self.part == "battery":
            return 1 - (1 - self.product.end_of_life_health) * self.share_used
        return max(1 - fade_per_year(self.part, self.product) * self.share_used * self.product.life_years, 0.01)

    @property
    def life_left(self) -> float:
        """At the project's end, when what has just worn out is not replaced."""
        return max(ceil(self.lives_used - _ROUNDING) - self.lives_used, 0.0)

    def lives_a_year(self, site: Site, year: Year) -> float:
        """Engines take turns, and batteries share the cycles by their size."""
        by_use = 0.0
        if self.part == "generator" and self.product.life_hours:
            by_use = year.generator_hours / len(site.generators) / self.product.life_hours
        for bank in site.batteries if self.part == "battery" else ():
            if bank.cycle_life:
                by_use = year.battery_kwh / bank.lifetime_kwh
        return min(max(1 / self.product.life_years, by_use), _MOST_LIVES_A_YEAR)

    def wear(self, site: Site, year: Year, is_last: bool = False) -> int:
        """Returns how often it is replaced in that year."""
        before = floor(self.lives_used + _ROUNDING)
        self.lives_used += self.lives_a_year(site, year)
        return (ceil(self.lives_used - _ROUNDING) - 1 if is_last else floor(self.lives_used + _ROUNDING)) - before


def lots_of(design: Design, additions: Sequence[Addition]) -> list[Lot]:
    lots = [Lot(part, purchase.product, purchase.size, 1) for part, purchase in design.items() if purchase.units]
    for year, part, units in additions:
        lots.append(Lot(part, design[part].product, design[part].product.unit * units, year))
    return lots


def health_of(lots: Sequence[Lot], year: int) -> Health:
    """At the start of a year."""
    health = {}
    for part in FADING:
        if own := [lot for lot in lots if lot.part == part and lot.first_year <= year]:
            health[part] = sum(lot.size * lot.health for lot in own) / sum(lot.size for lot in own)
    return health


def aged(site: Site, health: Health) -> Site:
    """As a controller that has learnt its plant knows it. Within the year nothing fades further."""
    changes: dict[str, object] = {
        "pv": [array.changed(peak_kw=array.peak_kw * health.get("pv", 1.0)) for array in site.pv],
        "wind": [turbine.changed(rated_kw=turbine.rated_kw * health.get("wind", 1.0)) for turbine in site.wind],
        "hydro": [river.changed(rated_kw=river.rated_kw * health.get("hydro", 1.0)) for river in site.hydro],
        "batteries": [
            bank.changed(capacity_kwh=bank.capacity_kwh * health.get("battery", 1.0), cycle_life=None)
            for bank in site.batteries
        ],
    }
    return site.replace(**changes)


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
