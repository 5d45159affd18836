"""The optimisation problem that each asset adds itself to."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from controller.arrays import Flags, Floats
from controller.data.state import State
from controller.economics.costing import Costing
from controller.plan.horizon import Horizon
from controller.site.model import Site

Expression = Any
_DISCOUNT_PER_HOUR = 1e-4
"""Breaks ties on purpose: of two equal plans, the one that spends later has more to learn first."""


class Problem:
    """Written in kW and money. The solvers see both per unit, because OSQP fails on a badly scaled problem.

    The first `committed` steps of each on-off choice are integers, and the rest may be fractions.
    With `fixed`, every such choice is a constant from an earlier solve, and fuel curves are exact.
    """

    def __init__(
        self,
        site: Site,
        state: State,
        horizon: Horizon,
        costing: Costing,
        committed: int,
        fixed: Mapping[str, Floats] | None = None,
    ) -> None:
        self.site, self.state, self.horizon, self.costing = site, state, horizon, costing
        self.committed, self.fixed = committed, fixed
        self.base_kw = max(float(horizon.load_kw.max()), *(unit.least_kw for unit in site.generators), 1e-3)
        self.base_cost = self.base_kw * costing.dearest
        self.choices: dict[str, Expression] = {}
        self.constraints: list[Any] = []
        self._costs: list[Expression] = []
        self._discount = 1 - _DISCOUNT_PER_HOUR * (np.cumsum(horizon.hours) - horizon.hours)

    def power(self, most: Floats | float = np.inf) -> Expression:
        """A variable for each step, from 0 to `most`, in kW or kWh."""
        count = len(self.horizon)
        top = np.broadcast_to(np.asarray(most, dtype=float) / self.base_kw, count)
        return self.base_kw * cp.Variable(count, bounds=[np.zeros(count), top.copy()])

    def events(self) -> Expression:
        """A count for each step, such as of starts."""
        return cp.Variable(len(self.horizon), nonneg=True)

    def stock(self, least: float, most: float) -> tuple[Expression, Expression, Expression]:
        """An opening level that is free, the level at each step's end, and the level at each step's start."""
        opening, level = cp.Variable(), cp.Variable(len(self.horizon), bounds=[least, most])
        return opening, level, cp.hstack([cp.reshape(opening, 1, order="C"), level[:-1]])

    def multiply(self, factors: Floats | Flags, values: Expression) -> Expression:
        """Step by step."""
        return cp.multiply(factors, values)

    def previous(self, values: Expression, first: float) -> Expression:
        return previous(values, first)

    @cached_property
    def export_prices(self) -> Floats:
        horizon, site = self.horizon, self.site
        if horizon.export_price is not None:
            return horizon.export_price
        return np.array([site.grid.export_price_at(site.local(time)) if site.grid else 0.0 for time in horizon.times])

    def choice(self, name: str, least: Floats | float = 0.0, most: Floats | float = 1.0) -> Expression:
        if self.fixed is not None:
            return cp.Constant(self.fixed[name])
        counts = ((self.committed, True), (len(self.horizon) - self.committed, False))
        self.choices[name] = cp.hstack([cp.Variable(count, boolean=whole) for count, whole in counts if count])
        self.constraints += [self.choices[name] >= least, self.choices[name] <= most]
        return self.choices[name]

    def loading(self, engine: str, most_kw: float) -> Expression:
        """An engine's power, which `fixed` may also hold."""
        settled_kw = self.fixed.get(f"{engine} power") if self.fixed else None
        return self.power(most_kw) if settled_kw is None else cp.Constant(settled_kw)

    def at_least_zero(self, *margins_kw: Expression) -> None:
        self.constraints += [margin / self.base_kw >= 0 for margin in margins_kw]

    def zero(self, difference_kw: Expression) -> Any:
        self.constraints.append(difference_kw / self.base_kw == 0)
        return self.constraints[-1]

    def hold(self, events: Expression, state: Expression, minutes: float) -> None:
        """After each of the events, the state lasts this long."""
        if minutes > 60 * self.horizon.hours.min():
            age_s = self.horizon.times[:, None] - self.horizon.times[None, :]
            self.constraints.append(((age_s >= 0) & (age_s < 60 * minutes - 1)).astype(float) @ events <= state)

    def pay(self, amount: Expression) -> None:
        self._costs.append(amount)

    def pay_each_step(self, amounts: Expression) -> None:
        self.pay(self._discount @ amounts)

    def pay_hourly(self, rates: Expression) -> None:
        self.pay((self._discount * self.horizon.hours) @ rates)

    def shortfall(self, margin_kw: Expression) -> Expression:
        """How far a margin falls below zero: for a limit that is priced, so that any state has a plan."""
        short = self.power()
        self.at_least_zero(margin_kw + short)
        return short

    @property
    def cost(self) -> Expression:
        return sum(self._costs)

    def compile(self) -> Any:
        cost = self.cost / self.base_cost
        if not self.committed or self.fixed is not None:
            return cp.Problem(cp.Minimize(cost), self.constraints)
        # cvxpy keeps an objective's constant from HiGHS, whose relative gap would then be a share of the wrong sum.
        total = cp.Variable()
        return cp.Problem(cp.Minimize(total), [*self.constraints, total >= cost])


def previous(values: Expression, first: float) -> Expression:
    """Each step's value in the step before."""
    return cp.hstack([np.array([first]), values[:-1]]) if values.size > 1 else np.array([first])
