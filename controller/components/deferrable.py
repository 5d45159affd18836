"""A load that can wait, such as a pump or a cold store: when it may run, and when it must."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from controller.components.component import Component, Expression, Order
from controller.data.decision import Commands
from controller.data.limits import TINY_KW
from controller.data.state import DeferrableState, State
from controller.site.deferrable import Deferrable as DeferrableSpec
from controller.units import HOUR_S
from drivers.points import Lever

if TYPE_CHECKING:
    from controller.plan.problem import Problem

_URGENT_S = 900.0
_LEAST_RUN_S = 300.0
_NEARLY_ALL = 0.8
"""A surplus of this share of its least power is enough to run it, and other supply makes up the rest."""
_WELL_ABOVE = 2.0


class DeferrablePlan(NamedTuple):
    power_kw: Expression
    balance: Any
    """The constraint on its store in each step, whose dual is the worth of one more kWh. None for a dump load."""


class Deferrable(Component[DeferrableSpec]):
    def now(self, state: State) -> DeferrableState:
        return state.deferrables[self.index]

    def most_kw(self, state: State) -> float:
        """Zero outside its window, and no more than its store has room for."""
        spec, now, zone = self.spec, self.now(state), self.site.zone
        drained_kwh = spec.used_kwh(state.time, state.step_s, zone) if spec.store_kwh else 0.0
        room_kw = (spec.capacity_kwh - now.level_kwh + drained_kwh) * HOUR_S / state.step_s
        # A store that has just filled is left until it has room for a run that is worth a start.
        least_run_s = max(60 * spec.min_run_minutes, _LEAST_RUN_S)
        outlasts_step = spec.store_kwh and not state.settles(least_run_s)
        worth_kwh = spec.least_kw * least_run_s / HOUR_S if outlasts_step else 0.0
        is_waiting = now.on_s is None and spec.capacity_kwh - now.level_kwh < min(worth_kwh, spec.capacity_kwh / 2)
        may_be_run = spec.levers and spec.is_open(state.time, zone)
        has_room = room_kw > TINY_KW and not is_waiting
        return min(spec.rated_kw, room_kw) if may_be_run and has_room else 0.0

    def urgent_kw(self, state: State) -> float:
        """What cannot wait any longer for a surplus. A store is only kept from running dry."""
        spec = self.spec
        if not spec.is_urgent(self.now(state).level_kwh, state.time, max(state.step_s, _URGENT_S), self.site.zone):
            return 0.0
        can_tick_over = spec.store_kwh and not spec.window
        most_kw = self.most_kw(state)
        return min(max(spec.kwh_per_day / 24, spec.least_kw), most_kw) if can_tick_over else most_kw

    def takes_kw(self, state: State, asked_kw: float, surplus_kw: float, room_kw: float) -> float:
        """The most of what is asked, the surplus and its minimum run, if it can run on that within `room_kw`."""
        spec, now, most_kw = self.spec, self.now(state), self.most_kw(state)
        least_kw = min(spec.least_kw, most_kw)
        in_minimum_run = now.on_s is not None and now.on_s < 60 * spec.min_run_minutes
        # A throttled source hides how much it has, so a load that could not start on what shows is given a try.
        gets_a_try = surplus_kw > 0 and now.on_s is None and state.may_hide_renewables
        power_kw = max(asked_kw, surplus_kw, least_kw if in_minimum_run or gets_a_try else 0.0)
        is_worth_rounding_up = power_kw >= _NEARLY_ALL * least_kw
        power_kw = min(max(power_kw, least_kw) if is_worth_rounding_up else 0.0, most_kw, room_kw)
        can_run_on_it = power_kw >= least_kw - TINY_KW and power_kw > TINY_KW
        return power_kw if can_run_on_it else 0.0

    def after(self, state: State, power_kw: float) -> DeferrableState:
        spec, now, seconds = self.spec, self.now(state), state.step_s
        level_kwh = now.level_kwh + power_kw * seconds / HOUR_S - spec.used_kwh(state.time, seconds, self.site.zone)
        on_s = (now.on_s or 0.0) + seconds if power_kw else None
        return DeferrableState(min(max(level_kwh, 0.0), spec.capacity_kwh), power_kw, on_s)

    def orders(self, commands: Commands) -> Iterable[Order]:
        spec, power_kw = self.spec, commands.deferred_kw[self.index]
        if Lever.LIMIT in spec.levers:
            # A limit that trips is only a switch, and must not trip a load that is meant to run.
            return [(Lever.LIMIT, _WELL_ABOVE * spec.rated_kw if power_kw and spec.limit_trips else power_kw)]
        return [(Lever.SWITCH, float(power_kw > 0))] if Lever.SWITCH in spec.levers else ()

    def constrain(self, problem: "Problem") -> DeferrablePlan:
        """level[t] <= level[t-1] + hours * power + unmet - used, and it runs only inside its window"""
        spec, now, horizon, costing = self.spec, self.now(problem.state), problem.horizon, problem.costing
        zone = self.site.zone
        may_run = [bool(spec.levers) and spec.is_open(time, zone) for time in horizon.times]
        power = problem.power(np.where(may_run, spec.rated_kw, 0.0))
        if spec.least_kw and problem.committed:
            # Over a step it may run for as little as its minimum run, or as the whole step where none is stated.
            share = np.minimum(spec.min_run_minutes / 60 / horizon.hours, 1.0) if spec.min_run_minutes else 1.0
            least_kw = np.minimum(spec.least_kw * share, spec.capacity_kwh / horizon.hours)
            on = problem.choice(f"{spec.name} runs")
            problem.at_least_zero(power - problem.multiply(least_kw, on), spec.rated_kw * on - power)
            starts = problem.events()
            problem.constraints.append(starts >= on - problem.previous(on, float(now.on_s is not None)))
            problem.hold(starts, on, spec.min_run_minutes)
        if not spec.kwh_per_day:
            problem.pay_hourly(1e-5 * costing.dearest * power)
            return DeferrablePlan(power, None)
        used = np.array([spec.used_kwh(t, h * HOUR_S, zone) for t, h in zip(horizon.times, horizon.hours, strict=True)])
        level, unmet = problem.power(spec.capacity_kwh), problem.power(used)
        filled = problem.previous(level, now.level_kwh) + problem.multiply(horizon.hours, power)
        # Its own switch stops it when full, which here shows as spilling.
        problem.constraints.append(balance := level <= filled + unmet - used)
        if not spec.store_kwh:
            problem.at_least_zero(np.where(used == 0, spec.capacity_kwh, 0.0) - level)
        problem.pay_each_step(costing.need(spec) * unmet)
        problem.pay_hourly((costing.dumped + 1e-3 * costing.dearest) * power)
        problem.pay(-(costing.dumped + 2e-3 * costing.dearest) * (level[-1] + (used - unmet).sum()))
        return DeferrablePlan(power, balance)
