"""One lever of one device: what was asked for, what the device acknowledged, and what it was seen to do."""

from dataclasses import dataclass
from math import inf
from typing import Any

from drivers.points import Lever
from drivers.profiles.schema import Control

ATTEMPTS = 3
_FLASH_GAP_S = 120.0
HOLD_OFF_S = 600.0
"""A device that will not take a value is left alone this long. Another controller may be at work."""


@dataclass
class LeverState:
    lever: Lever
    control: Control[Any]
    rated_kw: float
    requested: float | None = None
    """None asks for the lever to be released."""
    acknowledged: float | None = None
    acknowledged_at: float = -inf
    changed_at: float = -inf
    observed: bool | None = None
    """Whether the acknowledged value was seen to hold. None until there is evidence."""
    problem: str | None = None
    _sent: bool = False
    _misses: int = 0
    _held_until: float = -inf

    def due(self, now: float) -> bool:
        if now < self._held_until and not self.lifting():
            return False
        if not self._sent:
            return True
        if self._differs():
            # A battery's setting in flash is paced, so that one restless hour cannot use up the day's budget.
            paced = self.control.writes_per_day and self.lever is not Lever.LIMIT and not self.lifting()
            return not paced or now - self.acknowledged_at >= _FLASH_GAP_S
        refresh_s = self.control.refresh_s
        return self.requested is not None and refresh_s is not None and now - self.acknowledged_at >= refresh_s

    def lifting(self) -> bool:
        """The request undoes a restraint of ours, or stops an engine that we started."""
        return self._is_free(self.requested) and not self._is_free(self.acknowledged)

    def acknowledge(self, value: float | None, now: float) -> None:
        if value != self.acknowledged:
            self.changed_at = now
        self.acknowledged, self.acknowledged_at, self.observed, self._sent = value, now, None, True

    def forget(self) -> None:
        """The device may have lost the value."""
        self._sent = False

    def resume(self) -> None:
        """The device is back, so there is no more reason to leave it alone."""
        self._held_until, self._misses = -inf, 0

    def held(self) -> None:
        self.observed, self.problem, self._misses = True, None, 0

    def missed(self, why: str, now: float) -> None:
        """Try again, a few times."""
        self.observed, self._sent, self.changed_at = False, False, now
        self._misses += 1
        if self._misses >= ATTEMPTS:
            self.refuse(why, now)

    def refuse(self, why: str, now: float) -> None:
        self.problem, self._held_until = why, now + HOLD_OFF_S

    def _is_free(self, value: float | None) -> bool:
        if value is None or self.lever in (Lever.GRID_CHARGE, Lever.RUN):
            return not value
        return value > 0 and self.lever in (Lever.DISCHARGE_LIMIT, Lever.SWITCH)

    def _differs(self) -> bool:
        if self.requested and self.acknowledged:
            return abs(self.requested - self.acknowledged) > self.control.deadband * self.rated_kw
        return self.requested != self.acknowledged
