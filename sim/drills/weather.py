"""What load and sun do from second to second, at a plant where seconds matter: cloud edges, a large motor, a stoppage.

It is a function of the seed and the time alone, so two plants can live through the same day.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from math import inf
from random import Random

from sim.plant.world import World

_CLOUD_EVERY_S, _MOTOR_EVERY_S = 360.0, 1200.0
_INRUSH, _INRUSH_S = 1.6, 2.0
MOTOR_DUTY = 2 / 3
_WORKS_FROM, _WORKS_FULLY = 2.5, 4.0
"""Loads, in ratings of the motor, between which a series is taken to include more and more of the motor's mean."""
_WANDER, _WANDER_S = 0.02, 20.0
_DROPS_TO, _RESUMES_S = 0.5, 600.0


@dataclass
class Spells:
    """The times at which something goes on, each from one time to another."""

    spans: list[tuple[float, float]] = field(default_factory=list)

    def switch(self, on: bool, time: float) -> None:
        if on:
            self.spans.append((time, inf))
        elif self.spans:
            self.spans[-1] = self.spans[-1][0], time

    def slot(self, time: float, every_s: float) -> float | None:
        """When the present one of a spell's equal slots began. The last slot runs to its end."""
        for begins, ends in self.spans:
            if time >= begins and (slot := begins + (time - begins) // every_s * every_s) < ends:
                return slot
        return None


class Weather:
    """Give it to the world as its `flicker`. It also smooths the steps between the rows of the series."""

    def __init__(self, world: World, seed: int = 0, motor_kw: float = 0.0) -> None:
        self.clouds, self.motor, self.stoppages = Spells(), Spells(), Spells()
        self._world, self._seed, self._motor_kw = world, seed, motor_kw

    def __call__(self, time: float) -> tuple[float, float]:
        row_kw, smooth_kw = self._row_and_smooth_kw("load_kw", time)
        load_kw = (smooth_kw * self._wander(time) + self._motor_swing_kw(smooth_kw, time)) * self._at_work(time)
        row_sun_kw, sun_kw = self._row_and_smooth_kw("pv_kw", time)
        return load_kw / row_kw if row_kw else 1.0, (sun_kw / row_sun_kw if row_sun_kw else 1.0) * self._light(time)

    def _row_and_smooth_kw(self, name: str, time: float) -> tuple[float, float]:
        """The second runs in straight lines between the middles of the rows."""
        world, series = self._world, self._world.series
        if (column := series.columns.get(name)) is None:
            return 0.0, 0.0
        off_middle = (time - series.start) / series.step_s % 1 - 0.5
        beside = time + (series.step_s if off_middle > 0 else -series.step_s)
        row_kw, beside_kw = column.item(world.row(time)), column.item(world.row(beside))
        return row_kw, row_kw + abs(off_middle) * (beside_kw - row_kw)

    def _wander(self, time: float) -> float:
        tick, into = divmod(time / _WANDER_S, 1)
        before, after = (_draws(self._seed, "load", at)[0] for at in (tick, tick + 1))
        return 1 + _WANDER * (2 * (before + into * (after - before)) - 1)

    def _light(self, time: float) -> float:
        """One cloud in each slot takes 40 to 75 % of the sun. Its edges last 10 to 25 s.

        The first of a spell is the worst, since a clear sky gives no warning of it.
        """
        if (slot := self.clouds.slot(time, _CLOUD_EVERY_S)) is None:
            return 1.0
        onset, depth, edge, length = _draws(self._seed, "cloud", slot)
        if any(slot == begins for begins, _ in self.clouds.spans):
            depth, edge = 1.0, 0.0
        since_s, edge_s, lasts_s = time - slot - 110 * onset, 10 + 15 * edge, 55 + 170 * length
        cover = min(since_s / edge_s, 1.0, (lasts_s + edge_s - since_s) / edge_s)
        return 1 - (0.4 + 0.35 * depth) * max(cover, 0.0)

    def _motor_swing_kw(self, load_kw: float, time: float) -> float:
        """The motor's power less its mean, which the series has. It runs only while the works are busy."""
        if not self._motor_kw:
            return 0.0
        busy = min(max((load_kw / self._motor_kw - _WORKS_FROM) / (_WORKS_FULLY - _WORKS_FROM), 0.0), 1.0)
        drawn = 0.0
        if busy > 0.5 and (slot := self.motor.slot(time, _MOTOR_EVERY_S)) is not None:
            onset, length, *_ = _draws(self._seed, "motor", slot)
            since_s, lasts_s = time - slot - 180 * onset, MOTOR_DUTY * _MOTOR_EVERY_S * (0.8 + 0.4 * length)
            if 0 <= since_s < lasts_s:
                drawn = _INRUSH if since_s < _INRUSH_S else 1.0
        return self._motor_kw * (drawn - MOTOR_DUTY * busy)

    def _at_work(self, time: float) -> float:
        """A stoppage takes half of the load at once. Afterwards, machines are started one by one."""
        resumed = [max(time - ends, 0.0) / _RESUMES_S for begins, ends in self.stoppages.spans if time >= begins]
        return _DROPS_TO + (1 - _DROPS_TO) * min([1.0, *resumed])


@lru_cache(maxsize=32)
def _draws(seed: int, what: str, when: float) -> tuple[float, ...]:
    random = Random(f"{seed} {what} {round(when)}")
    return tuple(random.random() for _ in range(4))
