"""Protects engines and lights against a false fuel level, by holding each reading against what has been burnt.

Fuel sloshes while an engine runs, a float sticks, and a sender with a broken wire reads empty. So the level is counted
down by the fuel curve, and the reading only pulls it along. It falls freely, but rises only for a refill, so that an
engine which was stopped at the tank's minimum is not started again by a ripple.
"""

from enum import Enum, auto

from controller.data.memory import LevelState, TankMemory
from controller.site.tank import Tank
from drivers.sayings import sayable

_PESSIMISM = 1.1
"""With no reading, the count takes this much more than the fuel curve says."""
_SMOOTHING_S = 60.0
"""Many times the few seconds in which fuel rocks to and fro."""
_JUMP = 0.03
"""Of the tank: three steps of a sender that reads whole percent."""
_JUMP_BELIEVED_AFTER_S = 30.0
_STUCK_AFTER = 0.15
"""Of the tank. The coarsest float senders have eight steps."""
_REFILL, _LEAST_REFILL_L = 0.005, 5.0
"""A rise counts from this share of the tank, or from a quarter of a jerrycan, whichever is less."""

UNKNOWN, TRUSTED, LOST, STUCK, JUMPED, SHORTED = LevelState


class Event(Enum):
    NEAR = auto()
    FAR = auto()
    ZERO_AT_ONCE = auto()
    """No thief empties a tank between two polls."""
    UNMOVED = auto()
    UNREAD = auto()
    TIME_UP = auto()


_NEW_READING = {Event.NEAR: TRUSTED, Event.FAR: JUMPED, Event.ZERO_AT_ONCE: SHORTED, Event.UNREAD: LOST}
TRANSITIONS: dict[LevelState, dict[Event, LevelState]] = {
    UNKNOWN: {Event.NEAR: TRUSTED},
    TRUSTED: _NEW_READING | {Event.UNMOVED: STUCK},
    LOST: _NEW_READING | {Event.UNMOVED: STUCK},
    STUCK: _NEW_READING,
    JUMPED: _NEW_READING | {Event.TIME_UP: TRUSTED},
    SHORTED: _NEW_READING,
}
DOUBT_ALARMS = {
    UNKNOWN: sayable("the level of {name} has never been read, so fuel is assumed"),
    LOST: sayable("the level of {name} is not reported, so it is counted down"),
    STUCK: sayable("the level of {name} is stuck, so it is counted down"),
    SHORTED: sayable("the level of {name} went to nothing at once, so it is counted down"),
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
        """The level to go by, or None. `step_l` is how much can go before the reading has to change."""
        memory, before = self._memory, self.state
        has_moved = read_l != memory.last_read_l
        if read_l is not None:
            memory.burnt_unseen_l = 0.0 if has_moved else memory.burnt_unseen_l + burnt_l
        self._smooth_l -= burnt_l
        # Between two steps of a sender the count fills in, so one that sticks near the minimum cannot hide it.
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
        """A delivery that an operator has recorded. A working sender soon overrules it."""
        memory = self._memory
        before_l = self._tank.floor_l if memory.level_l is None else memory.level_l
        self._smooth_l = memory.level_l = min(before_l + litres, self._tank.full_l)
        memory.burnt_unseen_l = max(memory.burnt_unseen_l - litres, 0.0)
        if self.state is UNKNOWN:
            memory.state = LOST

    def _judge(self, read_l: float | None, shown_l: float | None) -> Event:
        memory, jump_l = self._memory, _JUMP * self._tank.full_l
        if read_l is None or shown_l is None:
            return Event.UNREAD
        if self.state is UNKNOWN:
            return Event.NEAR
        was_well_above = self._smooth_l > jump_l and (
            memory.last_read_l is None or not 0 < memory.last_read_l <= jump_l
        )
        if read_l <= 0 and (was_well_above or self.state is SHORTED):
            return Event.ZERO_AT_ONCE
        if memory.burnt_unseen_l > _STUCK_AFTER * self._tank.full_l:
            return Event.UNMOVED
        return Event.FAR if abs(shown_l - self._smooth_l) > jump_l else Event.NEAR

    def _wait_out_jump(self, shown_l: float, elapsed_s: float, is_new: bool) -> None:
        """Only time on one side counts, since a slosh goes both ways."""
        above = shown_l > self._smooth_l
        self._far_s = elapsed_s if is_new or above != self._far_above else self._far_s + elapsed_s
        self._far_above = above
        if self._far_s >= _JUMP_BELIEVED_AFTER_S:
            self._on(Event.TIME_UP)

    def _settle(self) -> float:
        memory, full_l = self._memory, self._tank.full_l
        self._smooth_l = min(max(self._smooth_l, 0.0), full_l)
        refill_l = min(_REFILL * full_l, _LEAST_REFILL_L)
        if memory.level_l is None or not memory.level_l <= self._smooth_l <= memory.level_l + refill_l:
            memory.level_l = self._smooth_l
        return memory.level_l

    def _on(self, event: Event) -> None:
        self._memory.state = TRANSITIONS[self.state].get(event, self.state)
