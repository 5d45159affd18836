"""The plant's time, which may run much faster than real time."""

import asyncio
from collections.abc import Awaitable, Callable

from controller.daemon.clock import Pace
from sim.plant.plant import Plant

_SHORTEST_REAL_CYCLE_S = 0.05
_LONGEST_STEP_S = 60.0
_UNTIL_ALL_ANSWER_S = 5.0


def sped_up(speed: float) -> Pace:
    """On a fast clock, a cycle lasts more of the plant's seconds than sockets could keep up with."""
    period_s = max(1.0, speed * _SHORTEST_REAL_CYCLE_S)
    return Pace(period_s, 0.5 * period_s / speed)


def in_lockstep(period_s: float, timeout_s: float = 2.0) -> Pace:
    """For a plant that waits for each cycle: as fast as the machine allows, and the same on any machine."""
    return Pace(period_s, poll_wait_s=_UNTIL_ALL_ANSWER_S, timeout_s=timeout_s)


class PlantClock:
    """Steps the plant. On a machine that cannot keep up, plant time slows down and nothing is skipped."""

    def __init__(self, plant: Plant, pace: Pace, speed: float | None) -> None:
        self.pace, self.speed = pace, speed
        self.waits_for_cycles = pace.poll_wait_s == _UNTIL_ALL_ANSWER_S
        self.error_s = 0.0
        """How wrong the gateway's calendar clock is."""
        self._plant = plant
        self._ticked = asyncio.Event()

    def now(self) -> float:
        return self._plant.time + self.error_s

    def monotonic(self) -> float:
        return self._plant.time

    async def sleep(self, seconds: float) -> None:
        until = self.monotonic() + seconds - 1e-3
        await asyncio.sleep(0)
        while self.monotonic() < until:
            await self._ticked.wait()

    async def run(
        self, until: float, before_step: Callable[[], Awaitable[None]], after_step: Callable[[], Awaitable[None]]
    ) -> None:
        loop, plant = asyncio.get_running_loop(), self._plant
        step_s = self.pace.period_s if self.waits_for_cycles else min(self.pace.period_s / 2, _LONGEST_STEP_S)
        due, real_step_s = loop.time(), step_s / self.speed if self.speed else 0.0
        while plant.time < until - 1e-2:
            # At real speed it catches up with the wall clock, which a daemon in another process goes by.
            due = due + real_step_s if self.speed == 1 else max(due + real_step_s, loop.time() + real_step_s / 2)
            await asyncio.sleep(due - loop.time())
            await before_step()
            plant.step(step_s)
            await after_step()
            self._ticked.set()
            self._ticked = asyncio.Event()
