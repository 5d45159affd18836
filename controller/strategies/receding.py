"""Receding-horizon control: the schedule is solved again from the measured state, and only its beginning is acted on.

It is solved hourly, on news, and when the plant has left the schedule: the charge is far off, an engine has started
that was not planned, or the grid has come or gone.

Until a solve has come back, and if it fails, the last schedule holds. The rules act where that has run out, or is wrong
about the grid.
"""

from dataclasses import replace
from math import inf

from controller.ahead.jobs import PlanJob
from controller.ahead.lookahead import Lookahead
from controller.data.decision import NOTHING_SCARCE, Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.plan.result import Plan, PlanStep
from controller.site.model import Site
from controller.strategies.base import Strategy, describe_flows
from controller.strategies.day_ahead import as_planned, for_want_of_a_plan, latest_schedule
from controller.strategies.load_following import settling
from controller.strategies.planned_mode import TRACE_KW, measured_soc
from controller.units import HOUR_S
from drivers.sayings import say

_SHORTEST_GAP_S = 300.0
"""As for news. Each solve starts a process and loads cvxpy, which keeps a small gateway's core busy for seconds."""
_FAR_OFF_SOC = 0.05
"""Several times the steps of one per cent in which a BMS reports."""
_PLENTY_LASTS_S = 6 * HOUR_S
"""As long as empc goes without pricing fuel."""


class Receding(Strategy):
    plans_full_charges = True
    follows_a_schedule = True
    is_slow_to_simulate = True

    def __init__(self, site: Site, lookahead: Lookahead) -> None:
        super().__init__(site, lookahead)
        self._solved_from: State | None = None
        self._priced_at_s = -inf

    def plan_job(self, state: State) -> PlanJob | None:
        plan, before = latest_schedule(self.lookahead), self._solved_from
        # A solve that has failed waits for the hour or for news, or a solver in trouble would never rest.
        fresh = plan if plan and before and plan.made_at == before.time else None
        if before is None or (fresh and self._has_left(fresh, before, state)):
            self.lookahead.outdate_plan()
        job = self.lookahead.plan_job(state)
        if job is None:
            return None
        self._solved_from, job = state, replace(job, strategy="receding")
        # Pricing what is scarce is up to half of the work. The schedule keeps within the tanks without it.
        had_plenty = fresh is not None and fresh.scarcity == NOTHING_SCARCE
        if had_plenty and state.uptime_s - self._priced_at_s < _PLENTY_LASTS_S:
            return replace(job, scarcity=NOTHING_SCARCE)
        self._priced_at_s = state.uptime_s
        return job

    def decide(self, state: State, limits: Limits) -> Decision:
        site, plan = self.site, latest_schedule(self.lookahead)
        step = plan.step_at(state.time) if plan else None
        if plan is None or step is None or step.grid_up != state.grid_up:
            return for_want_of_a_plan(site, state, limits)
        planned = as_planned(site, state, limits, plan, step)
        # A new schedule may come at any moment, and must not stop an engine that has only just started.
        running = step.running | settling(state, limits)
        # Power that the schedule did not count on goes first to the customers whom it clips.
        windfall_kw = max(step.load_kw - step.renewable_kw - state.net_kw, 0.0)
        clip_kw = max(step.clipped_kw - windfall_kw, 0.0)
        net_kw = state.net_kw + sum(step.deferred_kw) - clip_kw
        battery_kw = self._battery_kw(state, limits, step, net_kw, planned.scarcity.peak_kw)
        flows = describe_flows(site, state, limits, running, net_kw, max(battery_kw, -sum(limits.charge_kw)))
        return replace(
            planned,
            running=running,
            battery_kw=battery_kw,
            clip_kw=clip_kw,
            reason=planned.reason if clip_kw > TRACE_KW else say("as planned: {reason}", reason=flows),
            # A battery that has only modes gets the nearest, and the next solve makes up the difference.
            battery_mode=None,
        )

    def _has_left(self, plan: Plan, before: State, state: State) -> bool:
        """Whether the plant is off the schedule that was solved from `before`, in a way that its solve did not see."""
        step = plan.step_at(state.time)
        if step is None or state.uptime_s - before.uptime_s < _SHORTEST_GAP_S:
            return False
        grid_has_changed = state.grid_up not in (step.grid_up, before.grid_up)
        engine_has_started = bool(state.running - step.running - before.running)
        return grid_has_changed or engine_has_started or self._soc_error(plan, step, before, state) > _FAR_OFF_SOC

    def _soc_error(self, plan: Plan, step: PlanStep, before: State, state: State) -> float:
        if step.soc is None:
            return 0.0
        ended = [each.soc for each in plan.steps if each.time < step.time and each.soc is not None]
        opening = ended[-1] if ended else measured_soc(self.site, before)
        planned = opening + (step.soc - opening) * (state.time - step.time) / (step.hours * HOUR_S)
        return abs(measured_soc(self.site, state) - planned)

    def _battery_kw(self, state: State, limits: Limits, step: PlanStep, net_kw: float, peak_kw: float) -> float:
        """The forecast's error goes to whatever the schedule has following the load, and otherwise to the battery.

        The grid takes it only in the direction that was planned, and only up to a peak that is billed.
        """
        is_paid_to_import = state.grid_up and state.price < 0
        burns_beside_an_idle_battery = (step.running or step.equipment_kw > 0) and abs(step.battery_kw) <= TRACE_KW
        if not self.site.batteries or is_paid_to_import or (burns_beside_an_idle_battery and net_kw > 0):
            return step.battery_kw
        left_kw = net_kw - sum(step.generator_kw) - step.equipment_kw
        if abs(step.grid_kw) <= TRACE_KW:
            grid_kw = 0.0
        elif step.grid_kw > 0:
            grid_kw = min(max(left_kw - step.battery_kw, 0.0), peak_kw if self._peak_is_billed(state) else inf)
        else:
            grid_kw = max(min(left_kw - step.battery_kw, 0.0), -limits.export_kw)
        above_reserve_kw = limits.counted_kw(limits.cover_s, limits.keep_kwh)
        return min(left_kw - grid_kw, max(step.battery_kw, above_reserve_kw))

    def _peak_is_billed(self, state: State) -> bool:
        charges = self.site.grid.charges.values() if self.site.grid else ()
        return any(charge.applies(self.site.local(state.time)) for charge in charges)
