"""What every strategy is."""

from abc import ABC, abstractmethod

from controller.ahead.expected import MOST_HOURS, Expected
from controller.ahead.jobs import CostToGoJob, PlanJob
from controller.ahead.lookahead import Lookahead
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.site.model import Site
from controller.units import HOUR_S


class Strategy(ABC):
    """Chooses engines and battery power in each cycle. It is made afresh whenever its `site` changes."""

    plans_full_charges = False
    """True for one that finds the cheapest hour for a due full charge by itself."""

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
