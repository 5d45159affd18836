"""Take a plan and follow it to its end, whatever happens. Only the guard corrects it."""

from dataclasses import replace

from controller.ahead.jobs import PlanJob
from controller.ahead.lookahead import Lookahead
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.plan.result import Plan, PlanStep
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.strategies.load_following import follow_load
from controller.strategies.planned_mode import planned_mode
from drivers.sayings import say


class DayAhead(Strategy):
    plans_full_charges = True
    follows_a_schedule = True

    def __init__(self, site: Site, lookahead: Lookahead) -> None:
        super().__init__(site, lookahead)
        self._plan: Plan | None = None

    def plan_job(self, state: State) -> PlanJob | None:
        return None if self._plan and self._plan.step_at(state.time) else self.lookahead.plan_job(state)

    def decide(self, state: State, limits: Limits) -> Decision:
        if not (self._plan and self._plan.step_at(state.time)):
            self._plan = latest_schedule(self.lookahead)
        step = self._plan.step_at(state.time) if self._plan else None
        if self._plan is None or step is None:
            return for_want_of_a_plan(self.site, state, limits)
        return as_planned(self.site, state, limits, self._plan, step)


def latest_schedule(lookahead: Lookahead) -> Plan | None:
    """A rollout that another strategy has left behind is no schedule."""
    return None if lookahead.plan and lookahead.plan.paths else lookahead.plan


def for_want_of_a_plan(site: Site, state: State, limits: Limits) -> Decision:
    rule = follow_load(site, state, limits)
    return replace(rule, reason=say("following the load for want of a plan: {reason}", reason=rule.reason))


def as_planned(site: Site, state: State, limits: Limits, plan: Plan, step: PlanStep) -> Decision:
    # Even in open loop, an inverter stores a surplus that would otherwise be thrown away.
    battery_kw = (
        step.battery_kw
        if state.price < 0
        else min(step.battery_kw, state.net_kw + sum(step.deferred_kw) + limits.export_kw)
    )
    return Decision(
        step.running,
        battery_kw,
        say("as planned: {reason}", reason=step.reason),
        step.clipped_kw,
        # Outside a demand charge's window, the plan may well import more than its target.
        replace(plan.scarcity, peak_kw=max(plan.scarcity.peak_kw, step.grid_kw)),
        step.deferred_kw,
        battery_mode=planned_mode(site, state, plan, step),
        each_battery_kw=step.each_battery_kw,
    )
