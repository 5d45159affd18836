"""Time, as the daemon sees it. A simulated plant supplies a faster clock with the same methods."""

import asyncio
import time
from typing import NamedTuple, Protocol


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
