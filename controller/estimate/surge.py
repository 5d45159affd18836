"""Tells a motor's inrush from a load that has come to stay, so that a passing surge starts no engine."""

from collections import deque

from controller.data.state import SURGE_S


class Surge:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque()
        """The uptime and the load, in each cycle of the last `SURGE_S`."""

    def estimate(self, uptime_s: float, step_s: float, load_kw: float) -> float:
        """The part of the load that has not lasted yet. A decision that stands for longer than a surge sees none."""
        if step_s >= SURGE_S:
            return 0.0
        self._recent.append((uptime_s, load_kw))
        while uptime_s - self._recent[0][0] > SURGE_S:
            self._recent.popleft()
        return load_kw - min(kw for _, kw in self._recent)
