"""A fuel tank. It is protected from falling under its minimum, where the pump draws air."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.components.component import Component, Expression
from controller.components.engine.unit import Engine
from controller.data.state import State
from controller.site.model import Site
from controller.site.tank import Tank as TankSpec
from controller.units import HOUR_S

if TYPE_CHECKING:
    from controller.plan.problem import Problem

_LEVEL_ERROR_L = 0.1
"""A live tank may hold this much less than is believed: one step of the senders that report litres."""
_UNCOMMITTED_FUEL_MARGIN = 1.15
"""A fraction of an engine burns less than a whole one at part load, and forecasts err."""


class Tank(Component[TankSpec]):
    def __init__(self, site: Site, spec: TankSpec, index: int, engines: Sequence[Engine]) -> None:
        super().__init__(site, spec, index)
        self.engines = [engine for engine in engines if engine.spec.tank == spec.name]

    def fuelled_kw(self, state: State, cover_s: float, may_turn: Collection[int]) -> dict[int, float]:
        """For each of its engines, the power that its fuel is enough for. Zero if that is too little to run on.

        They share what is above the minimum, and those already running come first.
        """
        spare_l = self.spec.spare_l(state.fuel_l[self.name]) - state.exposure * _LEVEL_ERROR_L
        found = {}
        for engine in sorted(self.engines, key=lambda engine: not engine.now(state).running):
            spec, is_running = engine.spec, engine.now(state).running
            # The fuel must last until a lack of it has been noticed and the engine has cooled down.
            cool_down_s = 0.0 if state.settles(spec.cool_down_s) else spec.cool_down_s
            hours = ((state.step_s if is_running else cover_s) + state.reaction_s + cool_down_s) / HOUR_S
            power_kw = spec.power_for(spare_l / hours)
            # A forming engine takes whatever load comes, so it needs fuel for all that may.
            expected_kw = min(max(state.net_kw, spec.least_kw), spec.rated_kw)
            may_come_kw = spec.rated_kw - (1 - state.exposure) * (spec.rated_kw - expected_kw)
            found[engine.index] = power_kw if power_kw >= may_come_kw else 0.0
            if found[engine.index] and (is_running or engine.index in may_turn):
                spare_l -= spec.litres_per_hour(power_kw) * hours
        return found

    def litres_per_hour(self, generator_kw: Mapping[int, float]) -> float:
        """`generator_kw` has the engines that turn."""
        turning = (engine for engine in self.engines if engine.index in generator_kw)
        return sum(engine.spec.litres_per_hour(generator_kw[engine.index]) for engine in turning)

    def level_after_l(self, level_l: float, generator_kw: Mapping[int, float], start: float, seconds: float) -> float:
        left_l = level_l - self.litres_per_hour(generator_kw) * seconds / HOUR_S
        return min(left_l + self.spec.delivered_l(start, start + seconds, self.site.zone), self.spec.full_l)

    def constrain(self, problem: "Problem", litres: Expression) -> Any:
        """minimum <= level[t-1] - litres, and level[t] <= level[t-1] - litres + delivered

        Returns the constraint on the fuel now in the tank, whose dual is the worth of one more litre.
        """
        spec, horizon, zone, level_l = self.spec, problem.horizon, self.site.zone, problem.state.fuel_l[self.name]
        floor_l = min(spec.floor_l, level_l)
        opening, level, before = problem.stock(floor_l, spec.full_l)
        delivered = np.array([spec.delivered_l(a, b, zone) for a, b in zip(horizon.times, horizon.ends, strict=True)])
        margin = np.where(np.arange(len(horizon)) < problem.committed, 1.0, _UNCOMMITTED_FUEL_MARGIN)
        left = before - problem.multiply(margin, litres)
        measured = opening <= level_l
        problem.constraints += [measured, left >= floor_l, level <= left + delivered]
        due = spec.next_delivery(horizon.times[0], zone)
        if due is not None and due > horizon.ends[-1] and not problem.committed:
            # The days beyond the horizon keep their share.
            beyond = (due - horizon.ends[-1]) / (due - horizon.times[0])
            problem.constraints.append(level[-1] >= floor_l + beyond * (opening - floor_l))
        return measured
