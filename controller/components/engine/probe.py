"""Protects against an engine that runs all day under a sun that nobody can see.

When the battery takes no charge, as in the cold, renewables are throttled to leave the engine its load. Their power
then says nothing of what they could give, and the engine seems as needed as ever. The only way to find out is to stop
it, which is tried now and then while the battery could carry a restart. Such a battery is often at the bottom of
its window and cannot leave it, so it may dip a little lower for a try, and for as long as the sun then holds.
"""

from math import inf

from controller.components.microgrid import Microgrid
from controller.data.alarm import AlarmKind, kinds_of
from controller.data.limits import STARTS_COVERED, Limits
from controller.data.state import State
from controller.site.model import Site
from controller.units import HOUR_S

_HIDDEN_FOR_S = 600.0
_SHOWS_WITHIN_S = 30.0
"""Time for an engine to run down, and for a tracker to find the sun."""
_FIRST_WAIT_S, _LONGEST_WAIT_S = 1800.0, 4 * HOUR_S
"""Each try that fails costs a start, so the next waits twice as long."""
_TRICKLE = 0.1
_HIGH_SUN_HOURS = range(8, 16)
_DOUBTS_OF_A_BRIDGE = {AlarmKind.LOAD, AlarmKind.CHARGE, AlarmKind.ENGINE, AlarmKind.ENGINE_METER}


class Prober:
    def __init__(self) -> None:
        self.is_trying = False
        self._hidden_s = 0.0
        self._wait_s = _FIRST_WAIT_S
        self._until_s = self._next_at_s = -inf

    def bridge_s(self, site: Site, state: State, limits: Limits) -> float | None:
        """While a try is on, how long the battery has to be good for. Otherwise None."""
        plant = Microgrid.of(site)
        restart_s = STARTS_COVERED * plant.start_takes_s(state)
        bridge_is_in_doubt = state.doubts and kinds_of(state.doubts) & _DOUBTS_OF_A_BRIDGE
        if state.dark and self.is_trying:
            # Its cut-out is higher than was thought.
            self._next_at_s, self._wait_s = state.uptime_s + _LONGEST_WAIT_S, _LONGEST_WAIT_S
        if state.dark or bridge_is_in_doubt or state.grid_up:
            self._hidden_s, self._until_s = 0.0, -inf
        elif _sun_holds(state, limits):
            self._until_s = state.uptime_s + _SHOWS_WITHIN_S
        self.is_trying = state.uptime_s < self._until_s
        if self.is_trying:
            return restart_s
        if not state.running:
            self._hidden_s = 0.0
            if state.uptime_s >= self._next_at_s:
                self._wait_s = _FIRST_WAIT_S
            return None
        may_hide_enough = state.may_hide_renewables and _may_hide_enough(plant, state)
        self._hidden_s = self._hidden_s + state.step_s if may_hide_enough else 0.0
        is_due = self._hidden_s >= _HIDDEN_FOR_S and state.uptime_s >= self._next_at_s
        if not is_due or limits.must_run or any(now.theirs for now in state.generators):
            return None
        units = [site.generators[index] for index in state.running]
        try_s = max(unit.cool_down_s for unit in units) + _SHOWS_WITHIN_S
        rest_s = 60 * max(unit.min_rest_minutes for unit in units)
        if plant.with_a_dip(state, limits).sustained_kw(try_s + rest_s + restart_s) < state.net_kw:
            return None
        self._until_s, self._next_at_s = state.uptime_s + try_s, state.uptime_s + self._wait_s
        self._hidden_s, self._wait_s = 0.0, min(2 * self._wait_s, _LONGEST_WAIT_S)
        self.is_trying = True
        return restart_s


def _sun_holds(state: State, limits: Limits) -> bool:
    """Throttled sources carry the load alone, beside a spent battery.

    They follow a rising load some seconds late, which is no reason to start an engine.
    """
    if state.running or state.net_kw > 0 or not state.may_hide_renewables:
        return False
    return bool(state.batteries) and limits.sustained_kw(limits.cover_s) < state.load_kw


def _may_hide_enough(plant: Microgrid, state: State) -> bool:
    sun_is_high = not state.time_is_sure or plant.site.local(state.time).hour in _HIGH_SUN_HOURS
    hidden_kw = 0.0
    for source in plant.sources:
        is_throttled = not source.now(state).exact and state.power_kw.get(source.name, 0.0) is not None
        could_have_plenty = source.spec.role != "pv" or sun_is_high
        if is_throttled and could_have_plenty:
            hidden_kw += source.spec.rating_kw - source.now(state).available_kw
    # A battery that takes charge will in time end the run by itself.
    takes_charge = any(-b.measured_kw(state) > _TRICKLE * b.spec.charge_kw for b in plant.batteries)
    return 0 < state.net_kw <= hidden_kw and not takes_charge
