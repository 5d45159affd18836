"""Who speaks next on a Modbus line. It protects what control depends on from customers' meters, and every unit that
answers from those that do not.

A request cannot be taken back once it is sent, and a silent unit holds the line for a whole time-out. So:

1. The plant goes before the meters. Within each, commands go before polls, and the rest go as they came.
2. After a silence, the units that are known to answer are served before another is risked, and the battery first.
   Meters sit out two, so that the plant's second try after a lost frame need not wait for them.
3. Units that stay silent share a third of the line's time between them.
4. On a line that is always busy, whoever has waited longest gets a fifth of the time, so that nobody starves.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum
from math import inf

_MISSES_TO_BE_SILENT = 2
"""One may be a lost frame."""
_REST_PER_SILENCE = 2.0
"""After a silent unit has held the line, its like wait this many times as long. Commands mostly find the line free."""
_PASSED_OVER_S, _OVERTAKING_S = 2.0, 0.5
"""The latter, a silence at 9600 baud (2.6 s) and the battery's own poll fit in the 5 s for which a reading is fresh."""
_BATTERY_WAITS_S = 0.5
"""After this it goes before the rest of the plant. Were it always first, a few batteries could fill the line."""

_is_commanding = ContextVar("is_commanding", default=False)


class Duty(IntEnum):
    """What a unit is there for, the most vital first."""

    BATTERY = 0
    PLANT = 1
    METER = 2


@contextmanager
def commanding() -> Iterator[None]:
    """Every request made in here is part of a command, including the reads that come before a write."""
    token = _is_commanding.set(True)
    try:
        yield
    finally:
        _is_commanding.reset(token)


@dataclass(eq=False)
class Turn:
    """One request. Its maker says how it went."""

    unit: int
    is_command: bool
    task: object
    since: float
    granted: asyncio.Future[None]
    answered: bool | None = None
    """None if nothing was learnt of the unit."""


class Turns:
    def __init__(self) -> None:
        self._duties: dict[int, Duty] = {}
        self._misses: Counter[int] = Counter()
        self._proven: set[int] = set()
        """Those that have answered since one with the same duty fell silent, for such units tend to go together."""
        self._waiting: list[Turn] = []
        self._holder: Turn | None = None
        self._last: Turn | None = None
        self._choice: asyncio.Handle | None = None
        self._granted_at = self._free_at = self._overtaking_until = -inf
        self._silence_ended_at = self._silence_before_ended_at = -inf
        self._rest_until = dict.fromkeys(Duty, -inf)
        self._passed_over_since = inf

    def assign(self, unit: int, duty: Duty) -> None:
        """A unit that serves several assets has the most vital duty. One that has none is taken for plant."""
        self._duties[unit] = min(duty, self._duties.get(unit, duty))

    def keep_quiet(self, seconds: float) -> None:
        self._free_at = max(self._free_at, asyncio.get_running_loop().time() + seconds)

    @asynccontextmanager
    async def take(self, unit: int) -> AsyncIterator[Turn]:
        loop, last = asyncio.get_running_loop(), self._last
        turn = Turn(unit, _is_commanding.get(), asyncio.current_task(), loop.time(), loop.create_future())
        # A poll of several requests keeps its place in the queue, or its first values would be old by its end.
        if last and last.answered and last.task is turn.task:
            turn.since = last.since
        self._waiting.append(turn)
        self._choose_at(self._free_at)
        try:
            await turn.granted
            yield turn
        finally:
            if self._holder is turn:
                self._finish(turn, loop.time())
            elif turn in self._waiting:
                self._waiting.remove(turn)

    def _finish(self, turn: Turn, now: float) -> None:
        self._holder, self._last, self._free_at = None, turn, max(self._free_at, now)
        if turn.answered:
            self._misses[turn.unit] = 0
            self._proven.add(turn.unit)
        elif turn.answered is False:
            if self._is_silent(turn):
                held_s = self._free_at - self._granted_at
                self._rest_until[self._duty(turn.unit)] = self._free_at + _REST_PER_SILENCE * held_s
            self._misses[turn.unit] += 1
            if turn.unit in self._proven:
                self._proven = {unit for unit in self._proven if self._duty(unit) is not self._duty(turn.unit)}
        self._choose_at(self._free_at)

    def _choose_at(self, time: float) -> None:
        """Never at once, so that the holder's next request and the others of this cycle are in the queue by then."""
        loop = asyncio.get_running_loop()
        if self._choice:
            self._choice.cancel()
        self._choice = loop.call_at(time, self._choose) if time > loop.time() else loop.call_soon(self._choose)

    def _choose(self) -> None:
        self._waiting = [turn for turn in self._waiting if not turn.granted.cancelled()]
        if self._holder or not self._waiting:
            return
        now = asyncio.get_running_loop().time()
        others_answer = 0 in self._misses.values()
        ready = [turn for turn in self._waiting if not others_answer or self._may_go_at(turn) <= now]
        if now < self._free_at or not ready:
            self._choose_at(self._free_at if ready else min(map(self._may_go_at, self._waiting)))
            return
        # Nothing has been heard at start-up either.
        if self._last is None or self._last.answered is False:
            self._silence_before_ended_at, self._silence_ended_at = self._silence_ended_at, now
            self._passed_over_since, self._overtaking_until = now, -inf
        self._holder, self._granted_at = self._next(ready, now), now
        self._waiting.remove(self._holder)
        self._holder.granted.set_result(None)

    def _next(self, ready: list[Turn], now: float) -> Turn:
        if any(turn.unit in self._proven and turn.since <= self._silence_before_ended_at for turn in ready):
            ready = [turn for turn in ready if not self._risks_a_silence(turn)]
        first, oldest = min(ready, key=lambda turn: self._precedence(turn, now)), min(ready, key=lambda t: t.since)
        if now < self._overtaking_until:
            return oldest
        self._passed_over_since = inf if first is oldest else min(self._passed_over_since, now)
        if now - self._passed_over_since < _PASSED_OVER_S:
            return first
        self._passed_over_since, self._overtaking_until = inf, now + _OVERTAKING_S
        return oldest

    def _precedence(self, turn: Turn, now: float) -> tuple[float, ...]:
        duty, has_missed, is_proven = self._duty(turn.unit), self._misses[turn.unit] > 0, turn.unit in self._proven
        sat_out_a_silence = turn.since <= self._silence_ended_at and not has_missed
        has_waited = sat_out_a_silence or (now - turn.since > _BATTERY_WAITS_S and not has_missed)
        is_battery_overdue = has_waited and duty is Duty.BATTERY
        is_command = turn.is_command and not has_missed
        is_overdue = sat_out_a_silence and is_proven
        promise = self._distance_from_silence(turn.unit) if sat_out_a_silence and not is_proven else 0
        return duty is Duty.METER, not is_battery_overdue, not is_command, not is_overdue, -promise, turn.since

    def _distance_from_silence(self, unit: int) -> int:
        """Neighbours on a cable are often numbered in a row, and lost together. So the furthest is tried next."""
        return min((abs(unit - other) for other, misses in self._misses.items() if misses), default=0)

    def _risks_a_silence(self, turn: Turn) -> bool:
        """The battery and a command's first try are worth the risk."""
        is_first_command = turn.is_command and not self._misses[turn.unit]
        return not (turn.unit in self._proven or is_first_command or self._duty(turn.unit) is Duty.BATTERY)

    def _may_go_at(self, turn: Turn) -> float:
        commands_the_plant = turn.is_command and self._duty(turn.unit) is not Duty.METER
        return self._rest_until[self._duty(turn.unit)] if self._is_silent(turn) and not commands_the_plant else -inf

    def _is_silent(self, turn: Turn) -> bool:
        return self._misses[turn.unit] >= _MISSES_TO_BE_SILENT

    def _duty(self, unit: int) -> Duty:
        return self._duties.get(unit, Duty.PLANT)
