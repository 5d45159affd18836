"""Reads the steps out of a solved model, each with its cost and its reason."""

import numpy as np

from controller.arrays import Floats
from controller.components.microgrid import Microgrid
from controller.economics import money
from controller.plan.model import SiteModel
from controller.plan.problem import Expression, Problem
from controller.plan.result import PlanStep
from controller.units import HOUR_S
from drivers.sayings import say


def read_steps(model: SiteModel) -> tuple[PlanStep, ...]:
    problem = model.problem
    site, horizon = problem.site, problem.horizon

    def values(expression: Expression) -> Floats:
        solved = np.asarray(expression.value, dtype=float)
        return np.where(np.abs(solved) < 1e-5 * problem.base_kw, 0.0, solved)

    renewable, battery, grid, clipped, unserved = map(
        values, (model.renewable_kw, model.battery_kw, model.grid.power_kw, *model.loads)
    )
    engines = [(values(engine.power_kw), engine.on.value > 0.5) for engine in model.engines]
    batteries = [(values(unit.power_kw), values(unit.stored_kwh)) for unit in model.batteries]
    deferred = [values(load.power_kw) for load in model.deferrables]
    equipment = {name: values(power_kw) for name, power_kw in model.equipment_kw.items()}
    plant, paid = Microgrid.of(site), problem.export_prices
    capacity_kwh = sum(unit.capacity_kwh for unit in site.batteries)
    tank_l, before, steps = dict(problem.state.fuel_l), problem.state.running, []
    for t in range(problem.committed):
        time, hours = float(horizon.times[t]), float(horizon.hours[t])
        running = frozenset(index for index, (_, on) in enumerate(engines) if on[t])
        engine_kw = {index: float(engines[index][0][t]) for index in running}
        each_kw = tuple(float(kw[t]) for kw, _ in batteries)
        rate = money.cost_per_hour(site, each_kw, engine_kw, grid[t], horizon.price[t], paid[t])
        rate += site.unserved_cost_per_kwh * (clipped[t] + unserved[t])
        equipment_kw = {name: float(kw[t]) for name, kw in equipment.items()}
        rate += plant.equipment_cost_per_hour(problem.state, equipment_kw)
        for tank in plant.tanks:
            tank_l[tank.name] = tank.level_after_l(tank_l[tank.name], engine_kw, time, hours * HOUR_S)
        step = PlanStep(
            time=time,
            hours=hours,
            load_kw=float(horizon.load_kw[t]),
            renewable_kw=float(renewable[t]),
            battery_kw=float(battery[t]),
            generator_kw=tuple(engine_kw.get(index, 0.0) for index in range(len(engines))),
            running=running,
            grid_kw=float(grid[t]),
            deferred_kw=tuple(float(kw[t]) for kw in deferred),
            clipped_kw=float(clipped[t]),
            unserved_kw=float(unserved[t]),
            soc=float(sum(kwh[t] for _, kwh in batteries) / capacity_kwh) if batteries else None,
            tank_l=dict(tank_l),
            price=float(horizon.price[t]),
            fuel_l=money.fuel_l_per_hour(site, engine_kw) * hours,
            cost=float(rate * hours + money.switching_cost(site, before, running)),
            reason="",
            each_battery_kw=each_kw,
            equipment_kw=sum(equipment_kw.values(), 0.0),
            grid_up=bool(horizon.grid_up[t]),
        )
        steps.append(step._replace(reason=_reason(problem, step)))
        before = running
    return tuple(steps)


def _reason(problem: Problem, step: PlanStep) -> str:
    storing, engines_give = step.battery_kw < 0, sum(step.generator_kw) > 0
    others_give = step.renewable_kw > 0 or step.grid_kw > 0
    cases = (
        (step.unserved_kw > 0, say("supply falls short")),
        (step.clipped_kw > 0 and any(problem.costing.scarcity.fuel_premium.values()), say("clip to make fuel last")),
        (step.clipped_kw > 0, say("clip to fit supply")),
        (bool(step.running) and not engines_give, say("generator runs with no load")),
        (engines_give and storing, say("generator runs and charges")),
        (engines_give and step.battery_kw > 0, say("generator helps the battery")),
        (engines_give and not others_give, say("generator carries the load")),
        (engines_give and step.grid_kw > 0, say("generator helps the grid")),
        (engines_give, say("generator helps renewables")),
        (any(step.deferred_kw), say("run deferrable loads")),
        (step.grid_kw > 0 and storing, say("buy now for later")),
        (step.grid_kw < 0, say("export to the grid")),
        (step.grid_kw > 0, say("buy what is lacking")),
        (step.equipment_kw > 0, say("other equipment covers what is lacking")),
        (step.battery_kw > 0, say("battery covers the deficit")),
        (storing, say("store the surplus")),
        (True, say("renewables cover the load")),
    )
    reason = next(words for holds, words in cases if holds)
    return say("grid out: {reason}", reason=reason) if problem.site.grid and not step.grid_up else reason
