"""The one function that turns a decision and the limits into flows. It keeps no state.

The guard calls it for the plant. The plan that is shown and the baseline reach it through a guard of their own.
"""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from controller.components.component import EQUIPMENT
from controller.components.microgrid import Microgrid
from controller.data.decision import Decision, Dispatch
from controller.data.limits import Limits
from controller.data.state import State
from controller.economics.costing import Costing
from controller.economics.merit import Supply, fill, floor_kw
from controller.guard import deferring, setpoints
from controller.site.model import Site
from controller.units import HOUR_S


class Terms(NamedTuple):
    """What has been settled by the protections that have a memory."""

    online: Mapping[int, float]
    """The engines on the bus, and the most that each may give."""
    withheld_kw: float
    """What customers' limits hold back."""
    room_kw: float
    """The supply that is left for deferrable loads."""
    flowing_kw: float = inf
    """What the bus is seen to take, where more than that would drive an engine as a motor."""
    last_battery_kw: float | None = None
    mode_kw: float | None = None
    """What the batteries give in the mode that their inverter is in. None if their power can be set at will."""


def dispatch(site: Site, state: State, limits: Limits, decision: Decision, terms: Terms) -> Dispatch:
    """Deferrable loads are settled first, then the batteries, and then all other supply in order of price."""
    plant, online = Microgrid.of(site), terms.online
    deferred_kw = (0.0,) * len(plant.deferrables)
    if plant.deferrables and not (terms.withheld_kw or state.dark):
        stored_kw = sum(min(kw, now.accepts_kw) for kw, now in zip(limits.charge_kw, state.batteries, strict=True))
        surplus_kw = floor_kw(site, online) - state.net_kw - stored_kw - limits.export_kw
        deferred_kw = deferring.allot(site, state, decision.deferred_kw, surplus_kw, terms.room_kw)
    load_kw = min(state.load_kw - terms.withheld_kw + sum(deferred_kw), terms.flowing_kw)

    wanted_kw = decision.battery_kw
    if terms.mode_kw is not None:
        wanted_kw = terms.mode_kw
    elif any(state.generators[index].theirs for index in online) and not state.sets_start_themselves:
        # Somebody else's run is meant to charge the battery, and an engine runs best when it works hard.
        wanted_kw = load_kw - state.renewable_kw - sum(online.values())
    elif state.dark and limits.equipment_kw:
        # Equipment cannot take up the loads as they return, so it charges the battery that has to.
        wanted_kw = -limits.equipment_kw
    battery_kw = setpoints.battery_power(site, state, limits, wanted_kw, load_kw, online, terms.last_battery_kw)

    more_kw, offers = plant.equipment_offers(state)
    need_kw, import_kw = load_kw + more_kw - battery_kw, limits.import_kw
    if decision.grid_last:
        import_kw = min(import_kw, max(need_kw - state.renewable_kw - sum(online.values()), 0.0))
    hours, export_kw = state.step_s / HOUR_S, limits.export_kw
    if battery_kw > limits.sellable_kw:  # Or an engine could export while bought charge carries the load.
        export_kw = min(export_kw, limits.sellable_kw)
    supply = Supply(state.renewable_kw, online, import_kw, export_kw, state.price, hours, offers, state.export_price)
    flows = fill(site, Costing.at(site, state, decision.scarcity), supply, need_kw)
    equipment_kw = {
        unit.name: unit.open_kw(state).least_kw + flows.shed_kw[EQUIPMENT - unit.index] for unit in plant.equipment
    }
    generator_kw = _shared_by_rating(site, flows.generator_kw) if site.sets_start_themselves else flows.generator_kw
    supplied = flows.renewable_kw, generator_kw, flows.grid_kw, equipment_kw
    return Dispatch(load_kw, deferred_kw, battery_kw, *supplied, flows.short_kw)


def _shared_by_rating(site: Site, generator_kw: dict[int, float]) -> dict[int, float]:
    """As the sets' own controllers do, whatever each one's fuel costs."""
    ratings_kw = {index: site.generators[index].rated_kw for index in generator_kw}
    return {index: sum(generator_kw.values()) * kw / sum(ratings_kw.values()) for index, kw in ratings_kw.items()}
