"""A tank's level: its reading, checked against what its engines have burnt."""

from math import exp, inf

from controller.data.memory import Memory, TankMemory
from controller.data.snapshot import Snapshot
from controller.site.model import Site
from controller.site.tank import Tank
from controller.units import DAY_S, HOUR_S
from drivers.points import Point

_SENDER_HALF_STEP = 0.005
"""Fuel senders report whole percent, so the tank may hold half a percent less than it reads."""
_PESSIMISM = 1.1
_LOSS_SHARE = 0.08
_LOSS_WINDOW_S = HOUR_S
_LOSS_BELIEVED_AFTER_S = 120.0
_BURN_MEMORY_S = 3 * DAY_S


class Fuel:
    def __init__(self, site: Site, tank: Tank, memory: Memory) -> None:
        self._site, self._tank, self._losses = site, tank, memory.fuel_losses
        self._memory = memory.tanks.setdefault(tank.name, TankMemory())
        self._sensors = [tank.name, *(unit.name for unit in site.generators if unit.tank == tank.name)]
        self._expected_l: float | None = None
        self._missing_s = 0.0

    @property
    def days_left(self) -> float:
        """At the last few days' rate."""
        memory = self._memory
        if memory.level_l is None or memory.burn_l <= 0:
            return inf
        return max(memory.level_l - self._tank.floor_l, 0.0) * max(memory.burn_s, DAY_S) / memory.burn_l / DAY_S

    def estimate(self, snapshot: Snapshot, burnt_l: float, doubts: dict[str, str]) -> float:
        tank, memory, keep = self._tank, self._memory, exp(-snapshot.elapsed_s / _BURN_MEMORY_S)
        memory.burn_l, memory.burn_s = keep * memory.burn_l + burnt_l, keep * memory.burn_s + snapshot.elapsed_s
        litres = self._read(snapshot)
        if litres is not None:
            self._watch_for_loss(litres, burnt_l, snapshot.elapsed_s)
        elif memory.level_l is None:
            doubts[f"fuel:{tank.name}"] = f"the level of {tank.name} has never been read, so fuel is assumed"
            return tank.full_l / 2 + tank.floor_l / 2
        else:
            doubts[f"fuel:{tank.name}"] = f"the level of {tank.name} is not reported, so it is counted down"
            litres, self._expected_l = memory.level_l - _PESSIMISM * burnt_l, None
        memory.level_l = min(max(litres, 0.0), tank.full_l)
        return memory.level_l

    def _read(self, snapshot: Snapshot) -> float | None:
        """From the tank's own sensor, or else from the controller of a generator that it feeds."""
        for name in self._sensors:
            if (litres := snapshot.value(name, Point.FUEL_LITRES)) is not None:
                return litres
            if self._tank.height_m and (height_m := snapshot.value(name, Point.FUEL_HEIGHT)) is not None:
                return self._tank.litres_at(height_m)
            if (fraction := snapshot.value(name, Point.FUEL_FRACTION)) is not None:
                return (fraction - _SENDER_HALF_STEP) * self._tank.full_l
        return None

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
