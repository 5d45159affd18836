"""Estimates a tank's level, the days that it will last and any loss, and protects the engines against a false reading.

Fuel sloshes while an engine runs, a float sticks, and a sender with a broken wire reads empty. So the level is counted
down by the fuel curve, and the reading only corrects it gradually. The estimate falls freely but rises only for a
refill, so that a ripple cannot restart an engine that was stopped at the tank's minimum.
"""

from enum import Enum, auto
from math import exp, inf

from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import LevelState, Memory, TankMemory
from controller.data.snapshot import Snapshot
from controller.site.model import Site
from controller.site.tank import Tank
from controller.units import DAY_S, HOUR_S
from drivers.points import Point
from drivers.sayings import say, sayable

_PESSIMISM = 1.1
"""With no trusted reading, consumption is taken to be this many times what the fuel curve says."""
_SMOOTHING_S = 60.0
"""The filter's time constant, which is many times the period of a slosh."""
_JUMP = 0.03
"""A share of the tank: three steps of a sender that reads whole percent."""
_JUMP_BELIEVED_AFTER_S = 30.0
_STUCK_AFTER = 0.15
"""The share of the tank that may be burnt with no change in the reading. The coarsest floats have eight steps."""
_REFILL, _LEAST_REFILL_L = 0.005, 5.0
"""A rise counts from this share of the tank, or from a quarter of a jerrycan, whichever is less."""

UNKNOWN, TRUSTED, LOST, STUCK, JUMPED, SHORTED = LevelState

_DOUBTS = {
    UNKNOWN: sayable("the level of {name} has never been read, so fuel is assumed"),
    LOST: sayable("the level of {name} is not reported, so it is counted down"),
    STUCK: sayable("the level of {name} is stuck, so it is counted down"),
    SHORTED: sayable("the level of {name} went to nothing at once, so it is counted down"),
}

_SENDER_HALF_STEP = 0.005
"""Fuel senders report whole percent, so the tank may hold half a percent less than it reads."""
_LOSS_SHARE = 0.08
_LOSS_WINDOW_S = HOUR_S
_LOSS_BELIEVED_AFTER_S = 120.0
_BURN_MEMORY_S = 3 * DAY_S


class LevelEvent(Enum):
    NEAR = auto()
    FAR = auto()
    ZERO_AT_ONCE = auto()
    """A tank cannot empty between two polls, so this is a fault of the sender."""
    UNMOVED = auto()
    UNREAD = auto()
    TIME_UP = auto()


_NEW_READING = {
    LevelEvent.NEAR: TRUSTED,
    LevelEvent.FAR: JUMPED,
    LevelEvent.ZERO_AT_ONCE: SHORTED,
    LevelEvent.UNREAD: LOST,
}
TRANSITIONS: dict[LevelState, dict[LevelEvent, LevelState]] = {
    UNKNOWN: {LevelEvent.NEAR: TRUSTED},
    TRUSTED: _NEW_READING | {LevelEvent.UNMOVED: STUCK},
    LOST: _NEW_READING | {LevelEvent.UNMOVED: STUCK},
    STUCK: _NEW_READING,
    JUMPED: _NEW_READING | {LevelEvent.TIME_UP: TRUSTED},
    SHORTED: _NEW_READING,
}


class LevelBelief:
    def __init__(self, tank: Tank, memory: TankMemory) -> None:
        self._tank, self._memory = tank, memory
        if memory.state is UNKNOWN and memory.level_l is not None:
            memory.state = LOST
        self._smooth_l = memory.level_l or 0.0
        self._far_s, self._far_above = 0.0, False

    @property
    def state(self) -> LevelState:
        return self._memory.state

    def believe(self, read_l: float | None, step_l: float, burnt_l: float, elapsed_s: float) -> float | None:
        """The estimated level, or None if it is unknown. `step_l` is the sender's resolution."""
        memory, before = self._memory, self.state
        has_moved = read_l != memory.last_read_l
        if read_l is not None:
            memory.burnt_unseen_l = 0.0 if has_moved else memory.burnt_unseen_l + burnt_l
        self._smooth_l -= burnt_l
        # The count interpolates between the sender's steps, so a sender that sticks cannot hide an empty tank.
        shown_l = None if read_l is None else read_l - max(memory.burnt_unseen_l - step_l, 0.0)
        self._on(self._judge(read_l, shown_l))
        if self.state is JUMPED and shown_l is not None:
            self._wait_out_jump(shown_l, elapsed_s, is_new=before is not JUMPED)
        if self.state is UNKNOWN:
            return None
        if self.state is TRUSTED and shown_l is not None:
            is_far = abs(shown_l - self._smooth_l) > _JUMP * self._tank.full_l
            share = 1.0 if is_far or before is UNKNOWN else min(elapsed_s / _SMOOTHING_S, 1.0)
            self._smooth_l += share * (shown_l - self._smooth_l)
        else:
            self._smooth_l -= (_PESSIMISM - 1) * burnt_l
        if read_l is not None:
            memory.last_read_l = read_l
        return self._settle()

    def add(self, litres: float) -> None:
        """Adds a delivery that an operator has recorded. A working sender soon overrules it."""
        memory = self._memory
        before_l = self._tank.floor_l if memory.level_l is None else memory.level_l
        self._smooth_l = memory.level_l = min(before_l + litres, self._tank.full_l)
        memory.burnt_unseen_l = max(memory.burnt_unseen_l - litres, 0.0)
        if self.state is UNKNOWN:
            memory.state = LOST

    def _judge(self, read_l: float | None, shown_l: float | None) -> LevelEvent:
        memory, jump_l = self._memory, _JUMP * self._tank.full_l
        if read_l is None or shown_l is None:
            return LevelEvent.UNREAD
        if self.state is UNKNOWN:
            return LevelEvent.NEAR
        was_well_above = self._smooth_l > jump_l and (
            memory.last_read_l is None or not 0 < memory.last_read_l <= jump_l
        )
        if read_l <= 0 and (was_well_above or self.state is SHORTED):
            return LevelEvent.ZERO_AT_ONCE
        if memory.burnt_unseen_l > _STUCK_AFTER * self._tank.full_l:
            return LevelEvent.UNMOVED
        return LevelEvent.FAR if abs(shown_l - self._smooth_l) > jump_l else LevelEvent.NEAR

    def _wait_out_jump(self, shown_l: float, elapsed_s: float, is_new: bool) -> None:
        """A jump is accepted once the reading has stayed on one side of the estimate. A slosh goes both ways."""
        above = shown_l > self._smooth_l
        self._far_s = elapsed_s if is_new or above != self._far_above else self._far_s + elapsed_s
        self._far_above = above
        if self._far_s >= _JUMP_BELIEVED_AFTER_S:
            self._on(LevelEvent.TIME_UP)

    def _settle(self) -> float:
        memory, full_l = self._memory, self._tank.full_l
        self._smooth_l = min(max(self._smooth_l, 0.0), full_l)
        refill_l = min(_REFILL * full_l, _LEAST_REFILL_L)
        if memory.level_l is None or not memory.level_l <= self._smooth_l <= memory.level_l + refill_l:
            memory.level_l = self._smooth_l
        return memory.level_l

    def _on(self, event: LevelEvent) -> None:
        self._memory.state = TRANSITIONS[self.state].get(event, self.state)


class Fuel:
    def __init__(self, site: Site, tank: Tank, memory: Memory) -> None:
        self._site, self._tank, self._losses = site, tank, memory.fuel_losses
        self._memory = memory.tanks.setdefault(tank.name, TankMemory())
        self.belief = LevelBelief(tank, self._memory)
        self._sensors = [tank.name, *(unit.name for unit in site.generators if unit.tank == tank.name)]
        self.read_l: float | None = None
        """The sender's latest reading, whether or not it is trusted."""
        self._expected_l: float | None = None
        self._missing_s = 0.0

    @property
    def days_left(self) -> float:
        """At the rate of consumption of the last few days."""
        memory = self._memory
        if memory.level_l is None or memory.burn_l <= 0:
            return inf
        return max(self._tank.spare_l(memory.level_l), 0.0) * max(memory.burn_s, DAY_S) / memory.burn_l / DAY_S

    def estimate(self, snapshot: Snapshot, burnt_l: float, doubts: dict[AlarmKey, str]) -> float:
        tank, memory, keep = self._tank, self._memory, exp(-snapshot.elapsed_s / _BURN_MEMORY_S)
        memory.burn_l, memory.burn_s = keep * memory.burn_l + burnt_l, keep * memory.burn_s + snapshot.elapsed_s
        self.read_l, step_l = self._read(snapshot)
        level_l = self.belief.believe(self.read_l, step_l, burnt_l, snapshot.elapsed_s)
        if doubt := _DOUBTS.get(self.belief.state):
            doubts[AlarmKind.FUEL.of(tank.name)] = say(doubt, name=tank.name)
            self._expected_l = None
        if level_l is None:
            return tank.full_l / 2 + tank.floor_l / 2
        if self.belief.state in (LevelState.TRUSTED, LevelState.JUMPED):
            self._watch_for_loss(level_l, burnt_l, snapshot.elapsed_s)
        return level_l

    def forget_loss(self) -> None:
        self._losses.pop(self._tank.name, None)

    def _read(self, snapshot: Snapshot) -> tuple[float | None, float]:
        """The level and its resolution, from the tank's sensor or else from the controller of an engine on it."""
        for name in self._sensors:
            if (litres := snapshot.value(name, Point.FUEL_LITRES)) is not None:
                return litres, 0.0
            if self._tank.height_m and (height_m := snapshot.value(name, Point.FUEL_HEIGHT)) is not None:
                return self._tank.litres_at(height_m), 0.0
            if (fraction := snapshot.value(name, Point.FUEL_FRACTION)) is not None:
                return (fraction - _SENDER_HALF_STEP) * self._tank.full_l, 2 * _SENDER_HALF_STEP * self._tank.full_l
        return None, 0.0

    def _watch_for_loss(self, litres: float, burnt_l: float, elapsed_s: float) -> None:
        """The expected level follows the reading slowly, so neither a wrong fuel curve nor a splash raises an alarm."""
        expected_l = litres if self._expected_l is None else self._expected_l - burnt_l
        missing_l = expected_l - litres
        self._missing_s = self._missing_s + elapsed_s if missing_l > _LOSS_SHARE * self._tank.full_l else 0.0
        if self._missing_s >= _LOSS_BELIEVED_AFTER_S:
            self._losses[self._tank.name] = self._losses.get(self._tank.name, 0.0) + missing_l
            expected_l = litres
        follow_s = _LOSS_WINDOW_S if missing_l > 0 else _LOSS_BELIEVED_AFTER_S
        self._expected_l = litres + (expected_l - litres) * exp(-elapsed_s / follow_s)
