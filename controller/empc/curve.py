"""What an hour costs, as a function of the battery's power, for many slots and scenarios at once."""

from functools import reduce

import numpy as np

from controller.arrays import Floats
from controller.economics.costing import Costing
from controller.economics.merit import RENEWABLE, Amount, Offer, Supply, least_kw, offers
from controller.site.model import Site


class Curve:
    """The merit order's cost is convex, so it is the highest of one line for each offer. That needs no sorting."""

    def __init__(
        self,
        site: Site,
        costing: Costing,
        supply: Supply,
        load_kw: Amount,
        ceiling_kw: Amount | None = None,
        room_pays: bool | None = None,
    ) -> None:
        """Battery power above `ceiling_kw` saves nothing, because the rest of the plant would not give way to it.

        `room_pays` is true where some price is negative, so that an emptier battery may be worth more.
        """
        self._ceiling_kw = ceiling_kw
        room_pays = bool(site.grid and np.min(supply.price) < 0) if room_pays is None else room_pays
        self._spill_price = costing.blackout if room_pays else 0.0
        paid = costing.paid(supply.export_price)
        least = {index: least_kw(site.generators[index], most) for index, most in supply.engines.items()}
        idle = sum(costing.running(site.generators[index], kw) for index, kw in least.items())
        self._sides: list[tuple[Amount, list[tuple[Amount, Amount]]]] = []
        self.corners_kw: list[Amount] = []
        """The battery powers at which the price changes. The best power is often one of them."""
        for exporting in (False, True) if site.grid and site.grid.export_kw else (False,):
            export_kw = supply.export_kw if exporting else 0.0
            need_kw = load_kw + export_kw - sum(least.values())
            ladder = [*offers(site, costing, supply, exporting), Offer(costing.blackout, 0.0, 0)]
            lines = []
            for rank, offer in enumerate(ladder):
                below_kw, below_cost = _below(ladder, rank)
                lines.append((idle - export_kw * paid + below_cost - offer.price * below_kw, offer.price))
                if offer.maker != RENEWABLE or room_pays:
                    self.corners_kw.append(need_kw - below_kw)
            self._sides.append((need_kw, lines))
        if ceiling_kw is not None:
            self.corners_kw = [np.minimum(corner_kw, ceiling_kw) for corner_kw in self.corners_kw]

    def cost(self, battery_kw: Floats, stage: int | None = None) -> Floats:
        """The cost per hour. `battery_kw` must broadcast against the supply, or against one `stage` of it.

        Surplus power is spilled at no cost. Where `room_pays`, a battery is barred from spilling to make room.
        """

        def own(amount: Amount) -> Amount:
            return amount[stage] if stage is not None and np.ndim(amount) else amount

        useful_kw = battery_kw if self._ceiling_kw is None else np.minimum(battery_kw, own(self._ceiling_kw))
        sides = []
        for need_kw, lines in self._sides:
            sides.append(_highest([(own(base), own(price)) for base, price in lines], own(need_kw) - useful_kw))
            if self._spill_price:
                sides[-1] += self._spill_price * np.maximum(battery_kw - np.maximum(own(need_kw), 0), 0)
        return np.asarray(reduce(np.minimum, sides))


def _highest(lines: list[tuple[Amount, Amount]], left_kw: Floats) -> Floats:
    """The highest line at each power. It works in place, since allocating memory would take longer than the sums."""
    np.maximum(left_kw, 0, out=left_kw)
    highest, line = np.empty_like(left_kw), np.empty_like(left_kw)
    np.add(np.multiply(left_kw, lines[0][1], out=highest), lines[0][0], out=highest)
    for base, price in lines[1:]:
        np.multiply(left_kw, price, out=line)
        line += base
        np.maximum(highest, line, out=highest)
    return highest


def _below(ladder: list[Offer], rank: int) -> tuple[Amount, Amount]:
    """The total power and hourly cost of the offers that are taken before this one."""
    price, power_kw, cost = ladder[rank].price, 0.0, 0.0
    for index, other in enumerate(ladder[:-1]):
        taken = other.price <= price if index < rank else other.price < price
        if index != rank and taken is not False:
            width_kw = other.width_kw * taken
            power_kw, cost = power_kw + width_kw, cost + width_kw * other.price
    return power_kw, cost
