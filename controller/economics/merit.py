"""The merit order: who supplies what is left once the engines and the battery's power are chosen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from controller.components.component import CLIP as CLIP
from controller.components.component import DEFER as DEFER
from controller.components.component import GRID as GRID
from controller.components.component import RENEWABLE as RENEWABLE
from controller.components.component import Amount as Amount
from controller.components.component import Offer as Offer
from controller.components.component import Supply as Supply
from controller.components.microgrid import Microgrid
from controller.economics.costing import Costing
from controller.site.generator import Generator
from controller.site.model import Site

NUDGE = 0.05
"""A plan's price is a tie by its nature. Its schedule says which way to break it, by this share."""
Reach = Callable[[Site, Amount], tuple[Amount, Amount]]
"""The most import and export, at a net load."""


@dataclass(slots=True)
class Flows:
    renewable_kw: float
    generator_kw: dict[int, float]
    grid_kw: float
    shed_kw: dict[int, float]
    short_kw: float
    cost: float
    """An hour of it, apart from the engines' minimum load and any shortfall."""


def least_kw(unit: Generator, most_kw: float) -> float:
    """An engine that runs off load, waiting for the grid to fail, has a `most_kw` of 0."""
    return min(unit.least_kw, most_kw)


def floor_kw(site: Site, engines: Mapping[int, float]) -> float:
    """The least that running engines give together."""
    return sum(least_kw(site.generators[index], most_kw) for index, most_kw in engines.items())


def grid_reach(site: Site, net_kw: Amount) -> tuple[Amount, Amount]:
    """The most import and export."""
    grid = Microgrid.of(site).grid
    return grid.reach_kw(net_kw) if grid else (0.0, 0.0)


def offers(site: Site, costing: Costing, supply: Supply, exporting: bool) -> list[Offer]:
    """What can be had above the least supply: engines at their minimum and, if `exporting`, full export.

    One meter cannot import and export at once, so the two are offered apart.
    """
    found = []
    for supplier in Microgrid.of(site).suppliers:
        found += supplier.offers(costing, supply, exporting)
    return [*found, *supply.shedding]


def fill(site: Site, costing: Costing, supply: Supply, need_kw: float) -> Flows:
    """Meet `need_kw` at the least cost."""
    importing = _fill(site, costing, supply, need_kw, exporting=False)
    if not supply.export_kw:
        return importing
    exporting = _fill(site, costing, supply, need_kw, exporting=True)
    return exporting if not exporting.short_kw and exporting.cost <= importing.cost else importing


def _fill(site: Site, costing: Costing, supply: Supply, need_kw: float, exporting: bool) -> Flows:
    given = {index: least_kw(site.generators[index], most) for index, most in supply.engines.items()}
    given |= {RENEWABLE: 0.0, GRID: -supply.export_kw if exporting else 0.0} | {
        offer.maker: 0.0 for offer in supply.shedding
    }
    left_kw = need_kw - sum(given.values())
    cost = given[GRID] * costing.paid(supply.export_price)
    for price, width_kw, maker in sorted(offers(site, costing, supply, exporting), key=lambda offer: offer.price):
        taken_kw = min(max(left_kw, 0.0), float(width_kw))
        given[maker] += taken_kw
        cost += price * taken_kw
        left_kw -= taken_kw
    renewable_kw, grid_kw = given.pop(RENEWABLE), given.pop(GRID)
    shed_kw = {maker: given.pop(maker) for maker in list(given) if maker < 0}
    return Flows(renewable_kw, given, grid_kw, shed_kw, left_kw if left_kw > 1e-9 else 0.0, cost)
