"""Steers a battery that has no setpoint, through the few modes that its inverter has.

This protects two things. Flash: each change of mode is a write to it, so restraints are rationed, while a return to
`free` never waits. And the plant's ratings: where the installer's limits would let an engine be overloaded or the
battery be charged too hard, a lower limit is borrowed. No limit is ever borrowed to save money.
"""

from collections.abc import Collection, Mapping
from math import inf

from controller.components.inverter import CHARGE, EXPORT_FIRST, FREE, HOLD
from controller.components.microgrid import Microgrid
from controller.data.alarm import LOAD_UNKNOWN
from controller.data.decision import UNRESTRAINED, Decision, Restraints
from controller.data.limits import Limits
from controller.data.memory import BatteryMode, InverterMemory
from controller.data.state import State
from controller.site.model import Site
from controller.units import DAY_S

RESTRAINTS_A_DAY = 8
"""Each takes two or three of the day's 24 writes, with its undoing."""
RESTRAINTS_AT_ONCE = 3
_OVER_RATING = 1.1
_OVER_FOR_S = 10.0
"""Chargers take a few seconds to follow a load that drops."""
_SUN_AT_LIMIT, _SUN_HEADROOM = 0.9, 1.3
_TOLERANCE = 1.05
"""A stored limit is a current, so in kW it moves with the voltage."""
IDLE = 0.02
"""Of a rating. A power under this is taken for none."""
_ENGINE_RETURNS_S = 180.0
_GRID_PROVES_ITSELF_S = 300.0
_LOAD_SETTLES_S = 300.0
"""A charge that the load has crowded out waits this long before it is begun again, at a rate that fits."""
_WORTH_A_NEW_RATE = 1.5


class Charger:
    def __init__(self, memory: InverterMemory) -> None:
        self._memory = memory
        self._over_s = 0.0
        self._unsteady_at = self._engine_at = self._crowded_at = -inf

    @property
    def mode(self) -> BatteryMode:
        return self._memory.mode

    def choose(
        self,
        site: Site,
        state: State,
        limits: Limits,
        decision: Decision,
        net_kw: float,
        wanted_kw: float,
        engines_kw: float,
    ) -> float | None:
        """Picks the mode nearest to `wanted_kw`, and returns what the batteries give in it. None if they have none."""
        memory, inverter = self._memory, Microgrid.of(site).inverter
        powers = inverter.mode_powers(state, net_kw, engines_kw)
        memory.restraints = max(memory.restraints - RESTRAINTS_A_DAY * state.step_s / DAY_S, 0.0)
        is_dark_on_grid = state.dark and state.grid_up
        self._engine_at = state.uptime_s if engines_kw else self._engine_at
        # An engine that is lost from sight for a moment is not worth two writes to flash.
        is_between = not powers and bool(state.running) and state.uptime_s - self._engine_at < _ENGINE_RETURNS_S
        supply_has_changed = memory.on_grid != state.grid_up
        restraint_is_unsafe = LOAD_UNKNOWN in state.doubts or is_dark_on_grid
        if supply_has_changed or restraint_is_unsafe:
            memory.mode, memory.on_grid, memory.charge_kw = FREE, state.grid_up, None
        if state.grid_up and powers:
            powers = self._at_the_standing_rate(site, state, powers)
        if not is_between:
            memory.mode = _eased(memory.mode, powers)
        is_steady = state.grid_up and not state.dark and LOAD_UNKNOWN not in state.doubts
        self._unsteady_at = self._unsteady_at if is_steady else state.uptime_s
        if not powers or LOAD_UNKNOWN in state.doubts:
            return None
        # A grid or a link that has just come back often fails again, and each time costs two writes.
        if state.uptime_s - self._unsteady_at >= _GRID_PROVES_ITSELF_S:
            self._enter(self._on_grid(site, state, limits, powers, decision.battery_mode, wanted_kw))
        elif not state.grid_up and CHARGE in powers and wanted_kw < powers[FREE] - IDLE * engines_kw:
            memory.mode = CHARGE  # For the rest of this run.
        if memory.mode is not CHARGE:
            memory.charge_kw = None
        elif state.grid_up and memory.charge_kw is None:
            memory.charge_kw = _rate_to_ask_kw(state, min(net_kw, 0.0) - powers[CHARGE])
        return powers[memory.mode]

    def restraints(self, site: Site, state: State, engines: Collection[int]) -> Restraints:
        """`engines` are those that run or are starting."""
        inverter = Microgrid.of(site).inverter
        if not inverter.has_modes:
            return UNRESTRAINED
        memory, on_engines = self._memory, bool(engines) and not state.grid_up
        if memory.mode is not CHARGE:
            memory.charge_kw = None
        elif memory.charge_kw is None:
            charging_kw = inverter.grid_charge_kw(state) if state.grid_up else inverter.engine_charge_kw(state)
            memory.charge_kw = _rate_to_ask_kw(state, charging_kw)
        memory.charge_limit_kw = self._charge_limit_kw(site, state) if on_engines else None
        if state.grid_up:
            memory.input_limit_kw = None
        elif engines:
            memory.input_limit_kw = self._input_limit_kw(site, state, engines)
        return Restraints(memory.mode, memory.charge_kw, memory.charge_limit_kw, memory.input_limit_kw)

    def forget(self) -> None:
        """The inverter is as it was installed again."""
        memory = self._memory
        memory.mode, memory.charge_kw, memory.charge_limit_kw, memory.input_limit_kw = FREE, None, None, None

    def _at_the_standing_rate(
        self, site: Site, state: State, powers: Mapping[BatteryMode, float]
    ) -> dict[BatteryMode, float]:
        """A charge from the grid keeps the rate at which it began, and ends when the load leaves no room for that."""
        memory, net_kw = self._memory, powers[FREE]
        others = {mode: kw for mode, kw in powers.items() if mode is not CHARGE}
        if memory.mode is not CHARGE or memory.charge_kw is None:
            return others if state.uptime_s - self._crowded_at < _LOAD_SETTLES_S else dict(powers)
        inverter, surplus_kw = Microgrid.of(site).inverter, min(net_kw, 0.0)
        rate_kw = min(memory.charge_kw, inverter.grid_charge_kw(state))
        if rate_kw > inverter.room_on_grid_kw(net_kw):
            self._crowded_at = state.uptime_s
            return others
        could_be_far_faster = surplus_kw - powers.get(CHARGE, surplus_kw) > _WORTH_A_NEW_RATE * rate_kw
        if could_be_far_faster and self._take_a_restraint():
            memory.charge_kw = None
            return dict(powers)
        return others | {CHARGE: surplus_kw - rate_kw}

    def _on_grid(
        self,
        site: Site,
        state: State,
        limits: Limits,
        powers: Mapping[BatteryMode, float],
        asked: BatteryMode | None,
        wanted_kw: float,
    ) -> BatteryMode:
        now = self._memory.mode
        if asked is None:
            # With a surplus, to hold is the same as to be free, and then nothing is changed. A battery that takes
            # little only because it is nearly full must not be taken to export first.
            asked = min(
                (mode for mode in powers if mode is not EXPORT_FIRST),
                key=lambda mode: (round(abs(powers[mode] - wanted_kw), 6), mode is not now, mode is not FREE),
            )
        at_top_of_window = sum(limits.charge_kw) <= 0 and any(battery.soc_max < 1 for battery in site.batteries)
        outside_its_hours = limits.barred_kw > 0 and not any(limits.discharge_kw)
        must_rest = at_top_of_window if asked is CHARGE else outside_its_hours and powers.get(asked, 0.0) > 0
        asked = _eased(HOLD if must_rest else asked, powers)
        empty = sum(limits.stored_kwh) <= 0
        giving = any((state.power_kw.get(b.name) or 0.0) > IDLE * b.discharge_kw for b in site.batteries)
        its_own_floor_holds = empty and not giving
        return FREE if asked is HOLD and now is FREE and its_own_floor_holds else asked

    def _enter(self, mode: BatteryMode) -> None:
        memory = self._memory
        only_eases = mode in (memory.mode, FREE) or (memory.mode, mode) == (CHARGE, HOLD)
        if only_eases or self._take_a_restraint():
            memory.mode = mode
        elif mode is EXPORT_FIRST:
            memory.mode = FREE  # What it was to replace is lifted all the same.

    def _take_a_restraint(self) -> bool:
        """Out of the ration, if one is left."""
        is_left = self._memory.restraints <= RESTRAINTS_AT_ONCE - 1
        self._memory.restraints += is_left
        return is_left

    def _charge_limit_kw(self, site: Site, state: State) -> float | None:
        """Once an engine is seen to charge too hard, and never under what the sun could give."""
        limit_kw, rated_kw = self._memory.charge_limit_kw, sum(battery.charge_kw for battery in site.batteries)
        taken_kw = -sum(state.power_kw.get(battery.name) or 0.0 for battery in site.batteries)
        sun_kw = Microgrid.of(site).inverter.dc_sun_kw(state)
        too_hard = taken_kw > _OVER_RATING * max(rated_kw, sun_kw)
        self._over_s = self._over_s + state.step_s if too_hard else 0.0
        if limit_kw is None and self._over_s < _OVER_FOR_S:
            return None
        limit_kw = limit_kw or rated_kw
        return _SUN_HEADROOM * sun_kw if sun_kw > _SUN_AT_LIMIT * limit_kw else limit_kw

    def _input_limit_kw(self, site: Site, state: State, engines: Collection[int]) -> float | None:
        """It stays between runs, since it suits every run of that engine."""
        rated_kw = min(sum(site.generators[index].rated_kw for index in engines), site.topology.input_limit_kw)
        too_high = _TOLERANCE * rated_kw < state.input_limit_kw < inf
        return rated_kw if too_high or self._memory.input_limit_kw else None


def _eased(mode: BatteryMode, open_modes: Collection[BatteryMode]) -> BatteryMode:
    """A charge that is not open gives way to a hold, and any other mode to `free`."""
    if mode in open_modes:
        return mode
    return HOLD if mode is CHARGE and HOLD in open_modes else FREE


def _rate_to_ask_kw(state: State, charging_kw: float) -> float:
    """Where the installer's own rate is about as low, asking for more leaves that register alone."""
    theirs_kw = sum(now.grid_charge_kw if state.grid_up else now.engine_charge_kw for now in state.batteries)
    return _OVER_RATING * theirs_kw if _TOLERANCE * charging_kw >= theirs_kw else charging_kw
