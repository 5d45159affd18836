"""Take a plan and follow it to its end, whatever happens. Only the guard corrects it."""

from dataclasses import replace

from controller.ahead.jobs import PlanJob
from controller.ahead.lookahead import Lookahead
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.plan.result import Plan
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.strategies.load_following import follow_load
from controller.strategies.planned_mode import planned_mode
from drivers.sayings import say


class DayAhead(Strategy):
    plans_full_charges = True

    def __init__(self, site: Site, lookahead: Lookahead) -> None:
        super().__init__(site, lookahead)
        self._plan: Plan | None = None

    def plan_job(self, state: State) -> PlanJob | None:
        return None if self._plan and self._plan.step_at(state.time) else self.lookahead.plan_job(state)

    def decide(self, state: State, limits: Limits) -> Decision:
        if not (self._plan and self._plan.step_at(state.time)):
            latest = self.lookahead.plan
            # A rollout that another strategy has left behind is no schedule.
            self._plan = None if latest and latest.paths else latest
        step = self._plan.step_at(state.time) if self._plan else None
        if self._plan is None or step is None:
            rule = follow_load(self.site, state, limits)
            return replace(rule, reason=say("following the load for want of a plan: {reason}", reason=rule.reason))
        reason = say("as planned: {reason}", reason=step.reason)
        # Even in open loop, an inverter stores a surplus that would otherwise be thrown away.
        battery_kw = (
            step.battery_kw
            if state.price < 0
            else min(step.battery_kw, state.net_kw + sum(step.deferred_kw) + limits.export_kw)
        )
        return Decision(
            step.running,
            battery_kw,
            reason,
            step.clipped_kw,
            # Outside a demand charge's window, the plan may well import more than its target.
            replace(self._plan.scarcity, peak_kw=max(self._plan.scarcity.peak_kw, step.grid_kw)),
            step.deferred_kw,
            battery_mode=planned_mode(self.site, state, self._plan, step),
            each_battery_kw=step.each_battery_kw,
        )
