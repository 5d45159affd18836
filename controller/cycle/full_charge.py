"""Gives a battery the full charge that it is due, whatever the strategy.

Lead-acid sulphates and a lithium BMS loses its count if they never get one. The rules know nothing of it, so this is
their only way there. Strategies that plan pick a cheap hour in the day before, and need this only to sit out
the absorption, or when their hour has failed them.
"""

from dataclasses import replace
from datetime import time

from controller.components.battery import Battery
from controller.components.engine.commitment import add_engines
from controller.components.microgrid import Microgrid
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.site.fields import seconds_until
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S
from drivers.sayings import all_of, say

_AFTER_THE_SUN = time(15)
"""By then the sun has done what it can, and the battery is at its fullest."""
_TRIES_FOR_S = 16 * HOUR_S
"""A battery that will not fill must not keep an engine running for good. It gets another try the next day."""
_AT_TOP = 0.01
_LOW_TANK = 0.1
_LEAST_CHARGE = 0.2
"""Of the batteries' power: what they get even if that raises a billed peak."""


def with_full_charge(site: Site, state: State, limits: Limits, decision: Decision, plans_it: bool) -> Decision:
    """`plans_it` for a strategy that looks for the cheapest hour itself."""
    in_need = (battery for battery in Microgrid.of(site).batteries if battery.spec.full_charge_every_days)
    due = [battery.name for battery in in_need if _is_due(battery, state, plans_it)]
    if not due or _is_no_time_for_it(site, state, decision):
        return decision
    running, charge_kw = decision.running, sum(limits.charge_kw)
    net_kw = state.net_kw + sum(decision.deferred_kw)
    if state.grid_up and site.grid and site.grid.charges:
        charge_kw = min(charge_kw, max(state.month_peak_kw - net_kw, _LEAST_CHARGE * charge_kw))
    elif not state.grid_up and net_kw > 0:
        welcome = limits.welcome
        running = add_engines(site, state, limits, running | state.running.intersection(welcome), net_kw, welcome)
    has_a_supply = state.grid_up or running or net_kw <= 0
    if not has_a_supply:
        return decision
    if len(due) == 1:
        reason = say("{name} is due a full charge", name=due[0])
    else:
        reason = say("{names} are due a full charge", names=all_of(due))
    return replace(
        decision, running=running, battery_kw=-charge_kw, reason=reason, battery_mode=None, each_battery_kw=()
    )


def _is_due(battery: Battery, state: State, plans_it: bool) -> bool:
    site, now, every_s = battery.site, battery.now(state), (battery.spec.full_charge_every_days or 0.0) * DAY_S
    if not now.known or now.since_full_s < max(every_s - DAY_S, every_s / 2):
        return False
    if battery.is_full(state, within=_AT_TOP):
        return True  # It is absorbing.
    open_for_s = (DAY_S - seconds_until(_best_hour(site), state.time, site.zone)) % DAY_S
    # The nearest of the daily chances will do, but a strategy that plans has until the day is due.
    early_s = 0.0 if plans_it else min(DAY_S, every_s) / 2
    return open_for_s < _TRIES_FOR_S and now.since_full_s - open_for_s >= every_s - early_s


def _best_hour(site: Site) -> time:
    bands = site.grid.tariff if site.grid else ()
    if len({band.price for band in bands}) > 1:
        return min(bands, key=lambda band: band.price).start
    return _AFTER_THE_SUN


def _is_no_time_for_it(site: Site, state: State, decision: Decision) -> bool:
    """The loads come first."""
    in_outage = site.grid is not None and not state.grid_up
    if in_outage or state.dark or decision.clip_kw > 0 or not state.time_is_sure:
        return True
    if state.grid_up:
        return False
    return bool(decision.scarcity.fuel_premium) or _fuel_is_short(site, state)


def _fuel_is_short(site: Site, state: State) -> bool:
    for tank in site.tanks:
        due = tank.next_delivery(state.time, site.zone) or state.time
        will_run_out = state.fuel_days.get(tank.name, float("inf")) * DAY_S < due - state.time
        if will_run_out or tank.spare_l(state.fuel_l[tank.name]) < _LOW_TANK * tank.full_l:
            return True
    return False
