"""One measured value, with how old and how trustworthy it is."""

from enum import StrEnum
from math import inf
from typing import NamedTuple


class Quality(StrEnum):
    GOOD = "good"
    STALE = "stale"
    """It was good once, but the device has been silent for too long."""
    INVALID = "invalid"
    """The device answered "not available", or with a value that cannot be true."""
    MISSING = "missing"
    """The device has never reported it."""


_GOOD = Quality.GOOD
"""Python 3.11 is slow to find an enum's member, and a cycle asks for this one dozens of times."""


class Reading(NamedTuple):
    value: float | None
    age_s: float = 0.0
    quality: Quality = Quality.GOOD

    @property
    def good(self) -> float | None:
        """The value if it can be acted on. Unknown is never zero."""
        return self.value if self.quality is _GOOD else None


MISSING = Reading(None, inf, Quality.MISSING)
