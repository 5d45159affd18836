"""A battery as the guard is to see it: its charge, whether it is full, and what it may take and give."""

from math import inf

from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import ChargeMemory, ChargeState, Memory
from controller.data.snapshot import Snapshot
from controller.data.state import BatteryState
from controller.estimate.charge_belief import COUNT_FOR_S as COUNT_FOR_S
from controller.estimate.charge_belief import DOUBT_ALARMS, ChargeBelief, Signs
from controller.site.battery import Battery
from drivers.points import Point
from drivers.sayings import say

_FULL_WITHIN = 0.01
_NEAR_FULL = 0.05
"""Many a BMS never shows more than 97 to 99 %. This near the top, a battery that takes no more is full."""
_TAIL_PER_HOUR = 0.02
"""Chargers end absorption when the current has fallen to this share of the capacity."""
_TAIL_FOR_S = 180.0
_FLOWS = 0.02
"""Of its rating. More than this is no offset of the current sensor."""


class Charge:
    def __init__(self, spec: Battery, memory: Memory) -> None:
        self._spec, self._since_full_s = spec, memory.since_full_s
        self.belief = ChargeBelief(spec, memory.charges.setdefault(spec.name, ChargeMemory()))
        self._full_at = inf
        self._tail_s = self._top_s = 0.0
        self._has_limits = self._has_flowed = False

    def change_spec(self, spec: Battery) -> None:
        self._spec = spec
        self.belief.change_spec(spec)

    def estimate(
        self,
        snapshot: Snapshot,
        power_kw: float | None,
        doubts: dict[AlarmKey, str],
        offered_kw: float = 0.0,
        dark: bool = False,
        gave_out: bool = False,
        unseen_kw: float = 0.0,
    ) -> BatteryState:
        """`offered_kw` is what it could have been charged with since the last snapshot."""
        spec, read = self._spec, snapshot.value(self._spec.name, Point.SOC)
        charge_kw, discharge_kw, from_grid_kw, from_engine_kw = (
            self._limit_kw(snapshot, point)
            for point in (Point.CHARGE_LIMIT, Point.DISCHARGE_LIMIT, Point.GRID_CHARGE_LIMIT, Point.ENGINE_CHARGE_LIMIT)
        )
        if self._zeros_mean_nothing(snapshot, charge_kw, discharge_kw):
            charge_kw = discharge_kw = inf
        takes_no_more = self._takes_no_more(read, power_kw, offered_kw, charge_kw, snapshot.elapsed_s)
        soc = self.belief.believe(read, power_kw, snapshot.elapsed_s, Signs(takes_no_more, dark, gave_out, unseen_kw))
        if doubt := DOUBT_ALARMS.get(self.belief.state):
            doubts[AlarmKind.CHARGE.of(spec.name)] = say(doubt, name=spec.name)
        if soc is None:
            # It may still soak up an engine's minimum load: its inverter knows when it is full.
            return BatteryState(spec.soc_min, min(spec.charge_limit_kw(spec.soc_max), charge_kw), 0.0, known=False)
        if read is not None and self.belief.state is ChargeState.TRUSTED:
            if self._is_full(read, soc, takes_no_more):
                soc = max(soc, spec.soc_max)
            if read >= spec.soc_max:
                charge_kw = 0.0
        return BatteryState(
            soc,
            min(spec.charge_limit_kw(soc), charge_kw),
            min(spec.discharge_limit_kw(soc), discharge_kw),
            self._time_since_full_s(soc, snapshot.elapsed_s),
            grid_charge_kw=from_grid_kw,
            engine_charge_kw=from_engine_kw,
        )

    def _limit_kw(self, snapshot: Snapshot, point: Point) -> float:
        limit_kw = snapshot.value(self._spec.name, point)
        return inf if limit_kw is None else limit_kw

    def _zeros_mean_nothing(self, snapshot: Snapshot, charge_kw: float, discharge_kw: float) -> bool:
        """A monitor that has no limits may give 0 for both. Power that flows regardless tells it from a BMS."""
        if self._has_limits:
            return False
        name, both_are_zero = self._spec.name, charge_kw == discharge_kw == 0
        self._has_limits = 0 < discharge_kw < inf or snapshot.value(name, Point.CHARGE_VOLTAGE) is not None
        power_kw = snapshot.value(name, Point.POWER) or 0.0
        self._has_flowed |= both_are_zero and abs(power_kw) > _FLOWS * self._spec.rating_kw
        return both_are_zero and self._has_flowed and not self._has_limits

    def _takes_no_more(
        self, read: float | None, power_kw: float | None, offered_kw: float, bms_kw: float, elapsed_s: float
    ) -> bool:
        spec = self._spec
        tail_kw = _TAIL_PER_HOUR * spec.capacity_kwh
        near_full = read is not None and read >= min(spec.soc_max, spec.full_soc) - _NEAR_FULL
        declines = power_kw is not None and -power_kw < tail_kw < offered_kw / 2
        self._tail_s = self._tail_s + elapsed_s if near_full and declines else 0.0
        return (near_full and bms_kw == 0) or self._tail_s >= _TAIL_FOR_S

    def _is_full(self, read: float, soc: float, takes_no_more: bool) -> bool:
        """Once found full, it stays so until its reading falls, or the count says that it should have."""
        if read >= self._spec.full_soc or takes_no_more:
            self._full_at = read
        elif read < self._full_at:
            self._full_at = inf
        return soc > self._full_at - _FULL_WITHIN

    def _time_since_full_s(self, soc: float, elapsed_s: float) -> float:
        spec, since_s = self._spec, self._since_full_s
        at_top = soc >= spec.soc_max - _FULL_WITHIN
        self._top_s = self._top_s + elapsed_s if at_top else 0.0
        absorbed = at_top and self._top_s >= 60 * spec.absorption_minutes
        since_s[spec.name] = 0.0 if absorbed else since_s.get(spec.name, 0.0) + elapsed_s
        return since_s[spec.name]
