"""A solved plan, in plain numbers that need no cvxpy."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple

from controller.data.decision import NOTHING_SCARCE, Scarcity
from controller.units import HOUR_S

Status = Literal["optimal", "time-limit", "failed"]


class PlanStep(NamedTuple):
    time: float
    hours: float
    load_kw: float
    renewable_kw: float
    """Used."""
    battery_kw: float
    generator_kw: tuple[float, ...]
    running: frozenset[int]
    grid_kw: float
    deferred_kw: tuple[float, ...]
    clipped_kw: float
    unserved_kw: float
    """Beyond what is clipped."""
    soc: float | None
    tank_l: dict[str, float]
    """Both at the step's end."""
    price: float
    fuel_l: float
    cost: float
    reason: str
    each_battery_kw: tuple[float, ...] = ()
    run_chance: tuple[float, ...] = ()
    """In a rollout, whose figures are means over its paths: the share on which each engine runs in this step."""
    equipment_kw: float = 0.0
    grid_up: bool = False


Band = tuple[float, float, float]
"""Low, expected and high. The truth should lie between the ends four times in five."""


class Outlook(NamedTuple):
    """The forecast behind a plan, for each slot of the coming day."""

    times: tuple[float, ...] = ()
    load_kw: tuple[Band, ...] = ()
    renewable_kw: tuple[Band, ...] = ()

    def at(self, time: float) -> dict[str, float] | None:
        index = bisect_right(self.times, time) - 1
        if not 0 <= index < len(self.times) - 1:
            return None
        return {"load": self.load_kw[index][1], "renewable": self.renewable_kw[index][1]}


class LikelyRun(NamedTuple):
    generator: int
    chance: float
    starts: Band | None
    stops: Band | None
    """Times. None for a run that has begun already, or that is likely to outlast the plan."""


class Burn(NamedTuple):
    """From one tank."""

    coming_day_l: float
    usual_day_l: float

    def days(self, spare_l: float) -> float:
        if spare_l <= self.coming_day_l:
            return spare_l / self.coming_day_l if spare_l else 0.0
        return 1 + (spare_l - self.coming_day_l) / self.usual_day_l if self.usual_day_l > 0 else inf


@dataclass(frozen=True)
class Plan:
    made_at: float
    status: Status
    """At the time limit it holds the best answer found. A failed plan has no steps."""
    scarcity: Scarcity = NOTHING_SCARCE
    steps: tuple[PlanStep, ...] = ()
    objective: float = 0.0
    note: str = ""
    outlook: Outlook = field(default_factory=Outlook)
    paths: int = 0
    """How many futures a strategy was rolled out over. 0 for a schedule, which has none of what follows."""
    strategy: str = "day-ahead"
    fuel_range_l: Band | None = None
    runs: tuple[LikelyRun, ...] = ()
    burns: Mapping[str, Burn] = field(default_factory=dict)

    def step_at(self, time: float) -> PlanStep | None:
        index = bisect_right(self.steps, time + 1e-3, key=lambda step: step.time) - 1
        if index < 0 or time + 1e-3 >= self.steps[index].time + self.steps[index].hours * HOUR_S:
            return None
        return self.steps[index]
