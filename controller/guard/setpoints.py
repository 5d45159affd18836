"""Setpoints for batteries and sources, inside their limits.

They protect batteries against more than their BMS allows, engines against overload and light running, and the grid's
connection against more than it may import or export.
"""

from collections.abc import Collection, Mapping, Sequence
from math import inf

from controller.components.battery import find_pools
from controller.components.microgrid import Microgrid
from controller.data.limits import TINY_KW, Limits
from controller.data.state import State
from controller.economics.costing import Costing
from controller.economics.merit import floor_kw
from controller.site.model import Site

_BALLAST = 0.8
"""Of the engines' rating: the most that batteries take in a blackout, so that all is at work when loads return."""


def battery_power(
    site: Site,
    state: State,
    limits: Limits,
    wanted_kw: float,
    load_kw: float,
    online: Mapping[int, float],
    last_kw: float | None,
) -> float:
    """The bounds are applied in order, so where two conflict the later one holds."""
    engines, lack_kw = Microgrid.of(site).engines, load_kw - state.renewable_kw - limits.on_call_kw
    ramps = [battery.ramp_kw_per_s for battery in site.batteries]
    reach_kw = inf if last_kw is None or None in ramps else state.step_s * sum(filter(None, ramps))
    # Off the grid a battery has no reason to push renewables aside, nor a lever with which to do it.
    room_kw = load_kw + limits.export_kw - floor_kw(site, online) - (0.0 if state.grid_up else state.renewable_kw)
    taken_kw = max(load_kw - state.renewable_kw - floor_kw(site, online), 0.0)
    for least_kw, most_kw in (
        (lack_kw - sum([engines[index].ramped_kw(state, kw) for index, kw in online.items()]), inf),  # Engines' ramps.
        ((last_kw or 0.0) - reach_kw, (last_kw or 0.0) + reach_kw),  # Its own ramp.
        (-inf, room_kw),  # No engine is under its minimum, and no export over the limit.
        (-inf, taken_kw + limits.sellable_kw),  # No bought charge is exported, or takes the place of sun that is.
        (lack_kw - sum(online.values()), inf),  # No engine and no import is over its limit.
        (-sum(limits.charge_kw), sum(limits.discharge_kw)),  # Its BMS, its inverter and its window.
    ):
        wanted_kw = min(max(wanted_kw, least_kw), most_kw)
    return wanted_kw


def share_among_batteries(
    site: Site, state: State, limits: Limits, total_kw: float, wanted_kw: tuple[float, ...] = ()
) -> tuple[float, ...]:
    """As a strategy wants, as far as that fits. The rest goes first to the batteries that are cheaper to cycle."""
    count = len(state.batteries)
    if count <= 1:
        return (total_kw,) * count
    sign, caps_kw = (1.0, limits.discharge_kw) if total_kw > 0 else (-1.0, limits.charge_kw)
    kept_kw = [0.0] * count
    if len(wanted_kw) == count:
        kept_kw = [
            min(sign * kw, cap_kw) if sign * kw > 0 else 0.0 for kw, cap_kw in zip(wanted_kw, caps_kw, strict=True)
        ]
    if any(kept_kw) and sum(kept_kw) >= abs(total_kw) - TINY_KW:
        return tuple(kw * total_kw / sum(kept_kw) for kw in kept_kw)
    shares_kw = [sign * kw for kw in kept_kw]
    room_kw = [cap_kw - kw for cap_kw, kw in zip(caps_kw, kept_kw, strict=True)]
    for pool in find_pools(site, Costing.at(site, state), by_cost_alone=True):
        if abs(left_kw := total_kw - sum(shares_kw)) > TINY_KW:
            more_kw = share_within(site, state, limits, left_kw, pool, room_kw)
            shares_kw = [kw + more for kw, more in zip(shares_kw, more_kw, strict=True)]
    return tuple(shares_kw)


def share_within(
    site: Site, state: State, limits: Limits, total_kw: float, pool: Collection[int], caps_kw: Sequence[float] = ()
) -> list[float]:
    """By energy, so that the pool's batteries reach their ends together and none drops out early."""
    room_kwh = [battery.spec.room_kwh(battery.now(state).soc) for battery in Microgrid.of(site).batteries]
    weights = limits.stored_kwh if total_kw > 0 else room_kwh
    caps = caps_kw or (limits.discharge_kw if total_kw > 0 else limits.charge_kw)
    shares, left_kw, weight = [0.0] * len(caps), abs(total_kw), sum(weights[index] for index in pool)
    for index in sorted((i for i in pool if weights[i] > 0), key=lambda i: caps[i] / weights[i]):
        shares[index] = min(caps[index], left_kw * weights[index] / max(weight, weights[index]))
        left_kw -= shares[index]
        weight -= weights[index]
    return [share if total_kw > 0 else -share for share in shares]


def source_limits(site: Site, state: State, used_kw: float) -> tuple[float | None, ...]:
    return Microgrid.of(site).renewables.limits_to_use(state, used_kw)


class FormingEngines:
    """Off the grid, the engines that run or start take whatever the others leave, even if that is less than nothing.

    An engine that is driven as a motor trips within seconds. That happens when batteries and sources together give more
    than the loads take: after loads have tripped off, or when a throttled source is let go and has plenty.
    """

    def __init__(self, site: Site, state: State, engines: Collection[int]) -> None:
        self._site, self._state = site, state
        is_balanced_at_once = state.settles(0.0)
        self._units = [] if state.grid_up or is_balanced_at_once else [site.generators[index] for index in engines]
        self._least_kw = sum([unit.least_kw for unit in self._units])
        self.flowing_kw = flowing_kw(site, state) if self._units else inf

    @property
    def flow_is_known(self) -> bool:
        return self.flowing_kw < inf

    def battery_power(self, limits: Limits, wanted_kw: float, are_online: bool) -> float:
        if not self._units:
            return wanted_kw
        if self._state.dark:
            return -min(sum(limits.charge_kw), _BALLAST * sum(unit.rated_kw for unit in self._units))
        battery_forms_bus = not are_online and not self._site.has_forming_source
        if battery_forms_bus and wanted_kw > 0:
            # Until an engine comes the battery forms the bus, whatever its setpoint. That must suit the engine.
            return max(wanted_kw - self._least_kw, 0.0)
        return wanted_kw

    def source_limits(self, battery_kw: float) -> tuple[float | None, ...]:
        """They leave the engines their least load."""
        room_kw = self.flowing_kw - self._least_kw - battery_kw
        return Microgrid.of(self._site).renewables.limits_within(self._state, room_kw)


def flowing_kw(site: Site, state: State) -> float:
    """What the bus is seen to take. Infinite if that is not known."""
    powers_kw = [state.power_kw.get(asset.name) for asset in site.own_supply]
    if None in powers_kw:
        return 0.0 if state.dark else inf
    return max(sum(filter(None, powers_kw)), 0.0)
