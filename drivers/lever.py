"""One lever of one device: what was asked for, what the device acknowledged, and what it was seen to do."""

from dataclasses import dataclass
from math import inf
from typing import Any

from drivers.points import CEILINGS, Lever
from drivers.profiles.schema import Control

ATTEMPTS = 3
_FLASH_GAP_S = 120.0
HOLD_OFF_S = 600.0
"""A device that will not take a value is left alone this long. Another controller may be at work."""
_FLASH_HOLD_OFF_S = 6 * 3600.0
"""Trying again would only wear the flash."""
_URGENT_RETRY_S = 10.0
"""For a start, and for lifting a restraint."""
_LONGEST_RETRY_S = 30.0
_MODES = frozenset({Lever.HOLD, Lever.EXPORT_FIRST, Lever.GRID_CHARGE, Lever.ENGINE_CHARGE})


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
    _failures: int = 0
    _retry_at: float = -inf
    _has_shown: bool = False
    protects: bool = False
    """The plant is safe only while this limit is kept up."""
    times_forgotten: int = 0

    def request(self, value: float | None) -> None:
        """A meter's relay is apart from its limit, so no trouble with a limit holds back a cut or the end of one."""
        has_a_relay = self.lever is Lever.LIMIT and self.control.zero and not self.control.writes_per_day
        if has_a_relay and (value == 0) != (self.requested == 0):
            self.resume()
        self.requested = value

    def due(self, now: float) -> bool:
        if not self.may_write(now):
            return False
        if not self._sent:
            return True
        if self._differs():
            # Tightening a limit in flash is paced, so that one restless hour cannot use up the day's budget.
            is_stored_limit = self.control.writes_per_day and self.lever in CEILINGS - {Lever.LIMIT}
            tightens_again = self.acknowledged is not None and not self.lifting()
            return not (is_stored_limit and tightens_again) or now - self.acknowledged_at >= _FLASH_GAP_S
        # A stop is not repeated: somebody else may have started the engine since.
        stands = self.requested is not None and (self.requested > 0 or self.lever is not Lever.RUN)
        refresh_s = self.control.refresh_s
        return stands and refresh_s is not None and now - self.acknowledged_at >= refresh_s

    @property
    def delivered(self) -> bool:
        """The device has acknowledged what is requested, and has not since been found to ignore it."""
        is_ignored = self.requested is not None and self._misses >= ATTEMPTS
        return self._sent and not self._differs() and not is_ignored

    @property
    def awaits_echo(self) -> bool:
        """A start has been acknowledged, and has yet to show in the device's own switch."""
        is_new = self._sent and bool(self.acknowledged) and not self._has_shown
        return is_new and any(getattr(step, "echoed", False) for step in self.control.set)

    def may_write(self, now: float) -> bool:
        if now < self._retry_at:
            return False
        return now >= self._held_until or self.lifting() or self._is_vital

    def lifting(self) -> bool:
        """The request undoes a restraint of ours, in whole or in part, or stops an engine that we started."""
        requested, standing = self.requested, self.acknowledged
        if standing is None:
            return False
        if requested is None:
            return True
        if self.lever in _MODES or self.lever is Lever.RUN:
            return requested == 0 < standing
        return requested > standing and (self.lever in CEILINGS or self.lever is Lever.SWITCH)

    def acknowledge(self, value: float | None, now: float) -> None:
        if value != self.acknowledged:
            self.changed_at, self._has_shown = now, False
        self.acknowledged, self.acknowledged_at, self.observed, self._sent = value, now, None, True
        if self._failures >= ATTEMPTS:
            self.problem = None
        self._failures = 0

    def forget(self) -> None:
        """The device may have lost the value."""
        self._sent = self._has_shown = False
        self.times_forgotten += 1

    def resume(self) -> None:
        """The device is back, so there is no more reason to leave it alone."""
        self._held_until, self._retry_at, self._misses = -inf, -inf, 0

    def held(self) -> None:
        self.observed, self.problem, self._misses = True, None, 0

    def echoed(self) -> None:
        self._has_shown = True
        self.held()

    def missed(self, why: str, now: float) -> None:
        """Try again, a few times."""
        self.observed, self._sent, self.changed_at = False, False, now
        self._misses += 1
        if self._misses >= ATTEMPTS:
            self.refuse(why, now)

    def failed(self, why: str, now: float) -> None:
        """A write went wrong. The device may have taken all, part or none of it."""
        self._sent = False
        self._failures += 1
        if self._failures > 1:
            self._retry_at = now + min(2.0 ** min(self._failures - 2, 10), _LONGEST_RETRY_S)
        if self._failures >= ATTEMPTS:
            self.problem = why

    def refuse(self, why: str, now: float) -> None:
        self.problem, self._held_until = why, now + HOLD_OFF_S
        if self.acknowledged is None:
            self._sent = False  # Part of it may have been sent, which a release has to undo.
        if self.lifting() or self._is_vital:
            self._retry_at = now + _URGENT_RETRY_S

    def overruled(self, why: str, now: float, for_long: bool) -> None:
        """A stored setting is not what we wrote: a person has changed it, or the device has not taken it."""
        self.observed, self._sent, self.problem = False, False, why
        self._held_until = now + (_FLASH_HOLD_OFF_S if for_long and self.requested is not None else HOLD_OFF_S)

    @property
    def _is_vital(self) -> bool:
        """It is never left alone for long, whatever the device has made of it."""
        return self.lever is Lever.RUN or (self.protects and not self.control.writes_per_day)

    def _differs(self) -> bool:
        if self.requested and self.acknowledged:
            return abs(self.requested - self.acknowledged) > self.control.deadband * self.rated_kw
        return self.requested != self.acknowledged
