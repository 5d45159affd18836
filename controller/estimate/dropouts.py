"""Protects the controller against a device that reads zero for a poll or two, as many do while they restart.

A reading that drops to zero keeps its last value until the third poll says so too. A power is believed at once if
the rest of the balance has moved to match, as when an engine trips and the battery takes over.
"""

from dataclasses import dataclass, replace

from controller.data.snapshot import Snapshot
from controller.site.model import Site
from drivers.points import Point
from drivers.reading import Reading

_BELIEVED_AT_POLL = 3
_LONGEST_HOLD_S = 10.0
"""Bounds the hold for a slow device. It is well inside the minute for which an inverter rides out an overload."""
_WATCHED = frozenset(
    {
        Point.POWER,
        Point.VOLTAGE,
        Point.FREQUENCY,
        Point.SPEED,
        Point.RUNNING,
        Point.AUTO,
        Point.SWITCHED,
        Point.CONNECTED,
        Point.CALLED,
        Point.CALLED_BY_RULE,
        Point.DISCHARGE_LIMIT,
    }
)
"""Charge and fuel readings have their own checks. A charge limit of zero is harmless, so it is obeyed at once."""

Key = tuple[str, Point]


@dataclass
class _Dropout:
    before: Reading
    polls: int = 0
    seconds: float = 0.0


class Dropouts:
    def __init__(self, site: Site) -> None:
        self._drawing = {load.name for load in (*site.loads, *site.deferrables)}
        self._last: dict[Key, Reading] = {}
        self._open: dict[Key, _Dropout] = {}

    def bridge(self, snapshot: Snapshot) -> Snapshot:
        outlasts_every_hold = min(snapshot.step_s, snapshot.elapsed_s) > _LONGEST_HOLD_S
        if outlasts_every_hold:
            self._last, self._open = {}, {}
            return snapshot
        now = {
            (asset, point): reading
            for asset, own in snapshot.readings.items()
            for point, reading in own.items()
            if point in _WATCHED
        }
        dropped = [key for key, reading in now.items() if reading.good == 0 and self._was_alive(key)]
        self._open = {key: self._open.get(key) or _Dropout(self._last[key]) for key in dropped}
        for key, dropout in self._open.items():
            dropout.seconds += snapshot.elapsed_s
            is_new_poll = now[key].age_s <= snapshot.elapsed_s
            dropout.polls += 1 if is_new_poll else 0
        held = {
            key: dropout.before
            for key, dropout in self._open.items()
            if dropout.polls < _BELIEVED_AT_POLL and dropout.seconds < _LONGEST_HOLD_S
        }
        if held and self._balance_agrees(now, held):
            powerless = {asset for asset, point in held if point is Point.POWER}
            held = {key: reading for key, reading in held.items() if key[0] not in powerless}
        self._last = now | held
        if not held:
            return snapshot
        readings = {asset: dict(own) for asset, own in snapshot.readings.items()}
        for (asset, point), reading in held.items():
            readings[asset][point] = reading
        return replace(snapshot, readings=readings)

    def _was_alive(self, key: Key) -> bool:
        return key in self._last and bool(self._last[key].good)

    def _balance_agrees(self, now: dict[Key, Reading], held: dict[Key, Reading]) -> bool:
        before_kw = self._surplus_kw(self._last)
        return abs(self._surplus_kw(now) - before_kw) < abs(self._surplus_kw(now | held) - before_kw) / 2

    def _surplus_kw(self, readings: dict[Key, Reading]) -> float:
        powers_kw = {asset: own.good or 0.0 for (asset, point), own in readings.items() if point is Point.POWER}
        return sum(-kw if asset in self._drawing else kw for asset, kw in powers_kw.items())
