"""Adds one asset to a plan. Its variables, constraints and costs are its component's."""

from typing import Any

from controller.components.battery import BatteryPlan as BatteryPlan
from controller.components.engine.unit import EnginePlan as EnginePlan
from controller.components.grid import Grid as Connection
from controller.components.grid import GridPlan as GridPlan
from controller.components.microgrid import Microgrid
from controller.plan import tariff
from controller.plan.problem import Expression, Problem
from controller.site.grid import Grid
from controller.site.tank import Tank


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
    peaks_kw = tariff.add_demand_charges(problem, grid, bought) if problem.costing.peak else ()
    # A schedule is given the premium as a price.
    premium = tariff.add_blocks(problem, grid, bought) if grid.has_blocks and not problem.committed else float
    headroom_kw = grid.import_kw * problem.horizon.grid_up - bought + sold
    return GridPlan(bought - sold, headroom_kw, next(iter(peaks_kw), None), peaks_kw, premium)
