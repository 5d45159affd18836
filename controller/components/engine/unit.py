"""One engine. Three facts about it are kept apart: it can be started, it may turn, and it may take load.

Its limits protect it against too long a run, too short a rest and too short a run, and protect a person who has just
stopped it from a start by surprise.
"""

from collections.abc import Iterable
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from controller.components.component import Component, Expression, Mover, Offer, Order, Supply
from controller.components.engine.phases import ATTEMPTS, TEST_RUN_S
from controller.components.switches import TransferSwitch
from controller.data.alarm import AlarmKind
from controller.data.decision import Commands
from controller.data.memory import Phase
from controller.data.state import GeneratorState, State
from controller.economics.costing import Costing
from controller.site.fields import within
from controller.site.generator import Generator
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.points import RUN_UNTIMED, Lever
from drivers.sayings import say

if TYPE_CHECKING:
    from controller.plan.problem import Problem

_ADOPT_S = 120.0
"""After a restart, engines found running stay on this long, while readings and forecasts come in."""
_REST_AFTER_MAX_RUN_S = 1800.0
_TEST_HOURS = range(10, 16)
"""By day somebody is likely to be there, and nobody is woken."""
_HANDS_OFF_S, _SPARED_S = 900.0, HOUR_S
"""After a person has stopped an engine, it is not started at all for a while, and then only to keep the lights on."""
_UNDER_THE_CALL = 0.95
_CURVE_PIECES, _TANGENTS = 4, 8
"""The straight pieces that stand for a bent fuel curve, in offers and in a plan."""


class EnginePlan(NamedTuple):
    power_kw: Expression
    on: Expression
    litres: Expression
    headroom_kw: Expression
    most_kw: float = inf


class Engine(Component[Generator]):
    def __init__(self, site: Site, spec: Generator, index: int, switch: TransferSwitch | None) -> None:
        super().__init__(site, spec, index)
        self.switch, self.attendant = switch, site.attendant(spec)
        self._longest_run_s = inf if spec.max_run_hours is None else spec.max_run_hours * HOUR_S

    def now(self, state: State) -> GeneratorState:
        return state.generators[self.index]

    @property
    def mover(self) -> Mover:
        if not self.spec.can_be_started:
            return Mover.PERSON if self.attendant else Mover.OTHERS
        return Mover.ITSELF if self.spec.own_rule or self.spec.starts_itself else Mover.GRIDKEEPER

    @property
    def acts_within_s(self) -> float:
        return self.spec.start_delay_s + self.spec.warm_up_s

    def can_be_switched(self, at: float) -> bool:
        """Whether it could be started or stopped then, as far as that takes a person."""
        return self.attendant is None or self.attendant.can_act(at, self.site.zone)

    def is_at_last_call(self, at: float) -> bool:
        return self.attendant is not None and self.attendant.is_leaving(at, self.site.zone)

    def as_if_obeyed(self, state: State) -> GeneratorState:
        """For plans, which count on its attendant. The guard never does: it goes by the run that it sees."""
        now = self.now(state)
        if self.attendant is None:
            return now
        return now._replace(ready=now.ready if now.running else self.is_heard(state), theirs=False)

    def as_if_left_alone(self, state: State) -> GeneratorState:
        """Until its attendant has come."""
        now = self.now(state)
        return now._replace(ready=now.ready and now.running, theirs=now.running) if self.attendant else now

    def most_kw(self, state: State) -> float:
        """Its rating, or as much of it as its transfer switch passes."""
        return min(self.spec.rated_kw, self.switch.passes_kw(state)) if self.switch else self.spec.rated_kw

    @property
    def under_the_call_kw(self) -> float:
        """The most that it carries with no call for another set by the sets' own scheme."""
        return _UNDER_THE_CALL * self.spec.calls_next_over * self.spec.rated_kw

    def least_kw(self, most_kw: float) -> float:
        return min(self.spec.least_kw, most_kw)

    def ramped_kw(self, state: State, most_kw: float) -> float:
        """The most that it should be loaded to in this step."""
        spec, now = self.spec, self.now(state)
        warming_kw = spec.least_kw if now.online and not now.loaded else most_kw
        if spec.ramp_kw_per_s is None:
            return min(warming_kw, most_kw)
        return min(max(now.power_kw + spec.ramp_kw_per_s * state.step_s, spec.least_kw), warming_kw, most_kw)

    def is_heard(self, state: State) -> bool:
        return AlarmKind.ENGINE.of(self.name) not in state.doubts

    def why_not_ready(self, state: State) -> str | None:
        """None if it would obey a start, or runs already and gives what is asked."""
        now = self.now(state)
        if now.ready:
            return None if now.running or self.can_be_switched(state.time) else say("nobody is there to start it")
        if not self.is_heard(state):
            return say("it is not heard")
        if not (self.spec.can_be_started or now.theirs):
            return say("only a person can start it") if self.attendant else say("gridkeeper has no way to start it")
        if not now.delivered:
            return say("orders do not reach it")
        if now.phase in (Phase.RETRYING, Phase.LOCKED_OUT):
            return say("its starter must rest after a failed start")
        if now.theirs:
            return say("it turns but takes no load")
        return say("it is not in auto, or its own controller holds it off")

    def why_it_must_rest(self, state: State) -> str | None:
        now = self.now(state)
        if now.running:
            is_over = self.spec.max_run_hours and now.run_s >= self._longest_run_s
            return say("it has reached its longest run") if is_over else None
        rest_s = max(60 * self.spec.min_rest_minutes, _REST_AFTER_MAX_RUN_S if now.must_rest else 0.0)
        may_be_called_back = now.phase is Phase.COOLING and not now.must_rest
        return say("it must rest after its last run") if now.for_s < rest_s and not may_be_called_back else None

    def was_just_stopped_by_others(self, state: State) -> bool:
        now = self.now(state)
        return not now.running and now.since_stopped_by_hand_s < _HANDS_OFF_S

    def is_last_resort(self, state: State, cover_s: float) -> bool:
        now = self.now(state)
        if now.running:
            is_better_off = now.run_s + cover_s > self._longest_run_s
        else:
            is_better_off = now.since_stopped_by_hand_s < _SPARED_S or now.failures >= ATTEMPTS
        return is_better_off or within(self.spec.quiet_hours, state.time, self.site.zone)

    def is_on_test(self, state: State) -> bool:
        """It is due a test run, and one may begin now or has yet to end."""
        now = self.now(state)
        if not now.test_due or now.theirs:
            return False
        if now.running:
            return now.for_s < TEST_RUN_S
        return state.time_is_sure and self.site.local(state.time).hour in _TEST_HOURS

    def must_run(self, state: State, is_welcome: bool) -> bool:
        """For a run of ours, where it may take load."""
        now = self.now(state)
        if not now.running:
            return is_welcome and self.is_on_test(state)
        if now.theirs or self.is_at_last_call(state.time):
            return False
        if not self.can_be_switched(state.time):
            return True
        swap_would_darken = self._is_on_a_changeover and not (self.site.batteries or state.grid_up)
        if swap_would_darken and is_welcome:
            return True
        return now.for_s < 60 * self.spec.min_run_minutes or self.is_on_test(state) or state.uptime_s < _ADOPT_S

    def is_called_by_own_rule(self, soc: float, was_called: bool) -> bool:
        """While there is no grid, the plant's own rule runs it from one state of charge up to another."""
        rule = self.spec.own_rule
        return rule is not None and (soc < rule.stop_soc if was_called else soc <= rule.start_soc)

    def offers(self, costing: Costing, supply: Supply, exporting: bool) -> list[Offer]:
        return self.offers_up_to(costing, supply.engines[self.index]) if self.index in supply.engines else []

    def offers_up_to(self, costing: Costing, most_kw: float) -> list[Offer]:
        """From its minimum load, at its marginal cost."""
        spec, low_kw = self.spec, self.least_kw(most_kw)
        if most_kw <= low_kw:
            return []
        pieces = _CURVE_PIECES if spec.fuel_l_per_kw2h else 1
        width_kw = (most_kw - low_kw) / pieces
        return [
            Offer(costing.marginal(spec, low_kw + (n + 0.5) * width_kw), width_kw, self.index) for n in range(pieces)
        ]

    def orders(self, commands: Commands) -> Iterable[Order]:
        if self.spec.can_be_started:
            yield Lever.RUN, self._run_order(commands)
        if Lever.SETPOINT in self.spec.levers:
            yield Lever.SETPOINT, commands.generator_kw[self.index]

    def constrain(self, problem: "Problem") -> EnginePlan:
        """least * on <= power <= most * on, and starts - stops = on[t] - on[t-1], with its minimum run and rest"""
        spec, now, horizon, costing = self.spec, self.now(problem.state), problem.horizon, problem.costing
        since_s = horizon.times - horizon.times[0] + now.for_s
        may_run = now.ready & (now.running | (since_s >= 60 * spec.min_rest_minutes))
        is_ours_to_plan = spec.can_be_started or self.attendant is not None
        may_run[1:] &= is_ours_to_plan  # Somebody else's run may end at any time.
        if self.switch:
            may_run &= self.switch.takes_engines(problem)
        on = problem.choice(f"{spec.name} runs", most=may_run.astype(float))
        most_kw = self.most_kw(problem.state)
        power = problem.loading(spec.name, most_kw)
        problem.at_least_zero(power - self.least_kw(most_kw) * on, most_kw * on - power)

        starts, stops = problem.events(), problem.events()
        problem.constraints.append(starts - stops == on - problem.previous(on, float(now.running)))
        if is_ours_to_plan:
            problem.hold(starts, on, spec.min_run_minutes)
        if self.attendant:
            is_there = np.array([self.can_be_switched(at) for at in horizon.times], dtype=float)
            # A stop at any time is left possible, for an empty tank, but at the price of an unattended one.
            problem.at_least_zero(is_there - starts)
            problem.pay_each_step(problem.multiply(costing.over_cap * spec.rated_kw * (1 - is_there), stops))
        problem.hold(stops, 1 - on, spec.min_rest_minutes)
        problem.pay_each_step(costing.start(spec) * starts + spec.stop_cost * stops)

        # A run already begun yields only to an empty tank.
        unfinished = now.running & may_run & (since_s < 60 * spec.min_run_minutes)
        quiet = np.array([within(spec.quiet_hours, t, self.site.zone) for t in horizon.times])
        problem.pay_hourly(spec.rated_kw * problem.multiply(costing.nuisance * quiet, on))
        problem.pay_hourly(spec.least_kw * problem.multiply(costing.over_cap * unfinished, 1 - on))

        square: Expression = 0.0
        priced_square = square
        if spec.fuel_l_per_kw2h:
            # HiGHS and the tank see the square through its tangents. OSQP prices it exactly.
            square = spec.rated_kw * problem.power()
            touching = np.linspace(spec.least_kw, spec.rated_kw, _TANGENTS)
            problem.at_least_zero(*((square - 2 * kw * power + kw**2 * on) / spec.rated_kw for kw in touching))
            priced_square = square if problem.fixed is None else problem.base_kw**2 * (power / problem.base_kw) ** 2
        flow, priced = spec.litres(on, power, square), spec.litres(on, power, priced_square)
        problem.pay_hourly(costing.litre(spec) * priced + spec.running_cost_per_hour * on)
        problem.pay_hourly(self.site.objective.non_renewable_cost_per_kwh * power)
        return EnginePlan(power, on, problem.multiply(horizon.hours, flow), most_kw * on - power, most_kw)

    @cached_property
    def _is_on_a_changeover(self) -> bool:
        return not self.spec.parallel and len(self.site.generators) > 1

    def _run_order(self, commands: Commands) -> float | None:
        if self.index in commands.left_alone:
            return None
        is_left_running = self.index in commands.running and self.index in commands.left_running
        if is_left_running and (control := self.spec.start_control) and control.untimed:
            return RUN_UNTIMED
        return float(self.index in commands.running)
