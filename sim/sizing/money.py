"""Money over a project's life, in today's prices."""

from math import ceil
from typing import NamedTuple


class Finance(NamedTuple):
    years: int
    interest: float
    inflation: float

    @property
    def real_rate(self) -> float:
        return (self.interest - self.inflation) / (1 + self.inflation)

    @property
    def recovery_factor(self) -> float:
        """The yearly payment that repays 1."""
        return self.real_rate / (1 - self.today(1.0, self.years)) if abs(self.real_rate) > 1e-9 else 1 / self.years

    def today(self, amount: float, year: float) -> float:
        return float(amount * (1 + self.real_rate) ** -year)

    def yearly(self, amount: float) -> float:
        """What a payment at the end of every year is worth today."""
        return amount / self.recovery_factor

    def replacements(self, price: float, life_years: float) -> float:
        return sum(self.today(price, number * life_years) for number in range(1, self._lives(life_years)))

    def salvage(self, price: float, life_years: float) -> float:
        """The last one bought is worth the share of its life that is left."""
        return self.today(price * (self._lives(life_years) - self.years / life_years), self.years)

    def break_even_km(self, yearly_cost: float, yearly_kwh: float, grid_price: float, cost_per_km: float) -> float:
        """A grid that is nearer than this is cheaper to extend."""
        return self.yearly(yearly_cost - grid_price * yearly_kwh) / cost_per_km

    def _lives(self, life_years: float) -> int:
        return ceil(self.years / life_years - 1e-9)
