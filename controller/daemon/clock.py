"""Time, as the daemon sees it. A simulated plant supplies a faster clock with the same methods."""

import asyncio
import time
from typing import Protocol


class Clock(Protocol):
    speed: float
    """Its seconds for each real one."""

    def now(self) -> float:
        """UTC, in seconds since the epoch. It may jump."""

    def monotonic(self) -> float: ...

    async def sleep(self, seconds: float) -> None: ...


class SystemClock:
    speed = 1.0

    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
