"""Keeps a plan from exporting energy that was bought, with a second stock: the charge that may be sold."""

from collections.abc import Sequence

import numpy as np

from controller.components.battery import BatteryPlan
from controller.components.grid import Grid, GridPlan
from controller.plan.problem import Expression, Problem


def forbid_resale(
    problem: Problem, grid: Grid, flows: GridPlan, batteries: Sequence[BatteryPlan], engine_kw: Expression
) -> None:
    """The account of `Grid.sellable_after`, as constraints:

    spare <= max(what the site makes - what it uses, 0)
    sold + kept <= spare + drawn
    sellable[t] <= sellable[t-1] + hours * (kept * round trip - drawn), and no more than the batteries hold
    """
    site, horizon, costing = problem.site, problem.horizon, problem.costing
    spare_kw, kept_kw, drawn_kw, sellable_kwh = (problem.power() for _ in range(4))
    before_kwh = problem.previous(sellable_kwh, problem.state.sellable_kwh)
    problem.at_least_zero(
        spare_kw + drawn_kw - flows.sold_kw - kept_kw,
        before_kwh + problem.multiply(horizon.hours, grid.round_trip * kept_kw - drawn_kw) - sellable_kwh,
        sum(battery.deliverable_kwh for battery in batteries) - sellable_kwh,
    )

    others_kw = sum(unit.rating_kw for unit in site.equipment) + sum(tie.limit_kw for tie in site.ties)
    surplus_kw = np.maximum(horizon.renewable_kw + others_kw - horizon.load_kw, 0.0)
    most_spare_kw = surplus_kw + sum(unit.rated_kw for unit in site.generators)
    most_lack_kw = grid.spec.import_kw + sum(battery.discharge_kw for battery in site.batteries)
    battery_kw = sum(battery.power_kw for battery in batteries)
    has_spare = problem.choice("has power to spare", most=(most_spare_kw > 0).astype(float))
    problem.at_least_zero(
        problem.multiply(most_spare_kw, has_spare) - spare_kw,
        most_lack_kw * (1 - has_spare) - battery_kw - flows.power_kw - spare_kw,
        # Where the choice may be a fraction, this keeps an engine that is at rest from counting.
        surplus_kw + engine_kw - spare_kw,
    )

    # The guard follows the merit order, so a source that is dearer than the grid will not be what charges them.
    price = costing.imported(horizon.price)
    cheaper_kw = surplus_kw * (price >= -costing.dumped)
    for unit in site.generators:
        cheaper_kw += unit.rated_kw * (price > costing.litre(unit) * unit.marginal_l_per_kwh(unit.rated_kw))
    problem.at_least_zero(cheaper_kw - kept_kw)

    # As in the guard, bought charge does not push the sun aside to make room for more.
    pumps_kw = sum(load.rated_kw for load in site.deferrables)
    taken_kw = np.maximum(horizon.load_kw + pumps_kw + others_kw - horizon.renewable_kw, 0.0)
    problem.at_least_zero(taken_kw + drawn_kw - battery_kw)
