"""Adds one asset to a plan, from its component's variables, constraints and costs. For the grid, it adds the bill too.

A horizon that sees part of a month bears that part of the month's charges.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from controller.arrays import Flags, Floats
from controller.components.battery import BatteryPlan as BatteryPlan
from controller.components.engine.unit import EnginePlan as EnginePlan
from controller.components.grid import Grid as Connection
from controller.components.grid import GridPlan as GridPlan
from controller.components.microgrid import Microgrid
from controller.plan.horizon import month_end
from controller.plan.problem import Expression, Problem
from controller.site.grid import Grid
from controller.site.tank import Tank
from controller.site.tariff import DemandCharge
from controller.units import HOUR_S

_MONTH_S = 30 * 24 * HOUR_S


def add_battery(problem: Problem, index: int) -> BatteryPlan:
    return Microgrid.of(problem.site).batteries[index].constrain(problem)


def add_generator(problem: Problem, index: int) -> EnginePlan:
    return Microgrid.of(problem.site).engines[index].constrain(problem)


def add_tank(problem: Problem, tank: Tank, litres: Expression) -> Any:
    return Microgrid.of(problem.site).tanks[problem.site.tanks.index(tank)].constrain(problem, litres)


def add_renewables(problem: Problem) -> Expression:
    return Microgrid.of(problem.site).renewables.constrain(problem)


def add_grid(problem: Problem, grid: Grid) -> GridPlan:
    """The connection, and what the month's bill adds to it."""
    bought, sold = Connection(problem.site, grid, 0).constrain(problem)
    peaks_kw = _add_demand_charges(problem, grid, bought) if problem.costing.peak else ()
    # A schedule is given the premium as a price.
    premium = _add_blocks(problem, grid, bought) if grid.has_blocks and not problem.committed else float
    headroom_kw = grid.import_kw * problem.horizon.grid_up - bought + sold
    return GridPlan(bought - sold, headroom_kw, next(iter(peaks_kw), None), peaks_kw, premium, sold)


def _add_demand_charges(problem: Problem, grid: Grid, bought: Expression) -> tuple[Expression, ...]:
    """Returns the present month's peaks."""
    horizon, scarcity, count = problem.horizon, problem.costing.scarcity, len(grid.charges)
    this_month, share = _this_month(problem)
    floors_kw = problem.state.peaks_kw(count)
    if np.isfinite(scarcity.peak_kw):
        # The targets have weighed the whole month already, so to pass one costs the whole charge.
        floors_kw, share = scarcity.peaks_kw or (scarcity.peak_kw,) * count, 1.0
    next_share = min(horizon.hours[~this_month].sum() * HOUR_S / _MONTH_S, 1.0)
    middles = [problem.site.local(time) for time in (horizon.times + horizon.ends) / 2]
    peaks_kw = []
    for charge, floor_kw in zip(grid.charges.values(), floors_kw, strict=True):
        billed = np.array([charge.applies(middle) for middle in middles])
        peaks_kw.append(_add_peak(problem, charge, bought, billed & this_month, floor_kw, share))
        _add_peak(problem, charge, bought, billed & ~this_month, 0.0, next_share)
    return tuple(peaks_kw)


def _add_peak(
    problem: Problem, charge: DemandCharge, bought: Expression, billed: Flags, floor_kw: float, share: float
) -> Expression:
    if not billed.any():
        return cp.Constant(floor_kw)
    peak_kw = floor_kw + problem.base_kw * cp.Variable(nonneg=True)
    problem.at_least_zero(peak_kw - bought[np.flatnonzero(billed)])
    cost = charge.per_kw * peak_kw
    for above_kw, step in charge.steps:
        if step > 0:
            cost += step * cp.pos(peak_kw - above_kw)
        elif floor_kw >= above_kw:
            # A cheaper block is not convex, so it counts only once the peak has reached it.
            cost += step * peak_kw
    problem.pay(problem.site.objective.grid_weight * share * cost)
    return peak_kw


def _add_blocks(problem: Problem, grid: Grid, bought: Expression) -> Callable[[], float]:
    """The horizon's prices are those of the block that has been reached. Returns what the later ones add, once solved.

    Every kWh brings a later block nearer, so what counts is the block in which the month will end.
    """
    horizon, weight, so_far_kwh = problem.horizon, problem.site.objective.grid_weight, problem.state.bill.import_kwh
    this_month, share = _this_month(problem)
    hours = horizon.hours * this_month
    lack_kw = np.maximum(horizon.load_kw - horizon.renewable_kw, 0.0) * horizon.grid_up
    net_kwh, stored_kwh = hours @ (horizon.load_kw - horizon.renewable_kw), _cycled_kwh(problem, hours)
    likely_kwh = so_far_kwh + max(hours @ lack_kw - stored_kwh, net_kwh) / share
    steps: dict[float, float] = defaultdict(float)
    for time, part in zip(horizon.times.tolist(), (hours / hours.sum()).tolist(), strict=True):
        band = grid.band_at(problem.site.local(time))
        for above_kwh, step in band.steps if band else ():
            is_still_ahead = above_kwh > so_far_kwh
            steps[above_kwh] += part * step if is_still_ahead else 0.0

    # A cheaper block is not convex, so it counts if the month is likely to reach it anyway.
    discount = sum(step for above_kwh, step in steps.items() if step < 0 and likely_kwh > above_kwh)
    problem.pay(weight * discount * (hours @ bought))
    bounds = []
    for above_kwh, step in steps.items():
        if step > 0:
            beyond_kwh = problem.base_kw * cp.Variable(nonneg=True)
            bounds.append(beyond_kwh >= hours @ bought - share * (above_kwh - so_far_kwh))
            problem.pay(weight * step * beyond_kwh)
    problem.constraints += bounds
    return lambda: discount + sum(float(bound.dual_value) for bound in bounds) * problem.base_cost / (weight or 1.0)


def _cycled_kwh(problem: Problem, hours: Floats) -> float:
    """The most that one cycle a day could spare the grid."""
    return float(sum(battery.usable_kwh for battery in problem.site.batteries) * hours.sum() / 24)


def _this_month(problem: Problem) -> tuple[Flags, float]:
    """Its steps, and their share of what is left of it."""
    horizon = problem.horizon
    turn = month_end(problem.site, horizon.times[0])
    steps = horizon.times < turn
    return steps, min(horizon.hours[steps].sum() * HOUR_S / (turn - horizon.times[0]), 1.0)
