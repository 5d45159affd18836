"""At each cycle, the action with the least cost now plus the expected cost from then on."""

from dataclasses import replace
from math import exp, inf

from controller.ahead.jobs import CostToGoJob, PlanJob
from controller.ahead.lookahead import Lookahead
from controller.data.decision import Decision, Scarcity
from controller.data.limits import Limits
from controller.data.state import State
from controller.economics.costing import Costing
from controller.empc.choice import Choice, Chooser
from controller.empc.prospects import Prospects, footings
from controller.empc.resale import ResaleChooser
from controller.site.model import Site
from controller.strategies.base import Strategy, describe_flows
from controller.strategies.load_following import follow_load, settling
from controller.units import HOUR_S
from drivers.sayings import say

_REVIEW_S = 300.0
"""Engines are chosen this often, on the mean of about this long, so that a passing spike starts none."""
_FIRST_SOLVE_S = 30.0


class Empc(Strategy):
    plans_full_charges = True
    priced_step_s: float | None = None
    """Starts are priced as at steps of this length. Left out, as at the real ones."""

    def __init__(self, site: Site, lookahead: Lookahead) -> None:
        super().__init__(site, lookahead)
        self._reviewed_at = -inf
        self._mean_kw: tuple[float, float] | None = None
        self._kept: frozenset[int] = frozenset()
        self._until_a_switch = False
        self._costing: tuple[tuple[Scarcity, float, float], Costing] | None = None

    def plan_job(self, state: State) -> PlanJob | None:
        return self.lookahead.scarcity_job(state)

    def cost_to_go_job(self, state: State) -> CostToGoJob | None:
        return self.lookahead.cost_to_go_job(state)

    def decide(self, state: State, limits: Limits) -> Decision:
        prospects = self.lookahead.prospects(state)
        # An engine that has come back is unknown to a cost to go that was solved without it.
        if prospects is None or not state.running.intersection(limits.most_kw) <= prospects.to_go.modes.usable:
            rule = follow_load(self.site, state, limits)
            # A restart is no reason to change the inverter's mode, and to change it back when the first solve ends.
            mode = state.battery_mode if state.uptime_s < _FIRST_SOLVE_S else None
            reason = say("following the load until a forecast is ready: {reason}", reason=rule.reason)
            return replace(rule, reason=reason, battery_mode=mode)
        load_kw, renewable_kw = self._smoothed(state)
        chooser, choice, cap_kw = self._best(state, limits, prospects, load_kw, renewable_kw)
        mode = choice.mode
        if self._reviewed_at == state.uptime_s:
            self._until_a_switch = choice.until_a_switch
        if (load_kw, renewable_kw) != (state.load_kw, state.renewable_kw) and (mode is None or chooser.may_shed):
            choice = chooser.best([choice.running], state.load_kw, state.renewable_kw)
        clip_kw, deferred_kw = chooser.shed_kw(choice)
        if self._until_a_switch and not (choice.running or state.grid_up):
            carried_kw = min(state.net_kw + sum(deferred_kw), sum(limits.discharge_kw))
            choice, clip_kw = choice._replace(battery_kw=carried_kw), 0.0
        net_kw = (load_kw - renewable_kw if mode else state.net_kw) + sum(deferred_kw)
        reason = self._reason(state, limits, choice, clip_kw, net_kw)
        scarcity = self.lookahead.scarcity
        if prospects.to_go.peaks:
            # The guard shares what is left between the grid and the engines, and must know how much import was meant.
            scarcity = replace(scarcity, peak_kw=max(cap_kw, chooser.import_kw(choice)) if choice.running else inf)
        return Decision(
            choice.running,
            choice.battery_kw,
            reason,
            clip_kw,
            scarcity,
            deferred_kw,
            grid_last=bool(choice.supply.import_kw < limits.import_kw),
            battery_mode=mode,
            each_battery_kw=choice.each_battery_kw,
        )

    def _best(
        self, state: State, limits: Limits, prospects: Prospects, load_kw: float, renewable_kw: float
    ) -> tuple[Chooser, Choice, float]:
        """With the cap on import that goes with it. The month's peak is raised for as long as that pays."""
        site, to_go, costing = self.site, prospects.to_go, self._costing_at(state)
        hours = max(prospects.until - state.time, limits.cover_s) / HOUR_S
        billed_hours = max(hours, to_go.peaks.interval_hours) if to_go.peaks else hours
        sets, least = self._open_sets(state, limits, to_go.modes.sets), inf
        make_chooser = ResaleChooser if to_go.rules and site.grid else Chooser
        for footing in footings(site, state, prospects):
            steps = [(footing.cap_kw, footing.per_kw / billed_hours)] if footing.cap_kw < inf else []
            chooser = make_chooser(site, state, limits, costing, to_go, footing.values, hours, steps)
            choice = chooser.best(sets, load_kw, renewable_kw)
            if least < inf and choice.total + footing.cost >= least:
                break
            least, best = choice.total + footing.cost, (chooser, choice, footing.cap_kw)
            has_room = load_kw - renewable_kw - choice.battery_kw < footing.cap_kw - 1e-6 and not site.deferrables
            if has_room:
                break
        return best

    def _costing_at(self, state: State) -> Costing:
        inputs = self.lookahead.scarcity, self.priced_step_s or state.step_s, state.top_price
        if self._costing is None or self._costing[0] != inputs:
            self._costing = inputs, Costing(self.site, *inputs)
        return self._costing[1]

    def _smoothed(self, state: State) -> tuple[float, float]:
        now = state.load_kw, state.renewable_kw
        if self._mean_kw is not None and state.step_s < _REVIEW_S:
            keep = exp(-state.step_s / _REVIEW_S)
            now = (keep * self._mean_kw[0] + (1 - keep) * now[0], keep * self._mean_kw[1] + (1 - keep) * now[1])
        self._mean_kw = now
        return now

    def _open_sets(self, state: State, limits: Limits, sets: list[frozenset[int]]) -> list[frozenset[int]]:
        """The sets of engines to choose from in this cycle. The end of a minimum run does not wait for a review."""
        running, kept = state.running.intersection(limits.most_kw), settling(state, limits)
        has_been_freed, self._kept = bool(self._kept - kept), kept
        if state.uptime_s - self._reviewed_at < _REVIEW_S and running in sets and not has_been_freed:
            return [running]
        self._reviewed_at = state.uptime_s
        possible = [group for group in sets if group <= limits.most_kw.keys()]
        return [group for group in possible if group >= kept] or possible

    def _reason(self, state: State, limits: Limits, choice: Choice, clip_kw: float, net_kw: float) -> str:
        if clip_kw <= 0:
            reason = describe_flows(self.site, state, limits, choice.running, net_kw, choice.battery_kw)
        elif self.lookahead.scarcity.fuel_premium:
            reason = say("customers are clipped to make the fuel last")
        else:
            reason = say("customers are clipped to make supply last")
        if not self.site.batteries:
            return reason
        return say(
            "{reason} (a stored kWh is worth {worth:.2f} {currency})",
            reason=reason,
            worth=max(choice.stored_worth, 0.0),
            currency=self.site.currency,
        )
