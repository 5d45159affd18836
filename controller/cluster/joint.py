"""What goes into the joint plan and what comes out, in plain numbers that need no cvxpy."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from importlib import import_module
from typing import NamedTuple

from controller.ahead.jobs import PLAN_TIME_LIMIT_S
from controller.cluster.messages import Prospect
from controller.data.decision import NeedStep
from controller.forecast.basis import Basis
from controller.plan.horizon import VALUED_S, build_horizon
from controller.site.cluster import Line
from controller.site.model import Site


class Stake(NamedTuple):
    """One site in one step of the plan."""

    until: float
    stored_kwh: float
    """Above the batteries' minimum, at the step's end."""
    stored_worth: float
    needs: tuple[NeedStep, ...]
    shed_kw: float


@dataclass(frozen=True)
class JointPlan:
    """With no stakes, the solve failed."""

    stakes: Mapping[str, Sequence[Stake]]
    line_kw: Mapping[tuple[str, str], Sequence[float]]
    """From the line's first site to its second, as it leaves the sender."""

    def stakes_at(self, time: float) -> dict[str, Stake]:
        found = {name: bisect_right(steps, time + 1e-3, key=lambda s: s.until) for name, steps in self.stakes.items()}
        return {name: self.stakes[name][index] for name, index in found.items() if index < len(self.stakes[name])}


def prospect(basis: Basis) -> Prospect:
    horizon, state = build_horizon(basis, basis.forecast(), whole_hours=True).first(VALUED_S), basis.state
    # Only what every release knows, so that sites can be upgraded one at a time.
    names = [field.name for field in fields(horizon) if field.default is MISSING]
    arrays = {name: getattr(horizon, name).astype(float).round(6).tolist() for name in names}
    return Prospect(
        shed_kw=arrays.pop("shed_kw"),
        horizon=arrays,
        batteries=tuple(now._replace(grid_charge_kw=1e9, engine_charge_kw=1e9) for now in state.batteries),
        generators=tuple(unit._replace(for_s=min(unit.for_s, 1e9)) for unit in state.generators),
        deferrables=state.deferrables,
        fuel_l=dict(state.fuel_l),
        month_peak_kw=state.month_peak_kw,
    )


@dataclass(frozen=True)
class JointJob:
    sites: Mapping[str, Site]
    prospects: Mapping[str, Prospect]
    lines: Sequence[Line]
    time_limit_s: float = PLAN_TIME_LIMIT_S

    def run(self) -> JointPlan:
        # Loaded by whichever process solves, and never by the daemon's own.
        plan: JointPlan = import_module("controller.cluster.solve").solve_jointly(self)
        return plan
