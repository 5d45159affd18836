"""Books energy from a device's counter, which may glitch, jitter, or start again from nothing."""

_HOUR_S = 3600.0
_UNRATED_KW = 1000.0
_SLACK_KWH = 0.25
"""More than any counter's last digit."""
_SERIES_TO_BELIEVE = 3


class Counter:
    def __init__(self, rated_kw: float) -> None:
        self.booked_kwh = 0.0
        self._most_kw = 2 * rated_kw or _UNRATED_KW
        self._base: tuple[float, float] | None = None
        self._rival: list[tuple[float, float]] = []
        """Readings that do not follow from the base, but do from each other."""

    def read(self, kwh: float, at: float) -> None:
        if self._base is None:
            # Many counters read 0 as their device wakes.
            self._base = (kwh, at) if kwh else None
        elif self._follows(self._base, kwh, at):
            self._rival = []
            if kwh > self._base[0]:
                self.booked_kwh += kwh - self._base[0]
                self._base = kwh, at
        else:
            self._challenge(kwh, at)

    def _challenge(self, kwh: float, at: float) -> None:
        """A series that keeps growing at a possible rate is a counter that was reset or replaced."""
        if self._rival and not self._follows(self._rival[-1], kwh, at):
            self._rival = []
        if not self._rival or kwh > self._rival[-1][0]:
            self._rival.append((kwh, at))
        if len(self._rival) >= _SERIES_TO_BELIEVE:
            self.booked_kwh += kwh - self._rival[0][0]
            self._base, self._rival = (kwh, at), []

    def _follows(self, before: tuple[float, float], kwh: float, at: float) -> bool:
        return -_SLACK_KWH <= kwh - before[0] <= _SLACK_KWH + self._most_kw * (at - before[1]) / _HOUR_S
