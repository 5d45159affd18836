"""The lines between simulated plants."""

from collections.abc import Mapping, Sequence

from controller.site.cluster import Line
from sim.plant.plant import Plant


class SimLines:
    """A line carries the least that its two ends allow. Nothing here holds it to its limit."""

    def __init__(self, lines: Sequence[Line], plants: Mapping[str, Plant]) -> None:
        self.lines, self._plants = lines, plants
        self.tripped: set[tuple[str, str]] = set()
        self.sent_kw = [0.0] * len(lines)
        self.highest_share = 0.0
        """Of its limit, on any line so far."""

    def settle(self) -> None:
        """Call before each step of the plants."""
        for index, line in enumerate(self.lines):
            plants = [self._plants[name] for name in line.between]
            ends = [next(t for t in p.ties if t.spec.neighbour == line.other(p.site.name)) for p in plants]
            sender, receiver = sorted(ends, key=lambda end: end.setpoint_kw or 0.0)
            sender.live = receiver.live = line.between not in self.tripped
            allowed_kw = min(-(sender.setpoint_kw or 0.0), (receiver.setpoint_kw or 0.0) / (1 - line.losses))
            power_kw = self.sent_kw[index] = max(allowed_kw, 0.0) * sender.live
            sender.power_kw, receiver.power_kw = -power_kw, power_kw * (1 - line.losses)
            self.highest_share = max(self.highest_share, power_kw / line.limit_kw)
