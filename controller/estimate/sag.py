"""Protects the supply against a lead-acid bank that is empty while its counter says otherwise.

A shunt's count drifts, and an aged bank holds less than its monitor was told. The inverter then cuts out on voltage
with no warning. So a voltage that stays low under load is taken to mean that the bank is at the bottom of its window,
and its charge is counted up from there. The voltage says nothing more after that, since a charger lifts it at once.
"""

from enum import Enum, auto

from controller.data.memory import SagMemory, SagState
from controller.data.snapshot import Snapshot
from controller.site.battery import Battery
from controller.units import DAY_S, HOUR_S
from drivers.points import Point

_LOW_FOR_S = 30.0
"""A GX waits 20 s by default, and a Xantrex generator starter 30 s. A motor starts within a few."""
_FRESH_S = 15.0
"""A device that falls silent keeps its last reading for a while, and one dip must not count for all that time."""
_LEAST_REAL = 0.7
"""Of the low voltage. An Xtender stops at once at 1.5 V a cell, so a reading under this is the sensor's fault."""
_BRIDGE_S = 180.0
"""The bank is trusted with its load this much longer, while an engine starts. An Xtender cuts out after as long."""
_RECHARGE = 0.2
"""Of the capacity: an hour's run at the five-hour rate, which is the most that Studer advises for charging."""
_NEARLY_SPENT = 0.25
"""Of that recharge. The guard starts an engine with some minutes of load left, and this must come before."""
_AGREES_WITHIN = 0.025
_TIME_UP_S = 12 * HOUR_S
"""A bank that has not taken its recharge in a whole night will not, and must not keep an engine running."""
_COUNTS_FOR_S = 7 * DAY_S
"""By then our count has drifted as far as the monitor's."""

SOUND, RECHARGING, COUNTED = SagState


class SagEvent(Enum):
    SAGGED = auto()
    RECHARGED = auto()
    RUN_DOWN = auto()
    """The count is nearly back at the bottom of the window."""
    MONITOR_HOLDS = auto()
    """The bank is full, the count has caught up with the monitor, or it is too old to be the better of the two."""


TRANSITIONS: dict[SagState, dict[SagEvent, SagState]] = {
    SOUND: {SagEvent.SAGGED: RECHARGING},
    RECHARGING: {SagEvent.RECHARGED: COUNTED},
    COUNTED: {SagEvent.SAGGED: RECHARGING, SagEvent.RUN_DOWN: RECHARGING, SagEvent.MONITOR_HOLDS: SOUND},
}


class Sag:
    def __init__(self, spec: Battery, memory: SagMemory) -> None:
        self.spec, self.memory = spec, memory
        self._low_s = 0.0
        if spec.low_voltage_v is None:
            memory.state = SOUND

    @property
    def overrules_monitor(self) -> bool:
        return self.memory.state is not SOUND

    @property
    def recharge_to_soc(self) -> float | None:
        return self.spec.soc_min + self._recharge if self.memory.state is RECHARGING else None

    @property
    def _recharge(self) -> float:
        return min(_RECHARGE, (self.spec.soc_max - self.spec.soc_min) / 2)

    def believe(self, snapshot: Snapshot, soc: float, power_kw: float | None, is_full: bool, gave_out: bool) -> float:
        """`soc` is what the monitor is believed to say. Returns that, or the count if it is lower."""
        if self.spec.low_voltage_v is None:
            return soc
        spec, memory, seconds = self.spec, self.memory, snapshot.elapsed_s
        if self.overrules_monitor:
            memory.soc = min(max(spec.soc_after(memory.soc, (power_kw or 0.0) * seconds / HOUR_S), 0.0), 1.0)
            memory.in_state_s += seconds
            memory.since_sag_s += seconds
        cut_out_on_voltage = gave_out and self._low_s > 0
        if self._stays_low(snapshot, power_kw) or cut_out_on_voltage:
            self._take_as_empty(soc, power_kw)
        else:
            self._follow_count(soc, is_full)
        return min(soc, memory.soc) if self.overrules_monitor else soc

    def _stays_low(self, snapshot: Snapshot, power_kw: float | None) -> bool:
        """The timer runs down again and is not reset, so that a wandering load cannot hold it off."""
        reading = snapshot.readings.get(self.spec.name, {}).get(Point.DC_VOLTAGE)
        volts = reading.good if reading and reading.age_s <= _FRESH_S else None
        if volts is None or volts < _LEAST_REAL * self.spec.empty_at_v(0.0):
            return False
        is_charging = power_kw is not None and power_kw < 0
        is_low = not is_charging and volts < self.spec.empty_at_v(power_kw or 0.0)
        seconds = min(snapshot.elapsed_s, snapshot.step_s)  # A cycle that stalled has still seen only one reading.
        self._low_s = min(max(self._low_s + (seconds if is_low else -seconds), 0.0), _LOW_FOR_S)
        return is_low and self._low_s >= _LOW_FOR_S

    def _take_as_empty(self, soc: float, power_kw: float | None) -> None:
        spec, memory = self.spec, self.memory
        bridge = spec.to_deliver(max(power_kw or 0.0, 0.0)) * _BRIDGE_S / HOUR_S / spec.capacity_kwh
        if not self.overrules_monitor:
            memory.soc = memory.monitor_soc = soc
        memory.soc, memory.since_sag_s = min(memory.soc, spec.soc_min + bridge), 0.0
        self._on(SagEvent.SAGGED)

    def _follow_count(self, soc: float, is_full: bool) -> None:
        memory = self.memory
        put_back = memory.soc - self.spec.soc_min
        if memory.state is RECHARGING:
            if put_back >= self._recharge or is_full or memory.in_state_s >= _TIME_UP_S:
                self._on(SagEvent.RECHARGED)
        elif is_full or memory.soc >= soc - _AGREES_WITHIN or memory.since_sag_s >= _COUNTS_FOR_S:
            self._on(SagEvent.MONITOR_HOLDS)
        elif put_back < _NEARLY_SPENT * self._recharge:
            self._on(SagEvent.RUN_DOWN)

    def _on(self, event: SagEvent) -> None:
        if state := TRANSITIONS[self.memory.state].get(event):
            self.memory.state, self.memory.in_state_s = state, 0.0
