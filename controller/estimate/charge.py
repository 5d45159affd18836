"""Estimates a battery's state of charge and its limits, and protects the supply against a false reading.

Counting the battery's power from the last trusted reading gives the least and the most that it can hold now. A reading
outside that range is physically impossible. The two errors are not equally bad: an estimate that is too low costs some
fuel, and one that is too high causes a blackout. So a fall is accepted within half a minute, and a rise only when other
evidence confirms it.
"""

from enum import Enum, auto
from math import inf
from typing import NamedTuple

from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import ChargeMemory, ChargeState, Memory, SagMemory
from controller.data.snapshot import Snapshot
from controller.data.state import BatteryState
from controller.estimate.sag import Sag
from controller.site.battery import Battery
from controller.units import DAY_S, HOUR_S
from drivers.points import Point
from drivers.sayings import say, sayable

COUNT_FOR_S = 12 * HOUR_S
_PESSIMISM = 1.2
"""The lower bound falls this much faster than the nameplate says, and rises this much slower, as at 83 % health."""
_OPTIMISM = 2.0
"""The upper bound rises this much faster, as for a battery with half of its capacity left."""
_SENSOR_OFFSET = 0.02
"""A share of the rating. While the charge is reported, a smaller power is taken for the current sensor's offset."""
_JUMP, _BACK_IN_RANGE = 0.05, 0.025
"""How far outside the count a reading is doubted, and how near it must come again. A BMS reports whole percent."""
_BALANCING_ABOVE = 0.9
"""Above this a reading may stand still for hours while the cells are balanced."""
_CUT_OUTS = 3
"""Blackouts at one reading before it is doubted. One or two may be caused by a breaker or a motor's start."""
_RESTART_COUNTS_FOR_S = 300.0
"""Power was not counted while the daemon was down, so a stored count is used only while the device reconnects."""

UNKNOWN, TRUSTED, LOST, STUCK, RISEN, FALLEN, COLLAPSED, CUT_OUT = ChargeState

_TIME_UP_S = {LOST: COUNT_FOR_S, RISEN: 7 * DAY_S, FALLEN: 30.0, COLLAPSED: 600.0, CUT_OUT: 12 * HOUR_S}

_DOUBTS = {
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

_FULL_WITHIN = 0.01
_NEAR_FULL = 0.05
"""Many BMSs never show more than 97 to 99 %. Within this of the top, a battery that accepts no charge is full."""
_TAIL_PER_HOUR = 0.02
"""Chargers end absorption when the current has fallen to this share of the capacity."""
_TAIL_FOR_S = 180.0
_FLOWS = 0.02
"""A share of the rating. A larger power is real, and not the current sensor's offset."""


class ChargeEvent(Enum):
    IN_RANGE = auto()
    TOO_HIGH = auto()
    TOO_LOW = auto()
    UNMOVED = auto()
    """The reading has not changed, although the counted range has moved away from it."""
    UNREAD = auto()
    BORNE_OUT = auto()
    """Another instrument, or an operator, agrees with the reading."""
    GAVE_OUT = auto()
    """The bus has gone dark repeatedly at this reading, under a load that the battery should have carried."""
    TIME_UP = auto()


_NEW_READING = {
    ChargeEvent.IN_RANGE: TRUSTED,
    ChargeEvent.TOO_HIGH: RISEN,
    ChargeEvent.TOO_LOW: FALLEN,
    ChargeEvent.UNREAD: LOST,
}
TRANSITIONS: dict[ChargeState, dict[ChargeEvent, ChargeState]] = {
    UNKNOWN: {ChargeEvent.IN_RANGE: TRUSTED},
    TRUSTED: _NEW_READING | {ChargeEvent.UNMOVED: STUCK, ChargeEvent.GAVE_OUT: CUT_OUT},
    LOST: _NEW_READING | {ChargeEvent.UNMOVED: STUCK, ChargeEvent.TIME_UP: UNKNOWN},
    STUCK: _NEW_READING | {ChargeEvent.BORNE_OUT: TRUSTED, ChargeEvent.GAVE_OUT: CUT_OUT},
    RISEN: _NEW_READING | {ChargeEvent.BORNE_OUT: TRUSTED, ChargeEvent.TIME_UP: TRUSTED, ChargeEvent.GAVE_OUT: CUT_OUT},
    FALLEN: _NEW_READING | {ChargeEvent.BORNE_OUT: COLLAPSED, ChargeEvent.TIME_UP: COLLAPSED},
    COLLAPSED: _NEW_READING | {ChargeEvent.UNMOVED: STUCK, ChargeEvent.TIME_UP: TRUSTED},
    CUT_OUT: _NEW_READING
    | {ChargeEvent.TOO_HIGH: CUT_OUT, ChargeEvent.BORNE_OUT: TRUSTED, ChargeEvent.TIME_UP: TRUSTED},
}


class Signs(NamedTuple):
    """Evidence about the charge from other instruments."""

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
        """The estimated state of charge, or None if it is unknown."""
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
        if memory.in_state_s + self._begun_s(elapsed_s) >= _TIME_UP_S.get(self.state, inf):
            self._on(ChargeEvent.TIME_UP, read)
        if self.state is UNKNOWN:
            return None
        # The count interpolates between the reading's steps, so a reading that sticks cannot hide an empty battery.
        return min(memory.least, read) if self.state in (TRUSTED, COLLAPSED) and read is not None else memory.least

    def change_spec(self, spec: Battery) -> None:
        """Takes a newly learnt capacity or efficiency for the same battery."""
        self._spec = spec

    def vouch(self) -> None:
        """An operator says that the reading is right."""
        self._on(ChargeEvent.BORNE_OUT, self._memory.last_read)

    def _begun_s(self, elapsed_s: float) -> float:
        """A state that was entered in this cycle may have begun at any time since the previous one."""
        return elapsed_s if self._memory.in_state_s == 0 else 0.0

    def _take_up(self, read: float | None) -> None:
        """After a restart, the stored state is kept only if the reading has not moved."""
        memory = self._memory
        if read is None:
            if self.state is not UNKNOWN:
                self._enter(LOST)
                memory.in_state_s = max(memory.in_state_s, COUNT_FOR_S - _RESTART_COUNTS_FOR_S)
            return
        self._restarted = False
        # A BMS reports 0 % while it boots, so that reading is checked against the stored count.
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

    def _judge(self, read: float | None) -> ChargeEvent | None:
        """None if the reading is unchanged and still plausible."""
        memory = self._memory
        if read is None:
            return ChargeEvent.UNREAD
        if self.state is UNKNOWN:
            return ChargeEvent.IN_RANGE
        allowed = _BACK_IN_RANGE if self.state in (RISEN, FALLEN, CUT_OUT) else _JUMP
        too_high, too_low = read > memory.most + allowed, read < memory.least - allowed
        if read == memory.last_read:
            if too_high or (too_low and read < _BALANCING_ABOVE):
                return ChargeEvent.TOO_HIGH if self.state is LOST and memory.reads_high_by else ChargeEvent.UNMOVED
            return ChargeEvent.IN_RANGE if self.state is LOST else None
        if too_high and read > memory.most + allowed + memory.fell_by:
            return ChargeEvent.TOO_HIGH
        return ChargeEvent.TOO_LOW if too_low else ChargeEvent.IN_RANGE

    def _weigh(self, signs: Signs, read: float, power_kw: float | None) -> None:
        memory = self._memory
        gives_beyond_empty = (power_kw or 0.0) > 0 and memory.most < self._floor - _BACK_IN_RANGE
        if self.state is FALLEN:
            is_borne_out = signs.dark
        else:
            is_borne_out = signs.full or (self.state is CUT_OUT and gives_beyond_empty)
        if is_borne_out:
            self._on(ChargeEvent.BORNE_OUT, read)
        if signs.full:
            memory.fell_by, memory.cut_out_at = 0.0, None
        if signs.gave_out and memory.least > self._spec.soc_min + _JUMP:
            is_as_before = memory.cut_out_at is not None and abs(read - memory.cut_out_at) <= _JUMP
            memory.cut_out_at, memory.cut_outs = read, memory.cut_outs + 1 if is_as_before else 1
            if memory.cut_outs >= _CUT_OUTS:
                self._on(ChargeEvent.GAVE_OUT, read)

    def _on(self, event: ChargeEvent, read: float | None) -> None:
        memory, before = self._memory, self.state
        if event not in TRANSITIONS[before]:
            return
        self._enter(TRANSITIONS[before][event])
        if read is None:
            if before is FALLEN:
                memory.last_read = None  # If it comes back as low, it has fallen, and is not stuck.
            return
        if event is ChargeEvent.GAVE_OUT:
            self._anchor(self._floor, read)
        elif event is ChargeEvent.TOO_HIGH:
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
            memory.fell_by = 1.0  # A BMS reports 0 % while it boots or has lost its cells, so any rise may follow.

    def _follow_from_below(self, read: float) -> None:
        """A reading with a constant offset still shows each change, so it is used to keep the count from drifting."""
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


class Charge:
    def __init__(self, spec: Battery, memory: Memory) -> None:
        self._spec, self._since_full_s = spec, memory.since_full_s
        self._memory = memory.charges.setdefault(spec.name, ChargeMemory())
        self.belief = ChargeBelief(spec, self._memory)
        self._sag = Sag(spec, memory.sags.setdefault(spec.name, SagMemory()))
        self._full_at = inf
        self._tail_s = self._top_s = self._floating_s = 0.0
        self._has_limits = self._has_flowed = False

    def change_spec(self, spec: Battery) -> None:
        self._spec = self._sag.spec = spec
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
        """`offered_kw` is what it could have been charged with since the last snapshot: infinite if sun is to spare."""
        spec, read = self._spec, snapshot.value(self._spec.name, Point.SOC)
        charge_kw, discharge_kw, from_grid_kw, from_engine_kw = (
            self._limit_kw(snapshot, point)
            for point in (Point.CHARGE_LIMIT, Point.DISCHARGE_LIMIT, Point.GRID_CHARGE_LIMIT, Point.ENGINE_CHARGE_LIMIT)
        )
        if self._zeros_mean_nothing(snapshot, charge_kw, discharge_kw):
            charge_kw = discharge_kw = inf
        takes_no_more = self._takes_no_more(read, power_kw, offered_kw, charge_kw, snapshot.elapsed_s)
        soc = self.belief.believe(read, power_kw, snapshot.elapsed_s, Signs(takes_no_more, dark, gave_out, unseen_kw))
        if doubt := _DOUBTS.get(self.belief.state):
            doubts[AlarmKind.CHARGE.of(spec.name)] = say(doubt, name=spec.name)
        self._memory.not_full_s += snapshot.elapsed_s
        if soc is None:
            # It may still absorb an engine's minimum load, since its inverter stops charging when it is full.
            return BatteryState(spec.soc_min, min(spec.charge_limit_kw(spec.soc_max), charge_kw), 0.0, known=False)
        discharge_kw = min(spec.discharge_limit_kw(soc), discharge_kw)
        is_charged = self._floats(read, power_kw, snapshot.elapsed_s) or takes_no_more
        soc = self._sag.believe(snapshot, soc, power_kw, is_charged, gave_out)
        if self._sag.overrules_monitor:
            doubts[AlarmKind.LOW_VOLTAGE.of(spec.name)] = say(
                "the voltage of {name} sagged while its charge read {soc:.0%}, so its charge is counted up from empty",
                name=spec.name,
                soc=self._sag.memory.monitor_soc,
            )
        elif read is not None and self.belief.state is ChargeState.TRUSTED:
            if self._is_full(read, soc, takes_no_more):
                soc = max(soc, spec.soc_max)
            if read >= spec.soc_max:
                charge_kw = 0.0
        return BatteryState(
            soc,
            min(spec.charge_limit_kw(soc), charge_kw),
            discharge_kw,
            self._time_since_full_s(soc, snapshot.elapsed_s),
            grid_charge_kw=from_grid_kw,
            engine_charge_kw=from_engine_kw,
            recharge_to_soc=self._sag.recharge_to_soc,
            accepts_kw=max(-power_kw, 0.0) if offered_kw == inf and power_kw is not None else inf,
        )

    def _limit_kw(self, snapshot: Snapshot, point: Point) -> float:
        limit_kw = snapshot.value(self._spec.name, point)
        return inf if limit_kw is None else limit_kw

    def _zeros_mean_nothing(self, snapshot: Snapshot, charge_kw: float, discharge_kw: float) -> bool:
        """A battery monitor with no limits may report 0 for both. Unlike under a BMS, power then still flows."""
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

    def _floats(self, read: float | None, power_kw: float | None, elapsed_s: float) -> bool:
        """Its monitor says full, and it idles. A count that has drifted up to 100 % goes on taking charge."""
        spec = self._spec
        reads_full = read is not None and read >= spec.full_soc - _FULL_WITHIN
        idles = power_kw is not None and -_TAIL_PER_HOUR * spec.capacity_kwh < power_kw <= 0
        is_floating = reads_full and idles and self._sag.recharge_to_soc is None
        self._floating_s = self._floating_s + elapsed_s if is_floating else 0.0
        return self._floating_s >= _TAIL_FOR_S

    def _is_full(self, read: float, soc: float, takes_no_more: bool) -> bool:
        """Once found full, the battery stays full until its reading or its count falls."""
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
        if absorbed and soc >= spec.full_soc - _NEAR_FULL:
            self._memory.not_full_s, self._memory.was_seen_full = 0.0, True
        return since_s[spec.name]
