"""Estimates the time, and protects history, tariffs, schedules and the month's peak against a wrong clock.

A gateway with no real-time clock boots in 1970, or at the time when it shut down. A person or a time server may set
its clock at any moment, rightly or wrongly.

The monotonic clock cannot jump, so the time is also counted on that, from the last time that was believed. A clock that
leaves the count is not believed until it comes back, is confirmed, or persists. At boot the count begins at the
last time in the store, and is only a guess, since nobody knows how long the power was off.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from controller.data.memory import Memory
from controller.units import DAY_S, HOUR_S

STEP_S = 120.0
"""A smaller step is followed. It is a month of a poor crystal's drift, and little of a half-hour slot."""
AGREES_S = 60.0
"""Half a step, so that a clock on the threshold does not go in and out of doubt."""
STEADY_S = 5.0
"""Long enough to pass over a glitch, and short enough for a person who has just set the clock to see it take."""
PERSISTS_S = HOUR_S
"""Long enough for a time server to correct it, since timesyncd asks at least every 34 minutes."""
DOUBTED_S = 6 * HOUR_S
"""Long enough for a network to return after a power cut. Until then the plant runs on the simple rules."""
UNSET_S = 7 * DAY_S
"""Long enough for somebody to visit. After that, a daily profile learnt at the wrong hour is better than none."""
BEHIND_S = 300.0
"""How far a clock may be before the store's last time: two steps that were followed, and the minute of a row."""
AHEAD_S = 28 * DAY_S
"""A repair keeps a gateway off for days, and seldom for longer than this."""
SET_AHEAD_S = 366 * DAY_S
"""A clock that somebody has just set gets more credit: the gateway may have been a spare on a shelf."""
_SAVED_EVERY_S = HOUR_S
"""fake-hwclock saves the time this often. A clock further past the store's last time has been set since boot."""
_FORMER_KEPT = 8
"""Only a bound on memory. A clock is seldom wrong in more than one way before it is put right."""


def _utc(year: int, month: int = 1) -> float:
    return datetime(year, month, 1, tzinfo=UTC).timestamp()


_RTC_RESET = (_utc(2000), _utc(2000, 2))
"""A real-time clock whose cell is flat starts again on 1 January 2000."""
_LATEST = _utc(2100)
"""A real-time clock's year has two digits, so it cannot hold a later date."""


class Gateway(NamedTuple):
    """What the machine can tell of its own clock. The defaults are a simulation's, which tells nothing."""

    earliest: float = _utc(1971)
    boot_id: str = ""
    lacks_rtc: bool = False
    """It is known to have no real-time clock that kept the time."""
    restart_takes_s: float = 0.0
    """The shortest restart. If the monotonic clock has gained less between two runs, the machine has rebooted."""
    synchronised: Callable[[], bool] = lambda: False
    """For the daemon to ask, and to pass on in each `Reading`."""

    def could_be(self, time: float) -> bool:
        just_reset = _RTC_RESET[0] <= time < _RTC_RESET[1]
        return self.earliest <= time < _LATEST and not just_reset


SIMULATED = Gateway()


class Reading(NamedTuple):
    clock: float
    monotonic: float
    synchronised: bool = False
    acknowledged: bool = False


class Trust(StrEnum):
    SURE = "sure"
    """The clock is believed."""
    JUMPED = "jumped"
    """It has stepped away from a time that was believed. The count stands in."""
    DOUBTED = "doubted"
    """It does not fit the store, or has resumed from a saved time. The count is a guess."""
    UNSET = "unset"
    """It shows an impossible date. The count is a guess."""
    ASSUMED = "assumed"
    """It is believed for want of anything better, so a correction is expected."""
    COUNTING = "counting"
    """The count stands in for a time that was only assumed."""


class ClockEvent(Enum):
    """If several hold at once, the first here that the state answers to is taken."""

    VOUCHED = auto()
    """The kernel or timesyncd says that the clock is synchronised."""
    RETURNED = auto()
    """The clock is back to what it was before a jump that was believed."""
    AGREES = auto()
    """The clock agrees with the count."""
    ACKNOWLEDGED = auto()
    SET = auto()
    """The clock has been set to a plausible time, and has stayed there for `STEADY_S`."""
    STEPPED = auto()
    IMPOSSIBLE = auto()
    POSSIBLE = auto()
    TIME_UP = auto()


_CONFIRMED = {ClockEvent.VOUCHED: Trust.SURE, ClockEvent.RETURNED: Trust.SURE}
_PUT_RIGHT = _CONFIRMED | {ClockEvent.ACKNOWLEDGED: Trust.SURE, ClockEvent.SET: Trust.SURE}

TRANSITIONS: dict[Trust, dict[ClockEvent, Trust]] = {
    Trust.SURE: _CONFIRMED | {ClockEvent.STEPPED: Trust.JUMPED},
    Trust.JUMPED: _CONFIRMED
    | {ClockEvent.AGREES: Trust.SURE, ClockEvent.ACKNOWLEDGED: Trust.SURE, ClockEvent.TIME_UP: Trust.SURE},
    Trust.DOUBTED: _PUT_RIGHT | {ClockEvent.IMPOSSIBLE: Trust.UNSET, ClockEvent.TIME_UP: Trust.ASSUMED},
    Trust.UNSET: _PUT_RIGHT | {ClockEvent.POSSIBLE: Trust.DOUBTED, ClockEvent.TIME_UP: Trust.COUNTING},
    Trust.ASSUMED: _CONFIRMED | {ClockEvent.STEPPED: Trust.COUNTING},
    Trust.COUNTING: _PUT_RIGHT | {ClockEvent.AGREES: Trust.ASSUMED, ClockEvent.TIME_UP: Trust.ASSUMED},
}
BY_THE_CLOCK = frozenset({Trust.SURE, Trust.ASSUMED})
"""The others go by the count, and raise the alarm."""
GUESSING = frozenset({Trust.DOUBTED, Trust.UNSET})


@dataclass
class Belief:
    """As of the latest reading. It outlives a restart."""

    time: float
    clock: float
    monotonic: float
    boot_id: str = ""
    trust: Trust = Trust.SURE
    steady_s: float = 0.0
    """The time since the clock last stepped."""
    guessing_s: float = 0.0
    doubted_lead_s: float = 0.0
    """The clock's lead when it was doubted at boot. Any other lead means that it has been set since."""
    baseless: bool = False
    """There was no stored time for the count to begin at."""
    former_leads_s: list[float] = field(default_factory=list)
    """The lead that the clock would have if it went back on each jump that was believed, oldest first."""

    @property
    def lead_s(self) -> float:
        """How far the clock is ahead of the estimated time."""
        return self.clock - self.time


_BELIEF = TypeAdapter(Belief)


class Verdict(NamedTuple):
    time: float
    is_sure: bool
    counted: float
    """What the time would be, had nothing been learnt from this reading."""
    stepped: bool
    """The clock has stepped since the reading before."""
    was: Trust
    trust: Trust
    event: ClockEvent | None


class Timekeeper:
    def __init__(self, gateway: Gateway, memory: Memory, last_stored: float | None, first: Reading) -> None:
        """`last_stored` is the time of the store's last row. It serves if `memory` has nothing on the clock."""
        self._gateway = gateway
        earlier = _recall(memory)
        if earlier and self._count_goes_on(earlier, first):
            self.belief = earlier
            self._after_restart(first)
        else:
            self.belief = Belief(first.clock, first.clock, first.monotonic, gateway.boot_id)
            self._after_boot(earlier, earlier.time if earlier else last_stored, first)

    @property
    def is_sure(self) -> bool:
        return self.belief.trust not in GUESSING

    def time_at(self, monotonic: float) -> float:
        return self.belief.time + (monotonic - self.belief.monotonic)

    def remember(self, memory: Memory) -> None:
        memory.clock = _BELIEF.dump_json(self.belief).decode()

    def judge(self, reading: Reading) -> Verdict:
        belief = self.belief
        stepped = self._count_to(reading)
        was, counted = belief.trust, belief.time
        holding = self._events(reading, stepped)
        event = next((event for event in ClockEvent if holding[event] and event in TRANSITIONS[was]), None)
        if event:
            belief.trust = TRANSITIONS[was][event]
        if belief.trust in BY_THE_CLOCK:
            self._believe(event)
        return Verdict(belief.time, self.is_sure, counted, stepped, was, belief.trust, event)

    def _count_goes_on(self, earlier: Belief, first: Reading) -> bool:
        same_boot = earlier.boot_id == self._gateway.boot_id
        return same_boot and first.monotonic - earlier.monotonic >= self._gateway.restart_takes_s

    def _after_restart(self, first: Reading) -> None:
        """The state is taken up as it was, unless the clock has gone badly wrong with no daemon to watch it."""
        belief = self.belief
        stepped = self._count_to(first)
        if not self._gateway.could_be(first.clock):
            wrong = True
        else:
            wrong = not (first.synchronised or self._former() is not None or self._fits(AHEAD_S))
        if stepped and wrong and self.is_sure:
            belief.guessing_s = 0.0
            self._doubt()

    def _after_boot(self, earlier: Belief | None, last: float | None, first: Reading) -> None:
        belief, gateway = self.belief, self._gateway
        possible = gateway.could_be(first.clock)
        if possible and first.synchronised:
            return
        if last is None or not gateway.could_be(last):
            if not possible:
                belief.time, belief.baseless = gateway.earliest, True
                self._doubt()
            return
        belief.time = last
        if earlier:
            belief.former_leads_s, belief.baseless = earlier.former_leads_s, earlier.baseless
            # A gateway that loses its power every few hours must still come out of doubt.
            belief.guessing_s = earlier.guessing_s
        if not (possible and self._fits(AHEAD_S)):
            self._doubt()
        elif earlier and _still_ahead(earlier, first):
            belief.time = max(last, first.clock - earlier.lead_s)
            self._doubt()
        elif earlier and self._has_resumed(earlier, first):
            belief.time = max(last, first.clock)
            self._doubt()
        else:
            if belief.lead_s < -BEHIND_S:
                belief.former_leads_s = []  # It fits only because it has gone back on a jump.
            elif earlier and earlier.trust is Trust.ASSUMED:
                belief.trust = Trust.ASSUMED
            self._believe(None)

    def _has_resumed(self, earlier: Belief, first: Reading) -> bool:
        """Whether the clock is known to have resumed from a saved time, and so is slow by the length of the outage."""
        boot_id = self._gateway.boot_id
        rebooted = bool(boot_id and earlier.boot_id) and boot_id != earlier.boot_id
        set_since_boot = first.clock - first.monotonic > earlier.time + _SAVED_EVERY_S
        return rebooted and self._gateway.lacks_rtc and not set_since_boot

    def _doubt(self) -> None:
        belief = self.belief
        belief.trust = Trust.DOUBTED if self._gateway.could_be(belief.clock) else Trust.UNSET
        belief.doubted_lead_s = belief.lead_s

    def _count_to(self, reading: Reading) -> bool:
        """Whether the clock has stepped meanwhile."""
        belief = self.belief
        elapsed_s = reading.monotonic - belief.monotonic
        stepped = abs(reading.clock - belief.clock - elapsed_s) > STEP_S
        belief.time, belief.clock, belief.monotonic = belief.time + elapsed_s, reading.clock, reading.monotonic
        belief.steady_s = 0.0 if stepped else belief.steady_s + elapsed_s
        if not self.is_sure:
            belief.guessing_s += elapsed_s
        return stepped

    def _events(self, reading: Reading, stepped: bool) -> dict[ClockEvent, bool]:
        belief = self.belief
        possible = self._gateway.could_be(reading.clock)
        # A confirmation from just before a step was of the old time, and an impossible date cannot be confirmed.
        can_be_vouched_for = possible and not stepped
        steady = belief.steady_s >= STEADY_S
        moved = abs(belief.lead_s - belief.doubted_lead_s) > STEP_S
        return {
            ClockEvent.VOUCHED: can_be_vouched_for and reading.synchronised,
            ClockEvent.RETURNED: possible and self._former() is not None,
            ClockEvent.AGREES: possible and abs(belief.lead_s) <= AGREES_S,
            ClockEvent.ACKNOWLEDGED: can_be_vouched_for and reading.acknowledged,
            ClockEvent.SET: possible and moved and steady and self._fits(SET_AHEAD_S),
            ClockEvent.STEPPED: abs(belief.lead_s) > STEP_S,
            ClockEvent.IMPOSSIBLE: steady and not possible,
            ClockEvent.POSSIBLE: steady and possible,
            ClockEvent.TIME_UP: self._time_is_up(possible, steady),
        }

    def _time_is_up(self, possible: bool, steady: bool) -> bool:
        belief = self.belief
        if belief.trust is Trust.UNSET:
            return belief.guessing_s >= UNSET_S
        if belief.trust is Trust.DOUBTED:
            return possible and steady and belief.guessing_s >= DOUBTED_S
        return possible and belief.steady_s >= PERSISTS_S

    def _fits(self, most_ahead_s: float) -> bool:
        """Time does not run backward. But a jump that was believed may have been wrong, so it is not held to those."""
        belief = self.belief
        too_early = belief.lead_s < min([0.0, *belief.former_leads_s]) - BEHIND_S
        too_late = belief.lead_s > most_ahead_s and not belief.baseless
        return not (too_early or too_late)

    def _former(self) -> int | None:
        """Which of the believed jumps the clock has gone back on."""
        lead_s = self.belief.lead_s
        if abs(lead_s) <= STEP_S:
            return None
        return next(
            (n for n, former_s in enumerate(self.belief.former_leads_s) if abs(lead_s - former_s) <= STEP_S), None
        )

    def _believe(self, event: ClockEvent | None) -> None:
        belief = self.belief
        if event is ClockEvent.VOUCHED:
            belief.former_leads_s = []
        elif event and abs(belief.lead_s) > STEP_S:
            # Jumps that it has gone back on are forgotten, so that the same fault is doubted when it comes again.
            kept = (
                belief.former_leads_s[: self._former()]
                if event is ClockEvent.RETURNED
                else [*belief.former_leads_s, 0.0]
            )
            if len(kept) > _FORMER_KEPT:
                del kept[1]  # The oldest is the likeliest to be right.
            belief.former_leads_s = [former_s - belief.lead_s for former_s in kept]
        belief.time, belief.guessing_s, belief.doubted_lead_s, belief.baseless = belief.clock, 0.0, 0.0, False


def _still_ahead(earlier: Belief, first: Reading) -> bool:
    """A reboot is no reason to believe a jump forward that was not believed before it."""
    return earlier.lead_s > STEP_S and first.clock >= earlier.clock - BEHIND_S


def _recall(memory: Memory) -> Belief | None:
    try:
        return _BELIEF.validate_json(memory.clock)
    except ValidationError:
        return None
