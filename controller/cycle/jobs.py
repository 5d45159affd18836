"""Solves that are too slow for a cycle. Each holds all that it needs, so it can run anywhere."""

from dataclasses import dataclass
from importlib import import_module

from controller.cycle.costing import Costing
from controller.cycle.decision import Scarcity
from controller.empc import backward, scenarios
from controller.forecast.basis import Basis
from controller.plan.horizon import build_horizon
from controller.plan.result import Plan

PLAN_TIME_LIMIT_S = 30.0
HORIZON_DAYS = 2


@dataclass(frozen=True)
class PlanJob:
    basis: Basis
    schedule: bool
    """If false, only the scarcity is wanted, which needs no integers."""
    time_limit_s: float = PLAN_TIME_LIMIT_S

    def run(self) -> Plan:
        horizon = build_horizon(self.basis, self.basis.forecast())
        # Loaded by whichever process solves, and never by the daemon's own.
        solve = import_module("controller.plan.solve").solve
        site, state = self.basis.site, self.basis.state
        plan: Plan = solve(site, state, horizon, schedule=self.schedule, time_limit_s=self.time_limit_s)
        return plan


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
        futures = scenarios.from_history(basis, basis.forecast(), HORIZON_DAYS * basis.past.slots.per_day)
        return backward.solve(basis, self.costing, futures, self.usable)


Job = PlanJob | CostToGoJob
