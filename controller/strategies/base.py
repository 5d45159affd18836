"""What every strategy is."""

from abc import ABC, abstractmethod

from controller.ahead.jobs import CostToGoJob, PlanJob
from controller.ahead.lookahead import Lookahead
from controller.data.decision import Decision
from controller.data.state import State
from controller.guard.limits import Limits
from controller.site.model import Site


class Strategy(ABC):
    plans_full_charges = False

    def __init__(self, site: Site, lookahead: Lookahead) -> None:
        self.site = site
        self.lookahead = lookahead

    def plan_job(self, state: State) -> PlanJob | None:
        """A plan that this strategy wants solved now, outside the cycle. Rules want none."""
        return None

    def cost_to_go_job(self, state: State) -> CostToGoJob | None:
        return None

    @abstractmethod
    def decide(self, state: State, limits: Limits) -> Decision: ...
