"""The plant's time, which may run much faster than real time."""

import asyncio
from collections.abc import Awaitable, Callable

from sim.plant.plant import Plant

_TICK_S = 0.025
_LONGEST_STEP_S = 60.0


class PlantClock:
    """Steps the plant. On a machine that cannot keep up, plant time slows down and nothing is skipped."""

    def __init__(self, plant: Plant, speed: float) -> None:
        self.speed = speed
        self._plant = plant
        self._ticked = asyncio.Event()
        self.step_s = max(min(speed * _TICK_S, _LONGEST_STEP_S), min(speed / 5, 1.0))

    def now(self) -> float:
        return self._plant.time

    def monotonic(self) -> float:
        return self._plant.time

    async def sleep(self, seconds: float) -> None:
        until = self.monotonic() + seconds - 1e-3
        await asyncio.sleep(0)
        while self.monotonic() < until:
            await self._ticked.wait()

    async def run(self, until: float, between_steps: Callable[[], Awaitable[None]]) -> None:
        loop = asyncio.get_running_loop()
        due, real_step_s = loop.time(), self.step_s / self.speed
        while self._plant.time < until - 1e-3:
            # At real speed it catches up with the wall clock, which a daemon in another process goes by.
            due = due + real_step_s if self.speed == 1 else max(due + real_step_s, loop.time() + real_step_s / 2)
            await asyncio.sleep(due - loop.time())
            self._plant.step(min(self.step_s, until - self._plant.time))
            await between_steps()
            self._ticked.set()
            self._ticked = asyncio.Event()
