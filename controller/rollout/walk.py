"""Takes a strategy through one future, on a plant that does just as it is told."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from controller.ahead.expected import MOST_HOURS, Expected, expected_slots
from controller.ahead.lookahead import Lookahead
from controller.arrays import Floats
from controller.cycle.controller import MakeStrategy, from_the_bus, named_in_site
from controller.cycle.full_charge import with_full_charge
from controller.data.decision import Decision, Scarcity
from controller.data.memory import BatteryMode
from controller.data.state import BatteryState, DeferrableState, GeneratorState, SourceState, State
from controller.economics import money
from controller.economics.bill import Bill
from controller.economics.costing import Costing
from controller.economics.merit import Flows, Supply, fill, floor_kw
from controller.empc.backward import CostToGo
from controller.forecast.basis import Basis
from controller.forecast.history import GRID, LOAD, QUANTITIES, quantities
from controller.forecast.knowledge import Knowledge
from controller.forecast.model import Follower
from controller.forecast.timetable import Timetable
from controller.guard import deferring, setpoints
from controller.guard.charging import mode_powers
from controller.guard.engines import choose_engines
from controller.guard.limits import Limits, find_limits
from controller.site.battery import Battery
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_FULL_WITHIN = 0.01
_FORETOLD_HOURS = 24 + MOST_HOURS
"""A strategy may ask for a whole forecast at the end of the day that is walked."""


class Stride(NamedTuple):
    """What happened in one step."""

    load_kw: float
    renewable_kw: float
    each_battery_kw: tuple[float, ...]
    generator_kw: dict[int, float]
    grid_kw: float
    deferred_kw: tuple[float, ...]
    clipped_kw: float
    unserved_kw: float
    cost: float
    reason: str
    after: State


class _OnPath(Lookahead):
    """Its outlook follows the path, and not the site's history. Its forecast is the one made when the walk began."""

    def __init__(
        self, site: Site, known: Knowledge, follower: Follower | None, foretold: Callable[[], tuple[Expected, ...]]
    ) -> None:
        super().__init__(site, known)
        self._on_path, self._foretold = copy(follower), foretold

    def _foretell(self, state: State) -> tuple[Expected, ...]:
        return tuple(slot for slot in self._foretold() if slot.holds(state.time) or slot.time > state.time)

    def outlook(self, to_go: CostToGo, state: State) -> float:
        assert self._on_path is not None
        if self._on_path.slot < self.known.history.slots.index(state.time):
            self._on_path.close_slot()
        return self._on_path.outlook(*quantities(self.site, state))


class Walker:
    def __init__(
        self,
        basis: Basis,
        steps: Timetable,
        scarcity: Scarcity,
        to_go: CostToGo | None,
        make_strategy: MakeStrategy = named_in_site,
    ) -> None:
        self.make_strategy, self._foretold = make_strategy, cache(partial(expected_slots, basis, _FORETOLD_HOURS))
        self._basis, self._site, self._steps, self._scarcity, self._to_go = basis, basis.site, steps, scarcity, to_go
        self._known, self._costing = Knowledge(basis.past.slots), Costing.at(basis.site, basis.state, scarcity)
        self._follower = to_go.scenarios.forecast.follower(basis.past) if to_go else None
        self._shares = [
            (QUANTITIES.index(f"{source.role}_kw"), source.rating_kw / basis.site.rated_kw(source.role))
            for source in basis.site.sources
        ]

    def walk(self, state: State, path: Floats) -> Iterator[Stride]:
        """From the batteries, engines, tanks and bill of `state`. `path` is by quantity and slot."""
        site, lookahead = self._site, _OnPath(self._site, self._known, self._follower, self._foretold)
        lookahead.to_go, lookahead.scarcity = self._to_go, self._scarcity
        strategy = self.make_strategy(site, lookahead)
        grid, first_s = site.grid, float(self._steps.starts[0])
        bill = Bill.resumed(grid, site.zone, first_s, state.bill) if grid and grid.charges else None
        for step, slot in enumerate(self._steps.first_slots.tolist()):
            state = from_the_bus(site, self._in_step(state, step, path[:, slot].tolist(), bill))
            limits = find_limits(site, state)
            decision = with_full_charge(
                site, state, limits, strategy.decide(state, limits), strategy.plans_full_charges
            )
            stride = self._carry_out(state, limits, decision)
            peak_cost = bill.book(state.time, state.step_s, stride.grid_kw) if bill else 0.0
            state = replace(stride.after, bill=bill.state_at(state.time + state.step_s - 1)) if bill else stride.after
            yield stride._replace(cost=stride.cost + peak_cost, after=state)

    def _in_step(self, state: State, step: int, values: list[float], bill: Bill | None) -> State:
        steps, real = self._steps, self._basis.state
        time = steps.starts.item(step)
        month = bill.state_at(time) if bill else state.bill
        return replace(
            state,
            time=time,
            uptime_s=DAY_S + time - real.time,
            step_s=steps.ends.item(step) - time,
            reaction_s=0.0,
            load_kw=values[LOAD],
            load_exact=True,
            sources=tuple(SourceState(values[quantity] * share) for quantity, share in self._shares),
            grid_up=bool(steps.grid_up[step]) and values[GRID] > 0.75,
            price=steps.price.item(step),
            export_price=steps.export_price.item(step),
            demand_kw=real.demand_kw * (values[LOAD] / real.load_kw if real.load_kw > 0 else 1.0),
            bill=month,
            month_peak_kw=max(month.peaks_kw, default=0.0),
            dark=False,
            tie_kw=(),
            doubts={},
        )

    def _carry_out(self, state: State, limits: Limits, decision: Decision) -> Stride:
        """As the guard would, without its margins for a live plant."""
        site, hours = self._site, state.step_s / HOUR_S
        running = choose_engines(site, state, limits, decision, state.load_kw - decision.clip_kw, [])
        engines = {index: limits.most_kw[index] for index in sorted(running)}
        spare_kw = limits.import_kw + sum(engines.values()) + sum(limits.discharge_kw) - state.net_kw
        clipped_kw = min(max(decision.clip_kw, -spare_kw, 0.0), float(state.demand_kw[state.clippable].sum()))
        surplus_kw = floor_kw(site, engines) - state.net_kw - sum(limits.charge_kw) - limits.export_kw
        deferred_kw = deferring.allot(site, state, decision.deferred_kw, surplus_kw, 0.0 if clipped_kw else spare_kw)
        load_kw = state.load_kw - clipped_kw + sum(deferred_kw)

        wanted_kw, mode = decision.battery_kw, BatteryMode.FREE
        if modes := mode_powers(site, state, load_kw - state.renewable_kw, sum(engines.values())):
            nearest = min(modes, key=lambda mode: abs(modes[mode] - decision.battery_kw))
            mode = decision.battery_mode if decision.battery_mode in modes else nearest
            wanted_kw = modes[mode]
        battery_kw = setpoints.battery_power(site, state, limits, wanted_kw, load_kw, engines, None)
        each_kw = setpoints.share_among_batteries(site, state, limits, battery_kw, decision.each_battery_kw)
        steps = [(decision.scarcity.peak_kw, self._costing.peak / hours)] if self._costing.peak else []
        grid = limits.import_kw, limits.export_kw, state.price
        supply = Supply(state.renewable_kw, engines, *grid, hours, (), state.export_price, steps)
        flows = fill(site, self._costing, supply, load_kw - battery_kw)

        hourly = money.cost_per_hour(site, each_kw, flows.generator_kw, flows.grid_kw, state.price, state.export_price)
        hourly += site.unserved_cost_per_kwh * (clipped_kw + flows.short_kw)
        cost = hourly * hours + money.switching_cost(site, state.running, running)
        powers = state.load_kw, flows.renewable_kw, each_kw, flows.generator_kw, flows.grid_kw, deferred_kw
        after = _after(site, state, each_kw, flows, deferred_kw, mode)
        return Stride(*powers, clipped_kw, flows.short_kw, cost, decision.reason, after)


def litres_by_tank(site: Site, generator_kw: dict[int, float], hours: float) -> dict[str, float]:
    burnt_l = dict.fromkeys((tank.name for tank in site.tanks), 0.0)
    for index, power_kw in generator_kw.items():
        if tank := site.generators[index].tank:
            burnt_l[tank] += site.generators[index].litres_per_hour(power_kw) * hours
    return burnt_l


def _after(
    site: Site,
    state: State,
    each_kw: tuple[float, ...],
    flows: Flows,
    deferred_kw: tuple[float, ...],
    mode: BatteryMode,
) -> State:
    start, seconds = state.time, state.step_s
    burnt_l = litres_by_tank(site, flows.generator_kw, seconds / HOUR_S)
    fuel_l = {
        tank.name: min(
            state.fuel_l[tank.name] - burnt_l[tank.name] + tank.delivered_l(start, start + seconds, site.zone),
            tank.full_l,
        )
        for tank in site.tanks
    }
    stores = []
    for spec, now, power_kw in zip(site.deferrables, state.deferrables, deferred_kw, strict=True):
        level_kwh = now.level_kwh + power_kw * seconds / HOUR_S - spec.used_kwh(start, seconds, site.zone)
        on_s = (now.on_s or 0.0) + seconds if power_kw else None
        stores.append(DeferrableState(float(np.clip(level_kwh, 0.0, spec.capacity_kwh)), power_kw, on_s))
    batteries = zip(site.batteries, state.batteries, each_kw, strict=True)
    return replace(
        state,
        batteries=tuple(_battery_after(spec, now, power_kw, seconds) for spec, now, power_kw in batteries),
        generators=tuple(
            _engine_after(now, flows.generator_kw.get(i), seconds) for i, now in enumerate(state.generators)
        ),
        deferrables=tuple(stores),
        fuel_l=fuel_l,
        battery_mode=mode,
    )


def _battery_after(spec: Battery, now: BatteryState, power_kw: float, seconds: float) -> BatteryState:
    soc = spec.soc_after(now.soc, power_kw * seconds / HOUR_S)
    since_full_s = 0.0 if soc >= spec.soc_max - _FULL_WITHIN else now.since_full_s + seconds
    limits_kw = spec.charge_limit_kw(soc), spec.discharge_limit_kw(soc)
    return BatteryState(soc, *limits_kw, since_full_s, True, now.grid_charge_kw, now.engine_charge_kw)


def _engine_after(now: GeneratorState, power_kw: float | None, seconds: float) -> GeneratorState:
    running = power_kw is not None
    for_s = seconds + (now.for_s if running == now.running else 0.0)
    return GeneratorState(running, running, now.ready, for_s, power_kw or 0.0, failures=now.failures)
