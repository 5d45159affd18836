"""Judges the lights where faults are so many that they may rightly go out.

No harm: the village is dark for no longer than the same plant, with the same faults, under its own start rule and
with no gateway. Many plants have no such rule, so it also holds that a fit engine within reach prevents a blackout,
and ends one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from sim.backtest.setting import Setting
from sim.drills.excuses import Excuses
from sim.drills.faults import do_to_plant
from sim.drills.scenario import FaultKind
from sim.emulators.rig import OVERLOAD_S
from sim.plant.generator import SimGenerator
from sim.plant.plant import RECLOSE_S, Plant
from sim.plant.sets import LOCKED_S, SimSet
from sim.plant.world import World

ENGINE_RECOVERS_S = 900.0
"""An engine that has been unfit, or out of reach, is to be in use again this soon."""
_START_AND_RECLOSE_S = 360.0
_EVEN_S = 5.0


@dataclass(frozen=True)
class _Change:
    time: float
    kind: FaultKind
    active: bool
    device: str
    load_factor: float
    sun_kw: float | None
    broken: tuple[bool, ...]


class Harm:
    def __init__(self, plant: Plant, setting: Setting, excuses: Excuses, period_s: float) -> None:
        self._plant, self._setting, self._excuses, self._period_s = plant, setting, excuses, period_s
        self._began, self._grid_failed = plant.time, plant.grid_failed
        self._socs = [battery.soc for battery in plant.batteries]
        self._changes: list[_Change] = []
        self._fit_since = {unit.spec.name: plant.time - ENGINE_RECOVERS_S for unit in plant.generators}
        self._steady_since, self._overloaded_at = plant.time, -inf
        self._dark_s = self._dark_with_remedy_s = 0.0
        self._was_dark, self._grid_was_up = plant.dark, plant.conditions.grid_up
        self._found: dict[str, None] = {}
        self._set_was_lost_at = -inf
        self._sets_to_be_had = len(plant.generators)

    def note(self, kind: FaultKind, active: bool, device: str) -> None:
        """Call this when a fault has begun or ended."""
        plant, broken = self._plant, tuple(unit.broken for unit in self._plant.generators)
        change = _Change(plant.time, kind, active, device, plant.world.load_factor, plant.world.sun_kw, broken)
        self._changes.append(change)
        if kind in ("charge-collapses", "overload", "bright-sun", "started-by-hand", "stopped-by-hand"):
            self._steady_since = plant.time
        if kind in ("started-by-hand", "stopped-by-hand"):
            self._fit_since[plant.generators[0].spec.name] = plant.time

    def look(self) -> None:
        plant = self._plant
        if plant.conditions.grid_up != self._grid_was_up and not self._batteries_would_bridge():
            self._steady_since = plant.time
        for unit in plant.generators:
            is_driven = unit.power_kw < 0 and self._excuses.role("pv", "wind", "battery")
            if is_driven or not self._is_fit(unit) or self._excuses.starter(unit.spec.name):
                self._fit_since[unit.spec.name] = plant.time
        if plant.board:
            to_be_had = sum(unit.is_available for unit in plant.board.sets)
            self._set_was_lost_at = plant.time if to_be_had < self._sets_to_be_had else self._set_was_lost_at
            self._sets_to_be_had = to_be_had
        runs_unheard = self._excuses.role("deferrable") and not self._excuses.gateway
        if self._excuses.lasts("overload") or (runs_unheard and any(load.asked_kw for load in plant.deferrables)):
            self._overloaded_at = plant.time
        if plant.dark or self._was_dark:
            self._look_at_darkness()
        elif not self._one_engine_is_enough():
            self._steady_since = plant.time
        self._was_dark, self._grid_was_up = plant.dark, plant.conditions.grid_up

    def verdicts(self) -> Iterator[str]:
        yield from self._found
        if self._dark_s > _EVEN_S and self._dark_s > (alone_s := self._dark_alone_s()) + _EVEN_S:
            yield f"the village was darker than with no gateway: {self._dark_s:.0f} s against {alone_s:.0f} s"

    def _look_at_darkness(self) -> None:
        plant = self._plant
        has_remedy = plant.dark and self._has_remedy()
        self._dark_with_remedy_s = self._dark_with_remedy_s + self._period_s if has_remedy else 0.0
        had_warning = bool(plant.batteries) and plant.time - self._steady_since > _START_AND_RECLOSE_S
        if has_remedy and not self._was_dark and had_warning and not self._excuses.charge_unknowable:
            self._found["the lights went out, though an engine could have been started in time"] = None
        if self._dark_with_remedy_s > _START_AND_RECLOSE_S:
            self._found["the village was left dark, though an engine could have been started"] = None
        if plant.dark and not self._is_bad_luck():
            self._dark_s += self._period_s
        self._steady_since = plant.time if not plant.dark else self._steady_since

    def _has_remedy(self) -> bool:
        plant, now = self._plant, self._plant.conditions
        if self._excuses.role("load") and self._excuses.role("battery", "grid"):
            return False  # Nothing shows the darkness.
        return any(
            plant.time - self._fit_since[unit.spec.name] >= ENGINE_RECOVERS_S
            and min(unit.spec.rated_kw, self._input_limit_kw()) >= 1.1 * (now.load_kw - sum(now.available_kw))
            for unit in plant.generators
        )

    def _is_fit(self, unit: SimGenerator) -> bool:
        """And free to run by its own settings, which protect it."""
        spec, tank = unit.spec, unit.tank
        spare_l = tank.level_l - tank.spec.floor_l - 0.03 * tank.spec.full_l if tank else inf
        has_fuel = spare_l > unit.burns_l_per_hour(spec.rated_kw) / 4 and not self._excuses.fuel_unknowable
        is_sound = unit.auto and not (unit.broken or unit.failing_starts or unit.breaker_open)
        if isinstance(unit, SimSet) and not unit.is_available:
            return False
        may_be_resting = bool(spec.min_rest_minutes or spec.max_run_hours) and self._plant.ledger.totals.starts > 0
        return has_fuel and is_sound and not may_be_resting

    def _is_bad_luck(self) -> bool:
        """The load is beyond the plant, a pump cannot be told to stop, or no engine can be had for spent batteries.

        Which of two plants then holds out the longer is a matter of chance.
        """
        plant, now = self._plant, self._plant.conditions
        if plant.time - self._overloaded_at < RECLOSE_S:
            return True
        # What the loss of a set costs depends on which were on load. A trip that could be helped breaks its own rule.
        if plant.time - self._set_was_lost_at < LOCKED_S + RECLOSE_S:
            return True
        spent = sum(battery.range_kw(60.0)[1] for battery in plant.batteries) < now.load_kw - sum(now.available_kw)
        is_usable = (plant.time - since >= _START_AND_RECLOSE_S for since in self._fit_since.values())
        has_rule = (unit.spec.own_rule and self._is_fit(unit) for unit in plant.generators)
        return spent and bool(plant.batteries) and not any(is_usable) and not any(has_rule)

    def _batteries_would_bridge(self) -> bool:
        plant = self._plant
        return sum(b.range_kw(_START_AND_RECLOSE_S)[1] for b in plant.batteries) > 1.2 * plant.conditions.load_kw

    def _one_engine_is_enough(self) -> bool:
        """And the batteries have the power to carry the load while it starts."""
        plant, now = self._plant, self._plant.conditions
        engine_kw = min(max((unit.spec.rated_kw for unit in plant.generators), default=0.0), self._input_limit_kw())
        return now.load_kw - sum(now.available_kw) <= min(engine_kw, sum(b.spec.discharge_kw for b in plant.batteries))

    def _input_limit_kw(self) -> float:
        return sum(battery.input_limit_kw for battery in self._plant.batteries) or inf

    def _dark_alone_s(self) -> float:
        ours, site = self._plant, self._setting.site
        world = World(site, self._setting.series)
        world.flicker = ours.world.flicker
        alone, changes, dark_s = Plant(site, world, self._began, OVERLOAD_S), self._changes[::-1], 0.0
        alone.grid_failed = self._grid_failed
        if alone.board:
            alone.source_limit_kw = [source.fallback_kw for source in site.sources]
        for battery, soc in zip(alone.batteries, self._socs, strict=True):
            battery.soc = soc
        while alone.time < ours.time - self._period_s / 2:
            while changes and changes[-1].time <= alone.time + self._period_s / 2:
                _repeat(changes.pop(), alone)
            alone.step(self._period_s)
            dark_s += self._period_s if alone.dark else 0.0
        return dark_s


def _repeat(change: _Change, plant: Plant) -> None:
    """Faults that are sized by the plant's state get the size that they had."""
    if change.kind != "stopped-by-hand":
        do_to_plant(plant, change.kind, change.active, change.device)
    plant.world.load_factor, plant.world.sun_kw = change.load_factor, change.sun_kw
    for unit, broken in zip(plant.generators, change.broken, strict=True):
        unit.broken = broken
