"""A battery: its window, its levers and its energy balance in a plan, and which ones are dispatched as one."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from math import log
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from controller.components.component import Component, Expression, Mover, Order
from controller.data.decision import Commands
from controller.data.limits import Taper
from controller.data.memory import BatteryMode
from controller.data.state import BatteryState, State
from controller.economics.costing import Costing
from controller.site.battery import Battery as BatterySpec
from controller.site.battery import tapered_share
from controller.site.borrowing import levers_in_use
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.points import Lever

if TYPE_CHECKING:
    from controller.plan.problem import Problem

_USUAL_CUT_OUT_MARGIN = 0.05
"""An inverter-charger or a hybrid has a cut-out of its own, which is taken to lie at least this far down."""
_FULL_WITHIN = 0.01
_LEFTOVER_WORTH = 0.01
Pools = tuple[tuple[int, ...], ...]
"""Batteries by their place in the site file. The pool that is cheaper to cycle comes first."""

_COST_APART = 0.02
"""Of the dearest supply. A smaller difference in the cost of a cycled kWh is not worth a second pool."""
_DURATION_APART = log(1.25)
_HOURS_APART = 2.0
"""Any gap over 1 parts the pools, so other discharge hours always do."""


class Window(NamedTuple):
    charge_kw: float
    discharge_kw: float
    stored_kwh: float


class BatteryPlan(NamedTuple):
    power_kw: Expression
    stored_kwh: Expression
    deliverable_kwh: Expression
    headroom_kw: Expression
    balance: Any
    """The constraint on its charge in each step, whose dual is the worth of a stored kWh."""


class Battery(Component[BatterySpec]):
    def now(self, state: State) -> BatteryState:
        return state.batteries[self.index]

    @cached_property
    def takes_setpoint(self) -> bool:
        return Lever.SETPOINT in self.spec.levers

    @property
    def mover(self) -> Mover:
        has_only_modes = self._levers and not self.takes_setpoint
        return Mover.ITSELF if has_only_modes else super().mover

    @cached_property
    def taper(self) -> Taper:
        return Taper(*self.spec.discharge_taper or ())

    @cached_property
    def cut_out_soc(self) -> float:
        spec = self.spec
        margin = _USUAL_CUT_OUT_MARGIN if self.site.topology.has_ac_input else 0.0
        return max(spec.soc_min - margin, 0.0) if spec.cut_out_soc is None else spec.cut_out_soc

    def window(self, state: State, dips: bool = False) -> Window:
        """What its BMS allows, and no more than keeps it inside its window until the next command can act.

        If it `dips`, it may go under `soc_min`, half way to its cut-out.
        """
        spec, now, hours = self.spec, self.now(state), max(state.step_s, state.reaction_s) / HOUR_S
        dip = (spec.soc_min - self.cut_out_soc) / 2 if dips else 0.0
        stored_kwh = spec.deliverable_kwh(now.soc, spec.soc_min - dip)
        charge_kw = min(now.charge_kw, spec.acceptable_kwh(now.soc) / hours)
        return Window(charge_kw, min(now.discharge_kw, stored_kwh / hours), stored_kwh)

    def kwh_above_cut_out(self, state: State) -> float:
        return self.spec.deliverable_kwh(self.now(state).soc, self.cut_out_soc)

    def is_full(self, state: State, within: float) -> bool:
        return self.now(state).soc >= self.spec.soc_max - within

    def is_due_a_full_charge(self, state: State) -> bool:
        return self.spec.due_full_charge(self.now(state).since_full_s)

    def needs_an_engines_charge(self, state: State) -> bool:
        """Its voltage has sagged, it can take charge, and neither the grid nor the sun is there to give it."""
        now = self.now(state)
        return now.recharge_to_soc is not None and now.charge_kw > 0 and not state.grid_up and state.net_kw > 0

    def measured_kw(self, state: State) -> float:
        """Zero if it is not known."""
        return state.power_kw.get(self.name) or 0.0

    def after(self, state: State, power_kw: float) -> BatteryState:
        spec, now = self.spec, self.now(state)
        soc = spec.soc_after(now.soc, power_kw * state.step_s / HOUR_S)
        since_full_s = 0.0 if soc >= spec.soc_max - _FULL_WITHIN else now.since_full_s + state.step_s
        limits_kw = spec.charge_limit_kw(soc), spec.discharge_limit_kw(soc)
        recharge_to_soc = now.recharge_to_soc if soc < (now.recharge_to_soc or 0.0) else None
        installers_kw = now.grid_charge_kw, now.engine_charge_kw
        return BatteryState(soc, *limits_kw, since_full_s, True, *installers_kw, recharge_to_soc)

    def orders(self, commands: Commands) -> Iterable[Order]:
        power_kw = commands.battery_kw[self.index]
        if self.takes_setpoint:
            return [(Lever.SETPOINT, power_kw)]
        restraints, on_grid = commands.restraints, commands.grid_kw is not None
        is_held, charge_limit_kw = restraints.mode is BatteryMode.HOLD, self._its_share(restraints.charge_limit_kw)
        if self._sets_engines_load and commands.running and not on_grid and power_kw is not None:
            charge_limit_kw = max(-(power_kw or 0.0), 0.0)
        values = {
            Lever.GRID_SETPOINT: None if power_kw is None else commands.grid_kw,
            Lever.HOLD: float(is_held),
            Lever.EXPORT_FIRST: 1.0 if restraints.mode is BatteryMode.EXPORT_FIRST else None,
            Lever.DISCHARGE_LIMIT: 0.0 if is_held else None,
            Lever.GRID_CHARGE: self._its_share(restraints.charge_kw) if on_grid else None,
            Lever.ENGINE_CHARGE: None if on_grid else self._its_share(restraints.charge_kw),
            Lever.INPUT_LIMIT: self._its_share(restraints.input_limit_kw),
            Lever.CHARGE_LIMIT: charge_limit_kw,
        }
        return [(lever, values[lever]) for lever in self._levers]

    def constrain(self, problem: "Problem") -> BatteryPlan:
        """stored[t] = stored[t-1] + hours * (charge * efficiency - discharge / efficiency), inside its window"""
        spec, now, horizon = self.spec, self.now(problem.state), problem.horizon
        capacity = spec.capacity_kwh
        allowed = np.array([spec.may_discharge(t, self.site.zone) for t in horizon.times])
        if self.site.grid:
            allowed |= ~horizon.grid_up  # The hours lapse in an outage.
        most_in, most_out = np.full(len(horizon), spec.charge_kw), spec.discharge_kw * allowed
        most_in[0], most_out[0] = now.charge_kw, min(now.discharge_kw, most_out[0])
        charge, discharge = problem.power(most_in), problem.power(most_out)

        # A battery found outside its window may stay there, but go no further.
        floor, ceiling = capacity * min(spec.soc_min, now.soc), capacity * max(spec.soc_max, now.soc)
        stored = floor + problem.power(ceiling - floor)
        before = problem.previous(stored, capacity * now.soc)
        gain = spec.stored(charge) - spec.to_deliver(discharge)
        balance = problem.zero(stored - before - problem.multiply(horizon.hours, gain))
        if now.soc < spec.soc_min or horizon.price.min() < 0 or problem.costing.dumped:
            # Only here could it pay to charge and discharge at once, or to draw on charge below the minimum.
            giving = problem.choice(f"{spec.name} gives")
            problem.at_least_zero(spec.discharge_kw * giving - discharge, spec.charge_kw * (1 - giving) - charge)
            problem.at_least_zero(stored - floor - (capacity * spec.soc_min - floor) * giving)
        for flow, rated_kw, left_kwh, width in (
            (charge, spec.charge_kw, ceiling - before, spec.soc_max - spec.taper_above_soc),
            (discharge, spec.discharge_kw, before - floor, spec.taper_below_soc - spec.soc_min),
        ):
            if width > 0:
                problem.at_least_zero(rated_kw * tapered_share(left_kwh, capacity, width) - flow)

        worth = _LEFTOVER_WORTH * problem.costing.dearest
        problem.pay_hourly((spec.wear_cost_per_kwh + worth / 100) * discharge)
        problem.pay(-worth / 1000 * stored[-1])
        if self.is_due_a_full_charge(problem.state):
            problem.pay(problem.costing.nuisance * (horizon.full_charge @ (ceiling - stored)))
        power = discharge - charge
        return BatteryPlan(power, stored, spec.delivered(stored - floor), most_out - power, balance)

    @cached_property
    def _levers(self) -> list[Lever]:
        return levers_in_use(self.site, self.spec)

    @cached_property
    def _sets_engines_load(self) -> bool:
        """Through a charge limit that may change every second."""
        return self.site.topology.steers_engines and self.spec.follows(Lever.CHARGE_LIMIT)

    def _its_share(self, total_kw: float | None) -> float | None:
        return total_kw and total_kw * self.spec.charge_kw / sum(each.charge_kw for each in self.site.batteries)


def find_pools(site: Site, costing: Costing, by_cost_alone: bool = False) -> Pools:
    """One pool, or two that are parted where the batteries differ most. Only setpoints can steer them apart."""
    batteries, everyone = site.batteries, tuple(range(len(site.batteries)))
    if len(batteries) < 2 or not all(Lever.SETPOINT in battery.levers for battery in batteries):
        return (everyone,)
    costs = [_cycling_cost(battery, costing) for battery in batteries]
    traits = (
        [cost / costing.dearest / _COST_APART for cost in costs],
        [log(battery.usable_kwh / battery.discharge_kw) / _DURATION_APART for battery in batteries],
        [log(battery.usable_kwh / battery.charge_kw) / _DURATION_APART for battery in batteries],
        [0.0 if battery.discharge_hours == batteries[0].discharge_hours else _HOURS_APART for battery in batteries],
    )
    gaps = (
        (high - low, low, trait)
        for trait in traits[: 1 if by_cost_alone else None]
        for low, high in pairwise(sorted(trait))
    )
    widest, low, trait = max(gaps)
    if widest <= 1:
        return (everyone,)
    pools = tuple(i for i in everyone if trait[i] <= low), tuple(i for i in everyone if trait[i] > low)
    return tuple(sorted(pools, key=lambda pool: sum(costs[index] for index in pool) / len(pool)))


def _cycling_cost(battery: BatterySpec, costing: Costing) -> float:
    """The wear and the losses of one kWh delivered."""
    return battery.wear_cost_per_kwh + (1 / battery.round_trip - 1) * costing.dearest
