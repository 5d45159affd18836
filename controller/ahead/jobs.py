"""Solves that are too slow for a cycle. Each holds all that it needs, so it can run anywhere."""

from dataclasses import dataclass, field, replace
from importlib import import_module
from math import ceil, inf

from controller.components.battery import find_pools
from controller.data.decision import Scarcity
from controller.economics.costing import Costing
from controller.empc import backward, scenarios
from controller.forecast.basis import Basis
from controller.forecast.history import LOAD
from controller.forecast.model import Forecast
from controller.forecast.outages import COARSE, FINE, Ages
from controller.plan.horizon import build_horizon, outlook
from controller.plan.result import Plan
from controller.units import DAY_S

PLAN_TIME_LIMIT_S = 30.0
_LEAST_DAYS, _MOST_DAYS = 2, 4
_SURE_DAYS = 5
_OF_NEXT_MONTH_S = 7 * DAY_S
_FAR_BLOCK_HOURS = 1.0
_LONGEST_BLOCK_HOURS = 6.0
"""The stages beyond those that will be acted on: as a rule, and on the way to a month's end."""
_MOST_FAR_STAGES = 360
_SURE = backward.Tuning(states=1, levels=241, discount_per_hour=1e-4, cells=2000, rungs=16, parts=(0.2, 0.4, 0.6, 0.8))
_NEARLY_SURE = backward.Tuning(states=5, levels=97, cells=400)
_UNSURE = backward.Tuning(states=24)
_WITH_MORE_ROWS, _WITH_MOST_ROWS = backward.Tuning(states=12), backward.Tuning(states=8)
"""Rungs of the month's peak and states of the grid multiply the rows, so the weather gets fewer."""
_OUTAGES_TO_LEARN_FROM = 3
_BY_SPREAD = ((0.01, _SURE), (0.05, _NEARLY_SURE), (inf, _UNSURE))


@dataclass(frozen=True)
class PlanJob:
    basis: Basis
    schedule: bool
    """If false, only the scarcity is wanted, which needs no integers."""
    time_limit_s: float = PLAN_TIME_LIMIT_S
    scarcity: Scarcity | None = None
    """An earlier solve's, to be taken as it is."""
    strategy: str = Plan.strategy
    """The one that will follow the schedule."""

    def run(self) -> Plan:
        forecast = self.basis.forecast()
        horizon = build_horizon(self.basis, forecast)
        # Loaded by whichever process solves, and never by the daemon's own.
        solve = import_module("controller.plan.solve").solve
        site, state = self.basis.site, self.basis.state
        plan: Plan = solve(
            site, state, horizon, schedule=self.schedule, time_limit_s=self.time_limit_s, scarcity=self.scarcity
        )
        return replace(plan, outlook=outlook(forecast), strategy=self.strategy) if plan.steps else plan


@dataclass(frozen=True)
class CostToGoJob:
    basis: Basis
    scarcity: Scarcity
    usable: frozenset[int]
    lasts_s: float = field(default=DAY_S, kw_only=True)
    """Until the next solve is due."""

    @property
    def costing(self) -> Costing:
        return Costing.at(self.basis.site, self.basis.state, self.scarcity)

    def run(self) -> backward.CostToGo:
        forecast = self.basis.forecast()
        days = self._days(forecast)
        futures = self.futures(forecast, days)
        if forecast.guided_slots > len(futures.load_kw) and days < _SURE_DAYS:
            # Only a feed that hardly errs is heeded this far, and what is sure is cheap to solve.
            futures = self.futures(forecast, _SURE_DAYS)
        return backward.solve(self.basis, self.costing, futures, self.usable, self.tuning(futures))

    def futures(self, forecast: Forecast, days: int) -> scenarios.Scenarios:
        return scenarios.from_history(self.basis, forecast, self.slots_ahead(days))

    def slots_ahead(self, days: int) -> int:
        """When it is replaced, it must still see all but one of these `days`, and the end of a peak's month."""
        basis, slots, grid = self.basis, self.basis.past.slots, self.basis.site.grid
        span_s = self.lasts_s + (days - 1) * DAY_S
        if grid and self._weighs_the_month:
            month_s = grid.month_ends(basis.site.local(basis.state.time)).timestamp() - slots.start(basis.past.now)
            span_s = month_s if month_s > span_s + DAY_S else month_s + _OF_NEXT_MONTH_S
        return ceil(span_s / slots.length_s - 1e-9)

    def tuning(self, futures: scenarios.Scenarios) -> backward.Tuning:
        """The less the scenarios differ, the fewer states they need, and the more levels there is time for."""
        per_day, ages = self.basis.past.slots.per_day, self._ages()
        tuning = next(tuning for most, tuning in _BY_SPREAD if futures.spread() <= most)
        if ages or (tuning is _UNSURE and self._weighs_the_month):
            tuning = (_WITH_MOST_ROWS if ages is FINE else _WITH_MORE_ROWS)._replace(ages=ages)
        kept = ceil(self.lasts_s / DAY_S * per_day) + per_day // 2
        block_slots = _whole_block(per_day, _FAR_BLOCK_HOURS * per_day / 24)
        if self._weighs_the_month:
            block_slots = self._block_slots(futures, tuning)
        return tuning._replace(kept_slots=kept, fine_slots=kept, block_slots=block_slots)

    def _ages(self) -> Ages | None:
        """Each class of age multiplies the work and the memory, as do rungs, a second pool and each further engine."""
        site = self.basis.site
        if site.grid is None or not (outages := self.basis.outages()).are_expected:
            return None
        is_heavy = self.costing.peak or len(site.generators) > 1 or len(find_pools(site, self.costing)) > 1
        return COARSE if is_heavy or outages.count < _OUTAGES_TO_LEARN_FROM else FINE

    @property
    def _weighs_the_month(self) -> bool:
        costing = self.costing
        return bool(costing.peak) and len(find_pools(self.basis.site, costing)) == 1

    def _block_slots(self, futures: scenarios.Scenarios, tuning: backward.Tuning) -> int:
        """A block must be short beside the time that the batteries last, or it would hide the peaks that they shave."""
        per_day = self.basis.past.slots.per_day
        lasts_hours = sum(b.usable_kwh for b in self.basis.site.batteries) / (float(futures.load_kw.mean()) + 1e-9)
        most_slots = min(lasts_hours / 3, _LONGEST_BLOCK_HOURS) * per_day / 24 if tuning.states > 1 else 1
        most_slots = max(most_slots, len(futures.load_kw) / _MOST_FAR_STAGES)
        return _whole_block(per_day, most_slots)

    def _days(self, forecast: Forecast) -> int:
        """Where starts cost money, how long to run depends on the next start, which a large battery puts days off."""
        site = self.basis.site
        if not any(unit.start_cost for unit in site.generators):
            return _LEAST_DAYS
        daily_kwh = 24 * float(forecast.usual(forecast.slots.per_day)[LOAD].mean()) + 1e-9
        lasts_days = sum(battery.usable_kwh for battery in site.batteries) / daily_kwh
        return min(max(round(1 + 3 * lasts_days), _LEAST_DAYS), _MOST_DAYS)


def _whole_block(per_day: int, most_slots: float) -> int:
    """The longest that a day is a whole number of."""
    return max(count for count in range(1, per_day + 1) if per_day % count == 0 and count <= max(most_slots, 1))


Job = PlanJob | CostToGoJob
