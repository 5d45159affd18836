"""The merit order: who supplies what is left once the engines and the battery's power are chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controller.economics.costing import Costing
from controller.site.generator import Generator
from controller.site.model import Site

_CURVE_PIECES = 4

RENEWABLE, GRID, CLIP, DEFER = -1, -2, -3, -4
"""The makers of offers that are not generators, which go by their index. Deferrable loads count down from DEFER."""

NUDGE = 0.05
"""A plan's price is a tie by its nature. Its schedule says which way to break it, by this share."""
Amount = Any
"""A number, or an array of them: empc prices many slots and scenarios at once."""


class Offer(NamedTuple):
    price: Amount
    width_kw: Amount
    maker: int


@dataclass(frozen=True, slots=True)
class Supply:
    renewable_kw: Amount
    engines: Mapping[int, float]
    """The most that each running engine may give."""
    import_kw: Amount
    export_kw: Amount
    price: Amount
    hours: Amount
    shedding: Sequence[Offer] = ()
    """Load that can be done without, which is a way to supply the rest."""
    export_price: Amount | None = None
    """Left out, the site file's."""
    import_steps: Sequence[tuple[Amount, Amount]] | None = None
    """Rising powers, each with what a kWh imported above it adds to demand charges. Left out, the scarcity's peak."""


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
    """The most import and export. A battery that lacks the levers cannot be charged from the grid or sold to it."""
    if site.grid is None:
        return 0.0, 0.0
    import_kw, export_kw = site.grid.import_kw, site.grid.export_kw
    return (
        import_kw if all(b.charges_from_grid for b in site.batteries) else np.clip(net_kw, 0.0, import_kw),
        export_kw if all(b.exports for b in site.batteries) else np.clip(-net_kw, 0.0, export_kw),
    )


def offers(site: Site, costing: Costing, supply: Supply, exporting: bool) -> list[Offer]:
    """What can be had above the least supply: engines at their minimum and, if `exporting`, full export.

    One meter cannot import and export at once, so the two are offered apart.
    """
    found = [Offer(-costing.dumped, supply.renewable_kw, RENEWABLE)]
    if exporting:
        # Exporting less is a way to supply. Its tie with curtailing goes to the export.
        found.append(Offer(costing.paid(supply.export_price), supply.export_kw, GRID))
    elif site.grid:
        found += _imports(costing, supply)
    for index, most_kw in supply.engines.items():
        found += engine_offers(site, costing, index, most_kw)
    return [*found, *supply.shedding]


def _imports(costing: Costing, supply: Supply) -> list[Offer]:
    price, steps = costing.imported(supply.price), supply.import_steps
    if steps is None:
        steps = [(costing.scarcity.peak_kw, costing.peak / supply.hours)] if costing.peak else []
    found, below_kw, added = [], 0.0, 0.0
    for above_kw, next_added in steps:
        top_kw = _least(supply.import_kw, above_kw)
        found.append(Offer(price + added, top_kw - below_kw, GRID))
        below_kw, added = top_kw, next_added
    return [*found, Offer(price + added, supply.import_kw - below_kw, GRID)]


def _least(one: Amount, other: Amount) -> Amount:
    """numpy takes ten times as long over plain numbers."""
    return min(one, other) if isinstance(one, float) and isinstance(other, float) else np.minimum(one, other)


def engine_offers(site: Site, costing: Costing, index: int, most_kw: float) -> list[Offer]:
    """Above its minimum load."""
    unit = site.generators[index]
    low_kw, pieces = least_kw(unit, most_kw), _CURVE_PIECES if unit.fuel_l_per_kw2h else 1
    if most_kw <= low_kw:
        return []
    width_kw = (most_kw - low_kw) / pieces
    return [Offer(costing.marginal(unit, low_kw + (n + 0.5) * width_kw), width_kw, index) for n in range(pieces)]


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
