"""One end of a line to a neighbour. The cluster's lines set its power."""

from dataclasses import dataclass

from controller.site.tie import Tie


@dataclass
class SimTie:
    spec: Tie
    setpoint_kw: float | None = None
    power_kw: float = 0.0
    live: bool = True
