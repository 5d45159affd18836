"""What customers and deferrable loads add to the plan."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from controller.components.deferrable import DeferrablePlan as DeferrablePlan
from controller.components.microgrid import Microgrid
from controller.plan.problem import Expression, Problem


class LoadPlan(NamedTuple):
    clipped_kw: Expression
    unserved_kw: Expression


def add_loads(problem: Problem) -> LoadPlan:
    horizon, costing = problem.horizon, problem.costing
    unserved = problem.power(np.maximum(horizon.load_kw - horizon.shed_kw.sum(axis=1), 0.0))
    problem.pay_hourly(costing.blackout * unserved)
    clipped = cp.Constant(np.zeros(len(horizon)))
    if horizon.shed_kw.any():
        for price, tier_kw in zip(costing.shed_prices(), horizon.shed_kw.T, strict=True):
            part = problem.power(tier_kw)
            problem.pay_hourly(price * part)
            clipped = clipped + part
        allowed_kwh = problem.site.objective.max_unserved_share * (horizon.hours @ horizon.load_kw)
        problem.pay(costing.over_cap * cp.pos(horizon.hours @ clipped - allowed_kwh))
    return LoadPlan(clipped, unserved)


def add_deferrable(problem: Problem, index: int) -> DeferrablePlan:
    return Microgrid.of(problem.site).deferrables[index].constrain(problem)
