"""The choice in real time: the action with the least cost now plus expected cost to go."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.components.microgrid import Microgrid
from controller.data.decision import NeedStep
from controller.data.limits import Limits
from controller.data.memory import BatteryMode
from controller.data.state import State
from controller.economics.costing import Costing
from controller.economics.merit import CLIP, DEFER, NUDGE, Offer, Supply, fill
from controller.empc.backward import CostToGo
from controller.empc.search import Found, LadderSearch, PairSearch, Slope, Slopes
from controller.empc.timing import Rates, Timing
from controller.guard import deferring
from controller.guard.setpoints import share_within
from controller.site.model import Site
from controller.units import HOUR_S

_UNPLANNED = NeedStep(0.0, 0.0, 0.0)
_RESTRAINT_WORTH = 0.002
"""Restraining an inverter writes to its flash, so it must save this share of the worth of a full battery."""
_DEARER_BY = 3.0
"""For each restraint of the ration that is used up."""


class Choice(NamedTuple):
    total: float
    running: frozenset[int]
    battery_kw: float
    supply: Supply
    stored_worth: float
    """What one more kWh in the battery would save."""
    mode: BatteryMode | None = None
    until_a_switch: bool = False
    """Other engines are to take over within this slot, so the battery need not last to its end."""
    each_battery_kw: tuple[float, ...] = ()
    """Each battery's power, where unlike batteries are dispatched separately."""


class _Weighed(NamedTuple):
    total: float
    running: frozenset[int]
    engines: Mapping[int, float]
    found: Found
    ahead: Floats
    mode: BatteryMode | None


class Chooser:
    """Weighs actions held for `hours`, against `ahead`: the expected cost to go after that, by mode and level."""

    def __init__(
        self,
        site: Site,
        state: State,
        limits: Limits,
        costing: Costing,
        to_go: CostToGo,
        ahead: Floats,
        hours: float,
        import_steps: Sequence[tuple[float, float]] | None = None,
    ) -> None:
        """`import_steps` is passed to `Supply`."""
        self._site, self._state, self._limits, self._costing = site, state, limits, costing
        self._to_go, self._ahead, self._hours, self._import_steps = to_go, ahead, hours, import_steps
        self._running = state.running
        self._most_kw = deferring.most_kw(site, state) if site.deferrables else []
        self._shedding = list(self._offers()) if site.customers or site.deferrables else []
        plant = Microgrid.of(site)
        more_kw, equipment = plant.equipment_offers(state)
        self._inverter, self._optional_kw = plant.inverter, sum(self._most_kw) + more_kw
        self._shedding += equipment
        is_last_call = any(engine.is_at_last_call(state.time) for engine in plant.attended)
        has_a_later_review, runs_flat_out = hours * HOUR_S > 1.5 * limits.cover_s, not site.topology.steers_engines
        self._is_patient = runs_flat_out and to_go.scenarios.outlooks.shape[1] > 1
        has_one_store = bool(site.batteries) and not to_go.pair
        may_time = has_one_store and not (state.grid_up or is_last_call)
        self._times_switches = may_time and (has_a_later_review or self._is_patient)
        self.may_shed = bool(self._shedding)
        self._pooled = LadderSearch(site, state, limits, to_go.storage, hours)
        self._search = PairSearch(site, state, limits, to_go.pair, hours) if to_go.pair else self._pooled

    def best(self, sets: Iterable[frozenset[int]], load_kw: float, renewable_kw: float) -> Choice:
        """Starts from the engines that run, and tries sets with one more engine for as long as that is cheaper."""
        sets, load_kw = list(sets), load_kw + self._optional_kw
        slopes = self._slopes(load_kw, renewable_kw)
        weighed: list[_Weighed] = []
        base = self._running
        while sets:
            # Only sets with one more engine than the best so far are weighed, unless there is no best to go by.
            near = [running for running in sets if len(running - base) <= 1]
            if weighed and not near:
                break
            near = near or sets
            weighed += [self._weigh(running, slopes, load_kw, renewable_kw) for running in near]
            weighed.sort(key=lambda each: each.total)
            sets, base = [running for running in sets if running not in near], weighed[0].running | self._running
        staying = [each for each in weighed if each.running == self._running]
        switching = [each for each in weighed if each.running != self._running]
        if not (staying and switching and self._times_switches):
            return self._choice(weighed[0], renewable_kw)
        choices = [self._choice(each[0], renewable_kw) for each in (staying, switching)]
        return min(self._timed(choices, load_kw), key=lambda choice: choice.total)

    def import_kw(self, choice: Choice) -> float:
        need_kw = self._state.load_kw + self._optional_kw - choice.battery_kw
        return fill(self._site, self._costing, choice.supply, need_kw).grid_kw

    def shed_kw(self, choice: Choice) -> tuple[float, tuple[float, ...]]:
        """What to clip, and what each deferrable load gets."""
        if not self._shedding:
            return 0.0, ()
        need_kw = self._state.load_kw + self._optional_kw - choice.battery_kw
        shed_kw = fill(self._site, self._costing, choice.supply, need_kw).shed_kw
        # At a corner of the cost curve, rounding leaves a trace that is no decision to clip.
        return round(shed_kw.get(CLIP, 0.0), 9), tuple(
            kw - shed_kw.get(DEFER - index, 0.0) for index, kw in enumerate(self._most_kw)
        )

    def _offers(self) -> Iterator[Offer]:
        """Offers to shed load. Deferrable loads count as load, and offer to stay off at what their running is worth."""
        site, state, costing = self._site, self._state, self._costing
        if site.customers:
            tiers = zip(
                costing.shed_prices(state.over_cap), site.roll.tier_kw(state.demand_kw, state.clippable), strict=True
            )
            yield from (Offer(price, kw, CLIP) for price, kw in tiers if kw > 0)
        for index, urgent_kw in enumerate(deferring.urgent_kw(site, state) if site.deferrables else ()):
            load, most_kw = site.deferrables[index], self._most_kw[index]
            step = next(
                (s for s in costing.scarcity.needs.get(load.name, ()) if s.until > state.time + 1e-3), _UNPLANNED
            )
            planned_kw = max(min(step.power_kw, most_kw) - urgent_kw, 0.0)
            for share, width_kw in ((1 - NUDGE, most_kw - urgent_kw - planned_kw), (1 + NUDGE, planned_kw)):
                worth = share * step.worth + 0.01 * costing.dearest * (1 if load.kwh_per_day else -1)
                yield Offer(min(worth, costing.need(load)), width_kw, DEFER - index)
            yield Offer(costing.need(load), urgent_kw, DEFER - index)

    def _timed(self, choices: list[Choice], load_kw: float) -> list[Choice]:
        levels_kwh, limits = self._to_go.storage.levels_kwh, self._limits

        def cost_to_go(first: frozenset[int], then: frozenset[int], end_kwh: Floats) -> Floats:
            return np.asarray(np.interp(end_kwh, levels_kwh, self._ahead[self._to_go.modes.entered(first, then)]))

        timing = Timing(
            self._costing,
            self._running,
            self._pooled.level_kwh,
            levels_kwh[-1],
            self._hours,
            limits.cover_s / HOUR_S,
            cost_to_go,
            self._is_patient,
        )
        rates = {c.running: self._rates(c, load_kw) for c in choices if c.running.isdisjoint(limits.last_resort)}

        def timed(choice: Choice) -> Choice:
            switching = timing.switching_total(choice.running, rates)
            total = min(choice.total, switching) + timing.impatience(choice.running, rates)
            return choice._replace(total=total, until_a_switch=switching < choice.total)

        return [timed(choice) for choice in choices]

    def _rates(self, choice: Choice, load_kw: float) -> Rates:
        storage, limits, net_kw = self._to_go.storage, self._limits, load_kw - choice.supply.renewable_kw
        modes = self._inverter.mode_powers(self._state, net_kw, sum(choice.supply.engines.values()))
        power_kw = modes[choice.mode] if choice.mode else choice.battery_kw if choice.running else net_kw
        power_kw = min(max(power_kw, -sum(limits.charge_kw)), sum(limits.discharge_kw))
        sides = self._slopes(load_kw, choice.supply.renewable_kw).beside(choice.supply.engines)
        hourly = min(side.at(power_kw) for side in sides)
        hourly += storage.wear_cost * max(power_kw, 0.0)
        return Rates(float(storage.gain_kwh(np.array(power_kw), 1.0)), hourly)

    def _supply(self, engines: Mapping[int, float], renewable_kw: float) -> Supply:
        state, limits = self._state, self._limits
        grid = limits.import_kw, limits.export_kw, state.price
        return Supply(renewable_kw, engines, *grid, self._hours, self._shedding, state.export_price, self._import_steps)

    def _slopes(self, load_kw: float, renewable_kw: float) -> Slopes:
        return Slopes(self._site, self._costing, self._supply({}, renewable_kw), load_kw, self._to_go.room_pays)

    def _weigh(self, running: frozenset[int], slopes: Slopes, load_kw: float, renewable_kw: float) -> _Weighed:
        site, limits, net_kw = self._site, self._limits, load_kw - renewable_kw
        if limits.needs_engine and not running:
            slopes, renewable_kw = self._slopes(load_kw, 0.0), 0.0
        engines = {index: limits.most_kw[index] for index in sorted(running)}
        sides, ahead = slopes.beside(engines), self._ahead[self._to_go.modes.entered(self._running, running)]
        mode = None
        yielding_kw = self._optional_kw, sum([offer.width_kw for offer in self._shedding if offer.maker == CLIP])
        if modes := self._inverter.mode_powers(self._state, net_kw, sum(engines.values()), *yielding_kw):
            in_mode = {mode: self._in_mode(mode, power_kw, sides, ahead) for mode, power_kw in modes.items()}
            mode = min(in_mode, key=lambda mode: in_mode[mode].total)
            found = in_mode[mode]
        else:
            found = min([self._search.best(side, ahead) for side in sides])
        total = found.total + self._costing.switch(self._running, running)
        if site.control.reserve_kw or limits.last_resort:
            total += self._nuisance(engines, load_kw - renewable_kw)
        return _Weighed(total, running, engines, found, ahead, mode)

    def _choice(self, weighed: _Weighed, renewable_kw: float) -> Choice:
        total, running, engines, found, ahead, mode = weighed
        supply = self._supply(engines, 0.0 if self._limits.needs_engine and not running else renewable_kw)
        worth, each_kw = self._search.worth(found, ahead), self._each_kw(found)
        return Choice(total, running, found.power_kw, supply, worth, mode, False, each_kw)

    def _in_mode(self, mode: BatteryMode, power_kw: float, sides: list[Slope], ahead: Floats) -> Found:
        """On the grid a mode runs at its own power until the store is empty or full, as in `stages._InModes`."""
        pooled = self._pooled
        mean_kw = min(max(power_kw, pooled.lowest_kw), pooled.highest_kw)
        rate_kw, lasts = pooled.left_to_run(power_kw) if self._state.grid_up else (mean_kw, 1.0)
        hourly = lasts * min(side.at(rate_kw) for side in sides) + (1 - lasts) * min(side.at(0.0) for side in sides)
        return Found(pooled.total(hourly, mean_kw, ahead.tolist()) + self._change_cost(mode), mean_kw)

    def _nuisance(self, engines: Mapping[int, float], net_kw: float) -> float:
        """The penalty for a lack of spinning reserve, and for running engines that are a last resort."""
        site, limits, reserve_kw = self._site, self._limits, self._site.control.reserve_kw
        most_kw = limits.import_kw + sum(engines.values()) + sum(limits.discharge_kw)
        lack_kw = min(max(net_kw - self._optional_kw + reserve_kw - most_kw, 0.0), reserve_kw)
        unwelcome_kw = sum(site.generators[index].rated_kw for index in limits.last_resort.intersection(engines))
        return self._costing.nuisance * (lack_kw + unwelcome_kw) * self._hours

    def _each_kw(self, found: Found) -> tuple[float, ...]:
        if self._to_go.pair is None:
            return ()
        pools = zip(self._to_go.pair, found.each_kw, strict=True)
        shares = [share_within(self._site, self._state, self._limits, kw, pool.pool or ()) for pool, kw in pools]
        return tuple(map(sum, zip(*shares, strict=True)))

    def _change_cost(self, mode: BatteryMode) -> float:
        """The cost of changing the inverter's mode. It rises as the guard's ration of restraints is used up.

        The last ones are then left for what matters most. A return to `free` bears that rise too, since it will take a
        restraint to undo. Otherwise it costs only enough to lose a tie.
        """
        state = self._state
        if mode is state.battery_mode:
            return 0.0
        cost = _RESTRAINT_WORTH * float(self._to_go.storage.levels_kwh[-1]) * self._costing.dearest
        is_rationed = state.grid_up and (state.battery_mode, mode) != (BatteryMode.CHARGE, BatteryMode.HOLD)
        rise = cost * (_DEARER_BY**state.restraints - 1) if is_rationed else 0.0
        return rise + (cost / 100 if mode is BatteryMode.FREE else cost)
