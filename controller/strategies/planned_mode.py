"""Follows a plan with an inverter that has only modes. It cannot keep to a power, so it goes to the planned charge."""

from controller.components.inverter import CHARGE, EXPORT_FIRST, FREE, HOLD
from controller.components.microgrid import Microgrid
from controller.data.memory import BatteryMode
from controller.data.state import State
from controller.plan.result import Plan, PlanStep
from controller.site.battery import bank_soc
from controller.site.model import Site
from controller.units import HOUR_S

TRACE_KW = 1e-3


def planned_mode(site: Site, state: State, plan: Plan, step: PlanStep) -> BatteryMode | None:
    """None where the batteries' power can be set, or the grid is down."""
    grid, inverter = site.grid, Microgrid.of(site).inverter
    if grid is None or step.soc is None or not (state.grid_up and inverter.has_modes_on_grid):
        return None
    soc_above_plan = measured_soc(site, state) - step.soc
    is_buying = step.grid_kw > TRACE_KW
    if step.battery_kw > TRACE_KW:
        # To overdraw spares the flash, and is harmless unless a load over the connection will depend on that charge.
        would_overdraw = is_buying and _soc_for_a_free_cycle(site, state) > soc_above_plan
        is_needed = would_overdraw and any(each.load_kw - each.renewable_kw > grid.import_kw for each in plan.steps)
        return HOLD if is_needed else FREE
    if step.battery_kw < -TRACE_KW and is_buying and soc_above_plan < 0:
        return CHARGE
    exportable_kw = min(min(step.renewable_kw, inverter.ac_rating_kw(state)) - step.load_kw, grid.export_kw)
    exports_all_it_can = -step.grid_kw > max(exportable_kw - TRACE_KW, TRACE_KW)
    return EXPORT_FIRST if exports_all_it_can and site.topology.exports_first else HOLD


def measured_soc(site: Site, state: State) -> float:
    return bank_soc(site.batteries, [now.soc for now in state.batteries])


def _soc_for_a_free_cycle(site: Site, state: State) -> float:
    free_kw = min(state.net_kw, sum(battery.discharge_kw for battery in site.batteries))
    return free_kw * state.step_s / HOUR_S / sum(battery.delivered(battery.capacity_kwh) for battery in site.batteries)
