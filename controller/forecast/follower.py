"""Keeps the outlook up to date from slot to slot, which is far cheaper than working it out from history each time."""

from collections.abc import Mapping, Sequence
from operator import mul

from controller.arrays import Floats


class Follower:
    def __init__(
        self, slot: int, first_slot: int, usual: Floats, weights: Mapping[int, Floats], keep: Floats, memories: Floats
    ) -> None:
        """`usual` begins at `first_slot`. `memories` are by quantity and span, as they stood when `slot` began.

        `weights` turn memories into the outlook, and are by quantity, slot of the day and span.
        """
        self.slot, self._first_slot, self._usual = slot, first_slot, usual
        self._weights: dict[int, list[list[float]]] = {q: own.tolist() for q, own in weights.items()}
        self._keep: list[float] = keep.tolist()
        self._memories: dict[int, list[float]] = {q: memories[q].tolist() for q in weights}
        self._latest = self._memories

    def outlook(self, values: Sequence[float], exact: Sequence[bool]) -> float:
        """Given the means of the present slot so far, by quantity."""
        ahead, outlook = self.slot - self._first_slot, 0.0
        self._latest = {}
        for q, by_slot in self._weights.items():
            departure = values[q] - self._usual.item(q, ahead)
            # A bound says something only when it is above the usual.
            departure = departure if exact[q] else max(departure, 0.0)
            before = zip(self._keep, self._memories[q], strict=True)
            memories = self._latest[q] = [departure + keep * (memory - departure) for keep, memory in before]
            outlook += sum(map(mul, by_slot[ahead % len(by_slot)], memories))
        return outlook

    def close_slot(self) -> None:
        """With the means that `outlook` was last given."""
        self._memories = self._latest
        self.slot += 1
