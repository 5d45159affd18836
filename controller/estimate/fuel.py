"""A tank as the guard is to see it: its level, the days that it will last, and fuel that has gone missing."""

from math import exp, inf

from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import LevelState, Memory, TankMemory
from controller.data.snapshot import Snapshot
from controller.estimate.level_belief import DOUBT_ALARMS, LevelBelief
from controller.site.model import Site
from controller.site.tank import Tank
from controller.units import DAY_S, HOUR_S
from drivers.points import Point
from drivers.sayings import say

_SENDER_HALF_STEP = 0.005
"""Fuel senders report whole percent, so the tank may hold half a percent less than it reads."""
_LOSS_SHARE = 0.08
_LOSS_WINDOW_S = HOUR_S
_LOSS_BELIEVED_AFTER_S = 120.0
_BURN_MEMORY_S = 3 * DAY_S


class Fuel:
    def __init__(self, site: Site, tank: Tank, memory: Memory) -> None:
        self._site, self._tank, self._losses = site, tank, memory.fuel_losses
        self._memory = memory.tanks.setdefault(tank.name, TankMemory())
        self.belief = LevelBelief(tank, self._memory)
        self._sensors = [tank.name, *(unit.name for unit in site.generators if unit.tank == tank.name)]
        self.read_l: float | None = None
        """As its sender last said, believed or not."""
        self._expected_l: float | None = None
        self._missing_s = 0.0

    @property
    def days_left(self) -> float:
        """At the last few days' rate."""
        memory = self._memory
        if memory.level_l is None or memory.burn_l <= 0:
            return inf
        return max(self._tank.spare_l(memory.level_l), 0.0) * max(memory.burn_s, DAY_S) / memory.burn_l / DAY_S

    def estimate(self, snapshot: Snapshot, burnt_l: float, doubts: dict[AlarmKey, str]) -> float:
        tank, memory, keep = self._tank, self._memory, exp(-snapshot.elapsed_s / _BURN_MEMORY_S)
        memory.burn_l, memory.burn_s = keep * memory.burn_l + burnt_l, keep * memory.burn_s + snapshot.elapsed_s
        self.read_l, step_l = self._read(snapshot)
        level_l = self.belief.believe(self.read_l, step_l, burnt_l, snapshot.elapsed_s)
        if doubt := DOUBT_ALARMS.get(self.belief.state):
            doubts[AlarmKind.FUEL.of(tank.name)] = say(doubt, name=tank.name)
            self._expected_l = None
        if level_l is None:
            return tank.full_l / 2 + tank.floor_l / 2
        if self.belief.state in (LevelState.TRUSTED, LevelState.JUMPED):
            self._watch_for_loss(level_l, burnt_l, snapshot.elapsed_s)
        return level_l

    def forget_loss(self) -> None:
        self._losses.pop(self._tank.name, None)

    def _read(self, snapshot: Snapshot) -> tuple[float | None, float]:
        """From the tank's own sensor, or else from the controller of a generator that it feeds. And its step."""
        for name in self._sensors:
            if (litres := snapshot.value(name, Point.FUEL_LITRES)) is not None:
                return litres, 0.0
            if self._tank.height_m and (height_m := snapshot.value(name, Point.FUEL_HEIGHT)) is not None:
                return self._tank.litres_at(height_m), 0.0
            if (fraction := snapshot.value(name, Point.FUEL_FRACTION)) is not None:
                return (fraction - _SENDER_HALF_STEP) * self._tank.full_l, 2 * _SENDER_HALF_STEP * self._tank.full_l
        return None, 0.0

    def _watch_for_loss(self, litres: float, burnt_l: float, elapsed_s: float) -> None:
        """The expected level follows the reading slowly, so a wrong fuel curve raises no alarm, nor does a splash."""
        expected_l = litres if self._expected_l is None else self._expected_l - burnt_l
        missing_l = expected_l - litres
        self._missing_s = self._missing_s + elapsed_s if missing_l > _LOSS_SHARE * self._tank.full_l else 0.0
        if self._missing_s >= _LOSS_BELIEVED_AFTER_S:
            self._losses[self._tank.name] = self._losses.get(self._tank.name, 0.0) + missing_l
            expected_l = litres
        follow_s = _LOSS_WINDOW_S if missing_l > 0 else _LOSS_BELIEVED_AFTER_S
        self._expected_l = litres + (expected_l - litres) * exp(-elapsed_s / follow_s)
