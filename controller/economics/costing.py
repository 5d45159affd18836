"""The prices that steer every choice: money, bent by the operator's objective and by scarcity."""

from functools import cached_property
from itertools import accumulate
from typing import TypeVar

from controller.arrays import Floats
from controller.data.decision import NOTHING_SCARCE, Scarcity
from controller.data.state import State
from controller.site.deferrable import Deferrable
from controller.site.generator import Generator
from controller.site.model import Site
from controller.units import HOUR_S

Number = TypeVar("Number", float, Floats)

_OVER_CAP_FACTOR = 4.0
_BLACKOUT_FACTOR = 20.0
_NUISANCE_FACTOR = 3.0
_CLIPPED_FACTOR = 4.0
_HOURS_A_MONTH = 730.0
_IDLE_HOURS_PER_START = 0.1
_CHATTER_BELOW_S = 900.0
_PRICED_HOURS, _FLAT_OUT_HOURS, _UNPRICED_HOURS = 0.1, 0.25, 1.0
"""A stated price is all but believed, since more surcharge costs fuel. An engine that cannot be throttled bears more,
because its shortest run makes more than a top-up needs."""


class Costing:
    def __init__(
        self, site: Site, scarcity: Scarcity = NOTHING_SCARCE, step_s: float = HOUR_S, top_price: float = 0.0
    ) -> None:
        """`top_price` is the largest that has been published, for a site whose file does not show its prices."""
        self._top_price = top_price
        self._switches: dict[tuple[frozenset[int], frozenset[int]], float] = {}
        self._can_chatter = step_s < _CHATTER_BELOW_S
        self.site = site
        self._objective = site.objective
        self.scarcity = scarcity

    @classmethod
    def at(cls, site: Site, state: State, scarcity: Scarcity = NOTHING_SCARCE) -> "Costing":
        return cls(site, scarcity, state.step_s, state.top_price)

    def litre(self, unit: Generator) -> float:
        return self._plentiful_litre(unit) + self.scarcity.fuel_premium.get(unit.tank or "", 0.0)

    def running(self, unit: Generator, power_kw: float) -> float:
        """An hour at this power."""
        burnt = self.litre(unit) * unit.litres_per_hour(power_kw)
        return burnt + unit.running_cost_per_hour + self._objective.non_renewable_cost_per_kwh * power_kw

    def marginal(self, unit: Generator, power_kw: float) -> float:
        """One more kWh from an engine that runs at this power."""
        return self.litre(unit) * unit.marginal_l_per_kwh(power_kw) + self._objective.non_renewable_cost_per_kwh

    def start(self, unit: Generator) -> float:
        """Warming up and cooling down burn idle fuel, so even a free start has a price.

        A long step binds each start to a long run. At short steps nothing does, so a start is also charged as time at
        full load. Else the engine would be started many times to save a spoonful of fuel.
        """
        price = unit.start_cost + _IDLE_HOURS_PER_START * unit.litres_per_hour(0.0) * self.litre(unit)
        if not self._can_chatter:
            return price
        priced_hours = _PRICED_HOURS if self.site.topology.steers_engines else _FLAT_OUT_HOURS
        return price + (priced_hours if unit.start_cost else _UNPRICED_HOURS) * self.running(unit, unit.rated_kw)

    def switch(self, before: frozenset[int], after: frozenset[int]) -> float:
        if (before, after) not in self._switches:
            units = self.site.generators
            starts, stops = (
                sum(self.start(units[i]) for i in after - before),
                sum(units[i].stop_cost for i in before - after),
            )
            self._switches[before, after] = starts + stops
        return self._switches[before, after]

    def imported(self, price: Number) -> Number:
        price = price + self.scarcity.import_premium
        emitted = self._objective.co2_cost_per_kg * (self.site.grid.co2_kg_per_kwh if self.site.grid else 0.0)
        return price * self._objective.grid_weight + emitted + self._objective.non_renewable_cost_per_kwh

    @cached_property
    def exported(self) -> float:
        return self.site.grid.export_price * self._objective.grid_weight if self.site.grid else 0.0

    def paid(self, export_price: Number | None) -> Number | float:
        """For a kWh exported. With no price given, the site file's."""
        return self.exported if export_price is None else export_price * self._objective.grid_weight

    @cached_property
    def peak(self) -> float:
        """A kW more on the month's highest import, under every demand charge."""
        charges = self.site.grid.charges.values() if self.site.grid else ()
        return sum(charge.dearest_per_kw for charge in charges) * self._objective.grid_weight

    @property
    def dumped(self) -> float:
        return self._objective.dumped_cost_per_kwh

    @cached_property
    def dearest(self) -> float:
        """The dearest kWh that the site normally makes or buys. It sets the scale of every penalty."""
        site = self.site
        prices = [self.imported(price) for price in self._grid_prices()]
        for unit in site.generators:
            hourly = self._plentiful_litre(unit) * unit.litres_per_hour(unit.rated_kw) + unit.running_cost_per_hour
            prices.append(hourly / unit.rated_kw + self._objective.non_renewable_cost_per_kwh)
        if max(prices, default=0.0) > 0:
            return max(prices)
        # Supply is free, so any other sum of money must give the scale, or results would depend on the currency.
        others = [self.peak / _HOURS_A_MONTH, *(battery.wear_cost_per_kwh for battery in site.batteries)]
        return max(others) or site.unserved_cost_per_kwh / _CLIPPED_FACTOR / _NUISANCE_FACTOR or 1.0

    def _grid_prices(self) -> list[float]:
        grid = self.site.grid
        if grid is None:
            return []
        bought = [price for band in grid.tariff for price in band.prices]
        sold = [grid.export_price, *(band.price for band in grid.export_tariff)] if grid.export_kw else []
        return [abs(price) for price in (*bought, *sold, self._top_price)]

    @cached_property
    def nuisance(self) -> float:
        """A kWh made in quiet hours, or missing from a reserve: avoided, but never at the price of a clip."""
        return _NUISANCE_FACTOR * self.dearest

    @cached_property
    def clipped(self) -> float:
        """With no value given to lost load, it still comes after every kind of supply."""
        return self.site.unserved_cost_per_kwh or _CLIPPED_FACTOR * self.nuisance

    @cached_property
    def over_cap(self) -> float:
        """A kWh clipped beyond the cap on the unserved share."""
        return _OVER_CAP_FACTOR * max(self.clipped, self.nuisance)

    def shed_prices(self, over_cap: bool = False) -> list[float]:
        """For each tier of the roll. They never fall, because tiers go in order of priority whatever their values."""
        roll = self.site.roll
        prices = [(float(roll.value[tier.members].mean()) or self.clipped) * tier.hurt for tier in roll.tiers]
        surcharge = self.over_cap if over_cap else 0.0
        return [price + surcharge for price in accumulate(prices, max)]

    def need(self, load: Deferrable) -> float:
        """A kWh of a deferrable load's need that goes unmet."""
        return self.clipped if load.value_per_kwh is None else load.value_per_kwh

    @cached_property
    def blackout(self) -> float:
        """A kWh that cannot be clipped takes everyone with it, essential loads too."""
        return _BLACKOUT_FACTOR * max(self.clipped, self.nuisance, float(self.site.roll.value.max(initial=0.0)))

    def _plentiful_litre(self, unit: Generator) -> float:
        return unit.fuel_price + unit.co2_kg_per_l * self._objective.co2_cost_per_kg
