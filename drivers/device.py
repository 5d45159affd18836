"""What every device does, whatever carries its messages: keep the latest readings and the wanted levers."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from drivers.points import PLAUSIBLE, Lever, Point
from drivers.profiles.schema import Control, Profile
from drivers.reading import MISSING, Quality, Reading

log = logging.getLogger(__name__)

Monotonic = Callable[[], float]
W = TypeVar("W")


class DeviceError(Exception):
    """A device did not answer, or answered with something unusable."""


class _Stamped(NamedTuple):
    value: float | None
    at: float


def steps_for(control: Control[W], value: float | None) -> tuple[W, ...]:
    """The writes that put a lever at `value`, or release it for None."""
    if value is None:
        return control.release
    return control.zero if value == 0 and control.zero else control.set


class Device(ABC):
    def __init__(self, name: str, profile: Profile, monotonic: Monotonic) -> None:
        self.name = name
        self.profile = profile
        self.errors = 0
        self.fault: str | None = None
        self._monotonic = monotonic
        self._latest: dict[Point, _Stamped] = {}
        self._wanted: dict[Lever, float | None] = {}
        self._written: dict[Lever, _Stamped] = {}

    def readings(self, grace_s: float = 0.0) -> dict[Point, Reading]:
        """Every point of the profile. `grace_s` lengthens the time that a value stays good."""
        now = self._monotonic()
        readings = dict.fromkeys(self.profile.points, MISSING)
        for point, (value, at) in self._latest.items():
            if value is None:
                quality = Quality.INVALID
            else:
                quality = Quality.STALE if now - at > self.profile.stale_after_s + grace_s else Quality.GOOD
            readings[point] = Reading(value, now - at, quality)
        return readings

    def want(self, lever: Lever, value: float | None) -> None:
        """Note a value for the next `flush`. None releases the lever."""
        self._wanted[lever] = value

    def due(self) -> list[Lever]:
        """Levers whose value has changed, or must be repeated before the device reverts."""
        return [lever for lever in self._wanted if self._is_due(lever)]

    async def flush(self) -> None:
        """Write what is due. What fails stays due."""
        for lever in self.due():
            value = self._wanted[lever]
            try:
                await self._write(lever, value)
            except DeviceError as error:
                # The device may have taken all, part or none of it.
                self._written.pop(lever, None)
                self._failed(error)
                return
            self._written[lever] = _Stamped(value, self._monotonic())

    @abstractmethod
    async def _write(self, lever: Lever, value: float | None) -> None: ...

    def _is_due(self, lever: Lever) -> bool:
        wanted, written = self._wanted[lever], self._written.get(lever)
        if written is None or written.value != wanted:
            return True
        refresh_s = self.profile.levers[lever].refresh_s
        return wanted is not None and refresh_s is not None and self._monotonic() - written.at >= refresh_s

    def _record(self, values: dict[Point, float | None]) -> None:
        now = self._monotonic()
        for point, value in values.items():
            low, high = PLAUSIBLE[point]
            self._latest[point] = _Stamped(value if value is not None and low <= value <= high else None, now)
        if self.fault:
            log.info("%s answers again", self.name)
            self.fault = None

    def _failed(self, error: DeviceError) -> None:
        self.errors += 1
        if not self.fault:
            log.warning("%s: %s", self.name, error)
        self.fault = str(error)
