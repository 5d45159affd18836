"""The latest forecast, plan and cost to go, and the rules for when to make them again.

The daemon and the backtest both follow these rules. They differ only in where a job runs.
"""

from collections.abc import Hashable
from math import ceil, inf
from operator import gt
from typing import NamedTuple

import numpy as np

from controller.ahead.jobs import CostToGoJob, PlanJob
from controller.arrays import Floats
from controller.components.battery import find_pools
from controller.components.microgrid import Microgrid
from controller.data.decision import Scarcity
from controller.data.state import State
from controller.economics.costing import Costing
from controller.empc.backward import WIDE_RUNGS, CostToGo
from controller.empc.prospects import Prospects, footings, read_prospects, stage_of
from controller.empc.scenarios import Chain
from controller.forecast.basis import Basis
from controller.forecast.endurance import Endurance
from controller.forecast.history import LOAD, RENEWABLES, in_unannounced_outage
from controller.forecast.knowledge import Knowledge
from controller.forecast.model import RECENT_DAYS, Follower
from controller.forecast.outages import Spell
from controller.plan.horizon import VALUED_S
from controller.plan.result import Plan
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

MOST_HOURS = 48
_SHORTEST_GAP_S = 300.0
_YOUNGEST_S = 30.0
_NEWS_S = 6 * HOUR_S
_SOLVE_EVERY_S = 3 * DAY_S
_FUEL_CAUTION = 1.5
_SOLVED_FOR = ("batteries", "generators", "tanks", "deferrables")
"""A solve's results refer to these assets by their place in the site file."""


class Expected(NamedTuple):
    """One slot of the forecast."""

    time: float
    """Its start."""
    hours: float
    load_kw: float
    renewable_kw: float
    price: float
    grid_up: bool

    def holds(self, time: float) -> bool:
        return self.time <= time < self.time + self.hours * HOUR_S


def expected_slots(basis: Basis, hours: float = MOST_HOURS) -> tuple[Expected, ...]:
    """From the present slot on."""
    forecast, slot_hours = basis.forecast(), basis.past.slots.length_s / HOUR_S
    count = ceil(hours / slot_hours) + 1
    values = forecast.expected(count)
    prices = basis.slot_prices(count).tolist() if basis.site.grid else [0.0] * count
    columns = (
        forecast.times(count).tolist(),
        [slot_hours] * count,
        values[LOAD].tolist(),
        values[RENEWABLES].sum(axis=0).tolist(),
        prices,
        basis.grid_up(count).tolist(),
    )
    return tuple(Expected(*row) for row in zip(*columns, strict=True))


class _Timer:
    """Due after a period, or soon after its inputs change. A clock that steps back also makes it due."""

    def __init__(self) -> None:
        self._at, self._inputs = -inf, object()

    def due(self, now: float, period_s: float, inputs: Hashable = None) -> bool:
        if 0 <= now - self._at < (period_s if inputs == self._inputs else _SHORTEST_GAP_S) - 1e-3:
            return False
        self._at, self._inputs = now, inputs
        return True


class Lookahead:
    def __init__(self, site: Site, known: Knowledge) -> None:
        self.site, self.known = site, known
        self.plan: Plan | None = None
        self.scarcity = Scarcity()
        self.to_go: CostToGo | None = None
        self._plan_timer, self._scarcity_timer, self._to_go_timer = _Timer(), _Timer(), _Timer()
        self._outgrown: CostToGo | None = None
        self._climbed = 0
        self._feed_runs_out = False
        self._weather = -inf, 0
        """When the feeds were last taken up, and their news by then."""
        self._follower: Follower | None = None
        self._prospects: tuple[Hashable, Prospects] | None = None
        self._spell: Spell | None = None
        self._expected: tuple[Expected, ...] = ()
        self._endurance: Endurance | None = None
        self._endurance_timer = _Timer()

    def change_site(self, site: Site, same_plant: bool = False) -> None:
        """What was solved for the old one stays in use until it has been solved again, unless its assets differ.

        With `same_plant` they differ only in figures that have been learnt.
        """
        if site is self.site:
            return
        if not same_plant and any(getattr(site, key) != getattr(self.site, key) for key in _SOLVED_FOR):
            self.plan, self.to_go, self.scarcity = None, None, Scarcity()
        if site.customers != self.site.customers:
            self.known.forget_customers()
        self.site, self._expected, self._endurance = site, (), None
        self._plan_timer, self._scarcity_timer, self._to_go_timer = _Timer(), _Timer(), _Timer()

    def outdate_plan(self) -> None:
        """The plan that is shown is made again at once."""
        self._plan_timer = _Timer()

    def basis(self, state: State) -> Basis:
        return self.known.basis(self.site, Microgrid.of(self.site).as_if_obeyed(state))

    def expected(self, state: State) -> tuple[Expected, ...]:
        """The forecast from the present slot on. It is made once in each slot."""
        if not (self._expected and self._expected[0].holds(state.time)):
            self._expected = self._foretell(state)
        return self._expected

    def _foretell(self, state: State) -> tuple[Expected, ...]:
        return expected_slots(self.basis(state))

    def endurance(self, state: State) -> Endurance:
        """It is made afresh each hour and when the grid comes or goes, and more often just after a start."""
        period_s = min(max(state.uptime_s / 2, _YOUNGEST_S), HOUR_S)
        if self._endurance_timer.due(state.time, period_s, state.grid_up) or self._endurance is None:
            self._endurance = Endurance(self.basis(state))
        return self._endurance

    def usable(self, state: State) -> frozenset[int]:
        """The engines that answer, or that a person could start, and that have fuel for a slot."""
        hours = self.known.history.slots.length_s / HOUR_S
        spare_l = {tank.name: tank.spare_l(state.fuel_l[tank.name]) for tank in self.site.tanks}
        return frozenset(
            engine.index
            for engine in Microgrid.of(self.site).engines
            if engine.as_if_obeyed(state).ready
            and (not (unit := engine.spec).tank or spare_l[unit.tank] > unit.litres_per_hour(unit.least_kw) * hours)
        )

    def plan_job(self, state: State) -> PlanJob | None:
        """A schedule for the coming day: hourly, and on events."""
        if self._plan_timer.due(state.time, HOUR_S, self._events(state)):
            return PlanJob(self.basis(state), schedule=True)
        return None

    def rollout_is_due(self, state: State) -> bool:
        """As a schedule would be, and also when an engine has started or stopped."""
        inputs = self._events(state), state.running, tuple(self.scarcity.fuel_premium.items())
        return self._plan_timer.due(state.time, HOUR_S, inputs)

    def scarcity_job(self, state: State) -> PlanJob | None:
        """The prices of fuel and of later blocks, and deferred needs. Skipped when nothing couples the days."""
        grid, has_month = self.site.grid, self._month_needs_targets(state)
        # Dear fuel changes nothing where there is nothing else to turn to.
        choice = grid or self.site.customers or len(self.site.generators) > 1
        needs = any(load.kwh_per_day for load in self.site.deferrables)
        fuel_is_worth_pricing = self.site.tanks and choice
        if not (has_month or needs or fuel_is_worth_pricing):
            return None
        deliveries = tuple(tank.next_delivery(state.time, self.site.zone) for tank in self.site.tanks)
        # A tenth of a tank is a delivery, a theft or a long run: in each case, news.
        levels = tuple(int(10 * state.fuel_l[tank.name] / tank.full_l) for tank in self.site.tanks)
        usual_s = _NEWS_S if self.site.tanks or needs else DAY_S
        period_s = _NEWS_S / 2 if self.scarcity.fuel_premium else usual_s
        inputs = deliveries, self._month(state), levels, tuple(unit.ready for unit in state.generators)
        if not self._scarcity_timer.due(state.time, min(period_s, self._learning_period_s(state)), inputs):
            return None
        if has_month or needs or self._fuel_at_risk(state):
            return PlanJob(self.basis(state), schedule=False)
        self.scarcity = Scarcity()
        return None

    def cost_to_go_job(self, state: State) -> CostToGoJob | None:
        """The cost to go covers every state, so only a change in what lies ahead calls for a new one."""
        scarcity = self.scarcity
        prices = tuple(scarcity.fuel_premium.items()), scarcity.import_premium, scarcity.peaks_kw
        inputs = self._events(state), prices, self._month(state), self._climbs(state), state.over_cap
        # One that has failed, or has run out, is tried again within the hour.
        has_one = self.to_go is not None and stage_of(self.to_go, state) is not None
        if self._to_go_timer.due(state.time, self._to_go_period_s(state) if has_one else HOUR_S, inputs):
            return self.next_cost_to_go_job(state)
        return None

    def next_cost_to_go_job(self, state: State) -> CostToGoJob:
        """Whether or not one is due."""
        return CostToGoJob(self.basis(state), self.scarcity, self.usable(state), lasts_s=self._to_go_period_s(state))

    def accept(self, result: Plan | CostToGo) -> None:
        if isinstance(result, CostToGo):
            self.to_go, self._follower, self._prospects = result, None, None
            forecast = result.scenarios.forecast
            self._feed_runs_out = 0 < forecast.guided_slots * forecast.slots.length_s <= _SOLVE_EVERY_S + DAY_S
        elif result.status != "failed":
            self.scarcity = self.scarcity if result.paths else result.scarcity
            self.plan = result if result.steps else self.plan

    def ahead(self, state: State) -> tuple[CostToGo, Floats, float] | None:
        """The cost to go; its expected value at this stage's end, by mode and level; and the seconds until then."""
        found = self.prospects(state)
        return found and (found.to_go, next(footings(self.site, state, found)).values, found.until - state.time)

    def prospects(self, state: State) -> Prospects | None:
        if self.to_go is None or (stage := stage_of(self.to_go, state)) is None:
            return None
        spell = self._spell = self._present_spell(self.to_go, state)
        key = stage, state.time // 60, spell
        if self._prospects is None or self._prospects[0] != key:
            outlook = self.outlook(self.to_go, state)
            self._prospects = key, read_prospects(self.to_go, stage, outlook, spell, state.time)
        return self._prospects[1]

    def outlook(self, to_go: CostToGo, state: State) -> float:
        history, follower = self.known.history, self._follower
        slot = history.slots.index(state.time)
        if follower and follower.slot == slot - 1:
            follower.close_slot()
        elif not (follower and follower.slot == slot):
            follower = self._follower = to_go.scenarios.forecast.follower(history.past(state.time, RECENT_DAYS))
        return follower.outlook(*history.slot_means(slot))

    def _present_spell(self, to_go: CostToGo, state: State) -> Spell:
        """One that began before this process did is dated by history."""
        assert isinstance(to_go.scenarios, Chain)
        last = self._spell or (to_go.scenarios.outages and to_go.scenarios.outages.spell)
        is_up = not in_unannounced_outage(self.site, state)
        return last if last and last.is_up == is_up else Spell(is_up, state.time)

    def _has_two_pools(self, state: State) -> bool:
        return len(self.site.batteries) > 1 and len(find_pools(self.site, Costing.at(self.site, state))) > 1

    def _month(self, state: State) -> Hashable:
        """Which it is, and which of its blocks it has reached."""
        grid = self.site.grid
        if not (grid and (grid.charges or grid.has_blocks)):
            return None
        blocks = sum(state.bill.import_kwh >= above_kwh for above_kwh in grid.block_edges_kwh)
        return grid.month_began(self.site.local(state.time)), blocks

    def _climbs(self, state: State) -> int:
        """How often the month's peaks have climbed to where the rungs lie far apart."""
        to_go = self.to_go
        if to_go and to_go.peaks and not to_go.pair and to_go is not self._outgrown:
            caps_kw = to_go.peaks.this_month.caps_kw
            if any(map(gt, state.bill.peaks_kw, caps_kw[-WIDE_RUNGS - 1].tolist())):
                self._outgrown, self._climbed = to_go, self._climbed + 1
        return self._climbed

    def _events(self, state: State) -> Hashable:
        due = tuple([battery.is_due_a_full_charge(state) for battery in Microgrid.of(self.site).batteries])
        # Outside forecasts move all the time, so they are taken up every few hours.
        if not 0 <= state.time - self._weather[0] < _NEWS_S and self.known.weather_news != self._weather[1]:
            self._weather = state.time, self.known.weather_news
        news = self.known.price_news, self._weather[1]
        return (
            self.usable(state),
            in_unannounced_outage(self.site, state),
            due,
            news,
            bool(state.clippable.any()),
        )

    def _month_needs_targets(self, state: State) -> bool:
        """empc finds one peak for one pool of batteries by itself. For more of either, or for blocks, it cannot."""
        grid = self.site.grid
        if grid is None:
            return False
        if grid.has_blocks or len(grid.charges) > 1:
            return True
        return bool(grid.charges) and self._has_two_pools(state)

    def _to_go_period_s(self, state: State) -> float:
        has_published_prices = self.known.prices.until or self.known.export_prices.until
        # Beside so many cycles a solve costs next to nothing, so it may as well be fresh.
        is_daily = self._feed_runs_out or state.step_s < _SHORTEST_GAP_S
        usual_s = DAY_S if is_daily else inf
        most_s = DAY_S / 2 if has_published_prices else usual_s
        return min(self._learning_period_s(state), most_s)

    def _learning_period_s(self, state: State) -> float:
        """On a new site every hour teaches something. Later, every third day is enough."""
        return min(max((state.time - self.known.history.since) / 8, HOUR_S), _SOLVE_EVERY_S)

    def _fuel_at_risk(self, state: State) -> bool:
        """Whether a tank could run dry if its engines alone met every deficit like those of the last two weeks."""
        values = self.known.history.past(state.time, 14).values
        lack_kw = np.maximum(values[LOAD] - values[RENEWABLES].sum(axis=0), 0.0)
        lack_kw = lack_kw[~np.isnan(lack_kw)]
        for tank in self.site.tanks:
            due = tank.next_delivery(state.time, self.site.zone)
            hours = (due - state.time if due else VALUED_S) / HOUR_S
            fed = [unit for unit in self.site.generators if unit.tank == tank.name]
            flow = max((u.litres_per_hour(max(float(lack_kw.mean()), u.least_kw)) for u in fed), default=0.0)
            if _FUEL_CAUTION * flow * hours > tank.spare_l(state.fuel_l[tank.name]):
                return True
        return False
