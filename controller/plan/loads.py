"""What customers and deferrable loads add to the plan."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from controller.plan.problem import Expression, Problem, previous
from controller.units import HOUR_S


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


class DeferrablePlan(NamedTuple):
    power_kw: Expression
    balance: Any
    """The constraint on its store in each step, whose dual is the worth of one more kWh. None for a dump load."""


def add_deferrable(problem: Problem, index: int) -> DeferrablePlan:
    spec, now, horizon = problem.site.deferrables[index], problem.state.deferrables[index], problem.horizon
    zone, count = problem.site.zone, len(horizon)
    may_run = [bool(spec.levers) and spec.is_open(time, zone) for time in horizon.times]
    power = problem.power(np.where(may_run, spec.rated_kw, 0.0))
    if spec.least_kw and problem.committed:
        # Over a step it may run for as little as its minimum run, or as the whole step where none is stated.
        share = np.minimum(spec.min_run_minutes / 60 / horizon.hours, 1.0) if spec.min_run_minutes else 1.0
        on = problem.choice(f"{spec.name} runs")
        problem.at_least_zero(
            power - cp.multiply(np.minimum(spec.least_kw * share, spec.capacity_kwh / horizon.hours), on),
            spec.rated_kw * on - power,
        )
        starts = cp.Variable(count, nonneg=True)
        problem.constraints.append(starts >= on - previous(on, float(now.on_s is not None)))
        problem.hold(starts, on, spec.min_run_minutes)
    if not spec.kwh_per_day:
        problem.pay_hourly(1e-5 * problem.costing.dearest * power)
        return DeferrablePlan(power, None)
    used = np.array([spec.used_kwh(t, h * HOUR_S, zone) for t, h in zip(horizon.times, horizon.hours, strict=True)])
    level, unmet = problem.power(spec.capacity_kwh), problem.power(used)
    filled = previous(level, now.level_kwh) + cp.multiply(horizon.hours, power)
    # Its own switch stops it when full, which here shows as spilling.
    problem.constraints.append(balance := level <= filled + unmet - used)
    if not spec.store_kwh:
        problem.at_least_zero(np.where(used == 0, spec.capacity_kwh, 0.0) - level)
    problem.pay_each_step(problem.costing.need(spec) * unmet)
    problem.pay_hourly((problem.costing.dumped + 1e-3 * problem.costing.dearest) * power)
    problem.pay(-(problem.costing.dumped + 2e-3 * problem.costing.dearest) * (level[-1] + cp.sum(used - unmet)))
    return DeferrablePlan(power, balance)
