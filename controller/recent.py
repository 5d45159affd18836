"""The range of a figure over the last few seconds or hours."""

from collections import deque


class Recent:
    """`least` and `most` are of the values added within `seconds` of the last one, which always counts."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        # Each holds only the values that may yet become the extreme, so a long window costs no more time.
        self._lows: deque[tuple[float, float]] = deque()
        self._highs: deque[tuple[float, float]] = deque()

    def add(self, at_s: float, value: float) -> None:
        while self._lows and self._lows[-1][1] >= value:
            self._lows.pop()
        while self._highs and self._highs[-1][1] <= value:
            self._highs.pop()
        for kept in (self._lows, self._highs):
            kept.append((at_s, value))
            while at_s - kept[0][0] > self.seconds:
                kept.popleft()

    def clear(self) -> None:
        self._lows.clear()
        self._highs.clear()

    @property
    def least(self) -> float:
        return self._lows[0][1]

    @property
    def most(self) -> float:
        return self._highs[0][1]
