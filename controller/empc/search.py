"""Finds the batteries' best power for one cycle. This runs at every step of a backtest, so one pool needs no numpy."""

from bisect import bisect_left
from collections.abc import Mapping
from functools import lru_cache
from math import inf
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.components.microgrid import Microgrid
from controller.data.limits import Limits
from controller.data.state import State
from controller.economics.costing import Costing
from controller.economics.merit import RENEWABLE, Offer, Supply, least_kw, offers
from controller.empc.pair import Pair
from controller.empc.storage import Storage, level_kwh
from controller.site.model import Site

_PRICE = itemgetter(0)


class Slope(NamedTuple):
    """What an hour costs by the batteries' power, on one side of the meter: straight between its corners."""

    powers_kw: list[float]
    """In rising order. Below the first, load is lost. Above the last, power is spilled."""
    costs: list[float]
    blackout: float
    useful_kw: float
    """The most that the batteries have a reason to give."""

    def at(self, power_kw: float) -> float:
        powers_kw, costs = self.powers_kw, self.costs
        above = bisect_left(powers_kw, power_kw)
        if above == 0:
            return costs[0] + self.blackout * (powers_kw[0] - power_kw)
        if above == len(costs):
            return costs[-1]
        part = (power_kw - powers_kw[above - 1]) / (powers_kw[above] - powers_kw[above - 1])
        return costs[above - 1] + part * (costs[above] - costs[above - 1])

    def open_kw(self, lowest_kw: float, highest_kw: float) -> tuple[float, float]:
        """The part of a range that is worth searching."""
        return min(max(self.powers_kw[0], lowest_kw), highest_kw, 0.0), min(max(self.useful_kw, 0.0), highest_kw)


class Fleet(NamedTuple):
    """Some engines that run together."""

    floor_kw: float
    floor_cost: float
    """The cost of an hour at their minimum loads."""
    offers: list[Offer]


@lru_cache(maxsize=64)
def _fleet(costing: Costing, engines: tuple[tuple[int, float], ...]) -> Fleet:
    site = costing.site
    floors_kw = [(site.generators[index], least_kw(site.generators[index], most_kw)) for index, most_kw in engines]
    units = Microgrid.of(site).engines
    above = [offer for index, most_kw in engines for offer in units[index].offers_up_to(costing, most_kw)]
    return Fleet(sum(kw for _, kw in floors_kw), sum(costing.running(unit, kw) for unit, kw in floors_kw), above)


class Slopes:
    """Makes a `Slope` for importing, and one for exporting if that is allowed, beside any set of engines."""

    def __init__(self, site: Site, costing: Costing, supply: Supply, load_kw: float, room_pays: bool) -> None:
        """`supply` has no engines."""
        self._costing, self._room_pays = costing, room_pays
        self._sides = [(load_kw, 0.0, offers(site, costing, supply, exporting=False))]
        if supply.export_kw:
            earned = supply.export_kw * costing.paid(supply.export_price)
            self._sides.append((load_kw + supply.export_kw, -earned, offers(site, costing, supply, exporting=True)))

    def beside(self, engines: Mapping[int, float]) -> list[Slope]:
        fleet, found = _fleet(self._costing, tuple(engines.items())), []
        for need_kw, base_cost, others in self._sides:
            power_kw = useful_kw = need_kw - fleet.floor_kw
            cost = base_cost + fleet.floor_cost
            powers_kw, costs = [power_kw], [cost]
            for price, width_kw, maker in sorted(others + fleet.offers, key=_PRICE):
                if width_kw > 0:
                    power_kw, cost = power_kw - width_kw, cost + price * width_kw
                    powers_kw.append(power_kw)
                    costs.append(cost)
                if maker == RENEWABLE and not self._room_pays:
                    useful_kw = power_kw
            found.append(Slope(powers_kw[::-1], costs[::-1], self._costing.blackout, useful_kw))
        return found


class Found(NamedTuple):
    total: float
    """The cost now, with wear, plus the cost to go."""
    power_kw: float
    each_kw: tuple[float, ...] = ()
    """By pool, where there are two."""


class LadderSearch:
    """Searches one pool's power, which is held for `hours`."""

    def __init__(self, site: Site, state: State, limits: Limits, storage: Storage, hours: float) -> None:
        pool = storage.pool or range(len(site.batteries))
        self.storage, self.hours, self.level_kwh = storage, hours, level_kwh(site, state, storage.pool)
        self._top, charge_kw = len(storage.levels_kwh) - 1, sum([limits.charge_kw[i] for i in pool])
        # The change in level for each kW of battery power, when charging and when discharging.
        self._taking = storage.stored(-hours) / storage.step_kwh
        self._giving = storage.to_deliver(-hours) / storage.step_kwh
        place = self.level_kwh / storage.step_kwh
        self._room_kw = (place - self._top) / self._taking
        # Sun beyond the AC rating charges whatever is chosen, so the search begins from the level that it leaves.
        self._sun_kw = min(state.sun_beyond_kw, charge_kw) if state.grid_up and not storage.pool else 0.0
        self._place = place - min(self._sun_kw, self._room_kw) * self._taking if self._sun_kw else place
        self._rates_kw = self._sun_kw - charge_kw, sum([limits.discharge_kw[i] for i in pool])
        self.lowest_kw = max(self._rates_kw[0], (self._top - self._place) / self._taking)
        self.highest_kw = min(self._rates_kw[1], -self._place / self._giving)

    def left_to_run(self, power_kw: float) -> tuple[float, float]:
        """The power that it keeps up if asked for this, and the share of the time until it is empty or full."""
        rate_kw = min(max(power_kw, self._rates_kw[0]), self._rates_kw[1])
        if rate_kw > 0:
            return rate_kw, min(self.highest_kw / rate_kw, 1.0)
        return rate_kw, min(self._room_kw / (self._sun_kw - rate_kw), 1.0) if rate_kw else 1.0

    def total(self, hourly: float, power_kw: float, ahead: list[float]) -> float:
        place = self._place_after(power_kw)
        below = min(max(int(place), 0), self._top - 1)
        wear = self.storage.wear_cost * power_kw if power_kw > 0 else 0.0
        return (hourly + wear) * self.hours + ahead[below] + (place - below) * (ahead[below + 1] - ahead[below])

    def worth(self, found: Found, ahead: Floats) -> float:
        """What one more kWh in store would save."""
        below = min(max(int(self._place_after(found.power_kw)), 0), self._top - 1)
        return (ahead.item(below) - ahead.item(below + 1)) / self.storage.step_kwh

    def best(self, slope: Slope, values: Floats) -> Found:
        """The sum of two piecewise-linear functions is least at a corner of one of them."""
        ahead, (low_kw, high_kw) = values.tolist(), slope.open_kw(self.lowest_kw, self.highest_kw)
        corners_kw = sorted(
            {low_kw, 0.0, high_kw, *[kw for kw in slope.powers_kw if low_kw < kw < high_kw]}, reverse=True
        )
        hours, wear_cost, top = self.hours, self.storage.wear_cost, self._top
        least = best_kw = last_kw = last_cost = last_place = inf
        for power_kw in corners_kw:
            if power_kw > 0:
                cost, place = (slope.at(power_kw) + wear_cost * power_kw) * hours, self._place + power_kw * self._giving
            else:
                cost, place = slope.at(power_kw) * hours, self._place + power_kw * self._taking
            below = int(place) if place < top else top - 1
            if (total := cost + ahead[below] + (place - below) * (ahead[below + 1] - ahead[below])) < least:
                least, best_kw = total, power_kw
            # The levels between this corner and the last.
            if last_place < int(place) and place - last_place > 1e-9:
                first, per_level = int(last_place) + 1, (cost - last_cost) / (place - last_place)
                totals = [ahead[level] + per_level * level for level in range(first, min(int(place), top) + 1)]
                if totals and (total := min(totals) + cost - per_level * place) < least:
                    level = first + totals.index(min(totals))
                    least, best_kw = total, power_kw + (last_kw - power_kw) * (place - level) / (place - last_place)
            last_kw, last_cost, last_place = power_kw, cost, place
        return Found(least, best_kw)

    def levels_kw(self) -> Floats:
        """The candidate powers: zero, the two limits, and each that ends exactly on a level."""
        powers_kw = self.storage.power_kw(self.storage.levels_kwh - self.level_kwh, self.hours)
        inside = (powers_kw > self.lowest_kw) & (powers_kw < self.highest_kw)
        return np.concatenate([[0.0, self.highest_kw, self.lowest_kw], powers_kw[inside]])

    def _place_after(self, power_kw: float) -> float:
        return self._place + power_kw * (self._giving if power_kw > 0 else self._taking)


class PairSearch:
    """Searches two pools' powers. Each ends on a level or at a limit, or one makes the sum meet a corner."""

    def __init__(self, site: Site, state: State, limits: Limits, pair: Pair, hours: float) -> None:
        self._pair, self._hours = pair, hours
        self._pools = [LadderSearch(site, state, limits, pool, hours) for pool in pair]
        self._levels_kw = [pool.levels_kw() for pool in self._pools]

    def worth(self, found: Found, ahead: Floats) -> float:
        """What one more kWh would save in the pool that is cheaper to cycle."""
        first_kwh, second_kwh = self._after_kwh(np.array(found.each_kw[:1]), np.array(found.each_kw[1:]))
        step_kwh = self._pair.first.step_kwh
        around_kwh = min(float(first_kwh[0]), float(self._pair.first.levels_kwh[-2])) + np.array([0.0, step_kwh])
        lower, upper = self._pair.read(ahead, around_kwh, second_kwh)
        return float(lower - upper) / step_kwh

    def best(self, slope: Slope, values: Floats) -> Found:
        (first, second), (one_kw, other_kw) = self._pools, self._levels_kw
        low_kw, high_kw = slope.open_kw(first.lowest_kw + second.lowest_kw, first.highest_kw + second.highest_kw)
        sums_kw = np.clip(slope.powers_kw, low_kw, high_kw)[::-1, None]
        ways = (
            (np.clip(sums_kw - other_kw, first.lowest_kw, first.highest_kw), other_kw),
            (one_kw, np.clip(sums_kw - one_kw, second.lowest_kw, second.highest_kw)),
            (one_kw[:, None], other_kw),
        )
        first_kw, second_kw = np.concatenate([np.reshape(np.broadcast_arrays(*way), (2, -1)) for way in ways], axis=1)
        sum_kw = first_kw + second_kw
        allowed = (first_kw * second_kw >= 0) & (sum_kw >= low_kw - 1e-9) & (sum_kw <= high_kw + 1e-9)
        first_kw, second_kw, sum_kw = first_kw[allowed], second_kw[allowed], sum_kw[allowed]
        hourly = np.interp(sum_kw, slope.powers_kw, slope.costs)
        hourly += slope.blackout * np.maximum(slope.powers_kw[0] - sum_kw, 0.0)
        hourly += first.storage.wear_per_hour(first_kw) + second.storage.wear_per_hour(second_kw)
        totals = hourly * self._hours + self._pair.read(values, *self._after_kwh(first_kw, second_kw))
        index = int(totals.argmin())
        return Found(float(totals[index]), float(sum_kw[index]), (float(first_kw[index]), float(second_kw[index])))

    def _after_kwh(self, first_kw: Floats, second_kw: Floats) -> tuple[Floats, Floats]:
        first, second = self._pools
        return (
            first.level_kwh + first.storage.gain_kwh(first_kw, self._hours),
            second.level_kwh + second.storage.gain_kwh(second_kw, self._hours),
        )
