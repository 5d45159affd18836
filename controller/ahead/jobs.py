"""Solves that are too slow for a cycle. Each holds all that it needs, so it can run anywhere."""

from dataclasses import dataclass, replace
from importlib import import_module

from controller.data.decision import Scarcity
from controller.economics.costing import Costing
from controller.empc import backward, scenarios
from controller.forecast.basis import Basis
from controller.forecast.history import LOAD
from controller.forecast.model import Forecast
from controller.plan.horizon import build_horizon, outlook
from controller.plan.result import Plan

PLAN_TIME_LIMIT_S = 30.0
_LEAST_DAYS, _MOST_DAYS = 2, 4


@dataclass(frozen=True)
class PlanJob:
    basis: Basis
    schedule: bool
    """If false, only the scarcity is wanted, which needs no integers."""
    time_limit_s: float = PLAN_TIME_LIMIT_S

    def run(self) -> Plan:
        forecast = self.basis.forecast()
        horizon = build_horizon(self.basis, forecast)
        # Loaded by whichever process solves, and never by the daemon's own.
        solve = import_module("controller.plan.solve").solve
        site, state = self.basis.site, self.basis.state
        plan: Plan = solve(site, state, horizon, schedule=self.schedule, time_limit_s=self.time_limit_s)
        return replace(plan, outlook=outlook(forecast)) if plan.steps else plan


@dataclass(frozen=True)
class CostToGoJob:
    basis: Basis
    scarcity: Scarcity
    usable: frozenset[int]

    @property
    def costing(self) -> Costing:
        return Costing(self.basis.site, self.scarcity, self.basis.state.step_s)

    def run(self) -> backward.CostToGo:
        basis = self.basis
        forecast = basis.forecast()
        futures = scenarios.from_history(basis, forecast, self._days(forecast) * basis.past.slots.per_day)
        return backward.solve(basis, self.costing, futures, self.usable)

    def _days(self, forecast: Forecast) -> int:
        """Where starts cost money, how long to run depends on the next start, which a large battery puts days off."""
        site = self.basis.site
        if not any(unit.start_cost for unit in site.generators):
            return _LEAST_DAYS
        daily_kwh = 24 * float(forecast.usual(forecast.slots.per_day)[LOAD].mean()) + 1e-9
        lasts_days = sum(battery.usable_kwh for battery in site.batteries) / daily_kwh
        return min(max(round(1 + 3 * lasts_days), _LEAST_DAYS), _MOST_DAYS)


Job = PlanJob | CostToGoJob
