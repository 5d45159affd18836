"""What every strategy is, and the words in which it explains a decision."""

from abc import ABC, abstractmethod

from controller.ahead.jobs import CostToGoJob, PlanJob
from controller.ahead.lookahead import MOST_HOURS, Expected, Lookahead
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.sayings import say

_TRACE_KW = 1e-6


class Strategy(ABC):
    """Chooses engines and battery power in each cycle. It is made afresh whenever its `site` changes."""

    plans_full_charges = False
    """True for one that finds the cheapest hour for a due full charge by itself."""
    follows_a_schedule = False
    """True for one whose `plan_job` gives a schedule. Operators are shown that, and no rollout is made."""
    is_slow_to_simulate = False
    """True for one that takes minutes for a simulated month. Long studies leave it out unless it is asked for."""

    def __init__(self, site: Site, lookahead: Lookahead) -> None:
        self.site = site
        self.lookahead = lookahead

    def plan_job(self, state: State) -> PlanJob | None:
        """A plan that this strategy wants solved now, outside the cycle. Rules want none."""
        return None

    def cost_to_go_job(self, state: State) -> CostToGoJob | None:
        return None

    def forecast(self, state: State, hours: float = 24) -> list[Expected]:
        """The slots from the present one that begin within so many hours."""
        if not 0 < hours <= MOST_HOURS:
            raise ValueError(f"a forecast reaches up to {MOST_HOURS} hours ahead, and not {hours!r}")
        return [slot for slot in self.lookahead.expected(state) if slot.time < state.time + hours * HOUR_S]

    @abstractmethod
    def decide(self, state: State, limits: Limits) -> Decision:
        """What it wants for this cycle. The guard holds that inside `limits`, and keeps the lights on."""


def describe_flows(
    site: Site, state: State, limits: Limits, running: frozenset[int], net_kw: float, battery_kw: float
) -> str:
    """`net_kw` is the load, with the deferrable loads that run, less what renewables can give."""
    # Whatever was asked of the battery, it has to give what nothing else can.
    lacking_kw = net_kw - limits.on_call_kw - sum([limits.most_kw.get(index, 0.0) for index in running])
    if lacking_kw > max(battery_kw, 0.0) + _TRACE_KW and lacking_kw > limits.counted_kw(limits.cover_s) + _TRACE_KW:
        return say("supply cannot cover the load")
    battery_kw = max(battery_kw, lacking_kw) if lacking_kw > 0 else battery_kw
    if running:
        return _with_an_engine(state, limits, net_kw, battery_kw, sum([site.generators[i].least_kw for i in running]))
    left_kw = net_kw - battery_kw
    if battery_kw < -_TRACE_KW:
        if left_kw > _TRACE_KW and limits.import_kw:
            return say("the grid charges the battery")
        return say("renewables cover the load and charge the battery")
    if net_kw <= 0:
        if battery_kw > _TRACE_KW and limits.export_kw:
            return say("renewables cover the load, and the battery exports")
        return say("renewables cover the load")
    if left_kw <= _TRACE_KW:
        return say("the battery covers what renewables do not")
    if limits.equipment_kw and not limits.import_kw:
        return say("other equipment covers what is lacking")
    return say("the grid covers what is lacking")


def _with_an_engine(state: State, limits: Limits, net_kw: float, battery_kw: float, least_kw: float) -> str:
    if net_kw - battery_kw <= _TRACE_KW:
        return describe_spare_engine(limits)
    if limits.import_kw:
        return say("the generator runs beside the grid")
    # An engine's minimum load displaces the battery first, and then renewables.
    battery_kw = max(min(battery_kw, net_kw - least_kw), -sum(limits.charge_kw))
    if battery_kw < -_TRACE_KW:
        return say("the generator runs and charges the battery")
    if battery_kw > _TRACE_KW:
        return say("the generator helps the battery")
    if state.renewable_kw > _TRACE_KW and net_kw + state.renewable_kw > least_kw + _TRACE_KW:
        return say("the generator helps renewables")
    return say("the generator carries the load")


def describe_spare_engine(limits: Limits) -> str:
    """An engine runs, though other sources could give all that is needed just now."""
    if limits.needs_engine:
        return say("the generator runs to hold the voltage")
    return say("the generator runs as a reserve")
