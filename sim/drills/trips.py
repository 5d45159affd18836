"""The rules for a plant whose sets start themselves: no set trips, and no export lasts.

Only what no controller could help is excused.
"""

from collections import deque
from collections.abc import Iterator
from math import inf

from controller.site.sources import SOURCE_KINDS
from sim.drills.excuses import Excuses
from sim.plant.plant import Plant
from sim.plant.sets import LOCKED_S
from sim.plant.switchboard import Switchboard

_EXPORT_SHARE, _EXPORT_S = 0.02, 15.0
_TIMER_ACTS_S = 15.0
"""An inverter's own timer takes 10 s, and it then obeys a second late and falls for two."""
_CALL_AND_TRIP_S = 15.0
"""Beside a set's start delay: the scheme's wait before a call, and the protection's before a trip."""


class Trips:
    def __init__(self, plant: Plant, board: Switchboard, excuses: Excuses, period_s: float) -> None:
        self._plant, self._sets, self._excuses = plant, board.sets, excuses
        self._start_s = max(unit.spec.start_delay_s for unit in board.sets) + _CALL_AND_TRIP_S
        self._loads_kw: deque[float] = deque(maxlen=round(self._start_s / period_s) + 1)
        self._counts = [(unit.reverse_trips, unit.overload_trips) for unit in board.sets]
        self._fit, self._was_dark, self._dead_bus_found_a_hold = self._fitness(), plant.dark, False
        self._fitness_changed_at = self._unforeseeable_at = -inf

    def rules(self) -> Iterator[tuple[str, bool, float]]:
        """Call once after each step."""
        plant = self._plant
        self._loads_kw.append(plant.conditions.load_kw)
        counts = [(unit.reverse_trips, unit.overload_trips) for unit in self._sets]
        for unit, now, before in zip(self._sets, counts, self._counts, strict=True):
            was_driven = now[0] > before[0] and not self._surplus_is_excused("generator")
            was_overloaded = now[1] > before[1] and not self._overload_is_excused()
            yield f"{unit.spec.name} tripped on reverse power", was_driven, 0.0
            yield f"{unit.spec.name} tripped on overload", was_overloaded, 0.0
        self._counts = counts
        if grid := plant.site.grid:
            exports = -plant.grid_kw > grid.export_kw + _EXPORT_SHARE * plant.site.sources_ac_kw
            yield "power was exported for too long", exports and not self._surplus_is_excused("grid"), _EXPORT_S
        self._remember()

    def _remember(self) -> None:
        plant = self._plant
        if (fit := self._fitness()) != self._fit:
            self._fit, self._fitness_changed_at = fit, plant.time
        if plant.dark and not self._was_dark:
            self._dead_bus_found_a_hold = any(unit.wanted for unit in self._sets)
        self._was_dark = plant.dark
        # A set that is still cooling takes a dead bus before the others. One that we hold does so by our choice.
        scheme_picks_up = plant.dark and not self._dead_bus_found_a_hold
        if scheme_picks_up or self._excuses.lasts("overload"):
            self._unforeseeable_at = plant.time

    def _fitness(self) -> list[bool]:
        return [unit.is_available and (unit.running or not unit.failing_starts) for unit in self._sets]

    def _surplus_is_excused(self, taken_by: str) -> bool:
        """`taken_by` is the role whose instruments would show it."""
        excuses, site = self._excuses, self._plant.site
        timer_has_yet_to_act = self._plant.time - excuses.limits_cut_off_at <= _TIMER_ACTS_S
        no_second_instrument = excuses.unheard("load") or excuses.lies(*SOURCE_KINDS)
        is_hidden = excuses.lies(taken_by) and no_second_instrument
        return timer_has_yet_to_act or is_hidden or not site.limited_sources

    def _overload_is_excused(self) -> bool:
        plant, excuses = self._plant, self._excuses
        # The sun of `bright-sun` goes out within a second, as no real sun does.
        upset_at = max(self._unforeseeable_at, excuses.ended_at("bright-sun"))
        was_upset = plant.time - upset_at <= self._start_s
        lost_a_set = plant.time - self._fitness_changed_at <= LOCKED_S
        none_was_left = all(unit.on_bus for unit, is_fit in zip(self._sets, self._fit, strict=True) if is_fit)
        idle = [unit.spec for unit in self._sets if not unit.on_bus]
        could_start_none = all(excuses.starter(spec.name) or not spec.can_be_started for spec in idle)
        return was_upset or lost_a_set or none_was_left or (could_start_none and self._bare_scheme_had_no_more())

    def _bare_scheme_had_no_more(self) -> bool:
        """With the sources at their fallback all along, it would not have had another set on load by now."""
        calls_over_kw = sum(unit.spec.calls_next_over * unit.spec.rated_kw for unit in self._sets if unit.on_bus)
        fallback_kw = sum(source.fallback_kw for source in self._plant.site.sources)
        return min(self._loads_kw) - fallback_kw <= calls_over_kw
