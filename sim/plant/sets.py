"""Sets that start, share and shed by themselves, and the scheme that their controllers run between them.

It reads the site file's figures, and none of the controller's equations. Its times are the trade's usual settings.
"""

from collections.abc import Sequence

from controller.site.generator import Generator
from sim.plant.generator import SimGenerator, SimTank

TRANSIENT_S = 2.0
"""Steps up to this long show what happens within seconds: ramps, reverse power and overloads."""
LOCKED_S = 180.0
"""After a trip or a failed start, until somebody has reset it."""
_CRANK_S, _COOL_S = 5.0, 60.0
_REVERSE, _OVERLOAD, _TRIP_S = -0.05, 1.1, 5.0
_CALL_S, _SHED_S = 5.0, 120.0
_ANY_LOAD = 100.0
"""In ratings. A set that forms the bus takes whatever is left, until its protection acts."""


class SimSet(SimGenerator):
    def __init__(self, spec: Generator, tank: SimTank | None) -> None:
        super().__init__(spec, tank)
        self._locked_s = self._cooling_s = self._beyond_s = 0.0
        self._locked_for = ""
        self._start_is_remote = False

    @property
    def held(self) -> bool:
        """Something other than the scheme keeps it on."""
        return super().called

    @property
    def called(self) -> bool:
        return self.held or self.by_scheme

    @property
    def is_available(self) -> bool:
        """The scheme can count on it."""
        return self._can_run and not self.breaker_open

    @property
    def can_take_load(self) -> bool:
        return self.running and self.called and self._cranked_s >= self.spec.start_delay_s

    @property
    def how_it_ended(self) -> str:
        if self._locked_s:
            return self._locked_for
        return "stopped" if self._can_run else "stalled"

    @property
    def _can_run(self) -> bool:
        is_dry = self.tank is not None and self.tank.level_l <= 0
        return (self.auto or self.run_at_panel) and not (is_dry or self.broken or self._locked_s)

    def run_for_scheme_already(self) -> None:
        self.by_scheme = self.running = self.on_bus = True
        self._cranked_s = self.spec.start_delay_s

    def advance(self, seconds: float) -> None:
        """It turns after a few seconds, can take load at its start delay, and cools down once nothing calls it."""
        self._locked_s = max(self._locked_s - seconds, 0.0)
        is_cooling = self.running and self._cooling_s >= seconds and not is_long(seconds, [self])
        self._cooling_s = _COOL_S if self.called else max(self._cooling_s - seconds, 0.0)
        if not self._can_run or not (self.called or is_cooling):
            self.running, self._cranked_s = False, 0.0
            return
        if not self._cranked_s:
            self._start_is_remote = self.wanted and not self.by_scheme
        self._cranked_s += seconds
        if not self.running:
            self._crank()

    def _crank(self) -> None:
        if not self.failing_starts:
            self.running = self._cranked_s >= min(_CRANK_S, self.spec.start_delay_s)
            self.starts_by_rule += 1 if self.running and not self._start_is_remote else 0
        elif self._cranked_s >= self.spec.start_delay_s:
            self.failing_starts -= 1
            self._lock("failed to start")

    def range_kw(self, seconds: float, surge: float = 1.0, forming: bool = False) -> tuple[float, float]:
        if seconds > TRANSIENT_S:
            return super().range_kw(seconds)
        return -_ANY_LOAD * self.spec.rated_kw, _ANY_LOAD * self.spec.rated_kw

    def _protect(self, power_kw: float, seconds: float) -> None:
        is_within = _REVERSE <= power_kw / self.spec.rated_kw <= _OVERLOAD
        self._beyond_s = 0.0 if is_within else self._beyond_s + seconds
        if self._beyond_s < _TRIP_S:
            return
        if power_kw < 0:
            self.reverse_trips += 1
            self._lock("tripped on reverse power")
        else:
            self.overload_trips += 1
            self._lock("tripped on overload")

    def _lock(self, why: str) -> None:
        self._locked_s, self._locked_for, self._beyond_s = LOCKED_S, why, 0.0


def is_long(seconds: float, sets: Sequence[SimSet]) -> bool:
    """A step that is longer than a start has no transients and no timers."""
    return seconds > max(TRANSIENT_S, *(unit.spec.start_delay_s for unit in sets))


class Scheme:
    """It decides how many sets it wants. Those on load come first, and of them the held ones, which are shed last."""

    def __init__(self, sets: Sequence[SimSet]) -> None:
        self.sets = sets
        self._count = self._were_on_load = 0
        self._answers_dead_bus = False
        self._over_s = self._under_s = 0.0

    def stand_down(self) -> None:
        self._answers_dead_bus, self._over_s, self._under_s = False, 0.0, 0.0
        self._want([], 0)

    def settle(self, load_kw: float) -> None:
        """Calls the fewest sets that carry this load with no call for one more: held ones first, then in order."""
        fit = [unit for unit in self.sets if unit.is_available and (unit.running or not unit.failing_starts)]
        order = sorted(fit, key=lambda unit: not unit.held)
        enough = (count for count in range(1, len(order)) if load_kw <= _calls_over_kw(order[:count]))
        self._answers_dead_bus = True
        self._want(order, next(enough, len(order)))

    def follow(self, bus_is_dead: bool, seconds: float) -> None:
        """One step of its timers, on what the sets carried in the last."""
        order = sorted((unit for unit in self.sets if unit.is_available), key=_precedence)
        on_load = [unit for unit in order if unit.on_bus]
        load_kw = sum(unit.power_kw for unit in self.sets)
        count = min(self._count, len(order))

        # A held set becomes the scheme's own when it closes, and whenever the others could not spare it.
        has_joined, self._were_on_load = len(on_load) > self._were_on_load, len(on_load)
        while count < len(on_load) and (has_joined or load_kw >= _sheds_under_kw(order[:count])):
            count += 1

        is_over = bool(on_load) and load_kw > _calls_over_kw(on_load)
        is_under = count > 1 and load_kw < _sheds_under_kw(order[: count - 1])
        self._over_s = self._over_s + seconds if is_over else 0.0
        self._under_s = self._under_s + seconds if is_under else 0.0
        if bus_is_dead:
            self._answers_dead_bus, self._under_s, count = True, 0.0, len(order)
        elif self._over_s >= _CALL_S:
            count = max(count, len(on_load) + 1)
        elif self._under_s >= _SHED_S:
            self._under_s, count = 0.0, count - 1

        # Until the grid is back it keeps the last set of a dead-bus call. Any other last set is not its own.
        if count <= 1:
            count = 1 if self._answers_dead_bus else 0
        self._want(order, count)

    def _want(self, order: Sequence[SimSet], count: int) -> None:
        self._count = count
        for unit in self.sets:
            unit.by_scheme = unit in order[:count]


def _precedence(unit: SimSet) -> tuple[bool, bool, bool]:
    """A start that the scheme has begun is not given up for a set that is held later."""
    is_starting = unit.by_scheme and not unit.on_bus
    return not unit.on_bus, not is_starting, not unit.held


def _calls_over_kw(sets: Sequence[SimSet]) -> float:
    return sum(unit.spec.calls_next_over * unit.spec.rated_kw for unit in sets)


def _sheds_under_kw(sets: Sequence[SimSet]) -> float:
    return sum(unit.spec.sheds_under * unit.spec.rated_kw for unit in sets)
