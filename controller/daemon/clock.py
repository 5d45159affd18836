"""Time as the daemon sees it, and what an operator is told when the gateway's clock is in doubt.

A simulated plant supplies a faster clock with the same methods.
"""

import asyncio
import time
from typing import NamedTuple, Protocol

from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import Memory
from controller.estimate.clock import (
    BEHIND_S,
    BY_THE_CLOCK,
    GUESSING,
    STEP_S,
    Belief,
    ClockEvent,
    Gateway,
    Reading,
    Timekeeper,
    Trust,
    Verdict,
)
from controller.units import DAY_S, HOUR_S
from drivers.sayings import joined, say, sayable

_ALARM = AlarmKind.CLOCK.of()

_SYNC_TAKES_S = 120.0
"""A gateway with a network finds a time server this soon after boot, and need trouble nobody."""

_WHY = {
    ClockEvent.VOUCHED: say("it is synchronised"),
    ClockEvent.RETURNED: say("it is back to what it was before it jumped"),
    ClockEvent.ACKNOWLEDGED: say("an operator says that it is right"),
    ClockEvent.SET: say("it has been set"),
    ClockEvent.TIME_UP: say("it has run steadily, and nothing has corrected it"),
}
_JUMPED = (
    sayable("the gateway's clock has jumped {what} forward"),
    sayable("the gateway's clock has jumped {what} back"),
)
_OFF_THE_RECORD = (
    sayable("the gateway's clock is {what} after the last time on record"),
    sayable("the gateway's clock is {what} before the last time on record"),
)
_MOVED = sayable("The time moves {what} forward"), sayable("The time moves {what} back")


class Pace(NamedTuple):
    period_s: float = 1.0
    """Of a cycle, on this clock. The waits below are in real seconds."""
    poll_wait_s: float = 0.5
    timeout_s: float = 1.0

    @property
    def reaction_s(self) -> float:
        """One cycle to see a change, one to answer it, and one to spare."""
        return 3 * self.period_s


class Clock(Protocol):
    @property
    def pace(self) -> Pace: ...

    def now(self) -> float:
        """UTC, in seconds since the epoch. It may jump."""

    def monotonic(self) -> float: ...

    async def sleep(self, seconds: float) -> None: ...


class SystemClock:
    pace = Pace()

    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


class BelievedClock:
    """The gateway's own clock, as far as it is believed."""

    def __init__(self, source: Clock, gateway: Gateway, memory: Memory, last_stored: float | None) -> None:
        self._source, self._gateway, self._memory = source, gateway, memory
        self.keeper = Timekeeper(gateway, memory, last_stored, self._read())
        self.leaves_no_trace = False
        """For a run of a few seconds, as `release` makes. The alarm and the belief stay as the daemon left them."""
        if self.keeper.belief.steady_s == 0:
            self._ask_again()

    @property
    def pace(self) -> Pace:
        return self._source.pace

    @property
    def is_sure(self) -> bool:
        return self.keeper.is_sure

    def now(self) -> float:
        return self.keeper.time_at(self.monotonic())

    def monotonic(self) -> float:
        return self._source.monotonic()

    async def sleep(self, seconds: float) -> None:
        await self._source.sleep(seconds)

    def judge(self) -> Verdict:
        """Once a cycle."""
        verdict = self.keeper.judge(self._read())
        if verdict.stepped or verdict.event is ClockEvent.STEPPED:
            self._ask_again()
        return verdict

    def conditions(self) -> dict[AlarmKey, str]:
        if self.leaves_no_trace:
            standing = self._memory.alarms.get(_ALARM)
            return {_ALARM: standing.message} if standing else {}
        belief = self.keeper.belief
        trouble = _describe_trouble(belief, self._gateway.could_be(belief.clock))
        return {_ALARM: trouble} if trouble else {}

    def remember(self) -> None:
        if not self.leaves_no_trace:
            self.keeper.remember(self._memory)

    def _read(self) -> Reading:
        # Asked before the clock is read, so that word of a new time is never taken for the old one.
        synchronised = self._gateway.synchronised()
        alarm = self._memory.alarms.get(_ALARM)
        return Reading(self._source.now(), self.monotonic(), synchronised, alarm is not None and alarm.acknowledged)

    def _ask_again(self) -> None:
        """An alarm outlasts its cause by a minute. Its acknowledgement must not vouch for the next wrong time."""
        in_doubt = self.keeper.belief.trust not in BY_THE_CLOCK
        if in_doubt and (alarm := self._memory.alarms.get(_ALARM)):
            alarm.acknowledged = False


def _describe_trouble(belief: Belief, possible: bool) -> str | None:
    """The alarm, if there is cause for one."""
    if belief.trust in BY_THE_CLOCK:
        return None
    guessing = belief.trust in GUESSING
    if not possible:
        what = say("the gateway's clock shows an impossible date")
    elif not guessing:
        what = _shifted(_JUMPED, belief.lead_s)
    elif abs(belief.lead_s) > BEHIND_S:
        what = _shifted(_OFF_THE_RECORD, belief.lead_s)
    elif belief.guessing_s >= _SYNC_TAKES_S:
        what = say("the gateway has rebooted with no real-time clock, so its clock is slow by as long as it was off")
    else:
        return None
    if guessing:
        effect = say("Control goes on by the rules, with no tariff times or schedules, and history is held back")
    elif belief.trust is Trust.COUNTING:
        effect = say("Control goes on by gridkeeper's own count of the time, which may be wrong too")
    else:
        effect = say("Control goes on as usual, by gridkeeper's own count of the time")
    remedy = say("Set the clock, or acknowledge this alarm if it is right") if possible else say("Set the clock")
    return joined([what, effect, remedy], ". ")


def describe_change(verdict: Verdict) -> str | None:
    """An event that explains a gap or an overlap in the record, or the end of a doubt."""
    moved_s = verdict.time - verdict.counted
    doubt_ended = verdict.was in GUESSING and verdict.is_sure
    if verdict.event not in _WHY or not (doubt_ended or abs(moved_s) > STEP_S):
        return None
    if verdict.trust is Trust.COUNTING:
        return say("nobody has set the clock, so gridkeeper's own count is taken for the time")
    believed = say("the clock is believed, since {why}", why=_WHY[verdict.event])
    return joined([believed, _shifted(_MOVED, moved_s)], ". ") if abs(moved_s) > STEP_S else believed


def _shifted(wordings: tuple[str, str], seconds: float) -> str:
    forward, back = wordings
    return say(forward, what=_length(seconds)) if seconds > 0 else say(back, what=_length(seconds))


def _length(seconds: float) -> str:
    if abs(seconds) >= 2 * DAY_S:
        return say("{count:.0f} days", count=abs(seconds) / DAY_S)
    if abs(seconds) >= 2 * HOUR_S:
        return say("{count:.0f} hours", count=abs(seconds) / HOUR_S)
    return say("{count:.0f} minutes", count=abs(seconds) / 60)
