"""Protects the lights against a false state of charge, by holding each reading against a count of the battery's power.

The count gives the least and the most that the battery can hold now, from the last reading that was believed. A
reading outside that range is one that physics could not have reached. Doubt is lopsided: a charge that is believed
too low costs some fuel, and one that is believed too high puts the lights out. So a fall is believed within half a
minute, and a rise only when something else bears it out.
"""

from enum import Enum, auto
from math import inf
from typing import NamedTuple

from controller.data.memory import ChargeMemory, ChargeState
from controller.site.battery import Battery
from controller.units import DAY_S, HOUR_S
from drivers.sayings import sayable

COUNT_FOR_S = 12 * HOUR_S
_PESSIMISM = 1.2
"""The least goes down this much faster than the nameplate says, and up this much slower: a battery at 83 % health."""
_OPTIMISM = 2.0
"""The most goes up this much faster: a battery at half its capacity."""
_SENSOR_OFFSET = 0.02
"""Of its rating. A power this small beside a steady reading is the current sensor's own error."""
_JUMP, _BACK_IN_RANGE = 0.05, 0.025
"""How far outside the count a reading is doubted, and how near it must come again. A BMS reports whole percent."""
_NEAR_FULL = 0.9
"""Above this a reading may stand still for hours while the cells are balanced."""
_CUT_OUTS = 3
"""Once or twice may be a breaker, or a motor's start."""
_RESTART_COUNTS_FOR_S = 300.0
"""Nobody counted while the daemon was away, so a stored count only gives a device the time to answer."""

UNKNOWN, TRUSTED, LOST, STUCK, RISEN, FALLEN, COLLAPSED, CUT_OUT = ChargeState


class Event(Enum):
    IN_RANGE = auto()
    TOO_HIGH = auto()
    TOO_LOW = auto()
    UNMOVED = auto()
    """The reading is as it was, though the count has left it behind."""
    UNREAD = auto()
    BORNE_OUT = auto()
    """Another instrument, or an operator, agrees with the reading."""
    GAVE_OUT = auto()
    """Again and again at this reading, the bus went dark under a load that the battery should have carried."""
    TIME_UP = auto()


_NEW_READING = {Event.IN_RANGE: TRUSTED, Event.TOO_HIGH: RISEN, Event.TOO_LOW: FALLEN, Event.UNREAD: LOST}
TRANSITIONS: dict[ChargeState, dict[Event, ChargeState]] = {
    UNKNOWN: {Event.IN_RANGE: TRUSTED},
    TRUSTED: _NEW_READING | {Event.UNMOVED: STUCK, Event.GAVE_OUT: CUT_OUT},
    LOST: _NEW_READING | {Event.UNMOVED: STUCK, Event.TIME_UP: UNKNOWN},
    STUCK: _NEW_READING | {Event.BORNE_OUT: TRUSTED, Event.GAVE_OUT: CUT_OUT},
    RISEN: _NEW_READING | {Event.BORNE_OUT: TRUSTED, Event.TIME_UP: TRUSTED, Event.GAVE_OUT: CUT_OUT},
    FALLEN: _NEW_READING | {Event.BORNE_OUT: COLLAPSED, Event.TIME_UP: COLLAPSED},
    COLLAPSED: _NEW_READING | {Event.UNMOVED: STUCK, Event.TIME_UP: TRUSTED},
    CUT_OUT: _NEW_READING | {Event.TOO_HIGH: CUT_OUT, Event.BORNE_OUT: TRUSTED, Event.TIME_UP: TRUSTED},
}
TIME_UP_S = {LOST: COUNT_FOR_S, RISEN: 7 * DAY_S, FALLEN: 30.0, COLLAPSED: 600.0, CUT_OUT: 12 * HOUR_S}

DOUBT_ALARMS = {
    UNKNOWN: sayable("the charge of {name} is not known, so it is not counted on"),
    LOST: sayable("the charge of {name} is not reported, so it is counted from its power"),
    STUCK: sayable("the charge of {name} is stuck, so it is counted from its power"),
    RISEN: sayable("the charge of {name} has jumped up, so it is counted from its power"),
    FALLEN: sayable("the charge of {name} has dropped at once, and is not yet believed"),
    COLLAPSED: sayable("the charge of {name} has dropped at once, and is believed"),
    CUT_OUT: sayable(
        "the charge of {name} reads high, since the battery keeps cutting out at this charge, "
        "so it is counted from its power"
    ),
}


class Signs(NamedTuple):
    """What other instruments say."""

    full: bool = False
    dark: bool = False
    gave_out: bool = False
    """The bus has just gone dark under a load that the battery should have carried."""
    unseen_kw: float = 0.0
    """The battery's power is worked out from a balance in which silent sources may be giving this much."""


class ChargeBelief:
    def __init__(self, spec: Battery, memory: ChargeMemory) -> None:
        self._spec, self._memory = spec, memory
        self._restarted = True
        self._floor = spec.soc_min if spec.cut_out_soc is None else spec.cut_out_soc

    @property
    def state(self) -> ChargeState:
        return self._memory.state

    def believe(self, read: float | None, power_kw: float | None, elapsed_s: float, signs: Signs) -> float | None:
        """The charge to go by. None if there is none."""
        memory = self._memory
        if self._restarted:
            self._take_up(read)
        memory.in_state_s += elapsed_s
        self._count(power_kw, elapsed_s, signs.unseen_kw, has_reading=read is not None)
        if event := self._judge(read):
            self._on(event, read)
        if read is not None:
            self._weigh(signs, read, power_kw)
            memory.last_read = read
        if memory.in_state_s + self._begun_s(elapsed_s) >= TIME_UP_S.get(self.state, inf):
            self._on(Event.TIME_UP, read)
        if self.state is UNKNOWN:
            return None
        # Between two ticks of a reading the count fills in, so one that sticks near empty cannot hide the end.
        return min(memory.least, read) if self.state in (TRUSTED, COLLAPSED) and read is not None else memory.least

    def change_spec(self, spec: Battery) -> None:
        """To one with another capacity or other losses."""
        self._spec = spec

    def vouch(self) -> None:
        """An operator says that the reading is right."""
        self._on(Event.BORNE_OUT, self._memory.last_read)

    def _begun_s(self, elapsed_s: float) -> float:
        """A state that has only now been seen began at some time since the last look."""
        return elapsed_s if self._memory.in_state_s == 0 else 0.0

    def _take_up(self, read: float | None) -> None:
        """After a restart a doubt stands only if the reading is where it was left."""
        memory = self._memory
        if read is None:
            if self.state is not UNKNOWN:
                self._enter(LOST)
                memory.in_state_s = max(memory.in_state_s, COUNT_FOR_S - _RESTART_COUNTS_FOR_S)
            return
        self._restarted = False
        # Nothing at all is what a BMS shows while it starts, so that is held against the stored count.
        if memory.last_read is None or (read > 0 and abs(read - memory.last_read) > _JUMP):
            self._enter(UNKNOWN)
        elif self.state is LOST:
            memory.in_state_s = 0.0

    def _count(self, power_kw: float | None, elapsed_s: float, unseen_kw: float, has_reading: bool) -> None:
        spec, memory = self._spec, self._memory
        if power_kw is None:
            most_out_kw, least_out_kw = spec.discharge_kw, -spec.charge_kw
        elif unseen_kw:
            most_out_kw, least_out_kw = power_kw, min(max(power_kw - unseen_kw, -spec.charge_kw), power_kw)
        elif has_reading and abs(power_kw) <= _SENSOR_OFFSET * spec.rating_kw:
            return
        else:
            most_out_kw = least_out_kw = power_kw
        most_out, least_out = (self._drawn(kw, elapsed_s) for kw in (most_out_kw, least_out_kw))
        memory.least -= most_out * _PESSIMISM if most_out > 0 else most_out / _PESSIMISM
        memory.most -= least_out / _PESSIMISM if least_out > 0 else least_out * _OPTIMISM
        memory.least, memory.most = (min(max(soc, 0.0), 1.0) for soc in (memory.least, memory.most))

    def _drawn(self, power_kw: float, seconds: float) -> float:
        return self._spec.drawn(power_kw) * seconds / HOUR_S / self._spec.capacity_kwh

    def _judge(self, read: float | None) -> Event | None:
        """None for a reading that brings no news."""
        memory = self._memory
        if read is None:
            return Event.UNREAD
        if self.state is UNKNOWN:
            return Event.IN_RANGE
        allowed = _BACK_IN_RANGE if self.state in (RISEN, FALLEN, CUT_OUT) else _JUMP
        too_high, too_low = read > memory.most + allowed, read < memory.least - allowed
        if read == memory.last_read:
            if too_high or (too_low and read < _NEAR_FULL):
                return Event.TOO_HIGH if self.state is LOST and memory.reads_high_by else Event.UNMOVED
            return Event.IN_RANGE if self.state is LOST else None
        if too_high and read > memory.most + allowed + memory.fell_by:
            return Event.TOO_HIGH
        return Event.TOO_LOW if too_low else Event.IN_RANGE

    def _weigh(self, signs: Signs, read: float, power_kw: float | None) -> None:
        memory = self._memory
        gives_beyond_empty = (power_kw or 0.0) > 0 and memory.most < self._floor - _BACK_IN_RANGE
        if self.state is FALLEN:
            is_borne_out = signs.dark
        else:
            is_borne_out = signs.full or (self.state is CUT_OUT and gives_beyond_empty)
        if is_borne_out:
            self._on(Event.BORNE_OUT, read)
        if signs.full:
            memory.fell_by, memory.cut_out_at = 0.0, None
        if signs.gave_out and memory.least > self._spec.soc_min + _JUMP:
            is_as_before = memory.cut_out_at is not None and abs(read - memory.cut_out_at) <= _JUMP
            memory.cut_out_at, memory.cut_outs = read, memory.cut_outs + 1 if is_as_before else 1
            if memory.cut_outs >= _CUT_OUTS:
                self._on(Event.GAVE_OUT, read)

    def _on(self, event: Event, read: float | None) -> None:
        memory, before = self._memory, self.state
        if event not in TRANSITIONS[before]:
            return
        self._enter(TRANSITIONS[before][event])
        if read is None:
            return
        if event is Event.GAVE_OUT:
            self._anchor(self._floor, read)
        elif event is Event.TOO_HIGH:
            self._follow_from_below(read)
        elif self.state is COLLAPSED:
            memory.fell_by += max(memory.least - read, 0.0)
            self._anchor(read, read)
        elif self.state is TRUSTED and before is LOST and read == memory.last_read:
            memory.least = memory.most = min(read, memory.most)  # It may have been stuck all along.
        elif self.state is TRUSTED:
            if read > memory.most + _JUMP:
                memory.fell_by = max(memory.fell_by - (read - memory.most), 0.0) if memory.last_read else 0.0
            self._anchor(read, read)
        if read == 0 and self.state in (TRUSTED, COLLAPSED):
            memory.fell_by = 1.0  # Nothing is what a BMS shows while it starts, or has lost its cells.

    def _follow_from_below(self, read: float) -> None:
        """A reading that is wrong by a steady amount still shows each change, which keeps the count from drifting."""
        memory = self._memory
        corrected = read - memory.reads_high_by
        if memory.reads_high_by and memory.least - _BACK_IN_RANGE <= corrected <= memory.most + _BACK_IN_RANGE:
            memory.least, memory.most = corrected, corrected + memory.or_less_by
        else:
            memory.reads_high_by, memory.or_less_by = read - memory.least, memory.most - memory.least

    def _anchor(self, soc: float, read: float) -> None:
        memory = self._memory
        memory.least = memory.most = soc
        memory.reads_high_by, memory.or_less_by = read - soc, 0.0

    def _enter(self, state: ChargeState) -> None:
        if state is not self.state:
            self._memory.state, self._memory.in_state_s = state, 0.0
