"""The whole site as one problem: every asset, joined at the bus."""

import cvxpy as cp
import numpy as np

from controller.components.microgrid import Microgrid
from controller.plan import loads, units
from controller.plan.problem import Expression, Problem
from controller.plan.resale import forbid_resale


class SiteModel:
    def __init__(self, problem: Problem, received_kw: Expression = 0.0) -> None:
        """`received_kw` comes from neighbours."""
        site, horizon, costing = problem.site, problem.horizon, problem.costing
        plant, nothing = Microgrid.of(site), cp.Constant(np.zeros(len(horizon)))
        self.problem = problem
        self.renewable_kw = plant.renewables.constrain(problem)
        self.loads = loads.add_loads(problem)
        self.deferrables = [load.constrain(problem) for load in plant.deferrables]
        self.batteries = [battery.constrain(problem) for battery in plant.batteries]
        self.engines = [engine.constrain(problem) for engine in plant.engines]
        self.grid = units.add_grid(problem, site.grid) if site.grid else units.GridPlan(nothing, nothing, None)
        self.tanks = {
            tank.name: tank.constrain(problem, sum((self.engines[fed.index].litres for fed in tank.engines), nothing))
            for tank in plant.tanks
        }
        self.equipment_kw = {unit.name: unit.constrain(problem) for unit in plant.equipment}

        self.battery_kw = sum((battery.power_kw for battery in self.batteries), nothing)
        engine_kw = sum((engine.power_kw for engine in self.engines), nothing)
        spilled_kw = problem.power()
        problem.at_least_zero(engine_kw - spilled_kw)
        problem.pay_hourly((costing.dumped + 1e-3 * costing.dearest) * spilled_kw)
        served_kw = horizon.load_kw - self.loads.clipped_kw - self.loads.unserved_kw
        served_kw += sum(load.power_kw for load in self.deferrables) - received_kw - sum(self.equipment_kw.values())
        problem.zero(self.renewable_kw + self.battery_kw + engine_kw + self.grid.power_kw - spilled_kw - served_kw)

        plant.changeover.constrain(problem, [engine.on for engine in self.engines])
        plant.inverter.constrain(problem, self.renewable_kw, self.battery_kw, self.engines, self.grid.power_kw)
        if plant.grid and plant.grid.forbids_resale:
            forbid_resale(problem, plant.grid, self.grid, self.batteries, engine_kw)
        if not site.forms_bus_unaided:
            # PV and wind cannot form the bus, so with no grid they give nothing unless an engine runs.
            formed = sum((engine.on for engine in self.engines), nothing) + horizon.grid_up
            problem.at_least_zero(
                cp.multiply(np.minimum(horizon.load_kw, horizon.renewable_kw), formed)
                + horizon.renewable_kw * horizon.grid_up
                - self.renewable_kw
            )
        if site.control.reserve_kw:
            headroom_kw = sum(b.headroom_kw for b in self.batteries) + sum(e.headroom_kw for e in self.engines)
            headroom_kw += self.grid.headroom_kw
            spare_kw = headroom_kw + horizon.renewable_kw - self.renewable_kw - site.control.reserve_kw
            problem.pay_hourly(costing.nuisance * problem.shortfall(spare_kw))
        if self.batteries and horizon.reserve_kwh.any():
            kept_kwh = sum(battery.deliverable_kwh for battery in self.batteries)
            problem.pay_hourly(costing.nuisance * problem.shortfall(kept_kwh - horizon.reserve_kwh))
