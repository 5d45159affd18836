"""Money over a project's life, in today's prices."""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from controller.arrays import Floats

_RATES_TRIED = np.geomspace(0.1, 101, 400) - 1
"""An internal rate of return is sought from -90 % to 10,000 %."""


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

    def worth(self, by_year: Floats) -> float:
        """What payments at the start, and then at the end of each year, are worth today."""
        return _worth(self.real_rate, by_year)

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


def _worth(rate: float, by_year: Floats) -> float:
    return float(by_year @ (1 + rate) ** -np.arange(len(by_year), dtype=float))


def internal_rate(by_year: Floats) -> float | None:
    """The lowest rate above which a cash flow stops being worth something. None if it never is, or always."""
    gains = [_worth(rate, by_year) > 0 for rate in _RATES_TRIED]
    for index in range(len(gains) - 1):
        if gains[index] and not gains[index + 1]:
            return float(brentq(_worth, _RATES_TRIED[index], _RATES_TRIED[index + 1], args=(by_year,)))
    return None


def payback_years(by_year: Floats) -> float | None:
    """Until the running sum is out of debt for good, so a replacement that undoes it counts. None if it never is."""
    balance = np.cumsum(by_year)
    in_debt = np.flatnonzero(balance < -1e-9)
    if not len(in_debt):
        return 0.0
    last = int(in_debt[-1])
    return None if last == len(by_year) - 1 else last + float(-balance[last] / by_year[last + 1])
